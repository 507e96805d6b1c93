// Hand-written controllers, and what else a host can add to the generated ones.
import { describe, expect, it } from '@jest/globals';
import { EntityManager } from '@mikro-orm/postgresql';
import {
  Body,
  Controller,
  Delete,
  Get,
  Header,
  HttpCode,
  Module,
  Param,
  Patch,
  Post,
  Put,
  Query,
  UseGuards,
} from '@nestjs/common';
import {
  accepted,
  AllowsQuery,
  Definition,
  defineResource,
  filters,
  JsonApiBody,
  JsonApiCtx,
  JsonApiModule,
  JsonApiQuery,
  MetaProvider,
  Paginate,
  query,
  reply,
  ResourceDefinition,
  ReturnsResource,
  sorts,
} from 'jsonapi-for-nest';
import { of } from 'rxjs';
import { startApp, useApp } from '../support/app.js';
import { Author, Book, bookshop, Review, Tag } from '../support/bookshop.js';
import { idsOf, JSON_API, pointersOf, ref, toMany, toOne } from '../support/client.js';
import { DraftsArePrivate, EmailIsForEditors } from './examples/access.js';
import {
  BooksController,
  ChartsController,
  Copyright,
  editorsOnly,
  GuardedTag,
  options,
  OutOfStock,
} from './examples/controllers.js';

const EDITOR = { isEditor: true };

