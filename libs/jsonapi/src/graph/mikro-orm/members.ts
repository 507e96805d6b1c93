// One MikroORM property as a `Property` or a `Relation` of a model.
import { isDeepStrictEqual } from 'node:util';
import {
  Cascade,
  Collection,
  type EntityMetadata,
  type EntityProperty,
  isRaw,
  raw,
  Reference,
  ReferenceKind,
  ScalarReference,
} from '@mikro-orm/core';
import { defineMember, isRecord, present, readMember, writeMember } from '../../../../protocol/src/index.js';
import { idOfTarget } from '../ids.js';
import {
  type DeclaredOrder,
  isInitialized,
  type Model,
  type PivotEntity,
  type Property,
  type Relation,
} from '../model.js';
import { isUnchanged } from '../values/compare.js';
import { fromJson } from '../values/from-json.js';
import { isOrdered, ValueError, type ValueType } from '../values/value-type.js';
import { keepUnsent } from './embeddables.js';
import { markStored, ofProperty, snapshotOf } from './internals.js';
import { isInexact, leafValues, rowKeyOf } from './keys.js';
import { holdLink, previewLink, toOneValue } from './links.js';
import { sharedColumnTest } from './shared-columns.js';
import { allowsNull, hasUserType, typeNamesOf } from './value-types.js';

function orderOf(path: string, direction: string): DeclaredOrder {
  const descending = /^(desc|-1)/i.test(direction);
  return { path, descending, nullIsLeast: (descending ? /nulls.last/i : /nulls.first/i).test(direction) };
}

/** `meta` is the entity that is ordered. A link sorts by the column that holds it. */
export function declaredOrder(
  meta: EntityMetadata | undefined,
  orderBy: unknown,
  prefix = '',
): DeclaredOrder[] {
  return [orderBy ?? []].flat().flatMap((terms: unknown) =>
    Object.entries(isRecord(terms) ? terms : {}).flatMap(([name, direction]) => {
      const { targetMeta, targetKey } = meta?.properties[name] ?? {};
      if (typeof direction === 'object') return declaredOrder(targetMeta, direction, `${prefix}${name}.`);
      return orderOf(prefix + name + (targetKey ? `.${targetKey}` : ''), `${direction as string | number}`);
    }),
  );
}

const hasDefault = (model: Model, prop: EntityProperty) =>
  (prop.defaultRaw !== undefined && prop.defaultRaw !== 'null') ||
  prop.default !== undefined ||
  !!prop.onCreate ||
  !!prop.autoincrement ||
  isInitialized(() => model.create(), prop.name);

/** Nothing for a default that only the database or a callback can work out. */
function plainDefault(prop: EntityProperty, type: ValueType): unknown {
  if (prop.onCreate || !['string', 'number', 'boolean'].includes(typeof prop.default)) return undefined;
  try {
    return type.kind === 'json' || type.kind === 'custom' ? undefined : fromJson(type, prop.default);
  } catch (error) {
    if (error instanceof ValueError) return undefined;
    throw error;
  }
}

/** For a column that takes no null: the SQL for a value of it that shows as null, where the mapping names one. */
function standInForNull(prop: EntityProperty, { kind }: ValueType): string | undefined {
  if (prop.nullable || prop.embedded) return undefined;
  if (kind === 'json') return allowsNull(prop) ? `'null'` : undefined;
  const isEndless = /^'(-?infinity|nan)'(::[\w ()]+)?$/i.test(prop.defaultRaw ?? '');
  return isEndless && (kind === 'timestamp' || kind === 'float') ? prop.defaultRaw : undefined;
}

function sourceOf(prop: EntityProperty): Property['source'] {
  if (prop.formula ?? prop.generated ?? prop.version) return 'derived';
  if (prop.getter && !prop.setter && prop.persist !== false) return 'derived';
  return prop.persist === false && !prop.embedded ? 'computed' : 'stored';
}

/** The name of the getter and setter that stand before a private field. */
export const accessorOf = ({ accessor, embedded }: EntityProperty): string | undefined =>
  typeof accessor === 'string' && !embedded ? accessor : undefined;

/** The columns of a value that MikroORM compares in a form that drops digits, microseconds and what an array's items hold. */
function roughlyCompared(prop: EntityProperty): EntityProperty[] {
  if (prop.kind === ReferenceKind.EMBEDDED && !prop.object)
    return Object.values<EntityProperty>(prop.embeddedProps).flatMap(roughlyCompared);
  return prop.object || !prop.embedded || /^jsonb?$|\[\]$/.test(prop.columnTypes?.[0] ?? '') ? [prop] : [];
}

