// The little that differs between the requests and responses of Express and Fastify.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { MEDIA_TYPE } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { parseJson, readBytes } from '../../request/body/body-reader.js';
import type { Budget } from '../../request/budget.js';
import { Cancellation } from '../../request/cancellation.js';
import type { HttpRequest } from '../../request/http-request.js';
import type { Answer } from '../../response/answers/documents.js';
import type { Limits } from '../../support/limits.js';
import { Slot } from '../../support/slot.js';

interface FastifyReply {
  readonly raw: ServerResponse;
  code(status: number): FastifyReply;
  headers(headers: object): FastifyReply;
  getHeader(name: string): unknown;
  send(body?: unknown): unknown;
}

export type HttpResponse = FastifyReply | (ServerResponse & { send(body?: unknown): unknown });

const ORIGIN = /^https?:\/\/(?:[\w.-]+|\[[\da-f:.]+\])(?::\d{1,5})?$/i;

export const rawResponse = (response: HttpResponse): ServerResponse =>
  'raw' in response ? response.raw : response;

export function splitUrl({ originalUrl, url }: Pick<HttpRequest, 'url' | 'originalUrl'>): {
  path: string;
  search: string;
} {
  const whole = originalUrl ?? url;
  const at = whole.includes('?') ? whole.indexOf('?') : whole.length;
  return { path: whole.slice(0, at).replace(/^https?:\/\/[^/]*/i, ''), search: whole.slice(at + 1) };
}

export const namesJsonApi = ({ headers }: Pick<HttpRequest, 'headers'>): boolean =>
  !!headers['content-type']?.toLowerCase().startsWith(MEDIA_TYPE);

export function originOf({ protocol, host }: HttpRequest): string {
  const origin = `${protocol}://${host}`;
  if (host !== undefined && ORIGIN.test(origin)) return origin;
  throw new JsonApiError('invalid-header', {
    detail: 'The request names no valid host.',
    source: { header: 'Host' },
  });
}

/** An interceptor of the host's may have a request served a second time. */
const bodies = new Slot<HttpRequest, Buffer>();

/** The body as JSON. Where a parser of the host's has read the stream already, this takes what it left. */
export async function readBody(request: HttpRequest, limits: Limits, budget: Budget): Promise<unknown> {
  const stream = request.raw ?? (request as unknown as IncomingMessage);
  if (!stream.readableEnded)
    bodies.set(request, await readBytes(stream, request.headers['content-encoding'], limits));
  const read = bodies.get(request);
  if (read) return parseJson(read, limits, budget);
  const { rawBody, body = '' } = request;
  const given = rawBody ?? (Buffer.isBuffer(body) || typeof body === 'string' ? body : JSON.stringify(body));
  return parseJson(Buffer.from(given), limits, budget);
}

/** Is cancelled if the client hangs up before it has its answer. */
export function cancellationOf(response: HttpResponse): Cancellation {
  const [raw, cancellation] = [rawResponse(response), new Cancellation()];
  if (raw.destroyed) cancellation.cancel();
  raw.on('close', () => {
    if (!raw.writableEnded) cancellation.cancel();
  });
  return cancellation;
}

/** Sends the bytes as they are: given a string, both adapters would add a charset to the media type. */
export function send(response: HttpResponse, { status, headers, body }: Answer): void {
  const varies = response.getHeader('vary') as string | undefined;
  const all = varies === undefined ? headers : { ...headers, Vary: `${varies}, ${headers.Vary}` };
  if ('raw' in response) response.code(status).headers(all).send(body);
  else {
    response.statusCode = status;
    for (const name in all) response.setHeader(name, String(all[name]));
    if (body) response.setHeader('Content-Length', body.length);
    response.end(body);
  }
}
