// Which tables become resources, and why the others do not.
import { Failure } from '../command.js';
import type { CatalogueEntry } from './catalogue.js';
import {
  columnsNamed,
  type ForeignKey,
  isFilled,
  isSameSet,
  isUnique,
  isUnmappable,
  type Report,
  skipForeignKey,
  type Table,
} from './tables.js';

export interface Wishes {
  readonly schema?: readonly string[];
  readonly exclude?: readonly string[];
}

const MIGRATIONS = new RegExp(
  '^_*((mikro_orm|typeorm|knex|prisma|drizzle|schema|django|sqlx|diesel_schema|pg|kysely|doctrine)?_?' +
    'migrations?(_lock|_versions)?|typeorm_metadata|ar_internal_metadata|flyway_schema_history|alembic_version|' +
    'databasechangelog(lock)?|efmigrationshistory|sequelizemeta|goose_db_version)$',
  'i',
);

const isNamed = ({ schema, name }: CatalogueEntry, given: string) =>
  given === name || given === `${schema}.${name}`;

function objectionTo(entry: CatalogueEntry, { exclude = [] }: Wishes): string | undefined {
  if (exclude.some((given) => isNamed(entry, given))) return 'excluded';
  if (entry.extension) return `part of the extension ${entry.extension}`;
  if (entry.partitionOf) return `a partition of ${entry.partitionOf}`;
  if (entry.kind === 'v') return 'a view, which has no key';
  if (entry.kind === 'm') return 'a materialized view, which has no key';
  if (MIGRATIONS.test(entry.name)) return 'the record of a migration tool';
  if (!entry.readable) return 'this database user may not read it';
  return /[.?]/.test(entry.schema + entry.name) ? "MikroORM cannot map a name with '.' or '?'" : undefined;
}

export function chooseEntries(
  entries: readonly CatalogueEntry[],
  wishes: Wishes,
  report: Report,
): CatalogueEntry[] {
  // A typo in either would expose what the user meant to keep out.
  for (const schema of wishes.schema ?? []) {
    if (!entries.some((entry) => entry.schema === schema))
      throw new Failure(`The database has no schema '${schema}' with tables.`);
  }
  for (const given of wishes.exclude ?? []) {
    if (!entries.some((entry) => isNamed(entry, given)))
      throw new Failure(`The database has no table '${given}' to exclude.`);
  }
  return entries.filter((entry) => {
    if (wishes.schema && !wishes.schema.includes(entry.schema)) return false;
    const objection = objectionTo(entry, wishes);
    if (objection) report.skipped.push([entry.id, objection]);
    return !objection;
  });
}

/** A table that holds nothing but pairs of keys. */
export interface Pivot {
  readonly table: Table;
  readonly ends: readonly [ForeignKey, ForeignKey];
}

function usablePartOf(table: Table, tables: readonly Table[], report: Report): Table {
  // A database may hold the same foreign key twice.
  const distinct = new Map(table.foreignKeys.map((key) => [JSON.stringify(key), key]));
  const foreignKeys = [...distinct.values()].filter((key) => {
    // MikroORM makes a JavaScript variable of the name of each linked table.
    const ends = [table, ...tables.filter(({ id }) => id === key.target)];
    const isUsable =
      ![...key.columns, ...key.targetColumns].some(isUnmappable) &&
      !ends.some(({ name }) => /^\d/.test(name));
    if (!isUsable)
      skipForeignKey(report, table, key, 'has a table or column whose name MikroORM cannot link');
    return isUsable;
  });
  const searchIndexes = table.columns.filter(({ type }) => type === 'tsvector');
  for (const { name } of searchIndexes) report.skipped.push([`${table.id}.${name}`, 'a search index']);
  return {
    ...table,
    foreignKeys,
    columns: table.columns.filter((column) => !searchIndexes.includes(column)),
  };
}

/** The primary key, or else unique columns that are never null. */
function keyOf(table: Table): readonly string[] | undefined {
  return [table.key, ...table.uniques].find(
    (names) =>
      names.length > 0 &&
      !names.some(isUnmappable) &&
      columnsNamed(table, names).filter(({ nullable }) => !nullable).length === names.length,
  );
}

function pivotOf(table: Table, tables: readonly Table[]): Pivot | undefined {
  const [first, second, third] = table.foreignKeys;
  if (!first || !second || third || first.columns.some((name) => second.columns.includes(name))) return;
  const pair = [...first.columns, ...second.columns];
  const others = table.columns.filter(({ name }) => !pair.includes(name));
  const isRowNumber = others.every((column) => isFilled(column) && isSameSet(table.key, [column.name]));
  const holdsPairs = isUnique(table, pair) ? isRowNumber : others.length === 0 && !keyOf(table);
  const leadsToKey = ({ target, targetColumns }: ForeignKey) =>
    tables.some((other) => other.id === target && isSameSet(keyOf(other) ?? [], targetColumns));
  const isTarget = tables.some(({ foreignKeys }) => foreignKeys.some(({ target }) => target === table.id));
  const isPivot = holdsPairs && leadsToKey(first) && leadsToKey(second) && !isTarget;
  return isPivot ? { table, ends: [first, second] } : undefined;
}

/** Sorts tables into those that get an entity, each with a key, and pivots. */
export function sortTables(read: readonly Table[], report: Report): { tables: Table[]; pivots: Pivot[] } {
  const all = read.map((table) => usablePartOf(table, read, report));
  const [tables, pivots]: [Table[], Pivot[]] = [[], []];
  for (const table of all) {
    const [pivot, key] = [pivotOf(table, all), keyOf(table)];
    if (pivot) pivots.push(pivot);
    else if (key) tables.push({ ...table, key });
    else if (table.key.length > 0) report.skipped.push([table.id, 'MikroORM cannot map the name of its key']);
    else report.skipped.push([table.id, 'no primary key, and no unique columns that are never null']);
    if (!pivot && key && key !== table.key)
      report.notes.push([table.id, `has ${key.join(', ')} as its id, for want of a primary key`]);
  }
  return { tables, pivots };
}
