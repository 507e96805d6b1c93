// Every member of MikroORM that the library uses and that is private or marked as internal.
// The `internals*.spec.ts` beside it fail if one changes.
import { isDeepStrictEqual } from 'node:util';
import {
  Cascade,
  type ChangeSet,
  Collection,
  type Connection,
  EntityHelper,
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  type MikroORM,
  ObjectHydrator,
  type SessionContext,
  type Transaction,
  wrap,
} from '@mikro-orm/core';
import type { AbstractSqlDriver, QueryBuilder } from '@mikro-orm/postgresql';
import { groupBy, isRecord, present, readMember, writeMember } from '../../../../protocol/src/index.js';
import type { ArrayValueType } from '../values/value-type.js';

// Queries. MikroORM offers no way to learn what `em.find` would add to a statement, short of running it.

/** A condition of MikroORM's, with its values converted for the database. */
export type Where = object & { readonly __strict?: boolean; readonly $and?: readonly Where[] };

/** The manager of the transaction or request in hand. A fork of it would have neither its transaction nor its later filters. */
export const managerInForce = (em: EntityManager): EntityManager => em.getContext(false);

/** `where` with the filters that are on for `meta`. They are given the options that `em.find` would give them. */
export function withFilters(
  em: EntityManager,
  meta: EntityMetadata,
  where?: object,
  filters: EntityProperty['filters'] = {},
) {
  return em.applyFilters(meta.class, where, filters, 'read', { schema: em.schema }) as Promise<
    Where | undefined
  >;
}

/** Whether a filter in it also leaves out the rows that link to what it hides. */
export const isStrict = (where: Where | undefined): boolean =>
  !!where?.__strict || !!where?.$and?.some(isStrict);

export const filterJoins = (
  builder: Pick<QueryBuilder, 'applyJoinedFilters'>,
  em: EntityManager,
): Promise<void> => builder.applyJoinedFilters(em, undefined);

export const schemaOf = (em: EntityManager, meta: EntityMetadata): string | undefined =>
  em.getDriver().getSchemaName(meta, { schema: em.schema });

/** Runs `work` in a transaction that has the role and variables for row-level security, if `em` has any. */
export function withSession<R>(
  em: EntityManager,
  connection: Connection,
  work: (transaction?: Transaction) => Promise<R>,
): Promise<R> {
  return em.withSessionContext(undefined, work, connection);
}

/** Only the connection knows the settings for debugging and for slow queries. */
export function logQuery(connection: Connection, text: string, details: object): void {
  (connection as unknown as { logQuery(text: string, details: object): void }).logQuery(text, details);
}

/** How many savepoints deep a transaction is. Its events do not tell. */
export const depthOf = (transaction: unknown): number => (transaction as { index?: number }).index ?? 0;
export const isSavepoint = (transaction: object): boolean => 'savepointName' in transaction;

/** What an `ArrayType` does to each item. It has these only as arguments of its constructor. */
export function itemConverters(type: object): Pick<ArrayValueType, 'toItem' | 'fromItem'> {
  const { toJsValue, toDbValue } = type as Record<string, (item: unknown) => unknown>;
  return { toItem: toJsValue, fromItem: toDbValue };
}

/** A change to one of these members would throw nothing, and would let rows past a filter, a policy or a count. */
export async function isAsExpected(orm: MikroORM): Promise<boolean> {
  const meta = [...orm.getMetadata().getAll().values()].find(
    ({ primaryKeys, embeddable }) => !embeddable && primaryKeys.length > 0,
  );
  const em = orm.em.fork({ disableContextResolution: true });
  const cond = { [meta?.primaryKeys[0] ?? '']: null };
  em.addFilter({ name: 'jsonapi', cond, strict: true });
  const off = Object.fromEntries(
    [orm.config.get('filters'), meta?.filters ?? {}].flatMap(Object.keys).map((name) => [name, false]),
  );
  // A filter that the host has added to the global manager may want arguments.
  const probe =
    meta &&
    (await withFilters(em, meta, undefined, off).catch((error) => ({
      __strict: !(error instanceof TypeError),
    })));
  let session: unknown;
  if (
    orm.config.get('sessionContext') === 'transaction' &&
    !orm.config.get('disableTransactions') &&
    orm.config.get('implicitTransactions') !== false
  ) {
    em.setSessionContext({ role: 'jsonapi' });
    const transactional = (_work: unknown, options: { sessionContext?: SessionContext }) =>
      (session = options.sessionContext?.role);
    await withSession(em, { transactional } as unknown as Connection, () => Promise.resolve());
    if (session !== 'jsonapi') return false;
  }
  return (!meta || isStrict(probe)) && VERBS.every((verb) => typeof persisterOf(em)[verb] === 'function');
}

