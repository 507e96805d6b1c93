// The rules under inheritance, on views of one entity, on rarer columns, with no ORM and across stores.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Filter,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import {
  Attr,
  type Changes,
  defineResource,
  HasMany,
  HasOne,
  Id,
  MemoryRepository,
  ObjectRepository,
  Resource,
  ResourceRepository,
  ResourceService,
} from 'jsonapi-for-nest';
import { type TestApp, useApp } from '../support/app.js';
import { ref, toOne } from '../support/client.js';
import { problemsOf } from '../support/problems.js';
import { withApp } from '../support/with-app.js';
import { edit, refs, useTables } from '../writes/tables.js';
import {
  authorizing,
  Board,
  Card,
  entities,
  except,
  expectShown,
  mine,
  only,
  rule,
  useBoards,
  walk,
  where,
} from './model.js';

const DENIED = '403 permission-denied';
const HIDDEN = '403 field-forbidden';
const FIXED = '403 read-only-field';

const outcomeOf = async (request: Parameters<typeof problemsOf>[0]) =>
  (await problemsOf(request)).join() || 'ok';

describe.each([
  ['a single table', { discriminatorColumn: 'kind' }],
  ['a table per type', { inheritance: 'tpt' }],
] as const)('inheritance in %s', (_kind, strategy) => {
  @Entity()
  @Resource()
  class Garage {
    @PrimaryKey() id!: number;
    @HasMany({ dependent: true }) @OneToMany(() => Vehicle, 'garage') vehicles = new Collection<Vehicle>(
      this,
    );
    @HasMany() @OneToMany(() => Car, 'workshop') repairs = new Collection<Car>(this);
  }
  @Entity(strategy)
  @Resource()
  class Vehicle {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: 1 }) owner!: number;
    @Attr() @Property({ type: 'integer', nullable: true }) price?: number;
    @HasOne() @ManyToOne(() => Garage, { nullable: true }) garage?: Rel<Garage>;
  }
  @Entity()
  @Resource()
  class Car extends Vehicle {
    @Attr() @Property({ type: 'integer', nullable: true }) seats?: number;
    @HasOne() @ManyToOne(() => Garage, { nullable: true }) workshop?: Rel<Garage>;
  }
  @Entity()
  @Resource()
  class Bike extends Vehicle {}

  const types = [Garage, Vehicle, Car, Bike];
  const setup = {
    entities: types,
    rows: `insert into garage select from generate_series(1, 2);
      ${
        'inheritance' in strategy
          ? `insert into vehicle (owner, price, garage_id) values (1, 30, 1), (2, 10, 1), (1, 40, 2), (2, 20, 2);
             insert into car (id, seats, workshop_id) values (1, 2, 2), (2, 5, 2); insert into bike values (3), (4)`
          : `insert into vehicle (kind, owner, price, garage_id, seats, workshop_id) values ('car', 1, 30, 1, 2, 2),
             ('car', 2, 10, 1, 5, 2), ('bike', 1, 40, 2, null, null), ('bike', 2, 20, 2, null, null)`
      }`,
  };
  const { app } = useTables({ ...setup, providers: types.map(authorizing) });
  const reprice = (type: string, id: number) =>
    outcomeOf(app.patch(`/vehicles/${id}`, edit(type, id, { price: 1 })));

  it("holds a base's rules for its subtypes, and a subtype's for its rows alone", async () => {
    rule(Vehicle, { view: except(3), delete: false });
    rule(Car, { view: where.lessThan('seats', 3) });
    rule(Garage, { view: where.visible('repairs') });
    await expectShown(app, {
      '/vehicles': '1,4',
      '/bikes': '4',
      '/garages': '2',
      '/garages/2/vehicles': '4',
    });
    expect(await outcomeOf(app.delete('/bikes/4'))).toBe(DENIED);
  });

  it("holds a subtype's rules for writes through the base", async () => {
    const small = where.lessThan('seats', 3);
    rule(Car, { create: small, update: small, afterUpdate: small, delete: small });
    expect(await reprice('vehicles', 2)).toContain(DENIED);
    expect(await outcomeOf(app.patch('/vehicles/1', edit('cars', 1, { seats: 9 })))).toContain(DENIED);
    expect(await outcomeOf(app.post('/vehicles', { type: 'cars', attributes: { seats: 9 } }))).toContain(
      DENIED,
    );
    expect(await outcomeOf(app.delete('/vehicles/2'))).toBe(DENIED);
    expect(await outcomeOf(app.delete('/garages/1'))).toBe(DENIED);
    expect(await outcomeOf(app.post('/garages/2/relationships/vehicles', refs('vehicles', 2)))).toContain(
      DENIED,
    );
    expect([await reprice('cars', 1), await reprice('vehicles', 4)]).toEqual(['ok', 'ok']);
    expect(await outcomeOf(app.post('/vehicles', { type: 'bikes' }))).toBe('ok');
  });

  it("masks a subtype's fields and the base's, in a mixed collection", async () => {
    rule(Car, { fields: { price: { view: mine }, seats: { view: mine }, workshop: { view: mine } } });
    const { data } = (await app.get('/vehicles?include=workshop')).body;
    expect(
      data.map(({ attributes, relationships }) => Object.keys({ ...attributes, ...relationships }).join()),
    ).toEqual([
      'owner,price,seats,garage,workshop',
      'owner,garage',
      'owner,price,garage',
      'owner,price,garage',
    ]);
    await expectShown(app, {
      '/vehicles?sort=price': '4,1,3,2',
      "/vehicles?filter=lessThan(price,'25')": '4',
      "/vehicles?filter=isType(,bikes,lessThan(price,'25'))": '4',
      "/vehicles?filter=isType(,cars,greaterThan(seats,'1'))": '1',
      '/garages/2/repairs': '1',
    });
    expect(await walk(app, '/vehicles?sort=price&')).toBe('4,1,3,2');
    expect(await reprice('vehicles', 2)).toBe(`${HIDDEN} /data/attributes/price`);
    expect(await outcomeOf(app.patch('/vehicles/2', edit('cars', 2, { seats: 5 })))).toContain(HIDDEN);
  });

  it("tells each row's permissions by its own type", async () => {
    rule(Vehicle, { delete: mine });
    rule(Car, { update: mine, fields: { seats: { change: false }, price: { change: mine } } });
    const { data } = (await app.get('/vehicles?withPermissions=true')).body;
    expect(data.map(({ meta }) => Object.values(meta.permissions))).toEqual([
      [true, true, ['seats']],
      [false, false, ['price', 'seats']],
      [true, true, []],
      [true, false, []],
    ]);
    expect(await outcomeOf(app.patch('/vehicles/1', edit('cars', 1, { seats: 3 })))).toContain(FIXED);
  });

  describe('with requirePermissions', () => {
    const { app } = useTables({
      ...setup,
      providers: types.map(authorizing),
      options: { requirePermissions: true },
    });

    it('allows a subtype by its own rule or by that of its base', async () => {
      rule(Car, { view: true, update: mine, create: true });
      await expectShown(app, { '/vehicles': '1,2', '/cars': '1,2', '/bikes': '' });
      rule(Vehicle, { view: true });
      await expectShown(app, { '/vehicles': '1,2,3,4', '/bikes': '3,4' });
      expect(await outcomeOf(app.patch('/vehicles/1', edit('vehicles', 1, { price: 1 })))).toBe('ok');
      expect(await outcomeOf(app.patch('/vehicles/3', edit('vehicles', 3, { price: 1 })))).toContain(DENIED);
      expect(await outcomeOf(app.post('/vehicles', { type: 'cars' }))).toBe('ok');
      expect(await outcomeOf(app.post('/vehicles', { type: 'bikes' }))).toContain(DENIED);
    });
  });
});

