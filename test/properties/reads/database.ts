// The database of the drawn models. On a server it is a new one, since an extension belongs to a whole database.
import { afterAll, afterEach, beforeAll, beforeEach } from '@jest/globals';
import pg from 'pg';
import { databaseUrl, newSchemaName } from '../../support/database.js';
import { OWN_TYPES } from './columns.js';

const isServer = !!process.env.DATABASE_URL;

export const isAvailable = ({ needsServer }: { needsServer?: boolean }) => isServer || !needsServer;

export const SCHEMAS = { home: 'reads_home', own: 'reads_own', tenant: 'reads_tenant' };
const TYPES_SCHEMA = 'reads_types';
export const SEARCH_PATH = `${SCHEMAS.home}, ${TYPES_SCHEMA}`;

/** The settings of a session that change the text of values. */
export const SETTINGS = {
  IntervalStyle: ['postgres', 'iso_8601', 'sql_standard', 'postgres_verbose'],
  TimeZone: ['UTC', 'Asia/Kathmandu', 'America/St_Johns', 'Europe/Amsterdam'],
  bytea_output: ['hex', 'escape'],
};

export const setAll = (settings: Readonly<Record<string, string>>) =>
  `select ${Object.entries(settings).map(([name, value]) => `set_config('${name}', ${pg.escapeLiteral(value)}, false)`)}`;

async function connect(url: string) {
  const client = new pg.Client(url);
  await client.connect();
  return client;
}

async function onServer(statement: string) {
  const client = await connect(databaseUrl);
  await client.query(statement).finally(() => client.end());
}

export function useDatabase() {
  const name = newSchemaName();
  const url = isServer ? Object.assign(new URL(databaseUrl), { pathname: name }).href : databaseUrl;
  let client: pg.Client;
  // PGlite has one session, which the next test file gets as this one leaves it.
  let original: Record<string, string>;

  beforeAll(async () => {
    if (isServer) await onServer(`create database ${name} template template0`);
    client = await connect(url);
    const current = [...Object.keys(SETTINGS), 'search_path'].map(
      (one) => `current_setting('${one}') "${one}"`,
    );
    [original] = (await client.query(`select ${current}`)).rows;
    await client.query(`create schema ${TYPES_SCHEMA}; set search_path = ${TYPES_SCHEMA}; ${OWN_TYPES}`);
    if (isServer) await client.query('create extension citext');
  });
  beforeEach(() =>
    client.query(
      Object.values(SCHEMAS)
        .map((one) => `create schema ${one}`)
        .join(';'),
    ),
  );
  afterEach(() => client.query(`drop schema ${Object.values(SCHEMAS)} cascade`));
  afterAll(async () => {
    await client
      .query(`drop schema ${TYPES_SCHEMA} cascade; ${setAll(original)}`)
      .finally(() => client.end());
    if (isServer) await onServer(`drop database ${name}`);
  });

  /** The rows of a query, whatever the settings of the app's sessions are. */
  async function query(text: string): Promise<Record<string, string | null>[]> {
    const standard = `set local TimeZone = 'UTC'; set local IntervalStyle = 'iso_8601'`;
    const results = await client.query(`${standard}; ${text}`);
    return (results as unknown as pg.QueryResult[]).at(-1)!.rows;
  }

  return { url, query };
}

export type Database = ReturnType<typeof useDatabase>;