// Entities. The public ways to make one treat it as new, or load it again.

/** Whether the host has a hydrator of its own. The default one's class is the only way to tell. */
export const hasOwnHydrator = (em: EntityManager): boolean => em.config.get('hydrator') !== ObjectHydrator;

/** An entity with nothing set, that no entity manager knows yet. */
export function blankEntity(em: EntityManager, meta: EntityMetadata): object {
  return em
    .getEntityFactory()
    .create(meta.class, {}, { newEntity: true, processOnCreateHooksEarly: false }) as object;
}

/** The entity for a row, as `em.find` makes it. `known` is the entity to bring up to date, where the identity map would miss it. */
export function entityFor(
  em: EntityManager,
  meta: EntityMetadata,
  data: Record<string, unknown>,
  known?: object,
): object {
  const factory = em.getEntityFactory();
  const options = { merge: true, convertCustomTypes: true, schema: em.schema };
  if (known) factory.mergeData(meta, known, { ...data }, { ...options, initialized: true });
  return known ?? (factory.create(meta.class, { ...data }, options) as object);
}

export const dispatchOnLoad = (em: EntityManager): Promise<void> => em.getUnitOfWork().dispatchOnLoadEvent();

/** An entity's values as a flush would store them, by property. */
export const dataOf = (em: EntityManager, entity: object) => em.getComparator().prepareEntity(entity);

/** The names of the properties that differ from the snapshot. Working out change sets would also schedule them. */
export const changedProperties = (em: EntityManager, meta: EntityMetadata, entity: object): string[] =>
  Object.keys(em.getComparator().diffEntities(meta.class, snapshotOf(entity) ?? {}, dataOf(em, entity)));

/** The loaded entities of one hierarchy, by the hashes of their keys. The public list has those of all types. */
export const loadedOf = (em: EntityManager, meta: EntityMetadata): Map<string, object> =>
  em
    .getUnitOfWork()
    .getIdentityMap()
    .getStore(meta.root as EntityMetadata<object>);

/** Frees the entity's place in the identity map. `unsetIdentity` would also clear the links to it. */
export const vacate = (em: EntityManager, entity: object): void =>
  em.getUnitOfWork().getIdentityMap().delete(entity);

/** How many entities code has given the unit of work to insert or delete. */
export function pendingIn(em: EntityManager): number {
  const unit = em.getUnitOfWork(false);
  return unit.getPersistStack().size + unit.getRemoveStack().size;
}

/** Whether the unit of work has any entity. With none, a flush has nothing to write. */
export const holdsAny = (em: EntityManager): boolean =>
  pendingIn(em) > 0 || !em.getUnitOfWork(false).getIdentityMap()[Symbol.iterator]().next().done;

export const managerOf = (entity: object): EntityManager | undefined => wrap(entity, true).__em;
export const metaOfEntity = (entity: object): EntityMetadata => wrap(entity, true).__meta;

/** The key of an entity as `em.getReference` takes it. */
export const referenceKeyOf = (entity: object): unknown => wrap(entity, true).getPrimaryKey();

/** The key of an entity as a link with `mapToPk` holds it. */
export function primaryKeyOf(entity: object): unknown {
  const wrapped = wrap(entity, true);
  return wrapped.__meta.compositePK ? wrapped.getPrimaryKeys() : wrapped.getPrimaryKey();
}

/**
 * Sets a to-one past its setter. That would also change the other end, take a one-to-one from its holder and
 * schedule orphans for removal, and MikroORM has no option to leave those to the caller.
 */
export function setQuietly(entity: object, name: string, value: unknown): void {
  EntityHelper.ensurePropagation(entity);
  wrap(entity, true).__data[name] = value;
  if (readMember(entity, name) !== value) writeMember(entity, name, value);
}

/** A collection of a class that no decorator has prepared cannot find its property by itself. */
export function ofProperty(collection: Collection<object>, prop: EntityProperty): Collection<object> {
  collection.property = prop;
  return collection;
}

