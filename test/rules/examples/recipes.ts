import type { Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { EntityManager, LockMode } from '@mikro-orm/postgresql';
import { Injectable, UnauthorizedException } from '@nestjs/common';
import {
  Attr,
  changesOf,
  Definition,
  type FilterExpression,
  filters,
  HasOne,
  type IDeleteService,
  InjectDefaultService,
  type IUpdateService,
  type JsonApiContext,
  Resource,
  ResourceDefinition,
  ResourceService,
} from 'jsonapi-for-nest';

type Context = JsonApiContext<{ tenantId: number }>;

export abstract class TenantRow {
  @PrimaryKey() id!: number;
  @Property({ index: true }) tenantId!: number;
}

@Definition(TenantRow)
export class Tenants extends ResourceDefinition<TenantRow> {
  override onApplyFilter(existing: FilterExpression<TenantRow> | undefined, { user }: Context) {
    const where = filters(TenantRow);
    return user ? where.and(existing, where.equals('tenantId', user.tenantId)) : where.none();
  }

  override onPrepareWrite(row: TenantRow, { operation, user }: Context) {
    if (!user) throw new UnauthorizedException();
    if (operation === 'create') row.tenantId = user.tenantId;
  }
}

@Entity()
@Resource()
export class Customer extends TenantRow {
  @Attr() @Property() name!: string;
  @Property({ type: 'datetime', nullable: true }) deletedAt?: Date | null;
}

@Definition(Customer, { allowHiddenResult: true })
export class DeletedCustomers extends ResourceDefinition<Customer> {
  override onApplyFilter(existing: FilterExpression<Customer> | undefined) {
    const where = filters(Customer);
    return where.and(existing, where.equals('deletedAt', null));
  }
}

@ResourceService(Customer)
export class SoftDelete implements IDeleteService<Customer> {
  constructor(@InjectDefaultService(Customer) private readonly builtIn: IUpdateService<Customer>) {}

  async delete(id: string, context: JsonApiContext) {
    await this.builtIn.update(id, changesOf(Customer, { deletedAt: new Date() }), context);
  }
}

@Entity()
@Resource()
export class Order extends TenantRow {
  @Attr() @Property() item!: string;
  @HasOne() @ManyToOne(() => Customer) customer!: Rel<Customer>;
}

@Entity()
export class Message {
  @PrimaryKey() id!: number;
  @Property() topic!: string;
  @Property() orderId!: number;
}

export abstract class Broker {
  abstract publish(message: Message): Promise<void>;
}

@Injectable()
export class Relay {
  constructor(
    private readonly em: EntityManager,
    private readonly broker: Broker,
  ) {}

  drain() {
    return this.em.fork().transactional(async (em) => {
      const lockMode = LockMode.PESSIMISTIC_PARTIAL_WRITE;
      for (const message of await em.findAll(Message, { orderBy: { id: 'asc' }, limit: 100, lockMode })) {
        await this.broker.publish(message);
        em.remove(message);
      }
    });
  }
}

@Definition(Order)
export class OrderOutbox extends ResourceDefinition<Order> {
  constructor(private readonly relay: Relay) {
    super();
  }

  override onWritten(order: Order, { operation, em }: JsonApiContext) {
    em.persist(em.create(Message, { topic: `order.${operation}`, orderId: order.id }));
  }

  override onWriteSucceeded() {
    return this.relay.drain();
  }
}
