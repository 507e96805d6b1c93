import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Definition, Endpoints, Resource, ResourceDefinition } from 'jsonapi-for-nest';
import type { DefinitionContext } from 'jsonapi-for-nest';

type User = { id: number; isAuditor?: boolean };

@Entity()
@Resource()
export class Product {
  @PrimaryKey() id!: number;
  @Attr() @Property() price!: number;
}

@Entity()
@Resource({ endpoints: Endpoints.Query })
export class Revision {
  @PrimaryKey() id!: number;
  @Attr() @Property() product!: number;
  @Attr() @Property() operation!: string;
  @Attr() @Property({ nullable: true }) author?: number;
  @Attr() @Property({ type: 'json' }) values!: object;
}

@Definition(Product)
export class ProductAudit extends ResourceDefinition<Product, User> {
  override onWritten({ id }: Product, context: DefinitionContext<Product, User>) {
    const { operation, user, diff, previous, em } = context;
    const values = operation === 'delete' ? { ...previous } : diff;
    em.create(Revision, { product: id, operation, author: user?.id, values });
  }
}

@Definition(Revision)
export class RevisionRules extends ResourceDefinition<Revision, User> {
  override onAuthorize({ user }: DefinitionContext<Revision, User>) {
    return { view: user?.isAuditor };
  }
}
