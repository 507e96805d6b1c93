import type { Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasOne, Resource } from 'jsonapi-for-nest';
import { Track } from '../catalogue/track.entity.js';
import { Invoice } from './invoice.entity.js';

@Entity()
@Resource({ summaries: true })
export class InvoiceLine {
  @PrimaryKey({ fieldName: 'invoice_line_id' })
  id!: number;

  @Attr()
  @Property({ type: 'decimal', precision: 10, scale: 2 })
  unitPrice!: string;

  @Attr()
  @Property()
  quantity!: number;

  @HasOne()
  @ManyToOne(() => Invoice, { fieldName: 'invoice_id' })
  invoice!: Rel<Invoice>;

  @HasOne()
  @ManyToOne(() => Track, { fieldName: 'track_id' })
  track!: Rel<Track>;
}
