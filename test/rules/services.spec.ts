// Services and repositories of the host's, and the built-in ones called from code.
import { randomUUID } from 'node:crypto';
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { ConflictException } from '@nestjs/common';
import {
  accepted,
  Attr,
  changesOf,
  createContext,
  Definition,
  Endpoints,
  filters,
  getServiceToken,
  HasMany,
  HasOne,
  Id,
  InjectDefaultRepository,
  InjectDefaultService,
  Resource,
  ResourceDefinition,
  ResourceRepository,
  ResourceService,
  sorts,
} from 'jsonapi-for-nest';
import { startApp, useApp } from '../support/app.js';
import { Author, Book, bookshop, Review, Tag } from '../support/bookshop.js';
import { idsOf, pointersOf, ref, toMany, toOne } from '../support/client.js';
import { DraftsArePrivate, EmailIsForEditors } from './examples/access.js';
import {
  AuthorService,
  CountedAuthors,
  Debut,
  DebutService,
  Job,
  Mailer,
  ModeratedReviews,
  Sale,
  TagService,
} from './examples/services.js';
import { recorder } from './recorder.js';

const EDITOR = { isEditor: true };
const OPERATIONS = [
  ...['getAll', 'getById', 'getSecondary', 'getRelationship', 'create', 'update', 'delete'],
  ...['addToRelationship', 'setRelationship', 'removeFromRelationship'],
];
const retitled = (id, title = 'New') => ({ ...ref('books', id), attributes: { title } });
const calls: string[] = [];
const behave = {};
beforeEach(() => {
  calls.length = 0;
  for (const name of Object.keys(behave)) delete behave[name];
});

