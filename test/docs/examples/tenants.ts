import type { Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Definition, filters, HasOne, Resource, ResourceDefinition } from 'jsonapi-for-nest';
import type { JsonApiContext } from 'jsonapi-for-nest';

type Context = JsonApiContext<{ tenant: number }>;

export abstract class TenantRow {
  @PrimaryKey() id!: number;
  @Property({ index: true }) tenant!: number;
}

@Entity()
@Resource()
export class Project extends TenantRow {
  @Attr() @Property() name!: string;
}

@Entity()
@Resource()
export class Task extends TenantRow {
  @HasOne() @ManyToOne(() => Project) project!: Rel<Project>;
}

@Definition(TenantRow)
export class TenantRules extends ResourceDefinition<TenantRow> {
  override onAuthorize({ user }: Context) {
    const ours = user && filters(TenantRow).equals('tenant', user.tenant);
    return { view: ours, create: ours, update: ours, delete: ours };
  }

  override onPrepareWrite(row: TenantRow, { operation, user }: Context) {
    if (operation === 'create' && user) row.tenant = user.tenant;
  }
}