describe('views of one entity', () => {
  const teasers = defineResource(Card, { type: 'teasers', attributes: { cost: { name: 'price' } } });
  const walls = defineResource(Board, { type: 'walls', relationships: { cards: { target: () => teasers } } });
  const { app } = useBoards('PostgreSQL', {
    options: { resources: [...entities, teasers, walls] },
    ruled: [Card, Board, teasers, walls],
  });

  it("hold the entity's rules for each view, and a view's for it alone", async () => {
    rule(Card, { view: except(4), update: except(3), fields: { cost: { view: mine } } });
    rule(teasers, { view: except(5), update: except(1) });
    await expectShown(app, {
      '/cards': '1,2,3,5',
      '/teasers': '1,2,3',
      "/teasers?filter=greaterThan(price,'25')": '1',
    });
    const patch = (type: string, id: number, attributes = {}) =>
      outcomeOf(app.patch(`/${type}/${id}`, edit(type, id, attributes)));
    expect(await patch('teasers', 2, { price: 1 })).toBe(`${HIDDEN} /data/attributes/price`);
    expect(await patch('teasers', 3)).toContain(DENIED);
    expect(await patch('teasers', 1)).toContain(DENIED);
    expect(await patch('cards', 1)).toBe('ok');
    expect(await outcomeOf(app.post('/walls/2/relationships/cards', refs('teasers', 1)))).toContain(DENIED);
  });

  it('follow a link to the view that it leads to', async () => {
    rule(Board, { view: where.visible('cards') });
    rule(teasers, { view: only(3) });
    await expectShown(app, { '/boards': '1,2,3', '/walls': '2' });
  });
});

