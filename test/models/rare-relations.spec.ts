// Options of a relation that few models use. Each is read as `em.find` populates it.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Filter,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { HasMany, HasOne } from 'jsonapi-for-nest';
import { ref, toMany } from '../support/client.js';
import { newSchemaName } from '../support/database.js';
import { answer } from './differential.js';
import { expectSameReads, expectSample, Exposed, refusalOf, withSample } from './same-reads.js';

const nullable = true;
const primary = true;

describe('the columns of a link', () => {
  it('have the names that it gives them', async () => {
    @Exposed()
    class Port {
      @PrimaryKey({ fieldName: 'Port No' }) id!: number;
      @OneToMany({ entity: () => Ship, mappedBy: 'home' }) ships = new Collection<Ship>(this);
      @ManyToMany({ entity: () => Ship, mappedBy: 'calls' }) callers = new Collection<Ship>(this);
    }
    @Exposed()
    class Ship {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Port, { joinColumn: 'Home', referenceColumnName: 'Port No', inversedBy: 'ships' })
      home!: Rel<Port>;
      @OneToOne(() => Port, { fieldName: 'dock', owner: true, nullable }) berth?: Rel<Port>;
      @ManyToMany(() => Port, 'callers', {
        owner: true,
        pivotTable: 'Calls',
        joinColumn: 'Who',
        inverseJoinColumn: 'Where',
        fixedOrderColumn: 'call_no',
      })
      calls = new Collection<Port>(this);
    }
    const rows = `insert into port values (1), (2), (3); insert into ship values (1, 2, 3), (2, 2, null), (3, 1, 1);
      insert into "Calls" ("Who", "Where") values (3, 1), (1, 3), (1, 1)`;
    await withSample({ entities: [Ship, Port], rows }, async (app) => {
      await expectSameReads(app, Ship, ['home', 'berth', 'calls']);
      await expectSameReads(app, Port, ['ships']);
      expect(await app.ids('/Port/1/callers')).toHaveLength(2);
    });
  });

  it('may be several, of which ownColumns are its own', async () => {
    @Exposed()
    class Bay {
      @PrimaryKey() site!: number;
      @PrimaryKey() number!: number;
      @OneToMany(() => Pallet, 'bay') pallets = new Collection<Pallet>(this);
    }
    @Exposed()
    class Pallet {
      @PrimaryKey() id!: number;
      @Property() site!: number;
      @ManyToOne(() => Bay, {
        joinColumns: ['site', 'bay_no'],
        referencedColumnNames: ['site', 'number'],
        ownColumns: ['bay_no'],
        nullable,
      })
      bay?: Rel<Bay>;
      @ManyToMany({ entity: () => Bay, joinColumns: ['p'], inverseJoinColumns: ['s', 'n'] })
      allowed = new Collection<Bay>(this);
    }
    const rows = `insert into bay values (1, 2), (2, 1); insert into pallet values (1, 1, 2), (2, 2, 1), (3, 1, 2);
      insert into pallet_allowed (p, s, n) values (1, 2, 1), (2, 1, 2), (2, 2, 1)`;
    await withSample({ entities: [Pallet, Bay], rows }, async (app) => {
      await expectSameReads(app, Pallet, ['site', 'bay', 'allowed']);
      await expectSameReads(app, Bay, ['pallets']);
      await answer(app, app.patch('/Pallet/1/relationships/bay', null), 204);
      expect(await app.sql('select site, bay_no from $schema.pallet where id = 1')).toEqual([
        { site: 1, bay_no: null },
      ]);
    });
  });

  it('may hold a targetKey, which the other ends follow', async () => {
    @Exposed()
    class Airport {
      @PrimaryKey() id!: number;
      @Property({ unique: true }) code!: string;
      @OneToMany(() => Plane, 'base') planes = new Collection<Plane>(this);
      @OneToOne(() => Plane, 'flagshipOf') flagship?: Rel<Plane>;
    }
    @Exposed()
    class Plane {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Airport, { targetKey: 'code' }) base!: Rel<Airport>;
      @OneToOne(() => Airport, { targetKey: 'code', inversedBy: 'flagship', nullable })
      flagshipOf?: Rel<Airport>;
    }
    const rows = `insert into airport values (1, '2'), (2, '1'); insert into plane values (1, '1', '2'), (2, '1', null)`;
    await withSample({ entities: [Plane, Airport], rows }, async (app) => {
      await expectSameReads(app, Plane, ['base', 'flagshipOf']);
      await expectSameReads(app, Airport, ['planes', 'flagship']);
    });
  });

  it.each([
    [
      'a column that is not the key',
      { referencedColumnNames: ['code'], joinColumns: ['a'], columnTypes: ['int'] },
      '7',
    ],
    ['the key in another order', { referencedColumnNames: ['y', 'x'], joinColumns: ['a', 'b'] }, '2, 1'],
  ])('are read-only where it refers to %s', async (_name, options, stored) => {
    const isPair = options.joinColumns.length > 1;
    @Exposed()
    class Plot {
      @PrimaryKey() x!: number;
      @Property({ primary: isPair }) y!: number;
      @Property({ unique: true }) code!: number;
    }
    @Exposed()
    class Hut {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Plot, options) plot!: Rel<Plot>;
    }
    const rows = `insert into plot values (1, 2, 7), (2, 1, 8), (3, 3, 2); insert into hut values (1, ${stored})`;
    const [first, second] = isPair ? ['1~2', '2~1'] : ['1', '2'];
    await withSample({ entities: [Hut, Plot], rows }, async (app) => {
      const linked = async () => (await answer(app, app.get('/Hut/1/plot'))).data.id;
      expect(await linked()).toBe(first);
      await answer(app, app.patch('/Hut/1/relationships/plot', ref('Plot', second)), 403);
      expect(await linked()).toBe(first);
    });
  });

  it('may be in a pivotTable of another schema', async () => {
    const schema = newSchemaName();
    @Exposed()
    class Pal {
      @PrimaryKey() id!: number;
      @ManyToMany({ entity: () => Pal, pivotTable: `${schema}.friendship` }) friends = new Collection<Pal>(
        this,
      );
    }
    const rows = `insert into pal values (1), (2); insert into ${schema}.friendship values (1, 2)`;
    await withSample({ entities: [Pal], rows }, (app) =>
      expectSameReads(app, Pal, ['friends']).finally(() => app.sql(`drop schema ${schema} cascade`)),
    );
  });

  it('may be in a pivotEntity whose key has another name than its column', async () => {
    @Exposed()
    class Tune {
      @PrimaryKey() id!: number;
    }
    @Exposed()
    class Mix {
      @PrimaryKey() id!: number;
      @ManyToMany({ entity: () => Tune, pivotEntity: () => Slot }) tunes = new Collection<Tune>(this);
    }
    @Entity()
    class Slot {
      @PrimaryKey() slotNumber!: number;
      @ManyToOne(() => Mix) mix!: Rel<Mix>;
      @ManyToOne(() => Tune) tune!: Rel<Tune>;
    }
    const rows = `insert into tune values (1), (2); insert into mix values (1), (2);
      insert into slot (mix_id, tune_id) values (1, 2), (1, 1)`;
    await withSample({ entities: [Mix, Tune, Slot], rows }, async (app) => {
      await expectSameReads(app, Mix, ['tunes']);
      await answer(app, app.patch('/Mix/1/relationships/tunes', toMany('Tune', 1, 2).data), 204);
      expect(await app.ids('/Mix/1/tunes')).toEqual(['1', '2']);
    });
  });

  it('are followed in a pivotEntity whose link has a targetKey', async () => {
    @Exposed()
    class Spice {
      @PrimaryKey() id!: number;
      @Property({ unique: true }) code!: number;
    }
    @Exposed()
    class Dish {
      @PrimaryKey() id!: number;
      @ManyToMany({ entity: () => Spice, pivotEntity: () => Pinch }) spices = new Collection<Spice>(this);
    }
    @Entity()
    class Pinch {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Dish) dish!: Rel<Dish>;
      @ManyToOne(() => Spice, { targetKey: 'code' }) spice!: Rel<Spice>;
    }
    const rows = `insert into spice values (1, 2), (2, 1); insert into dish values (1), (2);
      insert into pinch values (9, 1, 1)`;
    await withSample({ entities: [Dish, Spice, Pinch], rows }, async (app) => {
      await expectSameReads(app, Dish, ['spices']);
      await answer(app, app.post('/Dish/2/relationships/spices', [ref('Spice', 1)]), 204);
      expect(await app.ids('/Dish/2/spices')).toEqual(['1']);
    });
  });

  it('may be in a pivotEntity that is ordered by a property of its own', async () => {
    @Exposed()
    class Stop {
      @PrimaryKey() id!: number;
    }
    @Exposed()
    class Route {
      @PrimaryKey() id!: number;
      @ManyToMany({ entity: () => Stop, pivotEntity: () => Halt, fixedOrderColumn: 'placeInRoute' })
      stops = new Collection<Stop>(this);
    }
    @Entity()
    class Halt {
      @ManyToOne(() => Route, { primary }) route!: Rel<Route>;
      @ManyToOne(() => Stop, { primary }) stop!: Rel<Stop>;
      @Property() placeInRoute!: number;
    }
    const rows = `insert into stop values (1), (2); insert into route values (1), (2);
      insert into halt values (1, 1, 2), (1, 2, 1)`;
    await expectSample({ entities: [Route, Stop, Halt], rows }, ['stops']);
  });
});

