// Reads of awkward mappings, rows and requests: what they give, and whose fault a failure is.
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Collection, type Rel, Type } from '@mikro-orm/core';
import {
  Entity,
  Filter,
  Formula,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Attr, Definition, filters, HasMany, HasOne, Resource, ResourceDefinition } from 'jsonapi-for-nest';
import pg from 'pg';
import { startApp, useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { idsOf, ref } from '../support/client.js';
import { databaseUrl, describeOnServer, newSchemaName } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { definitionOf, edit, refs, useTables } from '../writes/tables.js';

const classOf = async (request) => (await problemsOf(request))[0]?.split(' ', 2).join(' ');

describe('a read that the database cannot run', () => {
  @Entity()
  @Resource()
  class Bay {
    @PrimaryKey() id!: number;
    @HasMany() @OneToMany(() => Beacon, 'bay') beacons = new Collection(this);
  }
  @Entity()
  @Resource()
  class Beacon {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @Attr() @Property({ columnType: 'point' }) spot!: string;
    @Attr() @Property({ columnType: 'xml' }) chart!: string;
    @Attr() @Property({ columnType: 'inet' }) host!: string;
    @HasOne() @ManyToOne(() => Bay) bay!: Rel<Bay>;
  }
  @Entity()
  @Resource()
  class Ratio {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @Attr() @Formula(({ id }) => `1 / (${id} - 1)`) share!: number;
  }
  @Entity()
  @Resource()
  class Typo {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @Attr() @Formula('no_such_function(1)') size!: number;
  }
  @Entity()
  @Resource()
  class Gate {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @Property({ columnType: 'inet', nullable: true }) host?: string;
  }
  @Entity()
  @Resource()
  class Pin {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @Property({ columnType: 'point', nullable: true }) spot?: string;
  }
  const ruleOn = (type, path: string, value: string) =>
    definitionOf(type, {
      onApplyFilter: (existing) =>
        filters(type).and(existing, filters(type).equals(path as never, value as never)),
    });
  const { app, effectOf } = useTables({
    entities: [Bay, Beacon, Ratio, Typo, Gate, Pin],
    providers: [ruleOn(Gate, 'host', 'nonsense'), ruleOn(Pin, 'spot', '(1,2)')],
    rows: `insert into bay values (1); insert into beacon values (1, 'a', '(1,2)', '<a/>', '10.0.0.1', 1);
      insert into ratio values (1, 'a'); insert into typo values (1, 'a'); insert into gate values (1, 'a'); insert into pin values (1, 'a')`,
  });

  it.each([
    '/beacons?sort=spot',
    '/beacons?sort=-chart&page[after]=',
    '/beacons?filter[chart]=x',
    '/beacons?filter[host]=nonsense',
    "/beacons?filter=any(host,'10.0.0.1','nonsense')",
    "/beacons?filter=lessThan(spot,'(1,2)')",
    '/bays/1/beacons?sort=spot',
    '/bays/1/relationships/beacons?sort=chart',
    '/bays?include=beacons&sort[beacons]=spot',
    "/bays/1?include=beacons&filter[beacons]=equals(host,'nonsense')",
    "/bays?filter=has(beacons,equals(chart,'x'))",
  ])("is the client's fault in %s", async (path) => {
    expect(await classOf(app.get(path))).toBe('400 invalid-query');
    expect(app.logs).toEqual([]);
  });

  it("is the client's fault in the answer of a write, which is rolled back", async () => {
    const path = '/beacons/1?include=bay.beacons&sort[bay.beacons]=spot';
    expect(await effectOf(app.patch(path, edit('beacons', 1, { name: 'b' })))).toEqual(['400 invalid-query']);
  });

  describe.each([
    ['a formula that divides by zero', 'ratios'],
    ['a formula that calls no function', 'typos'],
    ['a rule with a value that the column refuses', 'gates'],
    ['a rule on a column with no equality', 'pins'],
  ])("is the server's fault for %s", (_name, type) => {
    // PostgreSQL does not say whose value it has refused, so beside a client's that counts as the client's.
    const filtered = type === 'gates' ? [] : ['?filter[name]=a'];

    it.each(['/1', '?page[size]=5', '?page[after]=', '?sort=name', ...filtered])('at %s', async (rest) => {
      expect(await classOf(app.get(`/${type}${rest}`))).toBe('500 internal-error');
      expect(app.logs).not.toEqual([]);
    });

    it('in a write', async () => {
      const request = app.patch(`/${type}/1`, edit(type, 1, { name: 'b' }));
      expect(await effectOf(request)).toEqual(['500 internal-error']);
    });
  });
});

describe('a pair with several rows in the pivot table', () => {
  @Entity()
  @Resource()
  class Stop {
    @PrimaryKey() id!: number;
    @HasMany() @ManyToMany(() => Tour, 'stops') tours = new Collection(this);
  }
  @Entity()
  @Resource()
  class Tour {
    @PrimaryKey() id!: number;
    @HasMany()
    @ManyToMany({ entity: () => Stop, inversedBy: 'tours', pivotTable: 'visit', fixedOrder: true })
    stops = new Collection(this);
  }
  const { app } = useTables({
    entities: [Stop, Tour],
    rows: `insert into tour values (1), (2); insert into stop values (1), (2), (3);
      insert into visit (tour_id, stop_id) values (1, 2), (1, 2), (1, 1), (1, 2), (2, 1), (2, 2), (2, 3)`,
  });

  it.each([
    ['/tours/1/stops', ['2', '1'], 2],
    ['/tours/1/relationships/stops', ['2', '1'], 2],
    ['/tours/1/stops?page[size]=1&page[number]=2', ['1'], 2],
    ['/stops/2/tours?sort=id', ['1', '2'], 2],
    ["/tours?filter=equals(count(stops),'2')", ['1'], 1],
    ["/stops?filter=equals(count(tours),'2')", ['1', '2'], 2],
    ['/tours?sort=-count(stops)', ['2', '1'], 2],
  ])('counts once in %s', async (path, ids, total) => {
    const { data, meta } = (await app.get(path)).body;
    expect([idsOf(data), meta.total]).toEqual([ids, total]);
  });

  it.each(['/tours', '/tours/1'])('is in the linkage of %s once, also in pages', async (path) => {
    const stopsOf = async (more: string) =>
      [(await app.get(`${path}?include=stops${more}`)).body.data].flat()[0].relationships.stops;
    expect((await stopsOf('')).data).toEqual(refs('stops', 2, 1));
    expect(await stopsOf('&page[size]=stops:1&page[number]=stops:2')).toMatchObject({
      data: refs('stops', 1),
      meta: { total: 2 },
    });
  });

  it('goes altogether when it is removed', async () => {
    expect((await app.delete('/stops/2/relationships/tours', refs('tours', 1))).status).toBe(204);
    expect(await app.ids('/tours/1/stops')).toEqual(['1']);
  });
});

describeOnServer('an entity with no schema', () => {
  const [client, first, second] = [new pg.Client(databaseUrl), newSchemaName(), newSchemaName()];
  beforeAll(async () => {
    await client.connect();
    await client.query(`create schema ${first}; create schema ${second}`);
  });
  afterAll(() => client.query(`drop schema ${first}, ${second} cascade`).finally(() => client.end()));

  it("is read and written wherever the connection's search_path finds it", async () => {
    const driverOptions = { options: `-c search_path=${first},${second}` };
    const app = await startApp({ entities: bookshop.entities, orm: { schema: undefined, driverOptions } });
    try {
      for (const table of ['tag', 'book_tags'])
        await client.query(`alter table ${first}.${table} set schema ${second}`);
      await app.post('/tags', { type: 'tags', attributes: { label: 'sea' } });
      const book = {
        type: 'books',
        attributes: { title: 'A' },
        relationships: { tags: { data: refs('tags', 1) } },
      };
      expect(await problemsOf(app.post('/books', book))).toEqual([]);
      expect(await app.ids('/tags', { filter: "has(books,equals(title,'A'))" })).toEqual(['1']);
      expect(await problemsOf(app.patch('/books/1', edit('books', 1, { title: 'B' })))).toEqual([]);
      expect(await problemsOf(app.delete('/tags/1'))).toEqual([]);
      expect(await app.ids('/books/1/tags')).toEqual([]);
    } finally {
      await app.close();
    }
  });
});

describe("the host's own SQL", () => {
  class Percent extends Type<number, number> {
    override convertToDatabaseValue = (value: number) => Math.round(value * 100);
    override convertToJSValue = (value: number) => value / 100;
    override getColumnType = () => 'int';
  }
  const among = (alias: string) =>
    Formula(
      ({ id }) => `(select count(*)::int from generate_series(1, 9) ${alias}(id) where ${alias}.id < ${id})`,
    );

  @Entity()
  @Resource()
  @Filter({ name: 'modest', cond: { rate: { $in: [0.1, 0.2] }, note: { $ne: 'why?' } }, default: true })
  class Loan {
    @PrimaryKey() id!: number;
    @Attr() @Property({ type: Percent }) rate!: number;
    @Property({ default: '' }) note!: string;
    @Property({ type: 'json' }) flags!: object;
    @Attr() @Formula(({ flags }) => `${flags} \\? 'fixed'`) isFixed!: boolean;
    @Attr() @among('t0') first!: number;
    @Attr() @among('t1') second!: number;
    @Attr() @among('page') third!: number;
    @HasOne() @ManyToOne(() => Loan, { nullable: true }) prior?: Rel<Loan>;
  }
  const { app } = useTables({
    entities: [Loan],
    rows: `insert into loan (id, rate, flags, note, prior_id) values
      (1, 10, '{"fixed": 1}', '', null), (2, 20, '{}', '', 1), (3, 1000, '{}', '', 2), (4, 10, '{}', 'why?', 1), (5, 10, '{}', '', 3)`,
  });

  it('hides what em.find hides, where a filter has values of a custom type', async () => {
    const found = await app.em().findAll(Loan, { orderBy: { id: 'asc' } });
    expect([await app.ids('/loans'), found.map(({ id }) => id)]).toEqual([
      ['1', '2', '5'],
      [1, 2, 5],
    ]);
    expect((await app.get('/loans/5/prior')).body.data).toBeNull();
    expect((await app.delete('/loans/3')).status).toBe(404);
    expect(await app.ids('/loans?filter[rate]=0.2')).toEqual(['2']);
  });

  it('may have an escaped question mark and any alias in a formula', async () => {
    const { body } = await app.patch('/loans/2', edit('loans', 2, { rate: 0.1 }));
    expect(body.data.attributes).toEqual({ rate: 0.1, isFixed: false, first: 1, second: 1, third: 1 });
    for (const name of ['first', 'second', 'third'])
      expect(await app.ids('/loans', { filter: `equals(prior.${name},'0')` })).toEqual(['2']);
    expect(await app.ids('/loans', { filter: "equals(prior.isFixed,'true')" })).toEqual(['2']);
    const { links } = (await app.get('/loans?sort=isFixed,-third&page[size]=1&page[after]=')).body;
    expect(await app.ids(links.next)).toEqual(['2']);
  });
});

describe('a row whose discriminator no entity maps', () => {
  @Entity()
  @Resource()
  class Barn {
    @PrimaryKey() id!: number;
    @HasMany() @OneToMany(() => Animal, 'barn') animals = new Collection(this);
    @HasOne() @ManyToOne(() => Animal, { nullable: true }) mascot?: Rel<Animal>;
  }
  @Entity({ discriminatorColumn: 'kind', discriminatorValue: 'animal' })
  @Resource()
  class Animal {
    @PrimaryKey() id!: number;
    @HasOne() @ManyToOne(() => Barn, { nullable: true }) barn?: Rel<Barn>;
  }
  @Entity({ discriminatorValue: 'goat' })
  @Resource()
  class Goat extends Animal {}
  const { app, effectOf } = useTables({
    entities: [Barn, Animal, Goat],
    ddl: 'alter table animal drop constraint if exists animal_kind_check',
    rows: `insert into barn values (1); insert into animal (id, kind, barn_id) values (1, 'animal', 1), (2, 'goat', 1), (3, 'ghost', 1);
      update barn set mascot_id = 3`,
  });

  it('is in no read', async () => {
    for (const path of ['/animals', '/barns/1/animals', '/barns/1/relationships/animals'])
      expect((await app.get(path)).body).toMatchObject({
        data: [{ id: '1' }, { id: '2' }],
        meta: { total: 2 },
      });
    const { data, included } = (await app.get('/barns/1?include=animals,mascot')).body;
    expect([data.relationships.mascot.data, idsOf(included)]).toEqual([null, ['1', '2']]);
    expect(
      await app.ids('/barns', { filter: "and(equals(count(animals),'2'),equals(mascot,null))" }),
    ).toEqual(['1']);
    expect((await app.get('/animals/3')).status).toBe(404);
  });

  it('is in no write', async () => {
    expect(await effectOf(app.delete('/animals/3'))).toEqual(['404 resource-not-found']);
    expect((await app.patch('/barns/1/relationships/mascot', ref('animals', 3))).status).toBe(404);
    expect((await effectOf(app.patch('/barns/1/relationships/animals', []))).join()).not.toContain('ghost');
  });
});

describe('a lazy column under a hook that renders', () => {
  const shape = () => {
    @Entity()
    class Form {
      @PrimaryKey() id!: number;
      @Attr() @Property() title!: string;
      @Attr() @Property({ type: 'text', lazy: true }) scan!: string;
    }
    return Form;
  };

  describe.each<[string, (Form: never) => unknown, unknown]>([
    [
      'does not read it',
      (Form) => definitionOf(Form, { getMeta: ({ title }) => ({ size: title.length }) }),
      1,
    ],
    ['reads it', (Form) => definitionOf(Form, { getMeta: ({ scan }) => ({ size: scan?.length }) }), 4],
    [
      'has a method of its base class read it',
      (Form) => {
        class Measuring extends ResourceDefinition<{ scan: string }> {
          measure(form: { scan: string }) {
            return form.scan?.length;
          }
        }
        @Definition(Form)
        class Measured extends Measuring {
          override getMeta(form: { scan: string }) {
            return { size: this.measure(form) };
          }
        }
        return Measured;
      },
      4,
    ],
  ])('that %s', (name, define, size) => {
    const Form = shape();
    Resource()(Form);
    const { app } = useTables({
      entities: [Form],
      providers: [define(Form as never) as never],
      rows: "insert into form values (1, 'a', 'long')",
    });

    it('is read only if it is needed', async () => {
      const { data } = (await app.get('/forms?fields[forms]=title')).body;
      expect(data[0].meta).toEqual({ size });
      expect(app.statements.join().includes('"scan"')).toBe(name !== 'does not read it');
      expect((await app.get('/forms/1')).body.data.attributes.scan).toBe('long');
    });
  });
});

describe('a GET', () => {
  const app = useApp(bookshop, { readOnly: true });

  it.each(['/books', '/books/1?include=tags', '/books/1/author', '/books/1/relationships/tags'])(
    'of %s heeds If-Match, before If-None-Match',
    async (path) => {
      const { etag } = (await app.get(path)).headers;
      const statusWith = async (headers: object, method: 'get' | 'head' = 'get') =>
        (await app.send(method, path).set({ ...headers })).status;
      expect(await problemsOf(app.get(path).set('If-Match', '"other"'))).toEqual([
        '412 precondition-failed If-Match',
      ]);
      expect([
        await statusWith({ 'If-Match': `"other", ${etag}` }),
        await statusWith({ 'If-Match': '*' }),
        await statusWith({ 'If-Match': `W/${etag}` }),
        await statusWith({ 'If-Match': '"other"' }, 'head'),
        await statusWith({ 'If-Match': '"other"', 'If-None-Match': etag }),
        await statusWith({ 'If-Match': etag, 'If-None-Match': etag }),
      ]).toEqual([200, 200, 412, 412, 412, 304]);
    },
  );

  it('of a missing resource is a 404 whatever If-Match says', async () => {
    expect((await app.get('/books/9').set('If-Match', '"other"')).status).toBe(404);
  });

  it.each([
    'filter[publishedAt]=2020-05-01T12:00:00+02:00',
    'filter[publishedAt]=lt:2020-05-01T12:00:00.001+02:00',
    'filter[publishedAt]=2020-05-01T12:00+02:00',
    "filter=equals(publishedAt,'2020-05-01T15:30:00+05:30')",
    "filter=any(publishedAt,'2020-05-01T12:00:00+02:00','2000-01-01T00:00:00+01:00')",
  ])('takes an unencoded plus for one in %s', async (query) => {
    const { body } = await app.get(`/books?${query}`);
    expect(body).toMatchObject({ data: [{ id: '1' }] });
    expect(await app.ids(body.links.self)).toEqual(['1']);
  });
});
