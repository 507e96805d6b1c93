// A failure here means that MikroORM has changed a member which `internals.ts` leans on.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { wrap } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { useApp } from '../../../../../test/support/app.js';
import {
  assertRequired,
  entitiesIn,
  isManaged,
  markPersisted,
  narrowFlushes,
  resolveKeys,
  takeOverStatements,
  writeBasesFirst,
} from './internals.js';

@Entity()
class Shelf {
  @PrimaryKey() id!: number;
  @Property({ fieldName: 'shelf_label' }) label!: string;
}

@Entity()
class Jar {
  @PrimaryKey() id!: number;
  @ManyToOne(() => Shelf) shelf;
}

@Entity({ inheritance: 'tpt' })
class Vehicle {
  @PrimaryKey() id!: number;
  @ManyToOne(() => Vehicle, { nullable: true }) tows;
}

@Entity()
class Car extends Vehicle {
  @Property({ default: 4 }) seats!: number;
}

@Entity()
class Van extends Car {
  @Property({ default: 2 }) doors!: number;
}

const app = useApp({
  entities: [Shelf, Jar, Vehicle, Car, Van],
  options: false,
  seed: (em) => em.insertMany(Shelf, [{ label: 'ours' }, { label: 'theirs' }]),
});

let em;
beforeEach(() => void (em = app.em()));

const labels = async () =>
  (await app.sql('select shelf_label from $schema.shelf order by id')).map((row) => row.shelf_label);

/** Flushes, and hands each change of the entities that `isOwn` accepts to `send`, in place of a statement. */
function flushWith(isOwn, send) {
  const each = (verb) => async (changes) => {
    for (const change of changes) await send(change, verb);
  };
  takeOverStatements(em, isOwn, {
    executeInserts: each('insert'),
    executeUpdates: each('update'),
    executeDeletes: each('delete'),
  });
  return em.flush();
}

describe("takeOverStatements, on the persister's `executeInserts`, `executeUpdates` and `executeDeletes`", () => {
  it.each([
    ['insert', (_old, label) => em.create(Shelf, { id: label.length, label }), ['ours', 'theirs', 'theirs!']],
    ['update', (old, label) => Object.assign(old, { label }), ['ours', 'theirs!']],
    ['delete', (old) => em.remove(old), ['ours']],
  ])('gets its own rows of an %s, and MikroORM writes the others', async (verb, change, stored) => {
    const seen: string[] = [];
    for (const shelf of await em.findAll(Shelf)) change(shelf, `${shelf.label}!`);
    await flushWith(
      ({ label }) => label.startsWith('ours'),
      ({ entity }, verb) => seen.push(`${verb} ${entity.label.slice(0, 4)}`),
    );
    expect([seen, await labels()]).toEqual([[`${verb} ours`], stored]);
  });

  it("leaves the others' statements in the transaction of the flush", async () => {
    em.create(Jar, { shelf: em.create(Shelf, { label: 'new' }) });
    const refuse = () => Promise.reject(new Error('Refused.'));
    await expect(flushWith((entity) => entity instanceof Jar, refuse)).rejects.toThrow('Refused.');
    expect(await labels()).toEqual(['ours', 'theirs']);
  });

  it('holds for one entity manager, and not for its forks or its parent', async () => {
    await flushWith(
      () => true,
      () => {},
    );
    for (const other of [em.fork(), app.em()])
      await other.persist(other.create(Shelf, { label: 'new' })).flush();
    expect(await labels()).toEqual(['ours', 'theirs', 'new', 'new']);
  });
});

describe('resolveKeys', () => {
  it('gives a link the key of a row that the flush has inserted, on `processProperty`', async () => {
    const keys: unknown[] = [];
    em.create(Jar, { id: 1, shelf: em.create(Shelf, { label: 'new' }) });
    await flushWith(
      (entity) => entity instanceof Jar,
      (change) => {
        keys.push(change.payload.shelf);
        resolveKeys(em, change);
        keys.push(change.payload.shelf);
      },
    );
    expect(keys).toEqual([expect.any(Object), 3]);
  });

  it("gives a subtype's table the key of its base, on `resolveTPTIdentifiers`", async () => {
    const keys: unknown[] = [];
    em.create(Van, {});
    writeBasesFirst(em);
    await flushWith(
      () => true,
      (change) => {
        resolveKeys(em, change);
        keys.push([change.meta.className, change.payload.id]);
        markPersisted(em, change, { id: 7 }, true);
      },
    );
    expect(keys).toEqual([
      ['Vehicle', undefined],
      ['Car', 7],
      ['Van', 7],
    ]);
  });
});

