import { Migration } from '@mikro-orm/migrations';

const ADDRESS = `address varchar(70), city varchar(40), state varchar(40), country varchar(40),
  postal_code varchar(10), phone varchar(24), fax varchar(24)`;

/** The layout of the Chinook sample database by Luis Rocha (MIT), so that its data can be used as they are. */
const TABLES = {
  artist: 'artist_id serial primary key, name varchar(120)',
  album: 'album_id serial primary key, title varchar(160) not null, artist_id int not null references artist',
  genre: 'genre_id serial primary key, name varchar(120)',
  media_type: 'media_type_id serial primary key, name varchar(120)',
  track: `track_id serial primary key, name varchar(200) not null, album_id int references album,
    media_type_id int not null references media_type, genre_id int references genre, composer varchar(220),
    milliseconds int not null, bytes int, unit_price numeric(10, 2) not null`,
  playlist: 'playlist_id serial primary key, name varchar(120)',
  playlist_track: `playlist_id int not null references playlist, track_id int not null references track,
    primary key (playlist_id, track_id)`,
  employee: `employee_id serial primary key, last_name varchar(20) not null, first_name varchar(20) not null,
    title varchar(30), reports_to int references employee, birth_date timestamp, hire_date timestamp,
    ${ADDRESS}, email varchar(60)`,
  customer: `customer_id serial primary key, first_name varchar(40) not null, last_name varchar(20) not null,
    company varchar(80), ${ADDRESS}, email varchar(60) not null, support_rep_id int references employee`,
  invoice: `invoice_id serial primary key, customer_id int not null references customer,
    invoice_date timestamp not null, billing_address varchar(70), billing_city varchar(40),
    billing_state varchar(40), billing_country varchar(40), billing_postal_code varchar(10),
    total numeric(10, 2) not null`,
  invoice_line: `invoice_line_id serial primary key, invoice_id int not null references invoice,
    track_id int not null references track, unit_price numeric(10, 2) not null, quantity int not null`,
};

/** Creates the tables that are absent, each with an index for every foreign key. Those that exist stay untouched. */
export class ChinookTables extends Migration {
  override async up(): Promise<void> {
    for (const [table, columns] of Object.entries(TABLES)) {
      const [found] = await this.execute('select to_regclass(?) as name', [table]);
      if (found?.name) continue;
      this.addSql(`create table ${table} (${columns})`);
      for (const [, column] of columns.matchAll(/(\w+) int (?:not null )?references/g))
        this.addSql(`create index ${table}_${column}_idx on ${table} (${column})`);
    }
  }
}
