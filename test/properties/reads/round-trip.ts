// What a GET gave, sent back by PATCH, is a success and changes no stored byte.
import type { Client } from './client.js';
import type { Database } from './database.js';
import { expectContents, type Resource, urlOf } from './documents.js';
import type { Model } from './models.js';
import type { Row } from './reference.js';
import { endsOf } from './structure.js';
import { tablesOf } from './tables.js';

/** The text of every cell of each table, by column. */
async function snapshot(database: Database, model: Model): Promise<Map<string, string[]>> {
  const columns = await database.query(`
    select attrelid::regclass::text "table", quote_ident(attname) "column" from pg_attribute
    where attrelid = any('{${tablesOf(model)}}'::regclass[]) and attnum > 0`);
  const cells = await database.query(
    columns
      .map(
        ({ table, column }) =>
          `select '${table}.${column}' name, array_agg(${column}::text order by ${column}::text collate "C") texts from ${table}`,
      )
      .join(' union all '),
  );
  return new Map(cells.map(({ name, texts }) => [name!, (texts ?? []) as string[]]));
}

export async function sendBack(client: Client, database: Database, model: Model, rows: readonly Row[]) {
  let before = await snapshot(database, model);
  for (const row of rows) {
    const include = endsOf(model, row.type)
      .map(({ name }) => name)
      .join();
    const resource: Resource | undefined = (await client.get(urlOf(row), include ? { include } : {}))?.data;
    if (!resource) continue;
    const { type, id, attributes, relationships = {} } = resource;
    const linkage = Object.entries(relationships).map(([name, { data }]) => [name, { data }]);
    const answer = await client.patch(urlOf(row), {
      type,
      id,
      attributes,
      relationships: Object.fromEntries(linkage),
    });
    expectContents(client, model, answer?.data, [row]);
    const after = await snapshot(database, model);
    for (const [column, texts] of before) client.expect(`the column ${column}`, after.get(column), texts);
    before = after;
  }
}
