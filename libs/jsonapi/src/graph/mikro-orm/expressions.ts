// The `expression` of a virtual entity: SQL, or a function that gives SQL or a query builder.
import { type EntityManager, type EntityMetadata, isRaw } from '@mikro-orm/core';
import { isRecord } from '../../../../protocol/src/index.js';

const isBuilder = (value: unknown): value is { getFormattedQuery(): string } =>
  isRecord(value) && typeof value.getFormattedQuery === 'function';

/** The SQL as MikroORM would embed it for `em.find` with no condition. Nothing if the function gives objects. */
export function expressionOf({ expression }: EntityMetadata, em: EntityManager): string | undefined {
  const given: unknown = typeof expression === 'function' ? expression(em, {}, {}) : expression;
  if (typeof given === 'string') return given;
  if (isRaw(given)) return em.getPlatform().formatQuery(given.sql, given.params);
  if (isBuilder(given)) return given.getFormattedQuery();
  // Nobody waits for it, so a failure would end the process.
  if (given instanceof Promise) given.catch(() => {});
  return undefined;
}
