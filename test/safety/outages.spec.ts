// A database that is slow, full, gone or silent, and clients and servers that leave.
import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from '@jest/globals';
import { EntityManager } from '@mikro-orm/postgresql';
import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import {
  changesOf,
  createContext,
  Definition,
  getServiceToken,
  type ICreateService,
  type JsonApiContext,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import type pg from 'pg';
import { startApp, type TestApp, useApp } from '../support/app.js';
import { bookshop, Tag } from '../support/bookshop.js';
import { databaseUrl, describeOnServer } from '../support/database.js';
import { startProxy } from '../support/proxy.js';
import { useSessions } from '../support/sessions.js';
import { Gate, until } from '../support/waiting.js';

const gate = new Gate();
const succeeded: string[] = [];
let onWritten: (context: JsonApiContext) => unknown;

@Definition(Tag)
class TagDefinition extends ResourceDefinition<Tag> {
  override async onWritten(_tag: Tag, context: JsonApiContext) {
    await onWritten(context);
  }

  override onWriteSucceeded({ label }: Tag) {
    succeeded.push(label);
  }
}

@Injectable()
class QueryingGuard implements CanActivate {
  constructor(private readonly em: EntityManager) {}

  async canActivate(context: ExecutionContext) {
    const { headers } = context.switchToHttp().getRequest();
    if (headers['x-look-up']) await this.em.fork().count(Tag);
    if (headers['x-tenant']) this.em.setSessionContext({ variables: { 'app.tenant': headers['x-tenant'] } });
    return true;
  }
}

const setup = { ...bookshop, providers: [TagDefinition, { provide: APP_GUARD, useClass: QueryingGuard }] };
const addTag = (app: TestApp, label = 'new') => app.post('/tags', { type: 'tags', attributes: { label } });
const labels = async (app: TestApp) =>
  (await app.sql('select label from $schema.tag where id > 3 order by id')).map(({ label }) => label);
const outcome = ({ status, body }) => [status, body.errors?.[0].code];
const UNAVAILABLE = [503, 'database-unavailable'];

/** Every connection that the pool has is free, and the server reads and writes. */
async function expectRecovered(app: TestApp) {
  const pool = (await app.em().getConnection().getNativeClient()) as pg.Pool;
  await until(() => pool.totalCount === pool.idleCount && pool.waitingCount === 0);
  onWritten = () => {};
  await until(async () => (await app.get('/tags/1')).status === 200);
  await until(async () => (await addTag(app, 'later')).status === 201);
}

beforeEach(() => {
  onWritten = () => gate.pass();
  succeeded.length = 0;
});
afterEach(() => gate.open());

describeOnServer('a client that hangs up', () => {
  const app = useApp(setup);
  const sessions = useSessions(app);

  async function hangUpWhileBlocked(request) {
    await sessions.hold('lock table $schema.review');
    request.end(() => {});
    await sessions.untilBlocked(1);
    request.abort();
    await sessions.untilBlocked(0);
  }

  it('cancels the read that is running', async () => {
    await hangUpWhileBlocked(app.get('/reviews'));
    await expectRecovered(app);
    expect(app.logs).toEqual([]);
  });

  it('cancels the write that is running, and rolls back the operations before it', async () => {
    await hangUpWhileBlocked(
      app.atomic(
        { op: 'add', data: { type: 'tags', attributes: { label: 'new' } } },
        { op: 'remove', ref: { type: 'reviews', id: '1' } },
      ),
    );
    await expectRecovered(app);
    expect([await labels(app), succeeded]).toEqual([['later'], ['later']]);
  });

  it("cancels a hook's statement, also in a nested transaction", async () => {
    onWritten = ({ em }) =>
      em.transactional((inner) => (inner as EntityManager).execute(`select * from ${app.schema}.review`));
    await hangUpWhileBlocked(addTag(app));
    await expectRecovered(app);
    expect(await labels(app)).toEqual(['later']);
  });

  it('aborts the signal, and the write is not committed', async () => {
    let signal: AbortSignal | undefined;
    onWritten = (context) => ((signal = context.signal), gate.pass());
    gate.shut();
    const request = app.delete('/tags/3').end(() => {});
    await until(() => signal);
    expect(signal!.aborted).toBe(false);
    request.abort();
    await until(() => signal!.aborted);
    gate.open();
    await expectRecovered(app);
    expect((await app.get('/tags/3')).status).toBe(200);
  });

  it("has no hold on the host's transaction once its service has returned", async () => {
    const job = new AbortController();
    await app.em().transactional(async (em) => {
      const tags = app.nest.get<ICreateService<Tag>>(getServiceToken(Tag));
      await tags.create(changesOf(Tag, { label: 'new' }), createContext({ signal: job.signal }));
      job.abort();
      await em.insert(Tag, { label: 'own' });
    });
    expect([await labels(app), succeeded]).toEqual([['new', 'own'], ['new']]);
  });

  it('leaves the signal alone once the answer is sent', async () => {
    let signal: AbortSignal | undefined;
    onWritten = (context) => (signal = context.signal);
    expect((await addTag(app).set('Connection', 'close')).status).toBe(201);
    await expectRecovered(app);
    expect(signal!.aborted).toBe(false);
  });
});

describeOnServer('time limits', () => {
  const app = useApp({
    ...setup,
    orm: { pool: { max: 2 } },
    options: { limits: { statementMs: 1500, connectionMs: 1000 } },
  });
  const sessions = useSessions(app);

  it('cancels a read and a write that take too long', async () => {
    await sessions.hold('lock table $schema.review');
    const answers = await Promise.all([app.get('/reviews'), app.delete('/reviews/1')]);
    expect(answers.map(outcome)).toEqual(Array(2).fill([503, 'statement-timeout']));
    await sessions.untilBlocked(0);
    await expectRecovered(app);
  });

  it("cancels a statement of MikroORM's flush", async () => {
    await sessions.hold("insert into $schema.tag (id, label) values (0, 'new')");
    expect(outcome(await addTag(app))).toEqual([503, 'statement-timeout']);
    await sessions.untilBlocked(0);
    await expectRecovered(app);
  });

  it('answers 503 while the pool is exhausted, and never does that work later', async () => {
    gate.shut();
    const holders = Promise.all([addTag(app, 'a'), addTag(app, 'b')]);
    await until(() => gate.waiting === 2);
    const refused = await Promise.all([app.get('/tags'), addTag(app, 'c')]);
    expect(refused.map(outcome)).toEqual([UNAVAILABLE, UNAVAILABLE]);
    expect(refused[0].headers['retry-after']).toBe('1');
    gate.open();
    expect((await holders).map(({ status }) => status)).toEqual([201, 201]);
    await expectRecovered(app);
    expect((await labels(app)).sort()).toEqual(['a', 'b', 'later']);
  });
});

describeOnServer('a database that fails', () => {
  const app = {} as TestApp;
  let proxy: Awaited<ReturnType<typeof startProxy>>;
  const sessions = useSessions(app);
  const stored = async () =>
    (await sessions.sql('select label from $schema.tag where id > 3 order by id')).map(({ label }) => label);

  beforeAll(async () => void (proxy = await startProxy(databaseUrl)));
  beforeEach(async () => {
    proxy.restore();
    const limits = { statementMs: 1500, connectionMs: 1500 };
    const orm = { clientUrl: proxy.url, pool: { max: 2 } };
    Object.assign(app, await startApp({ ...setup, orm, options: { limits } }));
  });
  afterEach(async () => {
    proxy.restore();
    await app.close();
  });
  afterAll(() => proxy.close());

  async function recover() {
    proxy.restore();
    await expectRecovered(app);
  }

  it('gives 503 while it is gone, also where a guard meets it first', async () => {
    proxy.stop();
    const answers = await Promise.all([
      app.get('/tags'),
      addTag(app),
      app.atomic({ op: 'remove', href: '/api/tags/3' }),
      app.get('/tags').set('x-look-up', 'yes'),
    ]);
    expect(answers.map(outcome)).toEqual(Array(4).fill(UNAVAILABLE));
    expect(JSON.stringify(answers.map(({ body }) => body))).not.toMatch(/127\.0\.0\.1|ECONN/);
    await recover();
  });

  it('loses no place in the pool to connections that die inside transactions', async () => {
    for (let round = 0; round < 3; round++) {
      gate.shut();
      const answers = Promise.all([addTag(app, 'a'), addTag(app, 'b')]);
      await until(() => gate.waiting === 2);
      proxy.stop();
      gate.open();
      expect((await answers).map(outcome)).toEqual([UNAVAILABLE, UNAVAILABLE]);
      proxy.restore();
    }
    await recover();
    expect([await stored(), succeeded]).toEqual([['later'], ['later']]);
  });

  it('gives 503 when the server ends a session in the middle of a statement', async () => {
    onWritten = ({ em }) => (em as EntityManager).execute('select pg_terminate_backend(pg_backend_pid())');
    expect(outcome(await addTag(app))).toEqual(UNAVAILABLE);
    await recover();
  });

  it('gives up on reads and on new connections that get no answer', async () => {
    proxy.silence();
    const answers = await Promise.all(Array.from({ length: 4 }, () => app.get('/tags')));
    expect(answers.map(({ status }) => status)).toEqual([503, 503, 503, 503]);
    await recover();
  });

  it.each(['begin', 'insert into', 'commit'])('gives up when it falls silent at %s', async (text) => {
    proxy.silenceAt(text);
    expect((await addTag(app)).status).toBe(503);
    await recover();
    expect([await stored(), succeeded]).toEqual([['later'], ['later']]);
  });

  it.each(['begin', 'commit'])('gives up at the %s of a read with session settings', async (text) => {
    const read = () => app.get('/tags').set('x-tenant', 'a');
    expect((await read()).status).toBe(200);
    proxy.silenceAt(text);
    expect((await read()).status).toBe(503);
    await recover();
  });

  it('says that a commit with no answer is in doubt', async () => {
    proxy.silenceAt('commit', { isDelivered: true });
    const answer = await addTag(app);
    expect(outcome(answer)).toEqual(UNAVAILABLE);
    expect(answer.body.errors[0].detail).toMatch(/may or may not be stored/);
    await recover();
    expect(await stored()).toEqual(['new', 'later']);
  });

  it('keeps the first error when the rollback gets no answer', async () => {
    proxy.silenceAt('rollback');
    expect(outcome(await addTag(app, 'sea'))).toEqual([409, 'already-taken']);
    await recover();
  });
});

describeOnServer('shutdown', () => {
  it('finishes a write under way, and its client cannot keep the server up', async () => {
    const app = await startApp(setup);
    gate.shut();
    const answer = fetch(`${app.origin}/api/tags/3`, { method: 'DELETE' });
    await until(() => gate.waiting === 1);
    let isClosed = false;
    const closing = app.nest.close().then(() => (isClosed = true));
    await until(() => !app.nest.getHttpServer().listening);
    expect(isClosed).toBe(false);
    gate.open();
    const { status, headers } = await answer;
    expect([status, headers.get('connection'), succeeded]).toEqual([204, 'close', ['unused']]);
    await closing;
    expect(await app.sql('select id from $schema.tag order by id')).toEqual([{ id: 1 }, { id: 2 }]);
    await app.close();
  });
});
