// A failure here means that MikroORM has changed a member which `internals.ts` leans on.
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  ArrayType,
  ChangeSetPersister,
  Collection,
  EntityManager,
  MikroORM,
  ObjectHydrator,
  RequestContext,
  Type,
  wrap,
} from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Filter,
  ManyToMany,
  ManyToOne,
  OnLoad,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { startApp, useApp } from '../../../../../test/support/app.js';
import { bookshop } from '../../../../../test/support/bookshop.js';
import {
  allowSameSessionContext,
  blankEntity,
  byColumns,
  changedProperties,
  dataOf,
  depthOf,
  dispatchOnLoad,
  entityFor,
  filterJoins,
  hasOwnHydrator,
  holdsAny,
  pendingIn,
  isAsExpected,
  isSavepoint,
  isStrict,
  itemConverters,
  loadedOf,
  logQuery,
  managerInForce,
  managerOf,
  markStored,
  metaOfEntity,
  ofProperty,
  primaryKeyOf,
  referenceKeyOf,
  removeAlone,
  schemaOf,
  storedMembers,
  vacate,
  withFilters,
  withSession,
} from './internals.js';

class Grams extends Type<number, number> {
  override convertToDatabaseValue = (kilos: number) => kilos * 1000;
  override convertToJSValue = (grams: number) => grams / 1000;
  override getColumnType = () => 'int';
}

@Embeddable()
class Label {
  @Property() bestBefore!: string;
}

@Entity()
@Filter({ name: 'light', cond: { weight: { $lt: 2 } }, default: true })
@Filter({
  name: 'told',
  args: false,
  cond: (_args, type, _em, options) => ({ name: `${type} ${options?.schema}` }),
})
class Loaf {
  @PrimaryKey() id!: number;
  @Property({ fieldName: 'full_name', onCreate: () => 'made' }) name!: string;
  @Property({ type: Grams }) weight!: number;
  @Embedded(() => Label, { object: true, nullable: true, fieldName: 'tag' }) label?: Label;
  @ManyToMany(() => Basket, 'loaves') baskets = new Collection<Basket>(this);
  loads?: number;

  @OnLoad()
  count() {
    this.loads = (this.loads ?? 0) + 1;
  }
}

@Entity()
class Basket {
  @PrimaryKey() id!: number;
  @ManyToMany(() => Loaf, 'baskets', { owner: true }) loaves = new Collection<Loaf>(this);
}

@Entity()
class Slice {
  @ManyToOne(() => Loaf, { primary: true }) loaf;
  @PrimaryKey() place!: number;
}

const logged: string[] = [];
const app = useApp({
  entities: [Label, Loaf, Basket, Slice],
  options: false,
  orm: { logger: (line) => void logged.push(line), colors: false },
  seed(em) {
    const loaves = [1, 1, 5].map((weight, at) => em.create(Loaf, { id: at + 1, name: 'rye', weight }));
    em.create(Basket, { id: 1, loaves: loaves.slice(0, 2) });
    for (const loaf of loaves) em.create(Slice, { loaf, place: 7 });
  },
});

let em, meta;
beforeEach(() => {
  em = app.em();
  meta = em.getMetadata(Loaf);
  logged.length = 0;
});
afterEach(() => void jest.restoreAllMocks());

async function writes() {
  app.statements.length = 0;
  await em.flush();
  return app.statements.flatMap((sql) => /^(insert|update|delete)/.exec(sql)?.[0] ?? []);
}

describe('managerInForce, on `getContext`', () => {
  it('is the manager of the transaction, or of the request, or else the global one with no complaint', async () => {
    const global = app.nest.get(MikroORM).em;
    expect(managerInForce(global)).toBe(global);
    RequestContext.create(global, () =>
      expect(managerInForce(global)).toBe(RequestContext.getEntityManager()),
    );
    await em.transactional((inner) => {
      expect(managerInForce(global)).toBe(inner);
      expect(managerInForce(em)).toBe(em);
    });
  });
});

