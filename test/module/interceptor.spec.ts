// Generated and hand-written handlers run under one interceptor, so the host's enhancers treat them alike.
import { Readable } from 'node:stream';
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import {
  Catch,
  ConflictException,
  Controller,
  Delete,
  Get,
  Injectable,
  NotFoundException,
  Param,
  ParseIntPipe,
  Patch,
  Post,
  RequestTimeoutException,
  Scope,
  StreamableFile,
  UseFilters,
  UseInterceptors,
} from '@nestjs/common';
import { APP_FILTER, APP_INTERCEPTOR, APP_PIPE, HttpAdapterHost } from '@nestjs/core';
import {
  type Changes,
  changesOf,
  defineResource,
  Definition,
  Endpoints,
  InjectService,
  JsonApiBody,
  JsonApiController,
  JsonApiCtx,
  JsonApiId,
  JsonApiInterceptor,
  JsonApiModule,
  ResourceDefinition,
  ReturnsResource,
} from 'jsonapi-for-nest';
import { catchError, map, of, retry, tap, throwError, timeout } from 'rxjs';
import { useApp } from '../support/app.js';
import { Author, Book, bookshop, Review, Tag } from '../support/bookshop.js';
import { JSON_API, ref } from '../support/client.js';
import { problemsOf } from '../support/problems.js';

const calls: string[] = [];
const behave: Record<string, (...parameters) => unknown> = {};
beforeEach(() => {
  calls.length = 0;
  for (const name of Object.keys(behave)) delete behave[name];
});
afterEach(() => void jest.restoreAllMocks());

const tag = (label, id?) => ({ type: 'tags', id, attributes: { label } });
const piping = (operator) => (_execution, next) => next.handle().pipe(operator);

/** An interceptor that notes its turns, and otherwise does what `behave` has under its name. */
function interceptor(name) {
  @Injectable()
  class Noting {
    intercept(execution, next) {
      calls.push(`${name} in`);
      const answer = behave[name]?.(execution, next) ?? next.handle();
      return answer.pipe(tap(() => calls.push(`${name} out`)));
    }
  }
  return Noting;
}

@Definition(Tag)
class TagHooks extends ResourceDefinition<Tag> {
  override async onWritten() {
    calls.push('write');
    await behave.onWritten?.();
  }
}

/** Does at `/api/manual` what the generated handlers do at `/api/tags`. */
function manual(onClass: ClassDecorator[] = [], onMethod: MethodDecorator = () => {}) {
  @Controller('api/manual')
  class Manual {
    constructor(@InjectService(Tag) private readonly tags) {}

    @Get(':id') @ReturnsResource(Tag) @onMethod getById(@Param('id') id: string, @JsonApiCtx() context) {
      return this.tags.getById(id, context);
    }
    @Post() @onMethod create(@JsonApiBody(Tag) changes: Changes<Tag>, @JsonApiCtx() context) {
      return this.tags.create(changes, context);
    }
    @Patch(':id') @onMethod update(
      @Param('id') id: string,
      @JsonApiBody(Tag) changes: Changes<Tag>,
      @JsonApiCtx() context,
    ) {
      return this.tags.update(id, changes, context);
    }
    @Delete(':id') @onMethod @ReturnsResource(Tag) delete(@Param('id') id: string, @JsonApiCtx() context) {
      return this.tags.delete(id, context);
    }
  }
  for (const decorate of onClass) decorate(Manual);
  return Manual;
}

@JsonApiController(Book)
class Downloads {
  constructor(@InjectService(Book) private readonly books) {}

  @Get(':id/text')
  async text(@JsonApiId() id, @JsonApiCtx() context) {
    const { title } = await this.books.getById(id, context);
    const options = { type: 'text/plain', disposition: 'attachment; filename="book.txt"' };
    return new StreamableFile(Readable.from([title, '!']), options);
  }

  @Post(':id/print')
  async print(@JsonApiId() id, @JsonApiCtx() context) {
    await this.books.update(id, changesOf(Book, { pages: 1 }), context);
    return new StreamableFile(Buffer.from([0, 255]));
  }

  @Get(':id/sequel')
  sequel(@Param('id', ParseIntPipe) id: number, @JsonApiCtx() context) {
    return this.books.getById(String(id + 1), context);
  }
}

/** A host whose tags have these enhancers, at the generated handlers and at the hand-written ones. */
function host({
  providers = [] as unknown[],
  onClass = [] as ClassDecorator[],
  onMethod = undefined as never,
}) {
  const decorators = [...onClass, ...(onMethod ? [{ endpoints: Endpoints.All, use: [onMethod] }] : [])];
  return {
    ...bookshop,
    imports: [JsonApiModule.forFeature([defineResource(Tag, { decorators }), Author, Book, Review])],
    controllers: [manual(onClass, onMethod), Downloads],
    providers: [TagHooks, ...providers] as never[],
  };
}

