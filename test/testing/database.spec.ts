// A test server on PostgreSQL.
import { afterAll, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { Collection, MikroORM, type Rel } from '@mikro-orm/core';
import {
  BeforeCreate,
  Entity,
  Filter,
  Formula,
  ManyToMany,
  ManyToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get } from '@nestjs/common';
import { Attr, HasMany, HasOne, Id, Resource, ReturnsResource } from 'jsonapi-for-nest';
import { createTestServer, type DatabaseTestServer } from 'jsonapi-for-nest/testing';
import pg from 'pg';
import { Author, Book, Review, Tag } from '../support/bookshop.js';
import { ref } from '../support/client.js';
import { databaseUrl, describeOnServer } from '../support/database.js';
import { clientOf, newAdapter } from './servers.js';

@Entity()
@Resource()
class Shelf {
  @PrimaryKey() code!: string;
  @Attr() @Property({ type: 'json', nullable: true }) notes?: object | null;
}

@Entity()
@Resource()
@Filter({ name: 'present', cond: { isLost: false }, default: true })
class Copy {
  @PrimaryKey({ generated: 'identity' }) id!: number;
  @Attr() @Property({ type: 'boolean' }) isLost = false;
  @Attr() @Property({ type: 'string', nullable: true }) stamp?: string | null;
  @Attr() @Formula((columns) => `${columns.id} * 100`, { type: 'integer' }) barcode?: number;
  @HasOne() @ManyToOne(() => Shelf, { nullable: true }) shelf?: Rel<Shelf> | null;
  @HasMany() @ManyToMany({ entity: () => Tag, fixedOrder: true }) tags = new Collection<Tag>(this);

  @BeforeCreate() markAsOurs() {
    this.stamp = 'ours';
  }
}

@Resource()
class Wish {
  @Id() id!: string;
  @HasOne(() => Book) book?: Book;
}

@Controller('api/charts')
class ChartsController {
  constructor(private readonly em: EntityManager) {}

  @Get('longest')
  @ReturnsResource(Book)
  longest() {
    return this.em.find(Book, { pages: { $ne: null } }, { orderBy: { pages: 'desc' } });
  }
}

describe('a test server with a database', () => {
  let server: DatabaseTestServer;
  const api = clientOf(() => server);
  const sql = (text: string) => server.app.get(EntityManager).fork().execute(text);

  beforeAll(async () => {
    server = await createTestServer({
      database: process.env.DATABASE_URL || 'embedded',
      resources: [Author, Book, Tag, Review, Shelf, Copy, Wish],
      controllers: [ChartsController],
      adapter: await newAdapter(),
      // What an app's own configuration may have.
      orm: { dbName: 'production', host: '127.0.0.1', port: 1, replicas: [{ dbName: 'production' }] },
      async migrate(orm) {
        await orm.schema.create();
        await orm.em.getConnection().execute(String.raw`
          create table log (id serial primary key, text text, shelf text references shelf, loud text generated always as (upper(text)) stored);
          create function log_shelf() returns trigger language plpgsql as
            $$ begin insert into log (text, shelf) values ('added', new.code); return new; end $$;
          create trigger logged after insert on shelf for each row execute function log_shelf();
          insert into shelf values ('A', '{"say": "it''s \\ ?"}')`);
      },
      data: {
        authors: [{ name: 'With no id' }, { id: 7, name: 'Author A', books: [2] }],
        tags: [{ label: 'sea' }, { label: 'space' }],
        books: [
          { id: 1, title: 'Tides', pages: 90, price: 12.5, publishedAt: '2020-05-01', tags: [1] },
          { id: 2, title: 'Orbits', pages: 180 },
        ],
        copies: [
          { id: 3, shelf: 'A', tags: [2, 1] },
          { id: 4, isLost: true },
        ],
      },
    });
  });
  beforeEach(() => server.reset());
  afterAll(() => server.close());

  it('starts with its data, linked from either end', async () => {
    expect(await api.ids('/authors')).toEqual(['7', '8']);
    expect(await api.ids('/authors/7/books')).toEqual(['2']);
    expect(await api.ids('/copies/3/tags')).toEqual(['2', '1']);
    expect((await api.get('/books/1')).body.data.attributes).toMatchObject({
      price: '12.50',
      publishedAt: '2020-05-01T00:00:00.000Z',
    });
  });

  it("runs the ORM's filters, events and formulas, and the queries of a provider", async () => {
    expect((await api.get('/copies')).body.data).toMatchObject([
      {
        attributes: { stamp: 'ours', barcode: 300 },
        relationships: { shelf: { data: ref('shelves', 'A') } },
      },
    ]);
    expect(await api.ids('/charts/longest')).toEqual(['2', '1']);
  });

  it('undoes every write, and keeps the rows of the migrations as they were', async () => {
    const state = async () => [await sql('select * from shelf'), await sql('select * from log')];
    const before = await state();
    expect(before).toEqual([
      [{ code: 'A', notes: { say: "it's \\ ?" } }],
      [{ id: 1, text: 'added', shelf: 'A', loud: 'ADDED' }],
    ]);
    for (let round = 0; round < 2; round++) {
      const { body } = await api.post('/copies', { type: 'copies' }).expect(201);
      expect(body.data.id).toBe('5');
      await api.patch('/shelves/A', { ...ref('shelves', 'A'), attributes: { notes: null } }).expect(200);
      await api.post('/shelves', ref('shelves', 'B')).expect(201);
      expect(await sql("select id from log where shelf = 'B'")).toEqual([{ id: 2 }]);
      await server.reset();
      expect(await state()).toEqual(before);
    }
  });

  it('starts from other data, also for a resource with no table', async () => {
    const book = { title: 'Wanted' };
    await server.reset({ books: [book], wishes: [{ id: 'w', book }] });
    expect(await api.ids('/authors')).toEqual([]);
    expect((await api.get('/wishes/w/book')).body.data.attributes.title).toBe('Wanted');
  });

  it('says what is wrong with the data', async () => {
    await expect(server.reset({ books: [{ titel: 'x' }] })).rejects.toThrow("Did you mean 'title'?");
    await expect(server.reset({ books: [{ id: 1 }] })).rejects.toThrow('Book.title');
    await expect(server.reset({ books: [{ title: 'x', author: 9 }] })).rejects.toThrow('foreign key');
  });
});

it('refuses a database that is neither embedded nor a URL', async () => {
  await expect(createTestServer({ resources: [Shelf], database: 'pglite' })).rejects.toThrow("'embedded'");
});

describeOnServer('a test server on a server', () => {
  async function exists(name: string) {
    const client = new pg.Client(databaseUrl);
    await client.connect();
    const found = client.query('select from pg_database where datname = $1', [name]);
    return (await found.finally(() => client.end())).rowCount === 1;
  }
  const nameOf = (orm: MikroORM) => orm.config.get('dbName')!;

  it('makes the tables, that of Idempotency-Key too, in a database that it drops afterwards', async () => {
    const options = { idempotency: { caller: () => undefined } };
    const server = await createTestServer({ database: databaseUrl, resources: [Shelf], options });
    const name = nameOf(server.app.get(MikroORM));
    try {
      const post = () => clientOf(() => server).post('/shelves', ref('shelves', 'A'));
      for (let round = 0; round < 2; round++) await post().set('Idempotency-Key', 'once').expect(201);
      await post().expect(409);
      expect(await exists(name)).toBe(true);
    } finally {
      await server.close();
    }
    expect(await exists(name)).toBe(false);
  });

  it('drops its database if it cannot start', async () => {
    let name = '';
    const migrate = async (orm: MikroORM) => {
      name = nameOf(orm);
      throw new Error('Broken');
    };
    await expect(createTestServer({ database: databaseUrl, resources: [Shelf], migrate })).rejects.toThrow(
      'Broken',
    );
    expect([name.startsWith('jsonapi_test_'), await exists(name)]).toEqual([true, false]);
  });

  it('touches no other database than its own', async () => {
    const orm = { driverOptions: { connectionString: databaseUrl } };
    await expect(createTestServer({ database: databaseUrl, resources: [Shelf], orm })).rejects.toThrow(
      'its connection leads to',
    );
  });
});
