// The sample's migrations use the default schema, so they get a PGlite of their own.
import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from '@jest/globals';
import { ReflectMetadataProvider } from '@mikro-orm/decorators/legacy';
import { Migrator } from '@mikro-orm/migrations';
import { MikroORM } from '@mikro-orm/postgresql';
import { migrate, migrations } from '../../apps/sample/src/database/migrate.js';
import { entities } from '../../apps/sample/src/entities.js';
import { startDatabase } from '../support/embedded-database.mjs';

let database;
let orm: MikroORM;
const sql = (text: string) => orm.em.fork().execute(text);

beforeAll(async () => void (database = await startDatabase()), 180_000);
beforeEach(async () => {
  const clientUrl = database.url;
  const metadataProvider = ReflectMetadataProvider;
  orm = await MikroORM.init({ clientUrl, entities, metadataProvider, migrations, extensions: [Migrator] });
  await sql('drop schema public cascade; create schema public');
});
afterEach(() => orm?.close());
afterAll(() => database?.stop());

it('fill an empty database once', async () => {
  await migrate(orm, { isEmbedded: true });
  await sql('delete from playlist_track');
  await migrate(orm, { isEmbedded: true });
  expect([await sql('select from track'), await sql('select from playlist_track')]).toEqual([
    Array(8).fill({}),
    [],
  ]);
});

it('leave existing tables and their rows alone, and add no made-up rows beside them', async () => {
  await sql(`create table artist (artist_id serial primary key, name text, founded int);
    insert into artist values (7, 'Mine', 1999);
    create table unrelated (note text); insert into unrelated values ('mine')`);
  const state = async () => [
    await sql('select * from artist'),
    await sql('select * from unrelated'),
    await sql("select indexdef from pg_indexes where tablename = 'artist'"),
    await sql(
      "select column_name, data_type from information_schema.columns where table_name = 'artist' order by 1",
    ),
  ];
  const before = await state();
  await migrate(orm, { isEmbedded: true });
  expect(await state()).toEqual(before);
  expect([await sql('select * from album'), await sql('select * from subscription')]).toEqual([[], []]);
});
