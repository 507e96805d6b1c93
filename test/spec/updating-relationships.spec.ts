// https://jsonapi.org/format/1.1/#crud-updating-relationships
import { describe, expect, it } from '@jest/globals';
import { Definition, ResourceDefinition } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { Author, Book, bookshop } from '../support/bookshop.js';
import { ref, toMany } from '../support/client.js';
import { depot } from '../support/depot.js';
import { problemsOf } from '../support/problems.js';

const app = useApp({
  entities: [...bookshop.entities, ...depot.entities],
  seed: (em) => bookshop.seed(em).then(() => depot.seed(em)),
});

describe('a to-one', () => {
  const url = '/books/1/relationships/author';

  it('is set by PATCH with an identifier, and cleared with null', async () => {
    for (const data of [ref('authors', 3), ref('authors', 3), null, null]) {
      expect(await app.patch(url, data)).toMatchObject({ status: 204, text: '' });
      expect((await app.get(url)).body.data).toEqual(data);
    }
  });

  it('answers 400 to data that is neither an identifier nor null', async () => {
    for (const data of [[], [ref('authors', 1)], '1', {}, { type: 'authors' }, { type: 'authors', lid: 'a' }])
      expect((await problemsOf(app.patch(url, data)))[0]).toBe('400 invalid-document /data');
    expect(await problemsOf(app.send('patch', url, {}))).toEqual(['400 invalid-document']);
  });

  it('answers 404 to a missing target and 409 to a wrong type', async () => {
    expect(await problemsOf(app.patch(url, ref('authors', 9)))).toEqual(['404 related-not-found /data']);
    expect(await problemsOf(app.patch(url, ref('tags', 1)))).toEqual(['409 type-mismatch /data/type']);
  });

  it('answers 422 when a required one is cleared', async () => {
    expect(await problemsOf(app.patch('/reviews/1/relationships/book', null))).toEqual([
      '422 required-field /data',
    ]);
  });

  it('takes the target of a one-to-one from its last holder', async () => {
    expect((await app.patch('/crates/2/relationships/seal', ref('seals', 1))).status).toBe(204);
    expect(await app.ids('/crates?filter[seal]=1')).toEqual(['2']);
  });
});

describe.each([
  ['a many-to-many', '/books/3/relationships/tags', 'tags'],
  ['the other end of a many-to-many', '/tags/1/relationships/books', 'books'],
  ['a one-to-many', '/authors/1/relationships/books', 'books'],
])('%s', (_name, url, type) => {
  /** Starts from the members 1 and 2, and gives those after the request. */
  async function after(method: 'post' | 'patch' | 'delete', ...ids: number[]) {
    await app.patch(url, toMany(type, 1, 2).data);
    expect(await app.send(method, url, toMany(type, ...ids))).toMatchObject({ status: 204, text: '' });
    return (await app.ids(url)).map(Number);
  }

  it('is replaced whole by PATCH', async () => {
    expect(await after('patch', 3, 2, 3)).toEqual([2, 3]);
    expect(await after('patch')).toEqual([]);
  });

  it('gains members by POST, and none a second time', async () => {
    expect(await after('post', 3, 2, 3)).toEqual([1, 2, 3]);
    expect(await after('post', 1)).toEqual([1, 2]);
    expect(await after('post')).toEqual([1, 2]);
  });

  it('loses members by DELETE, and one that is absent is no error', async () => {
    expect(await after('delete', 2, 3, 2)).toEqual([1]);
    expect(await after('delete', 3)).toEqual([1, 2]);
    expect(await after('delete')).toEqual([1, 2]);
    expect(await app.ids(`/${type}?filter[id]=1,2,3`)).toHaveLength(3);
  });

  it('answers 400 unless the data is an array of identifiers', async () => {
    for (const method of ['post', 'patch', 'delete'] as const)
      for (const data of [null, ref(type, 1)])
        expect(await problemsOf(app.send(method, url, { data }))).toEqual(['400 invalid-document /data']);
  });

  it('answers 404 and changes nothing when the parent or a member does not exist', async () => {
    const before = await app.ids(url);
    for (const method of ['post', 'patch', 'delete'] as const) {
      expect(await problemsOf(app.send(method, url, toMany(type, 1, 3, 9)))).toEqual([
        '404 related-not-found /data/2',
      ]);
      expect(await problemsOf(app.send(method, url.replace(/\d/, '9'), toMany(type)))).toEqual([
        '404 resource-not-found',
      ]);
    }
    expect(await app.ids(url)).toEqual(before);
  });

  it('sends as many statements for many members as for a few', async () => {
    await app.sql(`
      insert into $schema.book (title) select 'More' from generate_series(1, 200);
      insert into $schema.tag (label) select n from generate_series(1, 200) n`);
    async function statementsFor(method, count: number) {
      app.statements.length = 0;
      const ids = Array.from({ length: count }, (_, at) => at + 5);
      expect((await app.send(method, url, toMany(type, ...ids))).status).toBe(204);
      return app.statements.length;
    }
    const few = [await statementsFor('post', 2), await statementsFor('delete', 2)];
    expect([await statementsFor('post', 150), await statementsFor('delete', 150)]).toEqual(few);
  });
});