/** `path` leads from the entity to the value: one name, or several for a member of an embeddable. */
export function ormProperty(
  model: Model,
  prop: EntityProperty,
  path: readonly string[],
  type: ValueType,
): Property {
  const { getterName } = prop;
  const name = accessorOf(prop) ?? prop.name;
  const source = sourceOf(prop);
  const isComposite = !isOrdered(type) && type.kind !== 'custom';
  const standIn = standInForNull(prop, type);
  function get(entity: object): unknown {
    if (getterName) return (readMember(entity, String(getterName)) as () => unknown).call(entity);
    if (prop.embedded)
      return path.reduce<unknown>((held, step) => (isRecord(held) ? held[step] : null), entity);
    const value = readMember(entity, name);
    if (standIn !== undefined && isRaw(value) && value.sql === standIn) return null;
    return prop.ref && value instanceof ScalarReference ? value.unwrap() : value;
  }
  return {
    name: path.join('.'),
    type,
    typeNames: typeNamesOf(prop),
    nullable: prop.nullable ?? source !== 'stored',
    hasDefault: source !== 'stored' || (!prop.embedded && hasDefault(model, prop)),
    defaultValue: plainDefault(prop, type),
    showsNull: standIn !== undefined,
    source,
    ranking: prop.customOrder?.map((stored): unknown =>
      hasUserType(prop)
        ? (prop.customType?.convertToJSValue(stored, present(prop.customType.platform)) as unknown)
        : stored,
    ),
    isFormula: !!prop.formula,
    isVersion: prop.version ?? false,
    hidden: prop.hidden ?? false,
    isLazy: prop.lazy,
    get,
    set(entity, given) {
      const value = given === null && standIn !== undefined ? raw(standIn) : given;
      const held = readMember(entity, name);
      if (prop.kind === ReferenceKind.EMBEDDED) keepUnsent(prop, type, held, value);
      const snapshot = snapshotOf(entity);
      if (snapshot && given !== null && isComposite && !isUnchanged(type, get(entity), value))
        for (const one of roughlyCompared(prop)) snapshot[one.name] = undefined;
      if (held instanceof ScalarReference) held.set(value);
      else writeMember(entity, name, prop.ref ? new ScalarReference(value, true) : value);
    },
  };
}

function holderOf({ kind, owner, formula }: EntityProperty): Relation['heldBy'] {
  if (kind === ReferenceKind.MANY_TO_MANY) return 'pivot';
  return formula || kind === ReferenceKind.MANY_TO_ONE || (kind === ReferenceKind.ONE_TO_ONE && owner)
    ? 'self'
    : 'target';
}

const scalarIn = (meta: EntityMetadata | undefined, column: string | undefined) =>
  meta?.props.find(
    ({ kind, persist, fieldNames }) =>
      kind === ReferenceKind.SCALAR && persist !== false && fieldNames?.[0] === column,
  );

/** A link with `persist: false` is written through the plain property that maps its column. */
function plainKeyOf(meta: EntityMetadata, prop: EntityProperty) {
  if (prop.persist !== false || prop.through || holderOf(prop) !== 'self') return undefined;
  const own = scalarIn(meta, prop.fieldNames[0]);
  const referenced = scalarIn(prop.targetMeta, prop.referencedColumnNames[0]);
  return own && referenced && { own, referenced };
}

/** Whether a column that holds `held` leads to `key` already: `ann` to the `citext` `Ann`, or `1.50` to `1.5`. */
function isSpellingOf({ columnTypes: [type = ''] }: EntityProperty, key: unknown, held: unknown): boolean {
  if (typeof key !== 'string' || typeof held !== 'string') return false;
  if (/\bcitext$/.test(type)) return key.toLowerCase() === held.toLowerCase();
  return /^(numeric|decimal)/.test(type) && isUnchanged({ kind: 'decimal', heldAs: 'string' }, key, held);
}

/** MikroORM would write the target's primary key, part by part, whichever columns the link refers to. */
function refersElsewhere(prop: EntityProperty): boolean {
  const key = prop.targetMeta?.getPrimaryProps().flatMap(({ fieldNames }) => fieldNames);
  return holderOf(prop) === 'self' && !prop.targetKey && !isDeepStrictEqual(prop.referencedColumnNames, key);
}

/** Either end of a link whose target may be of several unrelated entities. */
export const isPolymorphic = ({ polymorphic, targetMeta, mappedBy }: EntityProperty): boolean =>
  !!polymorphic || !!targetMeta?.properties[mappedBy]?.polymorphic;

export const isView = (meta: EntityMetadata | undefined): boolean => !!meta?.view || !!meta?.virtual;

export const cascadesRemoval = ({ cascade = [], orphanRemoval, targetMeta }: EntityProperty): boolean =>
  !isView(targetMeta) &&
  (!!orphanRemoval || cascade.includes(Cascade.REMOVE) || cascade.includes(Cascade.ALL));

