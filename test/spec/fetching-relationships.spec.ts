// https://jsonapi.org/format/1.1/#fetching-relationships
import { expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { ref } from '../support/client.js';
import { problemsOf } from '../support/problems.js';

const app = useApp(bookshop, { readOnly: true });

it('answers 200 with the linkage at the self link of each relationship', async () => {
  const { body } = await app.get('/books?include=tags,reviews');
  for (const { links, data } of body.data.flatMap(({ relationships }) => Object.values(relationships))) {
    const answer = await app.get(links.self);
    expect([answer.status, answer.body.data]).toEqual([200, data]);
    expect(answer.body.links).toMatchObject(links);
  }
  expect(body.data).toHaveLength(4);
});

it('reads a many-to-many from both of its ends', async () => {
  expect((await app.get('/books/3/relationships/tags')).body.data).toEqual([ref('tags', 1), ref('tags', 2)]);
  expect((await app.get('/tags/1/relationships/books')).body.data).toEqual([
    ref('books', 1),
    ref('books', 3),
  ]);
});

it('answers 200 with null or an empty array for an empty relationship', async () => {
  expect(await app.get('/books/4/relationships/author')).toMatchObject({ status: 200, body: { data: null } });
  expect(await app.get('/books/4/relationships/tags')).toMatchObject({
    status: 200,
    body: { data: [], meta: { total: 0 } },
  });
});

it('answers 404 when the parent or the relationship does not exist', async () => {
  for (const path of [
    '/books/9/relationships/author',
    '/books/9/relationships/tags',
    '/books/x/relationships/tags',
  ])
    expect(await problemsOf(app.get(path))).toEqual(['404 resource-not-found']);
  for (const path of ['title', 'nothing', 'constructor', 'tags/1', ''])
    expect(await problemsOf(app.get(`/books/1/relationships/${path}`))).toEqual(['404 path-not-found']);
});

it('filters, sorts and pages the linkage of a to-many', async () => {
  const path = '/tags/2/relationships/books';
  expect(await app.ids(path, { sort: 'title' })).toEqual(['3', '2']);
  expect(await app.ids(path, { 'filter[author]': '1' })).toEqual(['2']);
  const { body } = await app.get(path, { 'page[size]': '1' });
  expect([body.data, body.meta]).toEqual([[ref('books', 2)], { total: 2 }]);
  expect(await app.ids(body.links.next)).toEqual(['3']);
});

it('includes from the parent, and keeps identifiers as the primary data', async () => {
  const { body } = await app.get('/books/2/relationships/author?include=author.books&fields[books]=title');
  expect(body.data).toEqual(ref('authors', 1));
  expect(body.included.map(({ type, id }) => ref(type, id))).toEqual([
    ref('authors', 1),
    ref('books', 1),
    ref('books', 2),
  ]);
});

it('answers 400 to an include that nothing in the answer would link to', async () => {
  expect(await problemsOf(app.get('/books/1/relationships/tags?include=author'))).toEqual([
    '400 invalid-query include',
  ]);
});