describe('the constraint of a link', () => {
  it('may be missing, and then a key that leads nowhere is null', async () => {
    @Exposed()
    class Memo {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Memo, { createForeignKeyConstraint: false, nullable }) source?: Rel<Memo>;
      @ManyToMany({ entity: () => Memo, createForeignKeyConstraint: false }) cites = new Collection<Memo>(
        this,
      );
    }
    const rows =
      'insert into memo values (1, 9), (2, 1); insert into memo_cites values (1, 9), (1, 2), (2, 9)';
    await withSample({ entities: [Memo], rows }, async (app) => {
      await expectSameReads(app, Memo, ['cites']);
      expect((await answer(app, app.get('/Memo/1/source'))).data).toBeNull();
      const { data } = await answer(app, app.get('/Memo/1', { include: 'source' }));
      expect(data.relationships.source.data).toBeNull();
    });
  });

  it('may be checked at the commit, with deferMode', async () => {
    @Exposed()
    class Branch {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Branch, {
        deferMode: 'deferred',
        deleteRule: 'no action',
        updateRule: 'cascade',
        foreignKeyName: 'grows_from',
        nullable,
      })
      parent?: Rel<Branch>;
    }
    await withSample(
      { entities: [Branch], rows: 'insert into branch values (1, null), (2, 1)' },
      async (app) => {
        await expectSameReads(app, Branch, ['parent']);
        await answer(app, app.delete('/Branch/1'), 409);
        await answer(app, app.atomic(...[1, 2].map((id) => ({ op: 'remove', ref: ref('Branch', id) }))), 204);
      },
    );
  });
});

