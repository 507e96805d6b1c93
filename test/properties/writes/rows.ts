// Fills the tables of a model, by SQL alone.
import type { TestApp } from '../../support/app.js';
import type { Dice } from './dice.js';
import { columnsTo } from './entities.js';
import { keyOf } from './keys.js';
import type { Link, Model, Rules, Table } from './models.js';

type Columns = Record<string, string | number | null>;

const ROWS = [0, 1, 2, 3, 4];

const keyIn = (columns: readonly string[], table: Table, n: number | undefined): Columns =>
  Object.fromEntries(
    columns.map((name, part) => [name, n === undefined ? null : keyOf(table).nth(n)[part]!]),
  );

const ruled = (dice: Dice, { filtered, guarded }: Rules): Columns => ({
  tenant: filtered && dice.chance(25) ? 'theirs' : 'mine',
  label: guarded && dice.chance(15) ? 'locked' : 'old',
});

function values(dice: Dice, { embeddables }: Table, n: number): Columns {
  const place = (city: string) => ({ city, secret: `${city} ${n}` });
  return {
    amount: `1234567890123456789${n}.01`,
    seen: `2020-02-29T12:00:00.12345${n + 1}Z`,
    ...(embeddables.includes('flat') && { flat_city: 'Oslo', flat_secret: `Oslo ${n}` }),
    ...(embeddables.includes('object') && { object: JSON.stringify(place('Oslo')) }),
    ...(embeddables.includes('array') && {
      array: JSON.stringify(dice.some(['Oslo', 'Rome'], 80).map(place)),
    }),
  };
}

function tableRows(dice: Dice, { links }: Model, table: Table): Columns[] {
  const rows = ROWS.map((n) => ({
    ...keyIn(Object.keys(keyOf(table).properties), table, n),
    ...ruled(dice, table),
    ...values(dice, table, n),
  }));
  for (const { name, kind, owner, target, required } of links) {
    if (owner !== table || kind === 'm:n') continue;
    const targets = kind === '1:1' ? dice.shuffled(ROWS) : ROWS.map(() => dice.pick(ROWS));
    for (const [n, row] of rows.entries())
      Object.assign(
        row,
        keyIn(columnsTo(target, name), target, required || dice.chance(60) ? targets[n] : undefined),
      );
  }
  return rows;
}

function pivotRows(dice: Dice, { owner, target, ordered, pivotEntity }: Link): Columns[] {
  const pairs = ROWS.flatMap((from) => dice.some(dice.shuffled(ROWS), 40).map((to) => [from, to]));
  return pairs.map(([from, to], index) => ({
    ...keyIn(columnsTo(owner, 'owner'), owner, from),
    ...keyIn(columnsTo(target, 'target'), target, to),
    ...(pivotEntity && ruled(dice, pivotEntity)),
    ...(pivotEntity && ordered && { place: index + 1 }),
  }));
}

/** One statement inserts all rows, so that they may point at each other in circles. */
export async function fill(app: TestApp, model: Model, dice: Dice): Promise<void> {
  const contents = [
    ...model.tables.map((table) => ({ name: table.name, rows: tableRows(dice, model, table) })),
    ...model.links.flatMap((link) =>
      link.kind === 'm:n' ? { name: link.name, rows: pivotRows(dice, link) } : [],
    ),
  ].filter(({ rows }) => rows.length > 0);
  const inserts = contents.map(({ name, rows }) => {
    const columns = Object.keys(rows[0]!);
    const tuples = rows.map(() => `(${columns.map(() => '?')})`);
    return `new_${name} as (insert into $schema.${name} (${columns.map((one) => `"${one}"`)}) values ${tuples})`;
  });
  const sequences = model.tables
    .filter((table) => keyOf(table).isSerial)
    .map(
      (table) =>
        `setval(pg_get_serial_sequence('$schema.${table.name}', 'id'), ${keyOf(table).nth(ROWS.length)})`,
    );
  await app.reset();
  await app.sql(
    `with ${inserts} select ${sequences}`,
    contents.flatMap(({ rows }) => rows.flatMap(Object.values)),
  );
}
