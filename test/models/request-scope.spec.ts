// What a guard or a middleware sets on the request's entity manager holds for all that the request does.
import { afterAll, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { Collection, EntityManager, MikroORM, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { getEntityManagerToken, getMikroORMToken, MikroOrmModule } from '@mikro-orm/nestjs';
import type { EntityManager as SqlManager } from '@mikro-orm/postgresql';
import {
  ConflictException,
  Controller,
  type ExecutionContext,
  Get,
  Inject,
  Injectable,
  type MiddlewareConsumer,
  Module,
  Post,
  Scope,
} from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import {
  Attr,
  changesOf,
  Definition,
  HasMany,
  HasOne,
  InjectService,
  type IResourceService,
  type JsonApiContext,
  JsonApiCtx,
  JsonApiId,
  query,
  Resource,
  ResourceDefinition,
  ReturnsResource,
} from 'jsonapi-for-nest';
import { startApp, type TestApp } from '../support/app.js';
import { idsOf, ref, toOne } from '../support/client.js';
import { describeOnServer, newSchemaName, ormOptions } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { edit, refs } from '../writes/tables.js';

@Entity()
@Resource()
class Folder {
  @PrimaryKey() id!: number;
  @Property() tenant!: string;
  @HasMany() @OneToMany(() => Memo, 'folder') memos = new Collection<Memo>(this);
}

@Entity()
@Resource()
class Memo {
  @PrimaryKey() id!: number;
  @Attr() @Property() tenant!: string;
  @Attr() @Property() text!: string;
  @HasOne() @ManyToOne(() => Folder, { nullable: true }) folder?: Rel<Folder>;
}

const TENANTS = ['acme', 'globex'];
const schema = newSchemaName();

/** Each confines a manager to one tenant's rows. A tenant's schema has views of the tables. */
const WAYS = {
  filter: (em: EntityManager, tenant: string) => em.addFilter({ name: 'tenant', cond: { tenant } }),
  schema: (em: EntityManager, tenant: string) => void (em.schema = `${schema}_${tenant}`),
  role: (em: EntityManager, tenant: string) =>
    em.setSessionContext({ role: schema, variables: { 'app.tenant': tenant } }),
};

/** The memos that the manager of a hook has found. */
let seenByHook: string[];

function setupFor({ contextName, hasMiddleware, ...orm }: Record<string, unknown>) {
  const token = contextName ? getEntityManagerToken(contextName as string) : EntityManager;

  function prepare(em: EntityManager, { headers }, place: string) {
    const { tenant, way, by } = JSON.parse(headers['x-test-user'] ?? '{}');
    if (by === place) WAYS[way](em, tenant);
  }

  @Injectable({ scope: orm.scope as Scope })
  class TenantGuard {
    constructor(@Inject(token) private readonly em: EntityManager) {}

    canActivate(context: ExecutionContext) {
      prepare(this.em, context.switchToHttp().getRequest(), 'guard');
      return true;
    }
  }

  @Injectable()
  class TenantMiddleware {
    constructor(@Inject(token) private readonly em: EntityManager) {}

    use(request, _response, next: () => void) {
      prepare(this.em, request, 'middleware');
      next();
    }
  }

  @Module({})
  class TenantModule {
    configure(consumer: MiddlewareConsumer) {
      consumer.apply(TenantMiddleware).forRoutes('{*all}');
    }
  }

  @Definition(Memo)
  class MemoDefinition extends ResourceDefinition<Memo> {
    constructor(@Inject(token) private readonly em: EntityManager) {
      super();
    }

    override async onWritten({ text, tenant }: Memo) {
      if (!text.startsWith('hooked')) return;
      const memos = await this.em.findAll(Memo, { orderBy: { id: 'asc' }, disableIdentityMap: true });
      seenByHook = memos.map((memo) => memo.text);
      await this.em.insert(Memo, { id: 20, tenant, text: 'inserted' });
      this.em.create(Memo, { id: 21, tenant, text: 'persisted' });
      if (text === 'hooked and refused') throw new ConflictException();
    }
  }

  @Controller('api/desk')
  class DeskController {
    constructor(
      @Inject(token) private readonly em: EntityManager,
      @InjectService(Memo) private readonly memos: IResourceService<Memo>,
    ) {}

    @Get('query')
    @ReturnsResource(Memo)
    all() {
      return query(Memo);
    }

    @Get('manager')
    @ReturnsResource(Memo)
    found() {
      return this.em.findAll(Memo, { orderBy: { id: 'asc' } });
    }

    @Get('service')
    @ReturnsResource(Memo)
    async served(@JsonApiCtx() context: JsonApiContext) {
      const { items } = await this.memos.getAll({}, context);
      seenByHook = items.map(({ text }) => text);
      return items;
    }

    @Post('stamp/:id')
    @ReturnsResource(Memo)
    stamp(@JsonApiId() id: string, @JsonApiCtx() context: JsonApiContext) {
      return this.memos.update(id, changesOf(Memo, { text: 'stamped' }), context);
    }

    @Post('shred')
    @ReturnsResource(Memo)
    async shred() {
      await this.em.nativeDelete(Memo, {});
      throw new ConflictException();
    }
  }

  return {
    imports: [
      MikroOrmModule.forRoot({ ...ormOptions([Folder, Memo], schema), contextName, ...orm } as never),
      ...(hasMiddleware ? [MikroOrmModule.forMiddleware()] : []),
      TenantModule,
    ],
    options: contextName ? { ormContexts: [contextName as string] } : {},
    controllers: [DeskController],
    providers: [MemoDefinition, { provide: APP_GUARD, useClass: TenantGuard }],
  };
}

const SCOPED = { scope: Scope.REQUEST, registerRequestContext: false };
const NAMED = { ...SCOPED, contextName: 'office' };

describe.each<[string, Record<string, unknown>]>([
  ['a request context alone', {}],
  ['a request-scoped manager', SCOPED],
  ['a request-scoped manager and a request context', { scope: Scope.REQUEST }],
  ['a request-scoped manager of a named context', NAMED],
  ['a request-scoped manager of a named context, and a request context', { ...NAMED, hasMiddleware: true }],
])('with %s', (_name, mode) => {
  let app: TestApp, orm: MikroORM;
  const sql = (text: string) => (orm.em.fork() as SqlManager).execute(text.replaceAll('$schema', schema));
  const stored = async () => (await sql('select text from $schema.memo order by id')).map(({ text }) => text);

  beforeAll(async () => {
    app = await startApp(setupFor(mode));
    orm = app.nest.get(mode.contextName ? getMikroORMToken(mode.contextName as string) : MikroORM);
    await orm.schema.execute(await orm.schema.getCreateSchemaSQL({ wrap: false }));
    for (const tenant of TENANTS)
      await sql(`create schema $schema_${tenant}
        create view folder as select * from $schema.folder where tenant = '${tenant}'
        create view memo as select * from $schema.memo where tenant = '${tenant}'`);
  });
  beforeEach(async () => {
    seenByHook = [];
    await sql(`delete from $schema.memo; delete from $schema.folder; select setval('$schema.memo_id_seq', 3);
      insert into $schema.folder (id, tenant) values (1, 'acme'), (2, 'globex');
      insert into $schema.memo (id, tenant, text, folder_id) values (1, 'acme', 'a', 1), (2, 'globex', 'b', 1), (3, 'acme', 'c', null)`);
  });
  afterAll(async () => {
    if (orm) await sql('drop schema if exists $schema, $schema_acme, $schema_globex cascade');
    await app?.close();
  });

  function holds(way: string, by: string) {
    const as = (tenant: string) => app.as({ tenant, way, by });

    it('holds for reads, and for no other request', async () => {
      const me = as('acme');
      expect(await Promise.all([me, as('globex'), app, me].map((client) => client.ids('/memos')))).toEqual([
        ['1', '3'],
        ['2'],
        ['1', '2', '3'],
        ['1', '3'],
      ]);
      expect((await me.get('/memos/2')).status).toBe(404);
      expect(await me.ids('/folders/1/relationships/memos')).toEqual(['1']);
      expect(idsOf((await me.get('/folders/1?include=memos')).body.included)).toEqual(['1']);
      expect(await me.ids('/folders', { filter: "has(memos,equals(text,'b'))" })).toEqual([]);
    });

    it('holds for writes', async () => {
      const me = as('acme');
      const answers = [
        await me.patch('/memos/2', edit('memos', 2, { text: 'x' })),
        await me.delete('/memos/2'),
        await me.patch('/memos/3/relationships/folder', ref('folders', 2)),
        await me.patch('/folders/1/relationships/memos', refs('memos', 3)),
        await me.patch('/memos/1', edit('memos', 1, { text: 'x' })),
        await me.post('/memos', { type: 'memos', attributes: { tenant: 'acme', text: 'd' } }),
      ];
      expect(answers.map(({ status }) => status)).toEqual([404, 404, 404, 204, 200, 201]);
      expect(await stored()).toEqual(['x', 'b', 'c', 'd']);
      expect(await app.ids('/folders/1/memos')).toEqual(['2', '3']);
    });

    it('holds for each operation of an atomic request', async () => {
      const own = { op: 'update', data: edit('memos', 1, { text: 'x' }, { folder: toOne('folders', 1) }) };
      const removal = (id: number) => ({ op: 'remove', ref: ref('memos', id) });
      expect((await as('acme').atomic(own, removal(2))).status).toBe(404);
      expect(await stored()).toEqual(['a', 'b', 'c']);
      expect(await problemsOf(as('acme').atomic(own, removal(3)))).toEqual([]);
      expect(await stored()).toEqual(['x', 'b']);
    });

    it('holds for hand-written handlers and the services that they call', async () => {
      const me = as('acme');
      for (const path of ['query', 'manager', 'service'])
        expect(await me.ids(`/desk/${path}`)).toEqual(['1', '3']);
      expect(seenByHook).toEqual(['a', 'c']);
      expect((await me.send('post', '/desk/stamp/2')).status).toBe(404);
      expect(await problemsOf(me.send('post', '/desk/stamp/1'))).toEqual([]);
      expect((await me.send('post', '/desk/shred')).status).toBe(409);
      expect(await stored()).toEqual(['stamped', 'b', 'c']);
    });

    it.each(['alone', 'in a batch'])("holds for a hook's manager, in the transaction, %s", async (how) => {
      const write = (text: string, data = edit('memos', 1, { text })) =>
        how === 'alone' ? as('acme').patch('/memos/1', data) : as('acme').atomic({ op: 'update', data });
      expect((await write('hooked and refused')).status).toBe(409);
      expect([seenByHook, await stored()]).toEqual([
        ['hooked and refused', 'c'],
        ['a', 'b', 'c'],
      ]);
      expect(await problemsOf(write('hooked'))).toEqual([]);
      expect(await stored()).toEqual(['hooked', 'b', 'c', 'inserted', 'persisted']);
    });
  }

  describe('the filter of a guard', () => holds('filter', 'guard'));
  describe('the schema of a middleware', () => holds('schema', 'middleware'));

  describeOnServer('under row-level security', () => {
    beforeAll(async () => {
      await sql(`create role $schema; grant usage on schema $schema to $schema;
        grant all on all tables in schema $schema to $schema; grant all on all sequences in schema $schema to $schema`);
      for (const table of ['folder', 'memo'])
        await sql(`alter table $schema.${table} enable row level security;
          create policy own on $schema.${table} using (tenant = current_setting('app.tenant'))`);
    });
    afterAll(() => sql('drop owned by $schema; drop role $schema'));

    describe.each(['guard', 'middleware'])('the role of a %s', (by) => holds('role', by));
  });
});

describe('a request-scoped manager that ignores the context', () => {
  it.each([SCOPED, { scope: Scope.REQUEST }, NAMED])('is refused at start-up: %j', async (mode) => {
    const starting = startApp(setupFor({ ...mode, forkOptions: { useContext: false } }));
    await expect(starting.then((app) => app.close())).rejects.toThrow(/forkOptions.*useContext: false/s);
  });
});
