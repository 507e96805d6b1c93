// What goes over the connection: prepared statements, round trips, and a commit that gets no answer.
import { afterAll, afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, filters, Resource } from 'jsonapi-for-nest';
import { type AppSetup, startApp, type TestApp, useApp } from '../support/app.js';
import { Author, Book, bookshop } from '../support/bookshop.js';
import { idsOf, toOne } from '../support/client.js';
import { databaseUrl, describeOnServer } from '../support/database.js';
import { hasPgBouncer, startPgBouncer } from '../support/pgbouncer.mjs';
import { detailOf } from '../support/problems.js';
import { startProxy } from '../support/proxy.js';
import { useSessions } from '../support/sessions.js';
import { until } from '../support/waiting.js';
import { withApp } from '../support/with-app.js';
import { definitionOf, edit } from '../writes/tables.js';

function gauges(isHooked: boolean): AppSetup {
  @Entity()
  @Resource()
  class Gauge {
    @PrimaryKey() id!: number;
    @Attr() @Property({ type: 'text', nullable: true }) label?: string;
    @Attr() @Property({ type: 'double', nullable: true }) level?: number;
    @Attr() @Property({ type: 'decimal', columnType: 'numeric', nullable: true }) price?: string;
    @Attr() @Property({ type: 'datetime', nullable: true }) at?: Date;
  }
  return {
    entities: [Gauge],
    providers: isHooked ? [definitionOf(Gauge, { onWriting() {} })] : [],
    seed: (em) => em.insertMany(Gauge, [{ label: 'one' }, { label: 'two' }]),
    orm: { pool: { max: 1 } },
  };
}

const HOOKS = [
  ['with no hook', false],
  ['with a hook', true],
] as const;
const add = (attributes: object) => ({ op: 'add', data: { type: 'gauges', attributes } });
const update = (id: number, attributes: object) => ({ op: 'update', data: edit('gauges', id, attributes) });
const patch = (app: TestApp, attributes: object, query = '') =>
  app.patch(`/gauges/1${query}`, edit('gauges', 1, attributes));
const preparedIn = async (app: TestApp): Promise<string[]> =>
  (await app.sql("select statement from pg_prepared_statements where statement like '%$schema%'")).map(
    ({ statement }) => statement,
  );

describe.each(HOOKS)('writes, %s,', (_hooks, isHooked) => {
  const app = useApp(gauges(isHooked));

  it('are prepared once they are common, inside a transaction too', async () => {
    for (let level = 0; level < 4; level++) {
      app.statements.length = 0;
      await app.atomic(add({ level }), update(1, { level })).expect(200);
    }
    const sent = app.statements.splice(0);
    expect(sent.length).toBeGreaterThan(1);
    expect(await preparedIn(app)).toEqual(expect.arrayContaining(sent));
  });

  // The entity has the new type already, as after a release that goes out before its migration.
  describe.each([
    ['level', 'real', 'double precision', [1, 2], 0.123456789012],
    ['level', 'integer', 'double precision', [1, 2], 0.5],
    ['price', 'real', 'numeric', ['1', '2'], '1234567.891'],
    ['label', 'date', 'text', ['2020-01-01', '2021-01-01'], 'some day'],
    ['label', 'character(5)', 'text', ['aaaaa', 'bbbbb'], 'ends in spaces  '],
    [
      'at',
      'timestamp',
      'timestamptz',
      ['2020-01-01T00:00:00Z', '2021-01-01T00:00:00Z'],
      '2022-03-04T05:06:07.089Z',
    ],
  ])('store the right %s once its column goes from %s to %s', (name, from, to, olds, value) => {
    const migrate = (type: string) =>
      app.sql(`alter table $schema.gauge alter ${name} type ${type} using null`);
    afterEach(() => migrate(to));

    it.each([
      ['alone', (sent) => patch(app, sent, '?fields[gauges]='), 1],
      ['in a batch', (sent) => app.atomic(add(sent), add(sent), update(1, sent), update(2, sent)), 4],
    ])('%s', async (_how, write, count) => {
      await migrate(from);
      for (const old of [...olds, ...olds]) await write({ [name]: old }).expect(200);
      await migrate(to);
      await write({ [name]: value }).expect(200);
      const { data } = (await app.get('/gauges?page[size]=20')).body;
      expect(data.flatMap(({ attributes }) => attributes[name] ?? [])).toEqual(Array(count).fill(value));
    });
  });
});

