// Options of an entity that few models use. Each holds as in `em.find`.
import { describe, expect, it } from '@jest/globals';
import { Collection, EntityRepository, type Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  ManyToOne,
  OneToMany,
  OnInit,
  PrimaryKey,
  Property,
  Unique,
} from '@mikro-orm/decorators/legacy';
import { newSchemaName } from '../support/database.js';
import { answer } from './differential.js';
import { expectSameReads, Exposed, refusalOf, withSample } from './same-reads.js';

const nullable = true;

describe('a table', () => {
  it.each(['tableName', 'collection'])(
    'has the name that %s gives it, with a schema before it',
    async (option) => {
      const schema = newSchemaName();
      @Exposed({ [option]: `${schema}.Odd Name` })
      class Oddity {
        @PrimaryKey() id!: number;
      }
      const seed = (em) => em.create(Oddity, {});
      await withSample({ entities: [Oddity], seed }, (app) =>
        expectSameReads(app, Oddity).finally(() => app.sql(`drop schema if exists ${schema} cascade`)),
      );
    },
  );

  it('may be split with partitionBy', async () => {
    @Exposed({ partitionBy: { type: 'hash', expression: ['id'], partitions: 2 } })
    class Tick {
      @PrimaryKey() id!: number;
      @Property() count!: number;
    }
    await withSample({ entities: [Tick] }, async (app) => {
      for (const count of [3, 1, 2])
        await answer(app, app.post('/Tick', { type: 'Tick', attributes: { count } }), 201);
      await answer(app, app.patch('/Tick/1', { type: 'Tick', id: '1', attributes: { count: 0 } }));
      await answer(app, app.delete('/Tick/2'), 204);
      await expectSameReads(app, Tick, ['count']);
    });
  });

  it('may have triggers, checks and uniques', async () => {
    const body = 'new.name = upper(new.name); return new';
    @Exposed({ hasTriggers: true, triggers: [{ timing: 'before', events: ['insert'], body }] })
    @Unique({ properties: ['name'], deferMode: 'deferred' })
    class Brand {
      @PrimaryKey() id!: number;
      @Property({ check: "name <> ''" }) name!: string;
    }
    await withSample({ entities: [Brand] }, async (app) => {
      const create = (name) => app.post('/Brand', { type: 'Brand', attributes: { name } });
      expect((await answer(app, create('a'), 201)).data.attributes.name).toBe('A');
      await answer(app, create('a'), 409);
      await answer(app, create(''), 422);
      await expectSameReads(app, Brand, ['name']);
    });
  });

  it('may be a materialized view, which withData: false leaves to be filled', async () => {
    const expression = 'select n as id, -n as negative from generate_series(1, 3) n';
    @Exposed({ view: { materialized: true, withData: false }, expression })
    class Mirror {
      @PrimaryKey() id!: number;
      @Property() negative!: number;
    }
    await withSample({ entities: [Mirror], rows: 'refresh materialized view mirror' }, async (app) => {
      await expectSameReads(app, Mirror, ['negative']);
      await answer(app, app.delete('/Mirror/1'), 403);
    });
  });

  it('is refused where an expression gives objects', async () => {
    @Exposed({ virtual: true, expression: () => [{ total: 1 }] })
    class Figure {
      @Property() total!: number;
    }
    expect(await refusalOf(Figure)).toMatch(/Figure.*virtual entity.*objects/);
  });
});

describe('code of an entity', () => {
  it('runs its constructor on a read with forceConstructor', async () => {
    @Exposed({ forceConstructor: true, constructorParams: ['name'] })
    class Town {
      @PrimaryKey() id!: number;
      @Property() name: string;
      @Property({ persist: false }) slug: string;
      constructor(name = '') {
        this.name = name.trim();
        this.slug = this.name.toLowerCase();
      }
    }
    await withSample({ entities: [Town], rows: `insert into town values (1, ' Oslo ')` }, async (app) => {
      const { name, slug } = await app.em().findOneOrFail(Town, 1);
      expect((await answer(app, app.get('/Town/1'))).data.attributes).toEqual({ name, slug });
      expect((await answer(app, app.get('/Town/1', { 'fields[Town]': 'name' }))).data.attributes).toEqual({
        name,
      });
    });
  });

  it('runs its hooks on a read, and not its repository', async () => {
    class Pebbles extends EntityRepository<object> {
      override find = async () => [];
    }
    @Exposed({ repository: () => Pebbles })
    class Pebble {
      @PrimaryKey() id!: number;
      @Property() weight!: number;
      @OnInit() round() {
        this.weight -= this.weight % 10;
      }
    }
    await withSample({ entities: [Pebble], rows: 'insert into pebble values (1, 25)' }, async (app) => {
      const { weight } = await app.em().findOneOrFail(Pebble, 1);
      expect((await answer(app, app.get('/Pebble'))).data).toMatchObject([{ attributes: { weight } }]);
    });
  });
});

