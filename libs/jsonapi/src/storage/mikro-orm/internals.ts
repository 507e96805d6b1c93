// Members of MikroORM's unit of work that are private or internal. `internals.spec.ts` fails if one changes.
import { isDeepStrictEqual } from 'node:util';
import {
  type ChangeSet,
  type EntityManager,
  type EntityMetadata,
  type SessionContext,
  wrap,
} from '@mikro-orm/core';
import { groupBy, present } from '../../../../protocol/src/index.js';

export type Change = ChangeSet<Record<string, unknown>>;
type Execute = (changes: Change[], ...rest: unknown[]) => Promise<void>;
type Verb = 'executeInserts' | 'executeUpdates' | 'executeDeletes';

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
  for (const name of Object.keys(own) as Verb[]) {
    const original = persister[name].bind(persister);
    persister[name] = async (changes, ...rest) => {
      const groups = groupBy(changes, ({ entity }) => isOwn(entity));
      const [ours, theirs] = [groups.get(true), groups.get(false)];
      if (theirs) await original(theirs, ...rest);
      if (ours) await own[name](ours);
    };
  }
}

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
  unit.getCommitOrder = () => {
    const order = original();
    const readyAt = (meta: EntityMetadata): number =>
      Math.max(order.indexOf(meta), meta.tptParent ? readyAt(meta.tptParent) + 1 / order.length : -1);
    return order.toSorted((left, right) => readyAt(left) - readyAt(right));
  };
}

/**
 * Guards run again for each operation of an atomic request, and may set the same role and variables again. MikroORM
 * refuses that inside a transaction, even where it would change nothing.
 */
export function allowSameSessionContext(em: EntityManager): void {
  const merging = em as unknown as { mergeSessionContext(context: SessionContext): void };
  const original = merging.mergeSessionContext.bind(em);
  merging.mergeSessionContext = (context) => {
    const { role, variables } = em.getSessionContext() ?? {};
    const isSame = isDeepStrictEqual(
      [context.role ?? role, { ...variables, ...context.variables }],
      [role, { ...variables }],
    );
    if (!isSame) original(context);
  };
}
