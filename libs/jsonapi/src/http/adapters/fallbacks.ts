// Answers for requests under the namespace that reach no controller: no route matched, or the adapter gave up first.
import { ATOMIC_EXTENSION } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { readContentType } from '../../request/media-types.js';
import { errorAnswer, noContent } from '../endpoints/answers.js';
import type { Answer } from '../endpoints/api.js';
import type { JsonApiRuntime } from '../json-api.runtime.js';
import { methodNotAllowed, methodsAt, pathNotFound, placeAt, targetAt } from '../routing/routes.js';
import { type HttpRequest, type HttpResponse, send, splitUrl } from './http.js';

export type Next = (error?: unknown) => void;

/** What is at a path below the namespace. It throws unless the method is `OPTIONS`. */
function unrouted({ api, routing }: JsonApiRuntime, method: string, path: string): Answer {
  const own = path.replace(/\/$/, '');
  const fixed = own === '' ? ['GET', 'HEAD'] : own === routing.operationsPath ? ['POST'] : undefined;
  if (method === 'OPTIONS')
    return noContent({ Allow: (fixed ?? methodsAt(placeAt(api.engine.graph, path))).join(', ') });
  if (fixed && !fixed.includes(method)) throw methodNotAllowed(method, fixed);
  if (!fixed) targetAt(placeAt(api.engine.graph, path), method);
  throw pathNotFound('Nothing is served here for this request.');
}

/** For an error of the router, or of a body parser that the adapter has for all routes. */
function refused({ api }: JsonApiRuntime, { headers }: HttpRequest, error: unknown): never {
  if (error instanceof URIError)
    throw new JsonApiError('invalid-url', { detail: 'The path is not percent-encoded UTF-8.' });
  const {
    status,
    statusCode = status,
    type,
    code,
  } = error as { status?: number; statusCode?: number; type?: string; code?: string };
  const isFromParser = type !== undefined || code?.startsWith('FST_ERR_CTP') === true;
  if (!isFromParser || statusCode === undefined || statusCode >= 500) throw error;
  readContentType(headers['content-type'], {
    ...api.offer,
    extensions: [ATOMIC_EXTENSION, ...api.offer.extensions],
  });
  if (statusCode === 413) throw new JsonApiError('body-too-large', { detail: 'The body is too large.' });
  throw new JsonApiError('malformed-body', { detail: 'The body is not JSON.' });
}

function answering(runtime: JsonApiRuntime, response: HttpResponse, work: () => Answer): void {
  let answer: Answer;
  try {
    answer = work();
  } catch (error) {
    answer = errorAnswer(runtime.api, error);
  }
  send(response, runtime.outgoing(answer));
}

export function onRefused(
  runtime: JsonApiRuntime,
  request: HttpRequest,
  response: HttpResponse,
  error: unknown,
): void {
  answering(runtime, response, () => refused(runtime, request, error));
}

export function onUnrouted(
  runtime: JsonApiRuntime,
  request: HttpRequest,
  response: HttpResponse,
  next: Next,
): void {
  const path = runtime.mount.below(splitUrl(request).path);
  if (path === undefined) next();
  else answering(runtime, response, () => unrouted(runtime, request.method, path));
}
