// The module among the host's own routes and settings.
import { describe, expect, it } from '@jest/globals';
import {
  BadRequestException,
  Body,
  type CallHandler,
  Catch,
  Controller,
  type ExecutionContext,
  Get,
  type INestApplication,
  Module,
  Param,
  ParseIntPipe,
  Post,
  RequestTimeoutException,
  VERSION_NEUTRAL,
  VersioningType,
} from '@nestjs/common';
import {
  Attr,
  HasOne,
  Id,
  JsonApiModule,
  MemoryRepository,
  Resource,
  ResourceRepository,
} from 'jsonapi-for-nest';
import { map, tap } from 'rxjs';
import supertest from 'supertest';
import { type AppSetup, isFastify, useApp } from '../support/app.js';
import { ATOMIC, JSON_API } from '../support/client.js';
import { withApp } from '../support/with-app.js';

@Resource()
class Note {
  @Id() id!: number;
  @Attr() text!: string;
  @HasOne(() => Note) parent?: Note;
}

@ResourceRepository(Note)
class Notes extends MemoryRepository<Note> {
  constructor() {
    super([{ id: 1, text: 'First' }]);
  }
}

const note = { type: 'notes', attributes: { text: 'Hello' } };
const host = (setup: AppSetup = {}): AppSetup => ({
  providers: [Notes],
  ...setup,
  options: setup.options === false ? false : { resources: [Note], ...setup.options },
});
const http = ({ origin }) => supertest(origin);
const addNote = (app, base: string) =>
  app
    .send('post', `${app.origin}${base}/operations`, { 'atomic:operations': [{ op: 'add', data: note }] })
    .type(ATOMIC);

describe('the place of the API', () => {
  const byUri = (defaultVersion?, prefix?) => (app: INestApplication) =>
    app.enableVersioning({ type: VersioningType.URI, defaultVersion, prefix });

  it.each<[string, string | undefined, AppSetup['configure']]>([
    ['/api', undefined, undefined],
    ['/shop/v2', '/shop/v2/', undefined],
    ['', '', undefined],
    ['/site/api', undefined, (app) => app.setGlobalPrefix('site')],
    ['/site', '', (app) => app.setGlobalPrefix('/site/')],
    ['/api', undefined, (app) => app.setGlobalPrefix('site', { exclude: ['api{/*rest}'] })],
    ['/acme/api', undefined, (app) => app.setGlobalPrefix(':tenant')],
    ['/api', undefined, byUri()],
    ['/v1/api', undefined, byUri('1')],
    ['/v2/api', undefined, byUri(['1', '2'])],
    ['/api', undefined, byUri(['1', VERSION_NEUTRAL])],
    ['/2024/api', undefined, byUri('2024', false)],
    ['/site/v1/api', undefined, (app) => byUri('1')(app.setGlobalPrefix('site'))],
  ])('is %s in routes, links and errors (case %#)', (base, namespace, configure) =>
    withApp(host({ options: { namespace }, configure }), async (app) => {
      const url = app.origin + base;
      expect((await app.get(`${url}/`)).body.meta.resources).toEqual({ notes: `${url}/notes` });
      expect((await app.post(`${url}/notes`, note)).headers.location).toBe(`${url}/notes/2`);
      expect((await app.get(`${url}/notes/1`)).body.data.relationships.parent.links.related).toBe(
        `${url}/notes/1/parent`,
      );
      expect((await addNote(app, base)).status).toBe(200);
      expect((await app.get(`${url}/nothing`)).body.errors[0].code).toBe('path-not-found');
      expect((await app.get(`${url}/notes/%E0`)).body.errors[0].code).toBe('invalid-url');
    }),
  );
});

