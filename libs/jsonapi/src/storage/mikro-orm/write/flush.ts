// The inserts and updates of MikroORM's flush: its change sets become the library's statements, and it is told what they stored.
import { isDeepStrictEqual } from 'node:util';
import {
  type EntityMetadata,
  type EntityProperty,
  isRaw,
  OptimisticLockError,
  ReferenceKind,
} from '@mikro-orm/core';
import { groupBy, present, readMember } from '../../../../../protocol/src/index.js';
import {
  assertRequired,
  type Change,
  markPersisted,
  resolveKeys,
  snapshotOf,
  vacate,
} from '../../../graph/mikro-orm/internals.js';
import { hasInstant, rememberIdentity, rowKeyOf } from '../../../graph/mikro-orm/keys.js';
import { hasUserType } from '../../../graph/mikro-orm/value-types.js';
import { exactId, type Identity, identityIn, type Model } from '../../../graph/model.js';
import { compareValues } from '../../../graph/values/compare.js';
import { hasMicroseconds } from '../../../graph/values/time.js';
import { type Column, jsonHolderOf, primaryColumns } from '../mapping.js';
import { idDecoder } from '../read/decoders.js';
import { isUnwritable } from '../read/instances.js';
import type { Session } from '../session.js';
import type { Cells } from '../sql/projection.js';
import { quote } from '../sql/statement.js';
import { cellsOf } from './cells.js';
import { expectedVersion, insertRows, type Target, type Update, updateRows } from './statements.js';

const tableOf = ({ meta }: Change) => (meta.inheritanceType === 'tpt' ? meta : meta.root);
const propsIn = (meta: EntityMetadata) =>
  meta.inheritanceType === 'tpt' ? (meta.ownProps ?? meta.props) : meta.props;

/** What a statement must give back for entities: their keys as stored, and the values that the database makes. */
class Returned {
  readonly target: Target;
  private readonly key: readonly Column[];
  private readonly primaryKey: readonly Column[];
  private readonly columns: readonly Column[];

  constructor(
    private readonly session: Session,
    private readonly model: Model,
    changes: readonly Change[],
    isMade: (prop: EntityProperty, change: Change) => unknown,
  ) {
    const table = tableOf(present(changes[0]));
    this.key = table.tptParent ? [] : session.mapping.keyOf(model);
    this.primaryKey = model.primaryKey && !table.tptParent ? primaryColumns(table) : [];
    const isWanted = (prop: EntityProperty) =>
      changes.some(
        (change) =>
          prop.returning || prop.generated || isRaw(change.payload[prop.name]) || isMade(prop, change),
      );
    const made = propsIn(present(changes[0]).meta)
      .filter(
        (prop) => prop.persist !== false && !prop.inherited && !jsonHolderOf(table, prop) && isWanted(prop),
      )
      .flatMap((prop) => prop.fieldNames.map((name) => ({ table, prop, name })));
    this.columns = [...this.key, ...this.primaryKey, ...made];
    const read = ({ name, prop }: Column) =>
      (prop.hasConvertToJSValueSQL &&
        prop.customType?.convertToJSValueSQL?.(quote(name), session.em.getPlatform())) ||
      quote(name);
    const returned = { text: this.columns.map(read).join(', '), values: [] };
    this.target = { model, table, returned, isNeeded: made.length > 0 };
  }

  identityAt(cells: Cells | undefined): Identity | undefined {
    const { model, key, primaryKey } = this;
    const id = cells && key.length > 0 ? idDecoder(model.key, [...key.keys()])(cells) : undefined;
    if (!cells || id === undefined) return undefined;
    const places = primaryKey.map((_column, part) => key.length + part);
    return { model, id, primaryKey: model.primaryKey && idDecoder(model.primaryKey, places)(cells) };
  }

  /** The entity takes the key that was stored, where a trigger or the column's type has made another of it. */
  store(change: Change, cells: Cells | undefined, isNew: boolean): void {
    const { session, model } = this;
    const { entity } = change;
    const identity = this.identityAt(cells);
    const held = rowKeyOf(model).read(entity);
    const isMoved = identity && exactId(identity) !== held;
    const isRewritten = isMoved || (identity && identity.id !== model.key.read(entity));
    if (isMoved && held !== undefined) vacate(session.em, entity);
    const keyWidth = this.key.length + this.primaryKey.length;
    const returned = this.columns.flatMap(({ name, prop }, index) =>
      cells && (index >= keyWidth || (isRewritten && prop.kind === ReferenceKind.SCALAR))
        ? [[name, isUnwritable(prop, cells[index]) ? null : cells[index]] as const]
        : [],
    );
    markPersisted(session.em, change, Object.fromEntries(returned), isNew);
    if (identity) rememberIdentity(entity, identity);
    if (model.key.read(entity) === undefined) return;
    const stored = (present(session.known.get(entity)).identity = identity ?? identityIn(model, entity));
    if (hasInstant(rowKeyOf(model))) session.keepExactly(stored, entity);
  }
}

