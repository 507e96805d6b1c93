// What only the rows of a table can tell.
import { type Column, columnsNamed, type ForeignKey, sqlName, type Table } from './tables.js';

/** Whether a query gives a row. Nothing if the database refuses it, or takes too long. */
export type Exists = (query: string) => Promise<boolean | undefined>;

/** Where a miss does little harm, no more rows than these are read. */
const SAMPLE = 10_000;

const listOf = (columns: readonly string[]) => columns.map(sqlName).join(', ');

export const hasRows = (exists: Exists, { id }: Table) => exists(`select from ${id}`);

export const hasNulls = (exists: Exists, { id }: Table, columns: readonly string[]) =>
  exists(`select from ${id} where ${columns.map((name) => `${sqlName(name)} is null`).join(' or ')}`);

export const hasDuplicates = (exists: Exists, { id }: Table, columns: readonly string[]) =>
  exists(
    `select from ${id} where num_nulls(${listOf(columns)}) = 0 group by ${listOf(columns)} having count(*) > 1`,
  );

/** Whether a row has an id that no URL can name. */
export async function hasBlankId(exists: Exists, table: Table) {
  const [column, another] = columnsNamed(table, table.key);
  if (!column || another || !/^(char|bpchar|text$)/.test(column.type)) return false;
  return exists(`select from ${table.id} where ${sqlName(column.name)} in ('', '.', '..')`);
}

const sampleOf = ({ id }: Table, { name }: Column) =>
  `(select ${sqlName(name)} from ${id} limit ${SAMPLE}) sample(value)`;

/** A null among the items of an array, or JSON's own null in a column that takes none of SQL's. */
async function holdsInnerNull(exists: Exists, table: Table, column: Column) {
  const isJson = /^jsonb?$/.test(column.type) && !column.nullable;
  if (!isJson && (!column.type.endsWith('[]') || column.choices)) return false;
  const test = isJson ? `= 'null'` : `~ '[{,]NULL[,}]'`;
  return exists(`select from ${sampleOf(table, column)} where value::text ${test}`);
}

async function holdsLongNumber(exists: Exists, table: Table, column: Column) {
  if (!/^jsonb?$/.test(column.type)) return false;
  return exists(`select from ${sampleOf(table, column)} where value::text ~ '[0-9.]{16}'`);
}

/** Whether a row writes its target's key in another way, as `ann` for the `citext` `Ann`. */
async function isRespelled(exists: Exists, table: Table, { columns, target, targetColumns }: ForeignKey) {
  const [column, another] = columnsNamed(table, columns);
  if (!column || another || !/^numeric$|\bcitext$/.test(column.type)) return false;
  const key = `target.${listOf(targetColumns)}`;
  const pairs = `${sampleOf(table, column)} join ${target} target on ${key} = sample.value`;
  return exists(`select from ${pairs} where ${key}::text <> sample.value::text`);
}

/** Marks the values that a body could not write with the usual mapping. */
export async function withOddValues(exists: Exists, table: Table): Promise<Table> {
  const [columns, foreignKeys]: [Column[], ForeignKey[]] = [[], []];
  for (const column of table.columns)
    columns.push({
      ...column,
      holdsInnerNull: await holdsInnerNull(exists, table, column),
      holdsLongNumber: await holdsLongNumber(exists, table, column),
    });
  for (const key of table.foreignKeys)
    foreignKeys.push({ ...key, isRespelled: await isRespelled(exists, table, key) });
  return { ...table, columns, foreignKeys };
}