it('has the same members however MikroORM would load it', async () => {
  @Exposed()
  class Twig {
    @PrimaryKey() id!: number;
    @ManyToOne(() => Twig, { strategy: 'select-in', nullable }) stem?: Rel<Twig>;
    @ManyToOne(() => Twig, { lazy: true, nullable }) graft?: Rel<Twig>;
    @OneToMany(() => Twig, 'stem', { strategy: 'joined', eager: true }) shoots = new Collection<Twig>(this);
  }
  const rows = 'insert into twig values (1, null, 2), (2, 1, null), (3, 1, 1)';
  await expectSample({ entities: [Twig], rows }, ['stem', 'graft', 'shoots']);
});

it('does not show the inverse that MikroORM has made up', async () => {
  @Exposed()
  class Peer {
    @PrimaryKey() id!: number;
    @ManyToMany(() => Peer) peers = new Collection<Peer>(this);
  }
  await withSample({ entities: [Peer], rows: 'insert into peer values (1)' }, async (app) => {
    expect(Object.keys((await answer(app, app.get('/Peer/1'))).data.relationships)).toEqual(['peers']);
  });
});

describe('orderBy', () => {
  @Embeddable()
  class Size {
    @Property() height!: number;
  }
  it.each([
    [{ age: -1 }],
    [{ age: 'DESC NULLS LAST' }],
    [[{ mood: 'asc' }, { age: 'desc' }]],
    [{ size: { height: 'desc' } }],
    [{ mother: { age: 'desc nulls last' }, id: 'asc' }],
    [{ mother: 'desc', id: 'desc' }],
    [{ mother: { id: 'asc nulls first' }, id: 'desc' }],
    [{ secret: 'desc' }],
    [{ negative: 'asc' }],
  ])('%j holds for an entity, a one-to-many and a many-to-many', async (orderBy: never) => {
    @Exposed()
    class Herd {
      @PrimaryKey() id!: number;
      @OneToMany(() => Goat, 'herd', { orderBy }) goats = new Collection<Goat>(this);
      @ManyToMany({ entity: () => Goat, orderBy }) visitors = new Collection<Goat>(this);
      @ManyToMany(() => Goat) strays = new Collection<Goat>(this);
    }
    @Exposed({ orderBy })
    class Goat {
      @PrimaryKey() id!: number;
      @Property({ nullable }) age?: number;
      @Property({ customOrder: ['sad', 'glad'] }) mood!: string;
      @Property({ hidden: true }) secret!: number;
      @Property({ formula: (columns) => `-${columns.id}` }) negative!: number;
      @Embedded(() => Size) size!: Size;
      @ManyToOne(() => Goat, { nullable }) mother?: Rel<Goat>;
      @ManyToOne(() => Herd) herd!: Rel<Herd>;
    }
    const rows = `insert into herd values (1), (2); insert into goat values
      (1, 3, 'glad', 2, 5, null, 1), (2, null, 'sad', 4, 7, 1, 1), (3, 8, 'glad', 1, 9, 4, 1), (4, 5, 'sad', 3, 6, 1, 1);
      insert into herd_visitors select 1, id from goat; insert into herd_strays select 1, id from goat`;
    await withSample({ entities: [Herd, Goat, Size], rows }, async (app) => {
      await expectSameReads(app, Goat);
      await expectSameReads(app, Herd, ['goats', 'visitors', 'strays']);
    });
  });

  it('of the target breaks the ties of a relation', async () => {
    @Exposed({ orderBy: { weight: 'desc' } })
    class Cub {
      @PrimaryKey() id!: number;
      @Property() age!: number;
      @Property() weight!: number;
      @ManyToOne(() => Cub) leader!: Rel<Cub>;
      @OneToMany(() => Cub, 'leader', { orderBy: { age: 'asc' } }) pack = new Collection<Cub>(this);
    }
    const rows = 'insert into cub values (1, 1, 1, 1), (2, 1, 2, 1), (3, 0, 0, 1)';
    await expectSample({ entities: [Cub], rows }, ['pack']);
  });

  it.each([
    ['a to-many', 'refused', { pups: { id: 'desc' } }],
    ['a member of JSON', 'refused', { facts: { rank: 'desc' } }],
    ['a second name for a column', 'refused', { sireId: 'desc' }],
    ['a link with a targetKey', 'followed', { dam: 'asc' }],
  ])('by %s is %s', async (_name, outcome, orderBy: never) => {
    @Exposed({ orderBy })
    class Hound {
      @PrimaryKey() id!: number;
      @Property({ unique: true }) name!: string;
      @Property({ type: 'json' }) facts!: object;
      @ManyToOne(() => Hound) sire!: Rel<Hound>;
      @ManyToOne(() => Hound, { targetKey: 'name' }) dam!: Rel<Hound>;
      @Property({ persist: false }) sireId!: number;
      @OneToMany(() => Hound, 'sire') pups = new Collection<Hound>(this);
    }
    const rows = `insert into hound values (1, 'b', '{"rank": 1}', 1, 'b'), (2, 'a', '{"rank": 2}', 2, 'a')`;
    if (outcome === 'refused') expect(await refusalOf(Hound)).toMatch(/Hound.*order/);
    else await expectSample({ entities: [Hound], rows });
  });

  it('of a many-to-many that also has fixedOrder holds as in em.find', async () => {
    @Exposed()
    class Act {
      @PrimaryKey() id!: number;
      @ManyToMany({ entity: () => Act, fixedOrder: true, orderBy: { id: 'desc' } }) guests =
        new Collection<Act>(this);
    }
    const rows = `insert into act values (1), (2), (3);
      insert into act_guests (act_1_id, act_2_id) values (1, 2), (1, 3), (1, 1)`;
    await expectSample({ entities: [Act], rows }, ['guests']);
  });

  it('of a many-to-many holds over the key of its pivotEntity', async () => {
    @Exposed()
    class Topic {
      @PrimaryKey() id!: number;
    }
    @Exposed()
    class Essay {
      @PrimaryKey() id!: number;
      @ManyToMany({ entity: () => Topic, pivotEntity: () => Mention, orderBy: { id: 'desc' } })
      topics = new Collection<Topic>(this);
    }
    @Entity()
    class Mention {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Essay) essay!: Rel<Essay>;
      @ManyToOne(() => Topic) topic!: Rel<Topic>;
    }
    const rows = `insert into topic values (1), (2), (3); insert into essay values (1);
      insert into mention values (1, 1, 2), (2, 1, 3), (3, 1, 1)`;
    await expectSample({ entities: [Essay, Topic, Mention], rows }, ['topics']);
  });
});

