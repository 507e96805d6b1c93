// Members of MikroORM's entities that it marks as internal. `internals.spec.ts` fails if one changes.
import { Collection, EntityHelper, wrap } from '@mikro-orm/core';
import { isRecord, readMember, writeMember } from '../../../../protocol/src/index.js';

/**
 * Sets a to-one past its setter. That would also change the other end, take a one-to-one from its holder and
 * schedule orphans for removal, and MikroORM has no option to leave those to the caller.
 */
export function setQuietly(entity: object, name: string, value: unknown): void {
  EntityHelper.ensurePropagation(entity);
  wrap(entity, true).__data[name] = value;
  if (readMember(entity, name) !== value) writeMember(entity, name, value);
}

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
