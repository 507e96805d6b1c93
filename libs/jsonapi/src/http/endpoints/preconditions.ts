import { Injectable } from '@nestjs/common';
import { isRecord } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import type { Context, Endpoint } from '../../request/context.js';
import type { Answer } from '../../response/answers/documents.js';
import { isKnownTo, satisfiesIfMatch } from '../../response/etag.js';
import type { HttpRequest } from '../adapters/http.js';
import { idInUrl } from '../request.parser.js';
import { ReadEndpoints } from './read.endpoints.js';
import { WriteGate } from './write.gate.js';

/** A 304 in place of an answer that the client has already. */
export function unlessKnown<Other>({ headers: sent }: HttpRequest, answer: Answer | Other): Answer | Other {
  if (sent['if-none-match'] === undefined || !isRecord(answer) || answer.status !== 200) return answer;
  const { 'Content-Type': _type, ...headers } = (answer as unknown as Answer).headers;
  return headers.ETag !== undefined && isKnownTo(sent['if-none-match'], headers.ETag)
    ? { status: 304, headers }
    : answer;
}

/** Compares `If-Match` and `If-None-Match` of a write, under the row's lock, with what a GET of the same URL gives. */
@Injectable()
export class Preconditions {
  constructor(
    private readonly gate: WriteGate,
    private readonly reads: ReadEndpoints,
  ) {}

  async check(context: Context, endpoint: Omit<Endpoint, 'operation'>): Promise<void> {
    const { 'if-match': wanted, 'if-none-match': unwanted } = (context.request as HttpRequest).headers;
    if ((wanted ?? unwanted) === undefined || endpoint.sentId === undefined) return;
    await this.gate.lock(context, idInUrl(endpoint.resource, endpoint.sentId));
    const etag = String((await this.reads.answerGet(context, endpoint)).headers.ETag);
    const refusal = (header: string, detail: string) =>
      new JsonApiError('precondition-failed', { detail, source: { header } });
    if (wanted !== undefined && !satisfiesIfMatch(wanted, etag))
      throw refusal('If-Match', 'The resource has changed since that ETag. Read it again.');
    if (isKnownTo(unwanted, etag))
      throw refusal('If-None-Match', 'The resource exists in a state that the request rules out.');
  }
}
