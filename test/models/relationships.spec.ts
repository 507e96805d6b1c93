// Each way to map a link: written from both ends, and read as `em.find` populates it.
import { describe, expect, it } from '@jest/globals';
import { Cascade, Collection, type Ref, type Rel } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { idsOf, ref, toMany, toOne } from '../support/client.js';
import { answer, expectLinksToWork, expectOrder, found, keyOf } from './differential.js';

const nullable = true;

@Entity()
@Resource()
class Desk {
  @PrimaryKey() id!: number;
  @Attr() @Property({ unique: true }) code!: string;
  @HasOne() @OneToOne(() => Worker, (worker) => worker.desk) worker?: Rel<Worker> | null;
}

@Entity()
@Resource()
class Team {
  @PrimaryKey() id!: number;
  @Attr() @Property({ unique: true }) name!: string;

  @HasMany({ linkage: 'always' })
  @OneToMany(() => Worker, (worker) => worker.team, { orderBy: { name: 'desc' } })
  members = new Collection<Worker>(this);

  @HasMany()
  @OneToMany(() => Worker, (worker) => worker.team, { orderBy: { age: 'asc nulls first', id: 'asc' } })
  byAge = new Collection<Worker>(this);

  @HasMany()
  @OneToMany(() => Worker, (worker) => worker.team, { where: { age: { $gte: 40 } } })
  seniors = new Collection<Worker>(this);

  @HasMany()
  @ManyToMany(() => Worker, (worker) => worker.rotas, { owner: true, fixedOrder: true })
  rota = new Collection<Worker>(this);

  @HasMany(() => Worker, { inverse: 'formerTeam' }) alumni!: Worker[];

  @HasMany()
  @OneToMany(() => Goal, (goal) => goal.team, { orphanRemoval: true, cascade: [Cascade.ALL] })
  goals = new Collection<Goal>(this);
}

@Entity()
@Resource()
class Worker {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @Attr() @Property({ type: 'integer', nullable }) age?: number | null;
  @HasOne() @OneToOne(() => Desk, { nullable: true }) desk?: Rel<Desk> | null;
  @HasOne() @ManyToOne(() => Team, { nullable }) team?: Rel<Team> | null;
  @HasOne() @ManyToOne(() => Team, { ref: true, nullable }) wrapped?: Ref<Team> | null;
  @HasOne() @ManyToOne(() => Team, { mapToPk: true, nullable }) bare?: number | null;
  @HasOne() @ManyToOne(() => Team, { eager: true, nullable }) eager?: Rel<Team> | null;
  @HasOne() @ManyToOne(() => Team, { targetKey: 'name', nullable }) named?: Rel<Team> | null;
  @HasOne() @ManyToOne(() => Team, { targetKey: 'name', mapToPk: true, nullable }) bareNamed?: string | null;

  @Property({ type: 'integer', nullable: true }) formerTeamId?: number | null;
  @HasOne(() => Team, { foreignKey: 'formerTeamId' }) formerTeam?: Rel<Team> | null;

  @Property({ type: 'integer', nullable: true }) nextTeamId?: number | null;
  @HasOne() @ManyToOne(() => Team, { persist: false, nullable: true }) nextTeam?: Rel<Team> | null;

  /** The column of `team` once more. */
  @Attr() @Property({ type: 'integer', persist: false }) teamId?: number;

  @HasMany() @ManyToMany(() => Team, (team) => team.rota) rotas = new Collection<Team>(this);
  @HasMany() @ManyToMany(() => Desk) favourites = new Collection<Desk>(this);
}

@Entity()
@Resource()
class Goal {
  @PrimaryKey() id!: number;
  @HasOne() @ManyToOne(() => Team, { nullable, deleteRule: 'no action' }) team?: Rel<Team> | null;
}

const app = useApp({
  entities: [Desk, Team, Worker, Goal],
  async seed(em) {
    await em.insertMany(Desk, [{ code: 'a' }, { code: 'b' }, { code: 'c' }]);
    await em.insertMany(Team, [{ name: 'Red' }, { name: 'Blue' }, { name: 'Empty' }]);
    await em.insertMany(Worker, [
      { name: 'A', age: 50, desk: 1, team: 1 },
      { name: 'C', age: null, desk: 2, team: 1 },
      { name: 'B', age: 30, desk: null, team: 1 },
      { name: 'D', age: 40, desk: null, team: 2 },
    ]);
    await em.insertMany(Goal, [{ team: 3 }, { team: 3 }]);
  },
});
const linked = async (path) => (await answer(app, app.get(path))).data?.id ?? null;
const link = (path, data) => answer(app, app.patch(path, data), 204);

