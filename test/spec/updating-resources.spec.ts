// https://jsonapi.org/format/1.1/#crud-updating
import { describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { ref, toMany, toOne } from '../support/client.js';
import { depot } from '../support/depot.js';
import { problemsOf } from '../support/problems.js';

const app = useApp({
  entities: [...bookshop.entities, ...depot.entities],
  seed: (em) => bookshop.seed(em).then(() => depot.seed(em)),
});
const patch = (type: string, id: string | number, members: object) =>
  app.patch(`/${type}/${id}`, { ...ref(type, id), ...members });
const bookOne = async () => (await app.get('/books/1?include=tags,reviews')).body.data;

it('answers 200 with the resource as a GET would give it', async () => {
  const { status, body, headers } = await patch('books', 1, { attributes: { price: 9, pages: null } });
  expect([status, body.data.attributes]).toMatchObject([200, { price: '9.00', pages: null }]);
  expect(await app.get('/books/1')).toMatchObject({ body, headers: { etag: headers.etag } });
});

it('leaves the attributes and relationships that are not sent as they are', async () => {
  const before = await bookOne();
  await patch('books', 1, { attributes: { title: 'Ebb' }, relationships: {} });
  expect(await bookOne()).toEqual({ ...before, attributes: { ...before.attributes, title: 'Ebb' } });
  expect((await patch('books', 1, {})).status).toBe(200);
});

it('replaces the relationships that are sent', async () => {
  await patch('books', 1, { relationships: { author: { data: null }, tags: toMany('tags', 2, 3) } });
  expect((await bookOne()).relationships).toMatchObject({
    author: { data: null },
    tags: toMany('tags', 2, 3),
  });
  await patch('authors', 1, { relationships: { mentor: toOne('authors', 1), books: toMany('books', 3) } });
  expect(await app.ids('/books?filter[author.mentor]=1')).toEqual(['3']);
  expect(await app.ids('/books?filter[author]=isnull:')).toEqual(['1', '2', '4']);
});

it('answers 400 unless the primary data is one resource object with a type and an id', async () => {
  for (const data of [
    null,
    [ref('books', 1)],
    { type: 'books' },
    { id: '1' },
    { type: 'books', id: null },
    { type: 'books', lid: 'a' },
  ])
    expect(await problemsOf(app.patch('/books/1', data))).toEqual(['400 invalid-document /data']);
});

it('answers 400 to a relationship with neither data nor links', async () => {
  expect(await problemsOf(patch('books', 1, { relationships: { tags: {} } }))).toEqual([
    '400 invalid-document /data/relationships/tags',
  ]);
});

it('answers 409 when the type or the id differs from the URL', async () => {
  expect(await problemsOf(app.patch('/books/1', ref('authors', 1)))).toEqual([
    '409 type-mismatch /data/type',
  ]);
  for (const id of ['2', '9', '01', ''])
    expect(await problemsOf(app.patch('/books/1', ref('books', id)))).toEqual(['409 id-mismatch /data/id']);
});

it('answers 404 when the resource does not exist', async () => {
  for (const id of ['9', 'abc', '01', '99999999999'])
    expect(await problemsOf(patch('books', id, { attributes: { title: 'Ebb' } }))).toEqual([
      '404 resource-not-found',
    ]);
});

it('answers 404 when a related resource does not exist', async () => {
  expect(await problemsOf(patch('books', 1, { relationships: { author: toOne('authors', 9) } }))).toEqual([
    '404 related-not-found /data/relationships/author/data',
  ]);
});

it('answers 403 to an update that is not supported', async () => {
  expect(await problemsOf(patch('carriers', 1, {}))).toEqual(['403 endpoint-disabled']);
  expect(
    await problemsOf(patch('crates', 1, { attributes: { barCode: 'Z', state: null, slot: 7 } })),
  ).toEqual(['403 read-only-field /data/attributes/barCode', '403 read-only-field /data/attributes/state']);
});

it('answers 403 and changes nothing where a to-many may not be replaced', async () => {
  const members = { attributes: { city: 'Bern' }, relationships: { carriers: toMany('carriers', 1) } };
  expect(await problemsOf(patch('depots', 'north', members))).toEqual([
    '403 read-only-field /data/relationships/carriers',
  ]);
  expect((await app.get('/depots/north')).body.data.attributes.city).toBe('Oslo');
});

it('undoes the whole request when its last step fails', async () => {
  // The depot is written first, and then crate 1 collides with this one.
  await app.post('/crates', {
    type: 'crates',
    attributes: { slot: 1 },
    relationships: { depot: toOne('depots', 'south') },
  });
  const members = { attributes: { city: 'Bern' }, relationships: { crates: toMany('crates', 1, 2, 3) } };
  expect(await problemsOf(patch('depots', 'south', members))).toEqual([
    '409 already-taken /data/relationships/crates',
  ]);
  expect(app.statements.join()).toMatch(/update \S*"depot"/);
  expect((await app.get('/depots/south')).body.data.attributes.city).toBe('Rome');
  expect(await app.ids('/depots/south/crates')).toEqual(['3']);
});

describe('Prefer: return=minimal', () => {
  it('answers 204 when the server changed nothing else', async () => {
    for (const prefer of ['return=minimal', 'wait=5, RETURN = "minimal"; x']) {
      const { status, text, headers } = await patch('books', 1, { attributes: { price: 9 } }).set(
        'Prefer',
        prefer,
      );
      expect([status, text, headers['preference-applied']]).toEqual([204, '', 'return=minimal']);
    }
    expect((await bookOne()).attributes.price).toBe('9.00');
    expect((await patch('books', 1, {}).set('Prefer', 'return=representation')).status).toBe(200);
  });

  it('answers 200 when the server changed more than it was asked to', async () => {
    const { status, body } = await patch('seals', 1, { attributes: { colour: 'blue' } }).set(
      'Prefer',
      'return=minimal',
    );
    expect([status, body.data.attributes]).toEqual([200, { colour: 'blue', edits: 1 }]);
  });
});

describe('a document that was read', () => {
  it.each([
    '/books/1',
    '/books/3?include=tags,reviews,author',
    '/crates/1',
    '/depots/north?include=carriers,crates',
  ])('can be sent back whole to %s, and writes nothing', async (path) => {
    const { body } = await app.get(path);
    expect(await app.send('patch', path, body)).toMatchObject({ status: 200, body });
    expect(app.statements.filter((sql) => /^(update|insert|delete)/.test(sql))).toEqual([]);
  });

  it('can be sent to the collection with no id, to make a copy', async () => {
    const { data } = (await app.get('/books/3?include=tags')).body;
    const { body } = await app.post('/books', { ...data, id: undefined });
    expect(body.data.attributes).toEqual(data.attributes);
    expect(await app.ids('/books/5/tags')).toEqual(['1', '2']);
  });

  it('may have integers as ids', async () => {
    const author = { data: { type: 'authors', id: 3 } };
    const { body } = await app.patch('/books/1', { type: 'books', id: 1, relationships: { author } });
    expect(body.data.relationships.author.data).toEqual(ref('authors', 3));
  });

  it('may have its links and unloaded relationships among the attributes', async () => {
    const before = await bookOne();
    const { links, relationships } = (await app.get('/books/1')).body.data;
    const attributes = { links, tags: relationships.tags };
    expect((await patch('books', 1, { attributes })).status).toBe(200);
    expect(await bookOne()).toEqual(before);
    expect(await problemsOf(patch('books', 1, { attributes: { author: relationships.author } }))).toEqual([
      '422 unknown-field /data/attributes/author',
    ]);
  });
});
