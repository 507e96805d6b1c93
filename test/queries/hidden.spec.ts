// What a caller may not see counts for nothing in a summary or a function, whatever hides it.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, Filter, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import {
  Definition,
  filters,
  GetAllService,
  InjectDefaultRepository,
  Resource,
  ResourceDefinition,
  ResourceRepository,
  ResourceService,
} from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { detailOf, problemsOf } from '../support/problems.js';
import { entities, Sale, seed, Shop, tableOf } from './shop.js';

const where = filters(Sale);
const BY_TOWN = '/sales?summaryOf=count(),sum(quantity)&groupBy=shop.town';

describe('rules', () => {
  @Definition(Sale)
  class Sales extends ResourceDefinition<Sale> {
    override onAuthorize({ user }) {
      const view = where.not(where.equals('id', 1));
      return (
        { rows: { view }, values: { fields: { quantity: { view }, extra: { view }, item: { view } } } }[
          user
        ] ?? {}
      );
    }
    override onApplySparseFieldSet(existing, { user }) {
      return existing.filter((name) => user !== 'fields' || name !== 'quantity');
    }
  }
  @Definition(Shop)
  class Shops extends ResourceDefinition<Shop> {
    override onApplyFilter(existing, { user }) {
      const shops = filters(Shop);
      return user === 'targets' ? shops.and(existing, shops.equals('town', 'Oslo')) : existing;
    }
  }
  const app = useApp({ entities, seed, providers: [Sales, Shops] }, { readOnly: true });

  it.each([
    [
      'rows',
      [
        ['Lima', 1, 2],
        ['Oslo', 1, 2],
        [null, 1, null],
      ],
    ],
    [
      'values',
      [
        ['Lima', 1, 2],
        ['Oslo', 2, 2],
        [null, 1, null],
      ],
    ],
    [
      'targets',
      [
        ['Oslo', 2, 3],
        [null, 2, 2],
      ],
    ],
  ])('leave hidden %s out', async (user, rows) => {
    expect(await tableOf(app.as(user).get(BY_TOWN))).toEqual(rows);
  });

  it('group a hidden target as null', async () => {
    expect(await tableOf(app.as('targets').get('/sales?groupBy=shop'))).toEqual([['s1'], [null]]);
  });

  it('make a hidden value null for a function and a path into JSON', async () => {
    const ids = (path, filter) => app.as('values').ids(path, { filter });
    expect(await ids('/sales', 'and(equals(length(item),null),equals(extra.size,null))')).toEqual(['1']);
    expect(await ids('/sales', "or(matches(item,'kettle'),hasAny(extra.ports,'a'))")).toEqual([]);
    expect(await ids('/shops', "equals(sum(sales.quantity),'2')")).toEqual(['s1', 's2']);
  });

  it.each([
    ['/sales?summaryOf=sum(quantity)', 'summaryOf'],
    ['/sales?groupBy=quantity', 'groupBy'],
    ['/shops?sort=max(sales.quantity)', 'sort'],
  ])('refuse %s for a field that is gone', async (path, parameter) => {
    expect(await problemsOf(app.as('fields').get(path))).toEqual([`403 field-forbidden ${parameter}`]);
  });
});

describe('masks', () => {
  @Definition(Sale)
  class Sales extends ResourceDefinition<Sale> {
    override onAuthorize() {
      return { fields: { quantity: { view: where.not(where.equals('item', 'Blue cup')) } } };
    }
    override onSerialize(sale: Sale) {
      sale.item = '***';
      if (sale.id === 3) Object.assign(sale, { price: '***', soldAt: 'some day' });
    }
  }
  @Definition(Shop)
  class Shops extends ResourceDefinition<Shop> {
    private readonly prepared = new WeakSet<Shop>();
    override onPrepareSerialize(shops: readonly Shop[]) {
      for (const shop of shops) this.prepared.add(shop);
    }
    override onSerialize(shop: Shop) {
      if (this.prepared.has(shop)) shop.town = `${shop.town[0]}.`;
    }
  }
  const app = useApp(
    { entities, seed, providers: [Sales, Shops], options: { limits: { resources: 3 } } },
    { readOnly: true },
  );
  const table = (query) => tableOf(app.get(`/sales?${query}&filter[id]=1,2,3`));

  it('stand in for the values, while the rules go by what is stored', async () => {
    expect(await table('summaryOf=sum(price),sum(quantity),max(soldAt)&groupBy=item,length(item)')).toEqual([
      ['***', 3, '0.30', 3, '2025-02-01T00:30:00.000Z'],
    ]);
    expect(await table('groupBy=shop.town')).toEqual([['L.'], ['O.']]);
    expect(await table('summaryOf=max(max(shop.sales.item))')).toEqual([['***']]);
  });

  it('bound a summary by the limit on resources, unless it shows no attribute', async () => {
    expect(await problemsOf(app.get('/sales?groupBy=item'))).toEqual(['400 answer-too-large']);
    expect(await tableOf(app.get('/sales?summaryOf=count()'))).toEqual([[4]]);
    expect(await problemsOf(app.get('/sales?groupBy=id&page[size]=4'))).toEqual(['400 answer-too-large']);
  });

  it('keep a query out of JSON and arrays, unless the attribute says filter: true', async () => {
    for (const query of ['filter[extra.colour]=red', "filter=hasAny(tags,'a')", 'sort=length(tags)'])
      expect(await detailOf(app.get(`/sales?${query}`))).toMatch(/cannot look inside/);
    expect(await app.ids('/sales?filter[source.app]=web')).toEqual(['1']);
    expect(await tableOf(app.get('/sales?groupBy=source.app'))).toEqual([['web'], [null]]);
  });
});

