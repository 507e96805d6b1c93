// Puts the tables in memory into the database, and reads them back. In all SQL, `$schema` is the app's schema.
import type { TestApp } from '../../support/app.js';
import { type App, familyName, familyOf, isSubtype } from './apps.js';
import type { Rival } from './operations.js';
import { FIRST_NEW_KEY, isKeyedByPair, newRow, type Row, rowsOf, type Tables, type Value } from './tables.js';

export const tableOf = (type: string) => type.replace('-', '_');
const literal = (value: Value) => (typeof value === 'string' ? `'${value}'` : String(value));
const FAMILIES = ['tag', 'folder', 'note', 'label'];
const hasTwoTables = (app: App, type: string) => familyOf(app, type)?.inheritance === 'tablePerType';

export const createView = (app: App) => `drop table $schema.usage;
  create view $schema.usage as select usage as id, sum(level)::int as total from $schema.${app.metered} group by 1`;

/** The tables that hold a row, each with its columns. */
function partsOf(app: App, { type, ...columns }: Row): [string, Record<string, Value>][] {
  const { id, extra, ...common } = columns;
  const table = familyName(type);
  if (type === 'label' && isKeyedByPair(app)) return [[table, common]];
  if (familyOf(app, type)!.inheritance === 'singleTable')
    return [[table, { extra: null, ...columns, kind: type }]];
  if (!isSubtype(type)) return [[table, columns]];
  return [
    [table, { id, ...common }],
    [tableOf(type), { id, extra: extra! }],
  ];
}

export async function fill(server: TestApp, app: App, tables: Tables): Promise<void> {
  const parts = tables.flatMap((row) => partsOf(app, row));
  const inserts = [...new Set(parts.map(([table]) => table))].map((table) => {
    const rows = parts.filter(([name]) => name === table).map(([, columns]) => columns);
    const names = Object.keys(rows[0]!);
    const values = rows.map((row) => `(${names.map((name) => literal(row[name]!))})`);
    return `insert into $schema.${table} (${names}) values ${values}`;
  });
  const deletes = FAMILIES.toReversed().map((table) => `delete from $schema.${table}`);
  const sequences = `select setval(oid, ${FIRST_NEW_KEY}) from pg_class where relkind = 'S' and relnamespace = '$schema'::regnamespace`;
  await server.sql([...deletes, ...inserts, sequences].join(';'));
}

export async function read(server: TestApp, app: App): Promise<Tables> {
  const selects = FAMILIES.map((family) => {
    const subtype = `(select to_jsonb(s) || '{"kind": "${family}-sub"}' from $schema.${family}_sub s where s.id = t.id)`;
    const more = hasTwoTables(app, family) ? `|| coalesce(${subtype}, '{}')` : '';
    return `select '{"kind": "${family}"}' || to_jsonb(t) ${more} as row from $schema.${family} t`;
  });
  return (await server.sql(selects.join(' union all '))).map(({ row: { kind, id, ...values } }) => {
    if (!isSubtype(kind) && values.extra === null) delete values.extra;
    return newRow(app, kind, id, values);
  });
}

export function rivalSql(app: App, { locked, changed, column, value }: Rival): string {
  const where = (row: Row) =>
    row.type === 'label' && isKeyedByPair(app)
      ? `owner = ${row.owner} and tag = ${row.tag}`
      : `id = ${row.id}`;
  const untouched = (table: string) => (table.endsWith('_sub') ? 'extra = extra' : 'level = level');
  const locks = partsOf(app, locked).map(
    ([table]) => `update $schema.${table} set ${untouched(table)} where ${where(locked)}`,
  );
  const update = `update $schema.${familyName(changed.type)} set ${column} = ${value} where ${where(changed)}`;
  return [...locks, update].join('; ');
}

/**
 * One line for each row, to compare tables by. The manual promises no key for a new label, and no place
 * but for its order among those of the same owner.
 */
export function linesOf(tables: Tables): string[] {
  const lines = tables.map((row) => {
    const { type, id, ...columns } = row;
    const isAhead = (other: Row) => other.owner === row.owner && Number(other.place) < Number(row.place);
    if ('place' in row) columns.place = `#${rowsOf(tables, 'label').filter(isAhead).length + 1}`;
    const isNew = type === 'label' && Number(id) >= FIRST_NEW_KEY;
    const cells = Object.entries(columns).filter(([, value]) => value !== null);
    return [type, isNew ? 'new' : id, ...cells.map((cell) => cell.join('=')).sort()].join(' ');
  });
  return lines.sort();
}
