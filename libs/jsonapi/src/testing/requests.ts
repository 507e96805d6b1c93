// A method and a URL to what they ask for and back, with the server's own routes and parser.
import type { INestApplicationContext } from '@nestjs/common';
import { type Query, QueryPrinter } from '../../../protocol/src/index.js';
import type { OperationName } from '../graph/endpoints.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import { relationshipNamed } from '../graph/resource-type.js';
import { encodeId } from '../graph/wire.js';
import { RequestParser } from '../http/request.parser.js';
import { Routing } from '../http/routing/routing.js';
import { idInUrl } from '../operations/operation.js';
import { usualSize } from '../query/page-parser.js';
import { formatQueryString, parseQueryString } from '../query/query-string.js';
import type { Endpoint } from '../request/context.js';
import { endpointAt, placeAt, ROUTES, stepsTo } from '../request/routes.js';
import { vocabularyOf } from './vocabulary.js';

/** A request as the services get it: with the names of properties, and with ids and values through their converters. */
export interface ParsedRequest {
  readonly operation: OperationName;
  /** The resource type in the URL. */
  readonly type: string;
  readonly id?: string;
  readonly relationship?: string;
  readonly query: Query;
}

export type UrlRequest = Omit<ParsedRequest, 'query'> & { readonly query?: Query };

export interface Router {
  /** `url` is absolute, or a path with or without the namespace. A mistake throws the server's `JsonApiError`. */
  readonly parseRequest: (method: string, url: string | URL) => ParsedRequest;
  /** The path, from the root, that `parseRequest` reads as this request. */
  readonly buildUrl: (request: UrlRequest) => string;
}

export function routerFor(app: INestApplicationContext): Router {
  const [graph, parser, { namespace }] = [app.get(ResourceGraph), app.get(RequestParser), app.get(Routing)];

  function parseRequest(method: string, url: string | URL): ParsedRequest {
    const { pathname, search } = new URL(url, 'http://relative.invalid');
    const path = `${pathname}/`.startsWith(`${namespace}/`) ? pathname.slice(namespace.length) : pathname;
    const target = endpointAt(placeAt(graph, path), method.toUpperCase());
    const { operation, resource, sentId, relationship } = target;
    return {
      operation,
      type: resource.type,
      ...(sentId !== undefined && { id: idInUrl(resource, sentId) }),
      ...(relationship && { relationship: relationship.key }),
      query: parser.parseQuery(parseQueryString(search.slice(1)), parser.queryTargetOf(target)),
    };
  }

  function endpointFor(request: UrlRequest): Endpoint {
    const { operation, id, relationship } = request;
    const resource = graph.get(request.type);
    for (const name of ['id', 'relationship'] as const) {
      if (ROUTES[operation][1].includes(`:${name}`) !== (request[name] !== undefined))
        throw new TypeError(
          `'${operation}' ${request[name] === undefined ? 'needs' : 'takes no'} '${name}'.`,
        );
    }
    return {
      resource,
      operation,
      sentId: id === undefined ? undefined : encodeId(resource, id),
      relationship: relationship === undefined ? undefined : relationshipNamed(resource, relationship),
    };
  }

  function buildUrl(request: UrlRequest): string {
    const target = endpointFor(request);
    const asked = parser.queryTargetOf(target);
    const { resource, linkage } = asked;
    const { include, page, ...rest } = request.query ?? {};
    const pageSize = rest.summary ? asked.pageSize : usualSize(asked, rest.filter);
    const isUsualPage = page?.kind === 'number' && page.number === 1 && page.size === pageSize;
    const printer = new QueryPrinter();
    printer.query({ ...rest, page: isUsualPage ? undefined : page }, vocabularyOf(graph, resource));
    if (include) printer.includes(include, vocabularyOf(graph, linkage?.parent ?? resource));
    const steps = [...target.resource.path.split('/'), ...stepsTo(target)];
    return `${namespace}/${steps.map(encodeURIComponent).join('/')}${formatQueryString(printer.parameters)}`;
  }

  return { parseRequest, buildUrl };
}