describe('under a limit of 5 resources to a read', () => {
  const small = useApp({ ...bookshop, options: { limits: { resources: 5 } } });

  it('adds to and removes from a larger collection, since it does not load it', async () => {
    await small.sql(`
      insert into $schema.book (title, author_id) select 'More', 1 from generate_series(1, 20);
      insert into $schema.book_tags select id, 1 from $schema.book where id > 4`);
    for (const parent of ['/authors/1', '/tags/1']) {
      const url = `${parent}/relationships/books`;
      expect(await problemsOf(small.get(`${parent}?include=books`))).toEqual(['400 answer-too-large']);
      expect((await small.post(url, [ref('books', 4)])).status).toBe(204);
      expect((await small.delete(url, [ref('books', 1)])).status).toBe(204);
      expect(await small.ids(url, { 'filter[id]': '1,4,5', 'page[size]': '3' })).toEqual(['4', '5']);
    }
  });
});

it('leaves a child with another parent alone when it is removed from this one', async () => {
  await app.delete('/authors/1/relationships/books', [ref('books', 3)]);
  expect(await app.ids('/authors/2/books')).toEqual(['3']);
});

it('answers 422 rather than drop or delete a child whose link is required', async () => {
  for (const [url, type] of [
    ['/books/1/relationships/reviews', 'reviews'],
    ['/depots/north/relationships/crates', 'crates'],
  ]) {
    expect(await problemsOf(app.delete(url, [ref(type, 1)]))).toEqual(['422 required-link /data']);
    expect(await problemsOf(app.patch(url, [ref(type, 1)]))).toEqual(['422 required-link /data']);
    expect(await app.ids(url)).toEqual(['1', '2']);
  }
  expect(
    await problemsOf(
      app.patch('/books/1', { ...ref('books', 1), relationships: { reviews: toMany('reviews') } }),
    ),
  ).toEqual(['422 required-link /data/relationships/reviews']);
});

it('moves a child whose link is required, also under orphan removal', async () => {
  expect((await app.post('/depots/south/relationships/crates', [ref('crates', 2)])).status).toBe(204);
  expect([await app.ids('/depots/north/crates'), await app.ids('/depots/south/crates')]).toEqual([
    ['1'],
    ['2'],
  ]);
});

it('answers 403 to a change of a relationship that is not supported', async () => {
  const [url, members] = ['/depots/north/relationships/carriers', [ref('carriers', 1)]];
  expect((await app.post(url, members)).status).toBe(204);
  expect(await problemsOf(app.patch(url, []))).toEqual(['403 read-only-field /data']);
  expect(await problemsOf(app.delete(url, members))).toEqual(['403 read-only-field /data']);
  expect(await app.ids(url)).toEqual(['1']);
});

describe('a relationship that the server alters', () => {
  @Definition(Book)
  class Ghostwriting extends ResourceDefinition<Book> {
    override onSetToOneRelationship(_book, _change, { em }) {
      return em.findOne(Author, 3);
    }
  }
  const ruled = useApp({ ...bookshop, providers: [Ghostwriting] });

  it('answers 200 with the linkage when a hook chooses other targets', async () => {
    const { body } = await ruled.patch('/books/1/relationships/author', ref('authors', 2)).expect(200);
    expect(body.data).toEqual(ref('authors', 3));
  });

  it('answers 204 when the hook chooses what was sent', async () => {
    await ruled.patch('/books/1/relationships/author', ref('authors', 3)).expect(204);
    expect((await ruled.get('/books/1/author')).body.data.id).toBe('3');
  });
});