describe('withFilters and isStrict, on `applyFilters` and `__strict`', () => {
  it('gives the conditions that are on, with their values converted', async () => {
    expect(await withFilters(em, meta)).toEqual({ weight: { $lt: 2000 } });
    expect(await withFilters(em, meta, { id: 1 })).toEqual({ $and: [{ weight: { $lt: 2000 } }, { id: 1 }] });
  });

  it('gives nothing where none is', async () => {
    expect(await withFilters(em, em.getMetadata(Basket))).toBeUndefined();
    expect(await withFilters(em, meta, undefined, false)).toBeUndefined();
    expect(await withFilters(em, meta, undefined, { light: false })).toBeUndefined();
  });

  it('tells a filter that this is a read, and in which schema', async () => {
    const where = await withFilters(em.fork({ schema: 'north' }), meta, undefined, {
      light: false,
      told: true,
    });
    expect(where).toEqual({ name: 'read north' });
  });

  it("has the manager's own filters, and marks a strict one, alone or among others", async () => {
    expect(isStrict(await withFilters(em, meta))).toBe(false);
    em.addFilter({ name: 'first', cond: { id: 1 }, strict: true });
    expect(isStrict(await withFilters(em, meta))).toBe(true);
    expect(isStrict(await withFilters(em, em.getMetadata(Basket)))).toBe(true);
  });
});

describe('filterJoins, on `applyJoinedFilters`', () => {
  it('filters the tables that a condition has joined, which the builder alone does not', async () => {
    const builder = () => em.createQueryBuilder(Slice).where({ loaf: { name: 'rye' } });
    const filtered = builder();
    await filterJoins(filtered, em);
    expect([(await builder().execute()).length, (await filtered.execute()).length]).toEqual([3, 2]);
  });
});

describe('schemaOf, on `getSchemaName`', () => {
  it.each([
    [undefined, 'north', 'north'],
    ['*', 'north', 'north'],
    ['own', 'north', 'own'],
    ['own', undefined, 'own'],
  ])("takes an entity's %s and a manager's %s for %s", (own, schema, expected) => {
    expect(schemaOf(em.fork({ schema }), { ...meta, schema: own })).toBe(expected);
  });

  it.each([undefined, '*'])("falls back from an entity's %s to the option", (schema) => {
    expect(schemaOf(em, { ...meta, schema })).toBe(app.schema);
  });
});

describe('withSession, on `withSessionContext`', () => {
  it('opens no transaction for a manager with no settings', async () => {
    expect(await withSession(em, em.getConnection(), async (transaction) => [transaction])).toEqual([
      undefined,
    ]);
  });

  it('opens one with the settings, on the connection that it is given', async () => {
    const own = em.getConnection();
    const given = { transactional: jest.fn(own.transactional.bind(own)) };
    em.setSessionContext({ variables: { 'app.tenant': 'acme' } });
    const read = (transaction) =>
      own.execute("select current_setting('app.tenant') as tenant", [], 'all', transaction);
    expect(await withSession(em, given as never, read)).toEqual([{ tenant: 'acme' }]);
    expect(given.transactional).toHaveBeenCalledTimes(1);
  });
});

describe('allowSameSessionContext, on `mergeSessionContext`', () => {
  const same = { variables: { 'app.tenant': 'acme' } };

  it('lets the same settings be set again in a transaction, which MikroORM refuses, and no others', async () => {
    em.setSessionContext(same);
    await em.transactional((inner) => {
      expect(() => inner.setSessionContext(same)).toThrow();
      allowSameSessionContext(inner);
      inner.setSessionContext(same);
      expect(() => inner.setSessionContext({ variables: { 'app.tenant': 'globex' } })).toThrow();
      expect(() => inner.setSessionContext({ role: 'other' })).toThrow();
    });
  });
});

describe("logQuery, on the connection's `logQuery`", () => {
  it('logs as MikroORM does, and only if that is on', () => {
    const log = () => logQuery(em.getConnection(), 'select 1', { took: 12, results: 3 });
    log();
    em.config.getLogger().setDebugMode(['query']);
    log();
    em.config.getLogger().setDebugMode(false);
    expect(logged).toEqual(['[query] select 1 [took 12 ms, 3 results]']);
  });
});

describe("depthOf and isSavepoint, on a transaction's `index` and `savepointName`", () => {
  it('tell a transaction from its savepoints, in a manager and in events', async () => {
    const seen: unknown[] = [];
    const see = (transaction) => void seen.push([depthOf(transaction), isSavepoint(transaction)]);
    em = em.fork({ freshEventManager: true, cloneEventManager: true });
    em.getEventManager().registerSubscriber({
      beforeTransactionCommit: ({ transaction }) => see(transaction),
    });
    const nest = (outer, levels: number) =>
      outer.transactional(
        (inner) => (see(inner.getTransactionContext()), levels > 0 && nest(inner, levels - 1)),
      );
    await nest(em, 2);
    const inwards = [
      [0, false],
      [1, true],
      [2, true],
    ];
    expect(seen).toEqual([...inwards, ...inwards.toReversed()]);
  });
});

