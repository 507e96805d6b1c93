// What surrounds the work of any endpoint.
import type { OperationContext } from '../../request/operation-context.js';
import { isKnownTo } from '../../response/etag.js';
import type { Answer, Api, ApiRequest } from './api.js';
import { onlyOnce } from './idempotency.js';

export const isRead = ({ method }: ApiRequest): boolean => method === 'GET' || method === 'HEAD';

/** A read may be answered with 304. Any other request is one transaction, and its answer is made inside it. */
export async function runRequest(
  api: Api,
  request: ApiRequest,
  context: OperationContext,
  work: () => Promise<Answer>,
): Promise<Answer> {
  try {
    if (!isRead(request)) return await context.transaction(() => onlyOnce(api, request, context, work));
    const answer = await work();
    const { 'Content-Type': _type, ...headers } = answer.headers;
    const isKnown = headers.ETag !== undefined && isKnownTo(request.header('if-none-match'), headers.ETag);
    return isKnown && answer.status === 200 ? { status: 304, headers } : answer;
  } catch (error) {
    throw api.engine.repositories.explain(error, context);
  }
}