it('sends begin together with the first statement', async () => {
  const [proxy, setup] = [await startProxy(databaseUrl), gauges(true)];
  await withApp({ ...setup, orm: { ...setup.orm, clientUrl: proxy.url } }, async (app) => {
    async function firstOf(request: PromiseLike<unknown>) {
      proxy.flights.length = 0;
      await request;
      return proxy.flights[0].match(/(?<=\0)(begin|select|insert)\b/g);
    }
    const create = () => app.post('/gauges', add({ level: 1 }).data).expect(201);
    await Promise.all([create(), patch(app, { level: 1 })]); // The catalogue is asked only once.
    expect(await firstOf(create())).toEqual(['begin', 'insert']);
    expect(await firstOf(patch(app, { level: 2 }).expect(200))).toEqual(['begin', 'select']);
  }).finally(proxy.close);
});

describeOnServer('a lone write', () => {
  const IN_DOUBT = /may or may not be stored/;
  const app = {} as TestApp;
  const sessions = useSessions(app);
  let proxy: Awaited<ReturnType<typeof startProxy>>;
  const stored = async () => (await sessions.sql('select level from $schema.gauge where id = 1'))[0].level;

  async function start(limits: object, more: object = {}) {
    const setup = gauges(false);
    const orm = { ...setup.orm, ...more, clientUrl: proxy.url };
    Object.assign(app, await startApp({ ...setup, orm, options: { limits } }));
    await until(async () => (await patch(app, { level: 1 })).ok);
  }

  beforeAll(async () => void (proxy = await startProxy(databaseUrl)));
  afterEach(async () => {
    proxy.restore();
    await until(async () => (await patch(app, { level: 9 })).status === 200);
    await app.close();
  });
  afterAll(() => proxy.close());

  it('is in doubt if its connection is lost before the answer', async () => {
    await start({});
    proxy.silenceAt('commit', { isDelivered: true });
    const answer = Promise.resolve(patch(app, { level: 2 }));
    await until(async () => (await stored()) === 2);
    proxy.stop();
    expect([(await answer).status, await detailOf(answer)]).toEqual([503, expect.stringMatching(IN_DOUBT)]);
  });

  it.each([
    ['statementMs', { statementMs: 700 }, {}],

    ["the driver's query_timeout", {}, { driverOptions: { query_timeout: 700 } }],
  ])('is in doubt if its commit has no answer by %s', async (_limit, limits, orm) => {
    await start(limits, orm);
    proxy.silenceAt('commit', { isDelivered: true });
    const answer = await patch(app, { level: 2 });
    expect([answer.status, await detailOf(answer), await stored()]).toEqual([
      503,
      expect.stringMatching(IN_DOUBT),
      2,
    ]);
  });

  it('is never stored if its statement arrives after the request has run out of time', async () => {
    await start({ requestMs: 700 });
    const holding = proxy.holdAt('update ');
    const answer = Promise.resolve(patch(app, { level: 2 }));
    const deliver = await holding;
    expect((await answer).body.errors[0].code).toBe('request-timeout');
    deliver();
    await sessions.sql('select pg_sleep(0.1)');
    expect(await stored()).toBe(1);
  });

  it('is not in doubt, and is never stored, once the database has confirmed the cancel', async () => {
    await start({ statementMs: 700 });
    const other = await sessions.hold('select from $schema.gauge for update');
    const { body } = await patch(app, { level: 2 });
    await sessions.untilBlocked(0);
    await other.commit();
    expect([body.errors[0].code, await stored()]).toEqual(['statement-timeout', 1]);
  });
});

