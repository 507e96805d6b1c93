// One exchange with the server: a URL and a document out, a document or an error back.
import {
  DocumentError,
  type ErrorObject,
  isList,
  isObject,
  type JsonApiDocument,
  MEDIA_TYPE,
  parseDocument,
  stringifyDocument,
} from '../../protocol/src/index.js';
import { type ClientRequest, createTransport, type TransportOptions } from './transport.js';

export type HeaderValues = Readonly<Record<string, string | undefined>>;

export interface ConnectionOptions extends TransportOptions {
  /** The URL that the collections are under. In a browser it may be relative to the page. */
  readonly baseUrl: string | URL;
  /** Sent with every request to the base URL's origin. A function is asked each time. */
  readonly headers?: HeaderValues | (() => HeaderValues | Promise<HeaderValues>);
}

export interface CallOptions {
  readonly headers?: HeaderValues;
  readonly signal?: AbortSignal;
}

export interface WriteOptions extends CallOptions {
  /** The `etag` of an earlier read. If the resource has changed since, the call fails with 412. */
  readonly ifMatch?: string;
  /** A repeat of the call with the same key gets the first answer, and writes nothing. */
  readonly idempotencyKey?: string;
}

export interface RequestOptions extends WriteOptions {
  /** Sent as JSON. Text is sent as it is. */
  readonly body?: unknown;
}

/** An answer that is no failure. */
export interface Answer {
  readonly status: number;
  readonly headers: Headers;
  /** Where the answer came from. Relative links start there. */
  readonly url: string;
  readonly etag: string | undefined;
  /** `Location`, or for a 202 `Content-Location`, as an absolute URL. */
  readonly location: string | undefined;
  /** Absent if the answer has no body. */
  readonly document: JsonApiDocument | undefined;
}

/** The server refused a request, or did not answer with JSON. `errors` always has at least one. */
export class JsonApiClientError extends DocumentError {
  override readonly name = 'JsonApiClientError';
  readonly method: string;
  readonly url: string;
  readonly headers: Headers;

  constructor(
    errors: readonly ErrorObject[],
    request: Pick<ClientRequest, 'method' | 'url'>,
    response: Response,
  ) {
    super(errors, response.status);
    this.method = request.method;
    this.url = request.url;
    this.headers = response.headers;
  }
}

function parsed(text: string): JsonApiDocument | undefined {
  try {
    const document = parseDocument(text);
    return isObject(document) ? document : undefined;
  } catch {
    return undefined; // The caller reports it, with the text.
  }
}

async function answerOf(request: ClientRequest, response: Response): Promise<Answer> {
  const { status, headers } = response;
  const text = await response.text();
  const document = text === '' ? undefined : parsed(text);
  if (!(response.ok || status === 304) || (text !== '' && !document)) {
    const sent = isList(document?.errors) ? document.errors.filter((error) => isObject(error)) : [];
    const detail = `${request.method} ${request.url} was answered with ${status} and no JSON:API document.`;
    const own = { status: String(status), detail, meta: { body: text.slice(0, 1000) } };
    throw new JsonApiClientError(sent.length > 0 ? sent : [own], request, response);
  }
  const url = response.url || request.url;
  const location = headers.get('location') ?? (status === 202 ? headers.get('content-location') : null);
  const etag = headers.get('etag') ?? undefined;
  return {
    status,
    headers,
    url,
    etag,
    location: location === null ? undefined : new URL(location, url).href,
    document,
  };
}

function baseOf(baseUrl: string | URL): URL {
  const page = (globalThis as { location?: { href: string } }).location?.href;
  try {
    const base = new URL(baseUrl, page);
    if (baseUrl !== undefined && /^https?:$/.test(base.protocol) && !base.search && !base.username)
      return new URL(base.pathname.replace(/\/?$/, '/'), base);
  } catch {
    // Reported below.
  }
  throw new TypeError(
    "'baseUrl' must be an HTTP URL with no query and no user, such as https://example.com/api.",
  );
}

export class Connection {
  readonly base: URL;
  private readonly send: (request: ClientRequest) => Promise<Response>;

  constructor(private readonly options: ConnectionOptions) {
    this.base = baseOf(options.baseUrl);
    this.send = createTransport(this.base.origin, options);
  }

  async request(method: string, url: URL, options: RequestOptions, mediaType = MEDIA_TYPE): Promise<Answer> {
    const { body, signal, ifMatch, idempotencyKey } = options;
    signal?.throwIfAborted();
    const shared =
      typeof this.options.headers === 'function' ? await this.options.headers() : this.options.headers;
    const headers = new Headers();
    for (const values of [
      { Accept: mediaType, 'Content-Type': body === undefined ? undefined : mediaType },
      shared,
      { 'If-Match': ifMatch, 'Idempotency-Key': idempotencyKey },
      options.headers,
    ])
      for (const [name, value] of Object.entries(values ?? {}))
        if (value !== undefined) headers.set(name, value);

    const text = body === undefined || typeof body === 'string' ? body : stringifyDocument(body);
    const request = { method: method.toUpperCase(), url: url.href, headers, body: text, signal };
    return answerOf(request, await this.send(request));
  }
}
