// Values that JavaScript, the driver or a setting of the session would change on their way.
import { describe, expect, it } from '@jest/globals';
import { Embeddable, Embedded, Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { describeOnServer } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { definitionOf, edit, useTables } from '../writes/tables.js';

const [LONG, NEXT, FINE] = ['9007199254740993', '9007199254740992', '0.12345678901234567890123'];

describe('a number in JSON that a double would round', () => {
  @Embeddable()
  class Part {
    @Property({ type: 'json', precision: 30, nullable: true }) data?: unknown;
    @Property({ type: 'string', nullable: true }) note?: string;
  }
  @Entity()
  @Resource()
  class Probe {
    @PrimaryKey() id!: number;
    @Attr() @Property({ type: 'string', nullable: true }) name?: string;
    @Attr() @Property({ type: 'json', precision: 30, nullable: true }) plain?: { seen?: boolean };
    @Attr() @Property({ type: 'json', nullable: true }) usual?: unknown;
    @Attr()
    @Property({ type: 'array', columnType: 'jsonb[]', precision: 30, nullable: true })
    list?: unknown[];
    @Attr() @Embedded(() => Part, { nullable: true }) inline?: Part;
    @Attr() @Embedded(() => Part, { object: true, nullable: true }) whole?: Part;
    @Attr() @Embedded(() => Part, { array: true, nullable: true }) parts?: Part[];
  }
  const touching = definitionOf(Probe, {
    onWriting({ name, plain, list, inline, whole, parts }) {
      if (name !== 'touch') return;
      for (const held of [plain, inline?.data]) if (held) held.seen = true;
      // As in MikroORM, an array of JSON counts as changed only if its items differ as text.
      list?.push('seen');
      for (const part of [whole, parts?.[0]]) if (part) part.note = 'seen';
    },
  });
  const { app, effectOf } = useTables({ entities: [Probe, Part], providers: [touching], rows: '' });
  const send = (method: 'post' | 'patch', attributes: string) =>
    method === 'post'
      ? app.send(method, '/probes', `{"data":{"type":"probes","attributes":{${attributes}}}}`)
      : app.send(method, '/probes/1', `{"data":{"type":"probes","id":"1","attributes":{${attributes}}}}`);
  const stored = async () => (await app.sql('select probe::text from $schema.probe'))[0].probe as string;

  /** Stores JSON as another program would. */
  async function store(member: (json: string) => string, json: string) {
    await send('post', member('7777'));
    const columns = ['plain', 'list', 'inline_data', 'whole', 'parts'];
    const set = columns.map((name) =>
      name === 'list'
        ? `list = case when list is not null then array['${json}'::jsonb] end`
        : `${name} = replace(${name}::text, '7777', '${json}')::jsonb`,
    );
    await app.sql(`update $schema.probe set ${set.join(', ')}`);
  }

  it('can be sent back, but is no new value, where the mapping gives no precision', async () => {
    await send('post', '');
    await app.sql(`update $schema.probe set usual = '[${LONG}]'`);
    expect(await effectOf(send('patch', `"usual":[${LONG}]`))).toEqual(['200']);
    for (const method of ['patch', 'post'] as const)
      expect(await problemsOf(send(method, `"usual":[${FINE}]`))).toEqual([
        '422 invalid-value /data/attributes/usual',
      ]);
  });

  describe.each<[string, (json: string) => string]>([
    ['a column', (json) => `"plain":${json}`],
    ['an array of JSON', (json) => `"list":[${json}]`],
    ['an inline embeddable', (json) => `"inline":{"data":${json},"note":null}`],
    ['an embeddable in JSON', (json) => `"whole":{"data":${json},"note":null}`],
    ['an array of embeddables', (json) => `"parts":[{"data":${json},"note":null}]`],
  ])('in %s', (name, member) => {
    const bare = name.includes('embeddable') ? [] : [LONG];

    it.each([`{"a":[${LONG},{"b":-${FINE}}]}`, ...bare])('is read and sent back as %s', async (json) => {
      await store(member, json);
      for (const path of ['/probes', '/probes/1']) expect((await app.get(path)).text).toContain(member(json));
      expect(await effectOf(send('patch', member(json)))).toEqual(['200']);
    });

    it.each([`{"a":${LONG}}`, `[${FINE}]`, ...bare])('is stored as the new value %s', async (json) => {
      await store(member, `{"a":${NEXT}}`);
      for (const method of ['patch', 'post'] as const)
        expect((await send(method, member(json))).text).toContain(member(json));
      for (const id of [1, 2]) expect((await app.get(`/probes/${id}`)).text).toContain(member(json));
    });

    it('is refused beyond the precision, and where no double is near it', async () => {
      await store(member, `{"a":${NEXT}}`);
      const pointer = `/data/attributes/${/\w+/.exec(member(''))![0]}`;
      for (const digits of [LONG + LONG, '1e99999', '1e-99999'])
        expect(await problemsOf(send('patch', member(`{"a":${digits}}`)))).toEqual([
          `422 invalid-value ${pointer}`,
        ]);
    });

    it('is kept when a client sends it back rounded', async () => {
      await store(member, `{"a":${LONG}}`);
      expect(await effectOf(send('patch', member(`{"a":${NEXT}}`)))).toEqual(['200']);
    });

    it('is kept when a hook changes its neighbour', async () => {
      await store(member, `{"a":${LONG}}`);
      expect(await problemsOf(send('patch', '"name":"touch"'))).toEqual([]);
      expect(await stored()).toContain('seen');
      expect(await stored()).toContain(LONG);
    });
  });
});

describe('a column', () => {
  @Embeddable()
  class Mark {
    @Property({ type: 'datetime', length: 6 }) at!: Date;
    @Property({ type: 'string', nullable: true }) note?: string;
  }
  const of = (type: string, columnType: string) => Property({ type, columnType, nullable: true });
  @Entity()
  @Resource()
  class Sample {
    @PrimaryKey() id!: number;
    @Attr() @of('array', 'int[]') grid?: unknown;
    @Attr() @of('array', 'boolean[]') flags?: unknown;
    @Attr() @of('array', 'timestamptz[]') moments?: unknown;
    @Attr() @of('array', 'jsonb[]') blobs?: unknown;
    @Attr() @of('string', 'tstzrange') span?: unknown;
    @Attr() @of('string', 'tstzmultirange') spans?: unknown;
    @Attr() @Embedded(() => Mark, { object: true, nullable: true }) mark?: Mark;
    @Attr() @Embedded(() => Mark, { array: true, nullable: true }) marks?: Mark[];
  }
  const { app, effectOf } = useTables({ entities: [Sample, Mark], rows: '' });
  const create = (attributes: object) => app.post('/samples', { type: 'samples', attributes });
  const [AT, SPAN] = ['2024-05-01T10:00:00.123456Z', '["2024-05-01 10:00:00.5+00","2024-05-02 00:00:00+00")'];

  it.each<[string, unknown, unknown?]>(
    [
      [
        'grid',
        [
          [1, 2],
          [3, 4],
        ],
      ],
      ['grid', [[[1]], [[2]]]],
      ['flags', [[true], [false]]],
      ['moments', [['2024-05-01T10:00:00.000Z'], ['2024-05-02T10:00:00.000Z']]],
      ['blobs', [[1, [2]], { 'a"\\': '{,}' }, 'text', 'null', 1.5, true]],
      ['span', SPAN],
      ['span', '[2024-05-01T12:00:00.5+02:00,2024-05-02)', SPAN],
      ['span', '(,infinity]'],
      ['span', 'empty'],
      ['spans', '{[2024-05-01 10:00:00.5, 2024-05-02T09:00+09)}', `{${SPAN}}`],
    ].map(([name, sent, shown = sent]) => [name, sent, shown]) as never,
  )('%s takes %j, and takes back what it shows', async (name, sent, shown) => {
    expect((await create({ [name]: sent })).body).toMatchObject({ data: { attributes: { [name]: shown } } });
    const { attributes } = (await app.get('/samples/1')).body.data;
    expect(attributes[name]).toEqual(shown);
    expect(await effectOf(app.patch('/samples/1', edit('samples', 1, attributes)))).toEqual(['200']);
  });

  it.each([[[[1], [2, 3]]], [[[1], 2]], [[1, [2]]], [[[]]], [[[1], null]], [[['a']]]])(
    'of arrays refuses %j',
    async (grid) => {
      expect(await problemsOf(create({ grid }))).toEqual(['422 invalid-value /data/attributes/grid']);
    },
  );

  it('of ranges is filtered in UTC', async () => {
    await create({ span: SPAN });
    expect(
      await app.ids('/samples', { filter: "equals(span,'[2024-05-01 10:00:00.5,2024-05-02)')" }),
    ).toEqual(['1']);
  });

  it('of embeddables in JSON stores microseconds, and keeps them when what was read comes back', async () => {
    await create({ mark: { at: AT }, marks: [{ at: AT }] });
    expect(await app.ids('/samples', { filter: `equals(mark.at,'${AT}')` })).toEqual(['1']);
    const { attributes } = (await app.get('/samples/1')).body.data;
    expect(await effectOf(app.patch('/samples/1', edit('samples', 1, attributes)))).toEqual(['200']);
    const later = AT.replace('456', '457');
    await app.patch('/samples/1', edit('samples', 1, { mark: { at: later }, marks: [{ at: later }] }));
    const [row] = await app.sql('select mark, marks from $schema.sample');
    expect(row).toMatchObject({ mark: { at: later }, marks: [{ at: later }] });
  });
});

describe('a column of a domain', () => {
  const of = (type: string, columnType: string) => Property({ type, columnType });
  @Entity()
  @Resource()
  class Crate {
    @PrimaryKey({ type: 'integer', columnType: 'pg_catalog.int4' }) id!: number;
    @Attr() @of('integer', 'information_schema.cardinal_number') weight!: number;
    @Attr() @of('string', 'information_schema.yes_or_no') sealed!: string;
    @Attr() @of('datetime', 'information_schema.time_stamp') packed!: Date;
  }
  const { app, effectOf } = useTables({
    entities: [Crate],
    rows: "insert into crate values (1, 10, 'YES', '2024-05-01T10:00:00.5Z'), (2, 9, 'NO', '2023-01-01Z')",
  });

  it('holds what its property says', async () => {
    const { attributes } = (await app.get('/crates/1')).body.data;
    expect(attributes).toEqual({ weight: 10, sealed: 'YES', packed: '2024-05-01T10:00:00.500Z' });
    expect(await effectOf(app.patch('/crates/1', edit('crates', 1, attributes)))).toEqual(['200']);
    expect(await app.ids('/crates?sort=weight&filter[weight]=gt:-1')).toEqual(['2', '1']);
    expect(await app.ids('/crates?filter[sealed]=MAYBE')).toEqual([]);
    expect(await problemsOf(app.post('/crates', edit('crates', 3, attributes)))).toEqual([]);
  });

  it.each([{ weight: -1 }, { weight: 'a' }, { sealed: 'NAY' }])('refuses %j', async (attributes) => {
    expect(await effectOf(app.patch('/crates/1', edit('crates', 1, attributes)))).toEqual([
      '422 invalid-value',
    ]);
  });
});

describeOnServer('an interval', () => {
  @Entity()
  @Resource()
  class Leg {
    @PrimaryKey() id!: number;
    @Attr() @Property({ type: 'interval' }) took!: unknown;
  }
  const SPANS = {
    'P-1Y-2M': '-14 months',
    'P-1DT-2H': '-1 day -2 hours',
    'P-1DT2H': '-1 day +2 hours',
    'PT-0.5S': '-0.5 seconds',
    PT0S: '0',
    'PT0.000001S': '1 microsecond',
    PT100H: '100 hours',
    'P1DT-2H-3M': '1 day -2 hours -3 minutes',
    P3D: '3 days',
    'P1M-1D': '1 month -1 day',
    'P1Y2M3DT4H5M6.789S': '1 year 2 months 3 days 4:05:06.789',
  };

  describe.each(['postgres', 'postgres_verbose', 'sql_standard', 'iso_8601'])('in the style %s', (style) => {
    const rows = Object.values(SPANS).map((span) => `('${span}')`);
    const app = useApp(
      {
        entities: [Leg],
        orm: { driverOptions: { options: `-c intervalstyle=${style}` } },
        seed: (em) =>
          em.execute(
            `set local intervalstyle = postgres; insert into ${em.config.get('schema')}.leg (took) values ${rows}`,
          ),
      },
      { readOnly: true },
    );

    it('is read, paged, filtered and written', async () => {
      const { data } = (await app.get('/legs?page[size]=20')).body;
      expect(data.map(({ attributes }) => attributes.took)).toEqual(Object.keys(SPANS));
      const walked: string[] = [];
      for (let link = '/legs?sort=took&page[size]=1&page[after]='; link && walked.length < 20;) {
        const { body } = await app.get(link);
        walked.push(...body.data.map(({ attributes }) => attributes.took));
        link = body.links.next;
      }
      expect(walked).toEqual(
        (await app.ids('/legs?sort=took&page[size]=20')).map((id) => Object.keys(SPANS)[Number(id) - 1]),
      );
      for (const [index, took] of Object.keys(SPANS).entries()) {
        expect(await app.ids('/legs', { 'filter[took]': took })).toContain(String(index + 1));
        const { body } = await app.post('/legs', { type: 'legs', attributes: { took } });
        expect(body).toMatchObject({ data: { attributes: { took } } });
      }
    });
  });
});

describe('a stored value that a client could not send', () => {
  @Entity()
  @Resource()
  class Relic {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @Attr() @Property({ length: 3 }) code!: string;
    @Attr() @Property({ type: 'array', columnType: 'text[]' }) grid!: unknown;
    @Attr() @Property({ type: 'array', columnType: 'int[]' }) gaps!: unknown;
    @Attr({ view: false }) @Property({ length: 3 }) pin!: string;
    @Attr() @Property({ length: 3 }) secret!: string;
    @Attr() @Property({ length: 3 }) masked!: string;
  }
  const rules = definitionOf(Relic, {
    onApplySparseFieldSet: (existing: string[]) => existing.filter((name) => name !== 'secret'),
    onSerialize: (relic: Relic) => void (relic.masked = '***'),
  });
  const { app, effectOf } = useTables({
    entities: [Relic],
    providers: [rules],
    ddl: ['code', 'pin', 'secret', 'masked']
      .map((name) => `alter table relic alter ${name} type text`)
      .join(';'),
    rows: "insert into relic values (1, '', 'too long', '{{a},{b}}', '{1,NULL}', 'too long', 'too long', 'too long')",
  });
  const patch = (attributes: object) => app.patch('/relics/1', edit('relics', 1, attributes));

  it('is taken back as no change, alone or in a batch', async () => {
    const { attributes } = (await app.get('/relics/1')).body.data;
    expect(await effectOf(patch(attributes))).toEqual(['200']);
    const data = edit('relics', 1, { ...attributes, name: 'new' });
    const [status, before, after] = await effectOf(app.atomic({ op: 'update', data }));
    expect([status, after]).toEqual(['200', before.replace('-', '+').replace('""', 'new')]);
  });

  it('is refused once it differs, and in a new resource', async () => {
    const problem = '422 invalid-value /data/attributes/code';
    expect(await problemsOf(patch({ code: 'too long!' }))).toEqual([problem]);
    expect(
      await problemsOf(app.post('/relics', { type: 'relics', attributes: { code: 'too long' } })),
    ).toContain(problem);
  });

  it.each(['pin', 'secret', 'masked'])(
    'cannot be guessed in the field %s, which is not shown',
    async (name) => {
      const [right, wrong] = [await patch({ [name]: 'too long' }), await patch({ [name]: 'too lung' })];
      expect(right.status).toBeGreaterThan(400);
      expect(await problemsOf(right)).toEqual(await problemsOf(wrong));
    },
  );
});
