// The description beside the host's own routes, decorators and settings.
import { beforeAll, describe, expect, it } from '@jest/globals';
import {
  Body,
  Controller,
  Get,
  HttpCode,
  type INestApplication,
  Param,
  Patch,
  Post,
  Put,
  Query,
  VersioningType,
} from '@nestjs/common';
import {
  ApiBearerAuth,
  ApiExcludeController,
  ApiExcludeEndpoint,
  ApiOperation,
  ApiProperty,
  ApiTags,
  ApiUnauthorizedResponse,
  DocumentBuilder,
  SwaggerModule,
} from '@nestjs/swagger';
import {
  accepted,
  AllowsQuery,
  type Changes,
  defineResource,
  Endpoints,
  JsonApiBody,
  JsonApiController,
  Paginate,
  query,
  ReturnsResource,
} from 'jsonapi-for-nest';
import { createOpenApiDocument, setupOpenApi } from 'jsonapi-for-nest/openapi';
import supertest from 'supertest';
import { startApp, useApp } from '../support/app.js';
import { Author, Book, bookshop, Review, Tag } from '../support/bookshop.js';
import { JSON_API } from '../support/client.js';
import { contractOf, faultsOf, operationsOf, resolved } from './validation.js';

/** It has the name that the library would give a schema of its own. */
class BookDocument {
  @ApiProperty({ type: String, nullable: true }) file!: string | null;
}

@Controller('uploads')
class UploadsController {
  @Post() upload(@Body() body: BookDocument) {
    return body;
  }
}

@JsonApiController(Book)
class BooksController {
  @Get('bestsellers')
  @AllowsQuery('sort')
  @Paginate({ size: 2, maxSize: 3 })
  @ApiOperation({ summary: 'List the books that sell best' })
  bestsellers(@Query('year') _year: string) {
    return query(Book);
  }

  @Get('any') async any() {
    return query(Book);
  }

  @Get('secret') @ApiExcludeEndpoint() secret() {}
  @Patch(':id') update(@JsonApiBody(Book) _changes: Changes<Book>) {}
  @Put(':id') replace(@JsonApiBody(Book) _changes: Changes<Book>) {}
  @Post(':id/publish') @HttpCode(204) publish() {}

  @Post(':id/print') print() {
    return accepted('/jobs/1');
  }

  @Get(':id/author') @ReturnsResource(Author) author(@Param('id') _id: string): Author {
    return { id: 1 } as Author;
  }
}

@Controller({ path: 'shop/tags', version: '2' })
class NewTagsController {
  @Get() @ReturnsResource(Tag) list() {
    return query(Tag);
  }
}

const resources = [
  Book,
  defineResource(Author, {
    query: ['include', 'page'],
    decorators: [
      ApiBearerAuth(),
      ApiUnauthorizedResponse({ description: 'The token is missing.' }),
      { endpoints: Endpoints.Create, use: [ApiOperation({ summary: 'Sign an author' })] },
    ],
  }),
  defineResource(Tag, { type: 'bookTags', decorators: [ApiTags('Shelving')] }),
  defineResource(Review, { decorators: [ApiExcludeController()] }),
];

const namesOf = (document, { parameters }) => parameters.map((one) => resolved(document, one).name);

