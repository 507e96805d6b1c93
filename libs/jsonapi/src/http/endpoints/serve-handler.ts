// A request to a hand-written handler. It gets the same parsing, rules and rendering as the generated endpoints.
import type { QueryKind } from '../../graph/resource-options.js';
import { type Relationship, type ResourceType, rootResource } from '../../graph/resource-type.js';
import { IDENTITIES } from '../../planning/read/read-plan.js';
import { parseQuery } from '../../query/parse-query.js';
import { parseQueryString } from '../../query/query-string.js';
import { type Draft, readResourceDraft } from '../../request/draft.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import { assertReadable } from '../../services/reading/related.js';
import { requireById } from '../../services/reading/resource.js';
import { acceptResource, writtenResource } from './accept.js';
import type { Answer, Api, ApiRequest } from './api.js';
import { type Exchange, idInUrl, negotiate, openExchange } from './exchange.js';
import { type Answering, handlerAnswer } from './handler-answer.js';
import { isRead, runRequest } from './lifecycle.js';
import { precheck } from './precheck.js';
import { checkIfMatch } from './preconditions.js';
import { loadStored } from './stored.js';

/** What a route at or below a resource's own `/:id` names. */
export interface Parent {
  readonly resource: ResourceType;
  readonly relationship: Relationship | undefined;
}

/** What the decorators of a handler say. */
export interface Handler extends Answering {
  readonly parent: Parent | undefined;
  /** The type whose id is the route's `:id`, if that is known. */
  readonly owner: ResourceType | undefined;
  readonly kinds: readonly QueryKind[];
  /** Whether it takes the custom parameters of the type's definitions. */
  readonly takesCustom: boolean;
  readonly pageSize: number | null;
  readonly maxPageSize: number;
  /** Whether it reads a query parameter itself. */
  readonly readsParameter: (name: string) => boolean;
}

/** A handler does not run for a resource or a relationship in its URL that a definition hides. */
async function checkParent(
  { api, scope, request }: Exchange,
  { resource, relationship }: Parent,
): Promise<void> {
  const own = resource === scope.resource ? scope : scope.nested('custom', resource);
  const hidesRows =
    own.rules.inFamily(resource, 'onApplyFilter') && api.engine.repositories.hasStorage(resource.model);
  const id = () => idInUrl(resource, request.params.id);
  if (relationship && own.rules.inFamily(resource, 'onApplySparseFieldSet'))
    await assertReadable(own, id(), relationship);
  else if (hidesRows) await requireById(own, id(), IDENTITIES);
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
  // The links of a page that a hook has cut must work too.
  const isPagedByHook =
    api.engine.definitions.has(returns, 'onApplyPagination') && !handler.kinds.includes('page');
  const target = {
    ...handler,
    resource: returns,
    kinds: isPagedByHook ? [...handler.kinds, 'page' as const] : handler.kinds,
    isCollection: true,
    custom,
    isHandlers: handler.readsParameter,
  };
  const { trace } = api.engine;
  const query = trace('parse', () => parseQuery(parameters, target, api.querySettings));
  const document = body && (await request.readBody());
  const draft = body && trace('parse', () => readDraft(api, request, handler, document));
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
    if (handler.parent) await checkParent(exchange, handler.parent);
    if (owner && !isRead(request))
      await checkIfMatch(
        { ...exchange, scope: exchange.scope.nested('custom', owner) },
        { resource: owner, sentId: request.params.id },
      );
    if (draft) await acceptBody(exchange, draft);
    const result = await run(context);
    context.modelState.throwIfInvalid((field) => context.changes?.pointerTo(field));
    await context.openTransaction?.flush();
    return handlerAnswer(exchange, handler, result);
  });
}
