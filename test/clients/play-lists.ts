// A model with names of several words, and with more members in a to-many than a page has.
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { IsNotEmpty } from 'class-validator';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import type { TestApp } from '../support/app.js';

@Entity()
@Resource()
class RecordLabel {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
}

@Entity()
@Resource()
class Song {
  @PrimaryKey() id!: number;
  @Attr() @Property() @IsNotEmpty() title!: string;
  @Attr() @Property({ type: 'integer', nullable: true }) playCount?: number | null;
  @HasOne() @ManyToOne(() => RecordLabel, { nullable: true }) recordLabel?: Rel<RecordLabel> | null;
}

@Entity()
@Resource()
class PlayList {
  @PrimaryKey() id!: number;
  @Attr() @Property() @IsNotEmpty() displayName!: string;
  @HasMany() @ManyToMany(() => Song) songs = new Collection<Song>(this);
  @HasMany() @ManyToMany(() => Song) bonusSongs = new Collection<Song>(this);
}

/** Of 20 songs, the list Long has 15, and the list Short has 2 and 15 more as a bonus. */
function seed(em: EntityManager) {
  return em.execute(
    `insert into $s.record_label (name) values ('Blue'), ('Red');
     insert into $s.song (title, play_count, record_label_id) select 'Song ' || n, n, 1 from generate_series(1, 20) n;
     insert into $s.play_list (display_name) values ('Long'), ('Short');
     insert into $s.play_list_songs select 1, generate_series(1, 15) union select 2, generate_series(1, 2);
     insert into $s.play_list_bonus_songs select 2, generate_series(1, 15)`.replaceAll(
      '$s',
      em.config.get('schema')!,
    ),
  );
}

export const playLists = { entities: [RecordLabel, Song, PlayList], seed };

/** The name of a list, and how many songs and bonus songs it has. */
export async function storedList(app: TestApp, id: number | string) {
  const [{ name, songs, bonus }] = await app.sql(
    `select display_name as name,
       (select count(*)::int from $schema.play_list_songs where play_list_id = id) as songs,
       (select count(*)::int from $schema.play_list_bonus_songs where play_list_id = id) as bonus
     from $schema.play_list where id = ?`,
    [id],
  );
  return [name, songs, bonus];
}

export const storedSong = async (app: TestApp, id: number | string) =>
  (await app.sql('select title, play_count, record_label_id from $schema.song where id = ?', [id])).map(
    Object.values,
  )[0];
