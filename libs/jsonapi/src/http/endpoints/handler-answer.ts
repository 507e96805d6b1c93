// The answer for each kind of thing that a hand-written handler can return.
import { isRecord, type JsonApiDocument } from '../../../../protocol/src/index.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { encode } from '../../response/json.js';
import { Accepted } from '../../services/accepted.js';
import { notFound } from '../../services/reading/resource.js';
import { documentAnswer, noContent, recipientOf, topLevel } from './answers.js';
import type { Answer } from './api.js';
import type { Exchange } from './exchange.js';
import { isRead } from './lifecycle.js';
import { isPage, Presenter } from './presenter.js';
import { Reply, type ReplyOptions, ResourceQuery } from './results.js';
import { acceptedAnswer, assertMayBeHidden, locationOf } from './write-answer.js';

/** What the decorators of a handler say about its answer. */
export interface Answering {
  /** The type of its primary data. */
  readonly returns: ResourceType;
  readonly body: ResourceType | undefined;
  readonly defaultInclude: boolean;
  readonly status: number | undefined;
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
    .flatMap(([name, value]) => (value === undefined ? [] : [`,${encode(name)}:${encode(value)}`]))
    .join('');
  const parts = { content, links: { ...links, ...options.links }, meta: { ...meta, ...options.meta } };
  return documentAnswer(recipientOf(exchange), parts, {
    ...options,
    etag: isRead(exchange.request) ? 'exact' : undefined,
  });
}

export async function handlerAnswer(
  exchange: Exchange,
  handler: Answering,
  returned: unknown,
): Promise<Answer> {
  const { request, api } = exchange;
  const [result, own] =
    returned instanceof Reply ? [returned.data as unknown, returned.options] : [returned, {}];
  const reads = isRead(request);
  const options = {
    status: handler.status ?? (request.method === 'POST' && handler.body ? 201 : 200),
    ...own,
  };
  if (result instanceof Accepted) return acceptedAnswer(exchange, result, own);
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
