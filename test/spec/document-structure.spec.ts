// https://jsonapi.org/format/1.1/#document-structure
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from '@jest/globals';
import { Ajv2020 } from 'ajv/dist/2020.js';
import addFormats from 'ajv-formats';
import { Attr, defineResource, Id, Resource } from 'jsonapi-for-nest';
import { startApp, useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { ref, toMany, toOne } from '../support/client.js';
import { problemsOf } from '../support/problems.js';

const app = useApp({ ...bookshop, options: { jsonapi: true } });
const patch = (data: object, rest = {}) =>
  app.send('patch', '/books/1', { data: { ...ref('books', 1), ...data }, ...rest });

describe('an answer', () => {
  it('has only the top-level members that the specification defines', async () => {
    const { body } = await app.get('/books?include=author&page[size]=1');
    expect(body).toEqual({
      jsonapi: { version: '1.1' },
      links: {
        self: expect.any(String),
        first: expect.any(String),
        next: expect.any(String),
        last: expect.any(String),
      },
      data: [expect.objectContaining(ref('books', 1))],
      included: [expect.objectContaining(ref('authors', 1))],
      meta: { total: 4 },
    });
  });

  it('has data or errors, never both, and included only beside data', async () => {
    const { body } = await app.get('/books/9?include=author');
    expect(Object.keys(body)).toEqual(['jsonapi', 'errors']);
  });

  it('shows a resource as type, id, attributes, relationships and links', async () => {
    const self = `${app.origin}/api/books/1`;
    const linksOf = (name) => ({ self: `${self}/relationships/${name}`, related: `${self}/${name}` });
    expect((await app.get('/books/1')).body.data).toEqual({
      type: 'books',
      id: '1',
      attributes: { title: 'Tides', pages: 320, price: '12.50', publishedAt: '2020-05-01T10:00:00.000Z' },
      relationships: {
        author: { links: linksOf('author'), data: { type: 'authors', id: '1' } },
        tags: { links: linksOf('tags') },
        reviews: { links: linksOf('reviews') },
      },
      links: { self },
    });
  });

  it('shows linkage as null, an empty array, an identifier or an array of identifiers', async () => {
    const { body } = await app.get('/books?include=tags&filter[id]=3,4');
    expect(body.data.map(({ relationships: { author, tags } }) => [author.data, tags.data])).toEqual([
      [ref('authors', 2), [ref('tags', 1), ref('tags', 2)]],
      [null, []],
    ]);
  });

  it('keeps a related link the same whatever the relationship holds', async () => {
    const before = (await app.get('/books/1')).body.data.relationships.author.links;
    const { body } = await patch({ relationships: { author: { data: null } } });
    expect(body.data.relationships.author.links).toEqual(before);
    expect(await app.get(before.related)).toMatchObject({ status: 200, body: { data: null } });
  });

  it('shows one resource the same way wherever it is reached', async () => {
    const { data } = (await app.get('/authors/2')).body;
    expect((await app.get('/authors')).body.data[1]).toEqual(data);
    expect((await app.get('/books/3/author')).body.data).toEqual(data);
    expect((await app.get('/books/3?include=author')).body.included).toEqual([data]);
  });
});

describe('a request', () => {
  it('answers 400 unless its root is an object with data', async () => {
    for (const body of ['[]', 'null', '"data"', '1', '{}', '{"meta":{}}', '{"Data":{"type":"books"}}'])
      expect(await problemsOf(app.send('post', '/books', body))).toEqual(['400 invalid-document']);
  });

  it.each([
    [{ attributes: [] }, '/data/attributes'],
    [{ attributes: null }, '/data/attributes'],
    [{ attributes: 'title' }, '/data/attributes'],
    [{ relationships: [] }, '/data/relationships'],
    [{ relationships: { author: null } }, '/data/relationships/author'],
    [{ relationships: { author: { data: '1' } } }, '/data/relationships/author/data'],
    [{ relationships: { author: { data: { id: '1' } } } }, '/data/relationships/author/data'],
    [{ relationships: { author: { data: { type: 'authors' } } } }, '/data/relationships/author/data'],
    [{ relationships: { author: toMany('authors', 1) } }, '/data/relationships/author/data'],
    [{ relationships: { tags: toOne('tags', 1) } }, '/data/relationships/tags/data'],
    [{ relationships: { tags: { data: null } } }, '/data/relationships/tags/data'],
    [{ relationships: { tags: { data: [null] } } }, '/data/relationships/tags/data/0'],
    [{ type: 7 }, '/data/type'],
    [{ type: '' }, '/data/type'],
    [{ id: 1.5 }, '/data/id'],
    [{ id: true }, '/data/id'],
  ])('answers 400 to the shape %j', async (data, pointer) => {
    expect(await problemsOf(patch(data))).toEqual([`400 invalid-document ${pointer}`]);
  });

  it('answers 400 when it has both data and errors', async () => {
    expect(await problemsOf(patch({}, { errors: [] }))).toEqual(['400 invalid-document /errors']);
  });

  it('has members that the specification does not define ignored', async () => {
    const author = { data: { ...ref('authors', 2), name: 'Ignored' }, extra: 1 };
    const { body } = await patch({ extra: 1, title: 'Ignored', relationships: { author } }, { extra: 1 });
    expect(body.data.attributes.title).toBe('Tides');
    expect((await app.get('/books/1/author')).body.data.attributes.name).toBe('Author B');
  });

  it('has its @-members ignored', async () => {
    const { status, body } = await patch(
      { '@id': 1, attributes: { '@context': {}, title: 'Ebb' }, relationships: { '@context': 'text' } },
      { '@context': 'https://example.com' },
    );
    expect([status, body.data.attributes.title]).toEqual([200, 'Ebb']);
    expect(JSON.stringify(body)).not.toContain('@');
  });

  it('has its member names read case-sensitively', async () => {
    expect(await problemsOf(patch({ attributes: { Title: 'Ebb' } }))).toEqual([
      '422 unknown-field /data/attributes/Title',
    ]);
    expect(await problemsOf(patch({ type: 'Books' }))).toEqual(['409 type-mismatch /data/type']);
  });

  it('finds no field in the members of every JavaScript object', async () => {
    const attributes = '{"__proto__":{"title":"x"},"constructor":1,"toString":1,"id":"2","type":"x"}';
    const body = `{"data":{"type":"books","id":"1","attributes":${attributes}}}`;
    expect(await problemsOf(app.send('patch', '/books/1', body))).toEqual(
      ['__proto__', 'constructor', 'toString', 'id', 'type'].map(
        (name) => `422 unknown-field /data/attributes/${name}`,
      ),
    );
  });
});

describe('start-up', () => {
  class Note {
    id!: string;
    first!: string;
    second!: string;
  }
  const start = (configuration) =>
    startApp({ options: { resources: [defineResource(Note, { id: 'id', ...configuration })] } }).then(
      (started) => started.close().then(() => 'started'),
      (error) => error.message,
    );
  const named = (...names: string[]) => ({
    attributes: Object.fromEntries(
      names.map((name, at) => [['first', 'second'][at], { name, type: 'text' }]),
    ),
  });
  const ILLEGAL = [
    '',
    '-a',
    'a-',
    '_a',
    'a_',
    ' a',
    ...[...'+,.[]!"#$%&\'()*/:;<=>?@\\^`{|}~\n'].map((c) => `a${c}b`),
  ];

  it('refuses a field name that is no legal member name', async () => {
    expect(await start(named('a-b_c', 'größe'))).toBe('started');
    for (const name of ILLEGAL)
      expect([name, await start(named(name))]).toEqual([name, expect.stringContaining('Note.first')]);
  });

  it('refuses a type that is no legal member name', async () => {
    for (const type of ['', '-notes', 'my.notes', 'my/notes'])
      expect([type, await start({ type })]).toEqual([type, expect.stringContaining('JSON:API cannot start')]);
  });

  it('refuses fields that share a name with each other, type or id', async () => {
    for (const names of [['type'], ['id'], ['same', 'same']])
      expect(await start(named(...names))).toContain(`'${names[0]}'`);
  });

  it('refuses two resources of one type', async () => {
    @Resource({ type: 'notes' })
    class Memo {
      @Id() id!: string;
      @Attr() text!: string;
    }
    const resources = [Memo, defineResource(Note, { id: 'id' })];
    await expect(startApp({ options: { resources } })).rejects.toThrow("'notes'");
  });
});

const OFFICIAL = '../shared/jsonapi-schema';

(existsSync(OFFICIAL) ? describe : describe.skip)("the specification's own material", () => {
  it('finds every kind of answer valid', async () => {
    const ajv = new Ajv2020({ strict: false, allErrors: true });
    addFormats(ajv);
    const isValid = ajv.compile(JSON.parse(readFileSync(`${OFFICIAL}/schema.json`, 'utf8')));
    expect(isValid({ data: { type: 'books', id: 1 } })).toBe(false);
    for (const request of [
      app.get(''),
      app.get('/books?include=author.books,tags,reviews&page[size]=2,tags:1&page[number]=2'),
      app.get('/books', { filter: "contains(title,'\"é |{}')", 'fields[books]': '' }),
      app.get('/books/1?fields[books]=tags'),
      app.get('/books/4/author'),
      app.get('/books/1/tags'),
      app.get('/books/1/relationships/author?include=author'),
      app.get('/books/3/relationships/tags?page[limit]=1'),
      app.post('/books', { type: 'books', attributes: { title: 'New' } }),
      app.post('/reviews', { type: 'reviews', attributes: { stars: 9, 'a/b': 1 } }),
      app.get('/books?sort=nothing'),
      app.get('/nothing'),
    ]) {
      const { body } = await request;
      isValid(body);
      expect([request.url, isValid.errors]).toEqual([request.url, null]);
    }
  });

  it('has its invalid requests refused', async () => {
    const endpoints = [
      ['resource/create', 'post', '/books'],
      ['resource/update', 'patch', '/books/1'],
      ['relationship/update', 'patch', '/books/1/relationships/author'],
    ] as const;
    for (const [kind, method, path] of endpoints) {
      const folder = `${OFFICIAL}/tests/request/${kind}/invalid`;
      for (const name of readdirSync(folder)) {
        const document = JSON.parse(readFileSync(`${folder}/${name}`, 'utf8'));
        if (document.data?.type && kind.startsWith('resource'))
          Object.assign(document.data, { type: 'books', attributes: { title: 'Valid' } });
        const { status } = await app.send(method, path, document);
        expect([name, status]).toEqual([name, /forbidden_name|not_allowed_character/.test(name) ? 422 : 400]);
      }
    }
  });
});
