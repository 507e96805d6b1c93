import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, Resource } from 'jsonapi-for-nest';
import { Track } from './track.entity.js';

@Entity()
@Resource()
export class Playlist {
  @PrimaryKey({ fieldName: 'playlist_id' })
  id!: number;

  @Attr()
  @Property({ type: 'string', length: 120, nullable: true })
  name?: string | null;

  @HasMany()
  @ManyToMany(() => Track, (track) => track.playlists, {
    owner: true,
    pivotTable: 'playlist_track',
    joinColumn: 'playlist_id',
    inverseJoinColumn: 'track_id',
  })
  tracks = new Collection<Track>(this);
}