const HANDLERS = [
  ['generated', '/tags'],
  ['hand-written', '/manual'],
];
const labels = async (app) =>
  (await app.sql('select label from $schema.tag order by id')).map(({ label }) => label);
const SEEDED = ['sea', 'space', 'unused'];

@Catch()
class Teapot {
  constructor(private readonly adapters: HttpAdapterHost) {}
  catch(_error, execution) {
    this.adapters.httpAdapter.reply(execution.switchToHttp().getResponse(), { teapot: true }, 418);
  }
}

const enhanced = host({
  providers: [
    { provide: APP_INTERCEPTOR, useClass: interceptor('global') },
    { provide: APP_PIPE, useValue: { transform: (value) => (calls.push('pipe'), value) } },
    { provide: APP_FILTER, useClass: Teapot },
  ],
  onClass: [UseInterceptors(interceptor('controller'))],
  onMethod: UseInterceptors(interceptor('method')) as never,
});
const scoped = host({
  providers: [{ provide: APP_INTERCEPTOR, useClass: interceptor('global'), scope: Scope.REQUEST }],
});

describe.each([
  ['no enhancers', host({})],
  ['interceptors, a pipe and a filter', enhanced],
  ['an interceptor in request scope', scoped],
])('in a host with %s', (_name, setup) => {
  /** The members of the response that were replaced while the request was served. */
  const patched: string[] = [];
  const watchResponses = (nest) =>
    nest.useGlobalGuards({
      canActivate(execution) {
        const response = execution.switchToHttp().getResponse();
        for (const target of new Set([response, response.raw ?? response])) {
          const before = ['send', 'json', 'end', 'write'].map((name) => [name, target[name]]);
          (response.raw ?? response).once('finish', () =>
            patched.push(...before.flatMap(([name, was]) => (target[name] === was ? [] : name))),
          );
        }
        return true;
      },
    });
  const app = useApp({ ...setup, configure: watchResponses });

  it('JsonApiInterceptor runs for each kind of route, and the response is not patched', async () => {
    const intercept = jest.spyOn(JsonApiInterceptor.prototype, 'intercept');
    for (const path of ['', '/tags', '/tags/1/books', '/manual/1']) await app.get(path).expect(200);
    await app.post('/tags/1/relationships/books', []).expect(204);
    await app.atomic({ op: 'add', data: tag('new') }).expect(200);
    expect(intercept.mock.calls.map(([execution]) => execution.getHandler().name)).toEqual([
      ...['home', 'getAll', 'getSecondary', 'getById', 'addToRelationship', 'operations'],
    ]);
    expect(patched).toEqual([]);
  });

  it.each(HANDLERS)('a %s handler answers with the right status and headers', async (_kind, path) => {
    const created = await app.post(path, tag('new')).expect(201).expect('Content-Type', JSON_API);
    expect(created.headers.location).toBe(`${app.origin}/api/tags/4`);
    await app.patch(`${path}/4`, tag('newer', '4')).expect(200).expect('Content-Type', JSON_API);
    const { headers, body } = await app.get(`${path}/4`).expect(200).expect('Content-Type', JSON_API);
    expect(body.data).toMatchObject(tag('newer', '4'));
    await app.get(`${path}/4`).set('If-None-Match', headers.etag!).expect(304, '');
    await app.send('head', `${path}/4`).expect(200).expect('ETag', headers.etag!);
    await app.delete(`${path}/4`).expect(204, '');
    expect(await problemsOf(app.get(`${path}/4`))).toEqual(['404 resource-not-found']);
    expect(await problemsOf(app.post(path, tag(5)))).toEqual(['422 invalid-value /data/attributes/label']);
    expect(app.logs).toEqual([]);
  });

  it("a pipe on a handler's own parameter runs, and its refusal is an error document", async () => {
    expect((await app.get('/books/1/sequel')).body.data).toMatchObject(ref('books', 2));
    await app.get('/books/first/sequel').expect(400).expect('Content-Type', JSON_API);
  });

  it('a hand-written handler sends a StreamableFile as it is, and an error as a document', async () => {
    await app
      .get('/books/1/text')
      .expect(200, 'Tides!')
      .expect('Content-Type', /^text\/plain/)
      .expect('Content-Disposition', 'attachment; filename="book.txt"');
    expect(await problemsOf(app.get('/books/9/text'))).toEqual(['404 resource-not-found']);
  });

  it("a write that answers with a file is committed, and has Nest's status", async () => {
    const { status, body } = await app.send('post', '/books/1/print');
    expect([status, [...body]]).toEqual([201, [0, 255]]);
    expect((await app.get('/books/1')).body.data.attributes.pages).toBe(1);
  });
});

