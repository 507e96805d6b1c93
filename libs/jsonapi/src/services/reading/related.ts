// What a relationship of one resource leads to.
import type { Query } from '../../../../protocol/src/index.js';
import {
  type Relationship,
  relationshipAt,
  resourceFor,
  type ResourceType,
} from '../../graph/resource-type.js';
import { naturalOrderOf } from '../../planning/read/include.planner.js';
import { IDENTITIES, INSTANCES, type Selection, withIds } from '../../planning/read/read-plan.js';
import { visibleStep } from '../../planning/read/selection.planner.js';
import { fieldForbidden } from '../../planning/rules/rules.js';
import { heldIds } from '../../storage/reader.js';
import type { Row } from '../../storage/repository.js';
import type { Scope } from '../scope.js';
import { type Collection, readCollection, type RowPage } from './collection.js';
import { findLinked, requireById } from './resource.js';

export function relationshipNamed(resource: ResourceType, property: string): Relationship {
  const relationship = relationshipAt(resource, property);
  if (relationship) return relationship;
  throw new TypeError(`${resource.model.name}.${property} is no exposed relationship.`);
}

async function readParent(scope: Scope, id: string, { key }: Relationship, select: Selection): Promise<Row> {
  const parent = await requireById(scope, id, select);
  const resource = resourceFor(scope.resource, parent.model);
  if ((await scope.rules.hiddenFields(resource)).has(key)) throw fieldForbidden(resource, key, undefined);
  return parent;
}

/** Holds the rules on the parent for a service of the host's. A parent that only that service knows has no row. */
export async function assertReadable(scope: Scope, id: string, relationship: Relationship): Promise<void> {
  const { engine, resource, rules } = scope;
  if (engine.repositories.hasStorage(resource.model)) await readParent(scope, id, relationship, IDENTITIES);
  else if (await rules.hides(resource, relationship.key))
    throw fieldForbidden(resource, relationship.key, undefined);
}

function membersOf(parent: Row, { relation, target: resource }: Relationship): Collection {
  if (relation.heldBy !== 'self') {
    const natural = naturalOrderOf(relation, parent.id);
    return { resource, where: { kind: 'memberOf', relation, ids: [parent.id] }, natural };
  }
  return { resource, where: withIds(heldIds(relation, parent)) };
}

/** A page for a to-many; the target or null for a to-one. */
export async function readRelated(
  scope: Scope,
  id: string,
  relationship: Relationship,
  query: Query,
  select: Selection,
): Promise<RowPage | Row | null> {
  const { relation, toMany } = relationship;
  if (toMany) {
    const parent = await readParent(
      scope,
      id,
      relationship,
      relation.heldBy === 'self' ? INSTANCES : IDENTITIES,
    );
    return readCollection(scope, membersOf(parent, relationship), query, select);
  }
  const links = [await visibleStep(scope.rules, relationship)];
  const linked = (await readParent(scope, id, relationship, { properties: [], links })).links[relation.name];
  if (!linked) return null;
  if (select === IDENTITIES) return { ...linked, values: {}, links: {} };
  return (await findLinked(scope, relationship, [linked.id], select))[0] ?? null;
}
