// https://jsonapi.org/format/1.1/#fetching-resources
import { describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { ref } from '../support/client.js';
import { problemsOf } from '../support/problems.js';
import { sendRaw } from '../support/raw-http.js';

const app = useApp(bookshop);

it('answers 200 with an array for a collection, even of one resource or none', async () => {
  expect(await app.ids('/books')).toEqual(['1', '2', '3', '4']);
  expect(await app.ids('/authors/2/books')).toEqual(['3']);
  expect(await app.ids('/authors/3/books')).toEqual([]);
});

it('answers 200 with one resource, or with null for an empty to-one', async () => {
  expect(await app.get('/books/2')).toMatchObject({ status: 200, body: { data: ref('books', 2) } });
  expect(await app.get('/books/3/author')).toMatchObject({ status: 200, body: { data: ref('authors', 2) } });
  expect(await app.get('/books/4/author')).toMatchObject({ status: 200, body: { data: null } });
});

it('answers 404 for a resource that does not exist', async () => {
  for (const path of ['/books/9', '/books/9/author', '/books/9/tags'])
    expect(await problemsOf(app.get(path))).toEqual(['404 resource-not-found']);
});

it.each([
  'abc',
  '01',
  '+1',
  '1.0',
  '1e0',
  '%201',
  '-0',
  '2147483648',
  '9'.repeat(40),
  '%00',
  "1'",
  '1,2',
  '%F0%9F%8C%8A',
])('answers 404 for %s, which cannot be an id, without asking the database', async (id) => {
  expect(await problemsOf(app.get(`/books/${id}`))).toEqual(['404 resource-not-found']);
  expect(app.statements).toEqual([]);
});

it('serves every link that it sends', async () => {
  const linksIn = (value): string[] =>
    Object.entries(value ?? {}).flatMap(([name, member]) =>
      name === 'links' ? Object.values(member) : typeof member === 'object' ? linksIn(member) : [],
    );
  const { body: home } = await app.get('');
  const links = new Set<string>([...linksIn(home), ...Object.values<string>(home.meta.resources)]);
  links.add(`${app.origin}/api/books?include=tags&page%5Bsize%5D=1,tags:1&sort=-title`);
  for (const link of links) {
    const { status, body } = await app.get(link);
    expect([link, status, body.links.self]).toEqual([link, 200, link]);
    for (const next of linksIn(body)) links.add(next);
  }
  expect(links.size).toBeGreaterThan(70);
});

it("has a resource as the primary data at the resource's self link", async () => {
  for (const resource of (await app.get('/books')).body.data)
    expect((await app.get(resource.links.self)).body.data).toEqual(resource);
});

it('lists the collections in the home document', async () => {
  const api = `${app.origin}/api`;
  const resources = Object.fromEntries(
    ['authors', 'books', 'reviews', 'tags'].map((type) => [type, `${api}/${type}`]),
  );
  for (const path of ['', '/'])
    expect((await app.get(path)).body).toEqual({ links: { self: api }, meta: { resources } });
});

it('takes a slash at the end of a path', async () => {
  expect(await app.ids('/books/')).toEqual(['1', '2', '3', '4']);
  expect((await app.get('/books/1/')).body.links.self).toBe(`${app.origin}/api/books/1`);
});

describe('the origin of links', () => {
  it('is the Host header, and not what an untrusted proxy forwards', async () => {
    const { body } = await app
      .get('/books/1')
      .set({ Host: 'shop.example:8080', 'X-Forwarded-Host': 'other.example', 'X-Forwarded-Proto': 'https' });
    expect(body.links.self).toBe('http://shop.example:8080/api/books/1');
  });

  it('is refused when it is no host name', async () => {
    const { status, body } = await sendRaw(app.origin, '/api/books', { host: 'shop.example/"x' });
    expect([status, body.errors[0].code]).toEqual([400, 'invalid-header']);
  });
});

describe('HTTP', () => {
  const PATHS = ['', '/books', '/books/1', '/books/1/tags', '/books/4/author', '/books/1/relationships/tags'];

  it('answers HEAD with the headers of GET and no body', async () => {
    for (const path of [...PATHS, '/books/9']) {
      const [got, head] = [await app.get(path), await app.send('head', path)];
      expect([head.status, head.text]).toEqual([got.status, undefined]);
      expect({ ...head.headers, date: '' }).toEqual({ ...got.headers, date: '' });
    }
  });

  it('answers 304 to If-None-Match with the strong ETag of a GET', async () => {
    for (const path of PATHS) {
      const { etag } = (await app.get(path)).headers;
      expect(etag).toMatch(/^"[^"]+"$/);
      for (const header of [etag, `W/${etag}`, `"other", ${etag}`, '*']) {
        const { status, text, headers } = await app.get(path).set('If-None-Match', header);
        expect([status, text, headers.etag]).toEqual([304, '', etag]);
      }
      expect((await app.send('head', path).set('If-None-Match', etag)).status).toBe(304);
      expect((await app.get(path).set('If-None-Match', '"other"')).status).toBe(200);
    }
  });

  it('changes the ETag with anything in the answer, and with nothing else', async () => {
    const etagOf = async (path) => (await app.get(path)).headers.etag;
    const [plain, compound] = [await etagOf('/books/1'), await etagOf('/books/1?include=author')];
    await app.patch('/authors/1', { ...ref('authors', 1), attributes: { name: 'Renamed' } });
    expect(await etagOf('/books/1')).toBe(plain);
    expect(await etagOf('/books/1?include=author')).not.toBe(compound);
  });

  it('gives an error no ETag and no 304', async () => {
    const { status, headers } = await app.get('/books/9').set('If-None-Match', '*');
    expect([status, headers.etag]).toEqual([404, undefined]);
  });

  it('answers 405 with Allow to a method that JSON:API does not have at a URL', async () => {
    for (const [method, path, allowed] of [
      ['post', '', 'GET HEAD'],
      ['patch', '/books', 'GET HEAD POST'],
      ['delete', '/books', 'GET HEAD POST'],
      ['put', '/books/1', 'DELETE GET HEAD PATCH'],
      ['post', '/books/1', 'DELETE GET HEAD PATCH'],
      ['post', '/books/1/tags', 'GET HEAD'],
      ['patch', '/books/1/author', 'GET HEAD'],
      ['post', '/books/1/relationships/author', 'GET HEAD PATCH'],
      ['delete', '/books/1/relationships/author', 'GET HEAD PATCH'],
      ['put', '/books/1/relationships/tags', 'DELETE GET HEAD PATCH POST'],
    ] as const) {
      const [refused, options] = [
        await app.send(method, path, { data: null }),
        await app.send('options', path),
      ];
      expect(await problemsOf(refused)).toEqual(['405 method-not-allowed']);
      expect(refused.headers.allow.split(', ').sort().join(' ')).toBe(allowed);
      expect([options.status, options.headers.allow]).toEqual([204, refused.headers.allow]);
    }
  });
});
