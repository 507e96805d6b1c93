// `newcomer.test.mjs` builds and starts what `introspect` writes.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from '@jest/globals';
import pg from 'pg';
import { startDatabase } from '../support/embedded-database.mjs';
import { freePort } from '../support/postgres.mjs';
import { useTerminal } from './terminal.js';

const cli = useTerminal();
let database;
let url: string;

const MUSIC = `
  create schema music;
  create table music.artist (artist_id serial primary key, name text);
  create table music.albums (
    id serial primary key, title varchar(160) not null, artist_id integer not null references music.artist
  )`;

// The whole database is read, so this file has one of its own.
beforeAll(async () => {
  database = await startDatabase();
  url = database.url.replace('@', ':hunter2@');
  const client = new pg.Client(url);
  await client.connect();
  await client.query(readFileSync('test/cli/awkward.sql', 'utf8') + MUSIC);
  await client.end();
}, 180_000);
afterAll(() => database?.stop());

const introspect = (...options: string[]) =>
  cli.run(['introspect', '--url', url, '--out', 'src/db', ...options]);

it('writes a file for each table and an index', async () => {
  cli.write('package.json', '{ "type": "module" }');
  const { code, out } = await introspect('--schema', 'music');
  expect(code).toBe(0);
  expect(out).toContain("import { entities } from './db/index.js';");
  expect(out).not.toContain('hunter2');
  expect(cli.read('src/db/index.ts')).toContain('export const entities = [Album, Artist];');
  for (const name of ['album.entity.ts', 'artist.entity.ts'])
    expect(cli.read(`src/db/${name}`)).toBe(readFileSync(`test/cli/expected/${name}`, 'utf8'));
});

it('takes DATABASE_URL, and passes its parameters on to the driver', async () => {
  const { out } = await cli.run(['introspect', '--out', 'db', '--schema', 'music'], {
    DATABASE_URL: `${url}?sslmode=disable`,
  });
  expect(out).toContain('driverOptions: { connectionString: process.env.DATABASE_URL }');
});

it('lists what it skipped and why', async () => {
  const { out } = await introspect('--exclude', 'music.artist');
  const rows = /Skipped:\n(.*?)\n\n/s.exec(out)![1].split('\n');
  const migrations = 'the record of a migration tool';
  const keyless = 'no primary key, and no unique columns that are never null';
  expect(Object.fromEntries(rows.map((row) => row.trim().split(/ {2,}/)))).toEqual({
    _prisma_migrations: migrations,
    flyway_schema_history: migrations,
    mikro_orm_migrations: migrations,
    audit_log: keyless,
    no_columns: keyless,
    reading_2024: 'a partition of reading',
    reading_rest: 'a partition of reading',
    tag_counts: 'a materialized view, which has no key',
    user_emails: 'a view, which has no key',
    'sample.words': 'a search index',
    'music.artist': 'excluded',
    '"dotted.name"': "MikroORM cannot map a name with '.' or '?'",
    '"2024 sales" (index)': 'a foreign key that has a table or column whose name MikroORM cannot link',
    'loop (id)': 'a foreign key that has no column of its own to write',
    'note (log_token)': 'a foreign key that leads to audit_log, which is no resource',
    'music.albums (artist_id)': 'a foreign key that leads to music.artist, which is no resource',
  });
  expect(out).toMatch(/"user".type +is called userType/);
  expect(out).toMatch(/"user".password_hash +looks secret/);
  expect(cli.read('src/db/album.entity.ts')).toContain('artistId!: number;');
});

it('writes nothing if one file exists, unless forced', async () => {
  cli.write('src/db/index.ts', 'mine');
  expect(await introspect('--schema', 'music')).toEqual({
    code: 1,
    out: '',
    error: 'error: Nothing was written. Use --force to overwrite what exists:\n  src/db/index.ts',
  });
  expect([cli.files(), cli.read('src/db/index.ts')]).toEqual([['src/db/index.ts'], 'mine']);
  expect((await introspect('--schema', 'music', '--force', '--writable')).code).toBe(0);
  expect(cli.read('src/db/album.entity.ts')).toContain('@Resource()');
});

it.each([
  [['--schema', 'musik'], "has no schema 'musik'"],
  [['--exclude', 'users'], "has no table 'users' to exclude"],
  [
    ['--schema', 'music', '--exclude', 'artist', '--exclude', 'albums'],
    'has no table that can be a resource',
  ],
])('fails on %j', async (options, message) => {
  expect(await introspect(...options)).toEqual({ code: 1, out: '', error: expect.stringContaining(message) });
  expect(cli.files()).toEqual([]);
});

it('names a database that it cannot reach, without the password', async () => {
  const host = `127.0.0.1:${await freePort()}`;
  const given = `postgresql://ann:hunter2@${host}/shop?password=hunter2`;
  expect(await cli.run(['introspect', '--url', given, '--out', 'src'])).toEqual({
    code: 1,
    out: '',
    error: `error: Cannot read postgresql://${host}/shop: connect ECONNREFUSED ${host}`,
  });
});
