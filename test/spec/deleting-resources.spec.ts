// https://jsonapi.org/format/1.1/#crud-deleting
import { expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { JSON_API, ref } from '../support/client.js';
import { depot } from '../support/depot.js';
import { problemsOf } from '../support/problems.js';

const app = useApp({
  entities: [...bookshop.entities, ...depot.entities],
  seed: (em) => bookshop.seed(em).then(() => depot.seed(em)),
});

it('answers 204 with no content, and 404 from then on', async () => {
  const { status, text, headers } = await app.delete('/books/4');
  expect([status, text, headers['content-type']]).toEqual([204, '', undefined]);
  expect(await app.ids('/books')).toEqual(['1', '2', '3']);
  for (const id of ['4', 'abc', '01'])
    expect(await problemsOf(app.delete(`/books/${id}`))).toEqual(['404 resource-not-found']);
});

it.each([
  [JSON_API, JSON.stringify({ data: ref('books', 3) })],
  [JSON_API, '{'],
  ['application/json', '{}'],
  ['application/json', '{'],
  ['text/plain', 'why'],
  ['application/xml', '<why/>'],
])('ignores a body of %s that is %s', async (type, body) => {
  expect((await app.send('delete', '/books/4', body).type(type)).status).toBe(204);
  expect(await app.ids('/books')).toEqual(['1', '2', '3']);
});

it('removes many-to-many links from either end, and not what they lead to', async () => {
  await app.sql(`
    alter table $schema.book_tags drop constraint book_tags_book_id_foreign, add foreign key (book_id) references $schema.book;
    alter table $schema.book_tags drop constraint book_tags_tag_id_foreign, add foreign key (tag_id) references $schema.tag`);
  expect((await app.delete('/books/3')).status).toBe(204);
  expect((await app.delete('/tags/1')).status).toBe(204);
  expect(await app.sql('select * from $schema.book_tags')).toEqual([{ book_id: 2, tag_id: 2 }]);
  expect([await app.ids('/books'), await app.ids('/tags')]).toEqual([
    ['1', '2', '4'],
    ['2', '3'],
  ]);
});

it('follows the cascades of the model', async () => {
  expect((await app.delete('/depots/north')).status).toBe(204);
  expect(await app.ids('/crates')).toEqual([]);
  expect(await app.ids('/seals')).toEqual(['1']);
});

it('answers 409 and keeps every link while others point to the resource', async () => {
  expect(await problemsOf(app.delete('/books/1'))).toEqual(['409 still-referenced']);
  expect(await problemsOf(app.delete('/authors/2'))).toEqual(['409 still-referenced']);
  expect(await app.ids('/books/1/tags')).toEqual(['1']);
});

it('answers 403 when the endpoint is off', async () => {
  expect(await problemsOf(app.delete('/carriers/2'))).toEqual(['403 endpoint-disabled']);
});
