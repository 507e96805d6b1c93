// The sample as `npm start` runs it: the built app, in a process of its own, on the embedded database.
import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, expect, it, jest } from '@jest/globals';
import { clientFor, ref, toMany } from '../support/client.js';

jest.setTimeout(240_000);

const folder = mkdtempSync(join(tmpdir(), 'jsonapi-sample-'));
const children: ChildProcess[] = [];

async function start() {
  const { DATABASE_URL: _url, JWT_SECRET: _secret, HOST: _host, ...env } = process.env;
  const child = spawn(process.execPath, [resolve('dist/apps/sample/src/main.js')], {
    cwd: folder,
    env: { ...env, PORT: '0' },
  });
  children.push(child);
  const exited = once(child, 'exit');
  let output = '';
  await new Promise((ready, fail) => {
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (chunk) => /admin +\S+\n/.test((output += chunk)) && ready(undefined));
    void exited.then(() => fail(new Error(output)));
  });
  const urls = output.match(/http:\S+/g);
  const { origin } = new URL(urls[0]);
  const tokenOf = (role: string) => new RegExp(`^ +${role} +(\\S+)$`, 'm').exec(output)[1];
  return {
    ...clientFor(() => origin),
    urls,
    as: (role: string) => clientFor(() => origin, { authorization: `Bearer ${tokenOf(role)}` }),
    output: () => output,
    stop: (signal: NodeJS.Signals) => (child.kill(signal), exited),
  };
}

let store: Awaited<ReturnType<typeof start>>;
const addGenre = (name: string) => store.post('/genres', { type: 'genres', attributes: { name } });

beforeAll(async () => {
  execFileSync(process.execPath, ['scripts/ensure.mjs', '--build']);
  store = await start();
});

afterAll(async () => {
  for (const child of children) if (child.kill('SIGKILL')) await once(child, 'exit');
  rmSync(folder, { recursive: true, force: true });
});

it('prints URLs that work, on a made-up catalogue', async () => {
  for (const url of store.urls) expect([url, (await store.get(url)).status]).toEqual([url, 200]);
  expect((await store.get('/tracks')).body.meta.total).toBe(8);
});

it('prints a token for each role', async () => {
  const clients = [store, ...['customer', 'rep', 'admin'].map(store.as)];
  expect(await Promise.all(clients.map((client) => client.ids('/invoices')))).toEqual([
    [],
    ['1'],
    ['1'],
    ['1', '2'],
  ]);
});

it('keeps concurrent requests apart on its single session', async () => {
  const checkout = () =>
    store
      .as('customer')
      .post('/checkouts', { type: 'checkouts', relationships: { tracks: toMany('tracks', 1, 2) } });
  const rolledBack = () =>
    store.atomic(
      { op: 'add', data: { type: 'genres', attributes: { name: 'Undone' } } },
      { op: 'remove', ref: ref('artists', 1) },
    );
  const read = async () => (await store.ids('/genres?filter[name]=Undone&include=tracks.album')).length;
  const status = async (request) => (await request).status;
  const round = () =>
    Promise.all([status(checkout()), status(rolledBack()), read(), status(addGenre('Kept')), read()]);

  expect(await Promise.all(Array.from({ length: 6 }, round))).toEqual(Array(6).fill([201, 409, 0, 201, 0]));
  expect((await store.get('/genres')).body.meta.total).toBe(3 + 6);
  expect((await store.as('admin').get('/invoiceLines')).body.meta.total).toBe(3 + 12);
  expect(store.output()).not.toMatch(/error|warn/i);
});

it('goes on after clients hang up', async () => {
  const url = `${store.urls.find((one) => one.endsWith('/api'))}/tracks?include=album.artist,playlists.tracks`;
  await Promise.allSettled(
    [1, 2, 4, 8, 16, 32].map((wait) => fetch(url, { signal: AbortSignal.timeout(wait) })),
  );
  expect([(await store.get(url)).status, (await addGenre('Later')).status]).toEqual([200, 201]);
});

it('refuses to start a second time on the same data', async () => {
  await expect(start()).rejects.toThrow(/already in use/);
  expect((await store.get('/genres')).status).toBe(200);
});

it.each(['SIGINT', 'SIGKILL'] as const)(
  'keeps its data after %s, and does not fill it again',
  async (signal) => {
    const { id } = (await addGenre(signal)).body.data;
    await store.stop(signal);
    expect(store.output()).not.toMatch(/error/i);
    store = await start();
    expect((await store.get(`/genres/${id}`)).body.data.attributes.name).toBe(signal);
    expect((await store.get('/tracks')).body.meta.total).toBe(8);
  },
);
