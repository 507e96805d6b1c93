// A new embeddable replaces the old one, but a client cannot send the members that it never sees.
import { isDeepStrictEqual } from 'node:util';
import { type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { groupBy, isList, isRecord } from '../../../../protocol/src/index.js';
import { toJson } from '../values/to-json.js';
import { type ArrayValueType, ValueError, type ValueType } from '../values/value-type.js';
import { isShownMember } from './value-types.js';

const membersOf = (prop: EntityProperty) =>
  (prop.targetMeta?.props ?? []).filter(({ embedded }) => !embedded);

function holdsHidden(prop: EntityProperty, value: unknown): boolean {
  if (isList(value)) return value.some((item) => holdsHidden(prop, item));
  return (
    isRecord(value) &&
    membersOf(prop).some((member) =>
      isShownMember(member) ? holdsHidden(member, value[member.name]) : (value[member.name] ?? null) !== null,
    )
  );
}

/** Comparing every changed item with every other would let one body keep the process busy. */
const MOST_COMPARED = 50;

const sharedMembers = (one: unknown, other: unknown): number =>
  isRecord(one) && isRecord(other)
    ? Object.keys(one).filter((name) => isDeepStrictEqual(one[name], other[name])).length
    : 0;

/** An item is an old one if it looks the same, wherever it has moved; or if it takes that one's place and is most like it. */
function keepInItems(
  prop: EntityProperty,
  { element }: ArrayValueType,
  from: readonly unknown[],
  to: readonly unknown[],
): void {
  const lookOf = (item: unknown) => JSON.stringify(toJson(element, item));
  const byLook = groupBy(from.keys(), (place) => lookOf(from[place]));
  const left = new Set(from.keys());
  const take = (place: number | undefined, item: unknown) =>
    place !== undefined && left.delete(place) && (keepUnsent(prop, element, from[place], item), true);
  const changed = [...to.keys()].filter((place) => !take(byLook.get(lookOf(to[place]))?.shift(), to[place]));
  const places = new Set(changed);
  const [before, after] = [from, to].map((items) => items.map((item) => toJson(element, item))) as [
    unknown[],
    unknown[],
  ];
  const shared = (old: number, place: number) => sharedMembers(before[old], after[place]);
  const hasStayed = (old: number) =>
    places.has(old) &&
    changed.slice(0, MOST_COMPARED).every((place) => shared(old, place) <= shared(old, old));
  if ([...left].every(hasStayed)) for (const place of changed) take(place, to[place]);
  else if (changed.length > 0 && [...left].some((place) => holdsHidden(prop, from[place])))
    throw new ValueError(
      'changes some items while it moves or drops others, so they cannot be told apart. Do that in two requests',
    );
}

/** Gives `to` what `from` has in hidden members, and in those that were left out for their default. */
export function keepUnsent(prop: EntityProperty, type: ValueType, from: unknown, to: unknown): void {
  if (type.kind === 'array' && isList(from) && isList(to) && holdsHidden(prop, from))
    return keepInItems(prop, type, from, to);
  if (type.kind !== 'object' || !isRecord(from) || !isRecord(to) || from.constructor !== to.constructor)
    return;
  for (const member of membersOf(prop)) {
    const { name, kind } = member;
    const shown = type.members.find(({ property }) => property === name);
    if (from[name] !== undefined && (!isShownMember(member) || to[name] === undefined)) to[name] = from[name];
    else if (shown && kind === ReferenceKind.EMBEDDED) keepUnsent(member, shown.type, from[name], to[name]);
  }
}
