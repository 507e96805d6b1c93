import {
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  EventType,
  JsonType,
  type Platform,
  ReferenceKind,
  Utils,
  wrap,
} from '@mikro-orm/core';
import { getOrCreate, groupBy, isList, isRecord, present } from '../../../../../protocol/src/index.js';
import {
  changedProperties,
  dispatchOnLoad,
  entityFor,
  snapshotOf,
  vacate,
} from '../../../graph/mikro-orm/internals.js';
import { hasInstant, isInexact, leavesOf, rememberId } from '../../../graph/mikro-orm/keys.js';
import { hasUserType } from '../../../graph/mikro-orm/value-types.js';
import type { Model } from '../../../graph/model.js';
import { withDigits, withDigitsOf } from '../../../graph/values/json-digits.js';
import type { ReadPlan } from '../../../planning/read/read-plan.js';
import { weightOfEmbeddables, weightOfEntity } from '../../../request/budget.js';
import type { Identity } from '../../repository.js';
import type { Session } from '../session.js';
import { valueDecoder } from './decoders.js';

/** Makes an entity from a row whose values are keyed by column name. */
export type Hydrate = (identity: Identity, meta: EntityMetadata, raw: Record<string, unknown>) => object;

const isInfinite = (value: unknown) =>
  typeof value === 'string'
    ? value.includes('infinity')
    : value !== undefined && !Number.isFinite(Number(value));

/** NaN, and the invalid `Date` for 'infinity', look changed to MikroORM, which then fails to write them back. */
export const isUnwritable = (prop: EntityProperty | undefined, value: unknown): boolean =>
  Number.isNaN(value) || (prop?.runtimeType === 'Date' && isInfinite(value));

function dropUnwritable({ properties }: EntityMetadata, data: Record<string, unknown>): void {
  for (const name in data) if (isUnwritable(properties[name], data[name])) data[name] = null;
}

/** A link holds its target's key rounded. Unless the snapshot does too, every flush would store the rounded key. */
function roundLinks({ relations }: EntityMetadata, data: Record<string, unknown>, platform: Platform): void {
  const rounded = (leaf: EntityProperty | undefined, cell: unknown): unknown => {
    if (!leaf || cell === null || (leaf.runtimeType !== 'Date' && leaf.runtimeType !== 'number')) return cell;
    const value = valueDecoder(leaf, platform)(cell);
    return leaf.customType ? leaf.customType.convertToDatabaseValue(value, platform) : value;
  };
  for (const prop of relations) {
    const held = data[prop.name];
    if (held === undefined || prop.polymorphic || (prop.mapToPk && !prop.customType)) continue;
    const leaves = prop.targetKey ? [prop.targetMeta?.properties[prop.targetKey]] : leavesOf(prop);
    const each = (value: unknown): unknown =>
      isList(value) ? value.map(each) : rounded(leaves.shift(), value);
    data[prop.name] = each(held);
  }
}

function merge(
  em: EntityManager,
  meta: EntityMetadata,
  data: Record<string, unknown>,
  known?: object,
): object {
  const entity = entityFor(em, meta, data, known);
  // Merging into an entity that the transaction knows already never clears a value.
  const snapshot = snapshotOf(entity) ?? {};
  const cleared = Object.keys(data).filter(
    (name) => data[name] === null && (snapshot[name] ?? null) !== null,
  );
  if (cleared.length === 0) return entity;
  const pending = changedProperties(em, meta, entity);
  const nulls = Object.fromEntries(cleared.flatMap((name) => (pending.includes(name) ? [] : [[name, null]])));
  em.getHydrator().hydrate(
    entity,
    meta,
    { ...data, ...nulls, ...Object.fromEntries(pending.map((name) => [name, undefined])) },
    em.getEntityFactory(),
    'full',
    false,
    true,
    em.schema,
  );
  Object.assign(snapshot, nulls);
  return entity;
}

/** MikroORM may hydrate an entity from a copy of its JSON. `cells` are the columns of the row, or the members of an embeddable. */
function restoreDigits({ props }: EntityMetadata, holder: unknown, cells: unknown): void {
  if (!isRecord(holder) || !isRecord(cells)) return;
  for (const prop of props.filter(({ embedded }) => !embedded)) {
    const [held, cell] = [holder[prop.name], cells[prop.fieldNames?.[0] ?? '']];
    if (prop.kind === ReferenceKind.EMBEDDED && prop.object)
      for (const [index, item] of [held].flat().entries())
        restoreDigits(present(prop.targetMeta), item, [cell].flat()[index]);
    else if (prop.kind === ReferenceKind.SCALAR && !hasUserType(prop) && withDigits(cell) !== cell) {
      if (!(cell instanceof Number)) withDigitsOf(cell, held);
      else if (held === cell.valueOf() && prop.customType instanceof JsonType) holder[prop.name] = cell;
    }
  }
}

