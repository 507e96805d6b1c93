import { JsonApiError } from '../../errors/json-api-error.js';
import { parseQueryString } from '../../query/query-string.js';
import { OperationContext } from '../../request/operation-context.js';
import { quoted } from '../../support/suggest.js';
import { documentAnswer } from './answers.js';
import type { Answer, Api, ApiRequest } from './api.js';
import { negotiate, urlsFor } from './exchange.js';
import { runRequest } from './lifecycle.js';

/** The document at the namespace itself, which lists the collections. */
export async function serveHome(api: Api, request: ApiRequest): Promise<Answer> {
  const mediaType = negotiate(request, { ...api.offer, offersHal: false }, false);
  const [[parameter] = []] = parseQueryString(request.search);
  if (parameter !== undefined && !api.querySettings.ignoreUnknownParameters)
    throw new JsonApiError('unknown-parameter', {
      detail: `There is no parameter ${quoted(parameter)} here.`,
      source: { parameter },
    });
  const { user, cancellation } = request;
  const call = {
    request: request.request,
    user,
    query: {},
    origin: undefined,
    mediaType,
    document: undefined,
    cancellation,
  };
  const context = new OperationContext(call, 'custom', undefined);
  const urls = await urlsFor(api, request, context);
  const resources = Object.fromEntries(
    api.engine.graph.resources.map((resource) => [resource.type, urls.collection(resource)]),
  );
  const links = { self: urls.final({ kind: 'document', href: urls.base || '/' }) };
  return runRequest(api, request, context, () =>
    documentAnswer(
      { api, request, context, mediaType },
      { content: '', links, meta: { resources } },
      { etag: 'exact' },
    ),
  );
}
