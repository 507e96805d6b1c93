// Services that extend the built-in classes and call `super`.
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { EntityFactory } from '@mikro-orm/core';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { ConflictException, Inject, Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import {
  AddToRelationshipService,
  Attr,
  changesOf,
  createContext,
  CreateService,
  defineResource,
  DeleteService,
  filters,
  GetAllService,
  GetByIdService,
  GetRelationshipService,
  GetSecondaryService,
  getServiceToken,
  Id,
  JsonApiModule,
  JsonApiResourceService,
  RemoveFromRelationshipService,
  Resource,
  ResourceService,
  SetRelationshipService,
  UpdateService,
} from 'jsonapi-for-nest';
import { startApp, useApp } from '../support/app.js';
import { Author, Book, bookshop, Review, Tag } from '../support/bookshop.js';
import { ref, toMany, toOne } from '../support/client.js';
import { problemsOf } from '../support/problems.js';
import { withApp } from '../support/with-app.js';
import { DraftsArePrivate, EmailIsForEditors } from './examples/access.js';

const CLASSES = {
  getAll: GetAllService,
  getById: GetByIdService,
  getSecondary: GetSecondaryService,
  getRelationship: GetRelationshipService,
  create: CreateService,
  update: UpdateService,
  delete: DeleteService,
  addToRelationship: AddToRelationshipService,
  setRelationship: SetRelationshipService,
  removeFromRelationship: RemoveFromRelationshipService,
};
const OPERATIONS = Object.keys(CLASSES);
const rules = [DraftsArePrivate, EmailIsForEditors];
const book = (id, attributes) => ({ ...ref('books', id), attributes });
const tag = (label) => ({ type: 'tags', attributes: { label } });
const add = (data) => ({ op: 'add', data });

const calls: string[] = [];
const behave = {};
beforeEach(() => {
  calls.length = 0;
  for (const name of Object.keys(behave)) delete behave[name];
});
afterEach(() => void jest.restoreAllMocks());

@Injectable()
class Log {
  note = (call) => void calls.push(call);
}

/** Author B sees books 1 to 3, and not book 4. */
const TOUR = [
  ['get', '/books?sort=-pages&page[size]=2&include=reviews,author&fields[books]=pages,author'],
  ['get', '/books?page[size]=1&page[after]='],
  ['get', '/books?sort=author.email'],
  ['get', '/books/3?include=tags.books'],
  ['get', '/books/4'],
  ['get', '/books/1/reviews?sort=stars&include=book'],
  ['get', '/books/1/author'],
  ['get', '/books/4/tags'],
  ['get', '/books/1/relationships/reviews?page[size]=1'],
  ['get', '/books/2/relationships/author'],
  ['get', '/books/4/relationships/author'],
  [
    'post',
    '/books?include=tags',
    {
      type: 'books',
      attributes: { title: 'Mine' },
      relationships: { author: toOne('authors', 2), tags: toMany('tags', 3) },
    },
  ],
  ['post', '/books', { type: 'books', attributes: { title: 'Hidden at once' } }],
  ['patch', '/books/3', book(3, { pages: 7 })],
  ['patch', '/books/2', book(2, { publishedAt: null })],
  ['patch', '/books/4', book(4, { pages: 7 })],
  ['post', '/books/1/relationships/tags', [ref('tags', 3)]],
  ['post', '/books/4/relationships/tags', [ref('tags', 3)]],
  ['patch', '/books/2/relationships/tags', [ref('tags', 1), ref('tags', 3)]],
  ['patch', '/books/3/relationships/author', ref('authors', 1)],
  ['delete', '/books/3/relationships/tags', [ref('tags', 1)]],
  ['delete', '/books/1/relationships/reviews', [ref('reviews', 1)]],
  ['delete', '/books/1'],
  ['delete', '/books/3'],
  ['delete', '/books/4'],
  ['get', '/books?include=tags'],
] as const;

async function tour(app, requests: readonly (readonly unknown[])[] = TOUR) {
  const stops: object[] = [];
  for (const [method, path, data] of requests) {
    app.statements.length = 0;
    const { status, text, headers } = await app.as({ authorId: 2 })[method as string](path, data);
    stops.push({
      answer: [method, path, status, !!headers.etag, text.replaceAll(app.origin, '')].join(' '),
      sql: app.statements.map((sql) => sql.replaceAll(app.schema, '')),
    });
  }
  return stops;
}
const answersOf = (stops) => stops.map(({ answer }) => answer);

/** A subclass with a constructor of its own. `behave` gets the inherited method and then the parameters. */
function extending(Base, operations) {
  @ResourceService(Book)
  class Subclass extends Base {
    constructor(readonly log: Log) {
      super();
    }
  }
  for (const operation of operations) {
    Subclass.prototype[operation] = function (...parameters) {
      this.log.note(operation);
      const inherited = Base.prototype[operation].bind(this);
      return behave[operation]?.call(this, inherited, ...parameters) ?? inherited(...parameters);
    };
  }
  return Subclass;
}

const plain = useApp({ ...bookshop, providers: rules });

describe.each([
  ['a class for each operation', OPERATIONS.map((operation) => extending(CLASSES[operation], [operation]))],
  ['JsonApiResourceService', [extending(JsonApiResourceService, OPERATIONS)]],
])('extending %s', (_name, services) => {
  const app = useApp({ ...bookshop, providers: [...rules, Log, ...services] });

  it('answers as the built-in services do, under the same rules', async () => {
    expect(answersOf(await tour(app))).toEqual(answersOf(await tour(plain)));
    expect(new Set(calls)).toEqual(new Set(OPERATIONS));
  });

  it('serves each write of a batch, and rolls them back together', async () => {
    const tags = { ...ref('books', 2), relationship: 'tags' };
    const writes = [
      add({ type: 'books', lid: 'new', attributes: { title: 'New', publishedAt: '2024-01-01T00:00:00Z' } }),
      { op: 'update', data: book(1, { pages: 1 }) },
      { op: 'update', ref: tags, data: [ref('tags', 1)] },
      { op: 'add', ref: tags, data: [ref('tags', 3)] },
      { op: 'remove', ref: tags, data: [ref('tags', 1)] },
      { op: 'remove', ref: { type: 'books', lid: 'new' } },
    ];
    expect(await problemsOf(app.atomic(...writes, { op: 'remove', ref: ref('books', 4) }))).toEqual([
      expect.stringContaining('404 resource-not-found /atomic:operations/6'),
    ]);
    expect(await app.ids('/books/2/tags')).toEqual(['2']);
    calls.length = 0;
    await app.atomic(...writes).expect(200);
    expect(calls.toSorted()).toEqual(OPERATIONS.slice(4).toSorted());
    expect(await app.ids('/books/2/tags')).toEqual(['3']);
  });

  it('reads what `super` is asked for, where that is not what the client asked for', async () => {
    behave['getById'] = (inherited, id, context) => inherited(String(Number(id) + 1), context);
    expect((await app.get('/books/1')).body.data.attributes.title).toBe('Orbits');
    await app.get('/books/2').expect(404);

    behave['getAll'] = (inherited, query, context) =>
      inherited({ ...query, filter: filters(Book).lessThan('price', '10') }, context);
    expect(await app.ids('/books')).toEqual(['2']);
  });

  it('may ask `super` about another relationship first', async () => {
    const labels: unknown[] = [];
    behave['getSecondary'] = behave['getRelationship'] = async (inherited, id, name, query, context) => {
      labels.push((await inherited(id, 'tags', {}, context)).items.map(({ label }) => label));
      return inherited(id, name, query, context);
    };
    expect(await app.ids('/books/1/reviews?include=book')).toEqual(['1', '2']);
    expect(await app.ids('/books/1/relationships/reviews')).toEqual(['1', '2']);
    expect((await app.get('/books/1/author?include=mentor')).body.data).toMatchObject(ref('authors', 1));
    expect(labels).toEqual([['sea'], ['sea'], ['sea']]);
  });

  it('writes the row that `super` is given, under the rules for that row', async () => {
    behave['update'] = (inherited, id, _changes, context) =>
      inherited(String(Number(id) + 1), changesOf(Book, { pages: 1 }), context);
    await app.patch('/books/1', book(1, { pages: 5 })).expect(200);
    await app.patch('/books/2', book(2, { pages: 5 })).expect(404);
    expect(await app.sql('select id from $schema.book where pages in (1, 5)')).toEqual([{ id: 2 }]);

    behave['delete'] = (inherited, _id, context) => inherited('4', context);
    await app.delete('/books/1').expect(404);
    await app.as({ isEditor: true }).delete('/books/1').expect(204);
    expect(await app.as({ isEditor: true }).ids('/books')).toEqual(['1', '2', '3']);
  });

  it('links through the relationship that `super` is given', async () => {
    behave['addToRelationship'] = (inherited, id, _name, _targets, context) =>
      inherited(id, 'reviews', [3], context);
    await app.post('/books/1/relationships/tags', [ref('tags', 3)]).expect(204);
    expect([await app.ids('/books/1/tags'), await app.ids('/books/1/reviews')]).toEqual([
      ['1'],
      ['1', '2', '3'],
    ]);
  });

  it('may try `super` again after a 404 in a write', async () => {
    behave['update'] = (inherited, id, changes, context) =>
      inherited('9', changes, context).catch(() => inherited(id, changes, context));
    expect((await app.patch('/books/1', book(1, { pages: 2 }))).body.data.attributes.pages).toBe(2);
  });

  it('may call `super` twice, also side by side', async () => {
    behave['create'] = async (inherited, changes, context) => {
      const copy = changes.with({ title: 'Copy' });
      return (await Promise.all([inherited(changes, context), inherited(copy, context)]))[0];
    };
    const editor = app.as({ isEditor: true });
    const { body } = await editor.post('/books', { type: 'books', attributes: { title: 'First' } });
    expect(body.data.attributes.title).toBe('First');
    expect(await app.sql('select title from $schema.book where id > 4 order by 1')).toEqual([
      { title: 'Copy' },
      { title: 'First' },
    ]);
  });

  it('may catch the 404 of `super` and go on', async () => {
    behave['getById'] = (inherited, id, context) =>
      inherited(id, context).catch(() => inherited('1', context));
    expect((await app.get('/books/4?include=tags')).body).toMatchObject({
      data: ref('books', 1),
      included: [ref('tags', 1)],
    });
  });

  it('rolls back what `super` has written when the subclass throws', async () => {
    behave['setRelationship'] = async (inherited, ...parameters) => {
      await inherited(...parameters);
      throw new ConflictException();
    };
    await app.patch('/books/1/relationships/tags', []).expect(409);
    expect(await app.ids('/books/1/tags')).toEqual(['1']);
  });

  it('stores what the subclass changes on the entity that `super` gave', async () => {
    behave['update'] = async (inherited, ...parameters) =>
      Object.assign(await inherited(...parameters), { title: 'After' });
    expect((await app.patch('/books/1', book(1, { pages: 2 }))).body.data.attributes.title).toBe('After');
    expect((await app.get('/books/1')).body.data.attributes).toMatchObject({ title: 'After', pages: 2 });
  });

  describe('a Page', () => {
    const PATHS = ['/books?include=tags', '/books/1/reviews', '/books/1/relationships/reviews'];
    const withPage = (use) => {
      for (const operation of ['getAll', 'getSecondary', 'getRelationship'])
        behave[operation] = async (inherited, ...parameters) => use(await inherited(...parameters));
    };

    it('makes no entity, and sends no more SQL, while `items` is not read', async () => {
      const create = jest.spyOn(EntityFactory.prototype, 'create');
      withPage((page) => (calls.push(`of ${page.total}`), page));
      for (const one of [app, plain]) await tour(one, [['get', '/books']]);
      expect(calls).toContain('of 3');
      expect(app.statements).toHaveLength(plain.statements.length);
      for (const path of PATHS) await app.get(path).expect(200);
      expect(create).not.toHaveBeenCalled();
    });

    it('makes whole entities once, whatever fields the client wants', async () => {
      const seen: unknown[] = [];
      withPage((page) => (seen.push(page.items[0], page.items === page.items), page));
      await app.get('/books?fields[books]=pages').expect(200);
      await app.get('/books/1/relationships/reviews').expect(200);
      expect(seen).toEqual([expect.any(Book), true, expect.any(Review), true]);
      expect(seen).toMatchObject([{ title: 'Tides', author: { id: 1 } }, true, { stars: 5 }, true]);
    });

    it('loses none of its cursors or links when `items` is read', async () => {
      const paths = ['/books?page[size]=1&page[after]=', '/books/1/relationships/reviews?page[size]=1'];
      const requests = paths.map((path) => ['get', path]);
      withPage((page) => (calls.push(`${page.items.length}`), page));
      expect(answersOf(await tour(app, requests))).toEqual(answersOf(await tour(plain, requests)));
    });

    it('can be copied, with other items', async () => {
      withPage((page) => ({ ...page, items: page.items.toReversed() }));
      for (const path of PATHS) expect(await app.ids(path)).toEqual(['2', '1']);
    });

    it('shows what is changed on its items, and does not store it', async () => {
      withPage((page) => ((page.items[0].title = 'Shown'), page));
      expect((await app.get('/books')).body.data[0].attributes.title).toBe('Shown');
      expect((await app.get('/books/1')).body.data.attributes.title).toBe('Tides');
    });

    it('still gives its items once the request is over', async () => {
      let kept;
      withPage((page) => (kept = page));
      await app.get('/books').expect(200);
      expect(kept.items.map(({ title }) => title)).toEqual(['Tides', 'Orbits']);
    });
  });
});

describe('a subclass that overrides some operations', () => {
  @ResourceService(Book)
  class Unpublishing extends JsonApiResourceService<Book> {
    override async delete(id, context) {
      const { title } = await this.getById(id, context);
      await this.update(id, changesOf(Book, { title: `${title} (withdrawn)` }), context);
      await this.setRelationship(id, 'tags', [], context);
    }
  }
  @ResourceService(Tag)
  class Idle extends JsonApiResourceService<Tag> {}
  @ResourceService(Tag)
  class Renaming extends UpdateService<Tag> {
    override update(id, changes, context) {
      return super.update(id, changes.with({ label: 'renamed' }), context);
    }
  }
  const app = useApp({ ...bookshop, providers: [...rules, Unpublishing, Idle, Renaming] });

  it('sends the same SQL for the others as an app with no service', async () => {
    const others = TOUR.filter(([method, , data]) => method !== 'delete' || data);
    expect(await tour(app, others)).toEqual(await tour(plain, others));
  });

  it('leaves the adds of a batch in one statement', async () => {
    await app.atomic(add(tag('a')), add(tag('b')), add(tag('c'))).expect(200);
    expect(app.statements.filter((sql) => sql.includes('insert into'))).toHaveLength(1);
  });

  it('leaves the others free for another service', async () => {
    const { body } = await app.patch('/tags/1', { ...tag('x'), id: '1' });
    expect(body.data.attributes.label).toBe('renamed');
  });

  it('calls the others on `this`, under the rules', async () => {
    await app.delete('/books/1').expect(204);
    await app.delete('/books/4').expect(404);
    const { body } = await app.get('/books/1?include=tags');
    expect([body.data.attributes.title, body.included]).toEqual(['Tides (withdrawn)', []]);
  });

  it('serves a job, by its class or as the service in force', async () => {
    for (const [id, token] of [Unpublishing, getServiceToken(Book)].entries()) {
      const service = app.nest.get(token);
      await service.delete(String(id + 1), createContext());
      const { items } = await service.getAll({}, createContext());
      expect(items).toHaveLength(2);
      expect(items[id].title).toContain('withdrawn');
      await expect(service.getById('4', createContext())).rejects.toMatchObject({ status: 404 });
    }
  });
});

describe('ways to write a subclass', () => {
  abstract class Audited<T> extends JsonApiResourceService<T> {
    @Inject(Log) protected readonly log!: Log;
    // Names that a base class might have used for its own needs.
    readonly writer = 'mine';
    readonly contexts = 'mine';

    override create(changes, context) {
      this.log.note(`audit ${context.resource.type}`);
      return super.create(changes, context);
    }
  }
  @ResourceService(Tag)
  class Lowering extends Audited<Tag> {
    override create(changes, context) {
      return super.create(changes.with({ label: changes.get('label').toLowerCase() }), context);
    }
  }
  class Trimming extends Lowering {
    override create(changes, context) {
      return super.create(changes.with({ label: changes.get('label').trim() }), context);
    }
    override getById = (id, context) => (calls.push('arrow'), super.getById(id, context));
  }

  @ResourceService(Author)
  @ResourceService(Review)
  class Shared extends DeleteService<Author | Review> {
    override delete(id, context) {
      calls.push(`delete ${context.resource.type}`);
      return super.delete(id, context);
    }
  }

  @ResourceService(Author)
  @Injectable({ scope: Scope.REQUEST })
  class Signing extends CreateService<Author> {
    constructor(@Inject(REQUEST) private readonly request) {
      super();
    }
    override create(changes, context) {
      return super.create(changes.with({ name: this.request.user.name }), context);
    }
  }

  @ResourceService(Book)
  class Made extends JsonApiResourceService<Book> {
    constructor(private readonly pages: number) {
      super();
    }
    override update(id, changes, context) {
      return super.update(id, changes.with({ pages: this.pages }), context);
    }
  }

  const made = { provide: Made, useFactory: () => new Made(42) };
  const app = useApp({ ...bookshop, providers: [Log, Trimming, Shared, Signing, made] });

  it('made by a factory, and called by a job before any request', async () => {
    const service = app.nest.get(Made);
    expect(await service.update('1', changesOf(Book, {}), createContext())).toMatchObject({ pages: 42 });
    expect((await app.patch('/books/2', book(2, {}))).body.data.attributes.pages).toBe(42);
  });

  it('three classes deep, with the decorator on the middle one', async () => {
    const { body } = await app.atomic(add(tag(' JAZZ ')), add(tag(' Folk')));
    expect(body['atomic:results'].map(({ data }) => data.attributes.label)).toEqual(['jazz', 'folk']);
    expect(calls).toEqual(['audit tags', 'audit tags']);
  });

  it('with an arrow function', async () => {
    await app.get('/tags/1').expect(200);
    await app.get('/tags').expect(200);
    expect(calls).toEqual(['arrow']);
  });

  it('for two resources', async () => {
    await app.delete('/reviews/3').expect(204);
    expect(await app.ids('/authors')).toEqual(['1', '2', '3']);
    await app.delete('/authors/3').expect(204);
    expect(await app.ids('/authors')).toEqual(['1', '2']);
    expect(calls).toEqual(['delete reviews', 'delete authors']);
  });

  it('in request scope, also in a batch', async () => {
    const author = { type: 'authors', attributes: { name: '?' } };
    await Promise.all([
      app.as({ name: 'Ann' }).post('/authors', author).expect(201),
      app.as({ name: 'Bo' }).atomic(add(author), add(author)).expect(200),
    ]);
    const rows = await app.sql('select name from $schema.author where id > 3 order by 1');
    expect(rows.map(({ name }) => name)).toEqual(['Ann', 'Bo', 'Bo']);
  });

  it('never passes over an arrow function in request scope: it runs, or the app does not start', async () => {
    @ResourceService(Tag)
    @Injectable({ scope: Scope.REQUEST })
    class Refusing extends DeleteService<Tag> {
      override delete = () => Promise.reject(new ConflictException());
    }
    const outcome = await startApp({ ...bookshop, providers: [Refusing] }).then(
      (app) => app.delete('/tags/3').then(({ status }) => app.close().then(() => String(status))),
      String,
    );
    expect(outcome).toMatch(/^409$|Refusing: /);
  });
});

it('serves a view of an entity, and a class with no ORM', () => {
  @Resource()
  class Wish {
    @Id() id!: number;
    @Attr() label!: string;
  }
  const [tags, genres] = ['tags', 'genres'].map((type) => defineResource(Tag, { type, exposeAll: true }));
  const services = [genres, Wish].map((resource) => {
    @ResourceService(resource!)
    class Shouting extends JsonApiResourceService<Wish> {
      override create(changes, context) {
        return super.create(changes.with({ label: changes.get('label').toUpperCase() }), context);
      }
      override async getAll(query, context) {
        const page = await super.getAll(query, context);
        return { ...page, items: page.items.filter(({ label }) => label === 'NEW') };
      }
    }
    return Shouting;
  });
  const imports = [JsonApiModule.forFeature([tags!, genres!, Wish, Book, Author, Review])];
  return withApp({ ...bookshop, imports, providers: services }, async (app) => {
    for (const type of ['tags', 'genres', 'wishes'])
      await app.post(`/${type}`, { ...tag('new'), type }).expect(201);
    expect(await Promise.all(['/tags', '/genres', '/wishes'].map((path) => app.ids(path)))).toEqual([
      ['1', '2', '3', '4', '5'],
      ['5'],
      ['1'],
    ]);
  });
});

it('serves the subtypes of its resource, unless they override the operation themselves', () => {
  @Entity({ discriminatorColumn: 'kind' })
  @Resource()
  class Animal {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
  }
  @Entity()
  @Resource()
  class Dog extends Animal {
    @Attr() @Property({ nullable: true }) tricks?: number;
  }
  @ResourceService(Animal)
  class Animals extends JsonApiResourceService<Animal> {
    override getAll(query, context) {
      calls.push('Animals.getAll');
      return super.getAll(query, context);
    }
    override create(changes, context) {
      calls.push('Animals.create');
      return super.create(changes, context);
    }
    override delete(id, context) {
      calls.push('Animals.delete');
      return super.delete(id, context);
    }
  }
  @ResourceService(Dog)
  class Dogs extends JsonApiResourceService<Dog> {
    override delete(id, context) {
      calls.push('Dogs.delete');
      return super.delete(id, context);
    }
  }

  return withApp({ entities: [Animal, Dog], providers: [Animals, Dogs] }, async (app) => {
    const dog = { type: 'dogs', attributes: { name: 'Rex', tricks: 3 } };
    await app.post('/animals', { type: 'animals', attributes: { name: 'Tom' } }).expect(201);
    for (const path of ['/dogs', '/animals'])
      expect((await app.post(path, dog)).body.data).toMatchObject(dog);
    expect(await app.ids('/dogs?page[size]=1')).toEqual(['2']);
    expect(await app.ids('/dogs', { filter: "equals(tricks,'3')" })).toEqual(['2', '3']);
    expect(calls.splice(0)).toEqual([...Array(3).fill('Animals.create'), 'Animals.getAll', 'Animals.getAll']);

    await app.delete('/dogs/1').expect(404);
    calls.length = 0;
    for (const path of ['/animals/1', '/dogs/2', '/animals/3']) await app.delete(path).expect(204);
    expect(calls).toEqual(['Animals.delete', 'Dogs.delete', 'Dogs.delete']);
  });
});
