// What Express and Fastify would each do in their own way. TEST_ADAPTER=fastify runs it on the second.
import { once } from 'node:events';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Body, Controller, Get, Param, Post } from '@nestjs/common';
import {
  Attr,
  type Changes,
  JsonApiBody,
  type JsonApiContext,
  JsonApiCtx,
  Resource,
  ReturnsResource,
} from 'jsonapi-for-nest';
import supertest from 'supertest';
import { useApp } from '../support/app.js';
import { Author, bookshop } from '../support/bookshop.js';
import { JSON_API } from '../support/client.js';

@Entity()
@Resource()
class Page {
  @PrimaryKey({ type: 'text' }) slug!: string;
  @Attr() @Property({ type: 'text' }) text!: string;
}

const waiting = new EventTarget();

@Controller()
class HostController {
  @Post('outside/authors')
  @ReturnsResource(Author)
  preview(@JsonApiBody(Author) changes: Changes<Author>) {
    return Object.assign(new Author(), { id: 9, name: changes.get('name') });
  }

  @Post('api/search')
  @ReturnsResource(Author)
  search(@Body() body: { name: string }) {
    return [Object.assign(new Author(), { id: 9, name: body.name })];
  }

  @Get('api/slow')
  @ReturnsResource(Author)
  async slow(@JsonApiCtx() { signal }: JsonApiContext) {
    waiting.dispatchEvent(new Event('started'));
    await once(signal, 'abort');
    waiting.dispatchEvent(new Event('aborted'));
    return [];
  }

  @Post('pages/:slug')
  plain(@Param('slug') slug: string) {
    return { slug };
  }
}

const app = useApp({
  entities: [...bookshop.entities, Page],
  seed: bookshop.seed,
  controllers: [HostController],
  options: { limits: { bodyBytes: 2_000_000 } },
});
const outcome = ({ status, headers, body }) => [status, headers['content-type'], body.errors?.[0].code];
const page = (id: string, text = 'x') => ({ type: 'pages', id, attributes: { text } });

describe('paths', () => {
  it.each([
    ['get', '/nothing', 404, 'path-not-found'],
    ['get', '/books/1/author/more/steps', 404, 'path-not-found'],
    ['post', '/nothing', 404, 'path-not-found'],
    ['put', '/books/1', 405, 'method-not-allowed'],
    ['delete', '/books', 405, 'method-not-allowed'],
    ['delete', '/books/', 405, 'method-not-allowed'],
    ['get', '/operations', 405, 'method-not-allowed'],
    ['get', '/books/%E0', 400, 'invalid-url'],
    ['get', '/%E0', 400, 'invalid-url'],
    ['patch', '/pages/100%', 400, 'invalid-url'],
    ['get', `/books/${'9'.repeat(300)}`, 404, 'resource-not-found'],
    ['get', `/books/1/${'x'.repeat(300)}`, 404, 'path-not-found'],
  ] as const)('answers %s %s with an error document', async (method, path, status, code) => {
    expect(outcome(await app.send(method, path))).toEqual([status, JSON_API, code]);
  });

  it.each(['', '/books', '/books/1', '/books/1/tags', '/books/1/relationships/tags'])(
    'takes a slash after /api%s',
    async (path) => {
      const [plain, slashed] = [await app.get(path), await app.get(`${path}/?`)];
      expect(slashed.status).toBe(200);
      expect(slashed.body.data).toEqual(plain.body.data);
    },
  );

  it('keeps the query after a slash', async () => {
    expect(await app.ids('/books/', { sort: '-id', 'page[size]': '2' })).toEqual(['4', '3']);
  });

  it.each(['long '.repeat(60), 'ü/'.repeat(40), '100%', 'a;b?c#d', '~3~'])('serves the id %s', async (id) => {
    const { location } = (await app.post('/pages', page(id))).headers;
    expect((await app.patch(location, page(id, 'y'))).status).toBe(200);
    const { body } = await app.get(location, { 'fields[pages]': 'text' });
    expect(body.data).toMatchObject({ ...page(id, 'y'), links: { self: location } });
    expect(body.links.self.split('?')[0]).toBe(location);
    expect((await app.delete(`${location}/`)).status).toBe(204);
  });

  it('answers HEAD with the headers of GET', async () => {
    const [got, head] = [await app.get('/books'), await app.send('head', '/books')];
    for (const name of ['content-type', 'content-length', 'etag'])
      expect(head.headers[name]).toBe(got.headers[name]);
    expect((await app.send('head', '/books').set('If-None-Match', got.headers.etag)).status).toBe(304);
  });
});

