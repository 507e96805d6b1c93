import { EntityManager, LockMode } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Definition, type JsonApiContext, Resource, ResourceDefinition } from 'jsonapi-for-nest';

@Entity()
@Resource()
export class Order {
  @PrimaryKey() id!: number;
  @Attr() @Property() item!: string;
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

@Definition(Order)
export class Outbox extends ResourceDefinition<Order> {
  constructor(
    private readonly em: EntityManager,
    private readonly broker: Broker,
  ) {
    super();
  }

  override onWritten(order: Order, { operation, em }: JsonApiContext) {
    em.create(Message, { topic: `order.${operation}`, orderId: order.id });
  }

  override onWriteSucceeded() {
    return this.drain();
  }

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
