import { Collection } from '@mikro-orm/core';
import { Entity, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Endpoints, HasMany, Resource } from 'jsonapi-for-nest';
import { Album } from './album.entity.js';

@Entity({ schema: 'music' })
@Resource({ endpoints: Endpoints.Query })
export class Artist {
  @PrimaryKey({ fieldName: 'artist_id', type: 'integer' })
  id!: number;

  @Attr()
  @Property({ type: 'text', nullable: true })
  name?: string | null;

  @HasMany()
  @OneToMany(() => Album, (a) => a.artist)
  albums = new Collection<Album>(this);
}
