// A link has two ends, and a pivot entity is a third row. Whichever row a change writes, that row's rules apply.
import type { ErrorSource } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { covers, type OperationName } from '../../graph/endpoints.js';
import type { Relation } from '../../graph/model.js';
import { relationshipAt, resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { Changes } from '../../request/changes.js';
import { Context } from '../../request/context.js';
import { previousOf } from '../../request/diff.js';
import type { Row } from '../../storage/repository.js';
import { modeOf } from './admission.js';
import type { LinkMode } from './write-plan.js';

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
}

/** What a client may do through a link is what it could do at the row's own endpoints. */
function assertOffered(
  { resource, operation, values = {} }: Caused,
  mode: LinkMode,
  source: ErrorSource | undefined,
): void {
  const fields = Object.keys(values).flatMap((name) => relationshipAt(resource, name) ?? []);
  const ways: OperationName[] =
    operation === 'create' || operation === 'delete' ? [operation] : ['update', OPERATION_OF[mode]];
  const detail = `This would change a resource of type '${resource.type}', which cannot be changed that way.`;
  if (!ways.some((way) => covers(resource.endpoints, way)))
    throw new JsonApiError('endpoint-disabled', { detail, source });
  if (fields.some(({ can }) => !can[operation === 'create' ? operation : mode]))
    throw new JsonApiError('read-only-field', { detail, source });
}

/** The context of a caused write. Its failures point at the link in the client's body. */
export function causedBy(first: Context, caused: Caused): Context {
  const { cause, operation, stored, values = {} } = caused;
  const resource = stored ? resourceFor(caused.resource, stored.model) : caused.resource;
  const context = new Context({ operation, resource }, first);
  const pointer = first.changes?.pointerTo(cause.name);
  const isSent = !!first.changes?.sent?.fields.has(cause.name);
  if (isSent) assertOffered({ ...caused, resource }, modeOf(context), at(pointer).source);
  const sent =
    pointer === undefined
      ? undefined
      : { resource, fields: new Set(isSent ? Object.keys(values) : []), pointer };
  context.changes = new Changes(resource.ref, stored?.id, new Map(Object.entries(values)), sent);
  context.stored = stored;
  context.previous = stored && previousOf(stored);
  context.linkable = new Set(Object.values(values).flat());
  context.isCaused = true;
  return context;
}

export const operationFor = (relation: Relation, mode: LinkMode): OperationName =>
  relation.toMany ? OPERATION_OF[mode] : 'update';
