// What a write changes in one row, for hooks that audit.
import {
  type Class,
  defineMember,
  type FieldName,
  isList,
  readMember,
  type ToManyName,
  type ToOneName,
} from '../../../protocol/src/index.js';
import { idOfTarget } from '../graph/ids.js';
import { isUnchanged } from '../graph/values/compare.js';
import { withDigitsOf } from '../graph/values/json-digits.js';
import type { ValueType } from '../graph/values/value-type.js';
import type { Write } from '../plans/write.js';
import type { Row } from '../storage/repository.js';
import type { ChangeValue } from './changes.js';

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
export function previousOf({ model, values: entity }: Pick<Row, 'model' | 'values'>, owner?: Class): object {
  const copy = Object.create((owner?.prototype ?? Object.getPrototypeOf(entity)) as object) as object;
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
export function diffOf(
  { resource, changes, entity, result, links = [] }: Write,
  previous: object | undefined,
): Diff {
  const diff: Record<string, Moved<unknown> | MembersMoved> = {};

  for (const { key, property } of resource.attributes) {
    const isSet = entity ?? (changes?.values.has(key) || (result && !previous));
    if (property.source !== 'stored' || !isSet) continue;
    const from = (previous && property.get(previous)) ?? null;
    const holder = entity ?? result?.values;
    const to = (holder ? property.get(holder) : changes?.values.get(key)) ?? null;
    if (!isUnchanged(property.type, from, to)) diff[key] = { from, to };
  }
  for (const { key, relation, toMany } of resource.relationships) {
    const link = links.find((one) => one.relation === relation);
    const [added = [], removed = []] = [link?.added, link?.removed].map((rows) => rows?.map(({ id }) => id));
    let [from, to] = [removed[0] ?? null, added[0] ?? null];
    if (relation.heldBy === 'self' && !toMany && (entity ?? changes?.values.has(key))) {
      from = (previous && relation.heldIds(previous)[0]) ?? null;
      to =
        (entity
          ? relation.heldIds(entity)[0]
          : idOfTarget(relation.target.key, changes?.get(key as never))) ?? null;
    }
    if (toMany ? added.length + removed.length > 0 : from !== to)
      diff[key] = toMany ? { added, removed } : { from, to };
  }
  return diff;
}