describe('a route of the host', () => {
  function ownRoutes(version?) {
    @Controller({ path: 'api/notes', version })
    class OwnNotes {
      @Post() create() {
        return { by: 'host' };
      }
      @Get('latest') latest() {
        return { by: 'host' };
      }
    }
    @Module({ controllers: [OwnNotes] })
    class OwnModule {}
    return OwnModule;
  }
  const creator = async (request) => {
    const { status, body } = await request;
    return status === 201 ? (body.by ?? 'library') : status;
  };

  it.each(['before', 'after'])('wins when its module is imported %s ours', (order) => {
    const imports = [ownRoutes(), JsonApiModule.forRoot({ resources: [Note] })];
    return withApp(
      host({ options: false, imports: order === 'before' ? imports : imports.reverse() }),
      async (app) => {
        expect((await app.get('/notes/latest')).body).toEqual({ by: 'host' });
        expect(await creator(http(app).post('/api/notes'))).toBe('host');
        expect(await app.ids('/notes')).toEqual(['1']);
        expect((await addNote(app, '/api')).body.errors[0].code).toBe('endpoint-disabled');
      },
    );
  });

  it('that catches everything, in a later module, leaves the API alone', () => {
    @Controller()
    class Pages {
      @Get(isFastify ? '*' : '*path') page() {
        return { by: 'pages' };
      }
    }
    @Module({ controllers: [Pages] })
    class PagesModule {}

    return withApp(host({ imports: [ownRoutes(), PagesModule] }), async (app) => {
      expect(await app.ids('/notes')).toEqual(['1']);
      expect((await app.get('/notes/latest')).body).toEqual({ by: 'host' });
      expect((await http(app).get('/about')).body).toEqual({ by: 'pages' });
    });
  });

  it.each([
    [undefined, '1', { '/v1': 'host' }],
    ['1', '1', { '/v1': 'host' }],
    [['1', '2'], '1', { '/v1': 'host', '/v2': 'host' }],
    ['2', '1', { '/v1': 'library', '/v2': 'host' }],
    ['2', ['1', '2'], { '/v1': 'library', '/v2': 'host' }],
    ['2', undefined, { '': 'library', '/v2': 'host' }],
    [VERSION_NEUTRAL, '1', { '': 'host', '/v1': 'library' }],
    [VERSION_NEUTRAL, undefined, { '': 'host' }],
  ])('of version %p, where the default is %p, takes over %j', (version, defaultVersion, creators) => {
    const configure = (app) => app.enableVersioning({ type: VersioningType.URI, defaultVersion });
    return withApp(host({ imports: [ownRoutes(version)], configure }), async (app) => {
      for (const [start, expected] of Object.entries(creators)) {
        const url = `${start}/api/notes`;
        const sent = expected === 'host' ? http(app).post(url) : app.post(app.origin + url, note);
        expect([start, await creator(sent)]).toEqual([start, expected]);
      }
    });
  });

  it.each([
    ['1', '1', 403],
    ['2', '1', 200],
    ['2', ['1', '2'], 403],
    [VERSION_NEUTRAL, '1', 403],
  ])(
    'of version %p, where the default is %p, makes the atomic operation a %p',
    (version, defaultVersion, status) => {
      const configure = (app) =>
        app.enableVersioning({ type: VersioningType.HEADER, header: 'X-Version', defaultVersion });
      return withApp(host({ imports: [ownRoutes(version)], configure }), async (app) => {
        expect((await addNote(app, '/api').set('X-Version', '1')).status).toBe(status);
      });
    },
  );

  it('that names a version takes over in an app with no versioning', () =>
    withApp(host({ imports: [ownRoutes('2')] }), async (app) => {
      expect((await addNote(app, '/api')).status).toBe(403);
    }));
});

describe.each(['/plain', '/api/plain'])("the host's routes at %s", (path) => {
  @Controller(path)
  class Plain {
    @Post() echo(@Body() body: unknown) {
      return { body };
    }
    @Get(':number') half(@Param('number', ParseIntPipe) number: number) {
      return number / 2;
    }
  }
  @Controller()
  class Slugs {
    @Post(':slug/comments') comment() {}
  }
  const app = useApp(host({ controllers: [Plain, Slugs] }));

  it('keep their body parsing', async () => {
    expect((await http(app).post(path).send({ a: 1 })).body).toEqual({ body: { a: 1 } });
    expect((await http(app).post(path).type('form').send('a=1')).body).toEqual({ body: { a: '1' } });
    const unknown = await http(app).post(path).type(JSON_API).send('{}');
    expect(isFastify ? unknown.status : unknown.body).toEqual(isFastify ? 415 : {});
  });

  it('keep their pipes and their error format', async () => {
    expect((await http(app).get(`${path}/8`)).text).toBe('4');
    for (const request of [
      http(app).get(`${path}/x`),
      http(app).post(path).type('json').send('{'),
      http(app).get(`${path}/%E0`),
    ])
      expect((await request).body).toMatchObject({ statusCode: 400 });
  });

  it('leave a path outside the namespace to Nest', async () => {
    expect((await http(app).get('/apiary')).body).toMatchObject({ statusCode: 404 });
  });
});

