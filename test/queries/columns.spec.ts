// Each function and test on each kind of column: the database and memory agree, and nothing is a 500.
import { expect, it } from '@jest/globals';
import { Collection, type Rel, Type } from '@mikro-orm/core';
import {
  Entity,
  Enum,
  Formula,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { InjectDefaultRepository, Resource, ResourceRepository } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';

class Reversed extends Type<string, string> {
  override convertToDatabaseValue = (value) => value && [...value].reverse().join('');
  override convertToJSValue = (value) => this.convertToDatabaseValue(value);
  override getColumnType = () => 'text';
}

const optional = (options) => Property({ nullable: true, ...options });

@Entity()
@Resource({ exposeAll: true, summaries: true })
class Crate {
  @PrimaryKey({ type: 'text' }) hall!: string;
  @PrimaryKey({ type: 'date' }) packedOn!: string;
  @OneToMany(() => Thing, (thing) => thing.crate) things = new Collection<Thing>(this);
}

@Entity()
@Resource({ exposeAll: true, summaries: true })
class Thing {
  @PrimaryKey({ type: 'uuid' }) id!: string;
  @ManyToOne(() => Crate, { nullable: true }) crate?: Rel<Crate>;
  @optional({ type: 'character', length: 2 }) padded?: string;
  @optional({ type: 'smallint' }) small?: number;
  @optional({ type: 'double' }) double?: number;
  @optional({ type: 'decimal', precision: 6, scale: 3 }) rounded?: number;
  @optional({ type: 'decimal', columnType: 'numeric' }) free?: string;
  @optional({ type: 'bigint' }) big?: string;
  @optional({ type: 'boolean', columnType: 'smallint' }) flag?: boolean;
  @optional({ type: 'time' }) clock?: string;
  @optional({ type: 'datetime' }) at?: Date;
  @optional({ type: 'blob' }) bytes?: Buffer;
  @optional({ type: 'string', columnType: 'inet' }) address?: string;
  @optional({ type: Reversed }) custom?: string;
  @optional({ type: 'number[]' }) numbers?: number[];
  @optional({ type: 'array', columnType: 'text' }) listed?: string[];
  @optional({ type: 'array', columnType: 'varchar(5)[]' }) short?: string[];
  @optional({ type: 'json' }) json?: unknown;
  @Enum({ items: ['1', '2'], nullable: true }) choice?: string;
  @Enum({ items: ['1', '2'], nativeEnumName: 'grade', nullable: true }) grade?: string;
  @Enum({ items: ['1', '2'], nativeEnumName: 'grade', array: true, nullable: true }) grades?: string[];
  @Enum({ items: ['1', '2'], customOrder: ['2', '1'], nullable: true }) ranked?: string;
  @Formula((columns) => `${columns.small} / 2.0`, { type: 'number' }) half?: number;
}

async function seed(em) {
  const crate = em.create(Crate, { hall: 'a~1', packedOn: '2025-02-03' });
  const idOf = (n) => `0000000${n}-0000-4000-8000-000000000000`;
  em.create(Thing, { id: idOf(0) });
  for (const n of [1, 2])
    em.create(Thing, {
      ...{
        id: idOf(n),
        crate,
        padded: `a${n}`,
        small: n,
        double: n / 4,
        rounded: -n / 8,
        free: `${n}.50`,
        big: `${n}`,
      },
      ...{
        clock: `0${n}:00:00`,
        at: new Date(`196${n}-12-31T23:59:59.999Z`),
        bytes: Buffer.from([n]),
      },
      ...{
        address: `10.0.0.${n}`,
        custom: `${n}${3 - n}`,
        numbers: [n, 1.5],
        listed: [`${n}`],
        short: [`${n}`],
      },
      ...{
        json: { a: n === 1 ? 0.1 : [n] },
        choice: `${n}`,
        grade: `${n}`,
        grades: [`${n}`],
        ranked: `${n}`,
      },
    });
  await em.flush();
  await em.execute(`update ${em.config.get('schema')}.thing set flag = small - 1`);
}

/** With a `find` of the host's, the library groups in memory. */
@ResourceRepository(Thing)
class Things {
  constructor(@InjectDefaultRepository(Thing) private readonly builtIn) {}
  find(plan, context) {
    return this.builtIn.find(plan, context);
  }
}

const entities = [Crate, Thing];
const app = useApp({ entities, seed }, { readOnly: true });
const inMemory = useApp({ entities, seed, providers: [Things] }, { readOnly: true });

const FIELDS =
  'id crate crate.id padded small double rounded free big flag clock at bytes address custom numbers listed short json json.a choice grade grades ranked half'.split(
    ' ',
  );

async function outcome(api, query) {
  const { status, body } = await api.get(`/things?${query}`);
  expect([query, status === 500 ? api.logs.at(-1) : status]).toEqual([query, expect.any(Number)]);
  return [query, body.errors?.[0].detail ?? body.meta.summary?.rows ?? body.meta.total];
}

it.each(FIELDS)('summarizes %s in the database as in memory', async (field) => {
  const queries = [
    ...[field, `length(${field})`, `week(${field})`].map((key) => `groupBy=${key}`),
    ...['sum', 'avg', 'min', 'max'].map((name) => `summaryOf=${name}(${field})`),
    `groupBy=max(crate.things.${field})`,
  ];
  for (const query of queries) expect(await outcome(inMemory, query)).toEqual(await outcome(app, query));
});

it.each(FIELDS)('groups %s by the values that resources show', async (field) => {
  const [, rows] = await outcome(app, `groupBy=${field}`);
  const { data } = (await app.get('/things', { sort: field === 'crate' ? 'crate.id' : field })).body;
  const shown = data?.map(
    ({ id, attributes, relationships: { crate } }) =>
      ({
        ...attributes,
        ...{ id, crate: crate.data?.id, 'crate.id': crate.data?.id, 'json.a': attributes.json?.a },
      })[field] ?? null,
  );
  expect(Array.isArray(rows) ? rows.map(([key]) => key) : undefined).toEqual(shown && [...new Set(shown)]);
});

it.each(['numbers', 'listed', 'short', 'grades'])('finds the items of %s', async (field) => {
  const filters = [`hasAny(${field},'1')`, `hasAll(${field},'1','2')`, `not(hasAll(${field},'2'))`];
  for (const [at, filter] of filters.entries())
    expect(await app.ids('/things', { filter })).toHaveLength([1, 0, 2][at]);
});
