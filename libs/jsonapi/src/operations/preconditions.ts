import { Injectable } from '@nestjs/common';
import { isRecord } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import type { Context, Endpoint } from '../request/context.js';
import type { HttpRequest } from '../request/http-request.js';
import type { Answer } from '../response/answers/documents.js';
import { isKnownTo, satisfiesIfMatch } from '../response/etag.js';
import { ReadOperations } from './read.operations.js';

const refusal = (header: string, detail: string) =>
  new JsonApiError('precondition-failed', { detail, source: { header } });

function assertMatch(wanted: string | undefined, etag: string): void {
  if (wanted !== undefined && !satisfiesIfMatch(wanted, etag))
    throw refusal('If-Match', 'The resource has changed since that ETag. Read it again.');
}

export const hasPreconditions = ({ headers }: HttpRequest): boolean =>
  (headers['if-match'] ?? headers['if-none-match']) !== undefined;

/** For a read: a 412 if the answer is not the one that the client asks for, and a 304 if it has that already. */
export function underPreconditions<Other>(
  { headers: sent }: HttpRequest,
  answer: Answer | Other,
): Answer | Other {
  const { 'if-match': wanted, 'if-none-match': known } = sent;
  if ((wanted ?? known) === undefined || !isRecord(answer) || answer.status !== 200) return answer;
  const { 'Content-Type': _type, ...headers } = (answer as unknown as Answer).headers;
  if (headers.ETag === undefined) return answer;
  assertMatch(wanted, headers.ETag);
  return isKnownTo(known, headers.ETag) ? { status: 304, headers } : answer;
}

/** Compares `If-Match` and `If-None-Match` of a write, under the row's lock, with what a GET of the same URL gives. */
@Injectable()
export class Preconditions {
  constructor(private readonly reads: ReadOperations) {}

  async check(context: Context, endpoint: Omit<Endpoint, 'operation'>): Promise<void> {
    const { 'if-match': wanted, 'if-none-match': unwanted } = (context.request as HttpRequest).headers;
    if ((wanted ?? unwanted) === undefined || endpoint.sentId === undefined) return;
    const etag = String((await this.reads.answerGet(context, endpoint)).headers.ETag);
    assertMatch(wanted, etag);
    if (isKnownTo(unwanted, etag))
      throw refusal('If-None-Match', 'The resource exists in a state that the request rules out.');
  }
}