describe('what a handler returns', () => {
  let result;

  @Controller('api/results')
  class Results {
    constructor(private readonly em: EntityManager) {}

    @Get('plain')
    @ReturnsResource(Book)
    plain() {
      return result(this.em);
    }

    @Get('queried')
    @ReturnsResource(Book)
    @AllowsQuery()
    queried(@JsonApiQuery() parsed) {
      return result(this.em, parsed);
    }

    @Get('narrow')
    @ReturnsResource(Book)
    @AllowsQuery('sort')
    @Paginate({ size: 1, maxSize: 2 })
    narrow(@Query('shop') shop: string) {
      return reply(query(Book), { meta: { shop } });
    }

    @Post('action')
    @ReturnsResource(Book)
    @Header('X-Own', 'yes')
    action(@JsonApiCtx() context) {
      return result(context.em, context);
    }
  }

  @Definition(Book)
  class Defaults extends ResourceDefinition<Book> {
    override onApplySort(existing) {
      return existing ?? [sorts(Book).ascending('title')];
    }

    override queryParameters() {
      return {
        cheaperThan: (price) => filters(Book).lessThan('price', price),
        byPages: () => [sorts(Book).ascending('pages')],
      };
    }
  }

  @MetaProvider()
  class Caller {
    async getMeta({ user }) {
      return user?.name && { caller: user.name };
    }
  }

  const app = useApp({
    ...bookshop,
    options,
    controllers: [Results, ChartsController],
    providers: [DraftsArePrivate, EmailIsForEditors, Defaults, Copyright, Caller],
  });
  const editor = () => app.as(EDITOR);
  const inOrder =
    (...ids) =>
    (em) =>
      Promise.all(ids.map((id) => em.findOne(Book, id)));

  it('is one resource, with includes and fields, or a 404', async () => {
    result = (em) => em.findOne(Book, 1);
    const { body, headers } = await app.get('/results/plain?include=author&fields[books]=author');
    expect(headers['content-type']).toBe(JSON_API);
    expect([body.data.attributes, body.included[0].attributes]).toEqual([undefined, { name: 'Author A' }]);
    await app
      .get('/results/plain?include=author&fields[books]=author')
      .set('If-None-Match', headers.etag)
      .expect(304);
    for (const id of [4, 9]) {
      result = (em) => em.findOne(Book, id);
      await app.get('/results/plain').expect(404);
    }
  });

  it('is an array that keeps its order, whatever the default sort, less the hidden rows', async () => {
    result = inOrder(2, 4, 1, 3, 2);
    expect(await editor().ids('/results/plain')).toEqual(['2', '4', '1', '3']);
    expect(await app.ids('/results/plain')).toEqual(['2', '1']);
    expect(await editor().ids('/results/queried?sort=-price')).toEqual(['1', '3', '2', '4']);
    result = () => of([]);
    expect(await app.ids('/results/plain')).toEqual([]);
  });

  it('is an array that is filtered, sorted and paged under the rules', async () => {
    const { body } = await editor().get('/charts/longest?include=tags');
    expect([idsOf(body.data), idsOf(body.included), body.meta.total]).toEqual([['1', '2'], ['1', '2'], 3]);
    expect(await editor().ids(body.links.next)).toEqual(['4']);
    expect((await app.get('/charts/longest')).body.meta.total).toBe(2);
    expect(await app.ids('/charts/longest?filter=has(reviews)&cheaperThan=10')).toEqual(['2']);
    await app.get('/charts/longest?sort=author.email').expect(403);

    const first = await editor().get('/charts/longest?page[after]=');
    expect([idsOf(first.body.data), await editor().ids(first.body.links.next)]).toEqual([['1', '2'], ['4']]);
  });

  it('is an array of objects that were never stored, which is queried in memory', async () => {
    const publishedAt = new Date();
    result = () => [
      { id: 70, title: 'b', publishedAt, author: { id: 2 } },
      { id: 71, title: 'B', publishedAt, author: null },
      { id: 72, title: 'Draft', publishedAt: null, author: null },
    ];
    expect(await app.ids('/results/queried?sort=title')).toEqual(['71', '70']);
    const { body } = await app.get("/results/queried?filter=equals(author.name,'Author B')&include=author");
    expect([idsOf(body.data), idsOf(body.included)]).toEqual([['70'], ['2']]);
  });

  it('shows what the handler set on an entity, and stores none of it', async () => {
    result = async (em) => Object.assign(await em.findOne(Book, 1), { title: 'Shown' });
    expect((await app.get('/results/plain')).body.data.attributes.title).toBe('Shown');
    expect((await app.get('/books/1')).body.data.attributes.title).toBe('Tides');
  });

  it('is a query, which the client can narrow and sort but not widen', async () => {
    const { body } = await editor().get('/charts/bargains');
    expect([idsOf(body.data), body.meta]).toEqual([
      ['4', '2'],
      { copyright: 'The Bookshop', total: 2, currency: 'EUR' },
    ]);
    expect(await app.ids('/charts/bargains?filter[id]=1,2,4')).toEqual(['2']);

    result = () => query(Book, undefined, [sorts(Book).descending('id')]);
    expect(await editor().ids('/results/queried')).toEqual(['4', '3', '2', '1']);
    expect(await editor().ids('/results/queried?sort=id')).toEqual(['1', '2', '3', '4']);
    expect(await editor().ids('/results/queried?byPages=1')).toEqual(['4', '2', '1', '3']);
  });

  it('is a page that the handler has cut itself', async () => {
    result = async (em, { page }) => ({ items: await inOrder(page.number)(em), total: 3 });
    const { body } = await app.get('/results/queried?page[size]=1&page[number]=2');
    expect([idsOf(body.data), body.meta.total]).toEqual([['2'], 3]);
    expect(await app.ids(body.links.prev)).toEqual(['1']);
  });

  it('is a whole document, sent as it is', async () => {
    const document = { data: [ref('things', 1)], links: { self: 'https://example.com' }, meta: { n: 1 } };
    result = () => document;
    expect((await app.get('/results/plain')).body).toEqual({
      ...document,
      meta: { copyright: 'The Bookshop', n: 1 },
    });
  });

  it('takes only the parameters that the handler allows or reads itself', async () => {
    result = () => [];
    for (const parameter of ['sort=id', 'filter[id]=1', 'page[size]=1', 'cheaperThan=1', 'shop=1'])
      await app.get(`/results/plain?${parameter}`).expect(400);
    for (const parameter of ['filter[id]=1', 'include=tags', 'page[size]=3'])
      await app.get(`/results/narrow?${parameter}`).expect(400);
    const { body } = await app.get('/results/narrow?sort=-id&shop=north');
    expect([idsOf(body.data), body.meta.shop]).toEqual([['2'], 'north']);
    expect((await app.get(body.links.next)).body.meta.shop).toBe('north');
  });

  it('gives an action its status and headers', async () => {
    const act = (returned) => ((result = returned), app.send('post', '/results/action'));
    await act(() => {})
      .expect(204)
      .expect('X-Own', 'yes');
    await act((em) => em.findOne(Book, 1)).expect(200);
    await act(() => accepted('/jobs/1'))
      .expect(202)
      .expect('Content-Location', '/jobs/1');
    const replied = async (em) =>
      reply(await em.findOne(Book, 1), { status: 201, headers: { 'X-More': '1' }, links: { related: '/x' } });
    const { body, headers } = await act(replied).expect(201).expect('X-More', '1');
    expect([headers.location, body.links.related]).toEqual([`${app.origin}/api/books/1`, '/x']);
    expect((await act(() => reply(undefined, { meta: { sent: 2 } })).expect(200)).body.meta.sent).toBe(2);
    const queued = await act(() =>
      reply(accepted('/jobs/1'), { meta: { place: 3 }, headers: { 'Retry-After': '9' } }),
    );
    expect([queued.status, queued.body.meta.place, queued.headers['retry-after']]).toEqual([202, 3, '9']);
  });

  it('is made inside a transaction, which a throw or a hidden result rolls back', async () => {
    const retitle = (then) => {
      result = async (em, context) => {
        const book = Object.assign(await em.findOne(Book, 1), { title: 'New' });
        await em.flush();
        return then(book, context);
      };
      return app.send('post', '/results/action');
    };
    await retitle((book) => Object.assign(book, { publishedAt: null })).expect(403);
    await retitle((_book, { modelState }) => modelState.add('title', 'No.')).expect(422);
    const { body } = await retitle(() => Promise.reject(new OutOfStock())).expect(409);
    expect(body.errors[0].code).toBe('out-of-stock');
    await retitle(() => Promise.reject(new Error('Unmapped'))).expect(500);
    expect((await app.get('/books/1')).body.data.attributes.title).toBe('Tides');
  });

  it('has the meta of every provider, as generated answers do', async () => {
    const { body } = await app.as({ name: 'N' }).get('/tags');
    expect(body.meta).toEqual({ copyright: 'The Bookshop', caller: 'N', total: 3 });
    expect((await app.get('/tags/9')).body.meta).toBeUndefined();
  });
});

