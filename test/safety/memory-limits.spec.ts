// The limits on the bytes of an answer and on the memory of a request.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, Formula, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Controller, Get, Post } from '@nestjs/common';
import {
  Attr,
  createContext,
  getServiceToken,
  HasMany,
  HasOne,
  InjectService,
  type IResourceService,
  type JsonApiContext,
  JsonApiCtx,
  Resource,
  ReturnsResource,
} from 'jsonapi-for-nest';
import { ref } from '../support/client.js';
import { describeOnServer } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { useSessions } from '../support/sessions.js';
import { until } from '../support/waiting.js';
import { definitionOf, edit, useTables } from '../writes/tables.js';

@Entity()
@Resource()
class Binder {
  @PrimaryKey() id!: number;
  @Attr() @Property({ default: '' }) label!: string;
  @HasMany({ dependent: true }) @OneToMany(() => Sheet, 'binder') sheets = new Collection(this);
}

@Entity()
@Resource()
class Sheet {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'text', default: '' }) text!: string;
  @Attr() @Property({ type: 'integer', default: 0 }) mark!: number;
  @Attr() @Property({ type: 'json', nullable: true }) cells?: unknown;
  @HasOne() @ManyToOne(() => Binder, { nullable: true }) binder?: Rel<Binder>;
}

/** The statement gives long rows, and then never ends. */
@Entity()
@Resource({ pageSize: 1000 })
class Scroll {
  @PrimaryKey() id!: number;
  @Attr()
  @Formula(({ id }) => `repeat('x', 100000) || pg_sleep(case when ${id} = 100 then 600 else 0 end)::text`)
  text!: string;
}

const SHEETS = 100;
const AT_ONCE = { page: { kind: 'number', size: SHEETS, number: 1 } } as const;

@Controller('api/tally')
class TallyController {
  constructor(@InjectService(Sheet) private readonly sheets: IResourceService<Sheet>) {}

  @Get()
  @ReturnsResource(Sheet)
  async look(@JsonApiCtx() context: JsonApiContext) {
    for (let offset = 0; offset < SHEETS; offset += 2)
      await this.sheets.getAll({ page: { kind: 'offset', size: 2, offset } }, context);
    return [];
  }

  @Get('at-once')
  @ReturnsResource(Sheet)
  async lookAtAll(@JsonApiCtx() context: JsonApiContext) {
    await this.sheets.getAll(AT_ONCE, context);
    return [];
  }

  @Post()
  @ReturnsResource(Sheet)
  lookInTransaction(@JsonApiCtx() context: JsonApiContext) {
    return this.look(context);
  }
}

const setup = {
  entities: [Binder, Sheet, Scroll],
  controllers: [TallyController],
  providers: [definitionOf(Sheet, { onWriting() {} })],
  rows: `insert into binder (id) values (1); insert into scroll select generate_series(1, 100);
    insert into sheet (text, binder_id) select repeat('x', 4000), 1 from generate_series(1, ${SHEETS})`,
};
const relabel = edit('binders', 1, { label: 'new' });
const TOO_LONG = ['400 answer-too-large'];

