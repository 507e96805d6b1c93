import { Entity, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Definition, filters, Resource, ResourceDefinition } from 'jsonapi-for-nest';
import type { JsonApiContext, Permissions } from 'jsonapi-for-nest';
import { TenantRow } from './tenants.js';

type User = { id: number; tenant: number; role: 'manager' | 'worker' };

@Entity()
@Resource()
export class Shift extends TenantRow {
  @Attr({ change: false }) @Property() worker!: number;
  @Attr() @Property() hours!: number;
  @Attr({ create: false }) @Property() approved: boolean = false;
  @Attr() @Property({ nullable: true }) remark?: string;
}

@Definition(Shift)
export class ShiftRules extends ResourceDefinition<Shift, User> {
  override onAuthorize({ user }: JsonApiContext<User>): Permissions<Shift> {
    const where = filters(Shift);
    const isManager = user?.role === 'manager';
    const mine = user ? where.equals('worker', user.id) : where.none();
    return {
      view: isManager || mine,
      create: isManager || mine,
      update: isManager || where.and(mine, where.equals('approved', false)),
      delete: isManager,
      fields: { approved: { change: isManager }, remark: { view: isManager } },
    };
  }
}
