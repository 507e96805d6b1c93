// The limit on a whole request, and the time limits that a host sets on its driver or its database.
import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { EntityManager } from '@mikro-orm/postgresql';
import { Controller, Get, Post } from '@nestjs/common';
import {
  changesOf,
  Definition,
  InjectService,
  type IResourceService,
  type JsonApiContext,
  JsonApiCtx,
  ResourceDefinition,
  ReturnsResource,
} from 'jsonapi-for-nest';
import type pg from 'pg';
import { isFastify, type TestApp, useApp } from '../support/app.js';
import { bookshop, Review, Tag } from '../support/bookshop.js';
import { ATOMIC, JSON_API, ref } from '../support/client.js';
import { describeOnServer } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { useSessions } from '../support/sessions.js';
import { Gate, until } from '../support/waiting.js';
import { edit } from '../writes/tables.js';

interface Tools {
  context: JsonApiContext;
  injected: EntityManager;
  tags: IResourceService<Tag>;
}

const gate = new Gate();
const succeeded: string[] = [];
/** What the host's code does: a hook for a tag whose label is `slow`, or a handler. */
let act: (tools: Tools) => unknown = () => {};
let afterCommit: () => unknown;

@Definition(Tag)
class TagDefinition extends ResourceDefinition<Tag> {
  constructor(
    private readonly injected: EntityManager,
    @InjectService(Tag) private readonly tags: IResourceService<Tag>,
  ) {
    super();
  }

  override async onWritten({ label }: Tag, context: JsonApiContext) {
    if (label === 'slow') await act({ context, injected: this.injected, tags: this.tags });
  }

  override async onWriteSucceeded({ label }: Tag) {
    await afterCommit();
    succeeded.push(label);
  }
}

@Controller('api/chores')
class ChoresController {
  constructor(
    private readonly injected: EntityManager,
    @InjectService(Tag) private readonly tags: IResourceService<Tag>,
  ) {}

  @Get()
  @ReturnsResource(Tag)
  async look(@JsonApiCtx() context: JsonApiContext) {
    await act({ context, injected: this.injected, tags: this.tags });
    return [];
  }

  @Post()
  @ReturnsResource(Tag)
  async run(@JsonApiCtx() context: JsonApiContext) {
    const tag = await this.tags.create(changesOf(Tag, { label: 'first' }), context);
    await act({ context, injected: this.injected, tags: this.tags });
    return tag;
  }
}

const setup = { ...bookshop, providers: [TagDefinition], controllers: [ChoresController] };
const tag = (label: string) => ({ type: 'tags', attributes: { label } });
const add = (label: string) => ({ op: 'add', data: tag(label) });

/** No connection is in use, nothing was stored, and the next write is. */
async function expectNothingLeft(app: TestApp) {
  const pool = (await app.em().getConnection().getNativeClient()) as pg.Pool;
  await until(() => pool.totalCount === pool.idleCount && pool.waitingCount === 0);
  const labels = await app.sql('select label from $schema.tag order by id for update nowait');
  expect([labels.map(({ label }) => label), succeeded]).toEqual([['sea', 'space', 'unused'], []]);
  await until(async () => (await app.post('/tags', tag('later'))).status === 201);
}

beforeEach(() => {
  act = afterCommit = () => {};
  succeeded.length = 0;
});
afterEach(() => gate.open());