describe('a service of the host', () => {
  @ResourceService(Sale)
  class Sales extends GetAllService<Sale> {
    override async getAll(query, context) {
      const { user } = context;
      const filter = where.and(query.filter, user === 'narrows' ? where.equals('quantity', 2) : undefined);
      const page = await super.getAll(
        { ...query, filter, ...(user === 'pages' && { page: { kind: 'number', size: 2, number: 1 } }) },
        context,
      );
      if (user === 'masks') for (const sale of page.items) sale.quantity = 10;
      return user === 'drops' || user === 'pages'
        ? { ...page, items: page.items.filter(({ id }) => id !== 1) }
        : page;
    }
  }
  const app = useApp({ entities, seed, providers: [Sales] }, { readOnly: true });

  it.each([
    ['narrows', [2, 4], 1],
    ['drops', [3, 4], 3],
    ['masks', [4, 40], 3],
  ])('that %s has its way in a summary too', async (user, row, statements) => {
    app.statements.length = 0;
    expect(await tableOf(app.as(user).get('/sales?summaryOf=count(),sum(quantity)'))).toEqual([row]);
    expect(app.statements).toHaveLength(statements);
  });

  it('that gives only a part has no summary', async () => {
    expect(await problemsOf(app.as('pages').get('/sales?summaryOf=count()'))).toEqual([
      '400 invalid-query summaryOf',
    ]);
  });
});

describe('a repository of the host', () => {
  const without = (entity, hiddenId) => {
    @ResourceRepository(entity)
    class Choosy {
      constructor(@InjectDefaultRepository(entity) private readonly builtIn) {}
      async find(plan, context) {
        const found = await this.builtIn.find(plan, context);
        return { ...found, rows: found.rows.filter(({ id }) => id !== hiddenId) };
      }
    }
    return Choosy;
  };
  const app = useApp(
    { entities, seed, providers: [without(Sale, '1'), without(Shop, '2')] },
    { readOnly: true },
  );

  it('sees the rows and the targets that a summary is made of', async () => {
    expect(await tableOf(app.get(BY_TOWN))).toEqual([
      ['Oslo', 1, 2],
      [null, 2, 2],
    ]);
  });
});

describe('filters of the ORM and rules of a pivot entity', () => {
  @Entity()
  @Filter({ name: 'live', cond: { gone: false }, default: true })
  @Resource({ exposeAll: true, summaries: true })
  class Player {
    @PrimaryKey() id!: number;
    @Property() goals!: number;
    @Property() gone!: boolean;
    @ManyToOne(() => Player, { nullable: true }) coach?: Rel<Player>;
  }
  @Entity()
  @Resource({ exposeAll: true })
  class Team {
    @PrimaryKey() id!: number;
    @ManyToMany({ entity: () => Player, pivotEntity: () => Place }) players = new Collection<Player>(this);
  }
  @Entity()
  @Resource({ exposeAll: true, summaries: true })
  class Place {
    @PrimaryKey() id!: number;
    @ManyToOne(() => Team) team!: Rel<Team>;
    @ManyToOne(() => Player) player!: Rel<Player>;
    @Property() secret!: boolean;
  }
  @Definition(Place)
  class Places extends ResourceDefinition<Place> {
    override onAuthorize() {
      return { view: filters(Place).equals('secret', false) };
    }
  }
  const app = useApp(
    {
      entities: [Player, Team, Place],
      providers: [Places],
      seed: (em) =>
        em.execute(`set search_path = ${em.config.get('schema')};
          insert into player (id, goals, gone, coach_id) values (1, 1, false, 3), (2, 10, false, 1), (3, 100, true, null);
          insert into team values (1);
          insert into place (team_id, player_id, secret) values (1, 1, false), (1, 1, false), (1, 2, true), (1, 3, false);
          reset search_path`),
    },
    { readOnly: true },
  );

  it('hold in a summary, and a member that is linked twice counts once', async () => {
    expect(await tableOf(app.get('/players?summaryOf=sum(goals)&groupBy=coach'))).toEqual([
      ['1', 10],
      [null, 1],
    ]);
    expect(await tableOf(app.get('/teams/1/players?summaryOf=count(),sum(goals)'))).toEqual([[1, 1]]);
    expect(await app.ids('/teams?filter[sum(players.goals)]=1')).toEqual(['1']);
  });
});