describe("the host's global", () => {
  const intercepting = (operator) => (app: INestApplication) =>
    app.useGlobalInterceptors({
      intercept: (_context: ExecutionContext, next: CallHandler) => next.handle().pipe(operator),
    });

  it('interceptor sees the document, and the answer stays the same', async () => {
    const seen: unknown[] = [];
    const setup = host({ options: { links: { relative: true } } });
    await withApp(setup, (plain) =>
      withApp(
        { ...setup, configure: intercepting(tap((document) => seen.push(document))) },
        async (watched) => {
          const [expected, actual] = [await plain.get('/notes'), await watched.get('/notes')];
          expect(seen).toEqual([expected.body]);
          expect(actual.text).toBe(expected.text);
          expect(actual.headers).toEqual({ ...expected.headers, date: actual.headers.date });
          expect((await watched.get('/notes').set('If-None-Match', actual.headers.etag)).status).toBe(304);
        },
      ),
    );
  });

  it.each([
    ['a copy', map((document: object) => ({ ...document, meta: { took: 1 } }))],
    [
      'the document itself',
      tap((document: object) => document && Object.assign(document, { meta: { took: 1 } })),
    ],
  ])('interceptor may change %s', (_what, operator) =>
    withApp(host({ configure: intercepting(operator) }), async (app) => {
      const { status, headers, body } = await app.post('/notes', note);
      expect([status, headers['content-type'], headers.etag]).toEqual([201, JSON_API, undefined]);
      expect(body).toMatchObject({ data: note, meta: { took: 1 } });
      expect(await app.delete(headers.location)).toMatchObject({ status: 204, text: '' });
    }),
  );

  it('interceptor may refuse the answer', () => {
    const refuse = map(() => {
      throw new RequestTimeoutException();
    });
    return withApp(host({ configure: intercepting(refuse) }), async (app) => {
      const { status, headers, body } = await app.get('/notes');
      expect([status, headers['content-type'], body.errors[0].status]).toEqual([408, JSON_API, '408']);
    });
  });

  it('pipe never sees a JSON:API request', () => {
    const transform = () => Promise.reject(new BadRequestException());
    return withApp(host({ configure: (app) => app.useGlobalPipes({ transform }) }), async (app) => {
      expect((await app.patch('/notes/1', { ...note, id: '1' })).status).toBe(200);
    });
  });

  it('exception filter keeps to the other routes', () => {
    @Catch()
    class Teapot {
      constructor(private readonly app: INestApplication) {}
      catch(_error, argumentsHost) {
        this.app.getHttpAdapter().reply(argumentsHost.getArgByIndex(1), 'tea', 418);
      }
    }
    return withApp(host({ configure: (app) => app.useGlobalFilters(new Teapot(app)) }), async (app) => {
      for (const path of ['/notes/9', '/nothing'])
        expect((await app.get(path)).body.errors[0].status).toBe('404');
      expect((await http(app).get('/nothing')).status).toBe(418);
    });
  });
});

describe('forwarded headers', () => {
  const selfLink = async (app, headers = {}) =>
    (
      await app
        .get('/notes/1')
        .set({ 'X-Forwarded-Proto': 'https', 'X-Forwarded-Host': 'shop.example', ...headers })
    ).body;

  it('are ignored unless the host trusts its proxy', () =>
    withApp(host(), async (app) =>
      expect((await selfLink(app)).links.self).toBe(`${app.origin}/api/notes/1`),
    ));

  it('make the links when it does', () =>
    withApp(host({ trustProxy: true }), async (app) => {
      expect((await selfLink(app)).links.self).toBe('https://shop.example/api/notes/1');
      expect((await selfLink(app, { 'X-Forwarded-Host': 'a"b/c' })).errors[0].code).toBe('invalid-header');
    }));
});
