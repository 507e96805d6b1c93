import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { Customer } from '../people/customer.entity.js';
import { InvoiceLine } from './invoice-line.entity.js';

@Entity()
@Resource({ summaries: true })
export class Invoice {
  @PrimaryKey({ fieldName: 'invoice_id' })
  id!: number;

  @Attr()
  @Property({ columnType: 'timestamp' })
  invoiceDate!: Date;

  @Attr()
  @Property({ type: 'string', length: 70, nullable: true })
  billingAddress?: string | null;

  @Attr()
  @Property({ type: 'string', length: 40, nullable: true })
  billingCity?: string | null;

  @Attr()
  @Property({ type: 'string', length: 40, nullable: true })
  billingState?: string | null;

  @Attr()
  @Property({ type: 'string', length: 40, nullable: true })
  billingCountry?: string | null;

  @Attr()
  @Property({ type: 'string', length: 10, nullable: true })
  billingPostalCode?: string | null;

  @Attr({ create: false, change: false })
  @Property({ type: 'decimal', precision: 10, scale: 2 })
  total: string = '0.00';

  @HasOne()
  @ManyToOne(() => Customer, { fieldName: 'customer_id' })
  customer!: Rel<Customer>;

  @HasMany()
  @OneToMany(() => InvoiceLine, (line) => line.invoice)
  lines = new Collection<InvoiceLine>(this);
}
