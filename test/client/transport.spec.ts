// The client against small servers on loopback, which answer as each test says.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { createClient, JsonApiClientError, type Middleware } from 'jsonapi-for-nest/client';

function useServer() {
  const fake = { origin: '', requests: [], answers: [] };
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    fake.requests.push({ method, url, headers, body: Buffer.concat(await request.toArray()).toString() });
    const { status = 200, body = { data: [] }, hangs, ...more } = fake.answers.shift() ?? {};
    if (hangs) hangs();
    else response.writeHead(status, more).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    fake.origin = `http://127.0.0.1:${server.address().port}`;
  });
  beforeEach(() => void (fake.requests.length = fake.answers.length = 0));
  afterAll(() => void server.close().closeAllConnections());
  return fake;
}

const [home, other] = [useServer(), useServer()];
const clientWith = (options = {}) => createClient({ baseUrl: `${home.origin}/api`, ...options });
const urlsAt = ({ requests }) => requests.map(({ method, url }) => `${method} ${url}`);
const pageWith = (next) => ({ body: { data: [], links: { next } } });

async function countOf(pages) {
  const all = [];
  for await (const page of pages) all.push(page);
  return all.length;
}

describe('credentials', () => {
  const secretive = () =>
    clientWith({
      headers: async () => ({ Authorization: 'Bearer a', Cookie: 'b=c' }),
      middleware: [(request, next) => (request.headers.set('X-Api-Key', 'd'), next(request))],
    });
  const secretsAt = ({ requests }) =>
    requests.map(
      ({ headers }) =>
        ['authorization', 'cookie', 'x-api-key', 'x-own'].filter((name) => headers[name]).length,
    );
  const own = { headers: { 'X-Own': 'e' } };

  it('stay behind when a link leads to another origin', async () => {
    home.answers.push(pageWith('?page=2'), pageWith({ href: `${other.origin}/a` }));
    other.answers.push(pageWith(`//${other.origin.slice(7)}/b`));
    expect(await countOf(secretive().pages('a', own))).toBe(4);
    await secretive().request('POST', `${other.origin}/c`, { ...own, body: {} });
    expect([secretsAt(home), secretsAt(other)]).toEqual([
      [4, 4],
      [0, 0, 0],
    ]);
    expect(other.requests[0].headers.accept).toBe('application/vnd.api+json');
  });

  it('follow a redirect only while it stays at home', async () => {
    home.answers.push({ status: 301, location: '/api/b' }, { status: 307, location: `${other.origin}/c` });
    other.answers.push({ status: 302, location: `${home.origin}/api/d` });
    await secretive().list('a', own);
    expect([secretsAt(home), secretsAt(other)]).toEqual([[4, 4, 0], [0]]);
  });

  it('are not taken from the cookie jar for another origin', async () => {
    const modes = [];
    const api = clientWith({
      credentials: 'include',
      fetch: (url, init) => (modes.push(init.credentials), fetch(url, init)),
    });
    await api.request('GET', 'a');
    await api.request('GET', other.origin);
    expect(modes).toEqual(['include', 'omit']);
  });
});

describe('URLs', () => {
  it('encode an id, and refuse one that would name another resource', async () => {
    const api = clientWith();
    await api.delete('a', 'b/c?d #é');
    for (const id of ['', '.', '..', undefined])
      await expect(api.delete('a', id)).rejects.toThrow('cannot be an id');
    expect(urlsAt(home)).toEqual(['DELETE /api/a/b%2Fc%3Fd%20%23%C3%A9']);
  });

  it('come from the resolver', async () => {
    const baseUrl = `${home.origin}/api`;
    const api = createClient({
      baseUrl,
      resolveUrl: (route, path) => (route.kind === 'operations' ? 'batch' : path.replace('people', 'staff')),
    });
    await api.related('people', '1', 'pets', { include: [] });
    await api.atomic((batch) => batch.delete('people', '1'));
    expect(urlsAt(home)).toEqual(['GET /api/staff/1/pets?include=', 'POST /api/batch']);
  });

  it('are below the base for a path, and as they are for a link', async () => {
    for (const target of ['a', '/a', '/api/a', '/api', { href: '/a' }])
      await clientWith().request('get', target);
    expect(urlsAt(home)).toEqual(['GET /api/a', 'GET /api/a', 'GET /api/a', 'GET /api', 'GET /a']);
    await expect(clientWith().request('GET', 'data:,{}')).rejects.toThrow('does not follow');
  });

  it.each([undefined, '/api', 'localhost:3000', 'http://127.0.0.1/api?key=1'])(
    'cannot start from %p',
    (baseUrl) => {
      expect(() => createClient({ baseUrl })).toThrow("'baseUrl' must be");
    },
  );
});

