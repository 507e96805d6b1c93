// When each hook runs, what it sees, and what becomes of its result or its throw.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { EntityManager } from '@mikro-orm/postgresql';
import { ConflictException, Inject, Injectable, Module, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Definition, filters, includes, JsonApiError, ResourceDefinition, sorts } from 'jsonapi-for-nest';
import { startApp, useApp } from '../support/app.js';
import { Author, Book, bookshop, Tag } from '../support/bookshop.js';
import { idsOf, pointersOf, ref, toMany, toOne } from '../support/client.js';
import { describeOnServer } from '../support/database.js';
import { BookDefinition, MoreBookRules, SearchIndex } from './examples/hooks.js';
import { HOOKS, recorder } from './recorder.js';

const newBook = (more = {}) => ({ type: 'books', attributes: { title: 'New' }, ...more });
const retitled = (id, title = 'New') => ({ ...ref('books', id), attributes: { title } });

describe('with every hook overridden', () => {
  const calls: string[] = [];
  const behave = {};
  const app = useApp({
    ...bookshop,
    providers: [recorder(Book, calls, behave), recorder(Author, calls, behave)],
  });
  beforeEach(() => {
    calls.length = 0;
    for (const name of Object.keys(behave)) delete behave[name];
  });
  const on = (hook, act) => (behave[hook.includes('.') ? hook : `Book.${hook}`] = act);
  const ofBook = () => calls.flatMap((call) => (call.startsWith('Book.') ? call.slice(5) : []));
  const titles = async () =>
    (await app.sql('select title from $schema.book order by id')).map((row) => row.title);

  describe('the order', () => {
    const PLAN = ['onApplyIncludes', 'onApplySparseFieldSet', 'onApplyFilter'];
    const ORDER = ['onApplySort', 'onApplyPagination'];
    const COLLECTION = ['onApplyListFilter', ...ORDER];
    const EACH = ['onSerialize', ...Array(3).fill('getRelationshipMeta'), 'getLinks', 'getMeta'];
    const RENDER = ['onPrepareSerialize', ...EACH];
    const LOAD = ['onApplyFilter', 'onApplySparseFieldSet'];
    const STORE = ['onWriting', 'onWritten', 'onApplyFilter'];
    const links = (hook) => [...LOAD, 'onPrepareWrite', hook, ...STORE, 'onWriteSucceeded'];
    const relationships = { author: toOne('authors', 3), tags: toMany('tags', 3) };
    const SET = ['onDeserialize', 'onPrepareWrite', 'onSetToOneRelationship', 'onSetToManyRelationship'];
    const ANSWER = [...PLAN, ...RENDER, 'onWriteSucceeded'];

    it.each([
      ['getAll', () => app.get('/books?page[size]=2'), [...PLAN, ...COLLECTION, ...RENDER, ...EACH]],
      [
        'getAll with a filter',
        () => app.get('/books?filter[id]=1'),
        [...PLAN, 'onApplyListFilter', 'onApplyFilter', ...ORDER, ...RENDER],
      ],
      ['getById', () => app.get('/books/1'), [...PLAN, ...RENDER]],
      ['getSecondary', () => app.get('/authors/2/books'), [...PLAN, ...COLLECTION, ...RENDER]],
      ['getSecondary, for the parent', () => app.get('/books/1/tags'), LOAD],
      ['getRelationship', () => app.get('/authors/2/relationships/books'), ['onApplyFilter', ...COLLECTION]],
      [
        'create',
        () => app.post('/books', newBook({ relationships })),
        // The read for the answer tells whether the caller can see the result.
        ['onApplySparseFieldSet', ...SET, 'onWriting', 'onWritten', ...ANSWER],
      ],
      [
        'update',
        () => app.patch('/books/1', { ...retitled(1), relationships }),
        [...LOAD, 'onPrepareSerialize', 'onSerialize', ...SET, ...STORE, ...ANSWER],
      ],
      [
        'delete',
        () => app.delete('/books/4'),
        ['onApplyFilter', 'onPrepareWrite', 'onWriting', 'onWritten', 'onWriteSucceeded'],
      ],
      [
        'addToRelationship',
        () => app.post('/books/1/relationships/tags', [ref('tags', 3)]),
        links('onAddToRelationship'),
      ],
      [
        'setRelationship on a to-many',
        () => app.patch('/books/1/relationships/tags', []),
        links('onSetToManyRelationship'),
      ],
      [
        'setRelationship on a to-one',
        () => app.patch('/books/1/relationships/author', null),
        links('onSetToOneRelationship'),
      ],
      [
        'removeFromRelationship',
        () => app.delete('/books/1/relationships/tags', [ref('tags', 1)]),
        links('onRemoveFromRelationship'),
      ],
    ])('of %s', async (_name, send, expected) => {
      expect((await send()).status).toBeLessThan(300);
      expect(ofBook().filter((hook) => hook !== 'onAuthorize')).toEqual(expected);
      expect(ofBook().filter((hook) => /^onAuthorize|^onPrepare/.test(hook))[0]).toBe('onAuthorize');
    });

    it('puts the children between the flush of the parent and its onWritten, the dropped ones first', async () => {
      const seen = [];
      on('onSetToOneRelationship', (book, { target }) => void seen.push([book.id, target?.id]));
      await app.patch('/authors/2/relationships/books', [ref('books', 4)]).expect(204);
      const child = ['onPrepareWrite', 'onSetToOneRelationship', 'onWriting', 'onWritten'].map(
        (hook) => `Book.${hook}`,
      );
      expect(calls.filter((call) => !/onApply|onAuthorize/.test(call))).toEqual([
        ...['Author.onPrepareWrite', 'Author.onSetToManyRelationship', 'Author.onWriting'],
        ...[...child, ...child, 'Author.onWritten'],
        ...['Book.onWriteSucceeded', 'Book.onWriteSucceeded', 'Author.onWriteSucceeded'],
      ]);
      expect(seen).toEqual([
        [3, undefined],
        [4, 2],
      ]);
    });

    it('leaves onWriteSucceeded to the end of an atomic request', async () => {
      await app.atomic({ op: 'add', data: newBook() }, { op: 'remove', ref: ref('books', 4) }).expect(200);
      expect(ofBook().filter((hook) => hook.startsWith('onWrit'))).toEqual([
        ...['onWriting', 'onWritten', 'onWriting', 'onWritten'],
        ...['onWriteSucceeded', 'onWriteSucceeded'],
      ]);
    });

    it('has no write hook where the resource or a link target is missing', async () => {
      await app.patch('/books/9', retitled(9)).expect(404);
      await app.delete('/books/9').expect(404);
      await app.post('/books', newBook({ relationships: { tags: toMany('tags', 1, 9) } })).expect(404);
      await app.post('/authors/1/relationships/books', [ref('books', 4), ref('books', 9)]).expect(404);
      expect(calls.filter((call) => !/onApply|onAuthorize/.test(call))).toEqual([]);
    });

    it('has no link hook for a link that stays as it is', async () => {
      const same = { author: toOne('authors', 1), tags: toMany('tags', 1) };
      await app.patch('/books/1', { ...retitled(1), relationships: same }).expect(200);
      await app.post('/books/1/relationships/tags', [ref('tags', 1)]).expect(204);
      await app.delete('/books/1/relationships/tags', [ref('tags', 2)]).expect(204);
      expect(calls.filter((call) => call.endsWith('Relationship'))).toEqual([]);
    });
  });

  describe('hooks that plan a read', () => {
    it('give the sort, also of an included collection', async () => {
      on('onApplySort', (existing) => existing ?? [sorts(Book).ascending('title')]);
      expect(await app.ids('/books')).toEqual(['4', '3', '2', '1']);
      expect(await app.ids('/books?sort=pages')).toEqual(['4', '2', '1', '3']);
      const { body } = await app.get('/authors/1?include=books');
      expect(idsOf(body.data.relationships.books.data)).toEqual(['2', '1']);
    });

    it('give the page, which the links follow, or none', async () => {
      on('onApplyPagination', (page) => ({ ...page, size: Math.min(page.size, 3) }));
      const { body } = await app.get('/books?page[size]=50');
      expect(idsOf(body.data)).toEqual(['1', '2', '3']);
      expect(await app.ids(body.links.next)).toEqual(['4']);

      on('onApplyPagination', () => undefined);
      const whole = await app.get('/books?page[size]=1');
      expect([whole.body.data.length, whole.body.links.next]).toEqual([4, undefined]);
    });

    it('add and remove includes, without running in circles', async () => {
      on('onApplyIncludes', (existing) =>
        includes(Book).remove(includes(Book).add(existing, 'author'), 'tags'),
      );
      on('Author.onApplyIncludes', (existing) => includes(Author).add(existing, 'books'));
      const { body } = await app.get('/books/1?include=tags');
      expect(body.included).toMatchObject([ref('authors', 1)]);
    });

    it('answer 500 for a comparison with undefined, and show nothing', async () => {
      on('onApplyFilter', (_existing, { user }) => filters(Book).equals('author.id', user?.id));
      await app.get('/books').expect(500);
      expect(app.logs.join()).toContain("The value for 'author.id' in a filter is undefined");
    });
  });

  describe('hooks that render', () => {
    it('add meta and links, from an instance with every scalar', async () => {
      on('getMeta', (book) => ({ isBook: book instanceof Book, pages: book.pages }));
      on('getLinks', ({ id }) => ({ describedby: `https://example.com/${id}` }));
      on('getRelationshipMeta', (_book, name) => ({ name }));
      const { body } = await app.get('/reviews/1?include=book&fields[books]=tags');
      expect(body.included[0]).toMatchObject({
        meta: { isBook: true, pages: 320 },
        links: { self: `${app.origin}/api/books/1`, describedby: 'https://example.com/1' },
        relationships: { tags: { meta: { name: 'tags' } } },
      });
    });

    it('change a copy, so that a mask is never stored, not even when it is sent back', async () => {
      on('onSerialize', (book) => void (book.title = `${book.title[0]}***`));
      expect((await app.patch('/books/1', retitled(1, 'T***'))).body.data.attributes.title).toBe('T***');
      expect((await app.patch('/books/2', retitled(2))).body.data.attributes.title).toBe('N***');
      await app.atomic({ op: 'add', data: newBook() }, { op: 'update', data: retitled(3) }).expect(200);
      expect(await titles()).toEqual(['Tides', 'New', 'New', 'Anonymous', 'New']);
    });

    it.each(['onSerialize', 'getMeta', 'getLinks', 'getRelationshipMeta'])(
      'answer 500 if %s is async, since its work would come too late',
      async (hook) => {
        on(hook, () => Promise.reject(new Error('Late')));
        await app.get('/books/1').expect(500);
        expect(app.logs.join()).toContain(`Recorder.${hook} returned a promise`);
      },
    );
  });

  describe('hooks that write', () => {
    it('see the entity as it is at their step', async () => {
      const seen = [];
      for (const hook of ['onPrepareWrite', 'onWriting', 'onWritten'])
        on(hook, (book) => void seen.push([book.id, book.title]));
      await app.post('/books', newBook());
      await app.patch('/books/1', retitled(1));
      expect(seen).toEqual([
        ...[
          [undefined, undefined],
          [undefined, 'New'],
          [5, 'New'],
        ],
        ...[
          [1, 'Tides'],
          [1, 'New'],
          [1, 'New'],
        ],
      ]);
    });

    it('see the request in the context', async () => {
      let seen;
      on('onWriting', (_book, context) => {
        const { user, operation, origin, changes, document, query, signal, request, resource } = context;
        seen = { user, operation, origin, document, fields: changes.fields, type: resource.type };
        seen.more = [
          query.include[0].relationship,
          signal.aborted,
          request.method,
          context.em.isInTransaction(),
        ];
      });
      const data = { ...ref('authors', 3), relationships: { books: toMany('books', 4) } };
      await app.as({ id: 7 }).patch('/authors/3?include=mentor', data).expect(200);
      expect(seen).toEqual({
        user: { id: 7 },
        operation: 'update',
        origin: { resource: Author, operation: 'update' },
        document: { data },
        fields: ['author'],
        type: 'books',
        more: ['mentor', false, 'PATCH', true],
      });
    });

    it('replace the changes, and fill in what is required before validation', async () => {
      on('onDeserialize', (changes) => changes.without('pages').with({ author: 2 }));
      on('onPrepareWrite', (book) => void (book.title = 'Untitled'));
      const { body } = await app.post('/books', { type: 'books', attributes: { pages: 5 } });
      expect(body.data.attributes).toMatchObject({ title: 'Untitled', pages: null });
      expect(body.data.relationships.author.data).toEqual(ref('authors', 2));
    });

    it('link to other targets', async () => {
      on('onSetToOneRelationship', (_book, _change, { em }) => em.findOne(Author, 3));
      on('onSetToManyRelationship', async (_book, { targets }, { em }) => [
        ...targets,
        await em.findOne(Tag, 3),
      ]);
      const relationships = { author: toOne('authors', 2), tags: toMany('tags', 2) };
      const { body } = await app.patch('/books/1?include=tags', { ...ref('books', 1), relationships });
      expect(body.data.relationships).toMatchObject({
        author: toOne('authors', 3),
        tags: toMany('tags', 2, 3),
      });

      on('onAddToRelationship', (_book, { targets }) => targets.filter(({ label }) => label !== 'sea'));
      await app.post('/books/4/relationships/tags', toMany('tags', 1, 2, 3).data).expect(200);
      on('onRemoveFromRelationship', (_book, { targets }) =>
        targets.filter(({ label }) => label !== 'space'),
      );
      await app.delete('/books/4/relationships/tags', toMany('tags', 2, 3).data).expect(200);
      expect(await app.ids('/books/4/tags')).toEqual(['2']);
    });

    it('are told in the log when they link to a target that is not stored yet', async () => {
      on('onSetToManyRelationship', (_book, { targets }, { em }) => [
        ...targets,
        em.create(Tag, { label: 'made' }),
      ]);
      const { status } = await app.post('/books', newBook({ relationships: { tags: toMany('tags', 1) } }));
      expect(status).toBe(500);
      expect(app.logs.join()).toContain('has no id. Create it through its service first.');
    });

    it('can query without flushing an entity that is not validated yet', async () => {
      let stored;
      on('onWriting', async (_book, { em }) => void (stored = await em.count(Book, { title: 'New' })));
      await app.patch('/books/1', retitled(1)).expect(200);
      expect(stored).toBe(0);
    });

    it('have what they change in onWritten stored and shown', async () => {
      on('onWritten', (book) => void (book.title = `Book ${book.id}`));
      expect((await app.post('/books', newBook())).body.data.attributes.title).toBe('Book 5');
      expect(await titles()).toContain('Book 5');
    });

    it('share the transaction with an injected entity manager', async () => {
      on('onWriting', () => app.nest.get(EntityManager).insert(Tag, { label: 'extra' }));
      on('onWritten', () => Promise.reject(new ConflictException()));
      await app.patch('/books/1', retitled(1)).expect(409);
      expect(await app.ids('/tags')).toHaveLength(3);
    });

    it('add to the failures of validation', async () => {
      on('Author.onPrepareWrite', (_author, { modelState }) => modelState.add('email', 'Not today.'));
      const response = await app.post('/authors', { type: 'authors', attributes: { name: '' } }).expect(422);
      expect(pointersOf(response)).toEqual(['/data/attributes/email', '/data/attributes/name']);
    });
  });

  describe('a throw', () => {
    const others = [
      'onAddToRelationship',
      'onRemoveFromRelationship',
      'onApplyListFilter',
      'onApplySort',
      'onApplyPagination',
    ];
    it.each(HOOKS.filter((hook) => ![...others, 'onWriteSucceeded'].includes(hook)))(
      'in %s is the answer, rolls back, and leaves onWriteSucceeded out',
      async (hook) => {
        on(hook, () => {
          throw new ConflictException('No.');
        });
        const relationships = { author: toOne('authors', 3), tags: toMany('tags') };
        const { body } = await app.patch('/books/1', { ...retitled(1), relationships }).expect(409);
        expect(body.errors).toEqual([{ status: '409', code: 'conflict', title: 'Conflict', detail: 'No.' }]);
        expect(await titles()).not.toContain('New');
        expect(calls).not.toContain('Book.onWriteSucceeded');
      },
    );

    it('can be several errors with every member, and headers', async () => {
      const errors = [
        { status: '429', code: 'a', title: 'A', detail: 'a', source: { header: 'X' }, meta: { n: 1 } },
        {
          status: '429',
          code: 'b',
          title: 'B',
          detail: 'b',
          id: 'x',
          links: { about: 'https://example.com' },
        },
      ];
      on('onWriting', () => Promise.reject(new JsonApiError(errors, { headers: { 'Retry-After': '5' } })));
      const { body } = await app.delete('/books/4').expect(429).expect('Retry-After', '5');
      expect(body.errors).toEqual(errors);
    });

    it('of any other error is a 500 that tells only the log', async () => {
      on('onWritten', () => Promise.reject(new Error('The secret reason')));
      const { text } = await app.post('/books', newBook()).expect(500);
      expect([text.includes('secret'), app.logs.join().includes('secret')]).toEqual([false, true]);
      expect(await titles()).toHaveLength(4);
    });

    it('in a later atomic operation leaves onWriteSucceeded out for the earlier ones', async () => {
      await app.atomic({ op: 'add', data: newBook() }, { op: 'remove', ref: ref('books', 9) }).expect(404);
      expect(calls).toContain('Book.onWritten');
      expect(calls).not.toContain('Book.onWriteSucceeded');
    });

    it('by the database at the commit leaves onWriteSucceeded out', async () => {
      await app.sql(
        'alter table $schema.book add constraint late unique (title) deferrable initially deferred',
      );
      const { status } = await app.patch('/books/1', retitled(1, 'Orbits'));
      await app.sql('alter table $schema.book drop constraint late');
      expect(status).toBe(409);
      expect(calls).toContain('Book.onWritten');
      expect(calls).not.toContain('Book.onWriteSucceeded');
    });

    it('in onWriteSucceeded is logged, and stops neither the answer nor the other hooks', async () => {
      on('onWriteSucceeded', () => Promise.reject(new ConflictException('Mail is down')));
      await app.post('/authors/3/relationships/books', [ref('books', 4)]).expect(204);
      expect(app.logs.join()).toContain('Mail is down');
      expect(calls).toContain('Author.onWriteSucceeded');
      expect(await app.ids('/authors/3/books')).toEqual(['4']);
    });
  });

  it('lets onWriteSucceeded read what was committed, through an injected entity manager', async () => {
    let seen;
    on('onWriteSucceeded', async ({ id }) => {
      const em = app.nest.get(EntityManager);
      seen = [em.isInTransaction(), (await em.findOneOrFail(Book, id)).title];
    });
    await app.post('/books', newBook()).expect(201);
    expect(seen).toEqual([false, 'New']);
  });

  describeOnServer('on a server', () => {
    it('shows the row to other connections in onWriteSucceeded, and not yet in onWritten', async () => {
      const seen = [];
      for (const hook of ['onWritten', 'onWriteSucceeded'])
        on(hook, async () => void seen.push((await app.ids('/books')).length));
      await app.post('/books', newBook()).expect(201);
      expect(seen).toEqual([4, 5]);
    });
  });
});