describe('where', () => {
  it('narrows each kind of relation', async () => {
    @Exposed()
    class Cadet {
      @PrimaryKey() id!: number;
      @Property() isFit!: boolean;
      @ManyToOne(() => Cadet, { nullable }) mentor?: Rel<Cadet>;
      @ManyToMany({ entity: () => Cadet, where: { isFit: true } }) mates = new Collection<Cadet>(this);
      @ManyToMany(() => Cadet, 'mates', { where: { id: { $gt: 1 } } }) mateOf = new Collection<Cadet>(this);
      @OneToMany(() => Cadet, 'mentor', { where: { mates: { id: 2 } } }) charges = new Collection<Cadet>(
        this,
      );
    }
    const rows = `insert into cadet values (1, true, null), (2, false, 1), (3, true, 1);
      insert into cadet_mates values (1, 2), (1, 3), (2, 3), (3, 2)`;
    await expectSample({ entities: [Cadet], rows }, ['mates', 'mateOf', 'charges']);
  });

  it('picks the target of a to-one through a pivot entity or among many', async () => {
    const schema = newSchemaName();
    @Exposed()
    class Club {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Fan, {
        through: () => Seat,
        where: { role: 'chair' },
        orderBy: { since: 'desc' },
        nullable,
      })
      chair?: Rel<Fan>;
      @OneToOne(() => Seat, { through: () => Seat, where: { role: 'clerk' }, nullable })
      clerkSeat?: Rel<Seat>;
    }
    @Exposed({ schema })
    class Fan {
      @PrimaryKey() id!: number;
    }
    @Exposed({ schema })
    class Seat {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Club) club!: Rel<Club>;
      @ManyToOne(() => Fan) fan!: Rel<Fan>;
      @Property() role!: string;
      @Property() since!: number;
    }
    const rows = `insert into club values (1), (2); insert into ${schema}.fan values (1), (2), (3);
      insert into ${schema}.seat values (1, 1, 1, 'chair', 1), (2, 1, 2, 'chair', 2), (3, 2, 3, 'clerk', 3)`;
    await withSample({ entities: [Club, Fan, Seat], rows }, (app) =>
      expectSameReads(app, Club, ['chair', 'clerkSeat']).finally(() =>
        app.sql(`drop schema ${schema} cascade`),
      ),
    );
  });
});

