// https://jsonapi.org/format/1.1/#crud-creating
import { expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { ref, toMany, toOne } from '../support/client.js';

const app = useApp(bookshop);

it('answers 201 with the resource as stored, and its URL in Location', async () => {
  const relationships = { author: toOne('authors', 2), tags: toMany('tags', 1, 3) };
  const { status, body, headers } = await app.post('/books', {
    type: 'books',
    attributes: { title: 'New' },
    relationships,
  });
  expect(status).toBe(201);
  expect(body.data.attributes).toEqual({ title: 'New', pages: null, price: '0.00', publishedAt: null });
  expect(body.data.relationships.author.data).toEqual(ref('authors', 2));
  expect(headers.location).toBe(body.data.links.self);
  expect(await app.ids(`${headers.location}/tags`)).toEqual(['1', '3']);
});

it('answers 409 when the type does not match the endpoint', async () => {
  const { status, body } = await app.post('/books', { type: 'authors' });
  expect(status).toBe(409);
  expect(body.errors[0].source).toEqual({ pointer: '/data/type' });
});
