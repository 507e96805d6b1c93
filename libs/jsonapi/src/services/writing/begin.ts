// Loads all that a write needs. No hook that writes has run yet, so a 404 from here changes nothing.
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { isKindOf } from '../../graph/model.js';
import { type Relationship, resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { visibleStep } from '../../planning/read/selection.planner.js';
import { fieldForbidden } from '../../planning/rules/rules.js';
import type { Changes } from '../../request/changes.js';
import type { Row } from '../../storage/repository.js';
import { requireById } from '../reading/resource.js';
import type { Scope } from '../scope.js';
import { loadRequests } from './targets.js';
import type { LinkMode, Write } from './write.js';

/** Locks the row for the rest of the transaction. The to-ones among `relationships` are read with it. */
export async function lock(scope: Scope, id: string, relationships: readonly Relationship[]): Promise<Row> {
  if (scope.locked?.id === id) return scope.locked;
  const links = [];
  for (const relationship of relationships) {
    const { toMany, relation } = relationship;
    if (!toMany && isKindOf(scope.resource.model, relation.model))
      links.push(await visibleStep(scope.rules, relationship));
  }
  const use = scope.context.operation === 'delete' ? 'delete' : 'update';
  return (scope.locked = await requireById(scope, id, { links }, use));
}

async function begin(scope: Scope, resource: ResourceType, changes: Changes, mode: LinkMode) {
  scope.context.changes = changes;
  const hidden = await scope.rules.hiddenFields(resource);
  const field = changes.fields.find((name) => hidden.has(name) && !changes.sent?.trusted?.has(name));
  if (field !== undefined) throw fieldForbidden(resource, field, at(changes.pointerTo(field)).source);
  return {
    scope,
    resource,
    changes,
    requests: await loadRequests(scope, resource, changes, mode),
    links: [],
  };
}

export async function beginCreate(scope: Scope, changes: Changes): Promise<Write> {
  const named = scope.engine.graph.find(changes.resource);
  const resource = named && scope.resource.subtypes.includes(named) ? named : scope.resource;
  if (resource.model.abstract)
    throw new JsonApiError('type-mismatch', {
      detail: `The type '${resource.type}' is abstract. Name one of its subtypes.`,
    });
  const loaded = await begin(scope, resource, changes, 'set');
  const entity = resource.model.create();
  if (changes.id !== undefined) resource.model.key.write(entity, changes.id);
  return { entity, stored: undefined, ...loaded };
}

export async function beginUpdate(
  scope: Scope,
  id: string,
  changes: Changes,
  mode: LinkMode = 'set',
): Promise<Write> {
  const stored = await lock(
    scope,
    id,
    scope.resource.relationships.filter(({ key }) => changes.values.has(key)),
  );
  const loaded = await begin(scope, resourceFor(scope.resource, stored.model), changes, mode);
  return { entity: stored.values, stored, ...loaded };
}
