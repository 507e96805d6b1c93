import { serialize } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Definition, Endpoints, Resource, ResourceDefinition } from 'jsonapi-for-nest';
import type { DefinitionContext, JsonApiContext } from 'jsonapi-for-nest';

type User = { id: number; isAuditor?: boolean };
const SECRETS = ['password', 'salt'];

export abstract class Audited {
  @PrimaryKey() id!: number;
}

@Entity()
@Resource()
export class Product extends Audited {
  @Attr() @Property() price!: number;
}

@Entity()
@Resource({ endpoints: Endpoints.Query })
export class Revision {
  @PrimaryKey() id!: number;
  @Attr() @Property({ onCreate: () => new Date() }) at?: Date;
  @Attr() @Property() subject!: string;
  @Attr() @Property() operation!: string;
  @Attr() @Property({ nullable: true }) author?: number;
  @Attr() @Property({ type: 'json' }) values!: object;
}

@Definition(Audited)
export class Audit extends ResourceDefinition<Audited, User> {
  override onWritten(row: Audited, context: DefinitionContext<Audited, User>) {
    const { resource, operation, user, diff, em } = context;
    const all = Object.entries(operation === 'delete' ? serialize(row) : diff);
    const values = Object.fromEntries(all.filter(([name]) => !SECRETS.includes(name)));
    em.create(Revision, { subject: `${resource?.type}/${row.id}`, operation, author: user?.id, values });
  }
}

@Definition(Revision)
export class RevisionRules extends ResourceDefinition<Revision, User> {
  override onAuthorize({ user }: JsonApiContext<User>) {
    return { view: user?.isAuditor };
  }
}