describe('a service that replaces every operation', () => {
  /** Calls the built-in service, unless `behave` has another idea. */
  @ResourceService(Book)
  class Wrapper {
    constructor(@InjectDefaultService(Book) readonly builtIn) {}
  }
  for (const operation of OPERATIONS) {
    Wrapper.prototype[operation] = function (...parameters) {
      calls.push(operation);
      return (behave[operation] ?? this.builtIn[operation])(...parameters);
    };
  }

  const providers = [DraftsArePrivate, EmailIsForEditors, recorder(Book, [], behave)];
  const app = useApp({ ...bookshop, providers: [...providers, Wrapper] });
  const plain = useApp({ ...bookshop, providers });
  const builtIn = () => app.nest.get(Wrapper).builtIn;

  async function expectSameAnswers(requests) {
    for (const [method, path, data] of requests) {
      const send = async (one) => {
        const { status, text } = await one.as({ authorId: 2 })[method](path, data);
        return { path, status, body: text && JSON.parse(text.replaceAll(one.origin, '')) };
      };
      expect(await send(app)).toEqual(await send(plain));
    }
  }

  it('answers as the built-in one that it wraps, under the same rules', async () => {
    await expectSameAnswers([
      ['get', '/books?sort=-title&page[size]=2&include=author,tags&fields[books]=title,author'],
      ['get', '/books?page[size]=2&page[after]='],
      ['get', '/books?filter=equals(author.email,null)'],
      ['get', '/books/3?include=author.books'],
      ['get', '/books/4'],
      ['get', '/books/3/tags?sort=-label&page[size]=1'],
      ['get', '/books/3/author?include=mentor'],
      ['get', '/books/4/author'],
      ['get', '/books/3/relationships/tags?include=tags'],
      ['get', '/books/3/relationships/author'],
      [
        'post',
        '/books',
        { type: 'books', attributes: { title: 'N' }, relationships: { author: toOne('authors', 2) } },
      ],
      ['post', '/books', { type: 'books', attributes: { title: 'Out of reach' } }],
      ['patch', '/books/1', { ...retitled(1), relationships: { tags: toMany('tags', 2, 3) } }],
      ['patch', '/books/1', retitled(1, null)],
      ['patch', '/books/4', retitled(4)],
      ['post', '/books/2/relationships/tags', [ref('tags', 1)]],
      ['delete', '/books/2/relationships/tags', [ref('tags', 2)]],
      ['patch', '/books/2/relationships/author', null],
      ['patch', '/books/1/relationships/reviews', []],
      ['delete', '/books/3'],
      ['delete', '/books/1'],
      ['get', '/books?include=tags,author'],
    ]);
    expect(new Set(calls)).toEqual(new Set(OPERATIONS));
  });

  it('sends no page links where a hook has turned paging off', async () => {
    behave['Book.onApplyPagination'] = () => undefined;
    await expectSameAnswers([['get', '/books?page[size]=1']]);
  });

  it('cannot show a hidden row, or change one, by going around the built-in one', async () => {
    behave['getAll'] = async () => ({ items: await app.em().findAll(Book, { orderBy: { id: 'desc' } }) });
    behave['getById'] = (id) => app.em().findOne(Book, Number(id));
    behave['delete'] = (id, { em }) => em.nativeDelete(Book, Number(id));
    behave['update'] = async (id, changes, { em }) => changes.applyTo(await em.findOne(Book, Number(id)));
    expect(await app.ids('/books')).toEqual(['2', '1']);
    for (const id of [4, 9]) await app.get(`/books/${id}`).expect(404);
    await app.delete('/books/4').expect(404);
    await app.patch('/books/1', { ...ref('books', 1), attributes: { publishedAt: null } }).expect(403);
    expect((await app.patch('/books/1', retitled(1))).body.data.attributes.title).toBe('New');
  });

  it('gets only changes that are valid, and can add failures of its own', async () => {
    await app.patch('/books/1', retitled(1, null)).expect(422);
    expect(calls).toEqual([]);
    behave['update'] = async (id, changes, context) => {
      await builtIn().update(id, changes, context);
      context.modelState.add('title', 'On second thoughts, no.');
    };
    expect(pointersOf(await app.patch('/books/1', retitled(1)))).toEqual(['/data/attributes/title']);
    expect((await app.get('/books/1')).body.data.attributes.title).toBe('Tides');
  });

  it('can write one row several times', async () => {
    behave['update'] = async (id, changes, context) => {
      await builtIn().setRelationship(id, 'author', 3, context);
      await builtIn().update(id, changes, context);
      return builtIn().update(id, changesOf(Book, { pages: 1 }), context);
    };
    const { body } = await app.patch('/books/1', {
      ...retitled(1),
      relationships: { author: toOne('authors', 1) },
    });
    expect(body.data.attributes).toMatchObject({ title: 'New', pages: 1 });
    expect(body.data.relationships.author.data).toEqual(ref('authors', 1));
  });

  it('answers 204 for nothing, and 202 for accepted()', async () => {
    behave['update'] = async () => {};
    behave['delete'] = async () => accepted('https://example.com/jobs/é 1');
    await app.patch('/books/1', retitled(1)).expect(204);
    await app
      .delete('/books/1')
      .expect(202)
      .expect('Content-Location', 'https://example.com/jobs/%C3%A9%201');
  });

  it('serves atomic operations too, but not includes or the other end of a link', async () => {
    await app.atomic({ op: 'update', data: retitled(1) }).expect(200);
    await app.get('/authors/1/books?include=author.books').expect(200);
    await app.post('/authors/3/relationships/books', [ref('books', 1)]).expect(204);
    expect(calls).toEqual(['update']);
  });
});

describe('a service that extends the built-in one', () => {
  const app = useApp({ ...bookshop, providers: [AuthorService, Mailer] });

  it('stores what it passes to super', async () => {
    const { body } = await app
      .post('/authors', { type: 'authors', attributes: { name: ' Ida ' } })
      .expect(201);
    expect(body.data.attributes.name).toBe('Ida');
    expect(app.nest.get(Mailer).welcomed).toEqual(['Ida']);
  });
});

