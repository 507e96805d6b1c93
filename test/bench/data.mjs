// Databases to measure on: Chinook from a file, or generated rows in the same tables and proportions.
import { readFileSync } from 'node:fs';
import pg from 'pg';
import { startServer } from './servers.mjs';

export const CHINOOK_ROWS = {
  artists: 275,
  albums: 347,
  tracks: 3503,
  customers: 59,
  invoices: 412,
  lines: 2240,
};

export async function sql(url, text) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(text).finally(() => client.end())).rows;
}

/** Each table grows by `scale`. An album keeps about ten tracks, and playlist 1 holds nine tracks in ten. */
function generated(scale) {
  const { artists, albums, tracks, customers, invoices, lines } = Object.fromEntries(
    Object.entries(CHINOOK_ROWS).map(([table, rows]) => [table, rows * scale]),
  );
  const upTo = (count) => `from generate_series(1::bigint, ${count}) n`;
  return `
    truncate artist, genre, media_type, playlist, employee restart identity cascade;
    insert into genre (name) select 'Genre ' || n ${upTo(25)};
    insert into media_type (name) select 'Format ' || n ${upTo(5)};
    insert into playlist (name) select 'Playlist ' || n ${upTo(18)};
    insert into artist (name) select 'Artist ' || n ${upTo(artists)};
    insert into album (title, artist_id) select 'Album ' || n, 1 + n % ${artists} ${upTo(albums)};
    insert into track (name, album_id, media_type_id, genre_id, composer, milliseconds, bytes, unit_price)
      select 'Track ' || n, 1 + (n - 1) * ${albums} / ${tracks}, 1 + n % 5, 1 + n / 10 % 25,
        case when n % 4 > 0 then 'Composer ' || n % 800 end, 100000 + n * 7919 % 400000, n * 104729 % 20000000, 0.99
      ${upTo(tracks)};
    insert into playlist_track select 1, n ${upTo(tracks)} where n % 10 > 0;
    insert into employee (last_name, first_name, title) select 'Rep ' || n, 'Sales', 'Sales Support Agent' ${upTo(8)};
    insert into customer (first_name, last_name, email, support_rep_id)
      select 'Customer', 'No. ' || n, n || '@example.com', 3 + n % 3 ${upTo(customers)};
    insert into invoice (customer_id, invoice_date, total)
      select 1 + n % ${customers}, date '2021-01-01' + (n % 1800)::int, 5.94 ${upTo(invoices)};
    insert into invoice_line (invoice_id, track_id, unit_price, quantity)
      select 1 + n % ${invoices}, 1 + n * 13 % ${tracks}, 0.99, 1 ${upTo(lines)}`;
}

let made = 0;

/** Gives the URL of a new database on `cluster`, and a function that makes copies of it. */
export async function createDatabase(cluster, { chinook, scale = 1 }) {
  async function create(template = 'template1') {
    const name = `bench_${++made}`;
    await sql(cluster.url, `create database ${name} template ${template}`);
    return { name, url: new URL(name, cluster.url).href };
  }
  const { name, url } = await create();
  if (chinook) await sql(url, readFileSync(chinook, 'utf8'));
  await (await startServer('sample', url)).stop(); // Its migrations add the tables that are absent.
  if (!chinook) await sql(url, generated(scale));
  await sql(url, 'vacuum analyze');
  return { url, copy: async () => (await create(name)).url };
}