it("takes the page parameter where a hook pages a handler's result", async () => {
  @Controller('api/all')
  class All {
    @Get()
    @ReturnsResource(Tag)
    tags() {
      return query(Tag);
    }
  }

  @Definition(Tag)
  class TwoAtATime extends ResourceDefinition<Tag> {
    override onApplyPagination(existing) {
      return { kind: 'number', number: 1, ...existing, size: 2 };
    }
  }

  const app = await startApp({ ...bookshop, controllers: [All], providers: [TwoAtATime] });
  try {
    expect(await app.ids((await app.get('/all')).body.links.next)).toEqual(['3']);
  } finally {
    await app.close();
  }
});

describe('a body', () => {
  @Controller('api/writers')
  class Writers {
    constructor(private readonly em: EntityManager) {}

    @Post()
    @ReturnsResource(Author)
    create(@JsonApiBody(Author) changes) {
      const author = changes.applyTo(new Author());
      this.em.persist(author);
      return author;
    }

    @Put(':id')
    @ReturnsResource(Author)
    replace(@JsonApiBody(Author) changes) {
      return this.update(changes);
    }

    @Patch(':id')
    @ReturnsResource(Author)
    async update(@JsonApiBody(Author) changes) {
      return changes.applyTo(await this.em.findOneOrFail(Author, Number(changes.id)));
    }

    @Patch('reviews/:id')
    async updateReview(@JsonApiBody(Review) changes) {
      return changes.applyTo(await this.em.findOneOrFail(Review, Number(changes.id)));
    }

    @Post('check')
    @HttpCode(200)
    check(@JsonApiBody(Author) changes) {
      return { meta: { fields: changes.fields, mentor: changes.get('mentor')?.name } };
    }
  }

  const app = useApp({
    ...bookshop,
    controllers: [Writers],
    providers: [DraftsArePrivate, EmailIsForEditors],
  });
  const author = (id, attributes, relationships = {}) => ({ type: 'authors', id, attributes, relationships });

  it('is checked whole on POST, and answered with 201', async () => {
    expect(pointersOf(await app.post('/writers', author(undefined, { age: 1 })).expect(422))).toEqual([
      '/data/attributes/age',
      '/data/attributes/name',
    ]);
    const links = { mentor: toOne('authors', 1), books: toMany('books', 2) };
    const { body, headers } = await app
      .post('/writers?include=books', author(undefined, { name: 'N' }, links))
      .expect(201);
    expect(body.data.relationships).toMatchObject(links);
    expect(headers.location).toBe(`${app.origin}/api/authors/4`);
  });

  it('is checked whole on PUT, and in the fields sent on PATCH', async () => {
    const mentorless = author('2', {}, { mentor: { data: null } });
    await app.send('put', '/writers/2', { data: mentorless }).expect(422);
    expect((await app.patch('/writers/2', mentorless)).body.data.relationships.mentor.data).toBeNull();
    await app.patch('/writers/2', author('2', { name: '' })).expect(422);
    await app.send('put', '/writers/2', { data: author('2', { name: 'Put' }) }).expect(200);
    expect((await app.get('/authors/2')).body.data.attributes.name).toBe('Put');
  });

  it('holds only what was sent, with its targets loaded', async () => {
    const { body } = await app
      .post('/writers/check', author(undefined, { name: 'N' }, { mentor: toOne('authors', 2) }))
      .expect(200);
    expect(body.meta).toEqual({ fields: ['name', 'mentor'], mentor: 'Author B' });
  });

  it('meets the checks and the rules of a generated endpoint', async () => {
    await app.patch('/writers/2', author('3', {})).expect(409);
    await app.patch('/writers/9', author('9', {})).expect(404);
    await app.patch('/writers/2', author('2', { email: null })).expect(403);
    await app.patch('/writers/2', author('2', {}, { books: toMany('books', 4) })).expect(404);
    await app.patch('/writers/2', author('2', {})).set('If-Match', '"old"').expect(412);
    await app.post('/writers', { type: 'books' }).expect(409);
    await app
      .post('/writers', author(undefined, { name: 'N' }))
      .type('text/plain')
      .expect(415);
    await app.send('post', '/writers', '{').expect(400);
    await app
      .as(EDITOR)
      .patch('/writers/2', author('2', { email: 'a@example.com' }))
      .expect(409);
  });

  it('leaves hidden members and a hidden to-one alone when it is applied to an entity', async () => {
    await app.patch('/writers/2', author('2', {}, { books: toMany('books', 1) })).expect(200);
    expect(await app.as(EDITOR).ids('/authors/2/books')).toEqual(['1', '3']);

    await app.sql('update $schema.review set book_id = 4');
    const { data } = (await app.get('/reviews/1')).body;
    await app.patch('/writers/reviews/1', data).expect(200);
    expect(await app.as(EDITOR).ids('/books/4/reviews')).toContain('1');
    await app
      .patch('/writers/reviews/1', { ...data, relationships: { book: toOne('books', 2) } })
      .expect(200);
    expect(await app.ids('/books/2/reviews')).toEqual(['1']);
  });
});

