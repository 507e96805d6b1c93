import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { Customer } from './customer.entity.js';

@Entity()
@Resource<Employee>({
  rules: [
    {
      fields: ['hireDate', 'birthDate'],
      check: ({ hireDate, birthDate }) =>
        hireDate && birthDate && hireDate <= birthDate
          ? 'The hire date must be after the birth date.'
          : undefined,
    },
  ],
})
export class Employee {
  @PrimaryKey({ fieldName: 'employee_id' })
  id!: number;

  @Attr()
  @Property({ length: 20 })
  lastName!: string;

  @Attr()
  @Property({ length: 20 })
  firstName!: string;

  @Attr()
  @Property({ type: 'string', length: 30, nullable: true })
  title?: string | null;

  @Attr()
  @Property({ type: 'datetime', columnType: 'timestamp', nullable: true })
  birthDate?: Date | null;

  @Attr()
  @Property({ type: 'datetime', columnType: 'timestamp', nullable: true })
  hireDate?: Date | null;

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
  @Property({ type: 'string', length: 60, nullable: true })
  email?: string | null;

  @HasOne()
  @ManyToOne(() => Employee, { fieldName: 'reports_to', nullable: true })
  manager?: Rel<Employee> | null;

  @HasMany()
  @OneToMany(() => Employee, (employee) => employee.manager)
  reports = new Collection<Employee>(this);

  @HasMany()
  @OneToMany(() => Customer, (customer) => customer.supportRep)
  customers = new Collection<Customer>(this);
}