describe('services that call services', () => {
  const app = useApp({
    ...bookshop,
    options: { resources: [...bookshop.entities, Debut, Job] },
    providers: [
      ...[
        TagService,
        DebutService,
        Sale,
        ModeratedReviews,
        CountedAuthors,
        DraftsArePrivate,
        EmailIsForEditors,
      ],
      ...[recorder(Book, calls, behave), recorder(Author, calls, behave)],
    ],
  });
  const service = (entity) => app.nest.get(getServiceToken(entity));
  const editor = () => createContext({ user: EDITOR });
  const count = async (table) => (await app.sql(`select from $schema.${table}`)).length;
  const succeeded = () => calls.filter((call) => call.endsWith('onWriteSucceeded')).length;
  const addAuthor = (context, name = 'New') => service(Author).create(changesOf(Author, { name }), context);
  const debut = {
    type: 'debuts',
    attributes: { name: 'Author D', title: 'First' },
    relationships: { tags: toMany('tags', 2) },
  };

  describe('in a request', () => {
    it('make a resource with no ORM out of stored ones', async () => {
      const origins = [];
      behave['Book.onWriting'] = (_book, { origin, resource }) =>
        void origins.push([origin.resource, resource.type]);
      const { body, headers } = await app
        .as(EDITOR)
        .post('/debuts?include=book.author,tags', debut)
        .expect(201);
      expect(body.included).toMatchObject([ref('books', 5), ref('authors', 4), ref('tags', 2)]);
      expect(headers.location).toBeUndefined();
      expect(origins).toEqual([[Debut, 'books']]);
    });

    it('roll back together', async () => {
      await app.post('/debuts', debut).expect(403);
      expect([await count('author'), succeeded()]).toEqual([3, 0]);
    });

    it('answer 202 with a job that can be fetched', async () => {
      const { body, headers } = await app.patch('/reviews/1', ref('reviews', 1)).expect(202);
      expect(body.data).toMatchObject({ type: 'jobs', relationships: { review: toOne('reviews', 1) } });
      expect((await app.get(headers['content-location'])).body.data).toEqual(body.data);
    });

    it('can be called by a hook, in the transaction or after it', async () => {
      const addTag = (label) => (_book, context) => service(Tag).create(changesOf(Tag, { label }), context);
      behave['Book.onWritten'] = addTag('DURING');
      behave['Book.onWriteSucceeded'] = addTag('AFTER');
      await app.patch('/books/1', retitled(1)).expect(200);
      expect(await app.ids('/tags?filter[label][in]=during,after')).toEqual(['4', '5']);
    });

    it('can be called by a hook that plans a read', async () => {
      behave['Book.onApplyFilter'] = async (existing, context) => {
        const { items } = await service(Tag).getAll({ filter: filters(Tag).equals('label', 'sea') }, context);
        return filters(Book).and(existing, filters(Book).has('tags', filters(Tag).equals('id', items[0].id)));
      };
      expect(await app.as(EDITOR).ids('/books')).toEqual(['1', '3']);
      await app.as(EDITOR).patch('/books/3', retitled(3)).expect(200);
    });
  });

  describe('in a job', () => {
    it('read entities under the rules', async () => {
      const page = { kind: 'number', number: 1, size: 1 };
      const found = await service(Book).getAll(
        { sort: [sorts(Book).ascending('title')], page },
        createContext(),
      );
      expect(found).toMatchObject({ items: [{ title: 'Orbits' }], total: 2 });
      expect(found.items[0]).toBeInstanceOf(Book);
      expect((await service(Tag).getSecondary('1', 'books', {}, createContext())).items).toHaveLength(1);
      expect(await service(Book).getSecondary('3', 'author', {}, editor())).toMatchObject({
        name: 'Author B',
      });
      await expect(service(Book).getById('3', createContext())).rejects.toMatchObject({ status: 404 });
    });

    it('write under the rules and the validation', async () => {
      await app.nest.get(Sale).start(undefined);
      expect(await app.as(EDITOR).ids('/books?filter[price]=9.99')).toEqual(['1']);
      const refusal = (promise) =>
        promise.then(
          () => 'done',
          ({ errors }) => errors[0].code,
        );
      const email = changesOf(Author, { email: 'x@example.com' });
      expect([
        await refusal(service(Author).update('1', email, createContext())),
        await refusal(service(Author).addToRelationship('1', 'books', [4], createContext())),
        await refusal(addAuthor(editor(), '')),
        await refusal(service(Tag).create(changesOf(Tag, { label: 'SEA' }), editor())),
        await refusal(service(Author).update('2', changesOf(Author, { name: 'x'.repeat(41) }), editor())),
      ]).toEqual([
        'field-forbidden',
        'related-not-found',
        'validation-failed',
        'already-taken',
        'invalid-value',
      ]);
    });

    it('commit each call by itself, even with one context', async () => {
      const context = editor();
      const results = await Promise.allSettled(['A', '', 'B'].map((name) => addAuthor(context, name)));
      expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
      expect([await count('author'), succeeded()]).toEqual([5, 2]);
    });

    it('commit together inside context.transaction(), with what context.em persists', async () => {
      const context = editor();
      const work = (then) =>
        context.transaction(async () => {
          await addAuthor(context);
          context.em.create(Tag, { label: 'direct' });
          expect(succeeded()).toBe(0);
          return then();
        });
      await expect(work(() => Promise.reject(new Error('Stop')))).rejects.toThrow('Stop');
      expect([await count('author'), await count('tag'), succeeded()]).toEqual([3, 3, 0]);
      expect(await work(() => 'result')).toBe('result');
      expect([await count('author'), await count('tag'), succeeded()]).toEqual([4, 4, 1]);
    });

    it('can be called side by side inside one transaction', async () => {
      const context = editor();
      const made = await context.transaction(() =>
        Promise.all([...'ABC'].map((name) => addAuthor(context, name))),
      );
      expect(made.map(({ id }) => id).sort()).toEqual([4, 5, 6]);
      expect([await count('author'), succeeded()]).toEqual([6, 3]);
    });

    it('go on after a caught 404, but cannot commit after a write that failed half way', async () => {
      const context = editor();
      const after = (failing) =>
        context.transaction(async () => {
          await failing().catch(() => {});
          await addAuthor(context);
        });
      await after(() => service(Book).delete('9', context));
      await expect(after(() => addAuthor(context, ''))).rejects.toMatchObject({ status: 422 });
      expect(await count('author')).toBe(4);
    });

    it('stop at a signal', async () => {
      const context = createContext({ user: EDITOR, signal: AbortSignal.abort() });
      await expect(addAuthor(context)).rejects.toMatchObject({ errors: [{ code: 'request-aborted' }] });
      expect(await count('author')).toBe(3);
    });
  });

  describe("inside the host's em.transactional()", () => {
    it('see its work, and run onWriteSucceeded once it commits', async () => {
      await app.em().transactional(async (em) => {
        em.create(Tag, { id: 50, label: 'pending' });
        await service(Book).addToRelationship('1', 'tags', [50], editor());
        expect((await service(Book).getSecondary('1', 'tags', {}, editor())).total).toBe(2);
        expect(succeeded()).toBe(0);
      });
      expect([await app.ids('/books/1/tags'), succeeded()]).toEqual([['1', '50'], 1]);
    });

    it('roll back with it', async () => {
      const work = app.em().transactional(async () => {
        await addAuthor(editor());
        throw new Error('Stop');
      });
      await expect(work).rejects.toThrow('Stop');
      await app.em().transactional((em) => em.count(Author));
      expect([await count('author'), succeeded()]).toEqual([3, 0]);
    });

    it('undo only their own work when they fail, and follow its savepoints', async () => {
      await app.em().transactional(async (em) => {
        await addAuthor(editor(), 'Kept');
        await service(Tag)
          .create(changesOf(Tag, { label: 'sea' }), editor())
          .catch(() => {});
        const inner = em.transactional(async () => {
          await addAuthor(editor(), 'Undone');
          throw new Error('Stop');
        });
        await inner.catch(() => {});
        await em.transactional(() => addAuthor(editor(), 'Kept'));
      });
      expect([await count('author'), succeeded()]).toEqual([5, 2]);
    });

    it('change an entity that it has loaded, and it does not write the old value back', async () => {
      await app.em().transactional(async (em) => {
        const book = await em.findOneOrFail(Book, 1);
        await service(Book).update('1', changesOf(Book, { title: 'New' }), editor());
        book.pages = 1;
      });
      expect((await app.get('/books/1')).body.data.attributes).toMatchObject({ title: 'New', pages: 1 });
    });
  });

  it('read through a repository that has only find, also for includes', async () => {
    const repository = app.nest.get(CountedAuthors);
    repository.reads = 0;
    expect((await app.get('/books/1?include=author')).body.included).toMatchObject([ref('authors', 1)]);
    expect(repository.reads).toBeGreaterThan(0);
    await app.patch('/authors/3', { ...ref('authors', 3), attributes: { name: 'New' } }).expect(200);
  });
});