describe('an app with routes of its own', () => {
  function configure(app: INestApplication) {
    const config = new DocumentBuilder().setTitle('Books & <more>').addBearerAuth().build();
    setupOpenApi(app, config);
  }
  const app = useApp(
    { ...bookshop, options: { resources }, controllers: [UploadsController, BooksController], configure },
    { readOnly: true },
  );
  const http = () => supertest(app.origin);
  let document, paths;
  beforeAll(async () => {
    document = (
      await http()
        .get('/openapi.json')
        .expect('Content-Type', /^application\/json/)
    ).body;
    paths = document.paths;
  });

  it('serves a valid document', async () => {
    expect(await faultsOf(document)).toEqual([]);
    expect(document).toMatchObject({ openapi: '3.1.0', info: { title: 'Books & <more>' } });
  });

  it('links answers to it', async () => {
    expect((await app.get('/books/1')).body.links.describedby).toBe(`${app.origin}/openapi.json`);
  });

  it('gives an answer with nothing but that link a `meta`, as a document needs', async () => {
    const { body } = await app.send('post', '/books/1/print').expect(202);
    expect(body).toEqual({ links: { describedby: `${app.origin}/openapi.json` }, meta: {} });
  });

  it('answers 304 to a client that has the document', async () => {
    const { headers } = await http().get('/openapi.json');
    await http().get('/openapi.json').set('If-None-Match', headers.etag!).expect(304);
  });

  it('serves a page whose files are its own', async () => {
    const { text } = await http()
      .get('/docs')
      .expect('Content-Type', /^text\/html/);
    const urls = [...text.matchAll(/(?:src|href|data-url)="(.*?)"/g)].map(
      ([, url]) => new URL(url!, `${app.origin}/docs`),
    );
    expect(text).toContain('<title>Books &#38; &#60;more&#62;</title>');
    expect(urls.map(({ origin }) => origin)).toEqual(Array(5).fill(app.origin));
    for (const { pathname } of urls) await http().get(pathname).expect(200);
    await http().get('/docs/package.json').expect(404);
  });

  it("keeps the host's routes, and their schemas under their names", () => {
    const bodyOf = ({ requestBody }) => resolved(document, requestBody.content['application/json'].schema);
    expect(bodyOf(paths['/uploads'].post).properties).toEqual({ file: { type: ['string', 'null'] } });
    expect(paths['/api/books/{id}'].get.responses[200].content[JSON_API].schema).toEqual({
      $ref: '#/components/schemas/BookDocument2',
    });
  });

  it("adds the host's decorators to generated endpoints", () => {
    const { get, post } = paths['/api/authors'];
    expect(get).toMatchObject({ summary: 'List authors', tags: ['authors'], security: [{ bearer: [] }] });
    expect(get.responses[401]).toEqual({
      description: 'The token is missing.',
      content: { [JSON_API]: { schema: { $ref: '#/components/schemas/JsonApiErrorDocument' } } },
    });
    expect(post).toMatchObject({ summary: 'Sign an author', operationId: 'authors_create' });
    expect(paths['/api/bookTags'].get.tags).toEqual(['Shelving']);
    expect(paths['/api/books'].get.security).toBeUndefined();
  });

  it('leaves out what the host excludes, and the second spelling of a path', () => {
    expect(
      Object.keys(paths).filter((path) => /^\/api\/(reviews|book-tags|books\/secret)/.test(path)),
    ).toEqual([]);
    expect(operationsOf(document).join()).not.toContain('{relationship}');
  });

  it('lists only the query parameters that an endpoint takes', () => {
    const paging = ['size', 'number', 'limit', 'offset', 'after', 'before'].map((key) => `page[${key}]`);
    expect(namesOf(document, paths['/api/authors'].get)).toEqual([
      'include',
      'withPermissions',
      ...paging,
      'If-None-Match',
    ]);
    expect(namesOf(document, paths['/api/books/{id}'].get)).toEqual([
      'id',
      'include',
      'fields',
      'withPermissions',
      'If-None-Match',
    ]);
    expect(namesOf(document, paths['/api/books/{id}'].delete)).toEqual(['id', 'If-Match']);
    expect(namesOf(document, paths['/api/books/bestsellers'].get)).toEqual([
      'sort',
      'withPermissions',
      ...paging,
      'If-None-Match',
      'year',
    ]);
  });

  it('has a server that takes each of them', async () => {
    const values = {
      filter: "equals(id,'1')",
      sort: 'id',
      include: 'tags',
      withPermissions: 'true',
      'page[after]': '',
      'page[before]': '',
    };
    const samples = { 'filter[title]': 'x', 'filter[publishedAt]': '2020-01-01', 'fields[books]': 'title' };
    const names = namesOf(document, paths['/api/books'].get).filter((name) => name !== 'If-None-Match');
    expect(names).toContain('filter[author]');
    for (const name of names.map((one) => (one === 'fields' ? 'fields[books]' : one))) {
      const { body } = await app.get('/books', { [name]: values[name] ?? samples[name] ?? '1' });
      expect([name, body.errors]).toEqual([name, undefined]);
    }
  });

  it('describes hand-written handlers', async () => {
    const answerOf = (operation) => operation.responses[200].content[JSON_API].schema;
    const bestsellers = paths['/api/books/bestsellers'].get;
    expect(bestsellers).toMatchObject({ summary: 'List the books that sell best', tags: ['books'] });
    expect(bestsellers.parameters[2]).toMatchObject({ name: 'page[size]', schema: { maximum: 3 } });
    expect(answerOf(bestsellers).$ref).toMatch(/BookCollectionDocument$/);
    expect(answerOf(paths['/api/books/{id}/author'].get).$ref).toMatch(/AuthorDocument$/);
    expect(paths['/api/books/{id}/publish'].post.responses[200]).toBeUndefined();
    const contract = contractOf(document);
    for (const answer of [
      app.get('/books/bestsellers'),
      app.get('/books/any'),
      app.send('post', '/books/1/publish'),
      app.send('post', '/books/1/print'),
    ]) {
      expect((await answer).ok).toBe(true);
      expect(contract.answerErrors(await answer)).toEqual([]);
    }
  });

  it('gives a route that the host has taken over to its handler, and drops its atomic operation', () => {
    const { patch, put } = paths['/api/books/{id}'];
    const contract = contractOf(document);
    const data = { type: 'books', id: '1' };
    expect([patch.operationId, put.operationId]).toEqual([
      'BooksController_update',
      'BooksController_replace',
    ]);
    expect(contract.requestErrors('patch', '/api/books/1', { data })).toEqual([]);
    expect(contract.requestErrors('put', '/api/books/1', { data })).toEqual([
      "/data must have required property 'attributes'",
    ]);
    const isTaken = (operation) =>
      contract.requestErrors('post', '/api/operations', { 'atomic:operations': [operation] }).length === 0;
    expect([isTaken({ op: 'update', data }), isTaken({ op: 'remove', ref: data })]).toEqual([false, true]);
  });

  it('shows no generated route to SwaggerModule alone, also afterwards', () => {
    const plain = SwaggerModule.createDocument(app.nest, new DocumentBuilder().build());
    const ids = Object.values(plain.paths).flatMap((item) =>
      Object.values(item).map((one) => one.operationId),
    );
    expect(ids.filter((id) => !/^(Uploads|Books)Controller_/.test(id))).toEqual([]);
    expect(ids).toContain('UploadsController_upload');
    expect(JSON.stringify(plain)).not.toContain('x-jsonapi');
  });
});