describe('rarer columns', () => {
  @Embeddable()
  class Address {
    @Property() city!: string;
  }
  @Entity()
  @Resource()
  class Client {
    @PrimaryKey() id!: number;
    @Attr() @Property() owner!: number;
    @Attr() @Embedded(() => Address) address!: Address;
    @Attr() @Property({ type: 'json' }) extra!: object;
    @Attr() @Property({ type: 'decimal', scale: 2 }) debt!: string;
    @Attr() @Property({ length: 6 }) seenAt!: Date;
    @Attr() @Property({ type: 'integer', formula: (columns) => `${columns.owner} * 100` }) rank!: number;
    @Attr() @Property({ type: 'integer', nullable: true }) agentId?: number | null;
    @HasOne(() => Client, { foreignKey: 'agentId' }) agent?: Rel<Client> | null;

    @HasMany(() => Client, { inverse: 'agent', linkage: 'always' }) clients?: Client[];

    @Attr({ type: 'text' })
    get greeting(): string {
      return `Hello, ${this.address.city}`;
    }
  }
  const { app } = useTables({
    entities: [Client, Address],
    providers: [authorizing(Client)],
    rows: `insert into client (owner, address_city, extra, debt, seen_at, agent_id) values
      (1, 'Rome', '{"a": 1, "b": 2}', 2.5, '2020-01-02 00:00:00.123456Z', 2), (2, 'Oslo', '{}', 1, '2020-01-01Z', 1)`,
  });
  const each = (permissions: object, ...names: string[]) =>
    rule(Client, { fields: Object.fromEntries(names.map((name) => [name, permissions])) });

  it('are masked, their members too', async () => {
    each({ view: mine }, 'address', 'extra', 'debt', 'seenAt', 'rank', 'greeting', 'agentId');
    expect((await app.get('/clients/2')).body.data.attributes).toEqual({ owner: 2 });
    await expectShown(app, {
      "/clients?filter=equals(address.city,'Oslo')": '',
      "/clients?filter=equals(agent.address.city,'Oslo')": '',
      "/clients?filter=equals(rank,'200')": '',
    });
    for (const key of ['address.city', 'debt', 'seenAt', '-rank'])
      expect([key, await walk(app, `/clients?sort=${key}&`)]).toEqual([key, key === '-rank' ? '2,1' : '1,2']);
  });

  it('leave no trace in an ETag', async () => {
    each({ view: mine }, 'debt');
    const before = (await app.get('/clients/2')).headers.etag;
    await app.sql('update $schema.client set debt = 9 where id = 2');
    expect((await app.get('/clients/2')).headers.etag).toBe(before);
  });

  it('are masked in linkage that is always shown, from both ends', async () => {
    const linkage = async () =>
      (await app.get('/clients')).body.data.map((one) => one.relationships.clients?.data);
    each({ view: mine }, 'clients');
    expect(await linkage()).toEqual([refs('clients', 2), undefined]);
    each({ view: mine }, 'agent');
    expect(await linkage()).toEqual([[], refs('clients', 1)]);
  });

  it('may be sent back where they cannot change', async () => {
    each({ change: false }, 'address', 'extra', 'debt', 'seenAt', 'agent');
    const { data } = (await app.get('/clients/1')).body;
    const patch = (attributes: object) => outcomeOf(app.patch('/clients/1', edit('clients', 1, attributes)));
    expect(await outcomeOf(app.patch('/clients/1', data))).toBe('ok');
    expect(await patch({ debt: '2.5', extra: { b: 2, a: 1 } })).toBe('ok');
    expect(await patch({ address: { city: 'Bern' } })).toContain(FIXED);
    expect(await patch({ extra: { a: 1 } })).toContain(FIXED);
    expect(await patch({ agentId: null })).toContain(FIXED);
  });

  it("cannot be changed through a link, where the link's column is fixed", async () => {
    each({ change: false }, 'agentId');
    expect(await outcomeOf(app.patch('/clients/1/relationships/agent', ref('clients', 1)))).toContain(FIXED);
  });

  it('cannot be written through its column, where the link is hidden', async () => {
    each({ view: mine }, 'agent');
    expect(await outcomeOf(app.patch('/clients/2', edit('clients', 2, { agentId: 2 })))).toContain(HIDDEN);
  });

  it('make a circle of a type whose rule follows its own', async () => {
    rule(Client, { view: where.or(mine, where.visible('agent')) });
    expect((await app.get('/clients')).body.errors[0].detail).toContain('clients -> clients');
  });
});

