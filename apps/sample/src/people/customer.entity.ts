import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { IsEmail } from 'class-validator';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { Invoice } from '../sales/invoice.entity.js';
import { Employee } from './employee.entity.js';

@Entity()
@Resource()
export class Customer {
  @PrimaryKey({ fieldName: 'customer_id' })
  id!: number;

  @Attr()
  @Property({ length: 40 })
  firstName!: string;

  @Attr()
  @Property({ length: 20 })
  lastName!: string;

  @Attr()
  @Property({ type: 'string', length: 80, nullable: true })
  company?: string | null;

  @Attr()
  @Property({ type: 'string', length: 70, nullable: true })
  address?: string | null;

  @Attr()
  @Property({ type: 'string', length: 40, nullable: true })
  city?: string | null;

  @Attr()
  @Property({ type: 'string', length: 40, nullable: true })
  state?: string | null;

  @Attr()
  @Property({ type: 'string', length: 40, nullable: true })
  country?: string | null;

  @Attr()
  @Property({ type: 'string', length: 10, nullable: true })
  postalCode?: string | null;

  @Attr()
  @Property({ type: 'string', length: 24, nullable: true })
  phone?: string | null;

  @Attr()
  @Property({ type: 'string', length: 24, nullable: true })
  fax?: string | null;

  @Attr()
  @Property({ length: 60 })
  @IsEmail()
  email!: string;

  @HasOne()
  @ManyToOne(() => Employee, { fieldName: 'support_rep_id', nullable: true })
  supportRep?: Rel<Employee> | null;

  @HasMany()
  @OneToMany(() => Invoice, (invoice) => invoice.customer)
  invoices = new Collection<Invoice>(this);
}
