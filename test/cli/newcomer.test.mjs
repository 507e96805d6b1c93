// A new Nest app installs the package and gets its API from a database: npm run test:cli
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import pg from 'pg';
import { newApp } from '../package/new-app.mjs';
import { startPostgres } from '../support/postgres.mjs';
import { reads, writes } from './awkward-checks.mjs';
import { browse, clientOf } from './browse.mjs';

const AWKWARD = new URL('awkward.sql', import.meta.url);
const CHINOOK = new URL('../../../shared/chinook/chinook.sql', import.meta.url);

const WISHES = ['--key', 'user_emails=user_id', '--partition-links'];
const READ_ONLY =
  'auditLogs nicknames seats lookups noColumns dottedNames userEmails sampleCopies tagCounts tagLabels'.split(
    ' ',
  );

const server = await startPostgres();
after(server.remove);
const app = newApp();
const cli = (...args) => app.run('npx', ['--no', '--', 'jsonapi-for-nest', ...args]);

async function execute(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  await client.query(sql).finally(() => client.end());
}

async function newDatabase(name, file) {
  const url = server.url.replace(/postgres$/, name);
  await execute(server.url, `create database ${name}`);
  await execute(url, readFileSync(file, 'utf8'));
  return url;
}

/** Starts from empty sources, runs `introspect`, and makes the app's module of the lines that it prints. */
function introspect(url, { type, options = [] }) {
  const manifest = JSON.parse(readFileSync(join(app.folder, 'package.json'), 'utf8'));
  app.write('package.json', JSON.stringify({ ...manifest, type }));
  for (const old of ['dist', 'src/entities', 'src/album.entity.ts', 'src/book-review'])
    rmSync(join(app.folder, old), { recursive: true, force: true });
  const output = cli('introspect', '--url', url, '--out', 'src/entities', ...options);
  const [, imports, metadata] = /module:\n\n(.*?)\n\n(.*?)\n\n/s.exec(output);
  return `import { Module } from '@nestjs/common';\n${imports}\n@Module({\n${metadata}\n})\nexport class AppModule {}\n`;
}

async function serve(t, module, DATABASE_URL) {
  app.write('src/app.module.ts', module);
  app.build();
  const { origin, stop } = await app.start({ DATABASE_URL });
  t.after(stop);
  return clientOf(origin);
}

async function check(t, checks, api) {
  for (const [name, run] of Object.entries(checks)) await t.test(name, () => run(api));
}

test('the command is installed', () => {
  const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  assert.equal(cli('--version').trim(), version);
  assert.equal(spawnSync('node_modules/.bin/jsonapi-for-nest', ['nonsense'], { cwd: app.folder }).status, 2);
});

test('awkward names, read-only, in a CommonJS app', async (t) => {
  const url = await newDatabase('awkward', AWKWARD);
  const api = await serve(t, introspect(url, { type: 'commonjs', options: WISHES }), url);
  assert.equal((await browse(t, api, { writable: false })).length, 52);
  await check(t, reads, api);
});

test('awkward names, writable, in an ES module app, with generated files', async (t) => {
  const url = await newDatabase('writable', AWKWARD);
  await execute(url, 'create table book_review (id serial primary key, name varchar(255) not null)');
  const module = introspect(url, {
    type: 'module',
    options: [...WISHES, '--writable', '--exclude', 'book_review'],
  });
  const imports = [
    ['resource', 'book-review'],
    ['definition', 'BookReview'],
    ['service', 'book_review'],
    ['definition', 'properties'],
    ['service', 'users'],
  ].map((words) => /import .*/.exec(cli('generate', ...words))[0]);
  const providers = 'BookReviewDefinition, BookReviewService, PropertyEntityDefinition, UserService';
  const extended = module
    .replace('entities,', 'entities: [...entities, BookReview],')
    .replace('@Module({', `${imports.join('\n')}\n@Module({ providers: [${providers}],`);

  const api = await serve(t, extended, url);
  const review = await api.post('bookReviews', { type: 'bookReviews', attributes: { name: 'Fine' } });
  assert.deepEqual([review.id, review.attributes], ['1', { name: 'Fine' }]);
  assert.equal((await browse(t, api, { writable: true, readOnly: READ_ONLY })).length, 53);
  await check(t, reads, api);
  await check(t, writes, api);
});

test('Chinook', { skip: !existsSync(CHINOOK) }, async (t) => {
  const url = await newDatabase('chinook', CHINOOK);
  const api = await serve(t, introspect(url, { type: 'module', options: ['--writable'] }), url);
  assert.equal((await browse(t, api, { writable: true })).length, 10);

  const { data, included } = await api.get('albums/1?include=artist,tracks.genre,tracks.playlists');
  const namesOf = (type) => included.filter((one) => one.type === type).map((one) => one.attributes.name);
  assert.equal(data.attributes.title, 'For Those About To Rock We Salute You');
  assert.deepEqual(
    [namesOf('artists'), namesOf('genres'), namesOf('tracks').length],
    [['AC/DC'], ['Rock'], 10],
  );
  assert.deepEqual(await api.ids('tracks/1/playlists'), ['1', '8', '17']);
  assert.deepEqual(await api.ids('employees/1/employeesByReportsTo'), ['2', '6']);

  const tracks = { data: [{ type: 'tracks', id: '2' }] };
  const { id } = await api.post('playlists', { type: 'playlists', relationships: { tracks } });
  assert.deepEqual(await api.ids(`playlists/${id}/tracks`), ['2']);
  await api.expect(204, 'DELETE', `playlists/${id}`);
});

test('introspect says what to install', () => {
  for (const name of ['nestjs', 'postgresql'])
    rmSync(join(app.folder, 'node_modules/@mikro-orm', name), { recursive: true });
  assert.throws(
    () => cli('introspect', '--url', server.url, '--out', 'other'),
    /npm install @mikro-orm\/nestjs@7 @mikro-orm\/postgresql@7\.\d+\.\d+\n/,
  );
});
