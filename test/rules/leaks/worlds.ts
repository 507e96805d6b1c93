// The contents of a database, as plain data.
import fc from 'fast-check';
import type { TestApp } from '../../support/app.js';
import { pick, several } from './draws.js';
import { holderOf, inverseOf, targetOf, TYPES } from './model.js';

/** Its columns. A link is the target's id, under the name of the relationship. */
export type Stored = Record<string, number | string | object | null>;
/** The rows of each type, and `pairs`, which link `projects` to `members`. */
export type World = Record<string, Stored[]>;

const IDS = [1, 2, 3, 4, 5];
export const MARKS = [0, 1, 2, 3, 4, 5];
export const LEVELS = [1, 2, 3];

export const anyId = pick(IDS);
export const COLUMNS = {
  rank: fc.option(pick([1, 2, 3])),
  name: fc.option(pick(['a', 'b', 'cb'])),
  code: fc.option(pick([1, 2])),
  extra: fc.option(pick([{ size: 1 }, { size: 2 }, { size: 'b' }, {}])),
  tags: fc.option(pick([['a'], ['a', 'b'], []])),
  due: fc.option(pick(['2025-01-31', '2025-02-01', '2025-02-02'])),
  level: pick(LEVELS),
  mark: pick(MARKS),
};
const KEYS = {
  badges: {},
  members: { boss: fc.option(anyId), badge: fc.option(anyId) },
  projects: { lead: fc.option(anyId) },
  tasks: { project: anyId, author: fc.option(anyId) },
};

const anyPair = fc.record({ projects: anyId, members: anyId });
const anyRows = (type) =>
  several(fc.record({ ...COLUMNS, ...KEYS[type] }), IDS.length).map((rows) =>
    rows.map((row, index) => ({ id: IDS[index], ...row })),
  );

export const anyWorld: fc.Arbitrary<World> = fc
  .record({
    ...Object.fromEntries(TYPES.map((type) => [type, anyRows(type)])),
    pairs: fc.array(anyPair, { minLength: 6, maxLength: 14 }),
  })
  .map(consistent);

export const rowAt = (world: World, type, id) => world[type].find((row) => row.id === id);

/** What the constraints of the tables leave of a world. */
export function consistent(given: World): World {
  const world = structuredClone(given);
  const isFirst = (keyOf) => (row, index, all) => all.findIndex((one) => keyOf(one) === keyOf(row)) === index;
  world.tasks = world.tasks.filter(({ project }) => rowAt(world, 'projects', project));
  for (const type of TYPES)
    for (const name of Object.keys(KEYS[type]))
      for (const row of world[type]) if (!rowAt(world, targetOf(type, name), row[name])) row[name] = null;
  for (const [index, member] of world.members.entries())
    if (!isFirst(({ badge }) => badge)(member, index, world.members)) member.badge = null;
  world.pairs = world.pairs
    .filter((pair) => Object.entries(pair).every(([type, id]) => rowAt(world, type, id)))
    .filter(isFirst(JSON.stringify));
  return world;
}

/** The rows at the other end of a link, hidden or not. */
export function linked(world: World, type, row: Stored, name): Stored[] {
  const target = targetOf(type, name);
  const isLinked = {
    self: ({ id }: Stored) => id === row[name],
    target: (other: Stored) => other[inverseOf(type, name)!] === row.id,
    pivot: ({ id }: Stored) => world.pairs.some((pair) => pair[type] === row.id && pair[target] === id),
  };
  return world[target].filter(isLinked[holderOf(type, name)]);
}

/** One small change: a column is set, a row or a pair goes, or a pair comes. */
export const anyEdit = fc.oneof(
  ...TYPES.flatMap((type) => [
    ...Object.entries<fc.Arbitrary<unknown>>({ ...COLUMNS, ...KEYS[type] }).map(([column, value]) => ({
      arbitrary: fc.record({ type: fc.constant(type), id: anyId, column: fc.constant(column), value }),
      weight: column in COLUMNS ? 2 : 4,
    })),
    fc.record({ type: fc.constant(type), id: anyId }),
  ]),
  { arbitrary: fc.record({ pair: anyPair }), weight: 12 },
);

export function edited(world: World, { type, id, column, value, pair }): World {
  if (pair) {
    const others = world.pairs.filter((one) => JSON.stringify(one) !== JSON.stringify(pair));
    return consistent({ ...world, pairs: others.length < world.pairs.length ? others : [...others, pair] });
  }
  const rows = world[type].flatMap((row) =>
    row.id !== id ? row : column ? { ...row, [column]: value } : [],
  );
  return consistent({ ...world, [type]: rows });
}

export async function load(app: TestApp, world: World): Promise<void> {
  function literal(value) {
    if (value === null || typeof value === 'number') return String(value);
    if (typeof value === 'string') return `'${value}'`;
    return Array.isArray(value) ? `'{${value}}'` : `'${JSON.stringify(value)}'`;
  }
  const insert = (table, columns, rows) =>
    rows.length === 0
      ? ''
      : `insert into $schema.${table} (${columns}) values ${rows.map((row) => `(${Object.values(row).map(literal)})`)};`;
  const inserts = TYPES.map((type) => {
    const table = type.slice(0, -1);
    const columns = ['id', ...Object.keys(COLUMNS), ...Object.keys(KEYS[type]).map((name) => `${name}_id`)];
    return `${insert(table, columns, world[type])} select setval('$schema.${table}_id_seq', 100);`;
  });
  await app.sql(`
    delete from $schema.project; delete from $schema.member; delete from $schema.badge;
    ${inserts.join('')}
    ${insert('project_members', ['project_id', 'member_id'], world.pairs)}`);
}