/** The members that count as stored. What is pushed there, no flush adds. */
export const storedMembers = (collection: Collection<object>): object[] | undefined =>
  collection.getSnapshot();

export const markStored = (collection: Collection<object>): void => collection.takeSnapshot();

export const removeAlone = (collection: Collection<object>, item: object): void =>
  collection.removeWithoutPropagation(item);

/** Makes a collection hold `items`, of which `stored` count as stored. The public ways tell the other ends too. */
export function fill(
  collection: Collection<object>,
  items: Iterable<object>,
  stored: readonly object[],
): void {
  const isDirty = collection.isDirty();
  Collection.prototype.hydrate.call(collection, []);
  for (const item of items) Collection.prototype.addWithoutPropagation.call(collection, item);
  for (const item of stored) collection.getSnapshot()?.push(item);
  collection.setDirty(isDirty);
}

/** Adds or removes one member as if it had been loaded that way. */
export function editQuietly(collection: Collection<object>, item: object, isMember: boolean): void {
  const isDirty = collection.isDirty();
  if (!isMember) collection.removeWithoutPropagation(item);
  else if (collection.isInitialized()) collection.addWithoutPropagation(item);
  collection.setDirty(isDirty);
}

/**
 * Has whatever is loaded into a collection pass through `amend`, until the function that this gives is called.
 * MikroORM has no event for a collection that is loaded.
 */
export function amendLoading(
  collection: Collection<object>,
  amend: (loaded: readonly object[]) => object[],
): () => void {
  const { prototype } = Collection;
  const amended: Partial<Collection<object>> = {
    hydrate(loaded) {
      const items = amend(loaded);
      fill(collection, items, items);
    },
    addWithoutPropagation(item) {
      if (amend([item]).includes(item)) prototype.addWithoutPropagation.call(collection, item);
    },
    loadCount: async (options) =>
      isRecord(options) && options.where
        ? prototype.loadCount.call(collection, options)
        : (await collection.load()).count(),
  };
  Object.assign(collection, amended);
  return () => Object.keys(amended).forEach((name) => Reflect.deleteProperty(collection, name));
}

/** What the entity held when it was loaded or last flushed, as its columns have it. Nothing for a new one. */
export const snapshotOf = (entity: object) =>
  wrap(entity, true).__originalEntityData as Record<string, unknown> | undefined;

// The flush.

export type Change = ChangeSet<Record<string, unknown>>;
type Execute = (changes: Change[], ...rest: unknown[]) => Promise<void>;
const VERBS = ['executeInserts', 'executeUpdates', 'executeDeletes'] as const;
type Verb = (typeof VERBS)[number];

interface Persister extends Record<Verb, Execute> {
  processProperty(change: Change, prop: unknown): void;
  resolveTPTIdentifiers(change: Change): void;
  validateRequired(entity: object): void;
  mapReturnedValues(entity: object, payload: object, row: object, meta: EntityMetadata): void;
  markAsPopulated(change: Change, meta: EntityMetadata): void;
}

const persisterOf = (em: EntityManager) =>
  em.getUnitOfWork(false).getChangeSetPersister() as unknown as Persister;

/**
 * Lets `own` send the statements for some entities of a flush. MikroORM does not tell how many rows its statements
 * affect, rounds keys and values on their way, and has no option or event that would mend either.
 */
export function takeOverStatements(
  em: EntityManager,
  isOwn: (entity: object) => boolean,
  own: Record<Verb, (changes: Change[]) => Promise<void>>,
): void {
  const persister = persisterOf(em);
  for (const name of VERBS) {
    const original = persister[name].bind(persister);
    const shared: Execute = async (changes, ...rest) => {
      const groups = groupBy(changes, ({ entity }) => isOwn(entity));
      const [ours, theirs] = [groups.get(true), groups.get(false)];
      if (theirs) await original(theirs, ...rest);
      if (ours) await own[name](ours);
    };
    persister[name] = shared;
  }
}

interface Searching {
  computeChangeSets(): void;
  cascade(entity: object, type: Cascade, ...rest: unknown[]): void;
}

/**
 * Has the search for changes pass over the entities that `skipped` gives, if it gives any. MikroORM compares every
 * entity that it holds in each flush, and has no option to leave some out.
 */