export async function flushInserts(session: Session, changes: readonly Change[]): Promise<void> {
  for (const change of changes) {
    resolveKeys(session.em, change);
    // The table of a many-to-many may have defaults that its entity does not know.
    if (!change.meta.pivotTable) assertRequired(session.em, change);
  }
  for (const [model, alike] of groupBy(changes, ({ entity }) => present(session.known.get(entity)).model)) {
    const returned = new Returned(
      session,
      model,
      alike,
      (prop, { payload }) => (prop.defaultRaw ?? prop.autoincrement) && (payload[prop.name] ?? null) === null,
    );
    const inserts = alike.map((change) => ({
      cells: cellsOf(session, model, change, true),
      id: model.key.read(change.entity),
    }));
    const rows = await insertRows(session, returned.target, inserts);
    for (const [index, change] of alike.entries()) returned.store(change, rows[index], true);
  }
}

/** The values that the row must still have: its concurrency checks, and its version. */
function expectedOf({ meta, entity, payload, originalEntity = {} }: Change): Update['expected'] {
  const checks: string[] = meta.getOwnConcurrencyCheckKeys();
  if (checks.length > 0 && !checks.some((name) => name in payload))
    throw OptimisticLockError.lockFailed(entity);
  return [
    ...checks.map((name) => [present(meta.properties[name]), readMember(originalEntity, name)] as const),
    ...expectedVersion(meta, entity),
  ];
}

/** Rows that get the same values share a statement. */
export async function flushUpdates(session: Session, changes: readonly Change[]): Promise<void> {
  const updates = changes.flatMap((change) => {
    const { entity, meta } = change;
    const { model, identity } = present(session.known.get(entity));
    resolveKeys(session.em, change);
    dropFalseChanges(session, change);
    const cells = cellsOf(session, model, change, false);
    // Under table-per-type, the table with the version moves it for a change in any other.
    if (cells.size === 0 && !(meta.inheritanceType === 'tpt' && meta.ownsVersionProperty())) return [];
    const rule = session.unlocked.get(entity);
    return { change, entity, model, row: present(identity), rule, cells, expected: expectedOf(change) };
  });
  const isPlain = (value: unknown) => value === null || typeof value !== 'object';
  const alike = (update: (typeof updates)[number]) => {
    const { change, model, cells, expected, rule } = update;
    const values = [
      ...[...cells].map(([name, { value }]) => [name, value] as const),
      ...expected.map(([{ name }, value]) => [name, value] as const),
    ];
    const isAlone =
      updates.length === 1 || rule || change.meta.tptParent || !values.every(([, value]) => isPlain(value));
    return isAlone
      ? update
      : JSON.stringify([model.name, values.map(([name, value]) => [name, typeof value, String(value)])]);
  };
  for (const group of groupBy(updates, alike).values()) {
    const first = present(group[0]);
    const returned = new Returned(
      session,
      first.model,
      group.map(({ change }) => change),
      (prop) => prop.version,
    );
    const [rows = []] = await updateRows(session, returned.target, [
      { ...first, rows: group.map(({ row }) => row) },
    ]);
    const idOf = (identity: Identity | undefined) => identity && exactId(identity);
    const byId = new Map(rows.map((cells) => [idOf(returned.identityAt(cells)), cells]));
    for (const { change, row } of group)
      returned.store(change, group.length === 1 ? rows[0] : byId.get(idOf(row)), false);
  }
}

/** A type of the user's may convert one value in many ways, as with a salt. That is no change. */
function dropFalseChanges({ em }: Session, { meta, payload, originalEntity }: Change): void {
  const isFalse = (name: string) => {
    const prop = meta.properties[name];
    const [before, after] = [readMember(originalEntity ?? {}, name), readMember(payload, name)];
    if (!prop?.customType || !hasUserType(prop) || typeof before !== 'string' || typeof after !== 'string')
      return false;
    const read = (stored: string): unknown => prop.customType?.convertToJSValue(stored, em.getPlatform());
    return before !== after && isDeepStrictEqual(read(before), read(after));
  };
  const names = Object.keys(payload);
  const dropped = names.filter(isFalse);
  const isAllFalse =
    dropped.length > 0 && names.every((name) => dropped.includes(name) || meta.properties[name]?.onUpdate);
  for (const name of isAllFalse ? names : dropped) delete payload[name];
}

/** MikroORM compares instants to the millisecond and open decimals as doubles. This makes it see a finer change. */
export function exposeFineChanges({ mapping }: Session, model: Model, entity: object): void {
  const snapshot = snapshotOf(entity);
  for (const property of snapshot ? model.properties.values() : []) {
    const { type, source } = property;
    if (!snapshot || source !== 'stored' || (type.kind !== 'timestamp' && type.kind !== 'decimal')) continue;
    const { name, primary } = mapping.propOf(model, property);
    const [before, now] = [snapshot[name], property.get(entity)];
    const isFiner =
      now instanceof Date
        ? hasMicroseconds(now) && !primary
        : typeof before === 'string' && typeof now === 'string' && compareValues(type, before, now) !== 0;
    if (isFiner && Number(before) === Number(now)) snapshot[name] = undefined;
  }
}
