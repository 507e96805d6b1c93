// Runs the example of the README and of each how-to, sends the requests that the page shows, and tries what it warns of.
import { basename } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import type { Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasOne, Resource } from 'jsonapi-for-nest';
import { createClient } from 'jsonapi-for-nest/client';
import { recorder } from '../rules/recorder.js';
import { type AppSetup, useApp } from '../support/app.js';
import { JSON_API, pointersOf, ref, toOne } from '../support/client.js';
import { Booking, BookingsModule } from './examples/action.js';
import { Album, AlbumRules } from './examples/album.js';
import { Audit, Audited, Product, Revision, RevisionRules } from './examples/audit.js';
import { Invoice } from './examples/dashboard.js';
import { Report, ReportFiles } from './examples/files.js';
import { Member, Tenant, TenantsController } from './examples/new-tenant.js';
import { Broker, Message, Order, Outbox } from './examples/outbox.js';
import { Shift, ShiftRules } from './examples/roles.js';
import { Account, SignInModule } from './examples/sign-in.js';
import { Customer, HideDeleted, SoftDelete } from './examples/soft-delete.js';
import { Project, Task, TenantRules } from './examples/tenants.js';
import './examples/test.js';
import { blocksIn, exchangeIn, filesIn, read } from './markdown.js';

it.each(filesIn('docs/how-to', /\.md$/))('%s opens with the whole of its example', (page) => {
  expect(blocksIn(page, 'ts')[0]).toBe(read(`test/docs/examples/${basename(page, '.md')}.ts`));
});

/** An app for a page, and a test that it answers as the page says. An answer may have more members than are shown. */
function useExample(page: string, setup: AppSetup) {
  const app = useApp(setup);
  it('answers as the page shows', async () => {
    const exchanges = blocksIn(page, 'http').map(exchangeIn);
    expect(exchanges).not.toEqual([]);
    let token = '';
    for (const { user, method, url, headers, body, status, answer } of exchanges) {
      if (body) headers['Content-Type'] ??= JSON_API;
      if (user) headers['x-test-user'] = user;
      if (headers.Authorization) headers.Authorization = headers.Authorization.replace('<token>', token);
      const response = await fetch(app.origin + url, { method, headers, body });
      const text = await response.text();
      const parsed = (json: string) => (json.startsWith('{') ? JSON.parse(json) : json);
      token = parsed(text).token ?? token;
      expect({ url, status: response.status, body: parsed(text) }).toMatchObject({
        url,
        status,
        ...(answer && { body: parsed(answer.replace('<token>', token)) }),
      });
    }
  });
  return app;
}

const closed = { requirePermissions: true };

describe('the README', () => {
  const app = useExample('README.md', {
    entities: [Album],
    options: closed,
    providers: [AlbumRules],
    seed: (em) =>
      em.insertMany(Album, [
        { title: 'Low Tide', released: true },
        { title: 'High Tide', released: false },
      ]),
  });

  it('hides the other album, and allows no write', async () => {
    await app.get('/albums/2').expect(404);
    await app.delete('/albums/1').expect(403);
  });
});

describe('signing in', () => {
  const { JWT_SECRET } = process.env;
  beforeAll(() => void (process.env.JWT_SECRET ??= 'a test secret'));
  afterAll(() => void (JWT_SECRET ?? delete process.env.JWT_SECRET));
  const app = useExample('docs/how-to/sign-in.md', {
    entities: [Account],
    options: closed,
    imports: [SignInModule],
  });
  const signIn = (password) => app.send('post', '/sessions', { email: 'a', password }).type('json');

  it('takes only the present password, and only a real token', async () => {
    await app.post('/accounts', { type: 'accounts', attributes: { email: 'a', password: 'b' } }).expect(201);
    await signIn('c').expect(401);
    const { token } = (await signIn('b').expect(201)).body;
    const edit = (attributes) =>
      app.patch('/accounts/1', { ...ref('accounts', 1), attributes }).auth(token, { type: 'bearer' });
    await edit({ password: 'c' }).expect(200);
    await edit({ email: 'a' }).expect(200);
    await signIn('b').expect(401);
    await signIn('c').expect(201);
    await app.get('/accounts').auth('wrong', { type: 'bearer' }).expect(401);
    expect(await app.ids('/accounts')).toEqual([]);
  });
});