export function ormRelation(
  model: Model,
  meta: EntityMetadata,
  prop: EntityProperty,
  target: Model,
  pivotOf: (prop: EntityProperty) => PivotEntity | undefined,
): Relation {
  const plainKey = plainKeyOf(meta, prop);
  const { name } = prop;
  const heldBy = holderOf(prop);
  const isInView = heldBy === 'target' ? !!target.isView : heldBy === 'self' && !!model.isView;
  const isDerived = isInView || (!plainKey && (!!prop.formula || prop.persist === false));
  const readOnly = isDerived || (!plainKey && refersElsewhere(prop));
  const toMany = prop.kind === ReferenceKind.MANY_TO_MANY || prop.kind === ReferenceKind.ONE_TO_MANY;
  const inverseName = (prop.mappedBy as string | undefined) ?? prop.inversedBy;

  function setKey(entity: object, target: object | undefined): void {
    if (!plainKey) return;
    const key = target ? readMember(target, plainKey.referenced.name) : null;
    if (!isSpellingOf(plainKey.referenced, key, readMember(entity, plainKey.own.name)))
      writeMember(entity, plainKey.own.name, key);
  }

  /** MikroORM would take two keys that differ only in what code rounds away for the same. */
  function exposeChange(entity: object, next: object | undefined): void {
    const snapshot = snapshotOf(entity);
    if (!snapshot || !next || !isInexact(rowKeyOf(target))) return;
    const rounded = (held: unknown) => leafValues(prop, held).map((part) => Number(part) || part);
    if (isDeepStrictEqual(rounded(readMember(entity, name)), rounded(next))) snapshot[name] = undefined;
  }

  return {
    name,
    model,
    target,
    toMany,
    heldBy,
    owns: heldBy === 'self' || (heldBy === 'pivot' && prop.owner),
    get inverse() {
      return inverseName === undefined ? undefined : target.relations.get(inverseName);
    },
    joinable: true,
    foreignKey: undefined,
    get keyProperty() {
      return heldBy === 'self' && prop.fieldNames?.length === 1 && !prop.targetKey
        ? model.properties.get(scalarIn(meta, prop.fieldNames[0])?.name ?? '')
        : undefined;
    },
    get pivot() {
      return heldBy === 'pivot' ? pivotOf(prop) : undefined;
    },
    cascades: cascadesRemoval(prop),
    removesOrphan: heldBy === 'self' && !!prop.orphanRemoval && !target.isView,
    yields: /set/i.test(prop.deleteRule ?? ''),
    readOnly,
    isClearable: readOnly && !isDerived && !!prop.nullable,
    required: heldBy === 'self' && !readOnly && !(plainKey?.own ?? prop).nullable,
    hasDefault: heldBy === 'self' && hasDefault(model, plainKey?.own ?? prop),
    exclusive: prop.kind === ReferenceKind.ONE_TO_ONE,
    // MikroORM makes up an inverse end for a many-to-many that has none.
    hidden: prop.hidden ?? name.endsWith('__inverse'),
    positioned: heldBy === 'pivot' && !!prop.fixedOrder,
    order: declaredOrder(prop.targetMeta, prop.orderBy),
    admits: sharedColumnTest(meta, prop),
    heldIds(entity) {
      const held = readMember(entity, name);
      const id = idOfTarget(target.key, Reference.isReference(held) ? held.unwrap() : held);
      return id === undefined ? [] : [id];
    },
    heldPrimaryKeys(entity) {
      const held = readMember(entity, name);
      const isHeld = target.primaryKey && !(prop.mapToPk && prop.targetKey);
      const key = isHeld && idOfTarget(target.primaryKey, Reference.isReference(held) ? held.unwrap() : held);
      return typeof key === 'string' ? [key] : undefined;
    },
    set(entity, targets) {
      const members = toMany ? (readMember(entity, name) as Collection<object>) : undefined;
      // To MikroORM, a collection that is not loaded is empty already.
      if (members && targets.length === 0 && !members.isInitialized()) members.removeAll();
      else if (members) members.set(targets);
      else {
        exposeChange(entity, targets[0]);
        writeMember(entity, name, toOneValue(prop, targets[0]));
      }
      setKey(entity, targets[0]);
    },
    hold(entity, [one]) {
      exposeChange(entity, one);
      holdLink(prop, entity, one);
      setKey(entity, one);
    },
    preview: (entity, change) => previewLink(prop, entity, change),
    show(entity, targets) {
      if (!toMany) {
        defineMember(entity, name, toOneValue(prop, targets[0]));
        return;
      }
      // The constructor fills a collection without touching the other end.
      const collection = ofProperty(new Collection(entity, [...targets]), prop);
      if (!prop.owner) markStored(collection);
      defineMember(entity, name, collection);
    },
  };
}