describe('itemConverters, on `toJsValue` and `toDbValue`', () => {
  it('gives what the type was made with', () => {
    expect(itemConverters(new ArrayType(Number, String))).toEqual({ toItem: Number, fromItem: String });
  });
});

describe('hasOwnHydrator, on `ObjectHydrator`', () => {
  it("tells the default from a class of the host's", () => {
    expect(hasOwnHydrator(em)).toBe(false);
    jest.spyOn(em.config, 'get').mockReturnValue(class extends ObjectHydrator {});
    expect(hasOwnHydrator(em)).toBe(true);
  });
});

describe('blankEntity, on the entity factory', () => {
  it('runs the constructor and no `onCreate`, and tells no manager', async () => {
    const loaf = blankEntity(em, meta) as Loaf;
    expect([loaf instanceof Loaf, loaf.name, loaf.baskets.isInitialized()]).toEqual([true, undefined, true]);
    expect([managerOf(loaf), await writes()]).toEqual([undefined, []]);
  });
});

describe('entityFor and dispatchOnLoad, on the entity factory and `dispatchOnLoadEvent`', () => {
  const row = { id: 1, name: 'rye', weight: 1000, label: null };

  it('makes the entity that em.find would, with nothing to flush', async () => {
    const loaf = entityFor(em, meta, row) as Loaf;
    expect([loaf.weight, wrap(loaf).isInitialized(), await writes()]).toEqual([1, true, []]);
    expect(await em.findOne(Loaf, 1)).toBe(loaf);
    loaf.name = 'wheat';
    expect(await writes()).toEqual(['update']);
  });

  it('has `onLoad` run later, and once', async () => {
    const loaf = entityFor(em, meta, row) as Loaf;
    expect(loaf.loads).toBeUndefined();
    await dispatchOnLoad(em);
    await dispatchOnLoad(em);
    expect(loaf.loads).toBe(1);
  });

  it('brings a known entity up to date, but for what code has changed, on `mergeData`', async () => {
    const loaf = await em.findOne(Loaf, 1);
    loaf.name = 'own';
    expect(entityFor(em, meta, { ...row, name: 'theirs', weight: 1500 }, loaf)).toBe(loaf);
    expect([loaf.name, loaf.weight, changedProperties(em, meta, loaf)]).toEqual(['own', 1.5, ['name']]);
  });
});

describe('dataOf and changedProperties, on the comparator', () => {
  it('gives the values as the database takes them', async () => {
    const loaf = await em.findOne(Loaf, 1);
    loaf.weight = 1.5;
    expect(dataOf(em, loaf)).toMatchObject({ id: 1, weight: 1500 });
  });

  it('names what differs, and schedules nothing', async () => {
    const loaf = await em.findOne(Loaf, 1);
    expect(changedProperties(em, meta, loaf)).toEqual([]);
    loaf.weight = 1.5;
    expect(changedProperties(em, meta, loaf)).toEqual(['weight']);
    loaf.weight = 1;
    expect(await writes()).toEqual([]);
  });
});

describe('loadedOf and vacate, on the identity map', () => {
  it('has the entities of one type, and is the very map that a flush goes through', async () => {
    const [loaf] = [await em.findOne(Loaf, 1), await em.findOne(Basket, 1)];
    expect([...loadedOf(em, meta).values()]).toEqual([loaf]);
    loadedOf(em, meta).clear();
    loaf.name = 'wheat';
    expect(await writes()).toEqual([]);
    loadedOf(em, meta).set('any key', loaf);
    expect(await writes()).toEqual(['update']);
  });

  it('frees a place, and leaves the links to the entity', async () => {
    const slice = await em.findOne(Slice, { loaf: 1 }, { populate: ['loaf'] });
    const { loaf } = slice;
    vacate(em, loaf);
    expect(slice.loaf).toBe(loaf);
    expect(await em.findOne(Loaf, 1)).not.toBe(loaf);
  });
});