it.each([{ discriminatorColumn: 'kind' }, { inheritance: 'tpt' as const }])(
  'hands the options of its properties down under %j',
  async (strategy) => {
    @Embeddable()
    class Bulk {
      @Property({ fieldName: 'kg' }) weight!: number;
    }
    @Exposed({ ...strategy, orderBy: { grade: 'desc' } })
    class Ware {
      @PrimaryKey({ fieldName: 'ware_no' }) id!: number;
      @Property({ customOrder: [2, 1] }) grade!: number;
      @Embedded(() => Bulk) net!: Bulk;
      @Embedded(() => Bulk, { object: true }) gross!: Bulk;
      @ManyToOne(() => Kit, { nullable }) kit?: Rel<Kit>;
    }
    @Exposed()
    class Kit extends Ware {
      @Property() pieces!: number;
      @Property({ formula: (columns) => `-${columns.pieces}` }) worth!: number;
      @OneToMany(() => Ware, 'kit', { where: { grade: 1 } }) parts = new Collection<Ware>(this);
    }
    const ware = (grade: number, weight: number) => ({ grade, net: { weight }, gross: { weight: -weight } });
    async function seed(em) {
      const [kit] = [2, 1].map((grade) => em.create(Kit, { ...ware(grade, grade), pieces: 9 * grade }));
      await em.flush();
      for (const grade of [1, 2]) em.create(Ware, { ...ware(grade, 5), kit });
    }
    await withSample({ entities: [Ware, Kit, Bulk], seed }, async (app) => {
      await expectSameReads(app, Kit, ['grade', 'net.weight', 'gross', 'worth', 'parts']);
      // With a table for each type, MikroORM itself looks for this member in the wrong table.
      expect(await app.ids('/Kit', { sort: 'gross.weight' })).toEqual(['1', '2']);
      await expectSameReads(app, Ware, ['kit']);
    });
  },
);

describe('a single table', () => {
  it('has a discriminator whose column has another name', async () => {
    @Exposed({ discriminator: 'kind', discriminatorColumn: 'Kind Code', discriminatorValue: 'plain' })
    class Door {
      @PrimaryKey() id!: number;
    }
    @Exposed({ discriminatorValue: 0 })
    class Gate extends Door {}
    await withSample(
      { entities: [Door, Gate], rows: `insert into door values (1, 'plain'), (2, '0')` },
      async (app) => {
        for (const entity of [Door, Gate]) await expectSameReads(app, entity);
      },
    );
  });

  it('has a discriminatorMap with two values for one class', async () => {
    @Exposed({ discriminatorColumn: 'kind', discriminatorMap: { cup: 'Cup', mug: 'Mug', beaker: 'Mug' } })
    class Cup {
      @PrimaryKey() id!: number;
    }
    @Exposed()
    class Mug extends Cup {}
    const rows = `insert into cup values (1, 'cup'), (2, 'mug'), (3, 'beaker')`;
    await withSample({ entities: [Cup, Mug], rows }, async (app) => {
      await answer(app, app.patch('/Mug/3', { type: 'Mug', id: '3', attributes: {} }));
      expect(await app.sql('select kind from $schema.cup where id = 3')).toEqual([{ kind: 'beaker' }]);
    });
  });

  it('has subtypes that map one name to other columns, types or targets', async () => {
    @Exposed({ discriminatorColumn: 'kind', abstract: true, orderBy: { id: 'desc' } })
    abstract class Tool {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Tool, { nullable }) spare?: Rel<Tool>;
    }
    @Exposed()
    class Saw extends Tool {
      @Property({ fieldName: 'teeth' }) size!: number;
    }
    @Exposed()
    class Drill extends Tool {
      @Property({ fieldName: 'bore' }) size!: number;
      @ManyToOne(() => Drill, { nullable }) declare spare?: Rel<Drill>;
    }
    const rows = `insert into tool (id, kind, teeth, bore, spare_id) values (1, 'saw', 9, 1, 2),
      (2, 'drill', 2, 8, 4), (3, 'saw', 3, null, null), (4, 'drill', null, 4, null)`;
    await withSample({ entities: [Tool, Saw, Drill], rows }, async (app) => {
      const { data } = await answer(app, app.get('/Tool'));
      expect(data.map(({ attributes }) => attributes.size)).toEqual([4, 3, 8, 9]);
      for (const entity of [Saw, Drill]) await expectSameReads(app, entity, ['size', 'spare']);
      await expectSameReads(app, Tool, ['spare']);
    });
  });
});
