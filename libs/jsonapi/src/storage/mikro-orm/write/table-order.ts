// MikroORM 7.2 inserts into a subtype's table before its base's where a hierarchy of three or more tables
// links to itself. The row then takes a key of its own, and fails or joins another entity's rows.
import type { EntityManager, EntityMetadata } from '@mikro-orm/core';

interface Ordering {
  getCommitOrder?: () => EntityMetadata[];
}

function basesFirst(order: readonly EntityMetadata[]): EntityMetadata[] {
  const readyAt = (meta: EntityMetadata): number =>
    Math.max(order.indexOf(meta), meta.tptParent ? readyAt(meta.tptParent) + 1 / order.length : -1);
  return order.toSorted((left, right) => readyAt(left) - readyAt(right));
}

/** Makes the flushes of one entity manager write each table after those of its bases. */
export function writeBasesFirst(em: EntityManager): void {
  const unit = em.getUnitOfWork() as unknown as Ordering;
  const original = unit.getCommitOrder?.bind(unit);
  if (original && !Object.hasOwn(unit, 'getCommitOrder')) unit.getCommitOrder = () => basesFirst(original());
}