describe('assertRequired, on `validateRequired`', () => {
  it("throws MikroORM's error for a missing value, and only then", () => {
    const check = (data) => () => assertRequired(em, { entity: em.create(Shelf, data) } as never);
    expect(check({})).toThrow('Value for Shelf.label is required');
    expect(check({ label: '' })).not.toThrow();
  });
});

describe('markPersisted', () => {
  async function insertShelf() {
    const shelf = em.create(Shelf, { label: 'sent' });
    const jar = em.create(Jar, { shelf });
    const seen = {};
    await flushWith(
      (entity) => entity === shelf,
      (change) => {
        markPersisted(em, change, { id: 2, shelf_label: 'returned' }, true);
        const { __schema, __initialized, __populated } = wrap(shelf, true);
        Object.assign(seen, { __schema, __initialized, __populated, isManaged: isManaged(shelf) });
        Object.assign(seen, { persisted: change.persisted, payload: change.payload });
      },
    );
    return { shelf, jar, seen };
  }

  it('puts what was returned on the entity and in the payload, on `mapReturnedValues`', async () => {
    const { shelf, seen } = await insertShelf();
    const returned = { id: 2, label: 'returned' };
    expect([shelf, seen]).toMatchObject([returned, { payload: returned }]);
  });

  it('hands the new key to the rows that link to it, on `__identifier`', async () => {
    await insertShelf();
    expect(await app.sql('select shelf_id from $schema.jar')).toEqual([{ shelf_id: 2 }]);
  });

  it('leaves the entity as an insert of MikroORM does, on `markAsPopulated`, `__initialized` and `__managed`', async () => {
    const { shelf, jar, seen } = await insertShelf();
    const { __schema, __initialized, __populated } = wrap(jar, true);
    expect(seen).toMatchObject({ __schema, __initialized, __populated, isManaged: true, persisted: true });
    expect([__schema, __initialized, __populated]).toEqual([app.schema, true, true]);
    app.statements.length = 0;
    await em.flush();
    expect(await em.findOne(Shelf, 2)).toBe(shelf);
    expect(app.statements).toEqual([]);
  });

  it('leaves nothing to flush after an update', async () => {
    const shelf = Object.assign(await em.findOne(Shelf, 1), { label: 'sent' });
    let updates = 0;
    await flushWith(
      () => true,
      (change) => (updates++, markPersisted(em, change, { shelf_label: 'returned' }, false)),
    );
    await em.flush();
    expect([shelf.label, updates]).toEqual(['returned', 1]);
  });
});

describe('isManaged, on `__managed`', () => {
  it('tells an entity that was loaded or flushed from a new one, even one with a key', async () => {
    const fresh = em.create(Shelf, { id: 9, label: 'new' });
    expect([new Shelf(), fresh, await app.em().findOne(Shelf, 1)].map(isManaged)).toEqual([
      false,
      false,
      true,
    ]);
    await em.flush();
    expect(isManaged(fresh)).toBe(true);
  });
});

describe('writeBasesFirst, on `getCommitOrder`', () => {
  async function tablesInOrder() {
    em.create(Van, {});
    await em.flush().catch(() => {});
    return app.statements.flatMap((sql) => /^insert into "\w+"\."(\w+)"/.exec(sql)?.[1] ?? []);
  }

  it('inserts from the root of a hierarchy down, however often it is called', async () => {
    writeBasesFirst(em);
    writeBasesFirst(em);
    expect(await tablesInOrder()).toEqual(['vehicle', 'car', 'van']);
    expect(await app.em().findAll(Van)).toMatchObject([{ id: 1, seats: 4, doors: 2 }]);
  });

  it('is still needed', async () => {
    expect(await tablesInOrder()).not.toEqual(['vehicle', 'car', 'van']);
  });
});

describe('narrowFlushes', () => {
  it('has a flush pass over some entities, also where another links to them, for as long as they are named', async () => {
    const [skipped, other] = await em.find(Shelf, {}, { orderBy: { id: 'asc' } });
    expect(entitiesIn(em)).toEqual([skipped, other]);
    let passed: Map<object, unknown> | undefined = new Map([[skipped, true]]);
    narrowFlushes(em, () => passed);
    const labels = async () =>
      (await app.sql('select shelf_label from $schema.shelf order by id')).map((row) => row.shelf_label);
    skipped.label = other.label = 'new';
    await em.persist(em.create(Jar, { shelf: skipped })).flush();
    expect(await labels()).toEqual(['ours', 'new']);
    passed = undefined;
    await em.flush();
    expect(await labels()).toEqual(['new', 'new']);
  });
});
