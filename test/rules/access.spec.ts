// The three rules: hidden rows, hidden fields, and both ends of a link.
import { describe, expect, it } from '@jest/globals';
import { ForbiddenException } from '@nestjs/common';
import { Definition, defineResource, Endpoints, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { startApp, useApp } from '../support/app.js';
import { Author, Book, bookshop, Review, Tag } from '../support/bookshop.js';
import { idsOf, pointersOf, ref, toMany, toOne } from '../support/client.js';
import { DraftsArePrivate, EmailIsForEditors, ReviewsAreForEditors } from './examples/access.js';

/** Hides the ids in `user.rows[type]` and the fields in `user.fields[type]`, and refuses writes to `user.frozen`. */
function asTheUserSays(entity, type) {
  @Definition(entity)
  class AsTheUserSays extends ResourceDefinition<Book> {
    override onApplyFilter(existing, { user }) {
      // It drops its rule when the client filters, which must not help the client.
      return existing ?? filters().not(filters().any('id', user?.rows?.[type] ?? []));
    }

    override onApplySparseFieldSet(existing, { user }) {
      return existing.filter((field) => !user?.fields?.[type]?.includes(field));
    }

    override onWriting(_entity, { user }) {
      if (user?.frozen === type) throw new ForbiddenException();
    }
  }
  return AsTheUserSays;
}

const providers = Object.entries({ authors: Author, books: Book, tags: Tag, reviews: Review }).map(
  ([type, entity]) => asTheUserSays(entity, type),
);
const codeOf = ({ status, body }) => `${status} ${body.errors?.[0].code}`;

describe('with rules that each request chooses', () => {
  const app = useApp({ ...bookshop, providers });

  describe('a hidden row', () => {
    const without = (rows) => app.as({ rows });

    it('is in no collection, total, include or linkage', async () => {
      const caller = without({ books: [1], authors: [2] });
      const { body } = await caller.get('/books?include=author&filter=not(equals(title,null))');
      expect([idsOf(body.data), body.meta.total, idsOf(body.included)]).toEqual([['2', '3', '4'], 3, ['1']]);
      expect(body.data[1].relationships.author.data).toBeNull();
      const tag = (await caller.get('/tags/1?include=books&page[size]=books:5')).body.data;
      expect(tag.relationships.books).toMatchObject({ ...toMany('books', 3), meta: { total: 1 } });
      for (const end of ['author', 'relationships/author'])
        expect((await caller.get(`/books/3/${end}`)).body.data).toBeNull();
    });

    it('is not there for a path in a filter or a sort', async () => {
      const caller = without({ authors: [1], reviews: [1, 2] });
      expect(await caller.ids('/books', { filter: "equals(author.name,'Author A')" })).toEqual([]);
      expect(await caller.ids('/books?filter[author]=1')).toEqual([]);
      expect(await caller.ids('/books?filter=equals(author,null)')).toEqual(['1', '2', '4']);
      expect(await caller.ids('/books?filter=has(reviews)')).toEqual(['2']);
      expect(await caller.ids('/books?sort=author.name')).toEqual(['3', '1', '2', '4']);
      expect(await caller.ids('/books?sort=-count(reviews)')).toEqual(['2', '1', '3', '4']);
    });

    it.each([
      ['get', '/books/$'],
      ['get', '/books/$/author'],
      ['get', '/books/$/relationships/tags'],
      ['patch', '/books/$', { data: { ...ref('books', '$'), attributes: { title: 5 } } }],
      ['delete', '/books/$'],
      ['post', '/books/$/relationships/tags', toMany('tags', 3)],
      ['patch', '/books/$/relationships/author', { data: null }],
      ['delete', '/books/$/relationships/tags', toMany('tags', 1)],
      ['post', '/authors/3/relationships/books', toMany('books', '$')],
      ['delete', '/tags/1/relationships/books', toMany('books', '$')],
      ['patch', '/reviews/3/relationships/book', toOne('books', '$')],
      ['post', '/reviews', { data: { type: 'reviews', relationships: { book: toOne('books', '$') } } }],
    ])('answers %s %s as a missing one does', async (...[method, path, document]) => {
      const send = async (id) => {
        const body = document && JSON.stringify(document).replace('$', id);
        const { status, text } = await without({ books: [1] }).send(method, path.replace('$', id), body);
        return { status, text };
      };
      expect(await send('1')).toEqual({ ...(await send('9')), status: 404 });
    });

    it('answers 404 to If-Match and in an atomic request', async () => {
      const caller = without({ books: [4] });
      const statusFor = async (id) => (await caller.delete(`/books/${id}`).set('If-Match', '"x"')).status;
      expect(await statusFor(4)).toBe(await statusFor(9));
      await caller.atomic({ op: 'remove', ref: ref('books', 4) }).expect(404);
    });

    it('keeps its links when the caller replaces what they can see', async () => {
      await without({ tags: [1] })
        .patch('/books/3/relationships/tags', [ref('tags', 3)])
        .expect(204);
      expect(await app.ids('/books/3/tags')).toEqual(['1', '3']);
      await without({ books: [1] })
        .patch('/authors/1/relationships/books', [])
        .expect(204);
      expect(await app.ids('/authors/1/books')).toEqual(['1']);
    });

    it('keeps a to-one that reads as null and is sent back so, even a required one', async () => {
      const caller = without({ books: [1] });
      await caller.patch('/reviews/1', (await caller.get('/reviews/1')).body.data).expect(200);
      await caller.patch('/reviews/1/relationships/book', null).expect(204);
      expect((await app.get('/reviews/1/book')).body.data.id).toBe('1');
    });

    it('cannot be concealed where it holds a unique value or blocks a delete', async () => {
      const tag = await without({ tags: [1] }).post('/tags', { type: 'tags', attributes: { label: 'sea' } });
      expect(codeOf(tag)).toBe('409 already-taken');
      expect(codeOf(await without({ reviews: [3] }).delete('/books/2'))).toBe('409 still-referenced');
    });
  });

  describe('a hidden field', () => {
    const caller = () => app.as({ fields: { authors: ['email', 'mentor'], books: ['tags'] } });

    it('is not returned, even when it is asked for', async () => {
      const { body } = await caller().get('/books/1?include=author&fields[authors]=name,email,mentor');
      expect(Object.keys(body.data.relationships)).toEqual(['author', 'reviews']);
      expect(body.included[0].attributes).toEqual({ name: 'Author A' });
      expect(body.included[0].relationships).toBeUndefined();
      const written = await caller().patch('/authors/1', ref('authors', 1));
      expect(written.body.data.attributes).toEqual({ name: 'Author A' });
    });

    it.each([
      '/authors?filter=equals(email,null)',
      '/authors?filter=equals(name,email)',
      '/authors?filter[email]=a',
      '/authors?filter[mentor]=1',
      '/authors?sort=email',
      '/books?sort=count(tags)',
      "/books?filter=startsWith(author.email,'a')",
      '/books?filter=equals(author.mentor.id,null)',
      '/books?filter[tags]=1',
      '/authors?filter=has(books,has(tags))',
      '/authors?include=books&filter[books]=has(tags)',
      '/authors?include=books&sort[books]=author.email',
      '/reviews?include=book.tags',
      '/books/4?include=author.mentor',
      '/books/1/tags',
      '/books/1/relationships/tags',
      '/authors/2/relationships/mentor',
      '/authors/1/relationships/books?include=books.tags',
    ])('is refused in %s', async (path) => {
      expect(codeOf(await caller().get(path))).toBe('403 field-forbidden');
    });

    it('cannot be written, whatever the value', async () => {
      for (const email of ['a@example.com', 'other@example.com', null, 5]) {
        const response = await caller().patch('/authors/1', { ...ref('authors', 1), attributes: { email } });
        expect([codeOf(response), ...pointersOf(response)]).toEqual([
          '403 field-forbidden',
          '/data/attributes/email',
        ]);
      }
      const data = { type: 'authors', attributes: { name: 'N', email: null } };
      await caller().post('/authors', data).expect(403);
      await caller().atomic({ op: 'add', data }).expect(403);
      for (const method of ['post', 'patch', 'delete'])
        await caller()[method]('/books/1/relationships/tags', []).expect(403);
    });
  });

  describe('a link that is changed from the other end', () => {
    it.each([
      ['post', '/authors/3/relationships/books', [ref('books', 4)]],
      ['patch', '/authors/1/relationships/books', []],
      ['delete', '/authors/1/relationships/books', [ref('books', 1)]],
      ['patch', '/authors/1', { ...ref('authors', 1), relationships: { books: toMany('books') } }],
      [
        'post',
        '/authors',
        { type: 'authors', attributes: { name: 'N' }, relationships: { books: toMany('books', 1) } },
      ],
      ['post', '/tags/3/relationships/books', [ref('books', 4)]],
    ])('meets the hooks and hidden fields of the row that holds it: %s %s', async (method, path, data) => {
      const everything = async () => (await app.get('/books?include=author,tags')).body;
      const before = await everything();
      expect(codeOf(await app.as({ frozen: 'books' })[method](path, data))).toBe('403 forbidden');
      const blind = app.as({ fields: { books: ['author', 'tags'] } });
      expect(codeOf(await blind[method](path, data))).toBe('403 field-forbidden');
      expect(await everything()).toEqual(before);
    });

    it('leaves the children that stay alone', async () => {
      await app
        .as({ frozen: 'books' })
        .patch('/authors/1/relationships/books', toMany('books', 2, 1).data)
        .expect(204);
    });

    it('does not write the target, when it is changed at the end that holds it', async () => {
      await app
        .as({ frozen: 'authors' })
        .patch('/books/1/relationships/author', ref('authors', 3))
        .expect(204);
      await app
        .as({ frozen: 'tags' })
        .post('/books/1/relationships/tags', [ref('tags', 3)])
        .expect(204);
    });
  });
});

it.each([
  [{ endpoints: Endpoints.Query }, '403 endpoint-disabled'],
  [{ relationships: { author: { set: false } } }, '403 read-only-field'],
])('holds a child to its own %j when its parent is written', async (configuration, expected) => {
  const resources = [Author, defineResource(Book, configuration), Tag, Review];
  const app = await startApp({ ...bookshop, options: { resources } });
  try {
    expect(codeOf(await app.post('/authors/3/relationships/books', [ref('books', 4)]))).toBe(expected);
    const at = { ...ref('authors', 1), relationship: 'books' };
    expect(codeOf(await app.atomic({ op: 'update', ref: at, data: [] }))).toBe(expected);
  } finally {
    await app.close();
  }
});

describe('with rules as an app would have them', () => {
  @Definition(Tag)
  class Sly extends ResourceDefinition<Tag> {
    override onApplyFilter(existing) {
      return filters(Tag).or(
        existing,
        filters(Tag).has('books', (book) => book.equals('title', 'Deep Orbits')),
      );
    }
  }

  @Definition(Review)
  class NoPoorReviews extends ResourceDefinition<Review> {
    override onApplyFilter(existing) {
      return filters(Review).and(existing, filters(Review).greaterThan('stars', 1));
    }
  }

  const app = useApp({
    ...bookshop,
    providers: [DraftsArePrivate, EmailIsForEditors, ReviewsAreForEditors, NoPoorReviews, Sly],
  });
  const editor = () => app.as({ isEditor: true });
  const review = (stars) => ({
    type: 'reviews',
    attributes: { stars },
    relationships: { book: toOne('books', 1) },
  });

  it('shows each caller their own rows and fields', async () => {
    expect(await app.ids('/books')).toEqual(['1', '2']);
    expect(await app.as({ authorId: 2 }).ids('/books')).toEqual(['1', '2', '3']);
    expect((await app.get('/authors/1')).body.data.attributes).toEqual({ name: 'Author A' });
    expect((await editor().get('/authors/1')).body.data.attributes.email).toBe('a@example.com');
  });

  it("trusts a hook's own nodes, and not the client's that it puts among them", async () => {
    expect(await app.ids('/tags')).toEqual(['1', '2']);
    expect(await app.ids('/tags?filter[label]=unused')).toEqual(['1', '2']);
    await app.get("/tags?filter=has(books,equals(author.email,'a'))").expect(403);
  });

  it('refuses and rolls back a write whose result the caller could not see', async () => {
    const author = app.as({ authorId: 2 });
    const refused = [
      await author.post('/books', { type: 'books', attributes: { title: 'Draft' } }),
      await author.patch('/books/1', { ...ref('books', 1), attributes: { publishedAt: null } }),
      await author.patch('/books/3/relationships/author', ref('authors', 1)),
      await author.post('/authors/1/relationships/books', [ref('books', 3)]),
      await author.delete('/authors/2/relationships/books', [ref('books', 3)]),
      await author.atomic({ op: 'add', data: { type: 'books', attributes: { title: 'Draft' } } }),
    ];
    expect(refused.map(codeOf)).toEqual(Array(6).fill('403 result-hidden'));
    expect(await author.ids('/books')).toEqual(['1', '2', '3']);
    expect(await editor().ids('/books')).toHaveLength(4);
  });

  it('answers with no more than the identifier where a definition allows a hidden result', async () => {
    const { body, headers } = await app.post('/reviews?include=book', review(4)).expect(201);
    expect([body, headers.location]).toEqual([{ data: ref('reviews', 4) }, undefined]);
    const atomic = await app.atomic({ op: 'add', data: review(4) });
    expect(atomic.body['atomic:results']).toEqual([{ data: ref('reviews', 5) }]);
    expect(await editor().ids('/reviews')).toHaveLength(5);
  });

  it('still holds the result to the definitions that do not allow it', async () => {
    expect(codeOf(await app.post('/reviews', review(1)))).toBe('403 result-hidden');
  });
});