describe('definitions as providers', () => {
  const suffix = (letter) => {
    @Definition(Tag)
    class Suffix extends ResourceDefinition<Tag> {
      override onWriting(tag) {
        tag.label += letter;
      }
    }
    return Suffix;
  };

  @Injectable({ scope: Scope.REQUEST })
  class Visit {
    writes = 0;
    constructor(@Inject(REQUEST) readonly request) {}
  }

  @Definition(Author)
  class PerRequest extends ResourceDefinition<Author> {
    constructor(private readonly visit: Visit) {
      super();
    }

    override onApplyFilter(existing) {
      return filters(Author).and(
        existing,
        filters(Author).greaterOrEqual('id', this.visit.request.user?.from ?? 0),
      );
    }

    override queryParameters() {
      return { mine: () => filters(Author).equals('id', this.visit.request.user.from) };
    }

    override onPrepareWrite() {
      this.visit.writes++;
    }

    override onWriting(author) {
      author.name += this.visit.writes;
    }
  }

  const [A, B, C, D] = [...'abcd'].map(suffix);
  @Module({ providers: [C, { provide: 'made', useFactory: () => new D() }] })
  class Feature {}

  const app = useApp({
    ...bookshop,
    imports: [Feature],
    providers: [SearchIndex, BookDefinition, MoreBookRules, B, A, Visit, PerRequest],
  });

  it('run in the order of the modules and of their providers', async () => {
    const { body } = await app.post('/tags', { type: 'tags', attributes: { label: '-' } });
    expect(body.data.attributes.label).toBe('-bacd');
  });

  it('get their dependencies', async () => {
    await app.post('/books', newBook()).expect(201);
    expect(app.nest.get(SearchIndex).titles.get(5)).toBe('New');
    await app.delete('/books/1').expect(403);
  });

  it('all apply', async () => {
    expect(await app.ids('/books?searchText=ORBIT')).toEqual(['3', '2']);
    expect(await app.ids('/authors/1/books?searchText=ORBIT')).toEqual(['2']);
    await app.post('/books/1/relationships/tags', [ref('tags', 3)]).expect(422);
    const { body } = await app.patch('/books/1', { ...ref('books', 1), attributes: { price: '101' } });
    expect(body.errors).toMatchObject([
      { status: '409', code: 'price-needs-approval', meta: { limit: '100.00' } },
    ]);
  });

  it('refuse a custom parameter where no collection of their type is read', async () => {
    for (const path of ['/tags', '/books/1']) await app.get(`${path}?searchText=x`).expect(400);
  });

  it('may be request-scoped, with one instance for all the hooks of a request', async () => {
    const lists = await Promise.all([1, 2, 3].map((from) => app.as({ from }).ids('/authors')));
    expect(lists).toEqual([['1', '2', '3'], ['2', '3'], ['3']]);
    expect(await app.as({ from: 2 }).ids('/authors?mine=')).toEqual(['2']);

    // An operation of an atomic request counts as a request of its own.
    const add = { op: 'add', data: { type: 'authors', attributes: { name: 'N' } } };
    const { body } = await app.atomic(add, add);
    expect(body['atomic:results'].map(({ data }) => data.attributes.name)).toEqual(['N1', 'N1']);
  });

  it('stop start-up where a rule would silently not hold', async () => {
    @Injectable()
    class Unmarked extends ResourceDefinition<Book> {
      override onApplyFilter() {
        return filters(Book).none();
      }
    }
    await expect(startApp({ ...bookshop, providers: [Unmarked] })).rejects.toThrow(/Unmarked: .*@Definition/);
  });
});