it('follows a to-one with a formula from both ends', async () => {
  @Exposed()
  class Rung {
    @PrimaryKey() id!: number;
    @ManyToOne(() => Rung, { formula: (columns) => `nullif(${columns.id} - 1, 0)`, nullable })
    below?: Rel<Rung>;
    @OneToMany(() => Rung, 'below') above = new Collection<Rung>(this);
  }
  await expectSample({ entities: [Rung], rows: 'insert into rung values (1), (2), (3)' }, ['below', 'above']);
});

it('follows a to-one behind an accessor', async () => {
  @Exposed()
  class Heir {
    @PrimaryKey() id!: number;
    @ManyToOne(() => Heir, { accessor: 'elder', nullable }) private _elder?: Rel<Heir>;
    get elder() {
      return this._elder;
    }
    set elder(elder) {
      this._elder = elder;
    }
  }
  await expectSample({ entities: [Heir], rows: 'insert into heir values (1, null), (2, 1)' }, ['elder']);
});

it.each([[false], [['rare']], [{ rare: true }], [{ listed: false }], [{ above: { least: 2 } }]])(
  'has the filters %j of its own',
  async (filters: never) => {
    @Exposed()
    class Album {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Stamp, { filters, nullable }) cover?: Rel<Stamp>;
      @ManyToMany({ entity: () => Stamp, filters }) wanted = new Collection<Stamp>(this);
      @OneToMany(() => Stamp, 'album', { filters }) stamps = new Collection<Stamp>(this);
    }
    @Exposed()
    @Filter({ name: 'listed', cond: { id: { $ne: 1 } }, default: true })
    @Filter({ name: 'rare', cond: { id: { $ne: 3 } } })
    @Filter({ name: 'above', cond: ({ least }) => ({ id: { $gt: least } }) })
    class Stamp {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Album, { nullable }) album?: Rel<Album>;
    }
    const rows = `insert into album values (1), (2), (3); insert into stamp values (1, 1), (2, 1), (3, 1);
      update album set cover_id = id; insert into album_wanted select 2, id from stamp`;
    await expectSample({ entities: [Album, Stamp], rows }, ['cover', 'wanted', 'stamps']);
  },
);

