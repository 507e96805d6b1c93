// A new Nest app installs the package and serves the README's resource: npm run test:package
import assert from 'node:assert/strict';
import { cpSync, existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import pg from 'pg';
import { startDatabase } from '../support/embedded-database.mjs';
import { gitUrl, NEST_11, newApp, packed } from './new-app.mjs';

const JSON_API = 'application/vnd.api+json';

const { url: DATABASE_URL, stop: stopDatabase } = await startDatabase();
after(stopDatabase);
const tarball = packed();

async function emptyTable() {
  const client = new pg.Client(DATABASE_URL);
  await client.connect();
  await client.query(`drop table if exists album;
    create table album (id serial primary key, title varchar(160) not null, year int, notes text default 'private')`);
  await client.end();
}

async function assertServesAlbums(app) {
  app.build();
  await emptyTable();
  const { origin, stop } = await app.start({ DATABASE_URL });
  async function send(method, path, data) {
    const body = data && JSON.stringify({ data });
    const response = await fetch(`${origin}/api${path}`, {
      method,
      body,
      headers: { 'Content-Type': JSON_API },
    });
    if (response.status === 204) return { status: 204 };
    assert.equal(response.headers.get('content-type'), JSON_API);
    return { status: response.status, ...(await response.json()) };
  }

  try {
    for (const attributes of [{ title: 'First', year: 1999 }, { title: 'Second' }])
      assert.equal((await send('POST', '/albums', { type: 'albums', attributes })).status, 201);
    assert.equal((await send('POST', '/albums', { type: 'albums' })).status, 422);
    await send('PATCH', '/albums/2', { type: 'albums', id: '2', attributes: { year: 2001 } });
    assert.deepEqual((await send('GET', '/albums?filter[year][gt]=2000')).data, [
      {
        type: 'albums',
        id: '2',
        attributes: { title: 'Second', year: 2001 },
        links: { self: `${origin}/api/albums/2` },
      },
    ]);
    assert.equal((await send('DELETE', '/albums/1')).status, 204);
    assert.equal((await send('GET', '/albums/1')).status, 404);
    assert.equal((await send('PUT', '/albums/2')).status, 405);
  } finally {
    await stop();
  }
}

function manifestIn({ folder }) {
  const root = join(folder, 'node_modules/jsonapi-for-nest');
  return { root, ...JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')) };
}

function assertComplete(app) {
  const { root, exports, bin = {} } = manifestIn(app);
  const pathsIn = (entry) => (typeof entry === 'string' ? [entry] : Object.values(entry).flatMap(pathsIn));
  const present = (path) => existsSync(join(root, path));
  assert.deepEqual(
    pathsIn([exports, bin, 'README.md', 'LICENSE']).filter((path) => !present(path)),
    [],
  );
  assert.deepEqual(['dist/apps', 'apps', 'test'].filter(present), []);
}

test('from a git URL', async () => {
  const app = newApp({ library: gitUrl() });
  assertComplete(app);
  await assertServesAlbums(app);
});

test('from npm pack, into a CommonJS app on Nest 11, which Jest can test as the manual says', async () => {
  const app = newApp({ library: tarball, nest: NEST_11, type: 'commonjs' });
  assertComplete(app);
  await assertServesAlbums(app);

  const [, section] = readFileSync(new URL('../../docs/how-to/test.md', import.meta.url), 'utf8').split(
    '## With Jest',
  );
  const block = (language) => section.split(`\`\`\`${language}\n`)[1].split('```')[0];
  app.write('jest.config.mjs', block('js'));
  cpSync(new URL('jest', import.meta.url), app.folder, { recursive: true });
  for (const name of ['jest', 'ts-jest'])
    symlinkSync(
      new URL(`../../node_modules/${name}`, import.meta.url),
      join(app.folder, 'node_modules', name),
    );
  const report = app.run('sh', ['-c', `${JSON.parse(block('json')).test} --json`]);
  assert.equal(JSON.parse(report).numPassedTests, 1);
});

test('with no optional peer and no database', async () => {
  const app = newApp({ library: tarball, packages: [] });
  const optional = Object.keys(manifestIn(app).peerDependenciesMeta);
  assert.deepEqual(
    optional.filter((name) => existsSync(join(app.folder, 'node_modules', name))),
    [],
  );
  app.write('src/album.entity.ts', 'export {};');
  cpSync(new URL('no-orm', import.meta.url), app.folder, { recursive: true });
  await assertServesAlbums(app);
});
