// Sends a request through the middleware to `fetch`, and keeps credentials at home.

/** A request on its way out. It is plain data, so a middleware can send it twice. */
export interface ClientRequest {
  readonly method: string;
  /** Absolute. */
  readonly url: string;
  readonly headers: Headers;
  readonly body?: string;
  readonly signal?: AbortSignal;
}

/** May change the request, answer it itself, or call `next` again. The first in the list is the outermost. */
export type Middleware = (
  request: ClientRequest,
  next: (request: ClientRequest) => Promise<Response>,
) => Response | Promise<Response>;

export interface TransportOptions {
  readonly middleware?: readonly Middleware[];
  /** The global `fetch` unless said. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
  /** Whether a browser sends its cookies to the base URL's origin. */
  readonly credentials?: 'omit' | 'same-origin' | 'include';
}

/** Any other header might hold a secret, under whatever name. */
const HARMLESS = new Set([
  'accept',
  'accept-language',
  'content-type',
  'if-match',
  'if-none-match',
  'prefer',
]);
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const MOST_REDIRECTS = 20;

function entriesOf(headers: Headers): [string, string][] {
  const entries: [string, string][] = [];
  headers.forEach((value, name) => entries.push([name, value]));
  return entries;
}

const keep = (headers: Headers, test: (name: string) => boolean) =>
  new Headers(entriesOf(headers).filter(([name]) => test(name)));

/** As `fetch` does it. Once a request has left home it stays without credentials, even if it is sent back. */
function redirected(request: ClientRequest, status: number, location: string): ClientRequest {
  const url = new URL(location, request.url).href;
  const becomesGet = status === 303 ? request.method !== 'HEAD' : status < 303 && request.method === 'POST';
  if (!becomesGet) return { ...request, url };
  const headers = keep(request.headers, (name) => name !== 'content-type');
  return { ...request, url, headers, method: 'GET', body: undefined };
}

export function createTransport(origin: string, options: TransportOptions) {
  const { middleware = [], fetch = (url, init) => globalThis.fetch(url, init) } = options;

  /** Redirects are followed here, since `fetch` would take a header such as `X-Api-Key` along to any origin. */
  async function send(first: ClientRequest): Promise<Response> {
    let [request, isHome] = [first, true];
    for (let count = 0; count <= MOST_REDIRECTS; count++) {
      const { url, method, body, signal } = request;
      const target = new URL(url);
      if (!/^https?:$/.test(target.protocol))
        throw new TypeError(`The client does not follow a ${target.protocol} URL.`);
      isHome &&= target.origin === origin;
      const headers = isHome ? request.headers : keep(request.headers, (name) => HARMLESS.has(name));
      const init = {
        method,
        headers,
        body,
        signal,
        credentials: isHome ? options.credentials : 'omit',
      } as const;
      const response = await fetch(url, { ...init, redirect: 'manual' });
      if (response.type === 'opaqueredirect') return followBlindly(url, init);
      const location = REDIRECTS.has(response.status) ? response.headers.get('location') : null;
      if (location === null) return response;
      await response.body?.cancel();
      request = redirected(request, response.status, location);
    }
    throw new TypeError(`${first.method} ${first.url} was redirected more than ${MOST_REDIRECTS} times.`);
  }

  /** A browser hides where a redirect leads. It drops `Authorization` by itself at another origin, but no other header. */
  function followBlindly(url: string, init: RequestInit & { readonly headers: Headers }): Promise<Response> {
    const isSafe = entriesOf(init.headers).every(([name]) => HARMLESS.has(name) || name === 'authorization');
    if (init.method === 'GET' && isSafe) return fetch(url, { ...init, redirect: 'follow' });
    throw new TypeError(
      `${init.method} ${url} was redirected. A browser follows that only for a GET with no headers of your own but Authorization.`,
    );
  }

  return middleware.reduceRight<typeof send>((next, step) => async (request) => step(request, next), send);
}
