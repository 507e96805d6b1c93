import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { InvoiceLine } from '../sales/invoice-line.entity.js';
import { Album } from './album.entity.js';
import { Genre } from './genre.entity.js';
import { MediaType } from './media-type.entity.js';
import { Playlist } from './playlist.entity.js';

@Entity()
@Resource()
export class Track {
  @PrimaryKey({ fieldName: 'track_id' })
  id!: number;

  @Attr()
  @Property({ length: 200 })
  name!: string;

  @Attr()
  @Property({ type: 'string', length: 220, nullable: true })
  composer?: string | null;

  @Attr()
  @Property()
  milliseconds!: number;

  @Attr()
  @Property({ type: 'integer', nullable: true })
  bytes?: number | null;

  @Attr()
  @Property({ type: 'decimal', precision: 10, scale: 2 })
  unitPrice!: string;

  @HasOne()
  @ManyToOne(() => Album, { fieldName: 'album_id', nullable: true })
  album?: Rel<Album> | null;

  @HasOne()
  @ManyToOne(() => Genre, { fieldName: 'genre_id', nullable: true })
  genre?: Rel<Genre> | null;

  @HasOne()
  @ManyToOne(() => MediaType, { fieldName: 'media_type_id' })
  mediaType!: Rel<MediaType>;

  @HasMany()
  @ManyToMany(() => Playlist, (playlist) => playlist.tracks)
  playlists = new Collection<Playlist>(this);

  @HasMany()
  @OneToMany(() => InvoiceLine, (line) => line.track)
  invoiceLines = new Collection<InvoiceLine>(this);
}