describe('the rules, on rarer models,', () => {
  @Entity()
  @Resource({ clientIds: 'allowed' })
  class Room {
    @PrimaryKey() floor!: number;
    @PrimaryKey() door!: number;
    @Attr() @Property() owner!: number;
    @HasMany() @OneToMany(() => Talk, 'room') talks = new Collection<Talk>(this);
  }
  @Entity()
  @Resource()
  class Topic {
    @PrimaryKey() id!: number;
  }
  @Entity()
  @Resource()
  @Filter({ name: 'kept', cond: { isGone: false }, default: true })
  class Talk {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: 1 }) owner!: number;
    @Attr() @Property({ default: '' }) title!: string;
    @Property({ default: false }) isGone!: boolean;
    @HasOne() @ManyToOne(() => Room, { nullable: true }) room?: Rel<Room>;
    @HasOne() @ManyToOne(() => Talk, { nullable: true }) sequel?: Rel<Talk>;
    @HasMany() @ManyToMany({ entity: () => Topic, fixedOrder: true }) topics = new Collection<Topic>(this);
  }
  const { app } = useTables({
    entities: [Room, Topic, Talk],
    providers: [Room, Topic, Talk].map(authorizing),
    options: {
      hal: true,
      filterFunctions: { like: { sql: (field, pattern) => `${field} like ${pattern}` } },
    },
    rows: `insert into room values (1, 1, 1), (1, 2, 2); insert into topic select from generate_series(1, 3);
      insert into talk (owner, title, is_gone, room_floor, room_door, sequel_id) values
        (1, 'Tides', false, 1, 2, 3), (2, 'Orbits', false, 1, 1, 1), (1, 'Old', true, 1, 1, null);
      insert into talk_topics (talk_id, topic_id) values (1, 1), (1, 2)`,
  });

  it('mask a target with a composite key, and judge such rows', async () => {
    rule(Talk, { fields: { room: { view: mine } } });
    rule(Room, { update: mine, create: mine, fields: { owner: { view: mine } } });
    await expectShown(app, {
      "/talks?filter=equals(room,'1~1')": '',
      "/talks?filter=any(room,'1~1','1~2')": '1',
      '/talks?filter=equals(room,null)': '2',
      '/talks?sort=room.id': '1,2',
      '/rooms/1~1/talks': '',
    });
    expect([await walk(app, '/rooms?sort=-owner&'), await walk(app, '/talks?sort=room.id&')]).toEqual([
      '1~2,1~1',
      '1,2',
    ]);
    expect(await outcomeOf(app.patch('/rooms/1~2', edit('rooms', '1~2')))).toContain(DENIED);
    expect(await outcomeOf(app.post('/rooms', edit('rooms', '2~1', { owner: 2 })))).toContain(DENIED);
    expect(await outcomeOf(app.post('/rooms', edit('rooms', '2~1', { owner: 1 })))).toBe('ok');
  });

  it('need update on the far row of a many-to-many that has no inverse, but not to change the order', async () => {
    rule(Topic, { update: only(3) });
    const set = (...ids: number[]) =>
      outcomeOf(app.patch('/talks/1/relationships/topics', refs('topics', ...ids)));
    expect(await set(1)).toContain(DENIED);
    expect(await set(2, 1, 3)).toBe('ok');
    rule(Talk, { fields: { topics: { change: false } } });
    expect(await set(1, 2, 3)).toContain(FIXED);
  });

  it("leave out of each rule the rows that the ORM's filters hide", async () => {
    const hasSequel = where.visible('sequel');
    rule(Room, {
      delete: where.not(where.has('talks', mine)),
      fields: { owner: { view: where.has('talks', mine) } },
    });
    rule(Talk, { update: hasSequel, fields: { title: { view: hasSequel } } });
    const rooms = (await app.get('/rooms?withPermissions=true')).body.data;
    expect(rooms.map(({ attributes, meta }) => [attributes?.owner, meta.permissions.delete])).toEqual([
      [undefined, true],
      [2, false],
    ]);
    await expectShown(app, {
      '/talks?sort=-title': '1,2',
      '/talks?sort=title': '2,1',
      '/rooms?sort=owner': '1~2,1~1',
    });
    expect(await outcomeOf(app.patch('/talks/1', edit('talks', 1, { owner: 1 })))).toContain(DENIED);
  });

  it('judge a new row by another of its own type', async () => {
    rule(Talk, { create: where.equals('sequel.owner', 1) });
    const post = (id: number) =>
      outcomeOf(app.post('/talks', { type: 'talks', relationships: { sequel: toOne('talks', id) } }));
    expect(await post(2)).toContain(DENIED);
    expect(await post(1)).toBe('ok');
  });

  it('mask HAL too', async () => {
    rule(Talk, { fields: { title: { view: mine }, room: { view: mine } } });
    const { text } = await app.get('/talks/2?include=room').accept('application/hal+json').expect(200);
    expect(text).not.toMatch(/Orbits|room"|1~1/);
  });

  it("make a field null to a filter function of the app's", async () => {
    rule(Talk, { fields: { title: { view: mine } } });
    await expectShown(app, {
      "/talks?filter=like(title,'%25s')": '1',
      "/talks?filter=not(like(title,'Orbits'))": '1,2',
      "/rooms?filter=has(talks,like(title,'Orbits'))": '',
    });
  });
});