describe('limits.requestMs', () => {
  const app = useApp({ ...setup, options: { limits: { requestMs: 500 } } });
  const TIMEOUT = ['503 request-timeout'];
  const WRITES = {
    'a create': () => app.post('/tags', tag('slow')),
    'an update': () => app.patch('/tags/1', edit('tags', 1, { label: 'slow' })),
    'an atomic request': () => app.atomic(add('first'), add('slow'), add('last')),
    'a handler': () => app.send('post', '/chores'),
  };

  it.each(Object.entries({ ...WRITES, 'a read': () => app.get('/chores') }))(
    'ends %s whose code never returns',
    async (_name, send) => {
      let signal: AbortSignal | undefined;
      act = ({ context }) => ((signal = context.signal), new Promise(() => {}));
      expect(await problemsOf(send())).toEqual(TIMEOUT);
      expect(signal?.aborted ?? true).toBe(true);
      await expectNothingLeft(app);
    },
  );

  const LATE: Record<string, (tools: Tools, em: EntityManager) => unknown> = {
    returns: () => {},
    'inserts through its manager': (_tools, em) => em.insert(Tag, { label: 'late' }),
    'flushes its manager': (_tools, em) => em.persist(em.create(Tag, { label: 'late' })).flush(),
    'runs SQL': (_tools, em) => em.execute(`insert into ${app.schema}.tag (label) values ('late')`),
    'opens a transaction': (_tools, em) => em.transactional((inner) => inner.insert(Tag, { label: 'late' })),
    'inserts through an injected manager': ({ injected }) => injected.insert(Tag, { label: 'late' }),
    'calls a service': ({ tags, context }) => tags.create(changesOf(Tag, { label: 'late' }), context),
  };

  describe.each(['a create', 'an atomic request', 'a handler'])('of %s', (name) => {
    it('lets nothing be stored by code that goes on later', async () => {
      let finished: Promise<unknown> | undefined;
      act = (tools) => {
        const em = tools.context.em as EntityManager;
        return (finished = gate.pass().then(async () => {
          const stored: string[] = [];
          for (const [how, write] of Object.entries(LATE)) {
            await Promise.allSettled([(async () => write(tools, em))()]);
            const found = await app.sql("delete from $schema.tag where label = 'late' returning id");
            if (found.length > 0) stored.push(how);
          }
          return stored;
        }));
      };
      gate.shut();
      expect(await problemsOf(WRITES[name]())).toEqual(TIMEOUT);
      gate.open();
      expect((await finished) ?? []).toEqual([]);
      await expectNothingLeft(app);
    });
  });

  it('does not count what follows the commit', async () => {
    afterCommit = () => gate.pass();
    act = () => new Promise(() => {});
    gate.shut();
    let writing: Promise<number> | undefined;
    // On a busy machine, the write itself may run out of time.
    await until(async () => {
      let isOver = false;
      writing = app.post('/tags', tag('kept')).then(({ status }) => ((isOver = true), status));
      await until(() => isOver || gate.waiting === 1);
      return !isOver;
    });
    // This one starts later, so the first has passed its time when it ends.
    expect(await problemsOf(app.get('/chores'))).toEqual(TIMEOUT);
    gate.open();
    expect([await writing, succeeded]).toEqual([201, ['kept']]);
  });

  // Fastify reads a body by itself, before any interceptor runs.
  (isFastify ? it.skip : it).each([
    ['/tags', JSON_API, { data: tag('late') }],
    ['/operations', ATOMIC, { 'atomic:operations': [add('late')] }],
  ])('ends a request to %s whose body does not come', async (path, type, document) => {
    const body = JSON.stringify(document);
    const headers = { 'content-type': type, 'content-length': body.length };
    const request = httpRequest(`${app.origin}/api${path}`, { method: 'POST', headers, agent: false });
    request.on('error', () => {}).write(body.slice(0, 10));
    const [response] = await once(request, 'response');
    request.end(body.slice(10));
    const { errors } = JSON.parse((await response.toArray()).join(''));
    expect([response.statusCode, errors[0].code]).toEqual([503, 'request-timeout']);
    await expectNothingLeft(app);
  });

  describeOnServer('while a statement waits', () => {
    const sessions = useSessions(app);
    const reviews = () => `select from ${app.schema}.review`;

    it.each([
      ['of a read', () => app.get('/books?include=reviews'), act],
      ['of a batch', () => app.atomic(add('first'), { op: 'remove', ref: ref('reviews', 1) }), act],
      [
        "of a write's answer",
        () => app.patch('/tags/1?include=books.reviews', edit('tags', 1, { label: 'x' })),
        act,
      ],
      ['of a hook', WRITES['a create'], ({ injected }) => injected.execute(reviews())],
      [
        'in a nested transaction',
        WRITES['a handler'],
        ({ injected }) => injected.transactional((em) => em.count(Review)),
      ],
    ])('cancels one %s', async (_name, send, code) => {
      act = code;
      await sessions.hold('lock table $schema.review');
      expect(await problemsOf(send())).toEqual(TIMEOUT);
      await sessions.untilBlocked(0);
      await expectNothingLeft(app);
    });
  });
});

describeOnServer("the host's own limits", () => {
  describe.each([
    ['query_timeout', '503 statement-timeout', '503 statement-timeout'],
    ['statement_timeout', '503 statement-timeout', '503 statement-timeout'],
    ['lock_timeout', '503 database-unavailable', '409 write-conflict'],
  ])('%s', (setting, ofRead, ofWrite) => {
    const app = useApp({ ...setup, orm: { driverOptions: { [setting]: 1500 } } });
    const sessions = useSessions(app);

    it("ends a read, a write, a batch and a hook's statement, and frees their connections and locks", async () => {
      act = ({ injected }) => injected.count(Review);
      const lock = await sessions.hold('lock table $schema.review; select from $schema.tag for update');
      const answers = await Promise.all([
        app.get('/books/1?include=reviews'),
        app.delete('/tags/3'),
        app.atomic(add('first'), { op: 'remove', ref: ref('reviews', 1) }),
        app.post('/tags', tag('slow')),
      ]);
      expect(answers.map(({ status, body }) => `${status} ${body.errors?.[0].code}`)).toEqual([
        ofRead,
        ofWrite,
        ofWrite,
        ofWrite,
      ]);
      await sessions.untilBlocked(0);
      await lock.commit();
      await expectNothingLeft(app);
    });
  });
});