function weightOf({ props }: EntityMetadata, raw: Record<string, unknown>, use: ReadPlan['use']): number {
  let weight = weightOfEntity(props.length, use === 'update' || use === 'delete');
  for (const { object, targetMeta, fieldNames } of props)
    if (object && targetMeta)
      weight += weightOfEmbeddables(raw[fieldNames[0] ?? ''], targetMeta.props.length, !!use);
  return weight;
}

const WRITE_EVENTS = [
  EventType.beforeCreate,
  EventType.afterCreate,
  EventType.beforeUpdate,
  EventType.afterUpdate,
  EventType.beforeDelete,
  EventType.afterDelete,
  EventType.beforeFlush,
  EventType.onFlush,
  EventType.afterFlush,
];

/** Whether code of the user's runs when MikroORM writes an entity of this model or of a subtype. */
export function isObserved({ em, mapping }: Session, model: Model): boolean {
  return [model, ...model.subtypes].some((member) => {
    const meta = mapping.metaOf(member);
    return (
      WRITE_EVENTS.some((event) => em.getEventManager().hasListeners(event, meta)) ||
      meta.props.some(({ onUpdate, onCreate }) => onUpdate ?? onCreate)
    );
  });
}

/** Makes entities as `em.find` does. What a write loads belongs to its transaction, and what a read loads is detached. */
export class Instances {
  private em: EntityManager | undefined;
  private readonly isManaged: boolean;
  private readonly made: object[] = [];

  constructor(
    private readonly session: Session,
    private readonly use: ReadPlan['use'],
  ) {
    this.isManaged = !!use;
  }

  readonly hydrate: Hydrate = this.make.bind(this);

  private make({ model, id }: Identity, meta: EntityMetadata, raw: Record<string, unknown>): object {
    const em = (this.em ??= this.isManaged ? this.session.em : this.fork());
    this.session.spend(weightOf(meta, raw, this.use));
    const data = present(em.getDriver().mapResult(raw, meta)) as Record<string, unknown>;
    dropUnwritable(meta, data);
    if (this.isManaged) roundLinks(meta, data, em.getPlatform());
    const entity = isInexact(model.key) ? this.exactly(em, { model, id }, meta, data) : merge(em, meta, data);
    if (Object.values(raw).some((cell) => withDigits(cell) !== cell)) restoreDigits(meta, entity, raw);
    if (this.isManaged) this.session.known.set(entity, { model, id });
    this.made.push(entity);
    return entity;
  }

  /** Loads the eager relations where the ORM's own hooks may read them, and fires `onLoad`. */
  async complete(written: Model | undefined): Promise<void> {
    const { em, session } = this;
    if (!em) return;
    for (const [model, entities] of this.isManaged
      ? groupBy(this.made, (entity) => present(session.known.get(entity)).model)
      : []) {
      const eager = session.mapping.metaOf(model).relations.flatMap(({ name, eager }) => (eager ? name : []));
      const isRead = (one: Model | undefined) => !!one && one.orm === model.orm && isObserved(session, one);
      if (eager.length > 0 && (isRead(model) || isRead(written))) await em.populate(entities, eager as never);
    }
    await dispatchOnLoad(em);
  }

  /** To the identity map, two keys that differ only in what JavaScript rounds away are one. */
  private exactly(
    em: EntityManager,
    { model, id }: Identity,
    meta: EntityMetadata,
    data: Record<string, unknown>,
  ): object {
    const unit = em.getUnitOfWork();
    const key = Utils.getOrderedPrimaryKeys(data as never, meta, em.getPlatform(), true);
    const other = unit.getById<object>(meta.class, (meta.simplePK ? key[0] : key) as never, em.schema);
    const isTaken =
      other && Utils.isEntity(other) && wrap(other).isInitialized() && this.idOf(model, other) !== id;
    const { session, isManaged } = this;
    const own = isManaged ? session.byExactId({ model, id }) : undefined;
    if (isTaken && isManaged && !own) {
      const identity = { model, id: present(this.idOf(model, other)) };
      getOrCreate(session.known, other, () => identity);
      session.keepExactly(identity, other);
      vacate(em, other);
    }
    const entity = merge(isTaken && !isManaged ? this.fork() : em, meta, data, own);
    rememberId(model.key, entity, id);
    if (isManaged && (isTaken || hasInstant(model.key))) session.keepExactly({ model, id }, entity);
    return entity;
  }

  private idOf(model: Model, entity: object): string | undefined {
    return this.session.known.get(entity)?.id ?? model.key.read(entity);
  }

  private fork(): EntityManager {
    return this.session.em.fork({ keepTransactionContext: true, disableContextResolution: true });
  }
}
