// Random filters and sorts must give the same over HTTP and SQL as by the plain rules written here.
import { expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import fc from 'fast-check';
import { Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { idsOf } from '../support/client.js';

/** One type that leads to itself in every way, so that any path is a valid one. */
@Entity()
@Resource({ exposeAll: true })
class Part {
  @PrimaryKey() id!: number;
  @Property({ type: 'text', columnType: 'text collate "C"', nullable: true }) name?: string;
  @Property({ type: 'integer', nullable: true }) size?: number;
  @Property({ type: 'decimal', precision: 5, scale: 2, nullable: true }) cost?: string;
  @Property({ type: 'boolean', nullable: true }) spare?: boolean;
  @Property({ type: 'datetime', nullable: true }) madeAt?: Date;
  @ManyToOne(() => Part, { nullable: true }) parent?: Rel<Part>;
  @OneToMany(() => Part, (part) => part.parent) children = new Collection<Part>(this);
  @ManyToMany(() => Part, (part) => part.neededBy, { owner: true }) needs = new Collection<Part>(this);
  @ManyToMany(() => Part, (part) => part.needs) neededBy = new Collection<Part>(this);
}

const SEED = Number(process.env.TEST_SEED ?? 20);
const RUNS = Number(process.env.TEST_RUNS ?? 150);
const IDS = Array.from({ length: 30 }, (_, at) => at + 1);
const VALUES = {
  name: ['', 'a', 'A', 'ab', 'aB', 'b', 'a%', 'a_', '_', '\\', "a'b", 'a b', 'a,b', 'null'],
  size: [-1, 0, 1, 2, 3, 10],
  cost: [-0.5, 0, 1, 2.25, 10],
  spare: [false, true],
  madeAt: ['1969-12-31T23:59:59.999Z', '2021-01-01T00:00:00.000Z', '2021-01-01T00:00:00.001Z'],
  id: IDS,
};

const orNull = (values) => fc.option(fc.constantFrom(...values), { freq: 4 });
const columns = fc.record({
  name: orNull(VALUES.name),
  size: orNull(VALUES.size),
  cost: orNull(VALUES.cost),
  spare: orNull(VALUES.spare),
  madeAt: orNull(VALUES.madeAt),
  parent: orNull(IDS.slice(0, 12)),
  needs: fc.subarray(IDS, { maxLength: 3 }),
});
const rows = fc.sample(columns, { seed: SEED, numRuns: IDS.length, unbiased: true });

/** The same rows as linked objects. */
const parts = rows.map((row, at) => ({ ...row, id: at + 1 }));
const lookUp = (id) => parts[id - 1] ?? null;
for (const part of parts) Object.assign(part, { parent: lookUp(part.parent), needs: part.needs.map(lookUp) });
for (const part of parts) {
  part.children = parts.filter(({ parent }) => parent === part);
  part.neededBy = parts.filter(({ needs }) => needs.includes(part));
}

async function seed(em) {
  await em.insertMany(
    Part,
    rows.map(({ needs, ...row }) => ({ ...row, madeAt: row.madeAt && new Date(row.madeAt) })),
  );
  const pairs = rows.flatMap(({ needs }, at) => needs.map((id) => `(${at + 1}, ${id})`));
  await em.execute(`insert into ${em.config.get('schema')}.part_needs values ${pairs.join()}`);
}

const app = useApp({ entities: [Part], seed }, { readOnly: true });

/** A piece of a query, with what it gives for one part. */
const term = (text: string, of: (part) => unknown) => ({ text, of, [fc.toStringMethod]: () => text });
const call = (name: string, parameters: { text: string }[], of: (part) => unknown) =>
  term(`${name}(${parameters.map(({ text }) => text).join(',')})`, of);
const literal = (value) =>
  term(value === null ? 'null' : `'${String(value).replaceAll("'", "''")}'`, () => value);

const pathTo = (...names: string[]) =>
  fc
    .tuple(fc.constantFrom('', '', 'parent.', 'parent.parent.'), fc.constantFrom(...names))
    .map(([start, name]) =>
      term(start + name, (part) => (start + name).split('.').reduce((at, step) => at?.[step] ?? null, part)),
    );
const toMany = pathTo('children', 'needs', 'neededBy');
const count = toMany.map((path) => call('count', [path], (part) => path.of(part)?.length ?? 0));
const valueFor = (name: string) => fc.constantFrom(...VALUES[name]).map(literal);
const field = fc.constantFrom(...Object.keys(VALUES));
const number = fc.oneof(pathTo('size', 'cost', 'id'), count);

const unlessNull = (test) => (left, right) => left !== null && right !== null && test(left, right);
const COMPARISONS = {
  equals: (left, right) => left === right,
  lessThan: unlessNull((left, right) => left < right),
  lessOrEqual: unlessNull((left, right) => left <= right),
  greaterThan: unlessNull((left, right) => left > right),
  greaterOrEqual: unlessNull((left, right) => left >= right),
};
const TEXT_TESTS = {
  contains: unlessNull((text, part) => text.includes(part)),
  startsWith: unlessNull((text, part) => text.startsWith(part)),
  endsWith: unlessNull((text, part) => text.endsWith(part)),
  equalsIgnoreCase: unlessNull((text, other) => text.toLowerCase() === other.toLowerCase()),
  containsIgnoreCase: unlessNull((text, part) => text.toLowerCase().includes(part.toLowerCase())),
};
const binary = (tests: object, lefts, rights) =>
  fc
    .tuple(fc.constantFrom(...Object.keys(tests)), lefts, rights)
    .map(([name, left, right]) =>
      call(name, [left, right], (part) => tests[name](left.of(part), right.of(part))),
    );

const leaf = fc.oneof(
  field.chain((name) => binary(COMPARISONS, pathTo(name), valueFor(name))),
  field.chain((name) => binary(COMPARISONS, pathTo(name), pathTo(name))),
  binary(COMPARISONS, number, number),
  binary(COMPARISONS, count, valueFor('size')),
  binary(
    { equals: COMPARISONS.equals },
    pathTo(...Object.keys(VALUES), 'parent'),
    fc.constant(literal(null)),
  ),
  binary(TEXT_TESTS, pathTo('name'), valueFor('name')),
  field
    .chain((name) => fc.tuple(pathTo(name), fc.array(valueFor(name), { minLength: 1, maxLength: 4 })))
    .map(([path, values]) =>
      call('any', [path, ...values], (part) => values.some(({ of }) => of(part) === path.of(part))),
    ),
  toMany.map((path) => call('has', [path], (part) => path.of(part)?.length > 0)),
);

function filterOf(depth: number): fc.Arbitrary<ReturnType<typeof term>> {
  if (depth === 0) return leaf;
  const inner = filterOf(depth - 1);
  const several = fc.array(inner, { minLength: 1, maxLength: 3 });
  return fc.oneof(
    leaf,
    inner.map((operand) => call('not', [operand], (part) => !operand.of(part))),
    several.map((terms) => call('and', terms, (part) => terms.every(({ of }) => of(part)))),
    several.map((terms) => call('or', terms, (part) => terms.some(({ of }) => of(part)))),
    fc
      .tuple(toMany, inner)
      .map(([path, test]) => call('has', [path, test], (part) => (path.of(part) ?? []).some(test.of))),
  );
}

const filter = filterOf(3);
const sort = fc.array(fc.tuple(fc.constantFrom('', '-'), fc.oneof(pathTo(...Object.keys(VALUES)), count)), {
  maxLength: 3,
});
const sortText = (keys) => keys.map(([sign, { text }]) => sign + text).join(',');

function expectedIds(candidates, test, keys): string[] {
  const ascending = (a, b) => (a === b ? 0 : a === null ? 1 : b === null || a < b ? -1 : 1);
  const order = (a, b) =>
    keys.reduce((found, [sign, { of }]) => found || ascending(of(a), of(b)) * (sign ? -1 : 1), 0) ||
    a.id - b.id;
  return candidates
    .filter(test.of)
    .sort(order)
    .map(({ id }) => String(id));
}

it('filters, sorts, pages and counts a collection', async () => {
  let selective = 0;
  await fc.assert(
    fc.asyncProperty(filter, sort, fc.nat(3), async (test, keys, offset) => {
      const query = {
        filter: test.text,
        sort: sortText(keys),
        'page[offset]': `${offset}`,
        'page[limit]': '25',
      };
      const { body } = await app.get('/parts', query);
      const expected = expectedIds(parts, test, keys);
      expect(body.errors ?? idsOf(body.data)).toEqual(expected.slice(offset, offset + 25));
      expect(body.meta.total).toBe(expected.length);
      if (expected.length > 0 && expected.length < parts.length) selective++;
    }),
    { seed: SEED, numRuns: RUNS },
  );
  // Filters that match everything or nothing would show little.
  expect(selective).toBeGreaterThan(RUNS / 2);
});

it('does the same for a related collection, and for an included one of each parent', async () => {
  const relationship = fc.constantFrom('children', 'needs', 'neededBy');
  await fc.assert(
    fc.asyncProperty(filter, sort, relationship, fc.constantFrom(...IDS), async (test, keys, name, id) => {
      const { body } = await app.get('/parts', {
        include: name,
        [`filter[${name}]`]: test.text,
        [`sort[${name}]`]: sortText(keys),
        'page[size]': `30,${name}:2`,
      });
      const expected = parts.map((part) => expectedIds(part[name], test, keys));
      const found =
        body.errors ??
        body.data.map(
          ({
            relationships: {
              [name]: { data, meta },
            },
          }) => [idsOf(data), meta.total],
        );
      expect(found).toEqual(expected.map((ids) => [ids.slice(0, 2), ids.length]));
      const related = await app.ids(`/parts/${id}/${name}`, { filter: test.text, sort: sortText(keys) });
      expect(related).toEqual(expected[id - 1].slice(0, 10));
    }),
    { seed: SEED, numRuns: Math.ceil(RUNS / 4) },
  );
});
