// Tenants, a soft delete and an outbox work together in one app.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { ref, toOne } from '../support/client.js';
import {
  Broker,
  Customer,
  DeletedCustomers,
  Message,
  Order,
  OrderOutbox,
  Relay,
  SoftDelete,
  Tenants,
} from './examples/recipes.js';

describe('the recipe for', () => {
  const broker = {
    isDown: false,
    sent: [] as string[],
    async publish({ topic, orderId }) {
      if (this.isDown) throw new Error('The broker is down');
      this.sent.push(`${topic} ${orderId}`);
    },
  };
  beforeEach(() => void Object.assign(broker, { isDown: false, sent: [] }));

  const app = useApp({
    entities: [Customer, Order, Message],
    providers: [
      Tenants,
      DeletedCustomers,
      SoftDelete,
      OrderOutbox,
      Relay,
      { provide: Broker, useValue: broker },
    ],
    async seed(em) {
      await em.insertMany(
        Customer,
        [1, 2].map((tenantId) => ({ tenantId, name: `Of tenant ${tenantId}` })),
      );
      await em.insert(Order, { tenantId: 1, item: 'Ink', customer: 1 });
    },
  });
  const tenant = (tenantId) => app.as({ tenantId });
  const order = (customer) => ({
    type: 'orders',
    attributes: { item: 'Paper' },
    relationships: { customer: toOne('customers', customer) },
  });

  it('tenants keeps them apart, in reads, writes and links', async () => {
    await tenant(2).post('/orders', order(2)).expect(201);
    expect([
      await tenant(1).ids('/orders'),
      await tenant(2).ids('/orders'),
      await app.ids('/orders'),
    ]).toEqual([['1'], ['2'], []]);
    await tenant(2).post('/orders', order(1)).expect(404);
    await tenant(2).delete('/customers/1').expect(404);
    await tenant(2)
      .patch('/orders/2', { ...ref('orders', 2), attributes: { tenantId: 1 } })
      .expect(422);
    await app.post('/customers', { type: 'customers', attributes: { name: 'N' } }).expect(401);
  });

  it('soft delete keeps the row and its links, and hides them', async () => {
    await tenant(1).delete('/customers/1').expect(204);
    await tenant(1).delete('/customers/1').expect(404);
    await tenant(1).post('/orders', order(1)).expect(404);
    expect((await tenant(1).get('/orders/1/customer')).body.data).toBeNull();
    await tenant(2)
      .atomic({ op: 'remove', ref: ref('customers', 2) })
      .expect(204);
    expect(await app.sql('select from $schema.customer where deleted_at is not null')).toHaveLength(2);
    expect(await app.sql('select customer_id from $schema.order')).toEqual([{ customer_id: 1 }]);
  });

  it('an outbox sends what was committed, and nothing else', async () => {
    await tenant(1).post('/orders', order(1)).expect(201);
    await tenant(1).delete('/orders/1').expect(204);
    await tenant(1)
      .atomic({ op: 'add', data: order(1) }, { op: 'add', data: order(2) })
      .expect(404);
    await app.nest.get(Relay).drain();
    expect(broker.sent).toEqual(['order.create 2', 'order.delete 1']);
  });

  it('an outbox loses nothing while the broker is down', async () => {
    broker.isDown = true;
    await tenant(1).post('/orders', order(1)).expect(201);
    broker.isDown = false;
    await app.nest.get(Relay).drain();
    expect(broker.sent).toEqual(['order.create 2']);
  });
});
