// What a write gives each column, with nothing rounded or garbled on the way. Every insert and update is encoded here.
import { type EntityProperty, isRaw, ReferenceKind } from '@mikro-orm/core';
import { isList, isRecord, present } from '../../../../../protocol/src/index.js';
import { byColumns, type Change } from '../../../graph/mikro-orm/internals.js';
import { isInexact, rowKeyOf } from '../../../graph/mikro-orm/keys.js';
import { pathOf } from '../../../graph/mikro-orm/read-models.js';
import { hasUserType } from '../../../graph/mikro-orm/value-types.js';
import type { Model, Property } from '../../../graph/model.js';
import { withDigits } from '../../../graph/values/json-digits.js';
import { hasMicroseconds, preciseIso } from '../../../graph/values/time.js';
import { elementsOf, toJson } from '../../../graph/values/to-json.js';
import type { ArrayValueType } from '../../../graph/values/value-type.js';
import { stringify } from '../../../support/stringify.js';
import { areSameColumns, holdsLink, jsonHolderOf, primaryColumns } from '../mapping.js';
import type { Session } from '../session.js';
import { keyParts, toParameter } from '../sql/parameters.js';
import type { Statement } from '../sql/statement.js';

/** An entity, and the values to store as MikroORM has converted them, by property. */
export type Payload = Pick<Change, 'entity' | 'meta' | 'payload'>;

/** SQL for a value, with its parameters bound to the statement that it is given. */
export interface Cell {
  readonly value: unknown;
  readonly sql: (statement: Statement) => string;
}

/** As MikroORM takes a value: raw SQL as it is, and a custom type through its own SQL. */
export function cellOf(prop: EntityProperty, value: unknown): Cell {
  function sql(statement: Statement): string {
    const platform = statement.em.getPlatform();
    if (isRaw(value)) return `(${platform.formatQuery(value.sql, value.params)})`;
    if (value === null) return 'null';
    const converted =
      !prop.object &&
      prop.hasConvertToDatabaseValueSQL &&
      prop.customType?.convertToDatabaseValueSQL?.('?', platform);
    if (converted) return platform.formatQuery(converted, [value]);
    // As a literal, a fraction would be rounded to fit an integer column.
    const isRounded =
      typeof value === 'number' && !Number.isInteger(value) && /int/.test(prop.columnTypes[0] ?? '');
    return statement.bind(toParameter(statement, { kind: 'text' }, value)) + (isRounded ? '::numeric' : '');
  }
  return { value, sql };
}

function propertyFor(model: Model, { meta }: Payload, prop: EntityProperty): Property | undefined {
  return model.properties.get(pathOf(meta, prop)?.join('.') ?? '');
}

function scalar(model: Model, change: Payload, prop: EntityProperty, value: unknown): unknown {
  const property = value === null || isRaw(value) ? undefined : propertyFor(model, change, prop);
  const held = property?.get(change.entity);
  // The payload has a copy, which ends at the millisecond.
  if (held instanceof Date && value instanceof Date && held.getTime() === value.getTime()) return held;
  if (property?.type.kind === 'boolean' && property.type.storedAs) return Number(value);
  if (property?.type.kind === 'json' && withDigits(held) !== held) return stringify(withDigits(held));
  return property?.type.kind === 'array' && isList(held)
    ? itemsFor(property.type, elementsOf(property.type, held))
    : value;
}

/** MikroORM's own array literal garbles rows, JSON, bytes, instants and some text. The driver's does not. */
function itemsFor(type: ArrayValueType, items: readonly unknown[]): unknown[] {
  const { element } = type;
  return items.map((item) => {
    if (item === null || item === undefined) return null;
    if (element.kind === 'json') return stringify(withDigits(item));
    if (isList(item)) return itemsFor(element.kind === 'array' ? element : type, item);
    if (element.kind === 'interval' || element.kind === 'date') return toJson(element, item);
    return item instanceof Date ? preciseIso(item) : item;
  });
}

