// One request, or one operation of an atomic request, once its headers and its query string are read.
import { type JsonApiDocument, MEDIA_TYPE, type Query } from '../../../../protocol/src/index.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { decodeId } from '../../graph/wire.js';
import type { Parameter } from '../../query/query-string.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import { type Negotiated, type Offer, readAccept, readContentType } from '../../request/media-types.js';
import { OperationContext } from '../../request/operation-context.js';
import { Urls } from '../../response/links.js';
import { notFound } from '../../services/reading/resource.js';
import { Scope } from '../../services/scope.js';
import type { Api, ApiRequest, Caller } from './api.js';

export interface Exchange {
  readonly api: Api;
  readonly request: ApiRequest;
  readonly scope: Scope;
  readonly urls: Urls;
  readonly parameters: readonly Parameter[];
  /** What the answer is sent as. */
  readonly mediaType: Negotiated;
}

export interface Opening {
  readonly resource: ResourceType;
  readonly operation: JsonApiContext['operation'];
  readonly parameters: readonly Parameter[];
  readonly query: Query;
  readonly mediaType: Negotiated;
  readonly document?: unknown;
  readonly caller?: Caller;
  /** The context whose transaction this one shares. */
  readonly parent?: OperationContext;
}

/** Checks `Accept`, and `Content-Type` too if there is a body or it names JSON:API. */
export function negotiate(request: ApiRequest, offer: Offer, hasBody: boolean): Negotiated {
  const accepted = readAccept(request.header('accept'), offer);
  const contentType = request.header('content-type');
  if (!hasBody && !contentType?.toLowerCase().startsWith(MEDIA_TYPE)) return accepted;
  const sent = readContentType(contentType, offer);
  return {
    hal: accepted.hal,
    extensions: [...new Set([...sent.extensions, ...accepted.extensions])],
    profiles: [...new Set([...sent.profiles, ...accepted.profiles])],
  };
}

/** The id in code for one in a URL. One that no resource could have is a 404. */
export function idInUrl(resource: ResourceType, sentId: string | undefined): string {
  const id = sentId === undefined ? undefined : decodeId(resource, sentId);
  if (id === undefined) throw notFound(resource);
  return id;
}

export async function urlsFor(
  { linkBuilder, linkStyle }: Api,
  request: ApiRequest,
  context: OperationContext,
): Promise<Urls> {
  const builder = linkBuilder && (await linkBuilder.get(context));
  return new Urls(request.base, linkStyle, builder && ((link) => builder.build(link, context)));
}

export async function openExchange(api: Api, request: ApiRequest, opening: Opening): Promise<Exchange> {
  const { resource, operation, parameters, query, mediaType, caller = request, parent } = opening;
  const call = {
    request: caller.request,
    user: caller.user,
    query,
    origin: { resource: resource.ref, operation },
    mediaType,
    document: opening.document as JsonApiDocument | undefined,
    cancellation: request.cancellation,
  };
  const context = new OperationContext(call, operation, resource, parent);
  const scope = new Scope(api.engine, context, resource);
  return { api, request, scope, parameters, mediaType, urls: await urlsFor(api, request, context) };
}
