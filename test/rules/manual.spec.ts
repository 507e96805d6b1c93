// The tutorial and the recipes, run as the manual describes them.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { startApp, useApp } from '../support/app.js';
import { pointersOf, ref, toOne } from '../support/client.js';
import { startDatabase } from '../support/embedded-database.mjs';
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

it('follows the tutorial', async () => {
  const database = await startDatabase();
  process.env.DATABASE_URL = database.url;
  const { AppModule } = await import('./tutorial/app.module.js');
  const app = await startApp({ options: false, imports: [AppModule] });
  try {
    const list = await app
      .post('/lists?include=tasks', { type: 'lists', attributes: { name: 'Holiday' } })
      .expect(201);
    expect(list.body.included[0].attributes).toEqual({ title: 'Plan Holiday', done: false, doneAt: null });

    const task = await app.patch('/tasks/1', { ...ref('tasks', 1), attributes: { done: true } }).expect(200);
    expect(Date.parse(task.body.data.attributes.doneAt)).toBeGreaterThan(0);

    const { body } = await app.get('/tasks?filter[done]=true&sort=-doneAt&include=list');
    expect(body).toMatchObject({ data: [ref('tasks', 1)], included: [ref('lists', 1)], meta: { total: 1 } });

    const nameless = await app.post('/lists', { type: 'lists', attributes: { name: '' } }).expect(422);
    expect(pointersOf(nameless)).toEqual(['/data/attributes/name']);
  } finally {
    await app.close();
    database.stop();
  }
}, 180_000);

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
