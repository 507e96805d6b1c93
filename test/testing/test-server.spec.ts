import { afterAll, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { defineEntity, EntityManager, MikroORM, p } from '@mikro-orm/core';
import {
  Attr,
  defineResource,
  Definition,
  type FilterExpression,
  filters,
  HasMany,
  HasOne,
  Id,
  type JsonApiContext,
  Resource,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { createClient } from 'jsonapi-for-nest/client';
import { createTestServer, jsonApiMatchers, type TestServer } from 'jsonapi-for-nest/testing';
import { useApp } from '../support/app.js';
import { Author, Book, bookshop, Review, Tag } from '../support/bookshop.js';
import { ref, toMany, toOne } from '../support/client.js';
import { clientOf, newAdapter } from './servers.js';

expect.extend(jsonApiMatchers);

async function withServer(options, test) {
  const server = await createTestServer({ ...options, adapter: await newAdapter() });
  try {
    await test({ ...clientOf(() => server), server });
  } finally {
    await server.close();
  }
}

@Definition(Book)
class BookDefinition extends ResourceDefinition<Book> {
  override onApplyFilter(existing: FilterExpression<Book> | undefined, { user }: JsonApiContext) {
    const where = filters(Book);
    return user ? existing : where.and(existing, where.not(where.equals('author', null)));
  }
}

describe('a test server', () => {
  let server: TestServer;

  beforeAll(async () => {
    server = await createTestServer({
      resources: [Author, Book, Tag, Review],
      definitions: [BookDefinition],
      user: ({ headers }) => headers['x-user'],
      data: {
        authors: [{ id: 1, name: 'Author A' }],
        books: [
          { id: 1, title: 'Tides', author: 1 },
          { id: 2, title: 'Anonymous' },
        ],
      },
    });
  });
  beforeEach(() => server.reset());
  afterAll(() => server.close());

  it('hides books with no author from the public', async () => {
    const response = await fetch(`${server.url}/books`);
    await expect(response).toBeValidJsonApi();
    expect(await response.json()).toMatchObject({ data: [{ id: '1' }] });
  });

  it('shows them to a user', async () => {
    const books = await createClient({ baseUrl: server.url, headers: { 'x-user': 'a' } }).list('books');
    expect(books).toBeValidJsonApi();
    expect(books.meta.total).toBe(2);
  });

  it('starts again after a reset, from its own data or from others', async () => {
    const api = clientOf(() => server);
    await api.post('/authors', { type: 'authors', attributes: { name: 'B' } });
    expect(await api.ids('/authors')).toEqual(['1', '2']);
    server.reset({ authors: [{ name: 'With no id' }, { id: '7', name: 'C' }] });
    expect(await api.ids('/authors')).toEqual(['7', '8']);
    server.reset();
    expect(await api.ids('/authors')).toEqual(['1']);
  });

  it('loses none of many writes at once', async () => {
    const api = clientOf(() => server);
    const labels = [...'abcdefgh', 'a'];
    const answers = await Promise.all(
      labels.map((label) => api.post('/tags', { type: 'tags', attributes: { label } })),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([...Array(8).fill(201), 409]);
    expect(await api.ids('/tags')).toHaveLength(8);
  });

  it('lets only pages on this machine read its answers', async () => {
    const allowed = async (origin) =>
      (await fetch(`${server.url}/books`, { headers: { origin } })).headers.get(
        'access-control-allow-origin',
      );
    expect([await allowed('http://localhost:5173'), await allowed('https://example.com')]).toEqual([
      'http://localhost:5173',
      null,
    ]);
  });

  it('refuses a query of the EntityManager', async () => {
    await expect(server.app.get(MikroORM).em.fork().count(Book)).rejects.toThrow('has no database');
  });

  it.each([
    [{ boks: [] }, "'data' names 'boks', which is no type. Did you mean 'books'?"],
    [{ books: [{ titel: 'A' }] }, "data.books[0].titel is no property. Did you mean 'title'?"],
    [{ books: [{ id: 1, author: 5 }] }, "data.books[0].author names '5', which is not in 'data'."],
    [{ books: [{ publishedAt: 'soon' }] }, 'data.books[0].publishedAt must be'],
    [{ books: [{ id: 1 }, { id: '1' }] }, "Two objects of Book in 'data' have one id."],
  ])('says what is wrong with the data %j', (data, message) => {
    expect(() => server.reset(data)).toThrow(message);
  });
});

describe('beside a real app on PostgreSQL', () => {
  const real = useApp(bookshop);
  let server: TestServer;
  const memory = clientOf(() => server);
  const sea = { id: 1, label: 'sea' };

  beforeAll(async () => {
    const data = {
      authors: [
        { id: 1, name: 'Author A', email: 'a@example.com', books: [1, 2] },
        { id: 2, name: 'Author B', mentor: 1 },
        { id: 3, name: 'Author C', mentor: { id: 2 } },
      ],
      tags: [sea, { id: 2, label: 'space', books: [2, 3] }, { id: 3, label: 'unused' }],
      books: [
        { title: 'Tides', pages: 320, price: 12.5, publishedAt: '2020-05-01T10:00:00Z', tags: [sea] },
        { title: 'Orbits', pages: 180, price: '8.00', publishedAt: new Date('2021-01-15'), tags: [2] },
        { title: 'Deep Orbits', price: '12.50', author: 2, tags: [1] },
        { title: 'Anonymous', pages: 90, price: '0.99' },
      ],
      reviews: [
        { stars: 5, text: 'Swept away', book: 1 },
        { stars: 3, book: 1 },
        { stars: 4, text: 'Round and round', book: 2 },
      ],
    };
    server = await createTestServer({ resources: bookshop.entities, data });
  });
  beforeEach(() => server.reset());
  afterAll(() => server.close());

  async function expectSame(request) {
    const [own, other] = [await request(memory), await request(real)];
    const summary = ({ status, body, text }) => ({
      status,
      content:
        body.errors?.map(({ code, source }) => [code, source]) ??
        (text && JSON.parse(text.replace(/http:\/\/[\d.:]+/g, ''))),
    });
    expect(own).toBeValidJsonApi({ fullLinkage: true });
    expect(summary(own)).toEqual(summary(other));
    return own.status;
  }

  it.each([
    '/books?include=author.mentor,tags.books,reviews',
    "/books?filter=has(tags,equals(label,'sea'))&sort=-price,title",
    '/books?filter[author.name]=Author A&sort=-count(reviews)&page[size]=1&page[number]=2',
    '/books?sort=pages&page[after]=&page[size]=2',
    '/authors?include=books&sort[books]=title&page[size]=2,books:1',
    "/tags/2/books?filter=greaterThan(publishedAt,'2021-01-01')",
    '/books/3/relationships/tags',
    '/books/4/author',
    '/books/9',
  ])('gives the same for %s', async (path) => {
    expect(await expectSame((api) => api.get(path))).toBeLessThan(500);
  });

  const book = (title, relationships = {}) => ({ type: 'books', attributes: { title }, relationships });
  it.each([
    [
      201,
      (api) => api.post('/books', book('New', { author: toOne('authors', 3), tags: toMany('tags', 1, 3) })),
    ],
    [
      201,
      (api) =>
        api.post('/authors', {
          type: 'authors',
          attributes: { name: 'D' },
          relationships: { books: toMany('books', 1, 4) },
        }),
    ],
    [422, (api) => api.post('/books', book('x'.repeat(81)))],
    [422, (api) => api.post('/reviews', { type: 'reviews', attributes: { stars: 6 } })],
    [409, (api) => api.patch('/tags/2', { ...ref('tags', 2), attributes: { label: 'sea' } })],
    [200, (api) => api.patch('/books/1', { ...ref('books', 1), ...book('Ebb', { author: { data: null } }) })],
    [204, (api) => api.patch('/tags/1/relationships/books', toMany('books', 2, 3).data)],
    [204, (api) => api.post('/authors/3/relationships/books', toMany('books', 1).data)],
    [204, (api) => api.delete('/books/3')],
    [204, (api) => api.delete('/authors/3')],
    [409, (api) => api.delete('/books/1')],
    [409, (api) => api.delete('/authors/1')],
    [
      200,
      (api) =>
        api.atomic(
          { op: 'add', data: { ...book('A'), lid: 'a' } },
          { op: 'add', data: book('B') },
          {
            op: 'add',
            ref: { ...ref('tags', 3), relationship: 'books' },
            data: [{ type: 'books', lid: 'a' }],
          },
        ),
    ],
    [404, (api) => api.atomic({ op: 'remove', ref: ref('tags', 1) }, { op: 'remove', ref: ref('tags', 9) })],
  ])('answers %i to the same write, and stores the same: %#', async (status, write) => {
    expect(await expectSame(write)).toBe(status);
    for (const path of ['/books?include=tags,reviews', '/authors?include=books'])
      await expectSame((api) => api.get(path));
  });
});

it('serves classes with no ORM', async () => {
  @Resource()
  class Shelf {
    @Id() id!: number;
    @Attr() label!: string;
    @HasMany(() => Box, { inverse: 'shelf' }) boxes!: object[];
  }
  @Resource()
  class Box {
    @Id() id!: string;
    @HasOne(() => Shelf) shelf?: Shelf;
  }
  const data = {
    shelves: [{ id: 1, label: 'Top', boxes: ['a'] }],
    boxes: [{ id: 'a' }, { id: 'b', shelf: 1 }, { id: 'c' }],
  };
  await withServer({ resources: [Shelf, Box], data, options: { namespace: 'v2' } }, async ({ server }) => {
    const api = createClient({ baseUrl: server.url });
    const boxes = async () => (await api.related('shelves', '1', 'boxes')).data.map(({ id }) => id);
    expect(await boxes()).toEqual(['a', 'b']);
    await api.relationship('shelves', '1', 'boxes').set([ref('boxes', 'c')]);
    expect(await boxes()).toEqual(['c']);
    expect((await api.create('shelves', { attributes: { label: 'Low' } })).data.id).toBe('2');
    server.reset();
    expect(await boxes()).toEqual(['a', 'b']);
  });
});

it('applies defaults, versions, cascades, orders and what a hook persists', async () => {
  const Log = defineEntity({ name: 'Log', properties: { id: p.integer().primary(), text: p.string() } });
  const Item = defineEntity({
    name: 'Item',
    properties: { id: p.integer().primary(), list: () => p.manyToOne(List).deleteRule('cascade') },
  });
  const List = defineEntity({
    name: 'List',
    properties: {
      id: p.uuid().primary().defaultRaw('gen_random_uuid()'),
      name: p.string().default('Untitled'),
      version: p.integer().version(),
      logs: () => p.manyToMany(Log).fixedOrder(),
    },
  });
  const resources = [List, Item, Log].map((entity) => defineResource(entity, { exposeAll: true }));
  @Definition(resources[0])
  class ListDefinition extends ResourceDefinition<object> {
    override onWritten(_list, { em, operation }: { em: EntityManager; operation: string }) {
      em.persist(em.create(Log, { text: operation }));
    }
  }

  await withServer({ resources, definitions: [ListDefinition] }, async (api) => {
    const { id, attributes } = (await api.post('/lists', { type: 'lists' })).body.data;
    expect([id.length, attributes]).toEqual([36, { name: 'Untitled', version: 1 }]);
    const { body } = await api.patch(`/lists/${id}`, { type: 'lists', id, attributes: { name: 'A' } });
    expect(body.data.attributes.version).toBe(2);
    await api.patch(`/lists/${id}/relationships/logs`, toMany('logs', 2, 1).data);
    expect(await api.ids(`/lists/${id}/logs`)).toEqual(['2', '1']);
    await api.post('/items', { type: 'items', relationships: { list: toOne('lists', id) } });
    expect(await api.ids('/items')).toEqual(['1']);
    await api.delete(`/lists/${id}`);
    expect(await api.ids('/items')).toEqual([]);
    expect((await api.get('/logs')).body.data.map(({ attributes }) => attributes.text)).toEqual([
      'create',
      'update',
      'setRelationship',
      'delete',
    ]);
  });
});

it('holds subtypes, embeddables, composite keys and links that a delete clears', async () => {
  const Place = defineEntity({ name: 'Place', embeddable: true, properties: { city: p.string() } });
  const Pet = defineEntity({
    name: 'Pet',
    abstract: true,
    discriminatorColumn: 'kind',
    properties: {
      id: p.bigint().primary(),
      home: () => p.embedded(Place).nullable(),
      touchedAt: p
        .datetime()
        .nullable()
        .onUpdate(() => new Date(0)),
      friend: () => p.manyToOne(Pet).nullable().ref(),
    },
  });
  const Cat = defineEntity({ name: 'Cat', extends: Pet, properties: { lives: p.integer() } });
  const Dog = defineEntity({ name: 'Dog', extends: Pet, properties: {} });
  const Visit = defineEntity({
    name: 'Visit',
    properties: { pet: () => p.manyToOne(Pet).primary(), day: p.integer().primary() },
  });
  const resources = [Pet, Cat, Dog, Visit].map((entity) => defineResource(entity, { exposeAll: true }));
  const data = {
    cats: [{ id: 1, lives: 9, home: { city: 'A' }, friend: 2 }],
    dogs: [{ id: 2 }],
    visits: [
      { pet: 1, day: 5 },
      { pet: 2, day: 5 },
    ],
  };

  await withServer({ resources, data }, async (api) => {
    expect(
      await api.ids('/pets', { filter: "and(isType(cats),equals(home.city,'A'),isType(friend,dogs))" }),
    ).toEqual(['1']);
    expect(await api.ids('/visits')).toEqual(['1~5', '2~5']);
    const created = await api.post('/dogs', { type: 'dogs', attributes: { home: { city: 'B' } } });
    expect(created.body.data).toMatchObject({
      id: '3',
      attributes: { home: { city: 'B' }, touchedAt: null },
    });
    const changed = await api.patch('/dogs/3', { ...ref('dogs', 3), attributes: { home: { city: 'C' } } });
    expect(changed.body.data.attributes).toMatchObject({
      home: { city: 'C' },
      touchedAt: '1970-01-01T00:00:00.000Z',
    });
    await api.delete('/visits/2~5');
    expect((await api.delete('/pets/2')).status).toBe(204);
    expect((await api.get('/cats/1/friend')).body.data).toBeNull();
    expect(await api.ids('/visits')).toEqual(['1~5']);
  });
});

describe('toBeValidJsonApi', () => {
  it('lists each violation of a document or its text', () => {
    expect('{"data":null}').toBeValidJsonApi();
    expect({ data: { type: 'books' } }).toBeValidJsonApi({ kind: 'create' });
    expect('<html>').not.toBeValidJsonApi();
    expect(() => expect({ data: { id: 1 } }).toBeValidJsonApi()).toThrow(
      "/data: The member 'type' is missing.\n  /data/id: The member 'id' must be text.",
    );
  });

  it('checks the media type of an answer', async () => {
    const answer = (type) => new Response('{"meta":{}}', { headers: { 'content-type': type } });
    await expect(answer('application/vnd.api+json; ext="https://a.example/b;c"')).toBeValidJsonApi();
    await expect(answer('application/vnd.api+json; charset=utf-8')).not.toBeValidJsonApi();
    await expect(answer('application/json')).not.toBeValidJsonApi();
    await expect(new Response(null, { status: 204 })).toBeValidJsonApi();
    await expect(new Response(null, { status: 200 })).not.toBeValidJsonApi();
  });
});
