// Writes that need no entity: what they send, alone and in a batch. `test/properties/idle-hook.spec.ts` holds them to the results of those that do.
import { afterAll, beforeEach, describe, expect, it } from '@jest/globals';
import { Entity, Formula, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { MaxLength, ValidateIf } from 'class-validator';
import { Attr, filters, HasOne, JsonApiResourceService, Resource, ResourceService } from 'jsonapi-for-nest';
import { pointersOf, ref, toOne } from '../support/client.js';
import { databaseUrl, describeOnServer } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { startProxy } from '../support/proxy.js';
import { useSessions } from '../support/sessions.js';
import { definitionOf, edit, useTables } from './tables.js';

@Entity()
@Resource()
class Shed {
  @PrimaryKey() id!: number;
  @Attr() @Property({ default: 'ann' }) owner!: string;
  @Attr() @Property({ type: 'text', nullable: true }) label?: string;
  @Attr() @Property({ type: 'json', nullable: true }) extra?: unknown;
}

@Entity()
@Resource()
class Tool {
  @PrimaryKey() id!: number;
  @Attr() @Property({ unique: true, length: 30 }) name!: string;
  @Attr() @Property({ default: 'ann' }) owner!: string;
  @Attr() @Property({ default: 1, check: 'weight > 0' }) weight!: number;
  @HasOne() @ManyToOne(() => Shed, { nullable: true, deleteRule: 'no action' }) shed?: Shed;
}

@Entity()
@Resource()
class Crate {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'text', nullable: true }) label?: string;
  @Attr() @Property({ type: 'decimal', precision: 6, scale: 2, defaultRaw: '1 + 1' }) price!: string;
  @Attr()
  @Property({ type: 'decimal', columnType: 'numeric', generated: '(price * 2) stored' })
  pair!: string;
  @Attr() @Property({ version: true }) version!: number;
}

@Entity()
@Resource()
class Runner {
  @PrimaryKey() id!: number;
  @Attr() @Property() seconds!: number;
  @Attr()
  @Formula(
    (row, table) => `(select count(*)::int from ${table.qualifiedName} where seconds <= ${row.seconds})`,
  )
  place?: number;
}

/** A type with just a name, for a test that gives it one thing more. */
function named(type: string, ...validators: PropertyDecorator[]) {
  const Named = { [type]: class {} }[type];
  PrimaryKey({ type: 'integer' })(Named.prototype, 'id');
  for (const decorate of [Property({ type: 'string' }), Attr(), ...validators])
    decorate(Named.prototype, 'name');
  for (const decorate of [Resource({ type }), Entity()]) decorate(Named);
  return Named;
}

const [Hooked, Served, Watched, Stamped, Altered] = ['hooked', 'served', 'watched', 'stamped', 'altered'].map(
  (type) => named(type),
);
const Limited = named('limited', MaxLength(9));
const Checked = named(
  'checked',
  MaxLength(9),
  ValidateIf(({ id }) => id !== 2),
);

@ResourceService(Served)
class ServedService extends JsonApiResourceService<object> {
  override update(id, changes, context) {
    return super.update(id, changes, context);
  }
}

const [shed, tool] = [filters(Shed), filters(Tool)];
const RULES = {
  owner: {
    view: tool.equals('owner', 'ann'),
    create: tool.lessThan('weight', 50),
    update: tool.lessThan('weight', 50),
    afterUpdate: tool.lessThan('weight', 90),
  },
  keeper: { view: tool.equals('shed.owner', 'ann') },
};

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();

