// https://jsonapi.org/format/1.1/#fetching-sparse-fieldsets
import { expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { ref } from '../support/client.js';
import { detailOf, problemsOf } from '../support/problems.js';

const app = useApp(bookshop);
const fieldsOf = ({ attributes, relationships }) => Object.keys({ ...attributes, ...relationships });

it('sends only the fields in the comma-separated list', async () => {
  const { body } = await app.get('/books/1?fields[books]=author,title');
  expect(fieldsOf(body.data)).toEqual(['title', 'author']);
});

it('sends no fields for an empty value', async () => {
  const { body } = await app.get('/books/1?fields[books]=');
  expect(body.data).toEqual({ ...ref('books', 1), links: { self: `${app.origin}/api/books/1` } });
});

it('adds up a repeated parameter, and takes id as a name', async () => {
  const { body } = await app.get('/books/1?fields[books]=id,title&fields[books]=pages,title');
  expect(fieldsOf(body.data)).toEqual(['title', 'pages']);
});

it('holds for a type wherever it appears, and for no other type', async () => {
  const { body } = await app.get('/authors/2?include=mentor,books&fields[authors]=name&fields[tags]=label');
  expect([body.data, ...body.included].map(fieldsOf)).toEqual([
    ['name'],
    ['name'],
    ['title', 'pages', 'price', 'publishedAt', 'author', 'tags', 'reviews'],
  ]);
});

it('filters and sorts by fields that it leaves out, and does not read them', async () => {
  expect(await app.ids('/books?fields[books]=title&sort=pages&filter[author]=1')).toEqual(['2', '1']);
  expect(app.statements.join()).not.toContain('price');
});

it('shapes the answer to a write, and not what is written', async () => {
  const attributes = { title: 'New', pages: 7 };
  const created = await app.post('/books?fields[books]=title', { type: 'books', attributes });
  const updated = await app.patch('/books/1?fields[books]=price', { ...ref('books', 1), attributes });
  expect([fieldsOf(created.body.data), fieldsOf(updated.body.data)]).toEqual([['title'], ['price']]);
  expect(await app.ids('/books?filter[pages]=7')).toEqual(['1', '5']);
});

it.each([
  ['fields[books]', 'title,pags', "At position 7: Type 'books' has no field 'pags'. Did you mean 'pages'?"],
  ['fields[books]', 'author.name', "Type 'books' has no field 'author.name'."],
  ['fields[book]', 'title', "There is no type 'book'. Did you mean 'books'?"],
  ['fields', 'title', 'Name one type'],
  ['fields[books][author]', 'name', 'Name one type'],
])('answers 400 to %s=%s', async (name, value, detail) => {
  const answer = await app.get('/books', { [name]: value });
  expect(await problemsOf(answer)).toEqual([`400 invalid-query ${name}`]);
  expect(await detailOf(answer)).toContain(detail);
});
