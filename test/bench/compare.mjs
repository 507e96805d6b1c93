// The sample beside a raw `node:http` and `pg` server, and a hand-written Nest and MikroORM app.
import { CHINOOK_ROWS, createDatabase } from './data.mjs';
import { get, inTurns, loadOn, send } from './load.mjs';
import { buildPeers, megabytes, startServer } from './servers.mjs';

const ATOMIC = 'application/vnd.api+json; ext="https://jsonapi.org/ext/atomic"';
const trackId = (n) => String(1 + (n % CHINOOK_ROWS.tracks));
const artist = (n) => ({ data: { type: 'artists', id: String(1 + (n % CHINOOK_ROWS.artists)) } });
const addArtist = (name) => ({ op: 'add', data: { type: 'artists', attributes: { name } } });

const WORKLOADS = {
  'by-id': (n) => get(`/api/tracks/${trackId(n)}`),
  list: (n) =>
    get(
      `/api/tracks?filter=greaterThan(milliseconds,'${200_000 + ((n * 997) % 100_001)}')&sort=-milliseconds&page[size]=100`,
    ),
  compound: (n) => get(`/api/albums?include=artist,tracks.genre&page[size]=20&page[number]=${1 + (n % 15)}`),
  patch: (n) =>
    send('PATCH', `/api/tracks/${trackId(n)}`, {
      data: { type: 'tracks', id: trackId(n), attributes: { milliseconds: 100_000 + n } },
    }),
  create: (n) =>
    send('POST', '/api/albums', {
      data: { type: 'albums', attributes: { title: `Album ${n}` }, relationships: { artist: artist(n) } },
    }),
  atomic: (n) =>
    send(
      'POST',
      '/api/operations',
      { 'atomic:operations': Array.from({ length: 50 }, (_, index) => addArtist(`Artist ${n}.${index}`)) },
      ATOMIC,
    ),
};

/** Which resources an answer holds. Rates are compared only if all servers give the same. */
async function contentOf({ origin }, { path, ...init }) {
  const document = await (await fetch(origin + path, init)).json();
  const data = document['atomic:results']?.map((result) => result.data) ?? [document.data].flat();
  const names = (resources = []) => resources.map(({ type, id }) => `${type}/${id}`);
  return JSON.stringify([names(data), names(document.included).sort(), document.meta?.total]);
}

export async function* compare(cluster, options) {
  buildPeers();
  const database = await createDatabase(cluster, options);
  yield [
    'Workload',
    'Sample',
    'Hand-written',
    'Floor',
    'Sample / hand-written',
    'Sample / floor',
    'Peak MB, sample and hand-written',
  ];
  for (const [workload, request] of Object.entries(WORKLOADS)) {
    const servers = [];
    for (const name of ['sample', 'handwritten', 'floor'])
      servers.push(await startServer(name, await database.copy()));
    const contents = await Promise.all(servers.map((server) => contentOf(server, request(7))));
    if (new Set(contents).size > 1)
      throw new Error(`The answers for ${workload} differ:\n${contents.join('\n')}`);

    const rates = await inTurns(
      servers.map(({ origin }) => loadOn(origin, request)),
      options,
    );
    const [sample, ...peers] = rates;
    const peaks = servers.slice(0, 2).map(({ pid }) => Math.round(megabytes(pid, 'VmHWM')));
    yield [
      workload,
      ...rates.map(Math.round),
      ...peers.map((rate) => (sample / rate).toFixed(2)),
      peaks.join(', '),
    ];
    for (const server of servers) await server.stop();
  }
}
