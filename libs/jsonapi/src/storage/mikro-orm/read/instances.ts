import { type EntityManager, type EntityMetadata, wrap } from '@mikro-orm/core';
import { present, readMember } from '../../../../../protocol/src/index.js';

/** Makes an entity from a row whose values are keyed by column name. */
export type Hydrate = (meta: EntityMetadata, raw: Record<string, unknown>) => object;

export interface Instances {
  readonly hydrate: Hydrate;
  /** Fires `onLoad` for the entities made so far. */
  announce(): Promise<void> | undefined;
}

const isInfinite = (value: unknown) =>
  typeof value === 'string'
    ? value.includes('infinity')
    : value !== undefined && !Number.isFinite(Number(value));

/** NaN, and the invalid `Date` for 'infinity', look changed to MikroORM, which then fails to write them back. */
function dropUnwritable({ properties }: EntityMetadata, data: Record<string, unknown>): void {
  for (const name in data) {
    const value = data[name];
    if (Number.isNaN(value) || (properties[name]?.runtimeType === 'Date' && isInfinite(value)))
      data[name] = null;
  }
}

/** Entities made as `em.find` makes them. `manager` is asked only if one is needed. */
export function instancesIn(manager: () => EntityManager): Instances {
  let em: EntityManager | undefined;
  return {
    hydrate(meta, raw) {
      em ??= manager();
      const data = present(em.getDriver().mapResult(raw, meta)) as Record<string, unknown>;
      dropUnwritable(meta, data);
      const factory = em.getEntityFactory();
      const options = { merge: true, convertCustomTypes: true, schema: em.schema };
      const entity = factory.create(meta.class, { ...data }, options) as object;
      // Merging into an entity that the transaction knows already never clears a value.
      const known = wrap(entity, true).__originalEntityData ?? {};
      const isStale = Object.keys(data).some(
        (name) => data[name] === null && (readMember(known, name) ?? null) !== null,
      );
      return isStale ? (factory.create(meta.class, data, { ...options, refresh: true }) as object) : entity;
    },
    announce: () => em?.getUnitOfWork().dispatchOnLoadEvent(),
  };
}
