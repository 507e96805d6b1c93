// A request to one of a resource's ten endpoints: parse, plan, run, render.
import { isRecord } from '../../../../protocol/src/index.js';
import { covers, Endpoints, type OperationName } from '../../graph/endpoints.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { parseQuery, type QueryTarget } from '../../query/parse-query.js';
import { parseQueryString } from '../../query/query-string.js';
import { Accepted } from '../../services/accepted.js';
import { relationshipAtPath, ROUTES, targetAt } from '../routing/routes.js';
import { noContent } from './answers.js';
import type { Answer, Api, ApiRequest, Target } from './api.js';
import { type Exchange, negotiate, openExchange } from './exchange.js';
import { runRequest } from './lifecycle.js';
import { checkIfMatch } from './preconditions.js';
import { answerGet, answerRead } from './read.js';
import { expectations } from './unchanged.js';
import { acceptedAnswer, identityOf, locationOf, writtenAnswer } from './write-answer.js';
import { admit, callService, type Intent, readIntent } from './write.js';

/** What a client may ask of an endpoint in its query string. */
export function queryTargetOf(
  { engine }: Pick<Api, 'engine'>,
  { resource, operation, relationship }: Target,
): QueryTarget {
  const shown = relationship?.target ?? resource;
  const hasData = covers(Endpoints.Query | Endpoints.Create | Endpoints.Update, operation);
  return {
    resource: shown,
    isCollection: operation === 'getAll' || (hasData && !!relationship?.toMany),
    kinds: hasData ? shown.queryKinds : [],
    custom: engine.definitions.parametersOf(shown),
    pageSize: shown.pageSize,
    maxPageSize: shown.maxPageSize,
    linkage: relationship && operation === 'getRelationship' ? { parent: resource, relationship } : undefined,
  };
}

async function answerWrite(exchange: Exchange, intent: Intent): Promise<Answer> {
  const { target } = intent;
  await checkIfMatch(exchange, target);
  const admitted = await admit(exchange, intent);
  const { resource, changes } = admitted;
  const isNew = target.operation === 'create';
  const returnsData = isNew || target.operation === 'update';
  const prefersNone = /(^|[\s,;])return\s*=\s*"?minimal\b/i.test(exchange.request.header('prefer') ?? '');
  const mayOmitData =
    returnsData && (prefersNone || resource.noContentIfUnchanged) && changes?.id !== undefined;
  const isAsExpected = mayOmitData ? await expectations(exchange.scope, admitted) : undefined;

  const result = await callService(exchange, admitted);
  if (result instanceof Accepted) return acceptedAnswer(exchange, result);
  // https://jsonapi.org/format/1.1/#crud-updating-relationship-responses-200
  const isReadable = target.relationship?.can.view && covers(resource.endpoints, 'getRelationship');
  if (isReadable && exchange.scope.isOverruled) return answerGet(exchange, target);
  if (!returnsData || result === undefined || result === null) return noContent();
  if (isRecord(result) && (await isAsExpected?.(result))) {
    const location = isNew ? locationOf(exchange, resource, identityOf(resource, result)) : undefined;
    return noContent({
      ...(location && { Location: location }),
      ...(prefersNone && { 'Preference-Applied': 'return=minimal' }),
    });
  }
  return (await writtenAnswer(exchange, target.resource, result, isNew)) ?? noContent();
}

export function targetOf(
  resource: ResourceType,
  operation: OperationName,
  { id, relationship }: ApiRequest['params'],
): Target {
  const [method, path] = ROUTES[operation];
  const named = relationship === undefined ? undefined : relationshipAtPath(resource, relationship);
  return targetAt({ resource, path, sentId: id, relationship: named }, method);
}

export async function serveResource(api: Api, request: ApiRequest, target: Target): Promise<Answer> {
  const { resource, operation } = target;
  const reads = covers(Endpoints.Query, operation);
  const hasBody = !reads && operation !== 'delete';
  const mediaType = negotiate(request, reads ? api.offer : { ...api.offer, offersHal: false }, hasBody);
  const document = hasBody ? await request.readBody() : undefined;
  const { parameters, query, intent } = api.engine.trace('parse', () => {
    const given = parseQueryString(request.search);
    return {
      parameters: given,
      query: parseQuery(given, queryTargetOf(api, target), api.querySettings),
      intent: reads ? undefined : readIntent(target, document, api),
    };
  });
  const exchange = await openExchange(api, request, {
    resource,
    operation,
    parameters,
    query,
    mediaType,
    document,
  });
  return runRequest(api, request, exchange.scope.context, () =>
    intent ? answerWrite(exchange, intent) : answerRead(exchange, target),
  );
}
