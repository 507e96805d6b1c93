import { declaredKey } from './keys.js';
import { type ForeignKey, hasUnmappableName, isFilled, isSameSet, isUnique, type Table } from './tables.js';

/** A table that holds nothing but pairs of keys. */
export interface Pivot {
  readonly table: Table;
  readonly ends: readonly [ForeignKey, ForeignKey];
}

/** `table` is as the database has it, and `tables` have their keys. */
export function pivotOf(table: Table, tables: readonly Table[]): Pivot | undefined {
  const [first, second, third] = table.foreignKeys;
  if (!first || !second || third || first.columns.some((name) => second.columns.includes(name))) return;
  const pair = [...first.columns, ...second.columns];
  const others = table.columns.filter(({ name }) => !pair.includes(name));
  const isRowNumber = others.every((column) => isFilled(column) && isSameSet(table.key, [column.name]));
  const holdsPairs = isUnique(table, pair) ? isRowNumber : others.length === 0 && !declaredKey(table);
  const leadsToKey = ({ target, targetColumns }: ForeignKey) =>
    tables.some(({ id, key, isVirtual }) => id === target && !isVirtual && isSameSet(key, targetColumns));
  const isTarget = tables.some(({ foreignKeys }) => foreignKeys.some(({ target }) => target === table.id));
  const isPivot =
    holdsPairs && leadsToKey(first) && leadsToKey(second) && !isTarget && !hasUnmappableName(table);
  return isPivot ? { table, ends: [first, second] } : undefined;
}
