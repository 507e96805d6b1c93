// Which rules a change to a row must meet. The writer, custom services and `meta.permissions` all go by this one list.
import { fieldRule, type RuleName } from '../definitions/permissions.js';
import { at, JsonApiError } from '../errors/json-api-error.js';
import { isManyToMany, type PivotEntity, type Relation } from '../graph/model.js';
import type { ResourceType } from '../graph/resource-type.js';
import type { Changes } from '../request/changes.js';
import { fieldForbidden } from './rules.js';

export type Action = 'create' | 'update' | 'delete';

/** What a write does to one row: its own, or one at the other end of a link. */
export interface RowChange {
  readonly resource: ResourceType;
  readonly action: Action;
  /** The properties that the write names. */
  readonly fields?: readonly string[];
  /** The properties that get another value than they have, or than a new row has by default. */
  readonly changed?: readonly string[];
  /** The properties that the server has set, which pass the field rules. */
  readonly trusted?: ReadonlySet<string>;
}

/** A rule that must hold for the locked row before a write, or for the stored row after it. */
export interface Check {
  readonly resource: ResourceType;
  readonly name: RuleName;
  readonly when: 'before' | 'after';
  /** The property that a refusal points at. */
  readonly cause?: string;
}

/** Whether to name these fields is to update the row. A link that only other rows hold is theirs to allow. */
export function updatesRow({ model }: ResourceType, fields: readonly string[]): boolean {
  const isOwn = (link: Relation | undefined) => !link || link.heldBy !== 'target' || isManyToMany(link);
  return fields.length === 0 || fields.some((name) => isOwn(model.relations.get(name)));
}

/** In the order in which they refuse. */
export function checksOf({ resource, action, fields = [], changed = fields, trusted }: RowChange): Check[] {
  if (action === 'delete') return [{ resource, name: 'delete', when: 'before' }];
  const isNew = action === 'create';
  const checks: Check[] = [];
  if (isNew) checks.push({ resource, name: 'create', when: 'after' });
  else if (updatesRow(resource, fields))
    checks.push(
      { resource, name: 'update', when: 'before' },
      { resource, name: 'afterUpdate', when: 'after' },
    );

  const when = isNew ? 'after' : 'before';
  for (const cause of new Set([...fields, ...changed])) {
    if (trusted?.has(cause)) continue;
    if (fields.includes(cause)) checks.push({ resource, name: fieldRule('view', cause), when, cause });
    if (changed.includes(cause))
      checks.push({ resource, name: fieldRule(isNew ? 'create' : 'change', cause), when, cause });
  }
  return checks;
}

/** What a change of a link is to each row that it is made to or taken from. Nothing if those rows know of no link. */
export function otherEndOf(relation: Relation, target: ResourceType): RowChange | undefined {
  const { inverse } = relation;
  if (inverse) return { resource: target, action: 'update', fields: [inverse.name] };
  return isManyToMany(relation) ? { resource: target, action: 'update' } : undefined;
}

/** What a change of a many-to-many is to a row of its pivot entity. To update one is to move it. */
export function pivotChangeOf(
  { own, target, position }: PivotEntity,
  resource: ResourceType,
  action: Action,
): RowChange {
  const place = position ? [position.name] : [];
  return { resource, action, fields: action === 'create' ? [own.name, target.name, ...place] : place };
}

/** The error for a check that has failed. `changes` are those of the write that a client or code asked for. */
export function refusalFor({ resource, name, cause }: Check, changes: Changes | undefined): JsonApiError {
  const [aspect, key] = name.split(' ');
  const place = at(cause === undefined ? changes?.sent?.pointer : changes?.pointerTo(cause));
  if (key === undefined) {
    const what =
      name === 'create'
        ? 'create such a resource'
        : name === 'afterUpdate'
          ? 'make this change to a resource'
          : `${name} this resource`;
    return new JsonApiError('permission-denied', {
      detail: `You may not ${what} of type '${resource.type}'.`,
      ...place,
    });
  }
  if (aspect === 'view') return fieldForbidden(resource, key, place.source);
  const field = resource.fieldsByProperty.get(key)?.name ?? key;
  const detail = `You may not ${aspect === 'create' ? 'set' : 'change'} the field '${field}' of this resource of type '${resource.type}'.`;
  return new JsonApiError('read-only-field', { detail, ...place });
}