describe('a request', () => {
  it('has only the fields given, exact numbers and bare identifiers', async () => {
    const owner = { type: 'people', id: '2', name: 'B' };
    await clientWith().update('a', '1', {
      attributes: { big: 2n ** 70n, no: undefined },
      relationships: { owner, no: undefined },
    });
    expect(home.requests[0].body).toBe(
      '{"data":{"type":"a","id":"1","attributes":{"big":1180591620717411303424},"relationships":{"owner":{"data":{"type":"people","id":"2"}}}}}',
    );
  });

  it('is not sent with a field in the wrong place, or a link with no type', async () => {
    await expect(clientWith().create('a', { title: 'A' })).rejects.toThrow("'title' belongs under");
    await expect(clientWith().create('a', { relationships: { b: '1' } })).rejects.toThrow(
      'needs a type and an id',
    );
    expect(home.requests).toEqual([]);
  });

  it("for a resource's action is a POST with its body", async () => {
    home.answers.push({ body: { data: { type: 'invoices', id: '1', attributes: { total: '0.00' } } } });
    const api = clientWith();
    const { data } = await api.action('invoices', 'refund', {
      id: '1',
      returns: 'invoices',
      body: { meta: { why: 'late' } },
    });
    expect([urlsAt(home), home.requests[0].body, data.total]).toEqual([
      ['POST /api/invoices/1/refund'],
      '{"meta":{"why":"late"}}',
      '0.00',
    ]);
  });

  it('passes through the middleware, which can send it again', async () => {
    const newToken = async () => 'fresh';
    const refreshing: Middleware = async (request, next) => {
      const response = await next(request);
      if (response.status !== 401) return response;
      request.headers.set('Authorization', `Bearer ${await newToken()}`);
      return next(request);
    };
    const statuses = [];
    const noting = async (request, next) => {
      const response = await next(request);
      return (statuses.push(response.status), response);
    };
    home.answers.push({ status: 401 }, { status: 204 });
    const { data } = await clientWith({ middleware: [refreshing, noting] }).create('a', { id: '1' });
    expect([data, statuses]).toEqual([undefined, [401, 204]]);
    expect(home.requests[1]).toMatchObject({
      headers: { authorization: 'Bearer fresh' },
      body: '{"data":{"type":"a","id":"1"}}',
    });
  });

  it('keeps its body through a 307, and becomes a GET after a 303', async () => {
    home.answers.push({ status: 307, location: 'b' }, { status: 303, location: 'c' });
    const { url } = await clientWith().create('a', {});
    expect([urlsAt(home), url]).toEqual([
      ['POST /api/a', 'POST /api/b', 'GET /api/c'],
      `${home.origin}/api/c`,
    ]);
    expect(home.requests.map(({ body }) => body.length > 0)).toEqual([true, true, false]);
  });

  it('ends when its signal fires, on a later page too', async () => {
    const controller = new AbortController();
    home.answers.push(pageWith('?page=2'), { hangs: () => controller.abort() });
    await expect(countOf(clientWith().pages('a', { signal: controller.signal }))).rejects.toMatchObject({
      name: 'AbortError',
    });
  });
});

describe('an answer', () => {
  it('keeps large numbers exact', async () => {
    home.answers.push({ body: '{"data":{"type":"a","id":"1","attributes":{"big":9007199254740993}}}' });
    expect((await clientWith().get('a', '1')).data.big).toBe(9007199254740993n);
  });

  it('gives the place of an accepted job', async () => {
    home.answers.push({ status: 202, 'content-location': '/api/jobs/1', body: '' });
    expect(await clientWith().create('a', {})).toMatchObject({
      status: 202,
      location: `${home.origin}/api/jobs/1`,
      data: undefined,
    });
  });

  it('that refuses throws its errors, with its own status and headers', async () => {
    const errors = [{ code: 'slow-down', detail: 'Too many.' }];
    home.answers.push({ status: 429, 'retry-after': '3', body: { errors } });
    const error = await clientWith()
      .list('a')
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(JsonApiClientError);
    expect(error).toMatchObject({
      status: 429,
      errors,
      message: 'Too many.',
      method: 'GET',
      url: `${home.origin}/api/a`,
    });
    expect(error.headers.get('retry-after')).toBe('3');
  });

  it.each([502, 200])('of %i that is not JSON throws too', async (status) => {
    home.answers.push({ status, body: '<html>' });
    await expect(clientWith().list('a')).rejects.toMatchObject({
      status,
      errors: [{ meta: { body: '<html>' } }],
    });
  });

  it('cannot lead the client in circles', async () => {
    home.answers.push(pageWith('?page=2'), pageWith('?page=2'));
    await expect(countOf(clientWith().pages('a'))).rejects.toThrow('lead back');
    home.answers.push(...Array(21).fill({ status: 302, location: 'a' }));
    await expect(clientWith().list('a')).rejects.toThrow('more than 20 times');
  });
});
