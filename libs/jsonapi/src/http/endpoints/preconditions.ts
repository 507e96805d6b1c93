import { JsonApiError } from '../../errors/json-api-error.js';
import { satisfiesIfMatch } from '../../response/etag.js';
import type { Target } from './api.js';
import { type Exchange, idInUrl } from './exchange.js';
import { answerGet } from './read.js';
import { loadStored } from './stored.js';

/** Compares `If-Match`, under the row's lock, with what a GET of the same URL gives. */
export async function checkIfMatch(
  exchange: Exchange,
  { resource, sentId, relationship }: Omit<Target, 'operation'>,
): Promise<void> {
  const header = exchange.request.header('if-match');
  if (header === undefined || sentId === undefined) return;
  await loadStored(exchange, idInUrl(resource, sentId), []);
  const { headers } = await answerGet(exchange, { resource, sentId, relationship });
  if (satisfiesIfMatch(header, String(headers.ETag))) return;
  throw new JsonApiError('precondition-failed', {
    detail: 'The resource has changed since that ETag. Read it again.',
    source: { header: 'If-Match' },
  });
}
