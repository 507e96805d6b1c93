// The Atomic Operations extension: https://jsonapi.org/ext/atomic/
import { ATOMIC_EXTENSION, type AtomicOperation, isList, isRecord } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { parseQuery } from '../../query/parse-query.js';
import { parseQueryString } from '../../query/query-string.js';
import { assertShape } from '../../request/draft.js';
import { piecesOf } from '../../response/json.js';
import { documentAnswer, noContent, recipientOf } from '../endpoints/answers.js';
import type { Answer, Api, ApiRequest } from '../endpoints/api.js';
import { negotiate, openExchange } from '../endpoints/exchange.js';
import { runRequest } from '../endpoints/lifecycle.js';
import { pathNotFound } from '../routing/routes.js';
import { AtomicRun } from './run-operations.js';

function operationsIn(document: unknown, most: number): readonly AtomicOperation[] {
  const operations = isRecord(document) ? document['atomic:operations'] : undefined;
  if (isList(operations) && operations.length > most) {
    const detail = `A request may have at most ${most} operations.`;
    throw new JsonApiError('too-many-operations', { detail, ...at('/atomic:operations') });
  }
  assertShape(document, 'atomic');
  return operations as AtomicOperation[];
}

export async function serveOperations(api: Api, request: ApiRequest): Promise<Answer> {
  const { graph, limits, repositories, trace } = api.engine;
  // The request belongs to no type. This one only says which database its transaction starts in.
  const resource =
    graph.resources.find(({ model }) => repositories.storeOf(model) === repositories.storeOf(undefined)) ??
    graph.resources[0];
  if (!resource) throw pathNotFound('This API has no resources.');
  const extensions = [ATOMIC_EXTENSION, ...api.offer.extensions];
  const mediaType = negotiate(
    request,
    { requiredExtension: ATOMIC_EXTENSION, ...api.offer, extensions, offersHal: false },
    true,
  );
  const parameters = parseQueryString(request.search);
  const target = {
    resource,
    pageSize: null,
    maxPageSize: resource.maxPageSize,
    isCollection: false,
    kinds: ['fields'],
    custom: new Set<string>(),
  } as const;
  const query = parseQuery(parameters, target, api.querySettings);
  const document = await request.readBody();
  const operations = trace('parse', () => operationsIn(document, limits.operations));
  const exchange = await openExchange(api, request, {
    resource,
    operation: 'custom',
    parameters,
    query,
    mediaType,
    document,
  });

  return runRequest(api, request, exchange.scope.context, async () => {
    const results = await new AtomicRun(exchange).all(operations);
    if (results.every((result) => result === undefined)) return noContent();
    const content = [',"atomic:results":', ...piecesOf(results.map((result) => `{${result ?? ''}}`))];
    return documentAnswer(recipientOf(exchange), { content });
  });
}
