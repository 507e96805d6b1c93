// https://jsonapi.org/format/1.1/#fetching-sorting
import { expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { detailOf, problemsOf } from '../support/problems.js';

const app = useApp(bookshop);
const order = async (sort: string, path = '/books') => (await app.ids(path, { sort })).join(' ');

it('sorts ascending, or descending after a minus', async () => {
  expect(await order('title')).toBe('4 3 2 1');
  expect(await order('-title')).toBe('1 2 3 4');
  expect(await order('-id')).toBe('4 3 2 1');
});

it('applies several fields in the order given', async () => {
  expect(await order('-price,title')).toBe('3 1 2 4');
  expect(await order('-price,-title')).toBe('1 3 2 4');
  expect(await app.ids('/books?sort=-price&sort=title')).toEqual(['3', '1', '2', '4']);
  expect(await order('price,-price')).toBe('4 2 1 3');
});

it('ends every order with the id, ascending', async () => {
  await app.sql('update $schema.book set pages = pages where id = 1'); // Moves the row to the end of the table.
  expect(await order('')).toBe('1 2 3 4');
  expect(await order('price')).toBe('4 2 1 3');
  expect(await order('-price')).toBe('1 3 2 4');
});

it('puts null after every value', async () => {
  expect(await order('pages')).toBe('4 2 1 3');
  expect(await order('-publishedAt')).toBe('3 4 2 1');
});

it('sorts across to-ones, and keeps the resources that have none', async () => {
  expect(await order('-author.name')).toBe('4 3 1 2');
  expect(await order('author.mentor.name')).toBe('3 1 2 4');
  expect(await order('-author.id,-id')).toBe('4 3 2 1');
});

it('sorts by the size of a to-many', async () => {
  expect(await order('-count(tags)')).toBe('3 1 2 4');
  expect(await order('count(author.books),-count(reviews)')).toBe('4 3 1 2');
});

it('sorts related resources', async () => {
  expect(await order('stars', '/books/1/reviews')).toBe('2 1');
  expect(await order('-label', '/books/3/tags')).toBe('2 1');
});

it('answers 400 to a sort that it does not support', async () => {
  for (const sort of [
    'nothing',
    'author',
    'tags',
    'tags.label',
    'count(author)',
    'count(tags',
    '--title',
    '-',
    'title,',
    'title desc',
    'title.length',
    'id;select 1',
  ])
    expect([sort, await problemsOf(app.get('/books', { sort }))]).toEqual([sort, ['400 invalid-query sort']]);
  expect(await problemsOf(app.get('/books/1?sort=title'))).toEqual(['400 invalid-query sort']);
  expect(await detailOf(app.get('/books?sort=title,-author.nam'))).toBe(
    "At position 15: Type 'authors' has no field 'nam'. Did you mean 'name'?",
  );
});