describe("the host's interceptors", () => {
  const app = useApp(enhanced);
  const LEVELS = ['global', 'controller', 'method'];

  it("have the global pipes inside them, which run only on a hand-written handler's parameters", async () => {
    await app.patch('/tags/1', tag('new', '1')).expect(200);
    expect(calls.splice(0)).not.toContain('pipe');
    await app.patch('/manual/1', tag('newer', '1')).expect(200);
    expect(calls.slice(2, 7)).toEqual(['method in', 'pipe', 'pipe', 'pipe', 'write']);
  });

  describe.each(HANDLERS)('around a %s handler', (_kind, path) => {
    it('run once each, from the outside in', async () => {
      await app.post(path, tag('new')).expect(201);
      expect(calls.filter((call) => call !== 'pipe')).toEqual([
        ...LEVELS.map((level) => `${level} in`),
        'write',
        ...LEVELS.map((level) => `${level} out`).reverse(),
      ]);
    });

    it.each(['global', 'controller'])('see the document and its status at the %s level', async (level) => {
      const seen: unknown[] = [];
      behave[level] = (execution, next) =>
        next
          .handle()
          .pipe(tap((given) => seen.push(execution.switchToHttp().getResponse().statusCode, given)));
      const created = await app.post(path, tag('new'));
      const read = await app.get(`${path}/4`);
      await app.delete(`${path}/4`);
      expect(seen).toEqual([201, created.body, 200, read.body, 204, undefined]);
    });

    it('may change the document, which then has no ETag of ours, and add a header', async () => {
      const { etag } = (await app.get(`${path}/1`)).headers;
      behave.controller = (execution, next) => {
        execution.switchToHttp().getResponse().header('X-Trace', 'abc');
        return next.handle().pipe(map((document: object) => ({ ...document, meta: { é: 1 } })));
      };
      const { body, headers } = await app.get(`${path}/1`).expect(200).expect('Content-Type', JSON_API);
      expect([body.meta, body.data.id, headers['x-trace']]).toEqual([{ é: 1 }, '1', 'abc']);
      expect(headers.etag).not.toBe(etag);
    });

    it('may answer from a cache of their own, in the JSON:API media type', async () => {
      let kept;
      behave.global = (_execution, next) =>
        kept ? of(kept) : next.handle().pipe(tap((one) => (kept = one)));
      const first = await app.get(`${path}/1`);
      app.statements.length = 0;
      const second = await app.get(`${path}/1`).expect(200);
      expect([second.body, second.headers['content-type'], app.statements]).toEqual([
        first.body,
        JSON_API,
        [],
      ]);
    });

    it('may refuse before the handler, or put another error in place of its own', async () => {
      behave.global = () => throwError(() => new ConflictException());
      await app.post(path, tag('new')).expect(409).expect('Content-Type', JSON_API);
      behave.global = piping(catchError(() => throwError(() => new NotFoundException())));
      await app.post(path, tag('sea')).expect(404).expect('Content-Type', JSON_API);
      expect(await labels(app)).toEqual(SEEDED);
    });

    it('may try a failed write again, which is then stored once', async () => {
      behave.controller = piping(retry(1));
      behave.onWritten = () => (delete behave.onWritten, Promise.reject(new ConflictException()));
      await app.post(path, tag('new')).expect(201);
      expect(await labels(app)).toEqual([...SEEDED, 'new']);
    });

    it('may give up on a write, which is then not committed', async () => {
      let release;
      const isWritten = new Promise((written) => {
        behave.onWritten = () => new Promise((resolve) => ((release = resolve), written(true)));
      });
      const with_ = () => throwError(() => new RequestTimeoutException());
      behave.global = piping(timeout({ first: 300, with: with_ }));
      await Promise.all([app.patch(`${path}/1`, tag('late', '1')).expect(408), isWritten]);
      release();
      await app.sql('select from $schema.tag for update');
      expect(await labels(app)).toEqual(SEEDED);
    });
  });
});

describe("the host's filters", () => {
  @Catch(ConflictException)
  class Conflicts extends Teapot {}

  describe.each([
    // `@ReturnsResource` and `@JsonApiBody` put a filter on the method, and Nest asks that before those of the class.
    ['controller', 'generated handlers alone', { onClass: [UseFilters(Conflicts)] }, 409],
    ['method', 'generated and hand-written handlers', { onMethod: UseFilters(Conflicts) as never }, 418],
  ])('on a %s', (_level, handlers, enhancers, handWritten) => {
    const app = useApp(host(enhancers));

    it(`get the errors that they name from ${handlers}`, async () => {
      behave.onWritten = () => Promise.reject(new ConflictException());
      const statuses: number[] = [];
      for (const path of ['/tags', '/manual'])
        statuses.push((await app.post(path, tag('new'))).status, (await app.delete(`${path}/3`)).status);
      expect(statuses).toEqual([418, 418, handWritten, handWritten]);
      for (const path of ['/tags', '/manual'])
        expect(await problemsOf(app.get(`${path}/9`))).toEqual(['404 resource-not-found']);
      expect(await labels(app)).toEqual(SEEDED);
    });
  });
});