describe.each(['team', 'wrapped', 'bare', 'eager', 'named', 'bareNamed', 'formerTeam', 'nextTeam'])(
  'the to-one %s',
  (name) => {
    it('is set, read, filtered, sorted, included and cleared', async () => {
      const worker = {
        type: 'workers',
        attributes: { name: 'E' },
        relationships: { [name]: toOne('teams', 3) },
      };
      const { data } = await answer(app, app.post('/workers', worker), 201);
      expect(data.relationships[name].data).toEqual(ref('teams', 3));
      await expectLinksToWork(app, data);
      await answer(app, app.patch('/workers/5', { ...data, attributes: { name: 'F' } }));
      for (const [id, team] of [
        [1, 1],
        [2, 2],
        [3, 1],
        [1, 2],
      ])
        await link(`/workers/${id}/relationships/${name}`, ref('teams', team));
      await link(`/workers/4/relationships/${name}`, null);

      expect(await app.ids('/workers', { [`filter[${name}]`]: '2' })).toEqual(['1', '2']);
      expect(await app.ids('/workers', { filter: `equals(${name},null)` })).toEqual(['4']);
      await expectOrder(app, '/workers', { sort: `-${name}.name` }, ['4', '3', '5', '1', '2']);
      const { included } = await answer(app, app.get('/workers', { include: name }));
      expect(idsOf(included).sort()).toEqual(['1', '2', '3']);
      if (name !== 'formerTeam')
        expect(await found(app.em(), Worker, { [name]: { name: 'Blue' } })).toEqual(['1', '2']);
      await answer(app, app.patch(`/workers/1/relationships/${name}`, ref('teams', 9)), 404);
    });
  },
);

describe('a one-to-one', () => {
  const holders = () => Promise.all([1, 2, 3].map((id) => linked(`/desks/${id}/worker`)));

  it('frees the old holder when the owning side takes a target', async () => {
    await link('/workers/2/relationships/desk', ref('desks', 1));
    expect(await holders()).toEqual(['2', null, null]);
    const worker = { type: 'workers', attributes: { name: 'E' }, relationships: { desk: toOne('desks', 1) } };
    await answer(app, app.post('/workers', worker), 201);
    expect(await holders()).toEqual(['5', null, null]);
  });

  it('frees both old ends when the inverse side takes one', async () => {
    await link('/desks/1/relationships/worker', ref('workers', 2));
    expect(await holders()).toEqual(['2', null, null]);
    const desk = { type: 'desks', attributes: { code: 'd' }, relationships: { worker: toOne('workers', 2) } };
    const { data } = await answer(app, app.post('/desks', desk), 201);
    expect([data.relationships.worker.data, await holders()]).toEqual([
      ref('workers', 2),
      [null, null, null],
    ]);
    await link('/desks/4/relationships/worker', null);
    expect(await linked('/workers/2/desk')).toBeNull();
  });

  it('swaps in one atomic request', async () => {
    const move = (id, desk) => ({
      op: 'update',
      ref: { ...ref('workers', id), relationship: 'desk' },
      data: ref('desks', desk),
    });
    await answer(app, app.atomic(move(1, 2), move(2, 1)), 204);
    expect(await holders()).toEqual(['2', '1', null]);
  });

  it('is filtered and sorted from the inverse side as by em.find', async () => {
    expect(await app.ids('/desks', { filter: 'equals(worker,null)' })).toEqual(['3']);
    await expectOrder(
      app,
      '/desks',
      { sort: '-worker.name' },
      await found(app.em(), Desk, {}, [{ worker: { name: 'desc' } }]),
    );
  });
});

describe.each(['members', 'byAge', 'seniors'])('the collection %s', (name) => {
  it('has the members and the order that em.find populates', async () => {
    const teams = await app.em().find(Team, {}, { populate: [name] as never, orderBy: { id: 'asc' } });
    const expected = teams.map((team) => team[name].getItems().map(keyOf));
    const { data } = await answer(app, app.get('/teams', { include: name }));
    expect(data.map(({ relationships }) => idsOf(relationships[name].data))).toEqual(expected);
    await expectOrder(app, `/teams/1/${name}`, {}, expected[0]);
    const filter = `equals(count(${name}),'${expected[0].length}')`;
    expect(await app.ids('/teams', { filter })).toContain('1');
  });
});

it('keeps a declared place for null in a page of an include', async () => {
  const { data } = await answer(app, app.get('/teams', { include: 'byAge', 'page[size]': 'byAge:2' }));
  expect(idsOf(data[0].relationships.byAge.data)).toEqual(['2', '3']);
});