describe.each([
  ['answerBytes', { answerBytes: 100_000, bodyBytes: 50_000 }, '400 answer-too-large'],
  ['memoryBytes', { memoryBytes: 400_000 }, '413 request-too-large'],
])('limits.%s', (_name, limits, ofWrite) => {
  const { app, effectOf } = useTables({ ...setup, options: { limits } });

  it.each([
    '/sheets?page[size]=100',
    '/binders/1/sheets?page[size]=100',
    '/binders/1?include=sheets',
    '/sheets/1?include=binder.sheets',
    '/tally/at-once',
  ])('refuses %s, and serves the next request', async (path) => {
    expect(await problemsOf(app.get(path))).toEqual(TOO_LONG);
    expect(await app.ids('/sheets?page[size]=2')).toEqual(['1', '2']);
    expect(app.logs).toEqual([]);
  });

  it('serves the same rows with fewer fields', async () => {
    expect(await app.ids('/binders/1/relationships/sheets?page[size]=100')).toHaveLength(SHEETS);
    expect(await app.ids('/binders?page[size]=100')).toEqual(['1']);
    expect(await app.ids('/sheets?page[size]=100&fields[sheets]=mark')).toHaveLength(SHEETS);
  });

  it('rolls back a write whose answer passes it', async () => {
    expect(await effectOf(app.patch('/binders/1?include=sheets', relabel))).toEqual([ofWrite]);
  });

  it('rolls back a batch whose results pass it together', async () => {
    const marks = Array.from({ length: SHEETS }, (_, at) => edit('sheets', at + 1, { mark: 1 }));
    expect(await effectOf(app.atomic(...marks.map((data) => ({ op: 'update', data }))))).toEqual([ofWrite]);
  });

  it('lets go of what each operation of a batch has loaded', async () => {
    const removals = Array.from({ length: SHEETS }, (_, at) => ({
      op: 'remove',
      ref: ref('sheets', at + 1),
    }));
    expect(await problemsOf(app.atomic(...removals))).toEqual([]);
    expect(await app.ids('/sheets')).toEqual([]);
  });

  it.each(['get', 'post'] as const)('lets a %s handler page through a service', async (method) => {
    expect(await problemsOf(app.send(method, '/tally'))).toEqual([]);
  });

  it('does not bind a job', async () => {
    const sheets = app.nest.get<IResourceService<Sheet>>(getServiceToken(Sheet));
    const { items } = await sheets.getAll(AT_ONCE, createContext());
    expect(items).toHaveLength(SHEETS);
  });

  describeOnServer('while the rows come in', () => {
    const sessions = useSessions(app);

    it('cancels the statement', async () => {
      expect(await problemsOf(app.get('/scrolls'))).toEqual(TOO_LONG);
      const running = `select from pg_stat_activity
        where state = 'active' and query like '%$schema%' and pid <> pg_backend_pid()`;
      await until(async () => (await sessions.sql(running)).length === 0);
    });
  });
});

describe('limits.answerBytes', () => {
  const { app, run } = useTables({ ...setup, options: { limits: { answerBytes: 30_000 } } });

  it.each(['x', 'é', '"'])('counts the bytes of an answer with %s in it, to the last', async (letter) => {
    await run(`update sheet set text = repeat('${letter}', 1000) where id = 1`);
    const room = 30_000 - Number((await app.get('/sheets/1')).headers['content-length']);
    await run(`update sheet set text = text || repeat('x', ${room}) where id = 1`);
    expect(await problemsOf(app.get('/sheets/1'))).toEqual([]);
    await run("update sheet set text = text || 'x' where id = 1");
    expect(await problemsOf(app.get('/sheets/1'))).toEqual(TOO_LONG);
  });

  it('does not keep a row that is too long to show from being shortened or deleted', async () => {
    await run("update sheet set text = repeat('x', 100000) where id < 3");
    expect(await problemsOf(app.patch('/sheets/1', edit('sheets', 1, { text: '' })))).toEqual([]);
    expect(await problemsOf(app.delete('/sheets/2'))).toEqual([]);
  });
});

describe('limits.memoryBytes', () => {
  const { app, run, effectOf } = useTables({ ...setup, options: { limits: { memoryBytes: 400_000 } } });
  const REFUSED = ['413 request-too-large'];
  /** Short as text, and large as objects. */
  const cells = Array(10_000).fill({});

  it('refuses a short body that would take much memory, alone or in a batch', async () => {
    const data = edit('sheets', 1, { cells });
    expect(await effectOf(app.patch('/sheets/1', data))).toEqual(REFUSED);
    expect(await effectOf(app.atomic({ op: 'update', data }))).toEqual(REFUSED);
  });

  it('refuses to read a short value that would', async () => {
    await run(`update sheet set cells = '${JSON.stringify(cells)}' where id = 1`);
    expect(await problemsOf(app.get('/sheets/1'))).toEqual(TOO_LONG);
    expect(await effectOf(app.patch('/sheets/1', edit('sheets', 1, { mark: 1 })))).toEqual(REFUSED);
    expect(await problemsOf(app.get('/sheets/2'))).toEqual([]);
  });

  it('rolls back a delete of dependents and a link change whose hooks need too many rows', async () => {
    const batch = [
      { op: 'update', data: relabel },
      { op: 'remove', ref: ref('binders', 1) },
    ];
    expect(await effectOf(app.delete('/binders/1'))).toEqual(REFUSED);
    expect(await effectOf(app.atomic(...batch))).toEqual(REFUSED);
    expect(await effectOf(app.patch('/binders/1/relationships/sheets', []))).toEqual(REFUSED);
  });
});
