// `dependent: true`: a parent's members are deleted first, each under its own rules and hooks.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Cascade, Collection, defineEntity, p } from '@mikro-orm/core';
import {
  BeforeDelete,
  Entity,
  Filter,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { ForbiddenException } from '@nestjs/common';
import fc from 'fast-check';
import {
  Attr,
  createContext,
  defineResource,
  Definition,
  DeleteService,
  Endpoints,
  filters,
  getServiceToken,
  HasMany,
  HasOne,
  Id,
  JsonApiModule,
  Resource,
  ResourceDefinition,
  ResourceRepository,
  ResourceService,
} from 'jsonapi-for-nest';
import { startApp, useApp } from '../support/app.js';
import { ref, toMany, toOne } from '../support/client.js';
import { describeOnServer } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { until } from '../support/waiting.js';
import { withApp } from '../support/with-app.js';

const BLOCKED = ['409 still-referenced'];
const dependent = true;
const remove = (type, id) => ({ op: 'remove', ref: ref(type, id) });

const calls: string[] = [];
const behave = {};
beforeEach(() => {
  calls.length = 0;
  for (const name of Object.keys(behave)) delete behave[name];
});
const callsOf = (hook) => calls.flatMap((call) => (call.startsWith(hook) ? call.slice(hook.length + 1) : []));

/** Hides the rows named 'hidden' from anyone who is not signed in. */
function hiding(entity) {
  @Definition(entity)
  class Hiding extends ResourceDefinition<never> {
    override onApplyFilter(existing, { user }) {
      const where = filters(entity);
      return user ? existing : where.and(existing, where.not(where.equals('name', 'hidden')));
    }
  }
  return Hiding;
}

/** Notes each write hook as `onWriting cards 1`, and runs what `behave` has under that name. */
function watching(entity) {
  @Definition(entity)
  class Watching extends ResourceDefinition<never> {}
  for (const hook of ['onPrepareWrite', 'onWriting', 'onWritten', 'onWriteSucceeded']) {
    Watching.prototype[hook] = (row, context) => {
      const call = `${hook} ${context.resource.type} ${row.id}`;
      calls.push(call);
      return behave[call]?.(row, context);
    };
  }
  return Watching;
}

const seeding = (sql) => (em) => em.execute(sql.replaceAll('$schema', em.config.get('schema')));

/** The ids in each table, such as `{ board: '1 2' }`. */
async function left(app, ...tables) {
  const columns = tables.map(
    (table) =>
      `(select coalesce(string_agg(id::text, ' ' order by id), '') from $schema.${table}) "${table}"`,
  );
  return (await app.sql(`select ${columns}`))[0];
}

const WAYS = [
  ['with no write hooks', () => []],
  ['with write hooks', (entities) => entities.map(watching)],
] as const;

describe('a board with lanes of cards', () => {
  @Entity()
  @Resource()
  class Board {
    @PrimaryKey() id!: number;
    @HasMany({ dependent: true }) @OneToMany(() => Lane, 'board') lanes = new Collection<Lane>(this);
    @HasOne() @ManyToOne(() => Lane, { nullable: true, deleteRule: 'no action' }) inbox?: object;
    @HasOne() @ManyToOne(() => Card, { nullable: true, deleteRule: 'no action' }) cover?: object;
  }
  @Entity()
  @Resource({ endpoints: Endpoints.Query })
  class Lane {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @HasOne() @ManyToOne(() => Board) board!: object;
    @HasMany({ dependent }) @OneToMany(() => Card, 'lane') cards = new Collection<Card>(this);
  }
  @Entity()
  @Resource()
  @Filter({ name: 'live', cond: { name: { $ne: 'archived' } }, default: true })
  class Card {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @HasOne() @ManyToOne(() => Lane, { deleteRule: 'restrict' }) lane!: object;
    @HasOne() @ManyToOne(() => Card, { nullable: true, deleteRule: 'no action' }) blocker?: object;
    @HasMany() @ManyToMany(() => Label) labels = new Collection<Label>(this);
  }
  @Entity()
  @Resource()
  class Label {
    @PrimaryKey() id!: number;
  }
  @ResourceService(Card)
  class KeepCards extends DeleteService<Card> {
    override async delete() {
      throw new ForbiddenException();
    }
  }

  const setup = {
    entities: [Board, Lane, Card, Label],
    seed: seeding(`insert into $schema.board (id) values (1), (2), (3);
      insert into $schema.lane (board_id) values (1), (1), (2);
      insert into $schema.card (lane_id) values (1), (1), (2), (3);
      insert into $schema.label values (1);
      insert into $schema.card_labels values (1, 1), (4, 1)`),
  };
  const ALL = { board: '1 2 3', lane: '1 2 3', card: '1 2 3 4' };
  const WITHOUT_FIRST = { board: '2 3', lane: '3', card: '4' };
  const rows = (app) => left(app, 'board', 'lane', 'card');

  describe.each([
    ['no write hooks', []],
    ['write hooks on the cards', [Card]],
    ['write hooks on the lanes', [Lane]],
    ['write hooks on all', [Board, Lane, Card]],
  ])('and %s', (_name, watched) => {
    const app = useApp({
      ...setup,
      providers: [hiding(Lane), hiding(Card), KeepCards, ...watched.map(watching)],
    });

    it('goes with all below it, whatever endpoints and services the members have', async () => {
      await app.delete('/boards/1').expect(204);
      expect(await rows(app)).toEqual(WITHOUT_FIRST);
      expect(await app.sql('select * from $schema.card_labels')).toEqual([{ card_id: 4, label_id: 1 }]);
      await app.delete('/boards/3').expect(204);
    });

    it.each(['lane', 'card'])('stays whole for a caller from whom a %s is hidden', async (table) => {
      await app.sql(`update $schema.${table} set name = 'hidden' where id = 2`);
      expect(await problemsOf(app.delete('/boards/1'))).toEqual(BLOCKED);
      expect([await rows(app), callsOf('onWriteSucceeded')]).toEqual([ALL, []]);
      await app.as({}).delete('/boards/1').expect(204);
    });

    it('stays whole when a filter of the ORM hides a card', async () => {
      await app.sql("update $schema.card set name = 'archived' where id = 3");
      expect(await problemsOf(app.delete('/boards/1'))).toEqual(BLOCKED);
      expect(await rows(app)).toEqual(ALL);
    });

    it('stays whole when a card of another board points at one of its own', async () => {
      await app.sql('update $schema.card set blocker_id = 3 where id = 4');
      expect(await problemsOf(app.delete('/boards/1'))).toEqual(BLOCKED);
      expect(await rows(app)).toEqual(ALL);
    });

    it.each([
      ['it points at one of its lanes', 'board set inbox_id = 2 where id = 1'],
      ['it points at one of its cards', 'board set cover_id = 3 where id = 1'],
      ['its cards point at each other', 'card set blocker_id = id % 3 + 1 where id < 4'],
    ])('goes although %s', async (_what, update) => {
      await app.sql(`update $schema.${update}`);
      expect(await problemsOf(app.delete('/boards/1'))).toEqual([]);
      expect(await rows(app)).toEqual(WITHOUT_FIRST);
    });

    it('stays whole when a trigger keeps a card', async () => {
      await app.sql(`create or replace function $schema.keep() returns trigger language plpgsql as 'begin return null; end';
        create or replace trigger keep before delete on $schema.card for each row when (old.name = 'kept') execute function $schema.keep();
        update $schema.card set name = 'kept' where id = 2`);
      expect([403, 409]).toContain((await app.delete('/boards/1')).status);
      expect(await rows(app)).toEqual(ALL);
    });

    it('goes in a batch, with the members that earlier operations gave it', async () => {
      const lane = (id) => ({ lane: toOne('lanes', id) });
      const operations = [
        { op: 'add', data: { type: 'cards', relationships: lane(2) } },
        { op: 'update', data: { ...ref('cards', 1), relationships: lane(3) } },
        { op: 'update', data: { ...ref('cards', 4), relationships: lane(1) } },
        remove('boards', 1),
      ];
      await app.atomic(...operations).expect(200);
      expect(await rows(app)).toEqual({ ...WITHOUT_FIRST, card: '1' });
    });

    it('comes back when a later operation of the batch is blocked', async () => {
      await app.sql("update $schema.card set name = 'hidden' where id = 4");
      expect(await problemsOf(app.atomic(remove('boards', 1), remove('boards', 2)))).toEqual([
        '409 still-referenced /atomic:operations/1',
      ]);
      expect([await rows(app), callsOf('onWriteSucceeded')]).toEqual([ALL, []]);
    });

    it("goes in a job, under the rules for the job's user", async () => {
      const boards = app.nest.get(getServiceToken(Board));
      await app.sql("update $schema.card set name = 'hidden' where id = 1");
      await expect(boards.delete('1', createContext())).rejects.toMatchObject({ status: 409 });
      await boards.delete('1', createContext({ user: {} }));
      expect(await rows(app)).toEqual(WITHOUT_FIRST);
    });

    it('takes as many statements for hundreds of members as for a few', async () => {
      await app.sql(`insert into $schema.lane (board_id) select 2 from generate_series(1, 50);
        insert into $schema.card (lane_id) select id from $schema.lane, generate_series(1, 10) where board_id = 2`);
      const counts: number[] = [];
      for (const id of [1, 2]) {
        app.statements.length = 0;
        await app.delete(`/boards/${id}`).expect(204);
        counts.push(app.statements.length);
      }
      expect(counts[1]).toBeLessThanOrEqual(counts[0]!);
      expect(await rows(app)).toEqual({ board: '3', lane: '', card: '' });
    });

    if (watched.length < 3) return;

    it("runs each row's hooks once: a parent's first before the delete, and last after it", async () => {
      await app.delete('/boards/1').expect(204);
      const [lanes, cards] = [
        ['lanes 1', 'lanes 2'],
        ['cards 1', 'cards 2', 'cards 3'],
      ];
      for (const hook of ['onPrepareWrite', 'onWriting'])
        expect(callsOf(hook)).toEqual(['boards 1', ...lanes, ...cards]);
      for (const hook of ['onWritten', 'onWriteSucceeded'])
        expect(callsOf(hook)).toEqual([...cards, ...lanes, 'boards 1']);
    });

    it("shows a member's hook the entity, the caller, and what the client asked for", async () => {
      let seen;
      behave['onWriting cards 3'] = (card, { operation, origin, user }) =>
        void (seen = [card instanceof Card, card.lane.id, operation, origin, user]);
      await app.as({ id: 7 }).delete('/boards/1').expect(204);
      expect(seen).toEqual([true, 2, 'delete', { resource: Board, operation: 'delete' }, { id: 7 }]);
    });

    it.each(['onPrepareWrite cards 3', 'onWriting lanes 2', 'onWritten cards 1', 'onWritten boards 1'])(
      'stays whole when %s refuses',
      async (call) => {
        behave[call] = () => Promise.reject(new ForbiddenException());
        await app.delete('/boards/1').expect(403);
        expect([await rows(app), callsOf('onWriteSucceeded')]).toEqual([ALL, []]);
      },
    );

    it("stays whole when a member's hook adds to the model state", async () => {
      behave['onWriting cards 2'] = (_card, { modelState }) => void modelState.add('name', 'Still open.');
      await app.delete('/boards/1').expect(422);
      expect(await rows(app)).toEqual(ALL);
    });

    it("spares the members that a parent's hook moves away", async () => {
      behave['onWriting boards 1'] = async (_board, { em }) =>
        void ((await em.findOne(Lane, 2)).board = em.getReference(Board, 2));
      behave['onWriting lanes 1'] = async (_lane, { em }) =>
        void ((await em.findOne(Card, 1)).lane = em.getReference(Lane, 3));
      await app.delete('/boards/1').expect(204);
      expect(await rows(app)).toEqual({ board: '2 3', lane: '2 3', card: '1 3 4' });
    });

    it('goes although a hook has loaded its members, and stores what a later hook persists', async () => {
      behave['onPrepareWrite boards 1'] = async (board, { em }) =>
        void (await em.populate(board, ['lanes.cards.labels']));
      behave['onWritten cards 2'] = behave['onWritten boards 1'] = ({ id }, { em }) =>
        void em.create(Label, { id: id + 10 });
      await app.delete('/boards/1').expect(204);
      expect([await rows(app), await left(app, 'label')]).toEqual([WITHOUT_FIRST, { label: '1 11 12' }]);
    });
  });
});

describe.each(WAYS)('members of the same type, %s', (_name, hooksFor) => {
  @Entity()
  @Resource()
  class Topic {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @HasOne() @ManyToOne(() => Topic, { nullable: true, deleteRule: 'no action' }) parent?: object;
    @HasMany({ dependent }) @OneToMany(() => Topic, 'parent') children = new Collection<Topic>(this);
    @HasOne() @ManyToOne(() => Topic, { nullable: true, deleteRule: 'no action' }) original?: object;
    @HasMany({ dependent }) @OneToMany(() => Topic, 'original') copies = new Collection<Topic>(this);
  }
  const hooks = hooksFor([Topic]);
  const app = useApp({
    entities: [Topic],
    providers: [hiding(Topic), ...hooks],
    seed: seeding('insert into $schema.topic (parent_id) values (null), (1), (1), (2), (4), (null)'),
  });

  it.each([
    ['a tree', 'name = name', 1, '6'],
    ['a branch', 'name = name', 2, '1 3 6'],
    ['a row that is its own parent', 'parent_id = 1 where id = 1', 1, '6'],
    ['a ring', 'parent_id = 5 where id = 1', 4, '6'],
    ['a row that is a member twice', 'original_id = 1 where id = 3', 1, '6'],
    ['a row that is a member on two levels', 'original_id = 1 where id = 5', 1, '6'],
    [
      'a copy that has a child among the children',
      'original_id = case id when 6 then 1 when 3 then 6 end',
      1,
      '',
    ],
    ['a child whose copy is its sibling', 'original_id = 2 where id = 3', 1, '6'],
    ['a child that is the copy of a grandchild', 'original_id = 5 where id = 3', 1, '6'],
  ])('deletes %s, each row once', async (_what, update, id, topic) => {
    await app.sql(`update $schema.topic set ${update}`);
    expect(await problemsOf(app.delete(`/topics/${id}`))).toEqual([]);
    expect(await left(app, 'topic')).toEqual({ topic });
    const gone = [...'123456'].filter((one) => hooks.length > 0 && !topic.includes(one));
    expect(callsOf('onWriteSucceeded topics').sort()).toEqual(gone);
  });

  it('deletes nothing when the deepest row is hidden', async () => {
    await app.sql("update $schema.topic set name = 'hidden' where id = 5");
    expect(await problemsOf(app.delete('/topics/1'))).toEqual(BLOCKED);
    expect(await left(app, 'topic')).toEqual({ topic: '1 2 3 4 5 6' });
  });

  it('deletes a chain of two hundred', async () => {
    await app.sql('insert into $schema.topic (id, parent_id) select n, n - 1 from generate_series(7, 206) n');
    await app.delete('/topics/6').expect(204);
    expect(await left(app, 'topic')).toEqual({ topic: '1 2 3 4 5' });
  });

  it('only unlinks a member that is dropped from the relationship', async () => {
    await app.patch('/topics/1/relationships/children', []).expect(204);
    await app.delete('/topics/1').expect(204);
    expect(await left(app, 'topic')).toEqual({ topic: '2 3 4 5 6' });
  });
});

describe.each(WAYS)('rows that are linked at random, %s', (_name, hooksFor) => {
  const to = (deleteRule) => ManyToOne(() => Knot, { nullable: true, deleteRule });
  @Entity()
  @Resource()
  class Knot {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @to('no action') source?: object;
    @OneToMany(() => Knot, 'source', { cascade: [Cascade.REMOVE] }) cascaded = new Collection<Knot>(this);
    @to('restrict') first?: object;
    @HasMany({ dependent }) @OneToMany(() => Knot, 'first') firsts = new Collection<Knot>(this);
    @to('cascade') second?: object;
    @HasMany({ dependent }) @OneToMany(() => Knot, 'second') seconds = new Collection<Knot>(this);
    @to('no action') other?: object;
  }
  const hooks = hooksFor([Knot]);
  const app = useApp({ entities: [Knot], providers: [hiding(Knot), ...hooks] });
  const IDS = [1, 2, 3, 4, 5, 6];
  const link = fc.option(fc.constantFrom(...IDS), { freq: 2 });
  const knot = fc.record({ source: link, first: link, second: link, other: link });
  const knots = fc.array(knot, { minLength: IDS.length, maxLength: IDS.length });

  it('go exactly as far as the links lead, or not at all', () =>
    fc.assert(
      fc.asyncProperty(knots, fc.integer({ min: 2, max: 12 }), async (drawn, hidden) => {
        const rows = drawn.map((row, index) => ({ id: index + 1, ...row }));
        const values = rows.map(({ id, source, first, second, other }) => {
          return `(${id}, '${id === hidden ? 'hidden' : ''}', ${source}, ${first}, ${second}, ${other})`;
        });
        await app.sql(`delete from $schema.knot;
          insert into $schema.knot (id, name, source_id, first_id, second_id, other_id) values ${values}`);
        const gone = new Set<number | null>([1]);
        for (const id of gone)
          for (const row of rows) if ([row.source, row.first, row.second].includes(id)) gone.add(row.id);
        const judged = rows.flatMap(({ id, first, second }) =>
          id === 1 || gone.has(first) || gone.has(second) ? id : [],
        );
        const isBlocked =
          judged.includes(hidden) || rows.some(({ id, other }) => !gone.has(id) && gone.has(other));

        calls.length = 0;
        expect(await problemsOf(app.delete('/knots/1'))).toEqual(isBlocked ? BLOCKED : []);
        expect((await left(app, 'knot')).knot).toBe(IDS.filter((id) => isBlocked || !gone.has(id)).join(' '));
        expect(callsOf('onWriteSucceeded knots').map(Number).sort()).toEqual(
          hooks.length && !isBlocked ? judged : [],
        );
      }),
      { seed: Number(process.env.TEST_SEED ?? 11), numRuns: Number(process.env.TEST_RUNS ?? 40) },
    ));
});

describe.each(WAYS)('beside the cascades of the model, %s', (_name, hooksFor) => {
  const cascade = [Cascade.ALL];
  @Entity()
  @Resource()
  class Trip {
    @PrimaryKey() id!: number;
    @HasMany({ dependent }) @OneToMany(() => Stop, 'trip', { cascade }) stops = new Collection<Stop>(this);
    @HasMany() @OneToMany(() => Leg, 'trip', { orphanRemoval: true }) legs = new Collection<Leg>(this);
    @HasMany({ dependent }) @ManyToMany(() => Photo) photos = new Collection<Photo>(this);
  }
  @Entity()
  @Resource()
  class Stop {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @ManyToOne(() => Trip, { deleteRule: 'cascade' }) trip!: object;
    @HasMany() @OneToMany(() => Leg, 'stop', { cascade }) legs = new Collection<Leg>(this);
  }
  @Entity()
  @Resource()
  class Leg {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @ManyToOne(() => Trip, { nullable: true, deleteRule: 'no action' }) trip?: object;
    @ManyToOne(() => Stop, { nullable: true, deleteRule: 'no action' }) stop?: object;
    @HasMany({ dependent }) @OneToMany(() => Ticket, 'leg') tickets = new Collection<Ticket>(this);
  }
  @Entity()
  @Resource()
  class Ticket {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @ManyToOne(() => Leg) leg!: object;
  }
  @Entity()
  @Resource()
  class Photo {
    @PrimaryKey() id!: number;
    @BeforeDelete() note() {
      calls.push(`beforeDelete photos ${this.id}`);
    }
  }
  const hooks = hooksFor([Stop, Leg, Ticket]);
  const app = useApp({
    entities: [Trip, Stop, Leg, Ticket, Photo],
    providers: [...[Stop, Leg, Ticket].map(hiding), ...hooks],
    seed: seeding(`insert into $schema.trip values (1), (2);
      insert into $schema.stop (trip_id) values (1), (2);
      insert into $schema.leg (trip_id, stop_id) values (1, null), (null, 1), (1, 1), (2, 2);
      insert into $schema.ticket (leg_id) values (1), (2), (4);
      insert into $schema.photo values (1), (2);
      insert into $schema.trip_photos values (1, 1), (2, 1), (2, 2)`),
  });
  const rows = () => left(app, 'trip', 'stop', 'leg', 'ticket', 'photo');

  it('follows a cascade into hidden rows and runs no hooks for them, but does for their dependents', async () => {
    await app.sql("update $schema.leg set name = 'hidden'");
    expect(await problemsOf(app.delete('/trips/1'))).toEqual([]);
    expect(await rows()).toEqual({ trip: '2', stop: '2', leg: '4', ticket: '3', photo: '2' });
    expect(callsOf('onWriting').sort()).toEqual(hooks.length ? ['stops 1', 'tickets 1', 'tickets 2'] : []);
  });

  it.each(['stop', 'ticket'])('lets no cascade take a hidden dependent %s', async (table) => {
    await app.sql(`update $schema.${table} set name = 'hidden' where id = 1`);
    const before = await rows();
    expect(await problemsOf(app.delete('/trips/1'))).toEqual(BLOCKED);
    expect(await rows()).toEqual(before);
  });

  it("deletes the members of a many-to-many, with the ORM's own events", async () => {
    await app.delete('/trips/2').expect(204);
    expect(callsOf('beforeDelete').sort()).toEqual(['photos 1', 'photos 2']);
    expect(await app.ids('/trips/1/photos')).toEqual([]);
  });
});

describe.each(WAYS)('a row that a cascade reaches before its dependent link does, %s', (_name, hooksFor) => {
  @Entity()
  @Resource()
  class Team {
    @PrimaryKey() id!: number;
    @OneToMany(() => Memo, 'sender', { cascade: [Cascade.REMOVE] }) sent = new Collection<Memo>(this);
    @HasMany({ dependent }) @OneToMany(() => Memo, 'owner') memos = new Collection<Memo>(this);
  }
  @Entity()
  @Resource()
  class Memo {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @ManyToOne(() => Team) sender!: object;
    @ManyToOne(() => Team) owner!: object;
  }

  it('is still under its own rules and hooks', () => {
    const hooks = hooksFor([Memo]);
    const seed = seeding(`insert into $schema.team values (1), (2);
      insert into $schema.memo (name, sender_id, owner_id) values ('hidden', 1, 1), ('plain', 2, 2)`);
    return withApp({ entities: [Team, Memo], providers: [hiding(Memo), ...hooks], seed }, async (app) => {
      expect(await problemsOf(app.delete('/teams/1'))).toEqual(BLOCKED);
      await app.delete('/teams/2').expect(204);
      expect(callsOf('onWriting')).toEqual(hooks.length ? ['memos 2'] : []);
    });
  });
});

describe.each([
  ['a single table', { discriminatorColumn: 'kind' }],
  ['a table for each type', { inheritance: 'tpt' as const }],
])('members of a hierarchy in %s', (_name, strategy) => {
  @Entity()
  @Resource()
  class Drive {
    @PrimaryKey() id!: number;
    @HasMany({ dependent }) @OneToMany(() => Item, 'drive') items = new Collection<Item>(this);
  }
  @Entity(strategy)
  @Resource()
  class Item {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @HasOne() @ManyToOne(() => Drive) drive!: object;
  }
  @Entity()
  @Resource()
  class Film extends Item {
    @HasMany({ dependent }) @OneToMany(() => Scene, 'film') scenes = new Collection<Scene>(this);
  }
  @Entity()
  @Resource()
  class Scene {
    @PrimaryKey() id!: number;
    @ManyToOne(() => Film) film!: object;
  }
  async function seed(em) {
    const drive = em.create(Drive, {});
    em.create(Item, { drive, name: 'hidden' });
    await em.flush();
    em.create(Scene, { film: em.create(Film, { drive, name: 'hidden' }) });
  }

  it.each(WAYS)('go under the rules of their own type, with its dependents, %s', (_way, hooksFor) => {
    const hooks = hooksFor([Film]);
    const providers = [hiding(Film), ...hooks];
    return withApp({ entities: [Drive, Item, Film, Scene], providers, seed }, async (app) => {
      expect(await problemsOf(app.delete('/drives/1'))).toEqual(BLOCKED);
      expect(await problemsOf(app.as({}).delete('/drives/1'))).toEqual([]);
      expect(await left(app, 'item', 'scene')).toEqual({ item: '', scene: '' });
      expect(callsOf('onWriteSucceeded')).toEqual(hooks.length ? ['films 2'] : []);
    });
  });
});

describe('members that are not plain rows', () => {
  @Entity()
  @Resource()
  class Desk {
    @PrimaryKey() id!: number;
    @HasMany({ dependent }) @OneToMany(() => Paper, 'desk') papers = new Collection<Paper>(this);
    @HasMany(() => Pin, { dependent, inverse: 'desk' }) pins?: object[];
  }
  @Entity()
  @Resource()
  class Paper {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @HasOne() @ManyToOne(() => Desk, { nullable: true, deleteRule: 'no action' }) desk?: object | null;
  }
  @Resource()
  class Pin {
    @Id() id!: number;
    @Attr() name!: string;
    @HasOne(() => Desk) desk?: object;
  }
  @ResourceRepository(Paper)
  class Shredder {
    async remove(paper, { em }) {
      Object.assign(paper, { name: 'shredded', desk: null });
      await em.flush();
    }
  }
  const app = useApp({
    entities: [Desk, Paper],
    imports: [JsonApiModule.forFeature([Desk, Paper, Pin])],
    providers: [Shredder, hiding(Pin), watching(Desk)],
    seed: seeding(
      'insert into $schema.desk values (1), (2); insert into $schema.paper (desk_id) values (1), (2)',
    ),
  });
  const papers = async () =>
    (await app.sql('select name from $schema.paper order by id')).map(({ name }) => name);

  it("go through a repository of the host's", async () => {
    await app.delete('/desks/1').expect(204);
    expect([await left(app, 'desk'), await papers()]).toEqual([{ desk: '2' }, ['shredded', '']]);
  });

  it('go from another store, and come back with a rollback', async () => {
    const user = app.as({});
    const pin = { type: 'pins', attributes: { name: 'hidden' }, relationships: { desk: toOne('desks', 1) } };
    await user.post('/pins', pin).expect(201);
    expect(await problemsOf(app.delete('/desks/1'))).toEqual(BLOCKED);
    behave['onWritten desks 1'] = () => Promise.reject(new ForbiddenException());
    await user.delete('/desks/1').expect(403);
    expect([await user.ids('/pins'), await papers()]).toEqual([['1'], ['', '']]);
    delete behave['onWritten desks 1'];
    await user.delete('/desks/1').expect(204);
    expect(await user.ids('/pins')).toEqual([]);
  });
});

describeOnServer.each(WAYS)('a delete that waits for a member, %s', (_name, hooksFor) => {
  @Entity()
  @Resource()
  class Cart {
    @PrimaryKey() id!: number;
    @HasMany({ dependent }) @OneToMany(() => Entry, 'cart') entries = new Collection<Entry>(this);
  }
  @Entity()
  @Resource()
  class Entry {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @ManyToOne(() => Cart, { deleteRule: 'cascade' }) cart!: object;
  }
  const app = useApp({
    entities: [Cart, Entry],
    providers: [hiding(Entry), ...hooksFor([Entry])],
    seed: seeding(
      'insert into $schema.cart values (1), (2); insert into $schema.entry (cart_id) values (1), (1)',
    ),
  });

  it.each([
    ['hidden', "update $schema.entry set name = 'hidden' where id = 2", 409, '1 2'],
    ['moved away', 'update $schema.entry set cart_id = 2 where id = 2', 204, '2'],
    ['deleted', 'delete from $schema.entry where id = 2', 204, ''],
    ['added, and hidden', "insert into $schema.entry (name, cart_id) values ('hidden', 1)", 409, '1 2 3'],
  ])('judges it as it is once it has been %s', async (_what, change, status, entry) => {
    let answer;
    await app.em().transactional(async (em) => {
      await seeding(change)(em);
      const [{ pid }] = await em.execute('select pg_backend_pid() as pid');
      answer = app.delete('/carts/1').then((response) => response.status);
      const waiting = 'select from pg_stat_activity where ? = any(pg_blocking_pids(pid))';
      await until(async () => (await app.sql(waiting, [pid])).length > 0);
    });
    expect([await answer, await left(app, 'entry')]).toEqual([status, { entry }]);
  });
});

it('works in the fluent form, on a relationship that clients cannot see, and with a key of two columns', () => {
  const Order = defineEntity({
    name: 'Purchase',
    properties: { id: p.integer().primary(), lines: () => p.oneToMany(Line).mappedBy('order') },
  });
  const Line = defineEntity({
    name: 'Line',
    properties: { order: () => p.manyToOne(Order).primary(), place: p.integer().primary(), name: p.string() },
  });
  const orders = defineResource(Order, { relationships: { lines: { dependent, view: false } } });
  const lines = defineResource(Line, { attributes: { name: true } });
  const setup = {
    entities: [Order, Line],
    imports: [JsonApiModule.forFeature([orders, lines])],
    providers: [hiding(lines)],
    seed: seeding(`insert into $schema.purchase values (1), (2);
      insert into $schema.line (order_id, place, name) values (1, 1, 'a'), (1, 2, 'b'), (2, 1, 'c'), (2, 2, 'hidden')`),
  };
  return withApp(setup, async (app) => {
    await app.delete('/purchases/1').expect(204);
    expect(await problemsOf(app.delete('/purchases/2'))).toEqual(BLOCKED);
    expect(await app.sql('select name from $schema.line order by 1')).toEqual([
      { name: 'c' },
      { name: 'hidden' },
    ]);
  });
});

it('works for classes with no ORM', () => {
  @Resource()
  class Step {
    @Id() id!: number;
    @Attr() name!: string;
  }
  @Resource()
  class Recipe {
    @Id() id!: number;
    @HasMany(() => Step, { dependent }) steps: Step[] = [];
  }
  const setup = { imports: [JsonApiModule.forFeature([Recipe, Step])], providers: [hiding(Step)] };
  return withApp(setup, async (app) => {
    const cook = app.as({});
    for (const name of ['chop', 'fry', 'hidden'])
      await cook.post('/steps', { type: 'steps', attributes: { name } });
    for (const steps of [toMany('steps', 1), toMany('steps', 2, 3)])
      await cook.post('/recipes', { type: 'recipes', relationships: { steps } }).expect(201);
    expect(await problemsOf(app.delete('/recipes/1'))).toEqual([]);
    expect(await problemsOf(app.delete('/recipes/2'))).toEqual(BLOCKED);
    expect([await cook.ids('/recipes'), await cook.ids('/steps')]).toEqual([['2'], ['2', '3']]);
  });
});

it('refuses at start-up a dependent to-one, and dependents that cannot be deleted', async () => {
  @Entity()
  @Resource()
  class Shop {
    @PrimaryKey() id!: number;
    @HasOne({ dependent } as object) @ManyToOne(() => Shop) twin!: object;
    @HasMany({ dependent }) @OneToMany(() => Sale, 'shop') sales = new Collection<Sale>(this);
    @HasMany({ dependent }) @OneToMany(() => Till, 'shop') tills = new Collection<Till>(this);
  }
  @Entity({ view: true, expression: 'select 1 as id, 1 as shop_id' })
  @Resource()
  class Sale {
    @PrimaryKey() id!: number;
    @ManyToOne(() => Shop) shop!: object;
  }
  @Entity()
  class Till {
    @PrimaryKey() id!: number;
    @ManyToOne(() => Shop) shop!: object;
  }
  const message = await startApp({ entities: [Shop, Sale, Till] }).then((app) => app.close(), String);
  expect(message).toContain('Shop.twin: is a to-one, so it has no dependent members');
  expect(message).toContain('Shop.tills: leads to Till, which is not a resource');
  expect(message).toContain('Shop.sales: ');
});
