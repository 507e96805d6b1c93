// https://jsonapi.org/format/1.1/#crud-creating
import { describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { ref, toMany, toOne } from '../support/client.js';
import { depot } from '../support/depot.js';
import { detailOf, problemsOf } from '../support/problems.js';

describe('a new resource', () => {
  const app = useApp(bookshop);
  const book = (more = {}) => ({ type: 'books', attributes: { title: 'New' }, ...more });

  it('answers 201 with the resource as stored, and its URL in Location', async () => {
    const relationships = { author: toOne('authors', 2), tags: toMany('tags', 1, 3) };
    const { status, body, headers } = await app.post('/books', book({ relationships }));
    expect(status).toBe(201);
    expect(body.data.attributes).toEqual({ title: 'New', pages: null, price: '0.00', publishedAt: null });
    expect(body.data.relationships.author.data).toEqual(ref('authors', 2));
    expect(headers.location).toBe(body.data.links.self);
    expect((await app.get(headers.location)).body).toEqual(body);
    expect(await app.ids(`${headers.location}/tags`)).toEqual(['1', '3']);
  });

  it('takes over the members of a one-to-many, and joins a many-to-many from either end', async () => {
    const relationships = { books: toMany('books', 1, 4, 1) };
    await app.post('/authors', { type: 'authors', attributes: { name: 'New' }, relationships });
    await app.post('/tags', { type: 'tags', attributes: { label: 'new' }, relationships });
    expect(await app.ids('/authors/4/books')).toEqual(['1', '4']);
    expect(await app.ids('/authors/1/books')).toEqual(['2']);
    expect(await app.ids('/books/1/tags')).toEqual(['1', '4']);
  });

  it('answers 400 unless the primary data is one resource object with a type', async () => {
    for (const data of [null, [book()], [], 'books', {}, { attributes: { title: 'New' } }])
      expect(await problemsOf(app.post('/books', data))).toEqual(['400 invalid-document /data']);
  });

  it('answers 400 to a relationship with no data', async () => {
    for (const author of [{}, { meta: {} }, ref('authors', 1)]) {
      expect(await problemsOf(app.post('/books', book({ relationships: { author } })))).toEqual([
        '400 invalid-document /data/relationships/author',
      ]);
    }
  });

  it('answers 409 when the type does not match the endpoint', async () => {
    for (const type of ['authors', 'book', 'nothing'])
      expect(await problemsOf(app.post('/books', { type }))).toEqual(['409 type-mismatch /data/type']);
  });

  it('answers 409 to a wrong type in linkage', async () => {
    const relationships = { tags: { data: [ref('tags', 1), ref('books', 1)] } };
    expect(await problemsOf(app.post('/books', book({ relationships })))).toEqual([
      '409 type-mismatch /data/relationships/tags/data/1/type',
    ]);
  });

  it('answers 404 for each related resource that does not exist, and creates nothing', async () => {
    const relationships = {
      author: toOne('authors', 9),
      tags: toMany('tags', 1, 'abc', '01', '9'.repeat(20)),
    };
    expect(await problemsOf(app.post('/books', book({ relationships })))).toEqual([
      '404 related-not-found /data/relationships/author/data',
      '404 related-not-found /data/relationships/tags/data/1',
      '404 related-not-found /data/relationships/tags/data/2',
      '404 related-not-found /data/relationships/tags/data/3',
    ]);
    expect(await app.ids('/books')).toHaveLength(4);
  });

  it('answers 403 to a client-generated id where the server makes them', async () => {
    expect(await problemsOf(app.post('/books', book({ id: '77' })))).toEqual([
      '403 client-id-forbidden /data/id',
    ]);
  });

  it('reads a null id and a local id as no id', async () => {
    expect((await app.post('/books', book({ id: null }))).body.data.id).toBe('5');
    expect((await app.post('/books', book({ lid: 'mine' }))).body.data.id).toBe('6');
  });

  it('answers 201 in spite of Prefer, since the client cannot know the id', async () => {
    const { status, headers } = await app.post('/books', book()).set('Prefer', 'return=minimal');
    expect([status, headers['preference-applied']]).toEqual([201, undefined]);
  });

  it('says where a misplaced field belongs, and what a misspelt one is called', async () => {
    const send = (more) => detailOf(app.post('/books', book(more)));
    expect(await send({ attributes: { author: 1 } })).toContain("Send it under 'relationships'.");
    expect(await send({ relationships: { title: { data: null } } })).toContain("Send it under 'attributes'.");
    expect(await send({ attributes: { published_at: null } })).toContain("Did you mean 'publishedAt'?");
  });
});

describe('with ids from the client', () => {
  const app = useApp(depot);
  const relationships = { depot: toOne('depots', 'south') };

  it('answers 201, or 204 where the client prefers it and knows the result', async () => {
    expect(await app.post('/depots', { type: 'depots', id: 'east' })).toMatchObject({
      status: 201,
      body: { data: ref('depots', 'east') },
    });
    const minimal = (path, data) => app.post(path, data).set('Prefer', 'return=minimal');
    expect(await minimal('/depots', { type: 'depots', id: 'west' })).toMatchObject({
      status: 204,
      text: '',
      headers: { location: `${app.origin}/api/depots/west`, 'preference-applied': 'return=minimal' },
    });
    // The database fills in the state.
    expect((await minimal('/crates', { type: 'crates', id: 77, relationships })).status).toBe(201);
  });

  it('answers 409 when the id is taken', async () => {
    expect(
      await problemsOf(app.post('/depots', { ...ref('depots', 'north'), attributes: { city: 'Bern' } })),
    ).toEqual(['409 already-taken /data/id']);
    const again = { ...ref('crates', 1), relationships };
    expect(await problemsOf(app.post('/crates', again))).toEqual(['409 already-taken /data/id']);
    expect((await app.get('/depots/north')).body.data.attributes.city).toBe('Oslo');
  });

  it('answers 409 when the id is taken by a resource that the request links to', async () => {
    const data = {
      ...ref('depots', 'north'),
      attributes: { city: 'Bern' },
      relationships: { crates: toMany('crates', 1) },
    };
    expect(await problemsOf(app.post('/depots', data))).toEqual(['409 already-taken /data/id']);
    expect((await app.get('/depots/north')).body.data.attributes.city).toBe('Oslo');
  });

  it('answers 422 to an id that is missing or cannot be one', async () => {
    expect(await problemsOf(app.post('/depots', { type: 'depots' }))).toEqual([
      '422 required-field /data/id',
    ]);
    for (const id of ['', '..', 'far too long', 'a\0'])
      expect(await problemsOf(app.post('/depots', { type: 'depots', id }))).toEqual([
        '422 invalid-value /data/id',
      ]);
    expect(await problemsOf(app.post('/crates', { type: 'crates', id: 'abc', relationships }))).toEqual([
      '422 invalid-value /data/id',
    ]);
  });

  it.each(['a/b', 'a b', '50%', 'é?#&', '🌊', 'a,b'])('gives the id %s a URL that works', async (id) => {
    const { headers } = await app.post('/depots', { type: 'depots', id });
    const { data } = (await app.get(headers.location)).body;
    expect([data.id, data.links.self]).toEqual([id, headers.location]);
    expect(await app.ids(data.relationships.crates.links.self)).toEqual([]);
    expect(await app.ids('/depots', { 'filter[id][]': id })).toEqual([id]);
  });

  it('answers 403 when the endpoint is off', async () => {
    expect(await problemsOf(app.post('/carriers', { type: 'carriers' }))).toEqual(['403 endpoint-disabled']);
  });

  it('answers 403 to a value for a read-only attribute, and ignores null', async () => {
    const send = (state) => app.post('/crates', { type: 'crates', attributes: { state }, relationships });
    expect(await problemsOf(send('lost'))).toEqual(['403 read-only-field /data/attributes/state']);
    expect((await send(null)).body.data.attributes.state).toBe('new');
  });
});
