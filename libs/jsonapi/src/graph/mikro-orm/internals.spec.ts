// A failure here means that MikroORM has changed a member which `internals.ts` leans on.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, OneToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { useApp } from '../../../../../test/support/app.js';
import { amendLoading, editQuietly, fill, setQuietly, snapshotOf } from './internals.js';

@Entity()
class Driver {
  @PrimaryKey() id!: number;
  @Property({ fieldName: 'full_name' }) name!: string;
  @OneToOne(() => Car, 'driver', { owner: true, nullable: true, orphanRemoval: true }) car;
  @ManyToMany(() => Car, 'fans', { owner: true }) wishes = new Collection<Car>(this);
}

@Entity()
class Car {
  @PrimaryKey() id!: number;
  @OneToOne(() => Driver, 'car') driver;
  @ManyToMany(() => Driver, 'wishes') fans = new Collection<Driver>(this);
}

const app = useApp({
  entities: [Driver, Car],
  options: false,
  seed(em) {
    const [first, second] = [1, 2, 3].map((id) => em.create(Car, { id }));
    em.create(Driver, { id: 1, name: 'Ann', car: first, wishes: [first, second] });
  },
});

let em, ann, cars;
beforeEach(async () => {
  em = app.em();
  cars = await em.findAll(Car, { populate: ['fans', 'driver'], orderBy: { id: 'asc' } });
  ann = await em.findOne(Driver, 1);
  app.statements.length = 0;
});

const idsIn = (items) => [...items].map(({ id }) => id).sort();
const fanCounts = () => cars.map(({ fans }) => fans.count());
async function writes() {
  await em.flush();
  return app.statements.flatMap((sql) => /^(insert|update|delete)/.exec(sql)?.[0] ?? []);
}

describe('setQuietly, on `__data` and `ensurePropagation`', () => {
  it('changes one end of a link, stores it, and removes no orphan', async () => {
    setQuietly(ann, 'car', cars[1]);
    expect(ann.car).toBe(cars[1]);
    expect(cars.map(({ driver }) => driver?.id)).toEqual([1, undefined, undefined]);
    expect(await writes()).toEqual(['update']);
    expect(await app.sql('select car_id from $schema.driver')).toEqual([{ car_id: 2 }]);
  });

  it('takes nothing from the holder of a one-to-one, also for an entity made with `new`', () => {
    const bo = new Driver();
    setQuietly(bo, 'car', cars[0]);
    expect([bo.car.id, ann.car.id, cars[0].driver.id]).toEqual([1, 1, 1]);
  });

  it('is needed, since the setter changes the other end', () => {
    ann.car = cars[1];
    expect(cars[1].driver).toBe(ann);
  });
});

describe('fill, on `hydrate`, `addWithoutPropagation`, `getSnapshot` and `setDirty`', () => {
  it('initializes a collection, and neither tells the other ends nor stores it', async () => {
    fill(ann.wishes, [cars[2]], [cars[0]]);
    expect([idsIn(ann.wishes.getItems()), idsIn(ann.wishes.getSnapshot())]).toEqual([[3], [1]]);
    expect([fanCounts(), await writes()]).toEqual([[1, 1, 0], []]);
  });

  it('replaces what was loaded, and a later change is stored against the members named as stored', async () => {
    await ann.wishes.load();
    fill(ann.wishes, [cars[0]], [cars[0]]);
    ann.wishes.add(cars[2]);
    expect(await writes()).toEqual(['insert']);
    expect(idsIn(await app.sql('select car_id id from $schema.driver_wishes'))).toEqual([1, 2, 3]);
  });

  it('keeps a changed collection dirty', async () => {
    (await ann.wishes.load()).add(cars[2]);
    fill(ann.wishes, cars, cars.slice(0, 2));
    expect(ann.wishes.isDirty()).toBe(true);
  });
});

describe('editQuietly, on `addWithoutPropagation` and `removeWithoutPropagation`', () => {
  it('changes one end, and stores nothing', async () => {
    await ann.wishes.load();
    editQuietly(ann.wishes, cars[0], false);
    editQuietly(ann.wishes, cars[2], true);
    expect([idsIn(ann.wishes), fanCounts(), await writes()]).toEqual([[2, 3], [1, 1, 0], []]);
  });

  it('leaves a collection that is not loaded to be loaded', async () => {
    editQuietly(ann.wishes, cars[2], true);
    expect(ann.wishes.isInitialized()).toBe(false);
    expect(idsIn(await ann.wishes.load())).toEqual([1, 2]);
  });
});

describe('amendLoading, on the members by which MikroORM fills a collection', () => {
  const swap = (loaded) => [...loaded.filter(({ id }) => id !== 1), cars[2]];

  it.each([
    ['load()', () => ann.wishes.load()],
    ['init()', () => ann.wishes.init()],
    ['em.populate()', () => em.populate(ann, ['wishes'])],
  ])('amends what %s loads, and stores nothing', async (_way, load) => {
    amendLoading(ann.wishes, swap);
    await load();
    expect([idsIn(ann.wishes), await writes()]).toEqual([[2, 3], []]);
  });

  it('amends what the other end adds as it is loaded', async () => {
    const bo = await app.em().findOneOrFail(Driver, 1, { populate: ['wishes'] });
    const [car] = bo.wishes.getItems();
    fill(car!.fans, [], []);
    const stop = amendLoading(car!.fans, () => []);
    await bo.wishes.init();
    expect(car!.fans.count()).toBe(0);
    stop();
    await bo.wishes.init();
    expect(car!.fans.count()).toBe(1);
  });

  it('counts the amended members, unless the count has a condition', async () => {
    amendLoading(ann.wishes, () => cars);
    expect(await ann.wishes.loadCount({ where: { id: 2 } })).toBe(1);
    expect(await ann.wishes.loadCount()).toBe(3);
  });

  it('ends when it is told to', async () => {
    amendLoading(ann.wishes, swap)();
    expect(idsIn(await ann.wishes.load())).toEqual([1, 2]);
  });
});

describe('snapshotOf, on `__originalEntityData`', () => {
  it('has the stored values by property, and a link as its key, until the next flush', async () => {
    ann.name = 'Anna';
    expect(snapshotOf(ann)).toMatchObject({ id: 1, name: 'Ann', car: 1 });
    await em.flush();
    expect(snapshotOf(ann)).toMatchObject({ name: 'Anna' });
  });

  it('is what a flush compares the entity with', async () => {
    snapshotOf(ann)!.name = ann.name = 'Anna';
    expect(await writes()).toEqual([]);
  });

  it('is nothing for a new entity', () => {
    expect(snapshotOf(em.create(Driver, { name: 'Bo' }))).toBeUndefined();
  });
});
