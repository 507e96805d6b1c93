// Whether memory levels off when clients keep sending queries of new shapes.
import { createDatabase, sql } from './data.mjs';
import { get, loadOn } from './load.mjs';
import { megabytes, startServer } from './servers.mjs';

const SHAPES = 100_000;
const STEPS = 5;
const FIELDS = ['name', 'composer', 'milliseconds', 'bytes', 'unitPrice', 'album', 'genre', 'mediaType'];
const TESTS = [
  "contains(name,'a')",
  'equals(composer,null)',
  "greaterThan(bytes,'1')",
  "lessThan(unitPrice,'2')",
  'has(playlists)',
  "startsWith(album.title,'A')",
  "equals(genre.name,'Rock')",
  "not(equals(name,'a'))",
];

/** The bits of `n` choose the fields, and its octal digits the terms of the filter. No two give the same SQL. */
function shape(n) {
  const fields = FIELDS.filter((_field, bit) => (n >> bit) & 1);
  const terms = [...(n >> 8).toString(8)].map((digit) => TESTS[digit]);
  const query = new URLSearchParams({ 'fields[tracks]': fields, filter: `and(equals(id,'1'),${terms})` });
  return get(`/api/tracks?${query}`);
}

export async function* memory(cluster, options) {
  const { url } = await createDatabase(cluster, options);
  const server = await startServer('sample', url);
  // A shape that comes back is prepared, so some come back: first, to fill what each connection may keep.
  await loadOn(server.origin, (n) => shape(SHAPES + Math.floor(n / 30)))({ amount: 9000 });
  const load = loadOn(server.origin, shape);
  yield ['Different shapes', 'Node, resident MB', 'PostgreSQL, private MB of all connections'];
  for (let step = 1; step <= STEPS; step++) {
    await load({ amount: SHAPES / STEPS });
    const backends = await sql(
      url,
      'select pid from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()',
    );
    const held = backends.reduce((sum, { pid }) => sum + megabytes(pid, 'RssAnon'), 0);
    yield [(step * SHAPES) / STEPS, Math.round(megabytes(server.pid, 'VmRSS')), Math.round(held)];
  }
  await server.stop();
}
