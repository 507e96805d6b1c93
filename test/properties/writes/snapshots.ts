// Every row of every table, as text, read without the library.
import type { TestApp } from '../../support/app.js';
import { columnsTo } from './entities.js';
import { idFrom, keyOf } from './keys.js';
import type { Model, Table } from './models.js';

/** A link is one cell, with the id of its target. `xmin` changes whenever the row is written. */
export interface Row {
  table: string;
  id: string;
  [cell: string]: string | null;
}

/** Rows by their addresses. */
export type Snapshot = Map<string, Row>;

export const addressOf = ({ table, id }: { table: string; id: string }) => `${table}/${id}`;
export const rowsIn = (rows: Snapshot, name: string) =>
  [...rows.values()].filter(({ table }) => table === name);
export const isHidden = (row: Row | undefined) => row?.tenant === 'theirs';

/** For each table, the cells that are made of the columns of a key. */
function keyCells({ tables, links }: Model): Record<string, Record<string, string[]>> {
  const held = (table: Table) =>
    links
      .filter(({ kind, owner }) => kind !== 'm:n' && owner === table)
      .map(({ name, target }) => [name, columnsTo(target, name)]);
  return Object.fromEntries([
    ...tables.map((table) => [
      table.name,
      { id: Object.keys(keyOf(table).properties), ...Object.fromEntries(held(table)) },
    ]),
    ...links.map((link) => {
      const [owner, target] = [columnsTo(link.owner, 'owner'), columnsTo(link.target, 'target')];
      return [link.name, { id: [...owner, ...target], owner, target }];
    }),
  ]);
}

function asText(column: string, type: string): string {
  if (type === 'jsonb') return `jsonb_strip_nulls("${column}")::text`;
  if (!type.startsWith('timestamp')) return `"${column}"::text`;
  return `replace(to_char("${column}" at time zone 'utc', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), '000Z', 'Z')`;
}

/** Gives the function that takes a snapshot. */
export async function camera(app: TestApp, model: Model): Promise<() => Promise<Snapshot>> {
  const columns = await app.sql(
    "select table_name, column_name, data_type from information_schema.columns where table_schema = '$schema'",
  );
  const selects = [...new Set(columns.map(({ table_name }) => table_name))].map((table) => {
    const cells = columns
      .filter(({ table_name }) => table_name === table)
      .map(({ column_name, data_type }) => `'${column_name}', ${asText(column_name, data_type)}`);
    return `select jsonb_build_object('table', '${table}', 'xmin', xmin::text, ${cells}) as cells from $schema.${table}`;
  });
  const keys = keyCells(model);

  function toRow(cells: Row): Row {
    const made = Object.entries(keys[cells.table]!);
    const row = { ...cells };
    for (const column of made.flatMap(([, names]) => names)) delete row[column];
    for (const [name, names] of made)
      row[name] = names.every((one) => cells[one] === null)
        ? null
        : idFrom(names.map((one) => `${cells[one]}`));
    return row;
  }

  return async () => {
    const rows = (await app.sql(selects.join(' union all '))).map(({ cells }) => toRow(cells));
    // A fixed order keeps the draws that depend on the rows repeatable.
    rows.sort((a, b) => (addressOf(a) < addressOf(b) ? -1 : 1));
    const snapshot = new Map(rows.map((row) => [addressOf(row), row]));
    if (snapshot.size < rows.length) throw new Error(`A link is stored twice: ${JSON.stringify(rows)}`);
    return snapshot;
  };
}

/** The cells that differ, by address. A row that only one side has is there in full. */
export function differences(from: Snapshot, to: Snapshot, ignored: readonly string[] = []) {
  const found = new Map<string, string>();
  for (const address of new Set([...from.keys(), ...to.keys()])) {
    const [a, b] = [from.get(address), to.get(address)];
    if (!a || !b) found.set(address, a ? 'is gone' : `is there: ${JSON.stringify(b)}`);
    else {
      const changes = Object.keys({ ...a, ...b })
        .filter((cell) => !ignored.includes(cell) && (a[cell] ?? null) !== (b[cell] ?? null))
        .map((cell) => `${cell} ${b[cell]} for ${a[cell]}`);
      if (changes.length > 0) found.set(address, `has ${changes.join(', ')}`);
    }
  }
  return found;
}