describe('bodies', () => {
  it.each(['application/json', 'text/plain', 'application/xml', 'nonsense', `${JSON_API}; charset=utf-8`])(
    'answers 415 to %s, well-formed or not',
    async (type) => {
      for (const body of ['{"data":{"type":"tags"}}', '{'])
        expect(outcome(await app.send('post', '/tags', body).set('Content-Type', type))).toEqual([
          415,
          JSON_API,
          'unsupported-media-type',
        ]);
    },
  );

  it('answers 415 to a body with no type', async () => {
    const response = await fetch(`${app.origin}/api/tags`, { method: 'POST', body: Buffer.from('{}') });
    expect([response.status, response.headers.get('content-type')]).toEqual([415, JSON_API]);
  });

  it.each(['', '{'])('answers 400 to the body "%s"', async (body) => {
    expect(outcome(await app.send('post', '/tags', body))).toEqual([400, JSON_API, 'malformed-body']);
  });

  it.each([JSON_API, 'application/json', 'text/csv'])(
    'deletes with the type %s and no body',
    async (type) => {
      expect((await app.delete('/reviews/1').set('Content-Type', type)).status).toBe(204);
    },
  );

  it("holds a body to its own limit, not the adapter's", async () => {
    expect((await app.post('/pages', page('big', 'x'.repeat(1_500_000)))).status).toBe(201);
    const tooBig = await app.post('/pages', page('bigger', 'x'.repeat(2_500_000)));
    expect(outcome(tooBig)).toEqual([413, JSON_API, 'body-too-large']);
  });

  it('inflates a body', async () => {
    const body = gzipSync(JSON.stringify({ data: page('zipped') }));
    expect((await app.send('post', '/pages', body).set('Content-Encoding', 'gzip')).status).toBe(201);
  });

  it('reads one for a hand-written handler outside the namespace', async () => {
    const { body } = await app.post(`${app.origin}/outside/authors`, {
      type: 'authors',
      attributes: { name: 'N' },
    });
    expect(body.data.attributes.name).toBe('N');
  });

  it("leaves a handler's @Body() to the host's parser", async () => {
    const { body } = await supertest(app.origin).post('/api/search').send({ name: 'N' });
    expect(body.data[0].attributes.name).toBe('N');
  });
});

describe('a client that hangs up', () => {
  const open = () => connect(Number(new URL(app.origin).port), '127.0.0.1');

  it('aborts the signal', async () => {
    const [socket, aborted] = [open(), once(waiting, 'aborted')];
    socket.write('GET /api/slow HTTP/1.1\r\nHost: localhost\r\n\r\n');
    await once(waiting, 'started');
    socket.destroy();
    expect(await aborted).toHaveLength(1);
  });

  it('in the middle of a body stores nothing and logs nothing', async () => {
    const [socket, body] = [open(), JSON.stringify({ data: page('cut') })];
    const head = `POST /api/pages HTTP/1.1\r\nHost: localhost\r\nContent-Type: ${JSON_API}`;
    socket.end(`${head}\r\nContent-Length: ${body.length + 1}\r\n\r\n${body}`);
    await once(socket.resume(), 'close');
    expect(await app.ids('/pages')).toEqual([]);
    expect(app.logs).toEqual([]);
  });
});