describe.each(['memory', 'an outside service'])('a resource in %s, linked to an entity', (kind) => {
  @Resource()
  class Agent {
    @Id() id!: number;
    @Attr() owner!: number;
    @Attr({ type: 'integer', nullable: true }) pay?: number | null;
    @HasMany(() => Ticket, { inverse: 'agent' }) tickets?: Ticket[];
  }
  @Entity()
  @Resource()
  class Ticket {
    @PrimaryKey() id!: number;
    @Attr() @Property({ type: 'integer', nullable: true }) cost?: number;
    @Property({ type: 'integer', nullable: true }) agentId?: number;
    @HasOne(() => Agent, { foreignKey: 'agentId' }) agent?: Rel<Agent>;
  }
  const agents = () => [
    { id: 1, owner: 1, pay: 30 },
    { id: 2, owner: 2, pay: 10 },
    { id: 3, owner: 1, pay: 20 },
  ];

  class InMemory extends MemoryRepository<Agent> {
    constructor() {
      super(agents());
    }
  }
  class Outside extends ObjectRepository<Agent> {
    private readonly all = new Map<number, Agent>(agents().map((one) => [one.id, one]));

    protected async fetch() {
      return [...this.all.values()].map((one) => Object.assign(new Agent(), one));
    }

    override async save(saved: readonly Agent[]) {
      for (const one of saved) this.all.set((one.id ??= this.all.size + 1), { ...one });
    }

    override async remove({ id }: Agent) {
      this.all.delete(id);
    }
  }
  const Repository = kind === 'memory' ? InMemory : Outside;
  ResourceRepository(Agent)(Repository);

  const withDesk = (work: (app: TestApp) => Promise<unknown>) => () =>
    withApp(
      {
        entities: [Ticket],
        options: { resources: [Agent, Ticket] },
        providers: [Repository, authorizing(Agent), authorizing(Ticket)],
        seed: (em) => em.insertMany(Ticket, [{ cost: 7, agentId: 1 }, { cost: 5, agentId: 2 }, { cost: 6 }]),
      },
      work,
    );

  it(
    'is read under rules that cross the link',
    withDesk(async (app) => {
      rule(Agent, { view: mine });
      rule(Ticket, { view: where.visible('agent') });
      await expectShown(app, { '/agents': '1,3', '/tickets': '1', '/tickets/2': '404 resource-not-found' });
      rule(Ticket, { view: except(1) });
      rule(Agent, { view: where.visible('tickets') });
      await expectShown(app, { '/agents': '2' });

      const theirs = where.equals('agent.owner', 1);
      rule(Agent, { fields: { pay: { view: mine } }, delete: where.not(where.has('tickets')) });
      rule(Ticket, { fields: { cost: { view: theirs } }, update: theirs });
      await expectShown(app, {
        '/agents?sort=pay': '3,1,2',
        '/tickets?sort=cost': '1,2,3',
        '/tickets?sort=agent.pay': '1,2,3',
        "/tickets?filter=lessThan(cost,'9')": '1',
        "/tickets?filter=lessThan(agent.pay,'99')": '1',
        "/agents?filter=has(tickets,lessThan(cost,'9'))": '1',
      });
      expect([await walk(app, '/agents?sort=pay&'), await walk(app, '/tickets?sort=cost&')]).toEqual([
        '3,1,2',
        '1,2,3',
      ]);
      const { data, included } = (await app.get('/agents?include=tickets&withPermissions=true')).body;
      expect(data.map(({ attributes, meta }) => [attributes.pay, meta.permissions.delete])).toEqual([
        [30, false],
        [undefined, false],
        [20, true],
      ]);
      expect(included.map(({ attributes, meta }) => [attributes?.cost, meta.permissions.update])).toEqual([
        [7, true],
        [undefined, false],
      ]);

      rule(Ticket, {});
      rule(Agent, { fields: { tickets: { view: mine } } });
      await expectShown(app, {
        '/tickets/2/agent': 'null',
        '/tickets?filter[agent]=2': '',
        '/agents/2/tickets': HIDDEN,
      });
      expect((await app.get('/tickets/2')).body.data.relationships.agent.data).toBeNull();
    }),
  );

  it(
    'is written under rules that cross the link',
    withDesk(async (app) => {
      const theirs = where.equals('agent.owner', 1);
      rule(Ticket, { create: theirs, update: theirs, afterUpdate: theirs });
      rule(Agent, {
        update: mine,
        delete: where.not(where.has('tickets')),
        fields: { pay: { change: only(3) } },
      });
      const post = (id: number) =>
        app.post('/tickets', { type: 'tickets', relationships: { agent: toOne('agents', id) } });
      expect(await outcomeOf(post(2))).toContain(DENIED);
      expect(await outcomeOf(app.patch('/tickets/2', edit('tickets', 2, { cost: 1 })))).toContain(DENIED);
      expect(await outcomeOf(app.post('/agents/1/relationships/tickets', refs('tickets', 2)))).toContain(
        DENIED,
      );
      expect(await outcomeOf(app.post('/agents/2/relationships/tickets', refs('tickets', 1)))).toContain(
        DENIED,
      );
      expect(await outcomeOf(app.patch('/agents/2', edit('agents', 2, { owner: 1 })))).toContain(DENIED);
      expect(await outcomeOf(app.patch('/agents/1', edit('agents', 1, { pay: 1 })))).toContain(FIXED);
      expect(await outcomeOf(app.delete('/agents/1'))).toBe(DENIED);
      expect(await outcomeOf(app.patch('/agents/3', edit('agents', 3, { pay: 1 })))).toBe('ok');
      expect(await outcomeOf(app.delete('/agents/3'))).toBe('ok');
      expect(await outcomeOf(post(1))).toBe('ok');
    }),
  );

  it(
    'keeps nothing of a result that is refused',
    withDesk(async (app) => {
      rule(Agent, { create: mine, afterUpdate: mine });
      expect(await outcomeOf(app.post('/agents', { type: 'agents', attributes: { owner: 2 } }))).toContain(
        DENIED,
      );
      expect(await outcomeOf(app.patch('/agents/1', edit('agents', 1, { owner: 2 })))).toContain(DENIED);
      await expectShown(app, { '/agents': '1,2,3', '/agents?filter[owner]=1': '1,3' });
    }),
  );
});

