// Random filters, sorts and summaries must give the same over HTTP, from SQL and from memory, as by the plain rules written here.
import { expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import fc from 'fast-check';
import { defineResource, MemoryRepository, Resource, ResourceRepository } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { idsOf } from '../support/client.js';

/** One type that leads to itself in every way, so that any path is a valid one. */
@Entity()
@Resource({ exposeAll: true, summaries: true })
class Part {
  @PrimaryKey() id!: number;
  @Property({ type: 'text', columnType: 'text collate "C"', nullable: true }) name?: string;
  @Property({ type: 'integer', nullable: true }) size?: number;
  @Property({ type: 'decimal', precision: 5, scale: 2, nullable: true }) cost?: string;
  @Property({ type: 'boolean', nullable: true }) spare?: boolean;
  @Property({ type: 'datetime', nullable: true }) madeAt?: Date;
  @Property({ type: 'string[]', nullable: true }) tags?: string[];
  @Property({ type: 'json', nullable: true }) extra?: unknown;
  @Property({ type: 'text', nullable: true }) notes?: string;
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
  madeAt: [
    '1969-12-31T23:59:59.999Z',
    '2021-01-01T00:00:00.000Z',
    '2021-01-01T00:00:00.001Z',
    '2021-01-04T00:00:00.000Z',
    '2021-02-28T23:59:59.999Z',
  ],
  id: IDS,
};
const TAGS = ['a', 'b', 'a,b', '"', 'a b'];
const WORDS = ['red', 'cup', 'blue', 'tea'];
/** Texts that every collation puts in one order. */
const MEMBERS = [1, 2.5, 10, '1', 'a', 'b', 'true', true, false];

const orNull = (values) => fc.option(fc.constantFrom(...values), { freq: 4 });
const anyMember = fc.oneof({ arbitrary: orNull(MEMBERS), weight: 4 }, fc.subarray(MEMBERS));
const anyWords = fc
  .array(fc.constantFrom(...WORDS), { minLength: 1, maxLength: 2 })
  .map((words) => words.join(' '));
const columns = fc.record({
  tags: fc.option(fc.subarray(TAGS)),
  extra: fc.option(
    fc.record(
      { a: anyMember, box: fc.oneof(anyMember, fc.record({ a: anyMember }, { noNullPrototype: true })) },
      { requiredKeys: [], noNullPrototype: true },
    ),
  ),
  notes: fc.option(fc.tuple(anyWords, anyWords).map((halves) => halves.join(', '))),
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

/** The same parts with no database. */
function useMemory() {
  class Plain {}
  const link = (toMany, inverse?) => ({ target: () => Plain, toMany, inverse });
  const types = {
    name: 'text',
    size: 'integer',
    cost: 'decimal',
    spare: 'boolean',
    madeAt: 'timestamp',
    tags: 'json',
    extra: 'json',
    notes: 'text',
  };
  const resource = defineResource(Plain, {
    type: 'parts',
    id: 'id',
    idType: 'integer',
    summaries: true,
    attributes: Object.fromEntries(
      Object.entries(types).map(([name, type]) => [name, { type, nullable: true }]),
    ),
    relationships: {
      parent: link(false),
      children: link(true, 'parent'),
      needs: link(true),
      neededBy: link(true, 'needs'),
    },
  });
  @ResourceRepository(Plain)
  class Parts extends MemoryRepository<object> {
    constructor() {
      super(
        rows.map((row, at) => ({
          ...row,
          id: at + 1,
          cost: row.cost?.toFixed(2),
          madeAt: row.madeAt && new Date(row.madeAt),
        })),
      );
    }
  }
  return useApp({ options: { resources: [resource] }, providers: [Parts] });
}

const STORES = [
  ['PostgreSQL', app],
  ['memory', useMemory()],
];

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

const applying = (functions: object, subjects) =>
  fc
    .tuple(fc.constantFrom(...Object.keys(functions)), subjects)
    .map(([name, subject]) =>
      call(name, [subject], (part) => (subject.of(part) === null ? null : functions[name](subject.of(part)))),
    );
const DAY = 86_400_000;
/** The first of January 1970 was a Thursday. */
const mondayOf = (time) => new Date((Math.floor((Date.parse(time) / DAY + 3) / 7) * 7 - 3) * DAY);
const period = applying(
  {
    year: (time) => `${time.slice(0, 4)}-01-01`,
    month: (time) => `${time.slice(0, 7)}-01`,
    week: (time) => mondayOf(time).toISOString().slice(0, 10),
    day: (time) => time.slice(0, 10),
  },
  pathTo('madeAt'),
);
const cased = applying(
  { lower: (text) => text.toLowerCase(), upper: (text) => text.toUpperCase() },
  pathTo('name'),
);
const length = applying(
  { length: (value) => value.length ?? null },
  fc.oneof(pathTo('name'), cased, pathTo('tags', 'extra.a', 'extra.box')),
);

const sum = (values) => values.reduce((all, value) => all + value);
const AGGREGATES = {
  sum,
  min: (values) => Math.min(...values),
  max: (values) => Math.max(...values),
  avg: (values) => sum(values) / values.length,
};
function aggregated(name: string, subject, members) {
  const values = members.map(subject.of).filter((value) => value !== null);
  return values.length === 0 ? null : AGGREGATES[name](values);
}
const aggregateName = fc.constantFrom(...Object.keys(AGGREGATES));
const across = fc
  .tuple(aggregateName, toMany, pathTo('size', 'cost'))
  .map(([name, path, subject]) =>
    term(`${name}(${path.text}.${subject.text})`, (part) => aggregated(name, subject, path.of(part) ?? [])),
  );
const number = fc.oneof(pathTo('size', 'cost', 'id'), count, length);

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

const member = pathTo('extra.a', 'extra.box', 'extra.box.a', 'extra.none');
const memberText = fc.constantFrom(...MEMBERS).map((value) => literal(String(value)));
const isWritten = (value, text) => typeof value !== 'object' && String(value) === text;
/** Text that reads as a number is in order with numbers, and any other with texts. */
const inOrder = (test) => (value, text) =>
  /^\d/.test(text)
    ? typeof value === 'number' && test(value, Number(text))
    : typeof value === 'string' && test(value, text);
const JSON_TESTS = {
  equals: isWritten,
  lessThan: inOrder(COMPARISONS.lessThan),
  greaterOrEqual: inOrder(COMPARISONS.greaterOrEqual),
  startsWith: (value, text) => typeof value === 'string' && value.startsWith(text),
};
const hasItems = (lists, items) =>
  fc
    .tuple(fc.constantFrom('hasAny', 'hasAll'), lists, fc.array(items, { minLength: 1, maxLength: 2 }))
    .map(([name, list, wanted]) =>
      call(name, [list, ...wanted], (part) => {
        const held = list.of(part);
        const isThere = ({ of }) => held.some((item) => isWritten(item, of(part)));
        return Array.isArray(held) && (name === 'hasAny' ? wanted.some(isThere) : wanted.every(isThere));
      }),
    );

const phrase = fc.tuple(fc.constantFrom('', '', '-'), anyWords);
const search = fc
  .tuple(
    pathTo('notes'),
    fc.array(fc.array(phrase, { minLength: 1, maxLength: 2 }), { minLength: 1, maxLength: 2 }),
  )
  .map(([path, alternatives]) => {
    const write = ([sign, words]) => sign + (words.includes(' ') ? `"${words}"` : words.toUpperCase());
    const text = alternatives.map((phrases) => phrases.map(write).join(' ')).join(' or ');
    const holdsIn =
      (notes) =>
      ([sign, words]) =>
        notes.replace(',', '').includes(words) === !sign;
    return call(
      'matches',
      [path, literal(text)],
      (part) =>
        path.of(part) !== null && alternatives.some((phrases) => phrases.every(holdsIn(path.of(part)))),
    );
  });

const leaf = fc.oneof(
  binary(COMPARISONS, fc.oneof(length, across), valueFor('size')),
  binary(COMPARISONS, period, fc.oneof(period, fc.constantFrom('2020-12-28', '2021-01-01').map(literal))),
  binary({ ...COMPARISONS, ...TEXT_TESTS }, cased, valueFor('name')),
  binary(JSON_TESTS, member, memberText),
  hasItems(member, memberText),
  hasItems(pathTo('tags'), fc.constantFrom(...TAGS).map(literal)),
  search,
  field.chain((name) => binary(COMPARISONS, pathTo(name), valueFor(name))),
  field.chain((name) => binary(COMPARISONS, pathTo(name), pathTo(name))),
  binary(COMPARISONS, number, number),
  binary(COMPARISONS, count, valueFor('size')),
  binary(
    { equals: COMPARISONS.equals },
    fc.oneof(pathTo(...Object.keys(VALUES), 'parent'), member, length),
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
const sort = fc.array(
  fc.tuple(
    fc.constantFrom('', '-'),
    fc.oneof(pathTo(...Object.keys(VALUES)), count, length, cased, period, across),
  ),
  {
    maxLength: 3,
  },
);
const sortText = (keys) => keys.map(([sign, { text }]) => sign + text).join(',');

const ascending = (a, b) => (a === b ? 0 : a === null ? 1 : b === null || a < b ? -1 : 1);

function expectedIds(candidates, test, keys): string[] {
  const order = (a, b) =>
    keys.reduce((found, [sign, { of }]) => found || ascending(of(a), of(b)) * (sign ? -1 : 1), 0) ||
    a.id - b.id;
  return candidates
    .filter(test.of)
    .sort(order)
    .map(({ id }) => String(id));
}

it.each(STORES)('filters, sorts, pages and counts a collection in %s', async (_name, store) => {
  let selective = 0;
  await fc.assert(
    fc.asyncProperty(filter, sort, fc.nat(3), async (test, keys, offset) => {
      const query = {
        filter: test.text,
        sort: sortText(keys),
        'page[offset]': `${offset}`,
        'page[limit]': '25',
      };
      const { body } = await store.get('/parts', query);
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

it.each(STORES)('summarizes a collection in %s', async (_name, store) => {
  const key = fc.oneof(pathTo(...Object.keys(VALUES)), count, length, cased, period);
  const aggregate = fc.tuple(aggregateName, fc.oneof(pathTo('size', 'cost'), count, length));
  const drawn = [filterOf(1), fc.array(key, { maxLength: 2 }), aggregate, fc.boolean(), fc.nat(1)];
  // Decimals and ids come as text, and an average has more places than a double.
  const rounded = (cell) => (/^-?[\d.]+$/.test(cell) ? Number(Number(cell).toFixed(9)) : cell);
  await fc.assert(
    fc.asyncProperty(...drawn, async (test, keys, [name, subject], byCount, offset) => {
      const groups = new Map(keys.length === 0 ? [['[]', []]] : []);
      for (const part of parts.filter(test.of)) {
        const cells = JSON.stringify(keys.map(({ of }) => of(part)));
        groups.set(cells, [...(groups.get(cells) ?? []), part]);
      }
      const byKeys = (a, b) => keys.reduce((found, _key, at) => found || ascending(a[at], b[at]), 0);
      const expected = [...groups]
        .map(([cells, members]) => [...JSON.parse(cells), members.length, aggregated(name, subject, members)])
        .sort((a, b) => (byCount && b[keys.length] - a[keys.length]) || byKeys(a, b));

      const { body } = await store.get('/parts', {
        summaryOf: `count(),${name}(${subject.text})`,
        groupBy: keys.map(({ text }) => text).join(),
        filter: test.text,
        sort: byCount ? '-count()' : '',
        'page[offset]': `${offset}`,
      });
      expect(body.errors ?? body.meta.summary.rows.map((row) => row.map(rounded))).toEqual(
        expected.slice(offset, offset + 10).map((row) => row.map(rounded)),
      );
      expect(body.meta.total).toBe(expected.length);
    }),
    { seed: SEED, numRuns: Math.ceil(RUNS / 2) },
  );
});
