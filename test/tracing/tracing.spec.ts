// Spans through the OpenTelemetry SDK, and the option `debug`.
import { afterAll, beforeEach, describe, expect, it } from '@jest/globals';
import { Controller, Get, type INestApplication, Post } from '@nestjs/common';
import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import {
  AllowsQuery,
  type Changes,
  Definition,
  filters,
  type ICreateService,
  InjectService,
  JsonApiBody,
  type JsonApiContext,
  JsonApiCtx,
  query,
  ResourceDefinition,
  ReturnsResource,
} from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { Book, bookshop } from '../support/bookshop.js';
import { ref, toMany, toOne } from '../support/client.js';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();
afterAll(() => provider.shutdown());

const tracer = trace.getTracer('host');

@Definition(Book)
class BookDefinition extends ResourceDefinition<Book> {
  override onApplyFilter(existing) {
    return existing;
  }

  override queryParameters() {
    return { search: (text: string) => filters(Book).contains('title', text) };
  }

  override async onWriting(book: Book, { em }: JsonApiContext) {
    tracer.startSpan('own').end();
    await em!.count(Book, { title: book.title });
    if (book.pages === 13) throw new RangeError(`${book.title} is unlucky.`);
  }

  override onWriteSucceeded() {}
}

@Controller('api/shelf')
class ShelfController {
  constructor(@InjectService(Book) private readonly books: ICreateService<Book>) {}

  @Get() @ReturnsResource(Book) @AllowsQuery() list() {
    return query(Book);
  }

  @Post() add(@JsonApiBody(Book) changes: Changes<Book>, @JsonApiCtx() context: JsonApiContext) {
    return this.books.create(changes, context);
  }
}

/** Does what an instrumentation of `node:http` does: a span around each request. */
function configure(app: INestApplication) {
  app.use((_request, response, next) =>
    tracer.startActiveSpan('host', (span) => {
      response.on('finish', () => span.end());
      next();
    }),
  );
}

const app = useApp({ ...bookshop, providers: [BookDefinition], controllers: [ShelfController], configure });
beforeEach(() => exporter.reset());

const spans = () => exporter.getFinishedSpans();
const named = (name: string) => spans().filter((span) => span.name === `jsonapi.${name}`);
const textsOf = () => named('statement').map(({ attributes }) => attributes['db.query.text'] as string);

/** Each span by its line of parents, such as `host > request > plan`. */
function lines(): string[] {
  const byId = new Map(spans().map((span) => [span.spanContext().spanId, span]));
  const lineOf = (span): string => {
    const parent = byId.get(span.parentSpanContext?.spanId);
    return (parent ? `${lineOf(parent)} > ` : '') + span.name.replace('jsonapi.', '');
  };
  return [...new Set(spans().map(lineOf))];
}

function expectUnderRequest(...wanted: string[]) {
  expect(lines().filter((line) => !/^host($| > request)/.test(line))).toEqual([]);
  expect(lines()).toEqual(expect.arrayContaining(wanted.map((line) => `host > request > ${line}`)));
}

