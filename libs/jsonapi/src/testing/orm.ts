// How a test server sets MikroORM up.
import { EntitySchema, MetadataStorage, MikroORM, type Options } from '@mikro-orm/core';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf, isView } from '../graph/resource-ref.js';

export const NO_DATABASE =
  "A test server has no database, so it runs no SQL and no query of the EntityManager. Give it the option 'database'.";

/** Stands in for the client of `pg`, so that nothing can reach a real database by mistake. */
class NoClient {
  constructor() {
    throw new Error(NO_DATABASE);
  }
}

function entityOf(ref: ResourceRef): object | undefined {
  if (isView(ref)) return entityOf(ref.entity);
  const owner = classOf(ref);
  if (typeof ref !== 'function' || Object.hasOwn(owner, MetadataStorage.PATH_SYMBOL)) return ref;
  return EntitySchema.REGISTRY.get(owner);
}

const entitiesOf = (resources: readonly ResourceRef[], options: Partial<Options>) => [
  ...new Set([...resources.flatMap((ref) => entityOf(ref) ?? []), ...(options.entities ?? [])]),
];

/** The user's options, with the entities among the resources. */
export async function ormOptions(resources: readonly ResourceRef[], options: Partial<Options> = {}) {
  const { PostgreSqlDriver } = await import('@mikro-orm/postgresql');
  const decorators = await import('@mikro-orm/decorators/legacy').catch(() => undefined);
  return {
    ...(decorators && { metadataProvider: decorators.ReflectMetadataProvider }),
    dbName: 'none',
    ...options,
    driver: PostgreSqlDriver,
    replicas: undefined,
    entities: entitiesOf(resources, options),
  } as Options;
}

/** It has the metadata, and never a connection. Nothing if no resource is an entity. */
export async function offlineOrm(resources: readonly ResourceRef[], options: Partial<Options> = {}) {
  if (entitiesOf(resources, options).length === 0) return undefined;
  return new MikroORM({ ...(await ormOptions(resources, options)), driverOptions: { Client: NoClient } });
}
