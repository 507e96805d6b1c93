import { describe, expect, it } from '@jest/globals';
import { MikroORM } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { type CanActivate, Injectable, Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  Attr,
  changesOf,
  createContext,
  defineResource,
  Definition,
  getServiceToken,
  Id,
  type IResourceService,
  JsonApiModule,
  Resource,
  ResourceDefinition,
  ResourceGraph,
} from 'jsonapi-for-nest';
import supertest from 'supertest';
import { Author, Book, bookshop, Review, Tag } from '../support/bookshop.js';
import { newSchemaName, ormOptions } from '../support/database.js';
import { withApp } from '../support/with-app.js';

@Resource()
class Note {
  @Id() id!: number;
  @Attr() text!: string;
}

@Injectable()
class Settings {
  readonly namespace = 'store';
  readonly pageSize = 2;
  readonly isOpen = false;
}

@Module({ providers: [Settings], exports: [Settings] })
class SettingsModule {}

const note = { type: 'notes', attributes: { text: 'Hello' } };
const typesIn = async (app) => Object.keys((await app.get('')).body.meta.resources).sort();

describe('forRoot', () => {
  it("with no argument serves, under /api, the decorated entities that this app's ORM knows", () =>
    withApp({ ...bookshop, options: false, imports: [JsonApiModule.forRoot()] }, async (app) => {
      expect(await typesIn(app)).toEqual(['authors', 'books', 'reviews', 'tags']);
      expect((await app.get('/notes')).status).toBe(404);
    }));

  it("serves only what 'resources' lists", () => {
    const resources = [defineResource(Tag, { relationships: { books: false } }), Note];
    return withApp({ ...bookshop, options: { resources } }, async (app) => {
      expect(await typesIn(app)).toEqual(['notes', 'tags']);
      expect((await app.get('/books')).status).toBe(404);
    });
  });
});

describe('forRootAsync', () => {
  it('takes its options from a factory, and its resources from outside it', () => {
    const imports = [
      JsonApiModule.forRootAsync({
        resources: [Author, Book, Review, Tag],
        imports: [SettingsModule],
        inject: [Settings],
        useFactory: (settings: Settings) => ({ namespace: settings.namespace, pageSize: settings.pageSize }),
      }),
    ];
    return withApp({ ...bookshop, options: false, imports }, async (app) => {
      expect(await app.ids(`${app.origin}/store/books`)).toEqual(['1', '2']);
      expect((await app.get('/books')).body).toMatchObject({ statusCode: 404 });
    });
  });

  it('waits for a promise', () => {
    const imports = [JsonApiModule.forRootAsync({ useFactory: async () => ({ pageSize: 1 }) })];
    return withApp({ ...bookshop, options: false, imports }, async (app) => {
      expect(await app.ids('/books')).toEqual(['1']);
    });
  });
});

describe('forFeature', () => {
  @Module({ imports: [JsonApiModule.forFeature([Note])] })
  class NotesModule {}

  @Injectable()
  class OpenGuard implements CanActivate {
    constructor(private readonly settings: Settings) {}
    canActivate = () => this.settings.isOpen;
  }

  it.each([
    ['before', () => [NotesModule, JsonApiModule.forRoot()]],
    ['after', () => [JsonApiModule.forRoot(), NotesModule]],
  ])('adds resources from a module imported %s forRoot', (_order, imports) =>
    withApp({ ...bookshop, options: false, imports: imports() }, async (app) => {
      expect(await typesIn(app)).toEqual(['authors', 'books', 'notes', 'reviews', 'tags']);
      expect((await app.post('/notes', note)).status).toBe(201);
    }),
  );

  it('serves a resource once, however many modules list it', () => {
    const imports = [NotesModule, JsonApiModule.forFeature([Note, Book])];
    return withApp({ ...bookshop, imports }, async (app) => {
      await app.post('/notes', note);
      expect([await app.ids('/notes'), await app.ids('/books/1/tags')]).toEqual([['1'], ['1']]);
    });
  });

  it("gives a resource's guards the providers of its 'imports'", () => {
    const guarded = defineResource(Note, { decorators: [UseGuards(OpenGuard)] });
    const imports = [JsonApiModule.forFeature([guarded], { imports: [SettingsModule] })];
    return withApp({ imports }, async (app) => {
      expect((await app.get('/notes')).status).toBe(403);
      expect((await app.atomic({ op: 'add', data: note })).status).toBe(403);
    });
  });
});

