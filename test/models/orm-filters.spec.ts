// MikroORM's own filters hold as they do with `em.find`.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import {
  Entity,
  Filter,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { idsOf, ref, toMany, toOne } from '../support/client.js';
import { answer, expectOrder, found, keyOf } from './differential.js';
import { preparing } from './guard.js';

describe('filters', () => {
  @Entity()
  @Resource()
  @Filter({ name: 'alive', cond: { deleted: false }, default: true })
  @Filter({ name: 'tenant', cond: ({ tenant }) => ({ tenant }), default: true })
  class Project {
    @PrimaryKey() id!: number;
    @Property() tenant!: string;
    @Property() deleted: boolean = false;
    @HasMany() @OneToMany(() => Task, (task) => task.project) tasks = new Collection<Task>(this);
    @HasMany() @ManyToMany(() => Task) pinned = new Collection<Task>(this);
  }

  @Entity()
  @Resource()
  @Filter({ name: 'open', cond: { done: false }, default: true })
  @Filter({ name: 'unused', cond: { id: 0 } })
  class Task {
    @PrimaryKey() id!: number;
    @Property() done: boolean = false;
    @HasOne() @ManyToOne(() => Project) project!: Rel<Project>;
    @HasOne() @ManyToOne(() => Project, { nullable: true }) origin?: Rel<Project>;
    @HasOne() @ManyToOne(() => Project, { nullable: true, filters: { alive: false } }) archive?: Rel<Project>;
  }

  const tenant = "a'$1?";
  const app = useApp({
    entities: [Project, Task],
    providers: [preparing((em, user) => em.setFilterParams('tenant', { tenant: user.tenant }))],
    async seed(em) {
      await em.insertMany(Project, [
        { tenant, deleted: false },
        { tenant, deleted: true },
        { tenant: 'b', deleted: false },
      ]);
      await em.insertMany(Task, [
        { project: 1, done: false, origin: 2, archive: 2 },
        { project: 1, done: true },
        { project: 2, done: false },
        { project: 3, done: false, origin: 1 },
        { project: 1, done: false, origin: 1, archive: 3 },
      ]);
      await em.execute(`insert into ${em.config.get('schema')}.project_pinned values (1, 1), (1, 2), (1, 4)`);
    },
  });

  describe.each([tenant, 'b'])('for the tenant %s', (name) => {
    const client = () => app.as({ tenant: name });
    const manager = () => {
      const em = app.em();
      em.setFilterParams('tenant', { tenant: name });
      return em;
    };

    it('gives the rows and the total that em.find does', async () => {
      await expectOrder(client(), '/projects', {}, await found(manager(), Project));
      await expectOrder(client(), '/tasks', {}, await found(manager(), Task));
      expect((await answer(app, client().get('/tasks'))).meta.total).toBe(await manager().count(Task));
    });

    it('gives the links that em.find populates', async () => {
      const tasks = await manager().find(
        Task,
        {},
        { populate: ['origin', 'archive'], orderBy: { id: 'asc' } },
      );
      const { data } = await answer(app, client().get('/tasks', { include: 'origin,archive' }));
      for (const link of ['origin', 'archive'])
        expect(data.map(({ relationships }) => relationships[link].data?.id)).toEqual(
          tasks.map((task) => task[link]?.id.toString()),
        );
      for (const link of ['tasks', 'pinned']) {
        const [project] = await manager().find(Project, {}, { populate: [link] as never });
        // A task that its required project hides is hidden everywhere. MikroORM shows it through a pivot table.
        const visible = await found(manager(), Task);
        const expected = project[link]
          .getItems()
          .map(keyOf)
          .filter((id) => visible.includes(id))
          .sort();
        const body = await answer(app, client().get('/projects', { include: link }));
        expect(idsOf(body.data[0].relationships[link].data)).toEqual(expected);
        expect(await client().ids(`/projects/${project.id}/${link}`)).toEqual(expected);
      }
    });
  });

  it('holds inside paths, counts and writes', async () => {
    const client = app.as({ tenant });
    expect(await client.ids('/tasks', { 'filter[origin]': '2' })).toEqual([]);
    expect(await client.ids('/projects', { filter: "equals(count(tasks),'2')" })).toEqual(['1']);
    await answer(app, client.delete('/projects/3'), 404);
    await answer(
      app,
      client.post('/tasks', { type: 'tasks', relationships: { project: toOne('projects', 2) } }),
      404,
    );
    await answer(app, client.patch('/projects/1/relationships/pinned', toMany('tasks', 5).data), 204);
    const rows = await app.sql('select task_id from $schema.project_pinned order by 1');
    expect(rows.map((row) => row.task_id)).toEqual([2, 4, 5]);
  });

  it('follows a link that switches a filter off, in includes of many parents and in writes', async () => {
    const client = app.as({ tenant });
    await answer(app, client.patch('/tasks/5/relationships/archive', ref('projects', 1)), 204);
    const { included } = await answer(app, client.get('/tasks', { include: 'archive' }));
    expect(idsOf(included).sort()).toEqual(['1', '2']);
    expect((await answer(app, client.get('/tasks/1/archive'))).data.id).toBe('2');
  });
});