describe('a polymorphic relation', () => {
  it('is refused as a many-to-many', async () => {
    @Exposed()
    class Badge {
      @PrimaryKey() id!: number;
    }
    @Exposed()
    class Scout {
      @PrimaryKey() id!: number;
      @HasMany()
      @ManyToMany({ entity: () => Badge, pivotTable: 'award', discriminator: 'holder', owner: true })
      badges = new Collection<Badge>(this);
    }
    expect(await refusalOf(Scout, Badge)).toMatch(/Scout\.badges.*polymorphic/);
  });

  function gallery(isExposed: boolean) {
    @Exposed()
    class Sketch {
      @PrimaryKey() id!: number;
      @OneToMany(() => Review, 'subject') reviews = new Collection<Review>(this);
      @OneToOne(() => Review, 'pinnedOn') pinned?: Rel<Review>;
    }
    @Exposed()
    class Statue {
      @PrimaryKey() id!: number;
    }
    @Exposed()
    class Review {
      @PrimaryKey() id!: number;
      @ManyToOne(() => [Sketch, Statue], {
        discriminator: 'about',
        discriminatorMap: { a: 'Sketch', b: 'Statue' },
      })
      subject!: Sketch | Statue;
      @OneToOne(() => [Sketch, Statue], { owner: true, nullable }) pinnedOn?: Sketch | Statue;
    }
    if (isExposed) {
      HasMany()(Sketch.prototype, 'reviews');
      HasOne()(Sketch.prototype, 'pinned');
    }
    return [Sketch, Statue, Review];
  }

  it('is refused from its other end', async () => {
    const message = await refusalOf(...gallery(true));
    expect(message).toMatch(/Sketch\.reviews.*polymorphic/);
    expect(message).toMatch(/Sketch\.pinned.*polymorphic/);
  });

  it('is left out by exposeAll at both ends', async () => {
    const rows = `insert into sketch values (1); insert into statue values (1);
      insert into review values (1, 'a', 1), (2, 'b', 1)`;
    await withSample({ entities: gallery(false), rows }, async (app) => {
      for (const type of ['Sketch', 'Review'])
        expect((await answer(app, app.get(`/${type}/1`))).data.relationships).toBeUndefined();
    });
  });
});