it('keeps the order of an ordered collection', async () => {
  await link('/teams/1/relationships/rota', toMany('workers', 3, 1, 4).data);
  await answer(app, app.post('/teams/1/relationships/rota', toMany('workers', 2, 3).data), 204);
  await expectOrder(app, '/teams/1/rota', {}, ['3', '1', '4', '2']);
  await link('/teams/1/relationships/rota', toMany('workers', 4, 3, 2, 1).data);
  await answer(app, app.delete('/workers/2/relationships/rotas', [ref('teams', 1)]), 204);
  const relationships = { rota: toMany('workers', 2, 1) };
  await answer(app, app.post('/teams', { type: 'teams', attributes: { name: 'New' }, relationships }), 201);

  const teams = await app.em().find(Team, [1, 4], { populate: ['rota'], orderBy: { id: 'asc' } });
  const { data } = await answer(app, app.get('/teams', { include: 'rota', 'filter[id]': '1,4' }));
  const orders = data.map((team) => idsOf(team.relationships.rota.data));
  expect(orders).toEqual([
    ['4', '3', '1'],
    ['2', '1'],
  ]);
  expect(orders).toEqual(teams.map(({ rota }) => rota.getItems().map(keyOf)));
  await expectOrder(app, '/teams/1/rota', { sort: 'name' }, ['1', '3', '4']);
  await expectOrder(app, '/workers/1/rotas', {}, ['1', '4']);
});

it('serves a many-to-many with no inverse', async () => {
  await link('/workers/3/relationships/favourites', toMany('desks', 3, 1).data);
  expect(await app.ids('/workers', { 'filter[favourites]': '3' })).toEqual(
    await found(app.em(), Worker, { favourites: 3 }),
  );
  await answer(app, app.delete('/desks/3'), 204);
  expect(await app.ids('/workers/3/favourites')).toEqual(['1']);
});

it('serves the other end of a plain foreign key', async () => {
  await link('/teams/2/relationships/alumni', toMany('workers', 1, 3).data);
  await link('/teams/2/relationships/alumni', toMany('workers', 3, 2).data);
  expect(await found(app.em(), Worker, { formerTeamId: 2 })).toEqual(['2', '3']);
  expect(await app.ids('/teams', { filter: "has(alumni,equals(name,'B'))" })).toEqual(['2']);
  const team = {
    type: 'teams',
    attributes: { name: 'New' },
    relationships: { alumni: toMany('workers', 3) },
  };
  await answer(app, app.post('/teams', team), 201);
  expect(await app.ids('/teams/4/alumni')).toEqual(['3']);
  await app.sql('update $schema.worker set former_team_id = 99');
  expect(await linked('/workers/1/relationships/formerTeam')).toBeNull();
});

it('always sends the linkage of a to-many that asks for it', async () => {
  app.statements.length = 0;
  const { data, included } = await answer(app, app.get('/teams'));
  expect(data.map(({ relationships }) => idsOf(relationships.members.data))).toEqual([
    ['2', '3', '1'],
    ['4'],
    [],
  ]);
  expect([included, app.statements.length]).toEqual([undefined, 2]);
});

it('unlinks an orphan, and follows a cascade on delete', async () => {
  await link('/teams/3/relationships/goals', [ref('goals', 1)]);
  expect(await app.ids('/goals')).toEqual(['1', '2']);
  await answer(app, app.delete('/teams/3'), 204);
  expect(await app.ids('/goals')).toEqual(['2']);
});

it('shows a foreign key as a read-only attribute', async () => {
  const { data } = await answer(app, app.get('/workers'));
  expect(data.map(({ attributes }) => attributes.teamId)).toEqual([1, 1, 1, 2]);
  await answer(app, app.patch('/workers/1', { type: 'workers', id: '1', attributes: { teamId: 2 } }), 403);
});

describe('a required one-to-one', () => {
  @Entity()
  @Resource()
  class Seat {
    @PrimaryKey() id!: number;
  }
  @Entity()
  @Resource()
  class Booking {
    @PrimaryKey() id!: number;
    @HasOne() @OneToOne(() => Seat) seat!: Rel<Seat>;
  }
  const app = useApp({ entities: [Seat, Booking], seed: (em) => em.insert(Seat, { id: 1 }) });

  it('is not taken from its holder', async () => {
    const booking = { type: 'bookings', relationships: { seat: toOne('seats', 1) } };
    await answer(app, app.post('/bookings', booking), 201);
    await answer(app, app.post('/bookings', booking), 422);
    expect(await app.ids('/bookings')).toEqual(['1']);
  });
});
