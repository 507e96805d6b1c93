import { describe, expect, it } from '@jest/globals';
import { toHal } from 'jsonapi-for-nest/document';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';

const HAL = 'application/hal+json';

describe("with the option 'hal'", () => {
  const app = useApp({ ...bookshop, options: { hal: true } });
  const getHal = (path) => app.get(path).accept(HAL);

  it.each([
    '/books?include=author,tags&page[size]=2',
    '/books/1',
    '/books/1/reviews',
    '/books/4/author',
    '/books/1/relationships/tags',
  ])('answers %s with the same resources and links', async (path) => {
    const [hal, usual] = [await getHal(path), await app.get(path)];
    expect([hal.status, hal.headers['content-type'], hal.headers.vary]).toEqual([200, HAL, 'Accept']);
    expect(hal.body).toEqual(toHal(usual.body));
    expect(hal.headers.etag).not.toBe(usual.headers.etag);
  });

  it('gives links that can be followed', async () => {
    const { body } = await getHal('/books?page[size]=1');
    const [book] = (await getHal(body._links.next.href)).body._embedded.books;
    expect([body._meta, book.title]).toEqual([{ total: 4 }, 'Orbits']);
    expect((await getHal(book._links.author.href)).body.name).toBe('Author A');
  });

  it('has an ETag that holds for HAL alone in a cache, and for the resource in a write', async () => {
    const { etag } = (await getHal('/books/1')).headers;
    const rename = (title) =>
      app.patch('/books/1', { type: 'books', id: '1', attributes: { title } }).set('If-Match', etag);
    expect((await getHal('/books/1').set('If-None-Match', etag)).status).toBe(304);
    expect((await app.get('/books/1').set('If-None-Match', etag)).status).toBe(200);
    expect([(await rename('A')).status, (await rename('B')).status]).toEqual([200, 412]);
  });

  it('keeps errors and writes JSON:API', async () => {
    const missing = await getHal('/books/99');
    expect([missing.status, missing.type]).toEqual([404, 'application/vnd.api+json']);
    expect((await app.post('/tags', { type: 'tags', attributes: { label: 'new' } }).accept(HAL)).status).toBe(
      406,
    );
  });
});

describe('without it', () => {
  const app = useApp(bookshop, { readOnly: true });

  it('answers 406', async () => {
    expect((await app.get('/books').accept(HAL)).status).toBe(406);
  });
});