describe('a resource that only its service knows', () => {
  @Resource()
  class Order {
    @Id() id!: number;
    @Attr() owner!: number;
    @Attr({ type: 'integer', nullable: true }) price?: number | null;
  }
  const done: string[] = [];
  const order = (id: number | string) =>
    Object.assign(new Order(), { id: Number(id), owner: Number(id), price: 5 });

  @ResourceService(Order)
  class Orders {
    getAll = async () => ({ items: [1, 2, 3].map(order) });
    getById = async (id: string) => order(id);
    create = async (changes: Changes<Order>) => (done.push('create'), changes.applyTo(order(9)));
    update = async (id: string, changes: Changes<Order>) => (done.push('update'), changes.applyTo(order(id)));
    delete = async () => void done.push('delete');
  }
  const app = useApp({ options: { resources: [Order] }, providers: [Orders, authorizing(Order)] });
  const post = (owner: number) => outcomeOf(app.post('/orders', { type: 'orders', attributes: { owner } }));
  const patch = (id: number, attributes: object) =>
    outcomeOf(app.patch(`/orders/${id}`, edit('orders', id, attributes)));
  beforeEach(() => void (done.length = 0));

  it('is hidden and masked', async () => {
    rule(Order, { view: except(3), update: mine, fields: { price: { view: mine } } });
    const { data } = (await app.get('/orders?withPermissions=true')).body;
    expect(data.map(({ attributes, meta }) => [attributes.price, meta.permissions.update])).toEqual([
      [5, true],
      [undefined, false],
    ]);
    expect((await app.get('/orders/2')).body.data.attributes).toEqual({ owner: 2 });
    expect(await outcomeOf(app.get('/orders/3'))).toMatch(/^404/);
  });

  it('is not written where the stored row refuses', async () => {
    rule(Order, { update: mine, delete: mine, fields: { owner: { change: false } } });
    expect(await patch(2, { price: 1 })).toContain(DENIED);
    expect(await patch(1, { owner: 2 })).toContain(FIXED);
    expect(await outcomeOf(app.delete('/orders/2'))).toBe(DENIED);
    expect(done).toEqual([]);
    expect([await patch(1, { owner: 1, price: 1 }), await outcomeOf(app.delete('/orders/1'))]).toEqual([
      'ok',
      'ok',
    ]);
  });

  it('has its result judged once the service has run', async () => {
    rule(Order, { create: mine, afterUpdate: mine });
    expect(await post(2)).toContain(DENIED);
    expect(await patch(1, { owner: 2 })).toContain(DENIED);
    expect([await post(1), await patch(2, { owner: 1 })]).toEqual(['ok', 'ok']);
    expect(done).toEqual(['create', 'update', 'create', 'update']);
  });

  it('is not written where no result could pass', async () => {
    rule(Order, { create: false, afterUpdate: false });
    expect(await post(1)).toContain(DENIED);
    expect(await patch(1, { price: 1 })).toContain(DENIED);
    expect(done).toEqual([]);
  });
});