describe('settings', () => {
  it('follows a global prefix, a version, a namespace and a base URL', async () => {
    const app = await startApp({
      ...bookshop,
      options: {
        namespace: 'shop',
        operations: false,
        acceptJson: true,
        links: { baseUrl: 'https://example.com/x' },
      },
      controllers: [NewTagsController],
      configure(nest) {
        nest
          .setGlobalPrefix('rest')
          .enableVersioning({ type: VersioningType.URI, defaultVersion: ['1', '2'] });
        setupOpenApi(nest, {}, { documentPath: 'meta/api.json', pagePath: false });
      },
    });
    try {
      const http = supertest(app.origin);
      const { body: document } = await http.get('/meta/api.json');
      const { body } = await http.get('/rest/v2/shop/books/1').expect(200);
      expect(await faultsOf(document)).toEqual([]);
      expect([1, 2].map((version) => document.paths[`/rest/v${version}/shop/tags`].get.operationId)).toEqual([
        'tags_getAll',
        'NewTagsController_list_v2',
      ]);
      expect(document.servers).toEqual([{ url: 'https://example.com/x' }]);
      expect(body.links.describedby).toBe('https://example.com/x/meta/api.json');
      expect(
        operationsOf(document)
          .filter((name) => /(shop|tags|operations)$/.test(name) && !name.includes('{'))
          .sort(),
      ).toEqual([
        'GET /rest/v1/shop',
        'GET /rest/v1/shop/tags',
        'GET /rest/v2/shop',
        'GET /rest/v2/shop/tags',
        'POST /rest/v1/shop/tags',
        'POST /rest/v2/shop/tags',
      ]);
      expect(Object.keys(document.paths['/rest/v1/shop/tags'].post.requestBody.content)).toEqual([
        JSON_API,
        'application/json',
      ]);
      await http.get('/docs').expect(404);
    } finally {
      await app.close();
    }
  });

  it('works with no namespace, and keeps a `describedBy` that the host has set', async () => {
    const app = await startApp({
      ...bookshop,
      options: { namespace: '', links: { describedBy: 'https://example.com/api.json' } },
      configure(app) {
        setupOpenApi(app, { info: { title: 'Bookshop', version: '1.0.0' } });
      },
    });
    try {
      const http = supertest(app.origin);
      const { body: document } = await http.get('/openapi.json').expect(200);
      expect(await faultsOf(document)).toEqual([]);
      expect(operationsOf(document)).toEqual(
        expect.arrayContaining(['GET /', 'POST /operations', 'GET /books']),
      );
      expect((await http.get('/books/1')).body.links.describedby).toBe('https://example.com/api.json');
      await http.get('/docs').expect(200);
    } finally {
      await app.close();
    }
  });

  it("goes into SwaggerModule's own setup", async () => {
    async function configure(app: INestApplication) {
      const document = await createOpenApiDocument(app, { info: { title: 'Bookshop', version: '2.0.0' } });
      SwaggerModule.setup('docs', app, document, { ui: false, yamlDocumentUrl: 'openapi.yaml' });
    }
    const app = await startApp({ ...bookshop, configure });
    try {
      expect((await supertest(app.origin).get('/openapi.yaml')).text).toContain(
        '/api/books/{id}/relationships/tags:',
      );
    } finally {
      await app.close();
    }
  });
});
