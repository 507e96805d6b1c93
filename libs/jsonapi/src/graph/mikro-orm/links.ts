// Links on entities, changed so that a flush writes the row in hand and no other.
import { Collection, type EntityProperty, Reference, ReferenceKind } from '@mikro-orm/core';
import { present, readMember } from '../../../../protocol/src/index.js';
import type { Pending, Preview } from '../model.js';
import {
  amendLoading,
  editQuietly,
  fill,
  loadedOf,
  managerOf,
  metaOfEntity,
  ofProperty,
  primaryKeyOf,
  removeAlone,
  setQuietly,
  snapshotOf,
  storedMembers,
} from './internals.js';

const unwrapped = (held: unknown) =>
  typeof held === 'object' && held !== null ? Reference.unwrapReference<object>(held) : undefined;

/** What a to-one holds for a target. */
export function toOneValue(prop: EntityProperty, target: object | undefined): unknown {
  if (target === undefined) return null;
  if (!prop.mapToPk) return prop.ref ? Reference.create(target) : target;
  return prop.targetKey ? readMember(target, prop.targetKey) : primaryKeyOf(target);
}

function otherEndOf({ targetMeta, inversedBy, mappedBy, mapToPk }: EntityProperty) {
  return mapToPk ? undefined : targetMeta?.properties[(inversedBy as string | undefined) ?? mappedBy];
}

/** Keeps the other end of a link, as far as it is loaded, in step with the row that holds it. */
function showAtOtherEnd(
  prop: EntityProperty,
  entity: object,
  target: object | undefined,
  isLinked: boolean,
): void {
  const other = otherEndOf(prop);
  if (!other || !target) return;
  const held = readMember(target, other.name);
  if (held instanceof Collection) editQuietly(held as Collection<object>, entity, isLinked);
  else if (other.kind === prop.kind && (isLinked || unwrapped(held) === entity))
    setQuietly(target, other.name, toOneValue(other, isLinked ? entity : undefined));
}

/** Changes a to-one that the entity's own row holds. */
export function holdLink(prop: EntityProperty, entity: object, target: object | undefined): void {
  showAtOtherEnd(prop, entity, unwrapped(readMember(entity, prop.name)), false);
  setQuietly(entity, prop.name, toOneValue(prop, target));
  showAtOtherEnd(prop, entity, target, true);
}

function farCollection(prop: EntityProperty, member: object): Collection<object> | undefined {
  const held = readMember(member, otherEndOf(prop)?.name ?? '');
  return held instanceof Collection ? (held as Collection<object>) : undefined;
}

/** The same for a many-to-many, whose links no flush is to write. */
function showAsStored(prop: EntityProperty, entity: object, member: object, isLinked: boolean): void {
  const far = farCollection(prop, member);
  const amend = (items: readonly object[] = []) => [
    ...items.filter((item) => item !== entity),
    ...(isLinked ? [entity] : []),
  ];
  if (far?.isInitialized() && far.contains(entity) !== isLinked)
    fill(far, amend(far.getItems()), amend(storedMembers(far)));
}

function keepStored(collection: Collection<object> | undefined, item: object): void {
  const stored = collection && storedMembers(collection);
  if (stored && !stored.includes(item)) stored.push(item);
}

/** Lets go of the loaded targets that `keeps` refuses, so that no cascade of the ORM's reaches them. */
export function keepOnly(prop: EntityProperty, entity: object, keeps: (target: object) => boolean): void {
  const held = readMember(entity, prop.name);
  const target = unwrapped(held);
  if (held instanceof Collection) {
    const kept = (held.getItems(false) as object[]).filter(keeps);
    fill(held as Collection<object>, kept, kept);
  } else if (target && !prop.mapToPk && !keeps(target)) setQuietly(entity, prop.name, null);
}

/** The ORM clears each loaded link to an entity that it deletes. This unloads them, but for those of `except`. */
export function forgetLinksTo(entity: object, except: ReadonlySet<object>): void {
  const em = managerOf(entity);
  for (const { meta: holders, prop } of metaOfEntity(entity).referencingProperties)
    for (const holder of em ? loadedOf(em, holders).values() : []) {
      if (except.has(holder) || unwrapped(readMember(holder, prop.name)) !== entity) continue;
      setQuietly(holder, prop.name, undefined);
      delete snapshotOf(holder)?.[prop.name];
    }
}

/** Takes back what code has put into a collection of a new entity, at both ends. */
function discardMembers(prop: EntityProperty, entity: object, collection: Collection<object>): void {
  const other = otherEndOf(prop);
  for (const member of collection.getItems(false)) {
    const held = other && readMember(member, other.name);
    if (held instanceof Collection) removeAlone(held as Collection<object>, entity);
    else if (other) setQuietly(member, other.name, snapshotOf(member)?.[other.name] ?? null);
  }
  collection.setDirty(false);
}

export function previewLink(
  prop: EntityProperty,
  entity: object,
  { added, isRemoved, all }: Pending,
): Preview | undefined {
  if (!(readMember(entity, prop.name) instanceof Collection)) {
    if (prop.mappedBy && prop.kind === otherEndOf(prop)?.kind)
      setQuietly(entity, prop.name, toOneValue(prop, added[0]));
    return undefined;
  }
  const collection = ofProperty(readMember(entity, prop.name) as Collection<object>, prop);
  const amend = (items: readonly object[]) => [
    ...new Set([...items.filter((item) => !isRemoved(item)), ...added]),
  ];
  if (!snapshotOf(entity)) {
    discardMembers(prop, entity, collection);
    fill(collection, added, added);
    // A flush stores what an event adds only to a collection that had changed before.
    if (prop.owner) collection.setDirty(true);
  } else if (all && !collection.isDirty()) fill(collection, all, all);
  else if (collection.isInitialized())
    fill(collection, amend(collection.getItems()), amend(storedMembers(collection) ?? []));
  const em = managerOf(entity);
  const known = em && loadedOf(em, present(prop.targetMeta));
  const dropped =
    prop.kind === ReferenceKind.MANY_TO_MANY ? [...(known?.values() ?? [])].filter(isRemoved) : [];
  for (const member of dropped) showAsStored(prop, entity, member, false);
  for (const member of added) showAsStored(prop, entity, member, true);
  return {
    members() {
      if (!collection.isInitialized()) return undefined;
      // A link that code puts back from the inverse end is never removed, so no flush must add it.
      for (const member of prop.owner ? [] : collection.getItems().filter(isRemoved)) {
        keepStored(collection, member);
        keepStored(farCollection(prop, member), entity);
      }
      return collection.getItems();
    },
    end: amendLoading(collection, amend),
  };
}