describe('tenants', () => {
  const app = useExample('docs/how-to/tenants.md', {
    entities: [Project, Task],
    options: closed,
    providers: [TenantRules],
  });

  it('refuses a caller with no tenant', async () => {
    await app.post('/projects', { type: 'projects', attributes: { name: 'N' } }).expect(403);
  });
});

describe('roles', () => {
  const app = useExample('docs/how-to/roles.md', {
    entities: [Shift],
    options: closed,
    providers: [TenantRules, ShiftRules],
  });
  const as = (id, role, tenant = 1) =>
    createClient({
      baseUrl: `${app.origin}/api`,
      headers: { 'x-test-user': JSON.stringify({ id, role, tenant }) },
    });

  it('lets a manager of the tenant approve a shift, which its worker then cannot change', async () => {
    const [worker, manager] = [as(7, 'worker'), as(1, 'manager')];
    await worker.create('shifts', { attributes: { worker: 7, hours: 8 } });
    await worker.update('shifts', '1', { attributes: { hours: 9 } });
    await manager.update('shifts', '1', { attributes: { approved: true, remark: 'Late' } });
    const late = worker.update('shifts', '1', { attributes: { hours: 10 } });
    await expect(late).rejects.toMatchObject({ status: 403 });
    expect((await worker.get('shifts', '1')).data).not.toHaveProperty('remark');
    for (const other of [as(8, 'worker'), as(2, 'manager', 2)])
      expect((await other.list('shifts')).data).toEqual([]);
  });
});

describe('a new tenant', () => {
  const app = useExample('docs/how-to/new-tenant.md', {
    entities: [Tenant, Member],
    options: closed,
    controllers: [TenantsController],
    providers: [TenantRules],
  });
  const signUp = (email) => app.send('post', '/tenants', { email }).type('json');

  it('is kept only with its first member', async () => {
    await signUp('a').expect(201);
    expect((await signUp('a').expect(409)).body).toMatchObject({ statusCode: 409 });
    await signUp('b'.repeat(300)).expect(422);
    await signUp(5).expect(400);
    expect(await app.sql('select id from $schema.tenant')).toEqual([{ id: 1 }]);
    expect(await app.sql('select tenant, email from $schema.member')).toEqual([{ tenant: 1, email: 'a' }]);
  });
});

@Entity()
@Resource()
class Licence extends Audited {
  @Attr({ view: false }) @Property() password!: string;
  @Property() salt: string = 'sea';
  @HasOne() @ManyToOne(() => Product) product!: Rel<Product>;
}

describe('an audit', () => {
  const app = useExample('docs/how-to/audit.md', {
    entities: [Product, Licence, Revision],
    providers: [Audit, RevisionRules],
    seed: (em) => em.insert(Product, { price: 10 }),
  });

  it('keeps a deleted row, and shows it to no one else', async () => {
    await app.delete('/products/1').expect(204);
    expect(await app.sql('select "values" from $schema.revision')).toEqual([
      { values: { id: 1, price: 10 } },
    ]);
    expect(await app.ids('/revisions')).toEqual([]);
  });

  it('keeps no secret, and of a linked row only the id', async () => {
    const relationships = { product: toOne('products', 1) };
    await app
      .post('/licences', { type: 'licences', attributes: { password: 'a' }, relationships })
      .expect(201);
    await app.delete('/licences/1').expect(204);
    expect(await app.sql('select subject, "values" from $schema.revision order by id')).toEqual([
      { subject: 'licences/1', values: { product: { from: null, to: '1' } } },
      { subject: 'licences/1', values: { id: 1, product: 1 } },
    ]);
  });
});

describe('a soft delete', () => {
  const app = useExample('docs/how-to/soft-delete.md', {
    entities: [Customer],
    providers: [HideDeleted, SoftDelete],
    seed: (em) => em.insert(Customer, { name: 'A' }),
  });

  it('keeps the row, in an atomic request too', async () => {
    await app.atomic({ op: 'remove', ref: ref('customers', 1) }).expect(204);
    expect(await app.sql('select from $schema.customer where deleted_at is not null')).toHaveLength(1);
  });
});