describe('two apps in one process', () => {
  @Definition(Note)
  class Shouting extends ResourceDefinition<Note> {
    override onWriting(written: Note) {
      written.text = written.text.toUpperCase();
    }
  }

  it('share no options, definitions or data', () =>
    withApp({ options: { resources: [Note] }, providers: [Shouting] }, (first) =>
      withApp({ options: { resources: [Note], naming: { plural: false } } }, async (second) => {
        expect((await first.post('/notes', note)).body.data.attributes.text).toBe('HELLO');
        expect(await second.ids('/note')).toEqual([]);
        expect((await second.post('/note', { ...note, type: 'note' })).body.data.attributes.text).toBe(
          'Hello',
        );
        expect((await first.get('/note')).status).toBe(404);
      }),
    ));

  it('may start from one module, and still keep their data apart', () => {
    const setup = { options: false as const, imports: [JsonApiModule.forRoot({ resources: [Note] })] };
    return withApp(setup, (first) =>
      withApp(setup, async (second) => {
        await first.post('/notes', note);
        expect([await first.ids('/notes'), await second.ids('/notes')]).toEqual([['1'], []]);
      }),
    );
  });

  it('read the same entities from their own databases', () =>
    withApp(bookshop, (first) =>
      withApp(bookshop, async (second) => {
        await second.delete('/reviews/1');
        expect([await first.ids('/reviews'), await second.ids('/reviews')]).toEqual([
          ['1', '2', '3'],
          ['2', '3'],
        ]);
      }),
    ));
});

describe('outside NestFactory.create', () => {
  @Definition(Note)
  class Signing extends ResourceDefinition<Note> {
    override onWriting(written: Note) {
      written.text += ' (real)';
    }
  }

  it.each([
    ['with its definitions', undefined, 'Hello (real)'],
    ['with a definition overridden', (written: Note) => void (written.text += ' (fake)'), 'Hello (fake)'],
  ])('runs in a testing module, %s', async (_name, onWriting, text) => {
    const builder = Test.createTestingModule({
      imports: [JsonApiModule.forRoot({ resources: [Note] })],
      providers: [Signing],
    });
    if (onWriting) builder.overrideProvider(Signing).useValue({ onWriting });
    const app = (await builder.compile()).createNestApplication();
    const server = await app.listen(0, '127.0.0.1');
    try {
      const { body } = await supertest(server)
        .post('/api/notes')
        .type('application/vnd.api+json')
        .send({ data: note });
      expect(body.data.attributes.text).toBe(text);
      expect((await supertest(server).get('/api/nothing')).body.errors[0].code).toBe('path-not-found');
    } finally {
      await app.close();
    }
  });

  it('gives a job its services with no HTTP server', async () => {
    const schema = newSchemaName();
    @Module({
      imports: [MikroOrmModule.forRoot(ormOptions(bookshop.entities, schema)), JsonApiModule.forRoot()],
    })
    class JobModule {}

    const app = await NestFactory.createApplicationContext(JobModule, { logger: false, abortOnError: false });
    const orm = app.get(MikroORM);
    try {
      await orm.schema.execute(await orm.schema.getCreateSchemaSQL({ wrap: false }));
      const tags = app.get<IResourceService<Tag, Tag>>(getServiceToken(Tag));
      await tags.create(changesOf(Tag, { label: 'new' }), createContext());
      expect((await tags.getAll({}, createContext())).items.map(({ label }) => label)).toEqual(['new']);
      expect(app.get(ResourceGraph).get(Tag).type).toBe('tags');
    } finally {
      await orm.schema.execute(`drop schema if exists ${schema} cascade`);
      await app.close();
    }
  });
});