const proxy = await startProxy(databaseUrl);
const NAMED = ['hooked', 'served', 'watched', 'stamped', 'altered', 'limited', 'checked'];
const { app, alter, trigger, contents, effectOf } = useTables({
  entities: [Shed, Tool, Crate, Runner, Hooked, Served, Watched, Stamped, Altered, Limited, Checked],
  providers: [
    ServedService,
    definitionOf(Hooked, { onWriting() {} }),
    definitionOf(Tool, { onAuthorize: ({ user }) => RULES[user] ?? {} }),
    definitionOf(Shed, { onAuthorize: ({ user }) => (user ? { view: shed.equals('owner', 'ann') } : {}) }),
  ],
  options: { debug: true },
  orm: { clientUrl: proxy.url },
  ddl: `create function shout() returns trigger language plpgsql as $$ begin new.name = upper(new.name); return new; end $$;
    create trigger shout before insert or update on stamped for each row execute function shout();
    create function sign() returns trigger language plpgsql set search_path from current
      as $$ begin execute format('update %I set name = name || ''!'' where id = %s', tg_table_name, new.id); return null; end $$;
    create trigger sign after insert or update on stamped for each row when (pg_trigger_depth() = 0) execute function sign()`,
  rows: `insert into shed (owner) values ('ann'), ('ann'), ('bob');
    insert into tool (name, owner, weight, shed_id)
      values ('saw', 'ann', 1, 1), ('axe', 'ann', 2, 1), ('awl', 'ann', 3, 2), ('anvil', 'ann', 60, 2), ('file', 'bob', 1, 3);
    insert into crate (label) values ('old'), ('old'); insert into runner (seconds) values (10), (20);
    ${NAMED.map((table) => `insert into ${table} (name) values ('old')`).join('; ')}`,
});
afterAll(() => (proxy.close(), provider.shutdown()));
beforeEach(() => exporter.reset());

const fresh = (type: string, attributes: object, relationships?: object) => ({
  type,
  attributes,
  relationships,
});
const rename = (type: string, name = 'new') => app.patch(`/${type}/1`, edit(type, 1, { name }));
const inShed = (id: number) => ({ shed: toOne('sheds', id) });
const add = (name: string, more = {}, links?: object) => ({
  op: 'add',
  data: fresh('tools', { name, ...more }, links),
});
const update = (id: number, attributes: object, links?: object) => ({
  op: 'update',
  data: edit('tools', id, attributes, links),
});
const remove = (id: number) => ({ op: 'remove', ref: ref('tools', id) });
const resultsOf = ({ body }) => body['atomic:results'].map(({ data }) => data);
const waysLogged = () => app.logs.flatMap((line) => /^\w+ \w+: (.*) JsonApi$/.exec(line)?.[1] ?? []);

/** What goes to the database for a request. The look at a table's traits is kept for many, and does not count. */
async function flightsOf(request: PromiseLike<unknown>) {
  proxy.flights.length = 0;
  await request;
  return proxy.flights.filter((text) => !text.includes('relhassubclass'));
}