describe('an outbox', () => {
  let isDown = false;
  const sent: string[] = [];
  async function publish({ topic, orderId }) {
    if (isDown) throw new Error('The broker is down');
    sent.push(`${topic} ${orderId}`);
  }
  const app = useExample('docs/how-to/outbox.md', {
    entities: [Order, Message],
    providers: [Outbox, { provide: Broker, useValue: { publish } }],
  });

  it('sends a message at once, or when the broker is back', async () => {
    sent.length = 0;
    await app.post('/orders', { type: 'orders', attributes: { item: 'Ink' } }).expect(201);
    isDown = true;
    await app.delete('/orders/1').expect(204);
    expect(sent).toEqual(['order.create 1']);
    isDown = false;
    await app.nest.get(Outbox).drain();
    expect(sent).toEqual(['order.create 1', 'order.delete 1']);
  });
});

describe('an action', () => {
  const app = useExample('docs/how-to/action.md', {
    entities: [Booking],
    options: closed,
    imports: [BookingsModule],
    seed: (em) => em.insert(Booking, { id: 1 }),
  });
  const cancel = (attributes) => app.post('/bookings/1/cancel', { type: 'cancellations', attributes });

  it('validates its body, and runs once', async () => {
    expect(pointersOf(await cancel({}).expect(422))).toEqual(['/data/attributes/reason']);
    await cancel({ reason: 'Rain' }).expect(200);
    await cancel({ reason: 'Snow' }).expect(403);
  });
});

describe('files', () => {
  const app = useExample('docs/how-to/files.md', {
    entities: [Report],
    controllers: [ReportFiles],
    seed: (em) => em.insert(Report, { size: 0 }),
  });

  it('refuses another type, too large a file, and a report that is not there', async () => {
    await app.send('put', '/reports/1/file', 'a').type('text/html').expect(415);
    await app.send('put', '/reports/1/file', 'a'.repeat(1_000_001)).type('text/csv').expect(413);
    await app.get('/reports/2/file').expect(404);
  });
});

describe('a dashboard', () => {
  const app = useExample('docs/how-to/dashboard.md', {
    entities: [Invoice],
    seed: (em) =>
      em.insertMany(
        Invoice,
        [
          ['2024-12-31', 'Peru', '99.00'],
          ['2025-01-05', 'Norway', '0.10'],
          ['2025-01-20', 'Norway', '0.20'],
          ['2025-01-21', 'Peru', '12.50'],
          ['2025-02-01', 'Peru', '8.00'],
        ].map(([day, country, total]) => ({ issuedAt: new Date(day), country, total })),
      ),
  });

  it('gives the client the best countries', async () => {
    const api = createClient({ baseUrl: `${app.origin}/api` });
    const { rows } = await api.summary('invoices', {
      summaryOf: ['sum(total)'],
      groupBy: ['country'],
      sort: ['-sum(total)'],
      page: { size: 5 },
    });
    expect(rows).toEqual([
      ['Peru', '119.50'],
      ['Norway', '0.30'],
    ]);
  });
});

describe('the drawing of the hooks', () => {
  const calls: string[] = [];
  const app = useApp({
    entities: [Project, Task],
    providers: [recorder(Task, calls)],
    async seed(em) {
      await em.insertMany(
        Project,
        ['Roof', 'Wall'].map((name) => ({ tenant: 1, name })),
      );
      await em.insert(Task, { tenant: 1, project: 1 });
    },
  });
  const [, ofRead, ofWrite] = blocksIn('docs/concepts/request.md', 'text').map((drawing) =>
    drawing.match(/\b(on|get)[A-Z]\w+/g),
  );
  beforeEach(() => void (calls.length = 0));
  const ran = () => calls.map((call) => call.replace('Task.', ''));

  it('has the order of a read', async () => {
    await app.get('/tasks', { 'filter[project]': '1' }).expect(200);
    expect(ran()).toEqual(ofRead);
  });

  it('has the order of a write', async () => {
    const relationships = { project: toOne('projects', 2) };
    await app.patch('/tasks/1', { ...ref('tasks', 1), relationships }).expect(200);
    expect(ran().filter((hook) => !ofRead!.includes(hook))).toEqual(ofWrite);
  });
});
