// Every row that a request changes is changed under its own rules: pivot rows and orphans too.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { Cascade, ChangeSetType, Collection } from '@mikro-orm/core';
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
import { ForbiddenException } from '@nestjs/common';
import { Attr, Endpoints, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { ref, toMany, toOne } from '../support/client.js';
import { definitionOf, edit, refs, showing, useTables } from './tables.js';

describe('the pivot rows of a deleted row', () => {
  @Entity()
  @Resource()
  @Filter({ name: 'kept', cond: { gone: false }, default: true })
  class Spice {
    @PrimaryKey() id!: number;
    @Property({ default: false }) gone!: boolean;
  }
  @Entity()
  @Resource()
  class Menu {
    @PrimaryKey() id!: number;
    @HasMany() @OneToMany(() => Dish, 'menu', { cascade: [Cascade.REMOVE] }) dishes = new Collection(this);
  }
  @Entity()
  @Resource()
  @Filter({ name: 'kept', cond: { gone: false }, default: true })
  class Dish {
    @PrimaryKey() id!: number;
    @Property({ default: false }) gone!: boolean;
    @HasOne() @ManyToOne(() => Menu, { nullable: true, deleteRule: 'set null' }) menu?: Menu;
    @HasMany() @ManyToMany({ entity: () => Spice, pivotTable: 'pinch' }) spices = new Collection(this);
    @HasMany() @ManyToMany({ entity: () => Dish, pivotTable: 'side' }) sides = new Collection(this);
  }

  let isSoft = false;
  beforeEach(() => void (isSoft = false));
  const softening = {
    onFlush({ uow }) {
      for (const { type, entity } of uow.getChangeSets()) {
        if (!isSoft || type !== ChangeSetType.DELETE || entity instanceof Menu) continue;
        entity.gone = true;
        uow.computeChangeSet(entity, ChangeSetType.UPDATE);
      }
    },
  };

  describe.each([
    ['unobserved', []],
    ['observed by a subscriber', [softening]],
  ])('%s', (_name, subscribers) => {
    const { app, run, alter, trigger, effectOf } = useTables({
      entities: [Spice, Menu, Dish],
      orm: { subscribers },
      ddl: 'drop table pinch, side; create table pinch (dish_id int, spice_id int); create table side (dish_1_id int references dish, dish_2_id int references dish)',
      rows: `insert into menu values (1); insert into spice values (1), (2); insert into dish (id, menu_id) values (1, 1), (2, null);
        insert into pinch values (1, 1), (2, 2)`,
    });
    const keyed = (rule) =>
      alter(
        `alter table pinch add constraint a foreign key (dish_id) references dish ${rule}, add constraint b foreign key (spice_id) references spice ${rule}`,
        'alter table pinch drop constraint a, drop constraint b',
      );
    const deletes = [
      ['the owner', () => app.delete('/dishes/1'), ['-dish(1,f,1)', '-pinch(1,1)']],
      ['a target that maps no inverse', () => app.delete('/spices/1'), ['-pinch(1,1)', '-spice(1,f)']],
      ['the parent of the owner', () => app.delete('/menus/1'), ['-dish(1,f,1)', '-menu(1)', '-pinch(1,1)']],
      [
        'the owner, in a batch',
        () => app.atomic({ op: 'remove', ref: ref('dishes', 1) }),
        ['-dish(1,f,1)', '-pinch(1,1)'],
      ],
    ] as const;

    describe.each(deletes)('when it is %s', (_row, request, gone) => {
      it.each(['on delete cascade', 'on delete no action', undefined])(
        'go with it under the key rule %s',
        async (rule) => {
          if (rule) await keyed(rule);
          expect(await effectOf(request())).toEqual(['204', ...gone]);
        },
      );

      it('stop the delete where only the database says restrict', async () => {
        await keyed('on delete restrict');
        expect(await effectOf(request())).toEqual(['409 still-referenced']);
      });
    });

    it.each(['on delete no action', undefined])(
      'stop the delete if a trigger keeps them, under the key rule %s',
      async (rule) => {
        if (rule) await keyed(rule);
        await trigger('before delete on pinch', 'return null');
        expect((await effectOf(app.delete('/dishes/1'))).join()).toMatch(
          /^(403 write-refused|409 still-referenced)$/,
        );
      },
    );

    it('stay when a rule makes the delete soft', async () => {
      await alter(
        'create rule soft as on delete to dish do instead update dish set gone = true where id = old.id',
        'drop rule soft on dish',
      );
      expect(await effectOf(app.delete('/dishes/2'))).toEqual(['204', '-dish(2,f,)', '+dish(2,t,)']);
      expect(await effectOf(app.delete('/menus/1'))).toEqual([
        '204',
        '-dish(1,f,1)',
        '-menu(1)',
        '+dish(1,t,)',
      ]);
    });

    it('go when a trigger of the deleted row removes them itself', async () => {
      await keyed('on delete no action');
      await trigger('before delete on dish', 'delete from pinch where dish_id = old.id; return old');
      expect(await effectOf(app.delete('/menus/1'))).toEqual([
        '204',
        '-dish(1,f,1)',
        '-menu(1)',
        '-pinch(1,1)',
      ]);
    });

    it('go with children that a trigger of the parent deletes itself', async () => {
      await keyed('on delete cascade');
      await trigger('before delete on menu', 'delete from dish where menu_id = old.id; return old');
      expect(await effectOf(app.delete('/menus/1'))).toEqual([
        '204',
        '-dish(1,f,1)',
        '-menu(1)',
        '-pinch(1,1)',
      ]);
    });

    it('go with a child whose trigger updates the parent', async () => {
      await trigger('before delete on dish', 'update menu set id = id where id = old.menu_id; return old');
      expect(await effectOf(app.delete('/menus/1'))).toEqual([
        '204',
        '-dish(1,f,1)',
        '-menu(1)',
        '-pinch(1,1)',
      ]);
    });

    it('go at both ends of a link within one table', async () => {
      await run('insert into side values (1, 2), (2, 1), (1, 1), (2, 2)');
      expect(await effectOf(app.delete('/dishes/1'))).toEqual([
        '204',
        '-dish(1,f,1)',
        '-pinch(1,1)',
        '-side(1,1)',
        '-side(1,2)',
        '-side(2,1)',
      ]);
    });

    it.each(['trigger', ...subscribers.map(() => 'subscriber')])(
      'stay when a %s makes the delete soft',
      async (way) => {
        if (way === 'subscriber') isSoft = true;
        else
          for (const table of ['dish', 'spice'])
            await trigger(
              `before delete on ${table}`,
              `update ${table} set gone = true where id = old.id; return null`,
            );
        expect(await effectOf(app.delete('/spices/1'))).toEqual(['204', '-spice(1,f)', '+spice(1,t)']);
        expect(await effectOf(app.delete('/dishes/2'))).toEqual(['204', '-dish(2,f,)', '+dish(2,t,)']);
        expect(await effectOf(app.delete('/menus/1'))).toEqual([
          '204',
          '-dish(1,f,1)',
          '-menu(1)',
          '+dish(1,t,)',
        ]);
      },
    );
  });
});

describe('a pivot entity', () => {
  @Entity()
  @Resource()
  class Club {
    @PrimaryKey() id!: number;
    @HasMany() @ManyToMany(() => Player, 'clubs') players = new Collection(this);
  }
  @Entity()
  @Resource()
  class Player {
    @PrimaryKey() id!: number;
    @HasMany() @ManyToMany({ entity: () => Club, pivotEntity: () => Contract, inversedBy: 'players' }) clubs =
      new Collection(this);
    @HasMany() @ManyToMany({ entity: () => Club, pivotEntity: () => Ban }) bans = new Collection(this);
  }
  @Entity()
  @Resource()
  class Contract {
    @HasOne() @ManyToOne(() => Player, { primary: true }) player!: Player;
    @HasOne() @ManyToOne(() => Club, { primary: true }) club!: Club;
    @Attr() @Property({ default: '' }) terms!: string;
    @Attr() @Property({ default: true }) open!: boolean;
  }
  @Entity()
  @Resource({ endpoints: Endpoints.All & ~Endpoints.Delete })
  class Ban {
    @HasOne() @ManyToOne(() => Player, { primary: true }) player!: Player;
    @HasOne() @ManyToOne(() => Club, { primary: true }) club!: Club;
  }
  const { app, run, effectOf } = useTables({
    entities: [Club, Player, Contract, Ban],
    providers: [
      definitionOf(Contract, {
        ...showing(Contract, 'open', true),
        onWriting(contract, { operation, user }) {
          if (user === 'fan') throw new ForbiddenException();
          if (operation === 'create') contract.terms = 'standard';
        },
      }),
    ],
    rows: `insert into player values (7), (8); insert into club values (7), (8); insert into contract (player_id, club_id, terms) values (7, 7, 'old')`,
  });

  describe.each([
    ['players', 'clubs', '7,8'],
    ['clubs', 'players', '8,7'],
  ])('reached from %s', (type, name, pair) => {
    const path = `/${type}/7/relationships/${name}`;
    const [made, dropped] = [`+contract(${pair},standard,t)`, '-contract(7,7,old,t)'];
    const writes = [
      ['POST to the relationship', (as) => as.post(path, refs(name, 7, 8)), ['204', made]],
      ['DELETE from the relationship', (as) => as.delete(path, refs(name, 7, 8)), ['204', dropped]],
      ['PATCH of the relationship', (as) => as.patch(path, refs(name, 8)), ['204', dropped, made]],
      [
        'PATCH of the resource',
        (as) => as.patch(`/${type}/7`, edit(type, 7, {}, { [name]: toMany(name, 8) })),
        ['200', dropped, made],
      ],
      [
        'operation',
        (as) =>
          as.atomic({ op: 'update', ref: { ...ref(type, 7), relationship: name }, data: refs(name, 8) }),
        ['204', dropped, made],
      ],
    ] as const;

    it.each(writes)('is written under its own hooks by a %s', async (_name, request, effect) => {
      expect(await effectOf(request(app.as('fan')))).toEqual(['403 forbidden']);
      expect(await effectOf(request(app))).toEqual(effect);
    });

    it('is made under its own hooks with a new resource', async () => {
      const data = { type, relationships: { [name]: toMany(name, 8) } };
      expect(await effectOf(app.as('fan').post(`/${type}`, data))).toEqual(['403 forbidden']);
      expect(await effectOf(app.post(`/${type}`, data))).toContain(
        `+contract(${pair.replace('7', '2')},standard,t)`,
      );
    });

    it('stays while it is hidden', async () => {
      await run('update contract set open = false');
      expect(await effectOf(app.patch(path, []))).toEqual(['204']);
      expect(await effectOf(app.delete(path, refs(name, 7)))).toEqual(['204']);
    });
  });

  it('is not deleted through a link when its type offers no delete', async () => {
    expect(await effectOf(app.post('/players/7/relationships/bans', refs('clubs', 8)))).toEqual([
      '204',
      '+ban(7,8)',
    ]);
    expect(await effectOf(app.patch('/players/7/relationships/bans', []))).toEqual(['403 endpoint-disabled']);
  });
});

describe('orphanRemoval', () => {
  @Entity()
  @Resource()
  class Engine {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: true }) open!: boolean;
    @HasOne() @OneToOne(() => Car, 'engine') car?: object;
  }
  @Entity()
  @Resource()
  class Car {
    @PrimaryKey() id!: number;
    @HasOne() @OneToOne(() => Engine, { nullable: true, orphanRemoval: true }) engine?: Engine;
    @HasOne() @OneToOne(() => Plate, 'car', { orphanRemoval: true }) plate?: object;
    @HasMany() @OneToMany(() => Wheel, 'car', { orphanRemoval: true }) wheels = new Collection(this);
  }
  @Entity()
  @Resource()
  class Plate {
    @PrimaryKey() id!: number;
    @HasOne() @OneToOne(() => Car, { nullable: true }) car?: Car;
  }
  @Entity()
  @Resource()
  class Wheel {
    @PrimaryKey() id!: number;
    @HasOne() @ManyToOne(() => Car, { nullable: true }) car?: Car;
  }
  const looking = {
    async onWriting(car, { em, user }) {
      if (user === 'looking') await em.populate(car, ['engine', 'plate', 'wheels']);
    },
  };
  const { app, run, alter, effectOf } = useTables({
    entities: [Engine, Car, Plate, Wheel],
    providers: [
      definitionOf(Car, looking),
      definitionOf(Engine, {
        ...showing(Engine, 'open', true),
        onWriting(_engine, { operation, user }) {
          if (user === 'keeper' && operation === 'delete') throw new ForbiddenException();
        },
      }),
    ],
    rows: `insert into engine values (1), (2), (3); insert into car values (1, 1), (2, 2); insert into plate values (1, 1), (2, null); insert into wheel values (1, 1)`,
  });

  describe.each(['nobody', 'looking'])('for the caller %s', (user) => {
    it.each([
      [
        'deletes a cleared target',
        '/cars/1/relationships/engine',
        null,
        ['-car(1,1)', '-engine(1,t)', '+car(1,)'],
      ],
      [
        'deletes a replaced target',
        '/cars/1/relationships/engine',
        ref('engines', 3),
        ['-car(1,1)', '-engine(1,t)', '+car(1,3)'],
      ],
      [
        'keeps a target that is taken from another holder',
        '/cars/1/relationships/engine',
        ref('engines', 2),
        ['-car(1,1)', '-car(2,2)', '-engine(1,t)', '+car(1,2)', '+car(2,)'],
      ],
      [
        'keeps a target that lets go by itself',
        '/engines/1/relationships/car',
        null,
        ['-car(1,1)', '+car(1,)'],
      ],
      [
        'keeps a target that moves by itself',
        '/engines/1/relationships/car',
        ref('cars', 2),
        ['-car(1,1)', '-car(2,2)', '-engine(2,t)', '+car(1,)', '+car(2,1)'],
      ],
      [
        'only unlinks on the inverse side',
        '/cars/1/relationships/plate',
        ref('plates', 2),
        ['-plate(1,1)', '-plate(2,)', '+plate(1,)', '+plate(2,1)'],
      ],
      [
        'keeps the holder of an inverse side that lets go',
        '/plates/1/relationships/car',
        null,
        ['-plate(1,1)', '+plate(1,)'],
      ],
      [
        'keeps the holder of an inverse side that is displaced',
        '/plates/2/relationships/car',
        ref('cars', 1),
        ['-plate(1,1)', '-plate(2,)', '+plate(1,)', '+plate(2,1)'],
      ],
      [
        'only unlinks the members of a one-to-many',
        '/cars/1/relationships/wheels',
        [],
        ['-wheel(1,1)', '+wheel(1,)'],
      ],
      [
        'keeps a member that moves to another parent',
        '/cars/2/relationships/wheels',
        refs('wheels', 1),
        ['-wheel(1,1)', '+wheel(1,2)'],
      ],
    ])('%s', async (_name, path, data, effect) => {
      expect(await effectOf(app.as(user).patch(path, data))).toEqual(['204', ...effect]);
    });

    it('never deletes a hidden target', async () => {
      await run('update engine set open = false where id = 1');
      expect(
        await effectOf(app.as(user).patch('/cars/1/relationships/engine', ref('engines', 3))),
      ).not.toContain('-engine(1,f)');
    });
  });

  it('keeps the link when a foreign key holds on to the orphan', async () => {
    await alter(
      'create table repair (engine_id int references engine); insert into repair values (1)',
      'drop table repair',
    );
    expect(await effectOf(app.patch('/cars/1/relationships/engine', null))).toEqual(['409 still-referenced']);
  });

  it('deletes what a deleted row owns, from either side', async () => {
    expect(await effectOf(app.delete('/cars/1'))).toEqual([
      '204',
      '-car(1,1)',
      '-engine(1,t)',
      '-plate(1,1)',
      '-wheel(1,1)',
    ]);
  });

  it('does not delete the owner with its target', async () => {
    expect(await effectOf(app.delete('/engines/2'))).toEqual([
      '204',
      '-car(2,2)',
      '-engine(2,t)',
      '+car(2,)',
    ]);
  });

  it('asks the hooks of the orphan, also in a batch', async () => {
    const data = edit('cars', 1, {}, { engine: toOne('engines', 3) });
    expect(await effectOf(app.as('keeper').patch('/cars/1', data))).toEqual(['403 forbidden']);
    expect(await effectOf(app.as('keeper').atomic({ op: 'update', data }))).toEqual(['403 forbidden']);
  });
});
