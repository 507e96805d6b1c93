import { Migration } from '@mikro-orm/migrations';

/** Made-up rows. They name their ids, and the sequences are moved past them afterwards. */
const ROWS = {
  'artist (artist_id, name)': "(1, 'The Null Pointers'), (2, 'Left Join'), (3, 'Señora Unicode')",
  'album (album_id, title, artist_id)':
    "(1, 'Dereferenced', 1), (2, 'Second Exception', 1), (3, 'No Match', 2), (4, 'Más Allá del ASCII', 3)",
  'genre (genre_id, name)': "(1, 'Rock'), (2, 'Jazz'), (3, 'Latin')",
  'media_type (media_type_id, name)': "(1, 'MP3'), (2, 'FLAC')",
  'track (track_id, name, album_id, media_type_id, genre_id, composer, milliseconds, bytes, unit_price)': `
    (1, 'Nothing There', 1, 1, 1, 'The Null Pointers', 201000, 6400000, 0.99),
    (2, 'Love at Address Zero', 1, 1, 1, 'The Null Pointers', 254000, 8100000, 0.99),
    (3, 'Unhandled', 2, 2, 1, null, 187000, 21000000, 1.29),
    (4, 'Finally', 2, 2, 1, null, 422000, 47000000, 1.29),
    (5, 'Outer Space', 3, 1, 2, 'Left Join', 515000, 16500000, 0.99),
    (6, 'On True', 3, 1, 2, 'Left Join', 308000, 9900000, 0.99),
    (7, 'Corazón Combinado', 4, 2, 3, 'Señora Unicode', 233000, 26000000, 1.29),
    (8, 'Eñe', 4, 2, 3, 'Señora Unicode', 176000, 19700000, 1.29)`,
  'playlist (playlist_id, name)': "(1, 'Late Deploy'), (2, 'Morning Coffee')",
  'playlist_track (playlist_id, track_id)': '(1, 1), (1, 3), (1, 4), (2, 5), (2, 7)',
  'employee (employee_id, first_name, last_name, title, reports_to, birth_date, hire_date, address)': `
    (1, 'Demo', 'Owner', 'General Manager', null, '1980-01-01', '2020-01-01', '1 Example Street'),
    (2, 'Demo', 'Manager', 'Sales Manager', 1, '1985-01-01', '2021-01-01', '2 Example Street'),
    (3, 'Demo', 'Rep', 'Sales Support Agent', 2, '1990-01-01', '2022-01-01', '3 Example Street')`,
  'customer (customer_id, first_name, last_name, email, support_rep_id)':
    "(1, 'First', 'Customer', 'first@example.com', 3), (2, 'Second', 'Customer', 'second@example.com', null)",
  'invoice (invoice_id, customer_id, invoice_date, total)':
    "(1, 1, '2024-03-01', 1.98), (2, 2, '2024-03-02', 1.29)",
  'invoice_line (invoice_line_id, invoice_id, track_id, unit_price, quantity)':
    '(1, 1, 1, 0.99, 1), (2, 1, 2, 0.99, 1), (3, 2, 7, 1.29, 1)',
};

const tableOf = (target: string) => target.slice(0, target.indexOf(' '));

/** Fills a database that has no rows at all, so that there is something to look at. */
export class DemoCatalogue extends Migration {
  override async up(): Promise<void> {
    const tables = Object.keys(ROWS).map(tableOf);
    const rows = await this.execute(
      `${tables.map((table) => `select 1 from ${table}`).join(' union all ')} limit 1`,
    );
    if (rows.length > 0) return;
    for (const [target, values] of Object.entries(ROWS))
      this.addSql(`insert into ${target} values ${values}`);
    for (const table of tables.filter((name) => name !== 'playlist_track'))
      this.addSql(
        `select setval(pg_get_serial_sequence('${table}', '${table}_id'), max(${table}_id)) from ${table}`,
      );
  }
}
