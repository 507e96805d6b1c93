// One hierarchy under each strategy: a single table, and a table for each type.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Enum,
  Formula,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import {
  Attr,
  Definition,
  type FilterExpression,
  filters,
  HasMany,
  HasOne,
  type JsonApiContext,
  Resource,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { writeBasesFirst } from '../../libs/jsonapi/src/graph/mikro-orm/internals.js';
import { useApp } from '../support/app.js';
import { idsOf, pointersOf, ref, toMany, toOne } from '../support/client.js';
import { answer, expectLinksToWork, expectOrder, found } from './differential.js';

describe.each([
  ['a single table', { discriminatorColumn: 'kind', abstract: true }],
  ['a table for each type', { inheritance: 'tpt' as const }],
])('%s', (_name, strategy) => {
  @Entity()
  @Resource()
  class Owner {
    @PrimaryKey() id!: number;
    @HasMany() @OneToMany(() => Vehicle, (vehicle) => vehicle.owner) vehicles = new Collection<Vehicle>(this);
    @HasMany() @OneToMany(() => Car, (car) => car.driver) drives = new Collection<Car>(this);
    @HasMany() @ManyToMany(() => Vehicle) wishes = new Collection<Vehicle>(this);
  }

  @Entity(strategy)
  @Resource()
  abstract class Vehicle {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @Attr() @Formula((columns) => `upper(${columns.name})`) shout!: string;
    @HasOne() @ManyToOne(() => Owner, { nullable: true }) owner?: Rel<Owner>;
    @HasOne() @ManyToOne(() => Vehicle, { nullable: true }) tows?: Rel<Vehicle>;
  }

  @Entity()
  @Resource()
  class Car extends Vehicle {
    @Attr() @Property() seats!: number;
    @HasOne() @ManyToOne(() => Owner, { nullable: true }) driver?: Rel<Owner>;
    @HasMany() @ManyToMany(() => Owner) passengers = new Collection<Owner>(this);
  }

  @Entity()
  @Resource()
  class Bike extends Vehicle {
    @Attr() @Property() gears!: number;
    @Attr() @Property({ type: 'string', nullable: true, fieldName: 'bike_size' }) size?: string;
  }

  @Entity()
  @Resource()
  class Van extends Car {
    @Attr() @Property({ type: 'integer', nullable: true, fieldName: 'van_size' }) size?: number;
    @Attr() @Formula((columns) => `${columns.seats} + ${columns.size}`) room!: number;
  }

  /** Not a resource. */
  @Entity()
  class Tandem extends Bike {
    @Property({ default: 2 }) riders!: number;
  }

  @Definition(Car)
  class CarDefinition extends ResourceDefinition<Car> {
    override onApplyFilter(existing: FilterExpression<Car> | undefined, { user }: JsonApiContext) {
      const where = filters(Car);
      return user ? existing : where.and(existing, where.lessThan('seats', 10));
    }

    override onWriting(car: Car) {
      car.name = car.name.trim();
    }
  }

  const app = useApp({
    entities: [Owner, Vehicle, Car, Bike, Van, Tandem],
    providers: [CarDefinition],
    async seed(em) {
      await em.insertMany(Owner, [{ id: 1 }, { id: 2 }]);
      for (const [type, data] of [
        [Car, { name: 'Coupe', seats: 2, owner: 1, driver: 2 }],
        [Bike, { name: 'Racer', gears: 21, size: 'M', owner: 1 }],
        [Van, { name: 'Mover', seats: 3, size: 12, owner: 2, driver: 2, tows: 2 }],
        [Tandem, { name: 'Double', gears: 3, tows: 3 }],
      ] as const) {
        writeBasesFirst(em);
        em.create(type as never, data as never);
        await em.flush();
      }
    },
  });
  const identifiers = (data) => data.map(({ type, id }) => `${type}/${id}`);
  const read = async (path, query?) => (await answer(app, app.get(path, query))).data;

  it('gives each row its own type and fields, as em.find does', async () => {
    const data = await read('/vehicles');
    expect(identifiers(data)).toEqual(['cars/1', 'bikes/2', 'vans/3', 'bikes/4']);
    const attributes = [
      { name: 'Coupe', shout: 'COUPE', seats: 2 },
      { name: 'Racer', shout: 'RACER', gears: 21, size: 'M' },
      { name: 'Mover', shout: 'MOVER', seats: 3, size: 12, room: 15 },
      { name: 'Double', shout: 'DOUBLE', gears: 3, size: null },
    ];
    expect(data.map((one) => one.attributes)).toEqual(attributes);
    expect(await app.em().findOne(Van, 3)).toMatchObject(attributes[2]);
    for (const vehicle of data) {
      await expectLinksToWork(app, vehicle);
      expect(await read(vehicle.links.self)).toEqual(vehicle);
    }
  });

  it('keeps the endpoint of a subtype to its own rows', async () => {
    await expectOrder(app, '/cars', { sort: '-name' }, await found(app.em(), Car, {}, [{ name: 'desc' }]));
    await expectOrder(app, '/bikes', { sort: 'shout' }, ['4', '2']);
    await answer(app, app.get('/cars/2'), 404);
    await answer(app, app.delete('/vans/1'), 404);
    await answer(app, app.patch('/cars/2', { type: 'cars', id: '2' }), 404);
  });

  it.each([
    ['isType(cars)', ['1', '3']],
    ['not(isType(,vans))', ['1', '2', '4']],
    ["isType(,cars,greaterThan(seats,'2'))", ['3']],
    ["or(isType(,vans,equals(size,'12')),isType(,bikes,equals(size,'M')))", ['2', '3']],
    ["isType(,vans,equals(room,'15'))", ['3']],
    ["isType(,cars,equals(driver.id,'2'))", ['1', '3']],
    ['isType(tows,cars)', ['4']],
    ["isType(tows,bikes,equals(gears,'21'))", ['3']],
    ['has(owner.vehicles,isType(,bikes))', ['1', '2']],
  ])('filters by %s', async (filter, ids) => {
    expect(await app.ids('/vehicles', { filter })).toEqual(ids);
  });

  it('includes and selects the fields of subtypes', async () => {
    const query = {
      include: 'vehicles.driver,vehicles.tows',
      'fields[vehicles]': 'name',
      'fields[cars]': 'seats,driver',
    };
    const { included } = await answer(app, app.get('/owners/1', query));
    expect(identifiers(included).sort()).toEqual(['bikes/2', 'cars/1', 'owners/2']);
    expect(included.find(({ type }) => type === 'cars').attributes).toEqual({ seats: 2 });
    expect(included.find(({ type }) => type === 'bikes').attributes).toEqual({ name: 'Racer' });
    expect(identifiers(await read('/owners/2/relationships/drives'))).toEqual(['cars/1', 'vans/3']);
    expect((await read('/bikes/4')).relationships.tows.data).toEqual(ref('vans', 3));
  });

  it('creates, changes and deletes a subtype through the base', async () => {
    const relationships = {
      driver: toOne('owners', 1),
      passengers: toMany('owners', 2),
      tows: toOne('bikes', 2),
    };
    const van = { type: 'vans', attributes: { name: ' New ', seats: 2, size: 1 }, relationships };
    const { data } = await answer(app, app.post('/vehicles', van), 201);
    expect(data).toMatchObject({ type: 'vans', attributes: { name: 'New', room: 3 } });
    expect(await app.em().findOne(Vehicle, 5)).toBeInstanceOf(Van);
    const attributes = { name: ' Newer ', seats: 4, size: 2 };
    const changed = await answer(app, app.patch('/vehicles/5', { type: 'vans', id: '5', attributes }));
    expect(changed.data.attributes).toMatchObject({ name: 'Newer', room: 6 });
    expect(await app.ids('/vans/5/passengers')).toEqual(['2']);
    expect(await app.ids('/vehicles', { filter: 'isType(,cars,has(passengers))' })).toEqual(['5']);
    await answer(app, app.delete('/vehicles/5'), 204);
    expect(await found(app.em(), Vehicle)).toEqual(['1', '2', '3', '4']);
  });

  it('changes a row of a subtype that is no resource', async () => {
    await answer(app, app.patch('/bikes/4', { type: 'bikes', id: '4', attributes: { gears: 5, size: 'L' } }));
    expect(await app.em().findOne(Tandem, 4)).toMatchObject({ gears: 5, size: 'L', riders: 2 });
  });

  it('refuses a change of type and a missing field of the subtype', async () => {
    await answer(app, app.post('/cars', { type: 'bikes', attributes: { name: 'X', gears: 1 } }), 409);
    await answer(app, app.patch('/vehicles/1', { type: 'vans', id: '1', attributes: { size: 1 } }), 404);
    const response = await app.post('/vehicles', { type: 'cars', attributes: { name: 'X' } });
    expect(pointersOf(response)).toEqual(['/data/attributes/seats']);
  });

  it('links to a base type by the type of the row or one above it', async () => {
    const wishes = [ref('cars', 3), ref('vehicles', 2), ref('cars', 1)];
    await answer(app, app.patch('/owners/1/relationships/wishes', wishes), 204);
    expect(identifiers(await read('/owners/1/wishes'))).toEqual(['cars/1', 'bikes/2', 'vans/3']);
    await answer(app, app.patch('/owners/1/relationships/wishes', [ref('cars', 2)]), 404);
    await answer(app, app.patch('/owners/2/relationships/vehicles', wishes), 204);
    expect(await found(app.em(), Vehicle, { owner: 2 })).toEqual(['1', '2', '3']);
    await answer(app, app.patch('/owners/1/relationships/drives', [ref('vans', 3)]), 204);
    expect(await app.ids('/owners/2/drives')).toEqual(['1']);
    await answer(app, app.delete('/cars/1'), 204);
    expect(await app.ids('/owners/1/wishes')).toEqual(['2', '3']);
  });

  it('holds the rule of a subtype wherever its base is reached', async () => {
    const grow = { type: 'vans', id: '3', attributes: { seats: 12 } };
    await answer(app, app.patch('/vehicles/3', grow), 403);
    await answer(app, app.as({}).patch('/vehicles/3', grow));
    const { data, meta } = await answer(app, app.get('/vehicles'));
    expect([idsOf(data), meta.total, data[2].relationships.tows.data]).toEqual([['1', '2', '4'], 3, null]);
    expect(await app.ids('/owners', { filter: 'has(vehicles)' })).toEqual(['1']);
    await answer(app, app.delete('/vehicles/3'), 404);
  });
});

describe.each([{ discriminatorColumn: 'kind', abstract: true }, { inheritance: 'tpt' as const }])(
  'siblings under %j',
  (strategy) => {
    @Embeddable()
    class Size {
      @Property() width!: number;
    }
    @Entity(strategy)
    @Resource({ exposeAll: true })
    abstract class Asset {
      @PrimaryKey({ type: 'uuid', defaultRaw: 'gen_random_uuid()' }) id!: string;
      @Property() title!: string;
      @Property({ version: true }) version!: number;
    }
    @Entity()
    @Resource()
    class Picture extends Asset {
      @Enum({ items: ['png', 'jpeg'] }) format!: string;
      @Embedded(() => Size) size!: Size;
      @ManyToOne(() => Picture, { nullable: true }) original?: Rel<Picture>;
    }
    @Entity()
    @Resource()
    class Sound extends Asset {
      @Enum({ items: ['flac'] }) format!: string;
      @Property({ nullable: true }) recordedAt?: Date;
      @ManyToOne(() => Sound, { nullable: true }) original?: Rel<Sound>;
    }
    const app = useApp({ entities: [Size, Asset, Picture, Sound] });
    const create = (type, attributes, relationships?) =>
      app.post('/assets', { type, attributes, relationships });

    it('keep their own versions of a field with one name', async () => {
      const kinds = {
        pictures: { format: 'png', size: { width: 3 } },
        sounds: { format: 'flac', recordedAt: null },
      };
      for (const [type, own] of Object.entries(kinds)) {
        const { data } = await answer(app, create(type, { title: `${type} 1`, ...own }), 201);
        const original = toOne(type, data.id);
        const copy = await answer(app, create(type, { title: `${type} 2`, ...own }, { original }), 201);
        expect(copy.data).toMatchObject({ attributes: own, relationships: { original } });
      }
      await answer(app, create('sounds', { title: 'X', format: 'png' }), 422);
      const { data } = await answer(app, app.get('/assets', { sort: 'title', include: 'original' }));
      expect(data.map(({ relationships }) => relationships.original.data?.id)).toEqual([
        undefined,
        data[0].id,
        undefined,
        data[2].id,
      ]);
      const filter = "isType(,pictures,equals(size.width,'3'))";
      expect(await app.ids('/assets', { filter, sort: 'title' })).toEqual(idsOf(data.slice(0, 2)));

      const attributes = { recordedAt: '2021-01-01T00:00:00.000001Z' };
      const changed = await answer(
        app,
        app.patch(`/assets/${data[2].id}`, { ...ref('sounds', data[2].id), attributes }),
      );
      expect(changed.data.attributes.version).toBe(2);
      expect(await app.ids('/sounds', { 'filter[recordedAt]': attributes.recordedAt })).toEqual([data[2].id]);
    });
  },
);

describe.each([{ discriminatorColumn: 'kind' }, { inheritance: 'tpt' as const }])(
  'an abstract base under %j',
  (strategy) => {
    @Entity({ abstract: true, name: 'Shape', ...strategy } as never)
    @Resource()
    abstract class Shape {
      @PrimaryKey() id!: number;
    }
    @Entity()
    @Resource()
    class Circle extends Shape {
      @Attr() @Property() radius!: number;
    }
    const app = useApp({ entities: [Shape, Circle] });

    it('is created only as a subtype', async () => {
      await answer(app, app.post('/shapes', { type: 'shapes' }), 409);
      await answer(app, app.post('/shapes', { type: 'circles', attributes: { radius: 1 } }), 201);
      expect((await answer(app, app.get('/shapes'))).data).toMatchObject([ref('circles', 1)]);
    });
  },
);

describe('a base that is not abstract, with a numeric discriminator of its own', () => {
  @Entity({ discriminatorColumn: 'level', discriminatorMap: { 1: 'Account', 2: 'Admin' } })
  @Resource({ exposeAll: true })
  class Account {
    @PrimaryKey() id!: number;
    @Property({ type: 'integer' }) level!: number;
  }
  @Entity()
  @Resource()
  class Admin extends Account {
    @Property({ type: 'json', nullable: true }) rights?: string[];
  }
  const app = useApp({ entities: [Account, Admin] });

  it('shows the discriminator, and never lets a client set it', async () => {
    await answer(app, app.post('/accounts', { type: 'accounts' }), 201);
    await answer(app, app.post('/accounts', { type: 'admins', attributes: { rights: ['all'] } }), 201);
    const { data } = await answer(app, app.get('/accounts'));
    expect(data.map(({ type, attributes }) => [type, attributes])).toEqual([
      ['accounts', { level: 1 }],
      ['admins', { level: 2, rights: ['all'] }],
    ]);
    expect(await app.ids('/accounts', { 'filter[level]': '2' })).toEqual(['2']);
    await answer(app, app.patch('/accounts/1', { ...data[0], attributes: { level: 2 } }), 403);
  });
});

describe('a mapped superclass', () => {
  @Entity({ abstract: true })
  abstract class Stamped {
    @PrimaryKey() id!: number;
    @Attr({ create: false }) @Property({ onCreate: () => 'server' }) author!: string;
  }
  @Entity()
  @Resource()
  class Memo extends Stamped {}
  @Entity()
  @Resource()
  class Letter extends Stamped {}
  const app = useApp({ entities: [Stamped, Memo, Letter] });

  it('lends its fields to resources that have nothing else in common', async () => {
    for (const type of ['memos', 'letters']) {
      const { data } = await answer(app, app.post(`/${type}`, { type }), 201);
      expect(data).toMatchObject({ id: '1', attributes: { author: 'server' } });
    }
  });
});