describe('a write that nothing observes', () => {
  describe.each([
    ['no rule', undefined],
    ['rules on the row', 'owner'],
    ['a rule on its parent', 'keeper'],
  ])('under %s', (_rules, user) => {
    it.each([
      ['a POST', (api) => api.post('/tools', fresh('tools', { name: 'new' }, inShed(2))).expect(201), 6, 2],
      ['a PATCH', (api) => api.patch('/tools/1', edit('tools', 1, { name: 'new' })).expect(200), 1, 1],
      [
        'a PATCH of a link',
        (api) => api.patch('/tools/1', edit('tools', 1, { name: 'new' }, inShed(2))).expect(200),
        1,
        2,
      ],
    ])('reads what it names, writes once and commits, as %s', async (write, send, id, shedId) => {
      const request = send(user ? app.as(user) : app);
      const flights = await flightsOf(request);
      const reads = write.includes('link') ? 2 : 1;
      // A link to a row that may be hidden is not local, so the answer is then read after the write.
      const answers = user ? 1 : 0;
      expect(flights).toHaveLength(reads + 1 + answers + 1);
      expect([flights[0], flights[reads], flights.at(-1)]).toEqual(
        [/begin/, /(insert into|update) "/, /commit/].map((text) => expect.stringMatching(text)),
      );
      expect(await app.sql("select id, shed_id from $schema.tool where name = 'new'")).toEqual([
        { id, shed_id: shedId },
      ]);
      expect((await request).body.data).toEqual((await app.get(`/tools/${id}`)).body.data);
    });
  });

  it('makes no new version of a row that it does not change', async () => {
    const versions = () =>
      app.sql(
        'select xmin::text, ctid::text from $schema.crate union all select xmin::text, ctid::text from $schema.tool',
      );
    const before = await versions();
    const { body } = await app
      .patch('/crates/1', edit('crates', 1, { label: 'old', price: '2.0' }))
      .expect(200);
    await app.patch('/tools/1', edit('tools', 1, { name: 'saw' }, inShed(1))).expect(200);
    await app.atomic(update(1, { weight: 1 }), update(2, { weight: 2 })).expect(200);
    expect([await versions(), body.data.attributes.version]).toEqual([before, 1]);
    expect(waysLogged()).toEqual(Array(3).fill('compiled'));
  });
});

describe('whether a write makes an entity', () => {
  const told = () => {
    const { attributes } = exporter.getFinishedSpans().findLast(({ name }) => name === 'jsonapi.request')!;
    return { log: waysLogged().at(-1), span: [attributes['jsonapi.way'], attributes['jsonapi.way.reason']] };
  };
  const COMPILED = { log: 'compiled', span: ['compiled', undefined] };
  const because = (reason: string) => ({
    log: `unit of work, since ${reason}`,
    span: ['unit of work', reason],
  });

  it.each([
    ['a validator of its own value', () => rename('limited')],
    ['a validator that looks at the whole row', () => rename('checked')],
    ['a precondition', () => rename('limited').set('If-Match', '*')],
  ])('is no for %s', async (_case, request) => {
    await request().expect(200);
    expect(told()).toEqual(COMPILED);
  });

  it.each([
    ['it has the hook onWriting', () => rename('hooked')],
    ['a service replaces it', () => rename('served')],
  ])('is told with its reason where %s', async (reason, request) => {
    await request().expect(200);
    expect(told()).toEqual(because(reason));
  });

  it('is no for the operations that a service leaves alone', async () => {
    await app.post('/served', fresh('served', { name: 'new' })).expect(201);
    expect(told()).toEqual(COMPILED);
  });

  it('changes for a type once a subscriber listens to it', async () => {
    await rename('watched', 'unseen').expect(200);
    expect(told()).toEqual(COMPILED);
    const seen: string[] = [];
    app
      .em()
      .getEventManager()
      .registerSubscriber({
        getSubscribedEntities: () => [Watched],
        afterUpdate: ({ entity }) => void seen.push(entity.name),
      });
    await rename('watched', 'seen').expect(200);
    expect([told(), seen]).toEqual([because('a listener of the ORM sees it'), ['seen']]);
    await rename('limited').expect(200);
    expect(told()).toEqual(COMPILED);
  });
});

describe('the answer is what was stored', () => {
  it('with defaults, rounding, a generated column and a version', async () => {
    const made = await app.post('/crates', fresh('crates', {})).expect(201);
    const changed = await app.patch('/crates/3', edit('crates', 3, { price: '1.5', version: 1 })).expect(200);
    expect([made, changed].map(({ body }) => body.data.attributes)).toEqual([
      { label: null, price: '2.00', pair: '4.00', version: 1 },
      { label: null, price: '1.50', pair: '3.00', version: 2 },
    ]);
    expect(waysLogged()).toEqual(['compiled', 'compiled']);
  });

  it('with a formula that reads the written table', async () => {
    const made = await app.post('/runners', fresh('runners', { seconds: 15 })).expect(201);
    const changed = await app.patch('/runners/2', edit('runners', 2, { seconds: 5 })).expect(200);
    expect([made, changed].map(({ body }) => body.data.attributes.place)).toEqual([2, 1]);
  });

  it('with triggers before and after the write', async () => {
    const data = (name: string) => fresh('stamped', { name });
    const answers = [
      (await app.post('/stamped', data('a'))).body.data,
      (await rename('stamped', 'b')).body.data,
      ...resultsOf(await app.atomic({ op: 'add', data: data('c') }, { op: 'add', data: data('d') })),
    ];
    expect(answers.map(({ attributes }) => attributes.name)).toEqual(['A!', 'B!', 'C!', 'D!']);
  });

  it('with a trigger that is made while the app runs', async () => {
    const data = (name: string) => fresh('altered', { name });
    for (const name of ['a', 'b', 'c', 'd']) await rename('altered', name).expect(200);
    await alter(
      'create trigger sign after insert or update on altered for each row when (pg_trigger_depth() = 0) execute function sign()',
      'drop trigger sign on altered',
    );
    const answers = [
      (await rename('altered', 'e')).body.data,
      (await app.post('/altered', data('f'))).body.data,
      ...resultsOf(await app.atomic({ op: 'add', data: data('g') }, { op: 'add', data: data('h') })),
    ];
    expect(answers.map(({ attributes }) => attributes.name)).toEqual(['e!', 'f!', 'g!', 'h!']);
    expect(await app.ids('/altered')).toHaveLength(4);
  });
});

describe('a write that is refused', () => {
  it.each([
    ['a missing row', update(9, { weight: 5 }), '404 resource-not-found'],
    ['a hidden row', update(5, { weight: 5 }), '404 resource-not-found'],
    ['a row that may not be updated', update(4, { weight: 5 }), '403 permission-denied'],
    ['a result that is not allowed', update(3, { weight: 95 }), '403 permission-denied'],
    ['a result that is hidden', update(3, { owner: 'bob' }), '403 result-hidden'],
    ['a hidden target', update(3, {}, inShed(3)), '404 related-not-found /data/relationships/shed/data'],
    ['a value that is taken', update(3, { name: 'file' }), '409 already-taken /data/attributes/name'],
    ['a value that fails a check', update(3, { weight: 0 }), '422 invalid-value /data/attributes/weight'],
    ['a new row that is not allowed', add('new', { weight: 50 }), '403 permission-denied'],
    ['a new row that is hidden', add('new', { owner: 'bob' }), '403 result-hidden'],
    [
      'a new row with a missing target',
      add('new', {}, inShed(9)),
      '404 related-not-found /data/relationships/shed/data',
    ],
    ['a new value that is taken', add('file'), '409 already-taken /data/attributes/name'],
  ])('changes nothing for %s, alone or in the middle of a set', async (_case, operation, problem) => {
    const [api, before, { op, data }] = [app.as('owner'), await contents(), operation];
    const alone = op === 'add' ? api.post('/tools', data) : api.patch(`/tools/${data.id}`, data);
    expect(await problemsOf(alone)).toEqual([problem]);

    // Its neighbours set the same fields, to values that are fine.
    const [first, last] = [1, 2].map((id) => {
      const fine = { name: `fine ${id}`, owner: 'ann', weight: 5 };
      const attributes = Object.fromEntries(Object.keys(data.attributes).map((key) => [key, fine[key]]));
      const relationships = data.relationships && inShed(2);
      return { op, data: { ...data, id: data.id && String(id), attributes, relationships } };
    });
    const answer = await api.atomic(first, operation, last);
    const [status, code, pointer = ''] = problem.split(' ');
    expect(await problemsOf(answer)).toEqual([`${status} ${code} /atomic:operations/1${pointer}`]);
    expect(await contents()).toEqual(before);
  });

  it('changes nothing for a stale version', async () => {
    const request = app.patch('/crates/1', edit('crates', 1, { label: 'new', version: 7 }));
    expect(await effectOf(request)).toEqual(['409 stale-version']);
  });

  it('changes nothing for a constraint that waits for the commit', async () => {
    await alter(
      'alter table limited add constraint one unique (name) initially deferred',
      'alter table limited drop constraint one',
    );
    expect(await effectOf(app.post('/limited', fresh('limited', { name: 'old' })))).toEqual([
      '409 already-taken',
    ]);
  });

  it('is no success where a trigger skips the row', async () => {
    await trigger('before insert or update on runner', 'return null');
    expect(await effectOf(app.patch('/runners/1', edit('runners', 1, { seconds: 1 })))).toEqual([
      '403 write-refused',
    ]);
    expect(await effectOf(app.post('/runners', fresh('runners', { seconds: 1 })))).toEqual([
      '403 write-refused',
    ]);
  });
});

describeOnServer('a PATCH that waits for a lock', () => {
  const sessions = useSessions(app);

  it.each([
    ['is deleted', 'owner', 'delete from tool where id = 1', 404, []],
    ['is hidden', 'owner', "update tool set owner = 'bob' where id = 1", 404, ['saw']],
    ['may no longer be updated', 'owner', 'update tool set weight = 60 where id = 1', 403, ['saw']],
    ['moves to a hidden parent', 'keeper', 'update tool set shed_id = 3 where id = 1', 404, ['saw']],
    [
      'stays in a parent that is hidden meanwhile',
      'keeper',
      "select from tool where id = 1 for update; update shed set owner = 'bob' where id = 1",
      404,
      ['saw'],
    ],
    ['moves to another visible parent', 'keeper', 'update tool set shed_id = 2 where id = 1', 200, ['new']],
    ['has been given the same value', 'owner', "update tool set name = 'new' where id = 1", 200, ['new']],
  ])('is judged afterwards, where the row %s', async (_case, user, change, status, names) => {
    const other = await sessions.hold(`set local search_path to $schema; ${change}`);
    const answer = Promise.resolve(app.as(user).patch('/tools/1', edit('tools', 1, { name: 'new' })));
    await sessions.untilBlocked(1);
    await other.commit();
    expect((await answer).status).toBe(status);
    expect((await app.sql('select name from $schema.tool where id = 1')).map(({ name }) => name)).toEqual(
      names,
    );
  });

  it('takes the rest of its set back with it', async () => {
    const other = await sessions.hold('update $schema.tool set weight = 60 where id = 2');
    const answer = Promise.resolve(
      app.as('owner').atomic(...[1, 2, 3].map((id) => update(id, { weight: 9 }))),
    );
    await sessions.untilBlocked(1);
    await other.commit();
    expect(await problemsOf(answer)).toEqual(['403 permission-denied /atomic:operations/1']);
    expect(await app.sql('select id from $schema.tool where weight = 9')).toEqual([]);
  });

  it("keeps and shows the other one's change, and counts the version on from it", async () => {
    const other = await sessions.hold('update $schema.crate set price = 5, version = 2 where id = 1');
    const answer = Promise.resolve(app.patch('/crates/1', edit('crates', 1, { label: 'new' })));
    await sessions.untilBlocked(1);
    await other.commit();
    expect((await answer).body.data.attributes).toMatchObject({ label: 'new', pair: '10.00', version: 3 });
    expect(waysLogged()).toEqual(['compiled']);
  });
});

describe('neighbouring operations of a batch', () => {
  const countOf = async (request: PromiseLike<unknown>) => (await request, app.statements.length);

  it('are one statement for adds, and each local id stands for its own row', async () => {
    const owners = ['c', 'a', 'b'];
    const answer = await app
      .atomic(
        ...owners.map((lid) => ({ op: 'add', data: { ...fresh('sheds', { owner: lid }), lid } })),
        ...owners.toSorted().map((lid) => add(`in ${lid}`, {}, { shed: { data: { type: 'sheds', lid } } })),
      )
      .expect(200);
    expect(app.statements.map((sql) => sql.split(' ')[0])).toEqual(['insert', 'select', 'insert']);
    expect(
      resultsOf(answer).map(({ id, attributes }) => `${id} ${attributes.name ?? attributes.owner}`),
    ).toEqual(['4 c', '5 a', '6 b', '6 in a', '7 in b', '8 in c']);
    expect(await app.sql('select shed_id from $schema.tool where id > 5 order by id')).toEqual(
      [5, 6, 4].map((id) => ({ shed_id: id })),
    );
  });

  it('are one round trip for updates, with the results in their order', async () => {
    const request = app.atomic(update(3, { weight: 6 }), update(2, { weight: 3 }), update(1, { weight: 4 }));
    const flights = await flightsOf(request);
    const sent = app.statements.map((sql) => sql.split(' ')[0]);
    expect(sent).toEqual(['select', 'update', 'update', 'update']);
    // Besides these there are only the look at the table's facts and the commit.
    expect(flights.length).toBeLessThanOrEqual(4);
    const answer = await request;
    expect(resultsOf(answer).map(({ id, attributes }) => [id, attributes.weight])).toEqual([
      ['3', 6],
      ['2', 3],
      ['1', 4],
    ]);
  });

  it('are as many statements for three removes as for one', async () => {
    const forOne = await countOf(app.atomic(remove(4)).expect(204));
    expect(await countOf(app.atomic(remove(3), remove(1), remove(2)).expect(204))).toBe(2 * forOne);
    expect(await app.ids('/tools')).toEqual(['5']);
  });

  it('update and remove by local id', async () => {
    const lids = ['a', 'b', 'c'];
    const answer = await app.atomic(
      ...lids.map((lid) => ({ op: 'add', data: { ...add(lid).data, lid } })),
      ...lids.map((lid, at) => ({ op: 'update', data: { ...fresh('tools', { weight: 7 + at }), lid } })),
      ...['c', 'a'].map((lid) => ({ op: 'remove', ref: { type: 'tools', lid } })),
    );
    expect([answer.status, waysLogged()]).toEqual([200, Array(3).fill('compiled')]);
    expect(await app.sql('select name, weight from $schema.tool where id > 5')).toEqual([
      { name: 'b', weight: 8 },
    ]);
  });

  it('keep values apart that look like the text of an array', async () => {
    const labels = ['NULL', null, '', '{a,b}', 'a "b" \\ c', " it's ", '$1 😀\n'];
    const extras = [[[1], [2]], [], null, { 'a"': '\\' }, [null], {}, ['{', '}']];
    const all = labels.map((label, at) => ({ label, extra: extras[at] }));
    const added = await app.atomic(...all.map((one) => ({ op: 'add', data: fresh('sheds', one) })));
    const updated = await app.atomic(
      ...all.map((one, at) => ({ op: 'update', data: edit('sheds', 10 - at, one) })),
    );
    expect(app.statements.filter((sql) => sql.startsWith('insert'))).toHaveLength(1);
    for (const answer of [added, updated])
      expect(resultsOf(answer).map(({ attributes: { label, extra } }) => ({ label, extra }))).toEqual(all);
    expect(await app.sql('select label, extra from $schema.shed where id > 3 order by id desc')).toEqual(all);
  });

  it('update one row twice in their order', async () => {
    const answer = await app.atomic(
      update(1, { weight: 7 }),
      update(2, { weight: 8 }),
      update(1, { weight: 1 }),
    );
    expect(resultsOf(answer).map(({ attributes }) => attributes.weight)).toEqual([7, 8, 1]);
    expect((await app.get('/tools/1')).body.data.attributes.weight).toBe(1);
  });

  it('may take a unique value that an earlier one gave up, and not one that a later one will', async () => {
    const [giving, taking] = [update(1, { name: 'new' }), update(2, { name: 'saw' })];
    expect(pointersOf(await app.atomic(taking, giving))).toEqual([
      '/atomic:operations/0/data/attributes/name',
    ]);
    await app.atomic(giving, taking).expect(200);
  });

  it.each([
    [
      'a remove of a missing row',
      [remove(1), remove(9), remove(2)],
      '404 resource-not-found /atomic:operations/1',
    ],
    [
      'a second remove of a row',
      [remove(1), remove(2), remove(1)],
      '404 resource-not-found /atomic:operations/2',
    ],
    [
      'the second of two adds with one value',
      [add('a'), add('a'), add('b')],
      '409 already-taken /atomic:operations/1/data/attributes/name',
    ],
    [
      'the first of two faults',
      [add('a'), add('saw'), add('x'.repeat(31))],
      '409 already-taken /atomic:operations/1/data/attributes/name',
    ],
  ])('point at %s', async (_case, operations, problem) => {
    const before = await contents();
    expect([await problemsOf(app.atomic(...operations)), await contents()]).toEqual([[problem], before]);
  });
});