describe.each(['before', 'after'])('routes of a module that is imported %s the library', (order) => {
  @Controller('api/books')
  class MoreBooks {
    constructor(private readonly em: EntityManager) {}

    @Get('newest')
    @ReturnsResource(Book)
    newest() {
      return this.em.findOne(Book, 2);
    }

    @Delete(':id')
    @ReturnsResource(Book)
    async withdraw(@Param('id') id: string) {
      await this.em.nativeUpdate(Book, Number(id), { price: '0' });
    }

    @Get(':id/reviews')
    @ReturnsResource(Review)
    goodReviews(@Param('id') id: string) {
      return this.em.find(Review, { book: Number(id), stars: 5 });
    }

    @Post(':id/note')
    @ReturnsResource(Book)
    note(@Body() body) {
      return { meta: body };
    }

    @Get(':key/anyway')
    @ReturnsResource(Book)
    anyway(@Param('key') key: string) {
      return { meta: { key } };
    }
  }

  @Definition(Book)
  class ReviewsAreForMembers extends ResourceDefinition<Book> {
    override onApplySparseFieldSet(existing, { user }) {
      return existing.filter((field) => field !== 'reviews' || !user?.isGuest);
    }
  }

  @Module({ controllers: [BooksController, MoreBooks], providers: [DraftsArePrivate, ReviewsAreForMembers] })
  class Feature {}

  const imports = [Feature, JsonApiModule.forRoot()];
  const app = useApp({
    ...bookshop,
    options: false,
    imports: order === 'before' ? imports : imports.reverse(),
  });

  it('stand beside the generated ones', async () => {
    expect((await app.get('/books/newest')).body.data.id).toBe('2');
    await app.as({ authorId: 2 }).send('post', '/books/3/publish').expect(200);
    expect(await app.ids('/books')).toEqual(['1', '2', '3']);
    await app.send('post', '/books/abc/publish').expect(404);
    const { body } = await app.send('post', '/books/1/note', { text: 'plain' }).type('json');
    expect(body.meta).toEqual({ text: 'plain' });
  });

  it('take a generated one over, which atomic requests then refuse', async () => {
    const data = { ...ref('books', 1), attributes: { title: 'New', price: '1.00' } };
    expect((await app.patch('/books/1', data)).body.data.attributes).toMatchObject({
      title: 'New',
      price: '12.50',
    });
    expect([await app.ids('/books/1/reviews'), await app.ids('/books/1/tags')]).toEqual([['1'], ['1']]);
    for (const operation of [
      { op: 'update', data },
      { op: 'remove', href: '/api/books/1' },
    ])
      expect((await app.atomic(operation).expect(403)).body.errors[0].code).toBe('endpoint-disabled');
    await app
      .atomic({ op: 'update', ref: { ...ref('books', 1), relationship: 'tags' }, data: [] })
      .expect(204);
  });

  it('do not run for a hidden resource or relationship in their URL', async () => {
    for (const id of [4, 9]) {
      await app.delete(`/books/${id}`).expect(404);
      await app.get(`/books/${id}/reviews`).expect(404);
    }
    await app.as({ isGuest: true, authorId: 1 }).get('/books/1/reviews').expect(403);
    await app.delete('/books/1').expect(204);
    expect(await app.as(EDITOR).ids('/books?filter[price]=0')).toEqual(['1']);
    await app.get('/books/4/anyway').expect(200);
  });
});