describe('managerOf, metaOfEntity and primaryKeyOf, on the wrapped entity', () => {
  it('tell the manager, the metadata and the key', async () => {
    const slice = await em.findOne(Slice, { loaf: 2 });
    expect(managerOf(slice)).toBe(em);
    expect(metaOfEntity(slice.loaf)).toBe(meta);
    expect([primaryKeyOf(slice), primaryKeyOf(slice.loaf)]).toEqual([[2, 7], 2]);
  });
});

describe('referenceKeyOf, holdsAny and pendingIn', () => {
  it('give a key that finds the entity again, and count what a manager has', async () => {
    const own = em.fork();
    expect(holdsAny(own)).toBe(false);
    const slice = await own.findOne(Slice, { loaf: 2 });
    expect(own.getReference(Slice, referenceKeyOf(slice))).toBe(slice);
    expect([holdsAny(own), pendingIn(own)]).toEqual([true, 0]);
    expect(pendingIn(own.remove(slice))).toBe(1);
  });
});

describe('the members of a collection', () => {
  let basket, first, second;
  beforeEach(async () => {
    basket = await em.findOne(Basket, 1, { populate: ['loaves.baskets'] });
    [first, second] = basket.loaves;
  });

  it('ofProperty names the property of one that its owner does not hold, on `property`', () => {
    const prop = meta.properties.baskets;
    expect(ofProperty(new Collection({}), prop).property).toBe(prop);
  });

  it('storedMembers is the very list that a flush compares with, on `getSnapshot`', async () => {
    const third = em.getReference(Loaf, 3);
    expect(storedMembers(basket.loaves)).toEqual([first, second]);
    basket.loaves.add(third);
    storedMembers(basket.loaves)!.push(third);
    expect(await writes()).toEqual([]);
  });

  it('markStored leaves nothing to flush, on `takeSnapshot`', async () => {
    removeAlone(basket.loaves, first);
    markStored(basket.loaves);
    expect([storedMembers(basket.loaves), await writes()]).toEqual([[second], []]);
  });

  it('removeAlone leaves the other end, on `removeWithoutPropagation`', () => {
    removeAlone(basket.loaves, first);
    expect([basket.loaves.getIdentifiers(), first.baskets.getIdentifiers()]).toEqual([[second.id], [1]]);
  });
});

describe('byColumns, on `mapDataToFieldNames`', () => {
  it('names the column and the members as they are stored, and makes no text of them', () => {
    expect(byColumns(em, meta, 'label', { bestBefore: 'May' })).toEqual({ tag: { best_before: 'May' } });
  });
});

describe('isAsExpected', () => {
  const manager = EntityManager.prototype as never as Record<string, (...args: never[]) => unknown>;
  const persister = ChangeSetPersister.prototype as never as Record<string, unknown>;
  const CHANGES: [string, () => unknown][] = [
    [
      'applies no filter',
      () => jest.spyOn(manager, 'applyFilters').mockImplementation(async () => undefined),
    ],
    [
      'marks no filter as strict',
      () => jest.spyOn(manager, 'applyFilters').mockImplementation(async () => ({ id: null })),
    ],
    [
      'takes the arguments for filters in another order',
      () =>
        jest
          .spyOn(manager, 'applyFilters')
          .mockImplementation(() => Promise.reject(new TypeError('changed'))),
    ],
    [
      'sets no role',
      () =>
        jest.spyOn(manager, 'withSessionContext').mockImplementation((_open, work: () => unknown) => work()),
    ],
    ...['executeInserts', 'executeUpdates', 'executeDeletes'].map((verb): [string, () => unknown] => [
      `has no ${verb}`,
      () => {
        // The spy puts the original back.
        jest.spyOn(persister as typeof manager, verb);
        persister[verb] = undefined;
      },
    ]),
  ];

  it('holds for this version, sends nothing and leaves nothing on the global manager', async () => {
    const orm = app.nest.get(MikroORM);
    expect(await isAsExpected(orm)).toBe(true);
    expect(app.statements).toEqual([]);
    expect([orm.em.fork().getSessionContext(), await app.em().count(Basket)]).toEqual([undefined, 1]);
  });

  it.each(CHANGES)('fails if MikroORM %s', async (_name, change) => {
    change();
    expect(await isAsExpected(app.nest.get(MikroORM))).toBe(false);
  });

  it('stops start-up if it fails', async () => {
    CHANGES[0][1]();
    const starting = startApp({ entities: bookshop.entities }).then((started) => started.close());
    await expect(starting).rejects.toThrow('This version of MikroORM');
  });
});