describe('spans', () => {
  it('cover the stages of a read, and each of its statements', async () => {
    await app.get('/books?include=tags&search=Orbits').expect(200);
    expectUnderRequest(
      'parse',
      'plan',
      'plan > onApplyFilter',
      'plan > queryParameters',
      'statement',
      'render',
    );
    expect(textsOf()).toHaveLength(app.statements.length);
    expect(named('request')[0]!.attributes).toEqual({
      'jsonapi.type': 'books',
      'jsonapi.operation': 'getAll',
    });
    expect(named('onApplyFilter')[0]!.attributes).toEqual({ 'jsonapi.definition': 'BookDefinition' });
    expect(named('statement')[0]).toMatchObject({
      kind: SpanKind.CLIENT,
      attributes: { 'db.system.name': 'postgresql' },
    });
  });

  it("cover a write, with a hook's own work under the hook", async () => {
    await app.post('/books', { type: 'books', attributes: { title: 'New' } }).expect(201);
    expectUnderRequest(
      'parse',
      'onWriting > own',
      'onWriting > statement',
      'statement',
      'render',
      'onWriteSucceeded',
    );
    expect(textsOf()).toEqual(
      expect.arrayContaining([expect.stringMatching(/^insert into .*"book"/), 'commit']),
    );
  });

  it('cover hand-written handlers', async () => {
    await app.get('/shelf?sort=title').expect(200);
    expectUnderRequest('parse', 'plan > onApplyFilter', 'statement', 'render');
    exporter.reset();
    await app.post('/shelf', { type: 'books', attributes: { title: 'New' } }).expect(201);
    expectUnderRequest('parse', 'onWriting', 'statement', 'render');
    expect(named('request')[0]!.attributes).toEqual({
      'jsonapi.type': 'books',
      'jsonapi.operation': 'custom',
    });
  });

  it('cover each atomic operation, and a run of adds as one', async () => {
    const add = (label: string) => ({ op: 'add', data: { type: 'tags', attributes: { label } } });
    const update = { op: 'update', data: { ...ref('books', 1), attributes: { pages: 1 } } };
    await app.atomic(add('a'), add('b'), add('c'), update).expect(200);
    expectUnderRequest(
      'parse',
      'operation > parse',
      'operation > onWriting',
      'operation > statement',
      'operation > render',
    );
    expect(named('operation').map(({ attributes }) => attributes)).toEqual([
      { 'jsonapi.index': 0, 'jsonapi.count': 3, 'jsonapi.way': 'compiled' },
      {
        'jsonapi.index': 3,
        'jsonapi.count': 1,
        'jsonapi.way': 'unit of work',
        'jsonapi.way.reason': 'it has the hook onWriting',
      },
    ]);
    expect(named('render')).toHaveLength(2);
  });

  it('of requests that overlap stay in their own traces', async () => {
    const write = (id: number) =>
      app.patch(`/books/${id}`, { ...ref('books', id), attributes: { pages: 1 } });
    await Promise.all([write(1), app.get('/authors'), write(2), app.get('/tags')]);
    const inTraceOf = (request) =>
      named('statement').filter((span) => span.spanContext().traceId === request.spanContext().traceId);
    const updates = named('request').map((request) => [
      request.attributes['jsonapi.type'],
      inTraceOf(request).filter(({ attributes }) => /^update/.test(String(attributes['db.query.text'])))
        .length,
    ]);
    expect(updates.sort()).toEqual([
      ['authors', 0],
      ['books', 1],
      ['books', 1],
      ['tags', 0],
    ]);
    expectUnderRequest('statement');
  });

  it("mark a fault of the server's as an error, and only name a refusal", async () => {
    const outcomes = (...names: string[]) =>
      names.flatMap(named).map(({ status, attributes }) => [status.code, attributes['error.type']]);
    await app.get('/books?sort=nothing').expect(400);
    expect(outcomes('request', 'parse')).toEqual(Array(2).fill([SpanStatusCode.UNSET, 'invalid-query']));
    exporter.reset();
    await app.post('/books', { type: 'books', attributes: { title: 'New', pages: 13 } }).expect(500);
    expect(outcomes('request', 'onWriting')).toEqual(Array(2).fill([SpanStatusCode.ERROR, 'RangeError']));
  });

  it("hold no value of a client's", async () => {
    const [text, number] = ['secret\' \\ "secret" $1', 987654];
    const attributes = { title: text, pages: number, price: '9876.54', publishedAt: '1987-06-05T00:00:00Z' };
    const relationships = { author: toOne('authors', 1), tags: toMany('tags', 1) };
    const statuses = [
      await app.post('/books', { type: 'books', attributes, relationships }),
      await app.patch('/books/1', { ...ref('books', 1), attributes: { ...attributes, pages: -number } }),
      await app.post('/books', { type: 'books', attributes: { title: text, pages: 13 } }),
      await app.post('/tags', { type: 'tags', attributes: { label: text } }),
      await app.post('/tags', { type: 'tags', attributes: { label: text } }),
      await app.get('/books', { 'filter[title]': text, search: text, 'page[offset]': `${number}` }),
      await app.get('/shelf', { sort: 'secret' }),
      await app.get(`/books/${number}`),
      await app.atomic(
        { op: 'add', data: { type: 'books', lid: text, attributes } },
        { op: 'remove', ref: ref('secret', 1) },
      ),
    ].map(({ status }) => status);
    expect(statuses).toEqual([201, 200, 500, 201, 409, 200, 400, 404, 404]);
    const told = spans().map(({ name, attributes, status, events }) => ({
      name,
      attributes,
      status,
      events,
    }));
    expect(JSON.stringify(told).replaceAll(app.schema, '')).not.toMatch(/secret|9876|1987/);
    expect(textsOf()).toContainEqual(
      expect.stringMatching(/insert into \S*"tag" as \w+ \("label"\) values \(\$/),
    );
    expect(textsOf()).toContainEqual(expect.stringContaining('$1'));
  });
});

describe('debug', () => {
  const debugged = useApp({ ...bookshop, options: { debug: true } });

  it('logs each statement with its time', async () => {
    await debugged.get('/books?include=tags').expect(200);
    expect(debugged.logs.map((line) => line.replace(/ \[\d+\.\d ms\] JsonApi$/, ''))).toEqual(
      debugged.statements,
    );
    await debugged.patch('/tags/1', { ...ref('tags', 1), attributes: { label: 'ocean' } }).expect(200);
    expect(debugged.logs).toContainEqual(expect.stringMatching(/update \S*"tag" .* ms\]/));
  });

  it('is off unless said', async () => {
    await app.get('/books').expect(200);
    expect(app.logs).toEqual([]);
  });
});
