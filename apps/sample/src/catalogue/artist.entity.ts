import { Collection } from '@mikro-orm/core';
import { Entity, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, Resource } from 'jsonapi-for-nest';
import { Album } from './album.entity.js';

@Entity()
@Resource()
export class Artist {
  @PrimaryKey({ fieldName: 'artist_id' })
  id!: number;

  @Attr()
  @Property({ type: 'string', length: 120, nullable: true })
  name?: string | null;

  @HasMany()
  @OneToMany(() => Album, (album) => album.artist)
  albums = new Collection<Album>(this);
}
