// Actions that answer with a file or take one, under the rules of the resource in their URL.
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { EntityManager } from '@mikro-orm/postgresql';
import { Body, Get, HttpCode, Post, StreamableFile, UploadedFile, UseInterceptors } from '@nestjs/common';
import { FileInterceptor } from '@nestjs/platform-express';
import {
  changesOf,
  Definition,
  filters,
  idempotencyTableSql,
  InjectService,
  JsonApiController,
  JsonApiCtx,
  JsonApiId,
  JsonApiUpload,
  reply,
  ResourceDefinition,
  ReturnsFile,
} from 'jsonapi-for-nest';
import { createOpenApiDocument } from 'jsonapi-for-nest/openapi';
import { isFastify, startApp, useApp } from '../support/app.js';
import { Book, bookshop } from '../support/bookshop.js';
import { JSON_API } from '../support/client.js';
import { newSchemaName } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { Report, ReportRules, ReportsController } from './reports.js';

const PDF = 'application/pdf';
/** Not UTF-8, and with what ends a line in a form. */
const BYTES = Buffer.from([0x25, 0, 255, 13, 10, 45, 45]);
const MISSING = ['404 resource-not-found'];
const DENIED = ['403 permission-denied'];

describe('a report with a file', () => {
  const app = useApp({
    entities: [Report],
    providers: [ReportRules],
    controllers: [ReportsController],
    seed: (em) =>
      em.insertMany(Report, [
        { author: 'ann', published: false, fileName: 'draft.pdf', content: Buffer.from('draft') },
        { author: 'ann', published: true, fileName: null, content: null },
      ]),
  });
  const by = (name: string) => app.as({ name });
  const put = (name: string, id: number) => by(name).send('put', `/reports/${id}/file`);
  const contents = async () =>
    (await app.sql('select content from $schema.report order by id')).map(({ content }) => content);

  it('stores a body, and gives the same bytes back whatever the client accepts', async () => {
    const { body } = await put('ann', 2).type(PDF).send(BYTES).expect(200).expect('Content-Type', JSON_API);
    expect(body.data.attributes).toEqual({ author: 'ann', published: true, fileName: 'report.pdf' });
    for (const accept of [PDF, 'text/html,*/*;q=0.8', JSON_API]) {
      const file = await app.get('/reports/2/file').accept(accept).expect(200);
      expect(Buffer.compare(file.body, BYTES)).toBe(0);
      expect(file.headers).toMatchObject({ 'content-type': PDF, 'x-content-type-options': 'nosniff' });
    }
    await app.send('head', '/reports/2/file').expect(200).expect('Content-Length', String(BYTES.length));
  });

  it('stores the file in a form, with its name', async () => {
    await put('ann', 2).attach('any', BYTES, { filename: 'é 1.pdf', contentType: PDF }).expect(200);
    const { body, headers } = await app.get('/reports/2/file');
    expect(Buffer.compare(body, BYTES)).toBe(0);
    expect(headers['content-disposition']).toBe("attachment; filename*=UTF-8''%C3%A9%201.pdf");
  });

  it('takes a file over the limit of a document, up to its own', async () => {
    await put('ann', 2).type(PDF).send(Buffer.alloc(5_000_000)).expect(200);
    expect(await problemsOf(put('ann', 2).type(PDF).send(Buffer.alloc(5_000_001)))).toEqual([
      '413 body-too-large',
    ]);
  });

  it('answers for a hidden row as for a missing one', async () => {
    await by('ann').get('/reports/1/file').expect(200);
    for (const id of [1, 9]) {
      expect(await problemsOf(by('bob').get(`/reports/${id}/file`).accept(PDF))).toEqual(MISSING);
      expect(await problemsOf(put('bob', id).type(PDF).send(BYTES))).toEqual(MISSING);
    }
    expect((await contents()).map(String)).toEqual(['draft', 'null']);
  });

  it('takes no file from a caller who may only see the row', async () => {
    expect(await problemsOf(put('bob', 2).type(PDF).send(BYTES))).toEqual(DENIED);
    await app.get('/reports/2/file').expect(404).expect('Content-Type', JSON_API);
  });

  it('refuses what is not one file of the right type', async () => {
    const pdf = { filename: 'a.pdf', contentType: PDF };
    const upload = () => put('ann', 1);
    const unsupported = [
      () => upload().type('text/html').send('<p>'),
      () => upload().type('json').send('{}'),
      () => upload().type('form').send('a=b'),
      () => upload().set('Content-Type', 'no type;;').send('a'),
      () => upload().attach('file', BYTES, { filename: 'a.pdf', contentType: 'text/html' }),
    ];
    for (const send of unsupported)
      expect(await problemsOf(send())).toEqual([expect.stringMatching(/^415 unsupported-media-type/)]);
    const malformed = [
      () => upload().type(PDF),
      () => upload().field('title', 'no file'),
      () => upload().attach('a', BYTES, pdf).attach('b', BYTES, pdf),
      () => upload().set('Content-Type', 'multipart/form-data; boundary=b').send('--b\r\ncut off'),
      () => upload().set('Content-Type', 'multipart/form-data').send('no boundary'),
    ];
    for (const send of malformed) expect(await problemsOf(send())).toEqual(['400 malformed-body']);
    expect((await contents()).map(String)).toEqual(['draft', 'null']);
  });

  it('is described with its media types', async () => {
    const { get, put } = (await createOpenApiDocument(app.nest)).paths['/api/reports/{id}/file'];
    expect(Object.keys(get.responses[200].content)).toEqual([PDF]);
    expect([get.parameters, get.responses[304]]).toMatchObject([[{ name: 'id' }], undefined]);
    expect(Object.keys(put.requestBody.content)).toEqual(['multipart/form-data', PDF]);
    expect(Object.keys(put.responses)).toEqual(expect.arrayContaining(['413', '415']));
  });
});