describe.each([{}, { filtersOnRelations: false }, { autoJoinRefsForFilters: false }])(
  'other kinds of filter with %j',
  (settings) => {
    @Entity()
    @Resource()
    @Filter({
      name: 'active',
      cond: async () => ({ active: true }),
      args: false,
      default: true,
      strict: true,
    })
    class Firm {
      @PrimaryKey() id!: number;
      @Property() active!: boolean;
      @Property() country!: string;
      @HasOne() @OneToOne(() => Logo, (logo) => logo.firm) logo?: Rel<Logo>;
    }
    @Entity()
    @Resource()
    class Logo {
      @PrimaryKey() id!: number;
      @Property() approved!: boolean;
      @HasOne() @OneToOne(() => Firm, { nullable: true }) firm?: Rel<Firm>;
    }
    @Entity()
    @Resource()
    @Filter({ name: 'domestic', cond: { firm: { country: 'NO' } }, default: true })
    class Deal {
      @PrimaryKey() id!: number;
      @HasOne() @ManyToOne(() => Firm) firm!: Rel<Firm>;
    }
    const app = useApp({
      entities: [Firm, Logo, Deal],
      orm: { ...settings, filters: { approved: { cond: { approved: true }, entity: ['Logo'] } } },
      async seed(em) {
        await em.insertMany(Firm, [
          { active: true, country: 'NO' },
          { active: false, country: 'NO' },
          { active: true, country: 'SE' },
        ]);
        await em.insertMany(Logo, [
          { approved: false, firm: 1 },
          { approved: true, firm: 2 },
          { approved: true, firm: 3 },
          { approved: true, firm: null },
        ]);
        await em.insertMany(Deal, [{ firm: 1 }, { firm: 2 }, { firm: 3 }]);
      },
    });

    it.each([
      ['firms', Firm],
      ['logos', Logo],
      ['deals', Deal],
    ])('gives the %s that em.find does', async (path, entity) => {
      expect(await app.ids(`/${path}`)).toEqual(await found(app.em(), entity));
    });
  },
);

describe.each([{ discriminatorColumn: 'kind' }, { inheritance: 'tpt' as const }])(
  'filters under %j',
  (strategy) => {
    @Entity(strategy)
    @Resource()
    @Filter({ name: 'alive', cond: { deleted: false }, default: true })
    class Page {
      @PrimaryKey() id!: number;
      @Property() deleted: boolean = false;
    }
    @Entity()
    @Resource()
    @Filter({ name: 'published', cond: { draft: false }, default: true })
    class Post extends Page {
      @Property() draft: boolean = false;
    }
    const app = useApp({
      entities: [Page, Post],
      seed(em) {
        for (const deleted of [false, true]) {
          em.create(Page, { deleted });
          for (const draft of [false, true]) em.create(Post, { deleted, draft });
        }
      },
    });

    it('gives the rows that em.find does', async () => {
      expect(await app.ids('/pages')).toEqual(await found(app.em(), Page));
      expect(await app.ids('/posts')).toEqual(await found(app.em(), Post));
      expect(await app.ids('/posts')).toHaveLength(1);
    });
  },
);
