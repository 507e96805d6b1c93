// A link has two ends, and a pivot entity is a third row. Whichever row a change writes, that row's rules apply.
import { at, JsonApiError } from '../errors/json-api-error.js';
import { covers, type OperationName } from '../graph/endpoints.js';
import type { Model, Relation } from '../graph/model.js';
import { type Relationship, relationshipAt, resourceFor, type ResourceType } from '../graph/resource-type.js';
import type { LinkMode, PlannedRow } from '../plans/write-plan.js';
import { actionOf, proceed, modeOf, type Write } from '../plans/write.js';
import { Changes } from '../request/changes.js';
import { Context } from '../request/context.js';
import { sharePermissions } from '../rules/rules.js';
import type { Row } from '../storage/repository.js';
import { withRow } from './locker.js';

const OPERATION_OF = {
  set: 'setRelationship',
  add: 'addToRelationship',
  remove: 'removeFromRelationship',
} as const;

/** One write that a change to the link `cause` makes necessary. */
export interface Caused {
  readonly cause: Relation;
  readonly resource: ResourceType;
  readonly operation: OperationName;
  readonly stored?: Row;
  readonly values?: Readonly<Record<string, unknown>>;
  /** The entities among those values, which have been found under the rules already. */
  readonly targets?: Write['targets'];
}

/** What a client may do through a link is what it could do at the row's own endpoints. */
export function assertOffered({ changes }: Write, { cause, resource, operation, values = {} }: Caused): void {
  if (!changes?.sent?.fields.has(cause.name)) return;
  const [mode, { source }] = [modeOf({ operation }), at(changes.pointerTo(cause.name))];
  const fields = Object.keys(values).flatMap((name) => relationshipAt(resource, name) ?? []);
  const ways: OperationName[] =
    operation === 'create' || operation === 'delete' ? [operation] : ['update', OPERATION_OF[mode]];
  const detail = `This would change a resource of type '${resource.type}', which cannot be changed that way.`;
  if (!ways.some((way) => covers(resource.endpoints, way)))
    throw new JsonApiError('endpoint-disabled', { detail, source });
  const isAllowed = ({ can, key, isClearable }: Relationship) =>
    can[operation === 'create' ? operation : mode] || (isClearable && values[key] === null);
  if (!fields.every(isAllowed)) throw new JsonApiError('read-only-field', { detail, source });
}

/** A row that the library writes because of another's write may have hooks, which must get its entity. */
const OBSERVED = { entity: 'another write causes it' };

/** The write of a dependent, which goes with its parent. */
export function deleteOf(parent: Context, base: ResourceType, stored: Row): Write {
  const resource = resourceFor(base, stored.model);
  const context = new Context({ operation: 'delete', resource }, parent);
  return withRow({ context, resource, action: 'delete', needs: OBSERVED }, stored);
}

/** The write that follows from a change of a link. Its failures point at that link in the client's body. */
export function causedBy(first: Write, caused: Caused): Write {
  const { cause, operation, stored, values = {}, targets } = caused;
  const resource = stored ? resourceFor(caused.resource, stored.model) : caused.resource;
  const context = new Context({ operation, resource }, first.context);
  const pointer = first.changes?.pointerTo(cause.name);
  const isSent = !!first.changes?.sent?.fields.has(cause.name);
  assertOffered(first, { ...caused, resource });
  const sent =
    pointer === undefined
      ? undefined
      : { resource, fields: new Set(isSent ? Object.keys(values) : []), pointer };
  const changes = new Changes(resource.ref, stored?.id, new Map(Object.entries(values)), sent);
  const write = {
    context,
    resource,
    action: actionOf(context),
    needs: OBSERVED,
    changes,
    targets,
    cause: first,
  };
  sharePermissions(first.context, context);
  return stored ? withRow(write, stored) : proceed(write);
}

export const operationFor = (relation: Relation, mode: LinkMode): OperationName =>
  relation.toMany ? OPERATION_OF[mode] : 'update';

/** The row of a write as the target of a link. For a new one that is known only once it is stored. */
export function asTarget({ write: { stored }, entity }: PlannedRow): [object, Row | undefined] {
  return [
    entity,
    stored && {
      model: stored.model,
      id: stored.id,
      primaryKey: stored.primaryKey,
      values: entity,
      links: {},
    },
  ];
}

/** Stands for a row that a custom service has yet to create. Nothing links to it. */
export const unstoredRow = (model: Model, values: object): Row => ({
  model,
  id: '',
  values,
  links: {},
  isLoose: true,
});

export const isStoredRow = ({ id, isLoose }: Row): boolean => id !== '' || !isLoose;