describe('an action', () => {
  const schema = newSchemaName();
  let stream: Readable;
  let calls = 0;

  @Definition(Book)
  class BookRules extends ResourceDefinition<Book> {
    override onAuthorize() {
      const where = filters(Book);
      return {
        view: where.not(where.equals('title', 'Anonymous')),
        update: where.equals('author', 1),
        afterUpdate: where.not(where.equals('title', 'refused')),
        fields: { pages: { view: where.equals('author', 1) } },
      };
    }
  }

  @JsonApiController(Book)
  class Actions {
    constructor(
      private readonly em: EntityManager,
      @InjectService(Book) private readonly books,
    ) {}

    @Post(':id/echo')
    echo(@JsonApiUpload({ maxBytes: 1000, updates: false }) { bytes, type, name }, @Body() fields) {
      return { meta: { text: String(bytes), type, name, fields, calls: ++calls } };
    }

    @Post(':id/title')
    @ReturnsFile({ type: 'text/plain' })
    async title(@JsonApiId() id, @JsonApiUpload({ types: ['text/*'] }) { bytes }) {
      (await this.em.findOneOrFail(Book, Number(id))).title = String(bytes);
      return new StreamableFile((stream = Readable.from(['stored'])));
    }

    @Get(':id/pages')
    @ReturnsFile({ type: 'image/*', field: 'pages' })
    pages() {
      return reply(new StreamableFile(BYTES), { status: 203, headers: { 'Cache-Control': 'private' } });
    }

    @Post(':id/multer')
    @HttpCode(200)
    @UseInterceptors(...(isFastify ? [] : [FileInterceptor('file')]))
    multer(@JsonApiId() id, @UploadedFile() { buffer }, @JsonApiCtx() context) {
      return this.books.update(id, changesOf(Book, { title: String(buffer) }), context);
    }
  }

  const table = `${schema}.idempotency`;
  const app = useApp({
    ...bookshop,
    options: { idempotency: { caller: () => undefined, table } },
    providers: [BookRules],
    controllers: [Actions],
    // Parsers that the host may have for its other routes.
    configure: async (nest) =>
      isFastify
        ? nest
            .getHttpAdapter()
            .getInstance()
            .register(await import('@fastify/multipart'))
        : nest.useBodyParser('raw', { type: 'image/png' }),
  });
  const post = (path: string) => app.send('post', `/books/${path}`);
  const retitle = (id: number, title: string) => post(`${id}/title`).type('text/plain').send(title);
  const titleOf = async (id: number) => (await app.em().findOneOrFail(Book, id)).title;
  const closed = () => stream.closed || once(stream, 'close');

  it('is judged by the update rule before it runs', async () => {
    expect(await problemsOf(retitle(3, 'new'))).toEqual(DENIED);
    await retitle(1, 'new')
      .accept('text/plain')
      .expect(200, 'stored')
      .expect('Content-Type', /^text\/plain/);
    expect([await titleOf(1), await titleOf(3)]).toEqual(['new', 'Deep Orbits']);
  });

  it('is rolled back by the afterUpdate rule, and its file is closed unread', async () => {
    expect(await problemsOf(retitle(1, 'refused'))).toEqual(DENIED);
    await closed();
    expect([await titleOf(1), stream.readableDidRead]).toEqual(['Tides', false]);
  });

  it('needs only the view rule with updates: false', async () => {
    await post('3/echo').type('text/plain').send('a').expect(200);
    expect(await problemsOf(post('4/echo').type('text/plain').send('a'))).toEqual(MISSING);
  });

  it('gives no file that stands for a hidden field', async () => {
    const { headers } = await app.get('/books/1/pages').expect(203);
    expect(headers).toMatchObject({ 'cache-control': 'private', 'content-type': 'application/octet-stream' });
    expect(await problemsOf(app.get('/books/3/pages'))).toEqual(['403 field-forbidden']);
  });

  it.each(['application/json', JSON_API, 'Text/CSV; charset=utf-8'])('gets %s as it is', async (type) => {
    const { body } = await post('1/echo').set('Content-Type', type).send('{ not JSON');
    expect(body.meta).toMatchObject({ text: '{ not JSON', type: type.split(';')[0].toLowerCase() });
  });

  it("gets a form's other fields as the body, and a name with no folders", async () => {
    const file = { filepath: '../up/a.txt', contentType: 'text/plain' };
    const form = post('1/echo').field('one', 'a').field('two', ['b', 'c']);
    const { meta } = (await form.attach('file', Buffer.from('text'), file)).body;
    expect(meta).toMatchObject({ text: 'text', name: 'a.txt', fields: { one: 'a', two: ['b', 'c'] } });
  });

  it("gets the bytes that a parser of the host's has left, within its own limit", async () => {
    const send = (size: number) => post('1/echo').type('image/png').send(Buffer.alloc(size, 'a'));
    expect((await send(2)).body.meta.text).toBe('aa');
    expect(await problemsOf(send(1001))).toEqual(['413 body-too-large']);
  });

  it('holds a compressed body to the limit once it is inflated', async () => {
    const send = (text: string) =>
      post('1/echo').type('text/csv').set('Content-Encoding', 'gzip').send(gzipSync(text));
    expect((await send('a,b')).body.meta.text).toBe('a,b');
    expect(await problemsOf(send('a'.repeat(1001)))).toEqual(['413 body-too-large']);
  });

  it('runs once for an Idempotency-Key and a file, and takes no key where it answers with a file', async () => {
    await app.sql([`create schema ${schema}`, ...idempotencyTableSql(table)].join(';'));
    try {
      const send = (text: string) =>
        post('1/echo').set('Idempotency-Key', 'a').attach('file', Buffer.from(text), 'a.txt');
      const { body } = await send('first').expect(200);
      await send('first').expect(200, body).expect('Idempotent-Replayed', 'true');
      expect((await send('other')).body.errors[0].code).toBe('idempotency-key-reused');

      const { errors } = (await retitle(1, 'new').set('Idempotency-Key', 'b').expect(400)).body;
      await closed();
      expect([errors[0].source, await titleOf(1)]).toEqual([{ header: 'Idempotency-Key' }, 'Tides']);
    } finally {
      await app.sql(`drop schema ${schema} cascade`);
    }
  });

  (isFastify ? it.skip : it)(
    "may leave the form to Nest's FileInterceptor, and the rules to a service",
    async () => {
      const send = (id: number) => post(`${id}/multer`).attach('file', Buffer.from('new'), 'a.txt');
      expect((await send(1)).body.data.attributes.title).toBe('new');
      expect([await problemsOf(send(3)), await problemsOf(send(4))]).toEqual([DENIED, MISSING]);
    },
  );
});

it('names each misplaced decorator at start-up', async () => {
  @JsonApiController(Book)
  class Misplaced {
    @Get(':id/cover') read(@JsonApiUpload() _upload) {}
    @Get(':id/text') @ReturnsFile({ field: 'nothing' }) text() {}
  }
  await expect(startApp({ ...bookshop, controllers: [Misplaced] })).rejects.toThrow(
    /Misplaced.read: cannot take an upload.*Misplaced.text: names the field 'nothing'/s,
  );
  expect(() => JsonApiUpload({ maxBytes: 0 })).toThrow('must be a positive integer');
});
