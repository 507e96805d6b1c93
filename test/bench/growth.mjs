// Whether a request costs the same on generated tables of 1, 10 and 100 times Chinook's size.
import { CHINOOK_ROWS, createDatabase, sql } from './data.mjs';
import { get, inTurns, loadOn, send } from './load.mjs';
import { startServer } from './servers.mjs';

const SCALES = [1, 10, 100];

/** Spreads the requests over a whole table. */
const anyOf = (count, n) => 1 + ((n * 7919) % count);

/** The link to a cursor page four fifths of the way through the tracks. */
async function deepPage(origin) {
  const start = await fetch(
    `${origin}/api/tracks?sort=milliseconds&page[after]=&filter[milliseconds]=gt:420000`,
  );
  const link = new URL((await start.json()).links.next);
  link.searchParams.delete('filter[milliseconds]');
  return link.pathname + link.search;
}

const WORKLOADS = {
  'One track': ({ scale }, n) => get(`/api/tracks/${anyOf(CHINOOK_ROWS.tracks * scale, n)}`),
  'An album with its artist, tracks and genres': ({ scale }, n) =>
    get(`/api/albums/${anyOf(CHINOOK_ROWS.albums * scale, n)}?include=artist,tracks.genre`),
  // Every tenth track is no member. The same 300 are added and then removed, over and over.
  'Add or remove one member of a huge playlist': (_stage, n) =>
    send(Math.floor(n / 300) % 2 ? 'DELETE' : 'POST', '/api/playlists/1/relationships/tracks', {
      data: [{ type: 'tracks', id: String(10 + (n % 300) * 10) }],
    }),
  'A deep cursor page': ({ deep }) => get(deep),
  'A first page, with its exact total': () => get('/api/tracks'),
};

export async function* growth(cluster, options) {
  const stages = [];
  for (const scale of SCALES) {
    const { url } = await createDatabase(cluster, { scale });
    await sql(url, 'create index on track (milliseconds, track_id)');
    const server = await startServer('sample', url);
    stages.push({ ...server, scale, deep: await deepPage(server.origin) });
  }
  yield ['Request', 'Requests a second at 1×', ...SCALES.slice(1).map((scale) => `Cost at ${scale}×`)];
  for (const [name, request] of Object.entries(WORKLOADS)) {
    const [small, ...large] = await inTurns(
      stages.map((stage) => loadOn(stage.origin, (n) => request(stage, n))),
      options,
    );
    yield [name, Math.round(small), ...large.map((rate) => (small / rate).toFixed(2))];
  }
  for (const stage of stages) await stage.stop();
}
