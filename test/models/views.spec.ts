// Views and virtual entities are read-only resources, with a key of their own or a digest for an id.
import { describe, expect, it, jest } from '@jest/globals';
import { Cascade, Collection, raw, type Rel } from '@mikro-orm/core';
import {
  Entity,
  Filter,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
  Unique,
} from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Logger } from '@nestjs/common';
import {
  Attr,
  Definition,
  filters,
  HasMany,
  HasOne,
  Id,
  Resource,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { startApp, useApp } from '../support/app.js';
import { idsOf, ref, toMany, toOne } from '../support/client.js';
import { answer, expectLinksToWork, expectOrder } from './differential.js';
import { preparing } from './guard.js';

@Entity()
@Resource()
class Shop {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @Property({ type: 'string', nullable: true }) regionCode?: string | null;

  @HasOne(() => Region, { foreignKey: 'regionCode' }) region?: Rel<Region>;
  @HasOne(() => Takings, { inverse: 'shop' }) takings?: Rel<Takings>;

  @HasMany()
  @OneToMany(() => Visit, (visit) => visit.shop, { cascade: [Cascade.ALL] })
  visits = new Collection<Visit>(this);

  @HasMany() @OneToMany(() => Prize, (prize) => prize.shop, { orphanRemoval: true }) prizes =
    new Collection<Prize>(this);
}

@Entity()
class Sale {
  @PrimaryKey() id!: number;
  @Property() shopId!: number;
  @Property() amount!: number;
}

@Entity({
  expression: (em: EntityManager) =>
    em
      .createQueryBuilder(Sale)
      .select(['shopId', raw('sum(amount)::int as total')])
      .groupBy('shopId'),
})
@Resource({ type: 'takings' })
class Takings {
  @Id() @HasOne() @ManyToOne(() => Shop) shop!: Rel<Shop>;
  @Attr() @Property() total!: number;
}

@Entity({
  expression: "select * from (values ('N', 'North'), ('S', 'South'), (null, 'Nowhere')) r(code, name)",
})
@Resource()
class Region {
  @Id() @Property() code!: string;
  @Attr() @Property() name!: string;
  @HasMany(() => Shop, { inverse: 'region' }) shops?: Shop[];
}

const VISITS = `select * from (values
  (1, 'ann', 5, 'a', 'x'), (1, 'ann', 5, 'a', 'x'), (1, 'ann', 5, 'b', 'y'), (2, 'bo', 7, 'a', 'z'), (9, null, 1, 'a', 'w')
) v(shop_id, guest, minutes, tenant, code)`;

@Entity({ expression: VISITS })
@Filter({ name: 'tenant', cond: ({ tenant }) => (tenant ? { tenant } : {}), default: true })
@Resource()
class Visit {
  @HasOne() @ManyToOne(() => Shop) shop!: Rel<Shop>;
  @Attr() @Property({ type: 'string', nullable: true }) guest?: string | null;
  @Attr() @Property() minutes!: number;
  @Property() tenant!: string;
  @Attr({ view: false }) @Property() code!: string;

  @Attr({ type: 'text' })
  get label(): string {
    return `${this.guest} ${this.minutes}`;
  }
}

@Entity({ expression: VISITS.replaceAll("'x'", "'other'").replaceAll("'a'", "'c'") })
@Resource()
class Call {
  @HasOne() @ManyToOne(() => Shop) shop!: Rel<Shop>;
  @Attr() @Property({ type: 'string', nullable: true }) guest?: string | null;
  @Attr() @Property() minutes!: number;
  @Property() tenant!: string;
  @Attr({ view: false }) @Property() code!: string;
}

@Entity({ view: true, expression: 'select * from (values (1, 2), (2, 1), (null, 1)) p(id, shop_id)' })
@Resource()
class Prize {
  @PrimaryKey() id!: number;
  @HasOne() @ManyToOne(() => Shop) shop!: Rel<Shop>;
}

@Entity({
  expression: (em) =>
    raw(`select ?::text as name, 'Who\\?' as question`, [em.getFilterParams('tenant').tenant ?? '']),
})
@Resource({ exposeAll: true })
class Greeting {
  @Property() name!: string;
  @Property() question!: string;
}

@Entity({
  expression:
    "select '2024-01-01 10:00:00.12345Z'::timestamptz + n * interval '1 microsecond' as at, n from generate_series(1, 2) n",
})
@Resource()
class Tick {
  @Id() @Property() at!: Date;
  @Property() n!: number;

  @Attr({ type: 'integer' })
  get double(): number {
    return this.n * 2;
  }
}

@Entity({ expression: 'select a, b from generate_series(1, 2) a, generate_series(1, 2) b' })
@Unique({ properties: ['b', 'a'] })
@Resource()
class Cell {
  @Attr() @Property() a!: number;
  @Attr() @Property() b!: number;
}

/** A user says what it must not see: `{ hides: { Shop: ['name', 'Kiosk'] }, without: 'minutes' }`. */
function rulesFor(entity) {
  @Definition(entity)
  class Rules extends ResourceDefinition<object> {
    override onAuthorize({ user }) {
      const where = filters();
      const [path, value] = user?.hides?.[entity.name] ?? [];
      return path ? { view: where.not(where.equals(path, value)) } : {};
    }

    override onApplySparseFieldSet(existing, { user }) {
      return existing.filter((field) => field !== user?.without);
    }
  }
  return Rules;
}

const app = useApp({
  entities: [Shop, Sale, Takings, Region, Visit, Call, Prize, Greeting, Tick, Cell],
  providers: [
    preparing((em, user) => em.setFilterParams('tenant', { tenant: user?.tenant })),
    ...[Shop, Takings, Region, Visit, Prize].map(rulesFor),
  ],
  async seed(em) {
    await em.insertMany(Shop, [
      { name: 'Kiosk', regionCode: 'N' },
      { name: 'Market', regionCode: 'S' },
      { name: 'Stall', regionCode: null },
    ]);
    await em.insertMany(
      Sale,
      [
        [1, 10],
        [1, 5],
        [2, 40],
      ].map(([shopId, amount]) => ({ shopId, amount })),
    );
  },
});

const read = (path: string, query?: Record<string, string>, user = {}) =>
  answer(app, app.as(user).get(path, query));
const labels = ({ data }) => data.map(({ attributes }) => attributes.label);

describe('the rows of a virtual entity with no id', () => {
  const [type, path] = ['visits', '/visits'];

  it('each have an id of their own, twins too', async () => {
    const { data, meta } = await read(path, { sort: 'minutes' });
    const digest = data[1].id;
    expect(digest).toMatch(/^[0-9a-f]{32}$/);
    expect([meta.total, idsOf(data).slice(1, 4)]).toEqual([5, [digest, `${digest}-2`, `${digest}-3`]]);
    expect(labels({ data })).toEqual(['null 1', 'ann 5', 'ann 5', 'ann 5', 'bo 7']);
    for (const resource of data) await expectLinksToWork(app, resource);
    for (const id of [`${digest}-4`, `${digest}-1`, '1']) await answer(app, app.get(`${path}/${id}`), 404);
  });

  it('are filtered, sorted and paged', async () => {
    const ids = idsOf((await read(path, { sort: 'minutes' })).data);
    await expectOrder(app, path, {}, ids.toSorted());
    await expectOrder(app, path, { sort: '-minutes' }, [ids[4], ...ids.slice(1, 4), ids[0]]);
    expect(await app.ids(path, { filter: "equals(shop.name,'Market')" })).toEqual([ids[4]]);
    expect(await app.ids(path, { filter: `any(id,'${ids[2]}')` })).toEqual([ids[2]]);
    expect(await app.ids(path, { sort: 'minutes', 'page[size]': '2', 'page[number]': '2' })).toEqual(
      ids.slice(2, 4),
    );
  });

  it('link to tables, and to nothing where the target is gone', async () => {
    const { data, included } = await read(path, { sort: 'minutes', include: 'shop' });
    expect(data.map(({ relationships }) => relationships.shop.data?.id)).toEqual([
      undefined,
      '1',
      '1',
      '1',
      '2',
    ]);
    expect(idsOf(included)).toEqual(['1', '2']);
  });

  it("are under the ORM's filters", async () => {
    const { data, meta } = await read(path, {}, { tenant: 'b' });
    expect([labels({ data }), meta.total]).toEqual([['ann 5'], 1]);
    await answer(app, app.as({ tenant: 'b' }).get(data[0].links.self));
    const [other] = await app.ids(path, { filter: "equals(guest,'bo')" });
    await answer(app, app.as({ tenant: 'b' }).get(`${path}/${other}`), 404);
  });

  it('are under the rules for rows and fields', async () => {
    const user = { hides: { Visit: ['guest', 'ann'], Shop: ['name', 'Market'] } };
    const { data, meta, included } = await read(path, { sort: 'minutes', include: 'shop' }, user);
    expect([labels({ data }), meta.total, included]).toEqual([['null 1', 'bo 7'], 2, []]);
    const [hidden] = await app.ids(path, { filter: "equals(guest,'ann')" });
    await answer(app, app.as(user).get(`${path}/${hidden}`), 404);
    expect((await read(path, {}, { without: 'minutes' })).data[0].attributes).not.toHaveProperty('minutes');
    await answer(app, app.as({ without: 'minutes' }).get(path, { sort: 'minutes' }), 403);
  });

  it('cannot be written', async () => {
    const [id] = await app.ids(path);
    await answer(app, app.post(path, { type, attributes: { minutes: 1 } }), 403);
    await answer(app, app.patch(`${path}/${id}`, { type, id }), 403);
    await answer(app, app.delete(`${path}/${id}`), 403);
    await answer(app, app.patch(`${path}/${id}/relationships/shop`, ref('shops', 2)), 403);
    await answer(app, app.atomic({ op: 'remove', ref: { type, id } }), 403);
  });
});

describe('a digest', () => {
  it('owes nothing to a column that is not shown', async () => {
    expect(await app.ids('/calls')).toEqual(await app.ids('/visits'));
  });

  it('brings a warning where a definition may hide a field', async () => {
    const warnings = jest.spyOn(Logger.prototype, 'warn');
    const other = await startApp({ entities: [Greeting, Tick], providers: [Greeting, Tick].map(rulesFor) });
    await other.close();
    const said = warnings.mock.calls.map(([message]) => message).filter((message) => /digest/.test(message));
    warnings.mockRestore();
    expect(said).toEqual([expect.stringMatching(/'greetings'.*@Id\(\)/)]);
  });
});

describe('a virtual entity with an id', () => {
  it('is read from a query builder', async () => {
    await expectOrder(app, '/takings', { sort: '-total' }, ['2', '1']);
    const { data } = await read('/takings/1');
    expect(data.attributes).toEqual({ total: 15 });
    await expectLinksToWork(app, data);
  });

  it('leaves out a row whose id is null', async () => {
    const { data, meta } = await read('/regions');
    expect([idsOf(data), meta.total]).toEqual([['N', 'S'], 2]);
  });

  it('may make it of properties that are unique together', async () => {
    await expectOrder(app, '/cells', {}, ['1~1', '1~2', '2~1', '2~2']);
    expect((await read('/cells/1~2')).data.attributes).toEqual({ a: 2, b: 1 });
  });

  it('keeps the microseconds of an id', async () => {
    const { data } = await read('/ticks');
    expect(data.map(({ id, attributes }) => [id, attributes.double])).toEqual([
      ['2024-01-01T10:00:00.123451Z', 2],
      ['2024-01-01T10:00:00.123452Z', 4],
    ]);
  });
});

it('asks an expression anew for each request, with its entity manager', async () => {
  for (const tenant of ['a', "b'?", 'a'])
    expect((await read('/greetings', {}, { tenant })).data[0].attributes).toEqual({
      name: tenant,
      question: 'Who?',
    });
});

describe('a table that links to views', () => {
  it('includes them, and is filtered and sorted by them', async () => {
    const { data, included } = await read('/shops/1', { include: 'visits,takings,region.shops,prizes' });
    expect(included.map(({ type }) => type).sort()).toEqual([
      'prizes',
      'regions',
      'takings',
      'visits',
      'visits',
      'visits',
    ]);
    await expectLinksToWork(app, data);
    await expectOrder(app, '/shops', { sort: 'takings.total' }, ['1', '2', '3']);
    await expectOrder(app, '/shops', { sort: 'count(visits)' }, ['3', '2', '1']);
    expect(await app.ids('/shops', { filter: "has(visits,equals(guest,'bo'))" })).toEqual(['2']);
    expect(await app.ids('/shops', { filter: "equals(region.name,'North')" })).toEqual(['1']);
  });

  it('shows only what their rules and filters allow', async () => {
    const user = {
      tenant: 'b',
      hides: { Prize: ['id', 2], Takings: ['total', 15], Region: ['name', 'North'] },
    };
    const { data, included } = await read('/shops/1', { include: 'visits,takings,region,prizes' }, user);
    expect([data.relationships.takings.data, data.relationships.region.data]).toEqual([null, null]);
    expect(labels({ data: included })).toEqual(['ann 5']);
    expect(await app.as(user).ids('/shops', { filter: 'has(visits)' })).toEqual(['1']);
    expect(await app.as(user).ids('/shops', { filter: "equals(takings.total,'15')" })).toEqual([]);
    await answer(app, app.as(user).patch('/shops/2/relationships/region', ref('regions', 'N')), 404);
  });

  it('writes the links that it holds, and takes the others back unchanged', async () => {
    const shop = {
      type: 'shops',
      attributes: { name: 'Cart' },
      relationships: { region: toOne('regions', 'S') },
    };
    await answer(app, app.post('/shops', shop), 201);
    await answer(app, app.patch('/shops/3/relationships/region', ref('regions', 'S')), 204);
    expect(await app.ids('/regions/S/shops')).toEqual(['2', '3', '4']);

    const { data } = await read('/shops/1', { include: 'visits,takings' });
    await answer(app, app.patch('/shops/1', data));
    for (const relationships of [
      { visits: toMany('visits') },
      { takings: toOne('takings', 2) },
      { prizes: toMany('prizes', 1, 2) },
    ])
      await answer(app, app.patch('/shops/1', { ...ref('shops', 1), relationships }), 403);
    await answer(app, app.delete('/shops/1/relationships/visits', data.relationships.visits.data), 403);
  });

  it('is deleted with no cascade into them', async () => {
    await answer(app, app.delete('/shops/1'), 204);
    expect(await app.ids('/shops')).toEqual(['2', '3']);
  });
});
