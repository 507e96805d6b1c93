// https://jsonapi.org/profiles/ethanresnick/cursor-pagination/
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, Enum, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get } from '@nestjs/common';
import fc from 'fast-check';
import {
  AllowsQuery,
  Attr,
  Definition,
  type FilterExpression,
  filters,
  HasMany,
  HasOne,
  Id,
  Paginate,
  Resource,
  ResourceDefinition,
  ReturnsResource,
  type SortExpression,
  sorts,
} from 'jsonapi-for-nest';
import { type TestApp, useApp } from '../support/app.js';
import { Book, bookshop } from '../support/bookshop.js';
import { idsOf } from '../support/client.js';

const PROFILE = 'https://jsonapi.org/profiles/ethanresnick/cursor-pagination';
const cursorIn = (link: string, key = 'after') => new URL(link).searchParams.get(`page[${key}]`)!;
const unpack = (cursor: string) => Buffer.from(cursor, 'base64url').toString();
const pack = (value: unknown) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** The ids on each page, from `path` to the end that `link` leads to. */
async function walk(app: Pick<TestApp, 'get'>, path: string, link: 'next' | 'prev') {
  const pages: string[][] = [];
  for (let at = path; at && pages.length < 50;) {
    const { body } = await app.get(at);
    expect(body.errors).toBeUndefined();
    pages.push(idsOf(body.data));
    at = body.links[link];
  }
  return pages;
}

describe('a page', () => {
  const app = useApp(bookshop);
  const start = '/books?sort=title&page[size]=2&page[after]=';

  it('names the profile, has null links at the ends, and no total', async () => {
    const first = await app.get(start);
    expect(first.headers['content-type']).toContain(`profile="${PROFILE}"`);
    expect([idsOf(first.body.data), first.body.links.prev, first.body.meta?.total]).toEqual([
      ['4', '3'],
      null,
      undefined,
    ]);
    const last = await app.get(first.body.links.next);
    expect([idsOf(last.body.data), last.body.links.next]).toEqual([['2', '1'], null]);
    const back = await app.get(last.body.links.prev);
    expect([idsOf(back.body.data), back.body.links.prev]).toEqual([['4', '3'], null]);
    expect((await app.get('/books')).headers['content-type']).not.toContain('profile');
  });

  it('keeps the other parameters in its links', async () => {
    const query = {
      'filter[pages]': 'gt:100',
      include: 'reviews',
      'page[size]': '1,reviews:1',
      sort: '-id',
      'page[after]': '',
    };
    const { body } = await app.get((await app.get('/books', query)).body.links.next);
    expect([idsOf(body.data), idsOf(body.included), body.links.next]).toEqual([['1'], ['1'], null]);
  });

  it.each(['/authors/1/books', '/authors/1/relationships/books', '/tags/2/books'])(
    'works at %s',
    async (path) => {
      const pages = await walk(app, `${path}?sort=-price&page[size]=1&page[after]=`, 'next');
      expect(pages).toEqual(path.startsWith('/tags') ? [['3'], ['2']] : [['1'], ['2']]);
    },
  );

  it('stays in place when rows come and go, the one that its cursor was made from too', async () => {
    const { next } = (await app.get(start)).body.links;
    await app.delete('/books/3');
    for (const title of ['Before', 'Later'])
      await app.post('/books', { type: 'books', attributes: { title } });
    expect(await walk(app, next, 'next')).toEqual([['6', '2'], ['1']]);
  });

  it('leads back when it is empty', async () => {
    const { next } = (await app.get('/books?page[size]=3&page[after]=')).body.links;
    await app.delete('/books/4');
    const { body } = await app.get(next);
    expect([body.data, body.links.next, await app.ids(body.links.prev)]).toEqual([[], null, ['1', '2', '3']]);
  });

  it.each([
    ['page[after]=&page[before]=', 'page[before]', 'range-pagination-not-supported'],
    ['page[after]=&page[size]=1001', 'page[size]', 'max-size-exceeded'],
    ['page[after]=&page[size]=0', 'page[size]', undefined],
    ['page[after]=&page[number]=1', 'page[number]', undefined],
    ['page[after]=nonsense', 'page[after]', undefined],
    ['page[before]=%00', 'page[before]', undefined],
  ])('refuses %s', async (query, parameter, type) => {
    const { status, body } = await app.get(`/books?${query}`);
    const [{ source, links }] = body.errors;
    expect([status, source, links?.type]).toEqual([400, { parameter }, type && `${PROFILE}/${type}`]);
  });

  it.each(['/books?sort=-title', '/books?sort=pages', '/books?', '/tags?sort=label'])(
    'refuses its cursor at %s',
    async (path) => {
      const cursor = cursorIn((await app.get(start)).body.links.next);
      const { status, body } = await app.get(`${path}&page[after]=${cursor}`);
      expect([status, body.errors[0].code]).toEqual([400, 'invalid-cursor']);
    },
  );
});

