import {
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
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
import {
  hasInstant,
  isInexact,
  leavesOf,
  rememberIdentity,
  rowKeyOf,
} from '../../../graph/mikro-orm/keys.js';
import { hasUserType } from '../../../graph/mikro-orm/value-types.js';
import { exactId, type Identity, identityIn, type Model } from '../../../graph/model.js';
import { withDigits, withDigitsOf } from '../../../graph/values/json-digits.js';
import type { ReadPlan } from '../../../plans/read-plan.js';
import { weightOfEmbeddables, weightOfEntity } from '../../../request/budget.js';
import type { Session } from '../session.js';
import { isSeenByOrm } from '../write/needs.js';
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

/** Makes entities as `em.find` does. What a write loads belongs to its transaction, and what a read loads is detached. */
export class Instances {
  private em: EntityManager | undefined;
  private readonly isManaged: boolean;
  private readonly made: object[] = [];

  private readonly use: ReadPlan['use'];

  constructor(
    private readonly session: Session,
    { use, select }: Pick<ReadPlan, 'use' | 'select'>,
  ) {
    // An instance that is made on demand is only for code to look at.
    this.use = select.lazyInstances ? undefined : use;
    this.isManaged = !!this.use;
  }

  readonly hydrate: Hydrate = this.make.bind(this);

  private make(identity: Identity, meta: EntityMetadata, raw: Record<string, unknown>): object {
    const { model } = identity;
    const em = (this.em ??= this.isManaged ? this.session.em : this.fork());
    this.session.spend(weightOf(meta, raw, this.use));
    const data = present(em.getDriver().mapResult(raw, meta)) as Record<string, unknown>;
    dropUnwritable(meta, data);
    if (this.isManaged) roundLinks(meta, data, em.getPlatform());
    const entity = isInexact(rowKeyOf(model))
      ? this.exactly(em, identity, meta, data)
      : merge(em, meta, data);
    if (isInexact(model.key) || isInexact(rowKeyOf(model))) rememberIdentity(entity, identity);
    if (Object.values(raw).some((cell) => withDigits(cell) !== cell)) restoreDigits(meta, entity, raw);
    if (this.isManaged) this.session.known.set(entity, { model, identity });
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
      const isRead = (one: Model | undefined) => !!one && one.orm === model.orm && isSeenByOrm(session, one);
      if (eager.length > 0 && (isRead(model) || isRead(written))) await em.populate(entities, eager as never);
    }
    await dispatchOnLoad(em);
  }

  /** To the identity map, two keys that differ only in what JavaScript rounds away are one. */
  private exactly(
    em: EntityManager,
    identity: Identity,
    meta: EntityMetadata,
    data: Record<string, unknown>,
  ): object {
    const { model } = identity;
    const unit = em.getUnitOfWork();
    const key = Utils.getOrderedPrimaryKeys(data as never, meta, em.getPlatform(), true);
    const other = unit.getById<object>(meta.class, (meta.simplePK ? key[0] : key) as never, em.schema);
    const { session, isManaged } = this;
    const holder =
      other && Utils.isEntity(other) && wrap(other).isInitialized()
        ? this.identityOf(model, other)
        : undefined;
    const isTaken = !!holder && exactId(holder) !== exactId(identity);
    const own = isManaged ? session.byExactId(identity) : undefined;
    if (other && isTaken && isManaged && !own) {
      getOrCreate(session.known, other, () => ({ model, identity: holder }));
      session.keepExactly(holder, other);
      vacate(em, other);
    }
    const entity = merge(isTaken && !isManaged ? this.fork() : em, meta, data, own);
    if (isManaged && (isTaken || hasInstant(rowKeyOf(model)))) session.keepExactly(identity, entity);
    return entity;
  }

  private identityOf(model: Model, entity: object): Identity {
    return this.session.known.get(entity)?.identity ?? identityIn(model, entity);
  }

  private fork(): EntityManager {
    return this.session.em.fork({ keepTransactionContext: true, disableContextResolution: true });
  }
}
