// Schemas, settings, events, session context and named contexts hold as they do with `em.find`.
import { beforeAll, describe, expect, it } from '@jest/globals';
import {
  Collection,
  EntityCaseNamingStrategy,
  type EventSubscriber,
  MikroORM,
  type Rel,
} from '@mikro-orm/core';
import {
  BeforeCreate,
  Entity,
  Filter,
  ManyToMany,
  OnLoad,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { Attr, HasMany, HasOne, JsonApiModule, Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { idsOf, toMany, toOne } from '../support/client.js';
import { describeOnServer, newSchemaName, ormOptions } from '../support/database.js';
import { answer, expectOrder, found } from './differential.js';
import { preparing } from './guard.js';

describe('schemas', () => {
  @Entity({ schema: '*' })
  @Resource()
  @Filter({ name: 'named', cond: { name: { $ne: '' } }, default: true })
  class Folder {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @HasMany() @ManyToMany(() => Folder) shortcuts = new Collection<Folder>(this);
  }

  const schemas = [newSchemaName(), newSchemaName()];
  const app = useApp(
    {
      entities: [Folder],
      providers: [
        preparing((em, user) => {
          em.getContext().schema = user.schema;
        }),
      ],
    },
    { readOnly: true },
  );
  beforeAll(async () => {
    for (const schema of schemas) {
      const sql = await app.nest.get(MikroORM).schema.getCreateSchemaSQL({ wrap: false, schema });
      await app.sql(`create schema if not exists ${schema}; ${sql}`);
    }
  });

  it("reads and writes in the schema of the request's entity manager", async () => {
    try {
      for (const schema of schemas) {
        const client = app.as({ schema });
        const create = (relationships?) =>
          client.post('/folders', { type: 'folders', attributes: { name: schema }, relationships });
        await answer(app, create(), 201);
        await answer(app, create({ shortcuts: toMany('folders', 1) }), 201);
        await answer(
          app,
          client.patch('/folders/2', { type: 'folders', id: '2', attributes: { name: 'Two' } }),
        );
        const { included } = await answer(app, client.get('/folders/2', { include: 'shortcuts' }));
        expect(included[0].attributes.name).toBe(schema);
        await answer(app, client.delete('/folders/1'), 204);
        expect(await app.em().find(Folder, {}, { schema })).toMatchObject([{ id: 2, name: 'Two' }]);
      }
    } finally {
      await app.sql(`drop schema ${schemas} cascade`);
    }
  });
});

describe.each([
  { forceUndefined: true },
  { forceEntityConstructor: true },
  { namingStrategy: EntityCaseNamingStrategy },
  { forceUtcTimezone: false },
  { disableIdentityMap: true },
])('the settings %p', (orm) => {
  @Entity({ tableName: 'order' })
  @Resource({ exposeAll: true })
  class Order {
    @PrimaryKey() orderId!: number;
    @Property({ fieldName: 'Group by', type: 'string', nullable: true }) label?: string;
    @Property({ columnType: 'timestamp', nullable: true }) placedAt?: Date;
    @ManyToMany(() => Order) relatedOrders = new Collection<Order>(this);
  }
  const app = useApp({ entities: [Order], orm });

  it('change nothing for a client', async () => {
    const rows = [
      { label: 'a', placedAt: '2021-06-01T12:00:00.000Z' },
      { label: null, placedAt: '2021-06-01T11:00:00.000Z' },
    ];
    for (const attributes of rows)
      expect(
        (await answer(app, app.post('/orders', { type: 'orders', attributes }), 201)).data.attributes,
      ).toEqual(attributes);
    expect((await app.em().findOneOrFail(Order, 1 as never)).placedAt).toEqual(new Date(rows[0].placedAt));
    expect(await app.ids('/orders', { 'filter[placedAt]': rows[0].placedAt })).toEqual(['1']);
    await expectOrder(app, '/orders', { sort: 'placedAt' }, ['2', '1']);
    const change = {
      type: 'orders',
      id: '1',
      attributes: { label: null },
      relationships: { relatedOrders: toMany('orders', 2) },
    };
    const { data, included } = await answer(app, app.patch('/orders/1?include=relatedOrders', change));
    expect([data.attributes.label, included[0].attributes]).toEqual([null, rows[1]]);
  });
});

describe('events and logging', () => {
  const events: string[] = [];
  const lines: string[] = [];

  @Entity()
  @Resource()
  class Ticket {
    @PrimaryKey() id!: number;
    @Attr() @Property() title!: string;
    @Attr({ create: false }) @Property() slug!: string;
    @Attr() @Property({ onUpdate: () => true }) edited: boolean = false;
    @Attr() @Property({ type: 'string', persist: false }) loaded?: string;
    @HasMany() @ManyToMany(() => Ticket) blocks = new Collection<Ticket>(this);

    @BeforeCreate() addSlug() {
      this.slug = this.title.toLowerCase();
    }
    @OnLoad() async markLoaded() {
      this.loaded = await Promise.resolve(`#${this.id}`);
    }
  }
  const subscriber: EventSubscriber = Object.fromEntries(
    ['afterCreate', 'afterUpdate', 'afterDelete', 'afterTransactionCommit'].map((name) => [
      name,
      () => void events.push(name),
    ]),
  );
  const app = useApp({
    entities: [Ticket],
    orm: { subscribers: [subscriber], debug: ['query'], colors: false, logger: (line) => lines.push(line) },
  });
  const create = () =>
    answer(app, app.post('/tickets', { type: 'tickets', attributes: { title: 'Bug' } }), 201);

  it('runs hooks and subscribers', async () => {
    events.length = 0;
    expect((await create()).data.attributes).toEqual({
      title: 'Bug',
      slug: 'bug',
      edited: false,
      loaded: '#1',
    });
    const { data } = await answer(
      app,
      app.patch('/tickets/1', { type: 'tickets', id: '1', attributes: { title: 'B' } }),
    );
    expect(data.attributes.edited).toBe(true);
    expect((await answer(app, app.get('/tickets'))).data[0].attributes.loaded).toBe('#1');
    await answer(app, app.delete('/tickets/1'), 204);
    expect(events).toEqual(
      ['afterCreate', 'afterUpdate', 'afterDelete'].flatMap((name) => [name, 'afterTransactionCommit']),
    );
  });

  it("logs compiled statements through MikroORM's logger", async () => {
    await create();
    lines.length = 0;
    await app.ids('/tickets', { 'filter[title]': 'Bug' });
    expect(lines).toEqual([expect.stringMatching(/\[query\] select .*"ticket".*took \d+ ms, 1 result/)]);
  });
});

describeOnServer('replicas', () => {
  @Entity()
  @Resource()
  class Visit {
    @PrimaryKey() id!: number;
  }
  const lines: string[] = [];
  const app = useApp({
    entities: [Visit],
    orm: {
      replicas: [{ name: 'standby' }],
      debug: ['query'],
      colors: false,
      logger: (line) => lines.push(line),
    },
  });

  it('serve reads, and nothing of a write', async () => {
    lines.length = 0;
    await answer(app, app.post('/visits', { type: 'visits' }), 201);
    expect(lines.filter((line) => line.includes('standby'))).toEqual([]);
    await app.ids('/visits');
    expect(lines.at(-1)).toContain("via read connection 'standby'");
  });
});

describeOnServer.each(['transaction', 'connection'] as const)(
  'row-level security for each %s',
  (sessionContext) => {
    @Entity()
    @Resource()
    class Secret {
      @PrimaryKey() id!: number;
      @Attr() @Property() holder!: string;
    }
    const role = newSchemaName();
    const app = useApp(
      {
        entities: [Secret],
        orm: { sessionContext },
        providers: [
          preparing((em, user) => {
            em.setSessionContext({ role, variables: { 'app.user': user.name } });
          }),
        ],
        seed: (em) => em.insertMany(Secret, [{ holder: 'a' }, { holder: 'b' }]),
      },
      { readOnly: true },
    );
    beforeAll(() =>
      app.sql(`create role ${role}; grant usage on schema $schema to ${role};
      grant all on $schema.secret, $schema.secret_id_seq to ${role};
      alter table $schema.secret enable row level security;
      create policy own on $schema.secret using (holder = current_setting('app.user'))`),
    );

    it('holds for reads and writes', async () => {
      try {
        const names = Array.from({ length: 12 }, (_, index) => 'ab'[index % 2]);
        const seen = await Promise.all(names.map((name) => app.as({ name }).ids('/secrets')));
        expect(seen).toEqual(names.map((name) => [name === 'a' ? '1' : '2']));
        const client = app.as({ name: 'a' });
        await answer(app, client.delete('/secrets/2'), 404);
        await answer(app, client.post('/secrets', { type: 'secrets', attributes: { holder: 'b' } }), 403);
        await answer(app, client.post('/secrets', { type: 'secrets', attributes: { holder: 'a' } }), 201);
      } finally {
        await app.sql(`drop owned by ${role}; drop role ${role}`);
      }
    });
  },
);

describeOnServer('named contexts', () => {
  @Entity()
  @Resource()
  class Client {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @HasMany(() => Bill, { inverse: 'client' }) bills!: Bill[];
  }
  @Entity()
  @Resource()
  class Bill {
    @PrimaryKey() id!: number;
    @Property() clientId!: number;
    @HasOne(() => Client, { foreignKey: 'clientId' }) client!: Rel<Client>;
  }
  const schema = newSchemaName();
  const billing = () => app.nest.get<MikroORM>('billing_MikroORM');
  const app = useApp(
    {
      entities: [Client],
      options: false,
      imports: [
        MikroOrmModule.forRoot({
          ...ormOptions([Bill], schema),
          contextName: 'billing',
          registerRequestContext: false,
        }),
        JsonApiModule.forRoot({ ormContexts: ['billing'] }),
      ],
      seed: (em) => em.insertMany(Client, [{ name: 'B' }, { name: 'A' }]),
    },
    { readOnly: true },
  );

  it('serves each entity from its own context, and links across them', async () => {
    await billing().schema.execute(await billing().schema.getCreateSchemaSQL({ wrap: false }));
    try {
      const bill = (id) => ({ type: 'bills', relationships: { client: toOne('clients', id) } });
      for (const id of [1, 2, 1]) await answer(app, app.post('/bills', bill(id)), 201);
      await answer(app, app.atomic({ op: 'add', data: bill(1) }, { op: 'add', data: bill(9) }), 404);
      expect(await found(billing().em.fork(), Bill)).toEqual(['1', '2', '3']);
      await expectOrder(app, '/bills', { sort: 'client.name' }, ['2', '1', '3']);
      const { data } = await answer(app, app.get('/clients', { include: 'bills' }));
      expect(data.map(({ relationships }) => idsOf(relationships.bills.data))).toEqual([['1', '3'], ['2']]);
      await answer(app, app.delete('/clients/2'), 409);
    } finally {
      await app.sql(`drop schema ${schema} cascade`);
    }
  });
});
