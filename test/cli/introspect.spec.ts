// `newcomer.test.mjs` builds and starts what `introspect` writes.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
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
  );`;

const SHOP = `
  create schema shop;
  set search_path = shop;
  create table person (personid serial primary key, name text, passwordhash text);
  create table currency (currencycode text primary key);
  create table sale (
    id serial primary key, personid integer references person, managerid integer references person,
    id_courier integer references person, fromcurrencycode text references currency
  );
  create table token (token text primary key, number integer not null unique);
  create table token_use (id serial primary key, used text references token);
  create table account (name text unique);
  create table half_named (name text unique);
  create table unused (name text unique);
  create table payment (day date, personid integer, payer integer) partition by range (day);
  create table payment_old partition of payment for values from ('2000-01-01') to ('2020-01-01');
  create table payment_rest partition of payment default;
  alter table payment_old add foreign key (personid) references person, add foreign key (payer) references person;
  alter table payment_rest add foreign key (payer) references sale;
  create view names as select name as id, name from person;
  create view film_list as select personid as id, name as title from person;
  create view proofs as select passwordhash as proof from person;
  create view old_proofs as select proof as "old one" from proofs;
  create view lengths as select length(passwordhash), upper(passwordhash), name from person;
  create view dumps as select to_jsonb(person) as dump, passwordhash from person;
  create materialized view later as select 1 as id with no data;
  create unique index on later (id);
  insert into person (name) values ('Ann'), ('Ann');
  insert into currency values ('');
  insert into account values ('ann');
  insert into half_named values ('ann'), (null);
  set search_path = public`;

async function execute(sql: string) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(sql).finally(() => client.end());
}

// The whole database is read, so this file has one of its own.
beforeAll(async () => {
  database = await startDatabase();
  url = database.url.replace('@', ':hunter2@');
  await execute(readFileSync('test/cli/awkward.sql', 'utf8') + MUSIC + SHOP);
}, 180_000);
afterAll(() => database?.stop());

const introspect = (...options: string[]) =>
  cli.run(['introspect', '--url', url, '--out', 'src/db', ...options]);

/** The rows of one section of what was printed. */
function section(out: string, title: string): Record<string, string> {
  const rows = new RegExp(`^${title}.*:\\n((?:  .*\\n)+)`, 'm').exec(out)?.[1].trimEnd().split('\n') ?? [];
  return Object.fromEntries(rows.map((row) => row.trim().split(/ {2,}/)));
}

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
  const { out } = await introspect('--exclude', 'music.artist', '--schema', 'public', '--schema', 'music');
  const migrations = 'the record of a migration tool';
  expect(section(out, 'Skipped')).toEqual({
    _prisma_migrations: migrations,
    flyway_schema_history: migrations,
    mikro_orm_migrations: migrations,
    api_token: 'its key token looks secret; --key gives it another id, and --include shows this one',
    reading_2024: 'a partition of reading',
    reading_rest: 'a partition of reading',
    visit_rest: 'a partition of visit',
    'visit (userid)':
      'a foreign key that only its partitions have (1 of 1); --partition-links links it to "user"',
    'sample_copy.words': 'a search index',
    'sample.words': 'a search index',
    'music.artist': 'excluded',
    '"2024 sales" (index)': 'a foreign key that has a table or column whose name MikroORM cannot link',
    'loop (id)': 'a foreign key that has no column of its own to write',
    'note (log_ref)': 'a foreign key that leads to audit_log, whose id no link can hold',
    'music.albums (artist_id)': 'a foreign key that leads to music.artist, which is no resource',
  });
  expect(out).toMatch(/"dotted.name\?".id +from the primary key.*read-only/);
  expect(out).toMatch(/"user".type +is called userType/);
  expect(out).toMatch(/"user".password_hash +looks secret/);
  expect(cli.read('src/db/album.entity.ts')).toContain('artistId!: number;');
});

describe('in a database with views, secrets and tables with no key', () => {
  const shop = async (...options: string[]) => (await introspect('--schema', 'shop', ...options)).out;
  const fileOf = (name: string) => cli.read(`src/db/${name}.entity.ts`);

  it('says where each id comes from, and what becomes of duplicates', async () => {
    const out = await shop('--writable');
    expect(out).toContain('Wrote 4 writable resources and 11 read-only resources');
    const byIndex =
      'from a unique index, so no two rows share it; a row with null there is not served; read-only';
    expect(section(out, 'Ids')).toEqual({ 'shop.account.name': byIndex, 'shop.later.id': byIndex });
    expect(section(out, 'Read-only, with a digest')).toMatchObject({
      'shop.film_list': 'a view; try --key shop.film_list=id',
      'shop.half_named': 'a table with no key',
      'shop.unused': 'a table with no key',
    });
    expect(out).toContain('Duplicate rows are all served');
    expect(section(out, 'Notes')).toMatchObject({
      'shop.later': 'cannot be read until it has been refreshed',
      'shop.currency': expect.stringContaining('no URL can name it'),
    });
  });

  it('takes an id from --key', async () => {
    const out = await shop('--key', 'shop.film_list=id');
    expect(section(out, 'Ids')['shop.film_list.id']).toMatch(/^from --key; unique today, .* count as one/);
    expect(fileOf('film-list')).toBe(readFileSync('test/cli/expected/film-list.entity.ts', 'utf8'));
  });

  it('leaves views out with --no-views, and says so', async () => {
    const skipped = section(await shop('--no-views'), 'Skipped');
    expect(Object.keys(skipped).filter((name) => skipped[name].includes('--no-views'))).toHaveLength(7);
    expect(cli.files().join()).not.toMatch(/film-list|later/);
    expect(fileOf('account')).toContain('@Id()');
  });

  it('leaves out the views of a table that is excluded', async () => {
    const skipped = section(await shop('--exclude', 'person', '--include', 'film_list'), 'Skipped');
    expect(skipped['shop.old_proofs']).toBe('reads shop.person, which is excluded; --include serves it');
    expect(cli.files().filter((name) => /proof|film/.test(name))).toEqual(['src/db/film-list.entity.ts']);
  });

  it('hides a secret under any name that a view or a foreign key gives it, and the text that a view makes of it', async () => {
    const out = await shop();
    expect(Object.keys(section(out, 'Hidden')).sort()).toEqual([
      'shop.dumps.dump',
      'shop.dumps.passwordhash',
      'shop.lengths.upper',
      'shop.old_proofs.old one',
      'shop.person.passwordhash',
      'shop.proofs.proof',
      'shop.token_use.used',
    ]);
    expect(fileOf('old-proof')).toContain('@Attr({ view: false })');
    expect(section(out, 'Notes')['shop.lengths']).toMatch(
      /^reads shop.person.passwordhash, which looks secret/,
    );
  });

  it('serves a table whose key is a secret only when asked', async () => {
    expect(section(await shop(), 'Skipped')['shop.token']).toMatch(/^its key token looks secret/);
    expect(cli.files()).not.toContain('src/db/token.entity.ts');
    expect(section(await shop('--force', '--key', 'token=number'), 'Hidden')).toHaveProperty([
      'shop.token.token',
    ]);
    expect(fileOf('token')).toContain("@PrimaryKey({ fieldName: 'number'");
    const notes = section(await shop('--force', '--include', 'token'), 'Notes');
    expect(notes['shop.token.token']).toBe('looks secret, and the id shows it');
    expect(fileOf('token')).toContain("@PrimaryKey({ fieldName: 'token'");
  });

  it('names links as a person would', async () => {
    await shop();
    const names = [...fileOf('sale').matchAll(/(\w+)\?: Rel</g)].map(([, name]) => name);
    expect(names).toEqual(['person', 'manager', 'courier', 'fromCurrency']);
  });

  it('finds the foreign keys of partitions', async () => {
    const mixed = { 'shop.payment (payer)': 'a foreign key that leads somewhere else from each partition' };
    expect(section(await shop(), 'Skipped')).toMatchObject({
      ...mixed,
      'shop.payment (personid)': expect.stringContaining('(1 of 2); --partition-links'),
    });
    expect(section(await shop('--force', '--partition-links'), 'Skipped')).toMatchObject(mixed);
    expect(fileOf('payment')).toMatch(/createForeignKeyConstraint: false,?\s+}\)\s+person\?: Rel<Person>/);
  });
});

it.each(['film_list', 'film_list=', '=id', 'film_list=id,id'])('refuses --key %s', async (key) => {
  expect(await introspect('--key', key)).toMatchObject({
    code: 2,
    error: expect.stringContaining('--key takes'),
  });
});

it('maps the odd values that rows hold, so that a body can write them', async () => {
  await introspect('--writable');
  const parcel = cli.read('src/db/parcel.entity.ts');
  for (const option of [
    'precision: 1000',
    "runtimeType: 'unknown | null'",
    "runtimeType: '(number | null)[]'",
  ])
    expect(parcel).toContain(option);
  expect(cli.read('src/db/sample.entity.ts')).not.toMatch(/precision: 1000|runtimeType/);
});

it('names the schema of a table that the search path would not find', async () => {
  // The embedded database has one session for all its connections.
  await execute('set search_path = sales, public');
  await introspect().finally(() => execute('set search_path = public'));
  expect(cli.read('src/db/tag.entity.ts')).toContain("schema: 'public'");
  expect(cli.read('src/db/country.entity.ts')).toContain('@Entity()');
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
  [['--include', 'users'], "has no table 'users' to include"],
  [['--key', 'films=id'], "has no table 'films' to give a key"],
  [['--key', 'film_list=number'], "it has no column 'number'"],
  [['--key', 'names=id'], 'several rows have the same values'],
  [['--key', 'sample_copy=tags'], 'an id cannot be JSON, a list or an interval'],
  [['--key', 'sample_copy=lasts'], 'an id cannot be JSON, a list or an interval'],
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