(hasPgBouncer() ? describeOnServer : describe.skip)('behind PgBouncer in transaction mode', () => {
  let pooler: { url: string; remove(): void };
  beforeAll(async () => void (pooler = await startPgBouncer(databaseUrl, { poolSize: 3 })));
  afterAll(() => pooler.remove());

  // Each has an app of its own, since an app stops naming statements at the first that the pooler loses.
  describe.each(HOOKS)('writes, %s,', (_hooks, isHooked) => {
    it.each([
      ['alone', (app, level) => app.post('/gauges', add({ level }).data).expect(201), 1],
      [
        'in a batch',
        (app, level) =>
          app.atomic(update(1, { label: `${level}` }), add({ level }), add({ level })).expect(200),
        2,
      ],
    ])('are each stored once, %s', (_how, write, count) =>
      withApp({ ...gauges(isHooked), orm: { clientUrl: pooler.url } }, async (app) => {
        await Promise.all([1, 2, 3].map(() => app.sql('select pg_sleep(0.05)')));
        const levels = Array.from({ length: 12 }, (_, level) => level);
        for (const level of levels.slice(0, 6)) await write(app, level);
        await Promise.all(levels.slice(6).map((level) => write(app, level)));
        expect(
          await app.sql('select level, count(*)::int from $schema.gauge where id > 2 group by 1 order by 1'),
        ).toEqual(levels.map((level) => ({ level, count })));
      }),
    );
  });
});

describe('SQL that is kept by its shape', () => {
  const [author, book] = [filters(Author), filters(Book)];
  const app = useApp(
    {
      ...bookshop,
      providers: [
        definitionOf(Author, { onAuthorize: ({ user }) => ({ view: author.equals('name', user.name) }) }),
        definitionOf(Book, { onAuthorize: ({ user }) => ({ view: book.any('title', user.titles) }) }),
      ],
    },
    { readOnly: true },
  );

  it("gives each caller the rows of that caller's rules", async () => {
    const callers = [
      [{ name: 'Author A', titles: ['Tides', 'Anonymous'] }, ['1', '4'], ['1'], ['1']],
      [{ name: 'Author B', titles: ['Orbits', 'Deep Orbits'] }, ['2', '3'], ['2'], ['3']],
      [{ name: 'Author A', titles: ['Orbits', 'Tides', 'None'] }, ['1', '2'], ['1'], ['1', '2']],
      [{ name: 'Author A', titles: ['Deep Orbits'] }, ['3'], [], []],
    ];
    for (const [user, ...wanted] of [...callers, ...callers]) {
      const { data, included = [] } = (await app.as(user).get('/books?include=author').expect(200)).body;
      const ofAuthors = (await app.as(user).get('/authors?include=books').expect(200)).body.included ?? [];
      expect([data, included, ofAuthors].map(idsOf)).toEqual(wanted);
    }
  });

  it("judges each caller's write by that caller's rules", async () => {
    const first = app.as({ name: 'Author A', titles: ['Tides', 'Orbits'] });
    const second = app.as({ name: 'Author B', titles: ['Deep Orbits', 'Anonymous'] });
    const outcomes: string[] = [];
    for (const [api, id, authorId] of [
      [first, 1, 1],
      [second, 1, 2],
      [second, 3, 1],
      [second, 3, 2],
      [first, 3, 1],
    ] as const) {
      const data = edit('books', id, { pages: outcomes.length }, { author: toOne('authors', authorId) });
      const { body } = await api.patch(`/books/${id}`, data);
      outcomes.push(body.errors?.[0].code ?? `${body.data.attributes.pages} pages`);
    }
    expect(outcomes).toEqual([
      '0 pages',
      'resource-not-found',
      'related-not-found',
      '3 pages',
      'resource-not-found',
    ]);
  });
});