@Entity()
@Resource()
class Station {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'string', nullable: true }) name?: string | null;
  @HasMany() @OneToMany(() => Reading, (reading) => reading.station) readings = new Collection<Reading>(this);
}

@Entity()
@Resource()
class Reading {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'datetime', columnType: 'timestamptz(6)', nullable: true }) takenAt?: Date | null;
  @Attr() @Property({ type: 'datetime', columnType: 'timestamp(6)', nullable: true }) localAt?: Date | null;
  @Attr() @Property({ type: 'date', nullable: true }) day?: string | null;
  @Attr() @Property({ type: 'decimal', precision: 30, scale: 10, nullable: true }) amount?: string | null;
  @Attr() @Property({ type: 'bigint', nullable: true }) serial?: bigint | null;
  @Attr() @Property({ type: 'float', nullable: true }) rough?: number | null;
  @Attr() @Property({ type: 'double', nullable: true }) fine?: number | null;
  @Attr() @Property({ type: 'boolean', nullable: true }) valid?: boolean | null;
  @Attr() @Property({ type: 'text', nullable: true }) note?: string | null;
  @Attr() @Enum({ items: ['low', 'high'], nativeEnumName: 'level', nullable: true }) level?: string | null;
  @HasOne() @ManyToOne(() => Station, { nullable: true }) station?: Rel<Station> | null;
}

describe('a walk', () => {
  const TIMES = ['00:00:00', '00:00:00.000001', '00:00:00.000002', '00:00:00.000999', '00:00:00.001'];
  /** Few values, so that there are ties, and so close together that any rounding shows. */
  const VALUES = {
    taken_at: [...TIMES.map((time) => `2024-01-01 ${time}Z`), '1969-12-31 23:59:59.999999Z', 'infinity'],
    local_at: TIMES.map((time) => `2018-11-04 ${time}`),
    day: ['2018-11-03', '2018-11-04', '0099-01-01'],
    amount: [
      '12345678901234567890.0000000001',
      '12345678901234567890.0000000002',
      '-0.0000000001',
      '0',
      'NaN',
    ],
    serial: ['9007199254740992', '9007199254740993', '-9223372036854775808'],
    rough: ['0.1', '0.10000001', '1e-30', '16777217'],
    fine: ['0.3', '0.30000000000000004', '1e300', '-Infinity'],
    valid: ['true', 'false'],
    note: ['', 'a', 'A', 'a ', 'null', '"é",😀\\', 'x'.repeat(2000)],
    level: ['low', 'high'],
    station_id: ['1', '2', '3'],
  };
  const ORDER = {
    ...{ takenAt: 'taken_at', localAt: 'local_at', day: 'day', amount: 'amount', serial: 'serial' },
    ...{ rough: 'rough', fine: 'fine', valid: 'valid', note: 'note', level: 'level', id: 'r.id' },
    'station.name': 'name',
    'station.id': 'station_id',
    'count(station.readings)': '(select count(*) from $schema.reading where station_id = r.station_id)',
  };
  const row = fc.tuple(...Object.values(VALUES).map((values) => fc.constantFrom(null, ...values)));
  const app = useApp(
    {
      entities: [Station, Reading],
      async seed(em) {
        await em.insertMany(Station, [{ name: 'North' }, { name: null }, { name: 'North' }]);
        const insert = `insert into ${em.config.get('schema')}.reading (${Object.keys(VALUES)}) values (${Object.keys(VALUES).map(() => '?')})`;
        for (const values of fc.sample(row, { seed: 4, numRuns: 24, unbiased: true }))
          await em.execute(insert, values);
      },
    },
    { readOnly: true },
  );

  async function expectOrderOfDatabase(keys: (readonly [string, boolean])[], size: number) {
    const order = keys.map(([key, descending]) => `${ORDER[key]}${descending ? ' desc' : ''}`);
    const rows = await app.sql(
      `select r.id::text from $schema.reading r left join $schema.station s on s.id = station_id order by ${order}, r.id`,
    );
    const path = `/readings?sort=${keys.map(([key, descending]) => (descending ? '-' : '') + key)}&page[size]=${size}`;
    expect((await walk(app, `${path}&page[after]=`, 'next')).flat()).toEqual(idsOf(rows as never));
    expect((await walk(app, `${path}&page[before]=`, 'prev')).reverse().flat()).toEqual(idsOf(rows as never));
  }

  it.each(Object.keys(ORDER))('by %s meets each row once, both ways', (key) =>
    expectOrderOfDatabase([[key, false]], 3),
  );

  it('by any keys does too', async () => {
    const key = fc.tuple(fc.constantFrom(...Object.keys(ORDER)), fc.boolean());
    const keys = fc.uniqueArray(key, { minLength: 1, maxLength: 6, selector: ([name]) => name });
    await fc.assert(fc.asyncProperty(keys, fc.integer({ min: 3, max: 9 }), expectOrderOfDatabase), {
      seed: 4,
      numRuns: 25,
      endOnFailure: true,
    });
  });

  it('answers a cursor that was tampered with by a page or a 400', async () => {
    const odd = fc.oneof(
      fc.jsonValue({ maxDepth: 1 }),
      fc.constantFrom(
        '',
        '\0',
        '\ud800',
        "' or 1=1 --",
        '1e999',
        '1e-999999',
        '9'.repeat(40),
        '1.5',
        '2024-02-30',
        '0000-00-00T00:00:00Z',
      ),
    );
    const property = fc.asyncProperty(
      fc.constantFrom(...Object.keys(ORDER)),
      odd,
      fc.nat(3),
      async (sort, value, part) => {
        const { next } = (await app.get('/readings', { sort, 'page[after]': '' })).body.links;
        const [mark, id] = JSON.parse(unpack(cursorIn(next)));
        const forged = [
          [mark, value],
          [mark, id, value],
          [mark, id, [value, null]],
          [mark, id, [value, value]],
        ][part];
        const { status, body } = await app.get('/readings', { sort, 'page[after]': pack(forged) });
        if (status !== 200)
          expect(body.errors).toMatchObject([
            { code: 'invalid-cursor', source: { parameter: 'page[after]' } },
          ]);
      },
    );
    await fc.assert(property, { seed: 4, numRuns: 100, endOnFailure: true });
  });
});

