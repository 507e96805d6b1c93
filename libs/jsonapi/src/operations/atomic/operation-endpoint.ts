// Which endpoint an operation stands for, by its `ref`, its `href` or its data.
import type { AtomicOperation, ResourceIdentifier } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import type { ResourceGraph } from '../../graph/resource-graph.js';
import { assertShape, type BodySettings, sentIdOf } from '../../request/body/parse-body.js';
import type { Address, Endpoint } from '../../request/context.js';
import { endpointAt, pathNotFound, type Place, placeAt, ROUTES } from '../../request/routes.js';
import { quoted, suggest } from '../../support/suggest.js';

const METHOD_OF = { add: 'POST', update: 'PATCH', remove: 'DELETE' };

const invalid = (detail: string, pointer: string) =>
  new JsonApiError('invalid-document', { detail, ...at(pointer) });

function placeByHref(graph: ResourceGraph, { base, url }: Address, href: string): Place {
  const here = new URL(url, 'http://relative.invalid');
  const root = new URL(`${base}/`, here).pathname;
  const named = URL.canParse(href, here.href) ? new URL(href, here) : undefined;
  const isOurs = named && (named.origin === here.origin || !URL.canParse(url));
  if (!isOurs || named.search !== '')
    throw invalid("The member 'href' must be a URL of this API, with no query.", '/href');
  const { pathname } = named;
  try {
    return placeAt(graph, pathname.startsWith(root) ? pathname.slice(root.length) : pathname);
  } catch (error) {
    if (!(error instanceof JsonApiError)) throw error;
    throw new JsonApiError(error.errors.map((one) => ({ ...one, status: error.status, ...at('/href') })));
  }
}

function placeByIdentity(
  graph: ResourceGraph,
  { op, ref, data }: AtomicOperation,
  settings: Pick<BodySettings, 'localId'>,
): Place {
  if (!ref && op === 'remove') throw invalid("To remove, an operation needs 'ref' or 'href'.", '');
  if (!ref) assertShape({ data }, op === 'add' ? 'create' : 'update');
  const [identity, pointer] = ref ? [ref, '/ref'] : [data as ResourceIdentifier, '/data'];
  const resource = graph.find(identity.type);
  if (!resource) {
    const hint = suggest(
      identity.type,
      graph.resources.map(({ type }) => type),
    );
    throw pathNotFound(`There is no type ${quoted(identity.type)}.${hint}`, `${pointer}/type`);
  }
  const name = ref?.relationship;
  if (name === undefined && op === 'add') {
    if (ref?.id !== undefined || ref?.lid !== undefined)
      throw invalid("To add to a resource, 'ref' needs a relationship.", '/ref');
    return { resource, path: ROUTES.create[1] };
  }
  const sentId = sentIdOf(identity, pointer, settings);
  if (name === undefined) return { resource, sentId, path: ROUTES.update[1] };
  const relationship = resource.fields.get(name);
  if (relationship?.kind === 'relationship')
    return { resource, sentId, relationship, path: ROUTES.setRelationship[1] };
  throw pathNotFound(`Type '${resource.type}' has no relationship ${quoted(name)}.`, '/ref/relationship');
}

export function operationEndpoint(
  graph: ResourceGraph,
  address: Address,
  operation: AtomicOperation,
  settings: Pick<BodySettings, 'localId'>,
): Endpoint {
  const { op, href } = operation;
  const place =
    href === undefined ? placeByIdentity(graph, operation, settings) : placeByHref(graph, address, href);
  try {
    return endpointAt(place, METHOD_OF[op]);
  } catch (error) {
    // The request's own method is fine, so this is no 405.
    throw error instanceof JsonApiError && error.status === 405
      ? invalid(`The target does not take '${op}'.`, '/op')
      : error;
  }
}
