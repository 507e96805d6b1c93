// Foreign keys that the partitions of a table have, and that the table itself lacks.
import { groupBy } from '../../../protocol/src/index.js';
import type { CatalogueEntry } from './catalogue.js';
import { isSameSet, type Report, signatureOf, skipForeignKey } from './tables.js';

/** PostgreSQL does not hold every row of the table to such a key, so it is a link only where `isWanted`. */
export function withPartitionKeys(
  table: CatalogueEntry,
  entries: readonly CatalogueEntry[],
  isWanted: boolean,
  report: Report,
): CatalogueEntry {
  const partitions = entries.filter(({ partitionOf }) => partitionOf === table.id);
  const theirs = partitions
    .flatMap(({ foreignKeys }) => [...new Map(foreignKeys.map((key) => [signatureOf(key), key])).values()])
    .filter(({ columns }) => !table.foreignKeys.some((own) => isSameSet(own.columns, columns)));
  const foreignKeys = [...table.foreignKeys];
  for (const [key, ...others] of groupBy(theirs, ({ columns }) => columns.join()).values()) {
    if (!key) continue;
    const share = `only its partitions have (${others.length + 1} of ${partitions.length})`;
    if (others.some((other) => signatureOf(other) !== signatureOf(key)))
      skipForeignKey(report, table, key, 'leads somewhere else from each partition');
    else if (isWanted) foreignKeys.push({ ...key, isEnforced: false });
    else skipForeignKey(report, table, key, `${share}; --partition-links links it to ${key.target}`);
  }
  return { ...table, foreignKeys };
}