@Definition(Book)
class BookDefinition extends ResourceDefinition<Book> {
  override onApplyFilter(existing: FilterExpression<Book> | undefined) {
    return filters(Book).and(existing, filters(Book).not(filters(Book).equals('title', 'Anonymous')));
  }

  override onApplySort(existing: SortExpression | undefined) {
    return existing ?? [sorts(Book).descending('pages')];
  }

  override onApplySparseFieldSet(existing) {
    return existing.filter((name) => name !== 'pages');
  }
}

describe('a sort key that the caller may not see', () => {
  const app = useApp({ ...bookshop, providers: [BookDefinition] });
  const start = '/books?page[size]=2&page[after]=';

  it('orders the pages, and is not in the cursor', async () => {
    expect(await walk(app, start, 'next')).toEqual([['3', '1'], ['2']]);
    expect(JSON.parse(unpack(cursorIn((await app.get(start)).body.links.next))).slice(1)).toEqual(['1']);
  });

  it('cannot be probed with a value, nor with a row that is hidden', async () => {
    const [mark] = JSON.parse(unpack(cursorIn((await app.get(start)).body.links.next)));
    const after = async (...parts: unknown[]) => (await app.get(start + pack([mark, ...parts]))).body.errors;
    expect(await after('1', ['200', null])).toMatchObject([{ code: 'invalid-cursor' }]);
    const [[hidden], [missing]] = [await after('4'), await after('99')];
    expect([hidden.code, hidden.detail]).toEqual(['invalid-cursor', missing.detail]);
  });
});

@Resource({ clientIds: 'required' })
class Colour {
  @Id() id!: string;
  @Attr({ type: 'integer', nullable: true }) rank?: number | null;
}

@Entity()
@Resource()
class Seat {
  @PrimaryKey() row!: string;
  @PrimaryKey() number!: number;
  @Attr() @Property() price!: number;
}

@Controller('api/picks')
class PicksController {
  constructor(private readonly em: EntityManager) {}

  @Get()
  @ReturnsResource(Book)
  @AllowsQuery()
  @Paginate({ size: 1 })
  list() {
    return Promise.all([3, 1, 4].map((id) => this.em.findOneOrFail(Book, id)));
  }
}

describe('other collections', () => {
  const app = useApp({
    entities: [...bookshop.entities, Seat],
    options: { resources: [...bookshop.entities, Seat, Colour] },
    controllers: [PicksController],
    async seed(em) {
      await bookshop.seed(em);
      await em.insertMany(
        Seat,
        ['B', 'A'].flatMap((row) => [10, 9].map((number) => ({ row, number, price: number }))),
      );
    },
  });

  async function expectWalks(path: string, ids: string[]) {
    expect((await walk(app, `${path}page[size]=1&page[after]=`, 'next')).flat()).toEqual(ids);
    expect((await walk(app, `${path}page[size]=1&page[before]=`, 'prev')).flat().reverse()).toEqual(ids);
  }

  it("walks a handler's array in its own order", () => expectWalks('/picks?', ['3', '1', '4']));

  it('walks rows with a composite key', async () => {
    const [a9, a10, b9, b10] = await app.ids('/seats');
    await expectWalks('/seats?', [a9, a10, b9, b10]);
    await expectWalks('/seats?sort=-price&', [a10, b10, a9, b9]);
  });

  it('walks resources in memory', async () => {
    for (const [id, rank] of Object.entries({ red: 2, green: null, blue: 2, white: 1 }))
      await app.post('/colours', { type: 'colours', id, attributes: { rank } });
    await expectWalks('/colours?sort=-rank&', ['green', 'blue', 'red', 'white']);
  });
});