describe('options of a resource', () => {
  const resources = [
    defineResource(Author, { defaultInclude: 'all' }),
    defineResource(Book, { defaultInclude: ['author.mentor'] }),
    GuardedTag,
    defineResource(Review, { decorators: [UseGuards(editorsOnly)] }),
  ];

  @Controller('api/first')
  class First {
    @Get('with')
    @ReturnsResource(Book)
    with() {
      return query(Book, filters(Book).equals('id', 1));
    }

    @Get('without')
    @ReturnsResource(Book, { defaultInclude: false })
    without() {
      return this.with();
    }
  }

  const app = useApp({ ...bookshop, options: { resources }, controllers: [First] });
  const included = async (path) =>
    (await app.get(path)).body.included?.map(({ type, id }) => `${type} ${id}`);

  it('include by default, until the client or the handler says otherwise', async () => {
    expect(await included('/books/3')).toEqual(['authors 2', 'authors 1']);
    expect(await included('/authors/2')).toEqual(['authors 1', 'books 3']);
    expect(await included('/books/1?include=tags')).toEqual(['tags 1']);
    expect(await included('/books/1?include=')).toEqual([]);
    expect(await included('/first/with')).toEqual(['authors 1']);
    expect(await included('/first/without')).toBeUndefined();
    expect(await included('/first/without?include=tags')).toEqual(['tags 1']);
  });

  it('guard some endpoints or all, in atomic requests too, but not what an include reaches', async () => {
    await app.get('/tags/3').expect(200);
    expect((await app.delete('/tags/3').expect(403)).body.errors[0].status).toBe('403');
    await app.atomic({ op: 'remove', ref: ref('tags', 3) }).expect(403);
    await app
      .as(EDITOR)
      .atomic({ op: 'remove', ref: ref('tags', 3) })
      .expect(204);
    await app.get('/reviews').expect(403);
    expect(await included('/books/2?include=reviews')).toEqual(['reviews 3']);
  });
});

it('lists the mistakes in handlers at start-up', async () => {
  @Controller('wrong')
  class Wrong {
    @Get('a')
    @AllowsQuery()
    nameless() {}

    @Get('b')
    reads(@JsonApiBody(Book) _changes) {}

    @Get('c')
    @ReturnsResource(Date)
    foreign() {}
  }
  const message = await startApp({ ...bookshop, controllers: [Wrong] }).catch(String);
  expect(message).toContain('Wrong.nameless: does not say what it returns');
  expect(message).toContain('Wrong.reads: takes a body on GET');
  expect(message).toContain('Wrong.foreign: names Date, which is not a resource');
});
