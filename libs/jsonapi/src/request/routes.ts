// The URLs of the ten operations, below the namespace.
import { getOrCreate } from '../../../protocol/src/index.js';
import { at, JsonApiError } from '../errors/json-api-error.js';
import { covers, type OperationName, OPERATIONS } from '../graph/endpoints.js';
import { spellingsOf } from '../graph/naming.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import type { Relationship, ResourceType } from '../graph/resource-type.js';
import { quoted, suggest } from '../support/suggest.js';
import type { Endpoint } from './context.js';

export type Method = 'GET' | 'POST' | 'PATCH' | 'DELETE';

const [COLLECTION, ONE, RELATED, LINKAGE] = [
  '',
  '/:id',
  '/:id/:relationship',
  '/:id/relationships/:relationship',
];

/** The method of each operation, and its path after the collection's. */
export const ROUTES: Readonly<Record<OperationName, readonly [method: Method, path: string]>> = {
  getAll: ['GET', COLLECTION],
  getById: ['GET', ONE],
  getSecondary: ['GET', RELATED],
  getRelationship: ['GET', LINKAGE],
  create: ['POST', COLLECTION],
  update: ['PATCH', ONE],
  delete: ['DELETE', ONE],
  addToRelationship: ['POST', LINKAGE],
  setRelationship: ['PATCH', LINKAGE],
  removeFromRelationship: ['DELETE', LINKAGE],
};

/** A URL of a resource, with no method yet. */
export interface Place {
  readonly resource: ResourceType;
  /** One of the paths in `ROUTES`. */
  readonly path: string;
  readonly sentId?: string;
  readonly relationship?: Relationship;
}

const collections = new WeakMap<ResourceGraph, ReadonlyMap<string, ResourceType>>();

export function pathNotFound(detail: string, pointer?: string): JsonApiError {
  return new JsonApiError('path-not-found', { detail, ...at(pointer) });
}

export function undecodablePath(): JsonApiError {
  return new JsonApiError('invalid-url', { detail: 'The path is not percent-encoded UTF-8.' });
}

function relationshipAtPath(resource: ResourceType, segment: string): Relationship {
  const relationship = resource.relationshipsByPath.get(segment);
  if (relationship) return relationship;
  const hint = suggest(
    segment,
    resource.relationships.map(({ path }) => path),
  );
  throw pathNotFound(`Type '${resource.type}' has no relationship ${quoted(segment)}.${hint}`);
}

function segmentsOf(path: string): string[] {
  const segments = path.replace(/^\/|\/$/g, '').split('/');
  try {
    return path.includes('%') ? segments.map(decodeURIComponent) : segments;
  } catch {
    throw undecodablePath();
  }
}

/** What a path below the namespace names, or a 404. */
export function placeAt(graph: ResourceGraph, path: string): Place {
  const byPath = getOrCreate(
    collections,
    graph,
    () =>
      new Map(
        graph.resources.flatMap((one) => spellingsOf(one.path).map((spelling) => [spelling, one] as const)),
      ),
  );
  const segments = segmentsOf(path);
  for (let length = segments.length; length >= Math.max(1, segments.length - 3); length--) {
    const resource = byPath.get(segments.slice(0, length).join('/'));
    const [sentId, second, third] = segments.slice(length);
    if (!resource || sentId === '') continue;
    if (second === undefined) return { resource, sentId, path: sentId === undefined ? COLLECTION : ONE };
    if (third !== undefined && second !== 'relationships') continue;
    const relationship = relationshipAtPath(resource, third ?? second);
    return { resource, sentId, relationship, path: third === undefined ? RELATED : LINKAGE };
  }
  const [first = ''] = segments;
  const hint = byPath.has(first)
    ? ''
    : suggest(
        first,
        graph.resources.map((resource) => resource.path),
      );
  throw pathNotFound(`Nothing is served at ${quoted(path)}.${hint}`);
}

/** The operations that JSON:API has at a place, whether or not they are switched on. */
function operationsAt({ path, relationship }: Place): OperationName[] {
  const needsMany = (operation: OperationName) =>
    operation === 'addToRelationship' || operation === 'removeFromRelationship';
  return OPERATIONS.filter(
    (operation) => ROUTES[operation][1] === path && (!!relationship?.toMany || !needsMany(operation)),
  );
}

/** The methods that work at a place. */
export function methodsAt(place: Place): string[] {
  const methods = operationsAt(place).flatMap((operation) =>
    covers(place.resource.endpoints, operation) ? [ROUTES[operation][0]] : [],
  );
  return methods.flatMap((method) => (method === 'GET' ? ['GET', 'HEAD'] : [method]));
}

export function methodNotAllowed(method: string, allowed: readonly string[]): JsonApiError {
  const headers = { Allow: allowed.join(', ') };
  return new JsonApiError('method-not-allowed', {
    detail: `This URL does not take ${quoted(method)}.`,
    headers,
  });
}

export function assertEnabled(resource: ResourceType, operation: OperationName): void {
  if (covers(resource.endpoints, operation)) return;
  throw new JsonApiError('endpoint-disabled', {
    detail: `Type '${resource.type}' does not offer '${operation}'.`,
  });
}

/** The operation that a method asks for at a place. It is a 405 if there is none, and a 403 if it is off. */
export function endpointAt(place: Place, method: string): Endpoint {
  const { resource, sentId, relationship } = place;
  const operation = operationsAt(place).find(
    (name) => ROUTES[name][0] === (method === 'HEAD' ? 'GET' : method),
  );
  if (!operation) throw methodNotAllowed(method, methodsAt(place));
  assertEnabled(resource, operation);
  return { resource, operation, sentId, relationship };
}

/** The endpoint that a generated route serves with these parameters. */
export function endpointOf(
  resource: ResourceType,
  operation: OperationName,
  { id, relationship }: Readonly<Record<string, string | undefined>>,
): Endpoint {
  const [method, path] = ROUTES[operation];
  return endpointAt(
    {
      resource,
      path,
      sentId: id,
      relationship: relationship === undefined ? undefined : relationshipAtPath(resource, relationship),
    },
    method,
  );
}

/** The steps after the collection's path in the URL of an endpoint. */
export function stepsTo({ operation, sentId, relationship }: Endpoint): string[] {
  const steps = ROUTES[operation][1].split('/').slice(1);
  return steps.map((step) =>
    step === ':id' ? String(sentId) : step === ':relationship' ? String(relationship?.path) : step,
  );
}