describe('ids, repositories and resources with no ORM', () => {
  @Entity()
  @Resource({ clientIds: 'allowed' })
  class Note {
    @PrimaryKey({ type: 'uuid', defaultRaw: 'gen_random_uuid()' }) id!: string;
    @Attr() @Property({ default: '' }) text!: string;
  }

  @Resource({ clientIds: 'required' })
  class Shelf {
    @Id() id!: string;
    @HasOne(() => Book) favourite?: Book;
    @HasMany(() => Book) books: Book[] = [];
  }

  @Definition(Shelf)
  class ShelvesWithShortFavourites extends ResourceDefinition<Shelf> {
    override onApplyFilter(existing, { user }) {
      return user?.short
        ? filters(Shelf).and(existing, filters(Shelf).lessThan('favourite.pages', 100))
        : existing;
    }
  }

  @ResourceRepository(Note)
  class Notes {
    constructor(@InjectDefaultRepository(Note) private readonly builtIn) {}

    async save(notes, context) {
      await this.builtIn.save(notes, context);
      calls.push(`saved ${notes[0].id}`);
      if (notes[0].text === 'refused') throw new ConflictException();
    }
  }

  const app = useApp({
    entities: [...bookshop.entities, Note],
    seed: bookshop.seed,
    options: { resources: [...bookshop.entities, Note, Shelf] },
    providers: [Notes, DraftsArePrivate, ShelvesWithShortFavourites],
  });

  it('takes a UUID from the client once, or from the database', async () => {
    const id = randomUUID();
    expect((await app.post('/notes', { type: 'notes', id }).expect(201)).body.data.id).toBe(id);
    await app.post('/notes', { type: 'notes', id }).expect(409);
    await app.post('/notes', { type: 'notes', id: 'nonsense' }).expect(422);
    await app.get('/notes/nonsense').expect(404);
    const { body } = await app.post('/notes', { type: 'notes' }).expect(201);
    expect(calls).toEqual([`saved ${id}`, `saved ${body.data.id}`]);
    await app.post('/tags', { type: 'tags', id: '77', attributes: { label: 'x' } }).expect(403);
  });

  it('rolls back when a repository throws', async () => {
    await app.post('/notes', { type: 'notes', attributes: { text: 'refused' } }).expect(409);
    expect(await app.ids('/notes')).toEqual([]);
  });

  it('holds the rules across the links of a resource with no ORM', async () => {
    const relationships = { favourite: toOne('books', 4), books: toMany('books', 1, 3) };
    await app.post('/shelves', { ...ref('shelves', 'top'), relationships }).expect(404);
    await app
      .as(EDITOR)
      .post('/shelves', { ...ref('shelves', 'top'), relationships })
      .expect(201);

    const { body } = await app.get('/shelves/top?include=favourite,books');
    expect([body.data.relationships.favourite.data, idsOf(body.included)]).toEqual([null, ['1']]);
    for (const filter of [
      "equals(favourite.title,'Anonymous')",
      "equals(count(books),'2')",
      "has(books,equals(id,'3'))",
    ])
      expect([
        await app.ids('/shelves', { filter }),
        await app.as(EDITOR).ids('/shelves', { filter }),
      ]).toEqual([[], ['top']]);

    await app
      .patch('/shelves/top', {
        ...ref('shelves', 'top'),
        relationships: { favourite: { data: null }, books: toMany('books', 2) },
      })
      .expect(200);
    expect(await app.as(EDITOR).ids('/shelves/top/books')).toEqual(['2', '3']);
    expect(await app.as({ short: true, authorId: 1 }).ids('/shelves')).toEqual(['top']);
    await app
      .as({ short: true, authorId: 1 })
      .patch('/shelves/top/relationships/favourite', ref('books', 1))
      .expect(403);
    expect((await app.as(EDITOR).get('/shelves/top/favourite')).body.data.id).toBe('4');
  });
});

it('lists the mistakes in services at start-up', async () => {
  @ResourceService(Book, { endpoints: Endpoints.Create | Endpoints.Delete })
  class Incomplete {
    create() {}
  }
  @ResourceService(Book)
  class Second {
    create() {}
  }
  @ResourceService(Review)
  class Empty {}
  const message = await startApp({ ...bookshop, providers: [Incomplete, Second, Empty] }).catch(String);
  expect(message).toContain("Incomplete: has no method 'delete'");
  expect(message).toContain("Incomplete and Second: both replace 'create'");
  expect(message).toContain('Empty: replaces no operation');
});
