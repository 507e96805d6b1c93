// What a write changes in one row, for hooks that audit.
import {
  defineMember,
  type FieldName,
  isList,
  readMember,
  type ToManyName,
  type ToOneName,
} from '../../../protocol/src/index.js';
import { idOfTarget } from '../graph/ids.js';
import type { Relation } from '../graph/model.js';
import { isUnchanged } from '../graph/values/compare.js';
import { withDigitsOf } from '../graph/values/json-digits.js';
import type { ValueType } from '../graph/values/value-type.js';
import type { Identity, Row } from '../storage/repository.js';
import type { ChangeValue } from './changes.js';
import type { Context } from './context.js';

type Moved<V> = Readonly<{ from: V; to: V }>;
type MembersMoved = Readonly<{ added: readonly string[]; removed: readonly string[] }>;

/** Links are given by the ids of their targets. A new row's values come from null. */
export type Diff<T = unknown> = unknown extends T
  ? Readonly<Record<string, unknown>>
  : {
      readonly [K in FieldName<T>]?: K extends ToManyName<T>
        ? MembersMoved
        : K extends ToOneName<T>
          ? Moved<string | null>
          : Moved<ChangeValue<T, K> | null>;
    };

/** How far a write has come with its row. */
export interface Progressed {
  /** The entity, once the changes are on it. */
  readonly entity?: object;
  readonly links: readonly Readonly<{
    relation: Relation;
    added: readonly Identity[];
    removed: readonly string[];
  }>[];
}

/** Embeddables keep their classes. An entity inside one is shared. */
function copyOf(type: ValueType, value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (type.kind === 'array' && isList(value)) return value.map((item) => copyOf(type.element, item));
  if (value instanceof Date) return new Date(value);
  if (type.kind === 'json')
    return value instanceof Number ? value : withDigitsOf(value, JSON.parse(JSON.stringify(value)));
  if (type.kind !== 'object') return value;
  const copy = Object.assign(Object.create(Object.getPrototypeOf(value) as object) as object, value);
  for (const { property, type: own } of type.members)
    defineMember(copy, property, copyOf(own, readMember(value, property)));
  return copy;
}

/** The values and the links that a row holds itself, as they are now. */
export function previousOf({ model, values: entity }: Pick<Row, 'model' | 'values'>): object {
  const copy = Object.create(Object.getPrototypeOf(entity) as object) as object;
  for (const { name, type, source } of model.properties.values()) {
    const held = source === 'computed' || name.includes('.') ? undefined : readMember(entity, name);
    if (held !== undefined) defineMember(copy, name, copyOf(type, held));
  }
  for (const { name, heldBy, foreignKey } of model.relations.values()) {
    const held = heldBy === 'self' && !foreignKey ? readMember(entity, name) : undefined;
    defineMember(copy, name, isList(held) ? [...held] : held);
  }
  return copy;
}

/** Until the changes are on the entity, it goes by the changes. */
export function diffOf({ subtype, previous, changes, progress }: Context): Diff {
  const diff: Record<string, Moved<unknown> | MembersMoved> = {};
  const { entity, links = [] } = progress ?? {};
  for (const { key, property } of subtype.attributes) {
    if (property.source !== 'stored' || !(entity ?? changes?.values.has(key))) continue;
    const from = (previous && property.get(previous)) ?? null;
    const to = (entity ? property.get(entity) : changes?.values.get(key)) ?? null;
    if (!isUnchanged(property.type, from, to)) diff[key] = { from, to };
  }
  for (const { key, relation, toMany } of subtype.relationships) {
    const link = links.find((one) => one.relation === relation);
    const [added = [], removed = []] = [link?.added.map(({ id }) => id), link?.removed];
    let [from, to] = [removed[0] ?? null, added[0] ?? null];
    if (relation.heldBy === 'self' && !toMany && (entity ?? changes?.values.has(key))) {
      from = (previous && relation.heldIds(previous)[0]) ?? null;
      to =
        (entity ? relation.heldIds(entity)[0] : idOfTarget(relation.target.key, changes?.values.get(key))) ??
        null;
    }
    if (toMany ? added.length + removed.length > 0 : from !== to)
      diff[key] = toMany ? { added, removed } : { from, to };
  }
  return diff;
}
