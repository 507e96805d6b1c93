import { type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Endpoints, HasOne, Resource } from 'jsonapi-for-nest';
import { Artist } from './artist.entity.js';

@Entity({ tableName: 'albums', schema: 'music' })
@Resource({ endpoints: Endpoints.Query })
export class Album {
  @PrimaryKey({ type: 'integer' })
  id!: number;

  @Attr()
  @Property({ type: 'string', length: 160 })
  title!: string;

  @HasOne()
  @ManyToOne(() => Artist, { fieldName: 'artist_id' })
  artist!: Rel<Artist>;
}
