import { Collection } from '@mikro-orm/core';
import { Entity, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, Resource } from 'jsonapi-for-nest';
import { Track } from './track.entity.js';

@Entity()
@Resource()
export class MediaType {
  @PrimaryKey({ fieldName: 'media_type_id' })
  id!: number;

  @Attr()
  @Property({ type: 'string', length: 120, nullable: true })
  name?: string | null;

  @HasMany()
  @OneToMany(() => Track, (track) => track.mediaType)
  tracks = new Collection<Track>(this);
}