export function narrowFlushes(
  em: EntityManager,
  skipped: () => ReadonlyMap<object, unknown> | undefined,
): void {
  const unit = em.getUnitOfWork(false) as unknown as Searching;
  const all = em.getUnitOfWork(false).getIdentityMap();
  const [compute, cascade] = [unit.computeChangeSets.bind(unit), unit.cascade.bind(unit)];
  const computeSome = () => {
    const passed = skipped();
    if (!passed) return compute();
    const others = () =>
      all
        .values()
        .filter((entity) => !passed.has(entity))
        .values();
    const cascadeToOthers: Searching['cascade'] = (entity, type, ...rest) =>
      type === Cascade.PERSIST && passed.has(entity) ? undefined : cascade(entity, type, ...rest);
    Object.assign(all, { [Symbol.iterator]: others });
    unit.cascade = cascadeToOthers;
    try {
      compute();
    } finally {
      Reflect.deleteProperty(all, Symbol.iterator);
      unit.cascade = cascade;
    }
  };
  unit.computeChangeSets = computeSome;
}

/** Every entity that the unit of work holds. */
export const entitiesIn = (em: EntityManager): object[] => em.getUnitOfWork(false).getIdentityMap().values();

/** Puts in the payload the keys that earlier statements of the flush have made. */
export function resolveKeys(em: EntityManager, change: Change): void {
  const persister = persisterOf(em);
  for (const prop of change.meta.relations) persister.processProperty(change, prop);
  persister.resolveTPTIdentifiers(change);
}

export function assertRequired(em: EntityManager, { entity }: Change): void {
  if (em.config.get('validateRequired')) persisterOf(em).validateRequired(entity);
}

/** Tells the unit of work what a statement has returned, by column, as its own would. */
export function markPersisted(em: EntityManager, change: Change, returned: object, isNew: boolean): void {
  const { entity, payload, meta } = change;
  const [persister, wrapped] = [persisterOf(em), wrap(entity, true)];
  persister.mapReturnedValues(entity, payload, returned, meta);
  change.persisted = true;
  if (!isNew) return;
  for (const [index, identifier] of [wrapped.__identifier ?? []].flat().entries()) {
    const name = present(meta.primaryKeys[index]);
    if (!meta.properties[name]?.targetMeta)
      (identifier as { setValue(value: unknown): void }).setValue(payload[name]);
  }
  persister.markAsPopulated(change, meta);
  wrapped.__initialized = wrapped.__managed = true;
}

export const isManaged = (entity: object): boolean => wrap(entity, true).__managed === true;

/**
 * MikroORM 7.2 inserts into a subtype's table before its base's where a hierarchy of three or more tables links to
 * itself. The row then takes a key of its own, and fails or joins another entity's rows.
 */
export function writeBasesFirst(em: EntityManager): void {
  const unit = em.getUnitOfWork() as unknown as { getCommitOrder?: () => EntityMetadata[] };
  const original = unit.getCommitOrder?.bind(unit);
  if (!original || Object.hasOwn(unit, 'getCommitOrder')) return;
  const basesFirst = () => {
    const order = original();
    const readyAt = (meta: EntityMetadata): number =>
      Math.max(order.indexOf(meta), meta.tptParent ? readyAt(meta.tptParent) + 1 / order.length : -1);
    return order.toSorted((left, right) => readyAt(left) - readyAt(right));
  };
  unit.getCommitOrder = basesFirst;
}

/**
 * Guards run again for each operation of an atomic request, and may set the same role and variables again. MikroORM
 * refuses that inside a transaction, even where it would change nothing.
 */
export function allowSameSessionContext(em: EntityManager): void {
  const merging = em as unknown as { mergeSessionContext(context: SessionContext): void };
  const original = merging.mergeSessionContext.bind(em);
  const mergeIfOther = (context: SessionContext) => {
    const { role, variables } = em.getSessionContext() ?? {};
    const isSame = isDeepStrictEqual(
      [context.role ?? role, { ...variables, ...context.variables }],
      [role, { ...variables }],
    );
    if (!isSame) original(context);
  };
  merging.mergeSessionContext = mergeIfOther;
}

/** A value of an embeddable or a polymorphic link by the columns that it goes to, with its members named as stored. */
export function byColumns(
  em: EntityManager,
  meta: EntityMetadata,
  name: string,
  value: unknown,
): Record<string, unknown> {
  return (em.getDriver() as AbstractSqlDriver).mapDataToFieldNames({ [name]: value }, false, meta.properties);
}