/** The payload's copy of an embeddable, with the digits and microseconds that the embeddable itself has. */
function refined(prop: EntityProperty, held: unknown, copy: unknown): unknown {
  if (isList(held) && isList(copy)) return copy.map((item, index) => refined(prop, held[index], item));
  if (!isRecord(held) || !isRecord(copy)) return copy;
  const exact = { ...copy };
  for (const member of prop.targetMeta?.props.filter(({ name }) => name in copy && name in held) ?? []) {
    const { name } = member;
    const value = withDigits(held[name]);
    if (member.kind === ReferenceKind.EMBEDDED) exact[name] = refined(member, held[name], copy[name]);
    else if (hasUserType(member)) continue;
    else if (value instanceof Date && hasMicroseconds(value)) exact[name] = preciseIso(value);
    else if (value !== held[name]) exact[name] = value;
  }
  return exact;
}

/** The key that a link holds. Where code rounds it, it is taken from the target's id. */
function linkValues(
  { mapping }: Session,
  model: Model,
  { entity }: Payload,
  prop: EntityProperty,
  value: unknown,
): unknown[] {
  const relation = model.relations.get(prop.name);
  const key = relation && rowKeyOf(relation.target);
  const isRounded =
    relation &&
    key &&
    isInexact(key) &&
    areSameColumns(mapping.joinOf(relation).target, primaryColumns(mapping.metaOf(relation.target)));
  const [id] = isRounded ? (relation.heldPrimaryKeys?.(entity) ?? relation.heldIds(entity)) : [];
  return key && id !== undefined ? keyParts(key, [id]).map(([part]) => part) : [value].flat(Infinity);
}

function valuesOf(
  session: Session,
  model: Model,
  change: Payload,
  prop: EntityProperty,
  value: unknown,
): [string, unknown][] {
  const [column = prop.name] = prop.fieldNames;
  if (prop.kind === ReferenceKind.SCALAR || isRaw(value))
    return [[column, scalar(model, change, prop, value)]];
  // A link that is cleared leaves the columns that it shares, such as the tenant.
  if (value === null) return (prop.ownColumns ?? prop.fieldNames).map((name) => [name, null]);
  if (prop.kind !== ReferenceKind.EMBEDDED && !prop.polymorphic)
    return linkValues(session, model, change, prop, value).map((part, index) => [
      present(prop.fieldNames[index]),
      part,
    ]);
  const exact = prop.polymorphic
    ? value
    : refined(prop, propertyFor(model, change, prop)?.get(change.entity), value);
  const mapped = byColumns(session.em, change.meta, prop.name, exact);
  return Object.entries<unknown>(mapped).map(([name, held]) => [
    name,
    prop.polymorphic ? held : stringify(held),
  ]);
}

const hasColumn = (prop: EntityProperty) =>
  prop.kind === ReferenceKind.SCALAR || holdsLink(prop) || !!prop.object;

/** A member of an embeddable that is not there is null, whatever default its column has. */
function isOfAbsent({ entity, meta }: Payload, { embedded }: EntityProperty): boolean {
  const holder = embedded && meta.properties[embedded[0]];
  const path = holder?.nullable ? pathOf(meta, holder) : undefined;
  return !!path && !path.reduce<unknown>((held, step) => isRecord(held) && held[step], entity);
}

/** By column name. A new row leaves out what has no value, for the column's default. */
export function cellsOf(session: Session, model: Model, change: Payload, isNew: boolean): Map<string, Cell> {
  const { meta, payload } = change;
  const cells = new Map<string, Cell>();
  for (const prop of meta.inheritanceType === 'tpt'
    ? new Set([...meta.getPrimaryProps(), ...(meta.ownProps ?? meta.props)])
    : meta.props) {
    let value: unknown =
      isNew && !jsonHolderOf(meta, prop) && isOfAbsent(change, prop) ? null : payload[prop.name];
    if (isNew && !prop.nullable) value ??= undefined;
    if ((isNew ? value === undefined : !(prop.name in payload)) || !hasColumn(prop)) continue;
    if (!isNew && prop.name === meta.root.discriminatorColumn && prop.userDefined === false) continue;
    for (const [column, held] of valuesOf(session, model, change, prop, value ?? null))
      if ((cells.get(column)?.value ?? null) === null) cells.set(column, cellOf(prop, held ?? null));
  }
  return cells;
}
