import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { IsNotEmpty } from 'class-validator';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { Artist } from './artist.entity.js';
import { Track } from './track.entity.js';

@Entity()
@Resource()
export class Album {
  @PrimaryKey({ fieldName: 'album_id' })
  id!: number;

  @Attr()
  @Property({ length: 160 })
  @IsNotEmpty()
  title!: string;

  @HasOne()
  @ManyToOne(() => Artist, { fieldName: 'artist_id' })
  artist!: Rel<Artist>;

  @HasMany()
  @OneToMany(() => Track, (track) => track.album)
  tracks = new Collection<Track>(this);
}
