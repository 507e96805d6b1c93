// Which tables and views are served, and as what.
import type { CatalogueEntry } from './catalogue.js';
import { type Exists, hasBlankId, withOddValues } from './data.js';
import { chooseKey, declaredKey, type Keyed, secretIn } from './keys.js';
import { withPartitionKeys } from './partitions.js';
import { type Pivot, pivotOf } from './pivots.js';
import { noteSecretsRead, withSecrets } from './secrets.js';
import { isUnmappable, isView, type Report, signatureOf, skipForeignKey, type Table } from './tables.js';
import { checkWishes, isAmong, keyFor, type Wishes } from './wishes.js';

const MIGRATIONS = new RegExp(
  '^_*((mikro_orm|typeorm|knex|prisma|drizzle|schema|django|sqlx|diesel_schema|pg|kysely|doctrine)?_?' +
    'migrations?(_lock|_versions)?|typeorm_metadata|ar_internal_metadata|flyway_schema_history|alembic_version|' +
    'databasechangelog(lock)?|efmigrationshistory|sequelizemeta|goose_db_version)$',
  'i',
);

/** An excluded table or view that `view` reads, directly or through other views. */
function excludedUnder(view: CatalogueEntry, entries: readonly CatalogueEntry[], { exclude }: Wishes) {
  const reached = new Set(exclude ? [view] : []);
  for (const { reads } of reached)
    for (const entry of entries) if (reads.some(({ table }) => table === entry.id)) reached.add(entry);
  return [...reached].find((entry) => isAmong(entry, exclude));
}

/** Why something is left out unless `--include` names it. */
function doubtAbout(entry: CatalogueEntry, entries: readonly CatalogueEntry[], wishes: Wishes) {
  if (entry.extension) return `part of the extension ${entry.extension}`;
  if (entry.partitionOf) return `a partition of ${entry.partitionOf}`;
  if (MIGRATIONS.test(entry.name)) return 'the record of a migration tool';
  // The library keeps the answers to other callers' requests there.
  if (entry.name === 'jsonapi_idempotency') return "this library's own table";
  if (isView(entry) && !wishes.views) return 'a view, and --no-views is given';
  const excluded = isView(entry) && excludedUnder(entry, entries, wishes);
  if (excluded) return `reads ${excluded.id}, which is excluded; --include serves it`;
  const secret = !keyFor(entry, wishes) && secretIn(entry, declaredKey(entry) ?? []);
  return secret
    ? `its key ${secret.name} looks secret; --key gives it another id, and --include shows this one`
    : undefined;
}

function objectionTo(entry: CatalogueEntry, entries: readonly CatalogueEntry[], wishes: Wishes) {
  if (isAmong(entry, wishes.exclude)) return 'excluded';
  const doubt = !isAmong(entry, wishes.include) && doubtAbout(entry, entries, wishes);
  if (doubt) return doubt;
  return entry.readable ? undefined : 'this database user may not read it';
}

function chooseEntries(entries: readonly CatalogueEntry[], wishes: Wishes, report: Report): CatalogueEntry[] {
  const chosen = entries.filter((entry) => {
    if (wishes.schema && !wishes.schema.includes(entry.schema) && !isAmong(entry, wishes.include))
      return false;
    const objection = objectionTo(entry, entries, wishes);
    if (objection) report.skipped.push([entry.id, objection]);
    return !objection;
  });
  noteSecretsRead(chosen.filter(isView), entries, report);
  for (const { id, isPopulated } of chosen)
    if (!isPopulated) report.notes.push([id, 'cannot be read until it has been refreshed']);
  return chosen.map((entry) =>
    entry.kind === 'p' ? withPartitionKeys(entry, entries, wishes.partitionLinks, report) : entry,
  );
}

function usablePartOf(table: Table, tables: readonly Table[], report: Report): Table {
  // A database may hold the same foreign key twice.
  const distinct = new Map(table.foreignKeys.map((key) => [signatureOf(key), key]));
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

function reportKey({ table, remark }: Keyed, report: Report): void {
  const { id, key, columns, isVirtual } = table;
  if (key.length === 0) {
    const hint = columns.some(({ name }) => name === 'id') ? `; try --key ${id}=id` : '';
    report.digests.push([id, `${remark ?? (isView(table) ? 'a view' : 'a table with no key')}${hint}`]);
  } else if (remark) {
    const place = key.length === 1 ? `${id}.${key.join()}` : `${id} (${key.join(', ')})`;
    report.ids.push([place, `${remark}${isVirtual ? '; read-only' : ''}`]);
  }
  const secret = secretIn(table, key);
  if (secret) report.notes.push([`${id}.${secret.name}`, 'looks secret, and the id shows it']);
}

/** Sorts a database into the tables and views that get an entity, each with its key, and pivots. */
export async function selectTables(
  catalogue: readonly CatalogueEntry[],
  wishes: Wishes,
  exists: Exists,
  report: Report,
): Promise<{ tables: Table[]; pivots: Pivot[] }> {
  checkWishes(catalogue, wishes);
  const chosen = chooseEntries(withSecrets(catalogue), wishes, report);
  const keyed = new Map<Table, Keyed>();
  for (const table of chosen.map((entry) => usablePartOf(entry, chosen, report)))
    keyed.set(table, await chooseKey(table, keyFor(table, wishes), exists));

  const all = [...keyed.values()].map(({ table }) => table);
  const [tables, pivots]: [Table[], Pivot[]] = [[], []];
  for (const [original, one] of keyed) {
    const pivot = !keyFor(original, wishes) && pivotOf(original, all);
    if (pivot) {
      pivots.push(pivot);
      continue;
    }
    const { table } = one;
    reportKey(one, report);
    if (await hasBlankId(exists, table))
      report.notes.push([
        table.id,
        "has a row whose id is '', '.' or '..': it is listed, but no URL can name it",
      ]);
    tables.push(wishes.writable && !table.isVirtual ? await withOddValues(exists, table) : table);
  }
  return { tables, pivots };
}
