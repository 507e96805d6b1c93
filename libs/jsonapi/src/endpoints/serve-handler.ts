// A request to a hand-written handler. It gets the same parsing, rules and rendering as the generated endpoints.
import type { JsonApiContext } from '../context/json-api-context.js';
import type { JsonApiDocument } from '../document/types.js';
import type { QueryKind } from '../graph/resource-options.js';
import { type ResourceType, rootResource } from '../graph/resource-type.js';
import { parseQuery } from '../query/parse-query.js';
import { parseQueryString } from '../query/query-string.js';
import { type Draft, readResourceDraft } from '../request/draft.js';
import { stringify } from '../response/json.js';
import { Accepted } from '../services/accepted.js';
import { notFound } from '../services/reading/resource.js';
import { isRecord } from '../support/objects.js';
import { acceptResource, writtenResource } from './accept.js';
import { documentAnswer, noContent, recipientOf, topLevel } from './answers.js';
import type { Answer, Api, ApiRequest } from './api.js';
import { type Exchange, idInUrl, negotiate, openExchange } from './exchange.js';
import { isRead, runRequest } from './lifecycle.js';
import { precheck } from './precheck.js';
import { checkIfMatch } from './preconditions.js';
import { isPage, Presenter } from './presenter.js';
import { Reply, type ReplyOptions, ResourceQuery } from './results.js';
import { loadStored } from './stored.js';
import { acceptedAnswer, assertMayBeHidden, locationOf } from './write-answer.js';

/** What the decorators of a handler say. */
export interface Handler {
  /** The type of its primary data. */
  readonly returns: ResourceType;
  readonly body: ResourceType | undefined;
  /** The type whose id is the route's `:id`, if that is known. */
  readonly owner: ResourceType | undefined;
  readonly kinds: readonly QueryKind[];
  /** Whether it takes the custom parameters of the type's definitions. */
  readonly takesCustom: boolean;
  readonly pageSize: number | null;
  readonly maxPageSize: number;
  readonly defaultInclude: boolean;
  readonly status: number | undefined;
  /** Whether it reads a query parameter itself. */
  readonly readsParameter: (name: string) => boolean;
}

function isDocument({ model }: ResourceType, result: unknown): result is JsonApiDocument {
  if (!isRecord(result) || result instanceof model.class || model.key.read(result) !== undefined)
    return false;
  return 'data' in result || 'meta' in result || 'errors' in result;
}

function wholeDocument(
  exchange: Exchange,
  { links, meta, jsonapi: _own, ...members }: JsonApiDocument,
  options: ReplyOptions,
) {
  const content = Object.entries(members)
    .flatMap(([name, value]) => (value === undefined ? [] : [`,${stringify(name)}:${stringify(value)}`]))
    .join('');
  const parts = { content, links: { ...links, ...options.links }, meta: { ...meta, ...options.meta } };
  return documentAnswer(recipientOf(exchange), parts, {
    ...options,
    etag: isRead(exchange.request) ? 'exact' : undefined,
  });
}

async function answerWith(exchange: Exchange, handler: Handler, returned: unknown): Promise<Answer> {
  const { request, api } = exchange;
  const [result, own] =
    returned instanceof Reply ? [returned.data as unknown, returned.options] : [returned, {}];
  const reads = isRead(request);
  const options = {
    status: handler.status ?? (request.method === 'POST' && handler.body ? 201 : 200),
    ...own,
  };
  if (result instanceof Accepted) return acceptedAnswer(exchange, result);
  if (result === undefined && own.meta) return wholeDocument(exchange, {}, options);
  if (options.status === 204 || (result === undefined && !reads)) return noContent(own.headers);
  if (isDocument(handler.returns, result)) return wholeDocument(exchange, result, options);

  const resource = handler.returns;
  if (
    result instanceof ResourceQuery &&
    api.engine.graph.get(result.resource as never).model !== resource.model
  )
    throw new TypeError(`A handler that returns type '${resource.type}' gave a query for another.`);
  const scope = reads ? exchange.scope : exchange.scope.afresh();
  const presenter = new Presenter(exchange, scope, resource, handler);
  const primary = await presenter.rowsFor(result, await presenter.plan());
  if (!primary && reads) throw notFound(resource);
  if (!primary && isRecord(result)) {
    await assertMayBeHidden(scope, resource, result);
    return noContent(own.headers);
  }

  const { links, meta } = topLevel(exchange, resource, reads ? request.url : undefined, primary);
  const location =
    options.status === 201 && primary && !isPage(primary) && locationOf(exchange, resource, primary);
  return documentAnswer(
    recipientOf(exchange, primary),
    {
      content: await presenter.render(primary),
      links: { ...links, ...own.links },
      meta: { ...meta, ...own.meta },
    },
    {
      status: options.status,
      headers: { ...(location && { Location: location }), ...own.headers },
      etag: reads ? (isPage(primary) ? 'exact' : 'portable') : undefined,
    },
  );
}

function readDraft(
  api: Api,
  { method, params }: ApiRequest,
  { body, owner }: Handler,
  document: unknown,
): Draft | undefined {
  if (!body) return undefined;
  const isNew = method === 'POST';
  const isInUrl = !isNew && params.id !== undefined && owner && rootResource(owner) === rootResource(body);
  return readResourceDraft(
    document,
    { resource: body, isNew, id: isInUrl ? idInUrl(body, params.id) : undefined },
    api,
  );
}

/** PATCH checks the fields that were sent. POST and PUT check them all. */
async function acceptBody(exchange: Exchange, draft: Draft): Promise<void> {
  const { scope, request } = exchange;
  const isNew = request.method === 'POST';
  const stored = isNew
    ? undefined
    : await loadStored(exchange, String(draft.id), [...draft.relationships.keys()]);
  const changes = await acceptResource(scope, draft, stored, isNew);
  const isPatch = request.method === 'PATCH';
  await precheck(
    scope,
    writtenResource(scope, draft, stored),
    changes,
    isPatch ? stored : undefined,
    !isPatch,
  );
}

export async function serveHandler(
  api: Api,
  request: ApiRequest,
  handler: Handler,
  run: (context: JsonApiContext) => Promise<unknown>,
): Promise<Answer> {
  const { returns, body, owner } = handler;
  const mediaType = negotiate(
    request,
    isRead(request) ? api.offer : { ...api.offer, offersHal: false },
    !!body,
  );
  const parameters = parseQueryString(request.search);
  const custom = handler.takesCustom ? api.engine.definitions.parametersOf(returns) : new Set<string>();
  const target = {
    ...handler,
    resource: returns,
    isCollection: true,
    custom,
    isHandlers: handler.readsParameter,
  };
  const query = parseQuery(parameters, target, api.querySettings);
  const document = body && (await request.readBody());
  const draft = readDraft(api, request, handler, document);
  const resource = body ?? returns;
  const exchange = await openExchange(api, request, {
    resource,
    operation: 'custom',
    parameters,
    query,
    mediaType,
    document,
  });
  const { context } = exchange.scope;

  return runRequest(api, request, context, async () => {
    if (owner && !isRead(request))
      await checkIfMatch(
        { ...exchange, scope: exchange.scope.nested('custom', owner) },
        { resource: owner, sentId: request.params.id },
      );
    if (draft) await acceptBody(exchange, draft);
    const result = await run(context);
    context.modelState.throwIfInvalid((field) => context.changes?.pointerTo(field));
    await context.openTransaction?.flush();
    return answerWith(exchange, handler, result);
  });
}
