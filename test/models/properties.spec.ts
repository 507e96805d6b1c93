// Properties that are more than a column: embeddables, formulas, custom types, accessors and getters.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Ref, type Rel, Type } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Enum,
  Formula,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { pointersOf, toOne } from '../support/client.js';
import { answer, expectOrder, found } from './differential.js';

@Embeddable()
class Position {
  @Property({ type: 'double' }) latitude!: number;
  @Property({ type: 'datetime', nullable: true }) measuredAt?: Date | null;
}

@Embeddable()
class Address {
  @Property({ length: 20 }) city!: string;
  @Property({ type: 'string', nullable: true }) postalCode?: string | null;
  @Embedded(() => Position, { nullable: true }) position?: Position | null;
  @Property({ type: 'string', hidden: true, nullable: true }) doorCode?: string;
}

class Colour {
  constructor(readonly rgb: number) {}
}

class ColourType extends Type<Colour | null, number | null> {
  override getColumnType = () => 'int';
  override convertToDatabaseValue = (colour) => (colour instanceof Colour ? colour.rgb : colour);
  override convertToJSValue = (rgb) => (typeof rgb === 'number' ? new Colour(rgb) : rgb);
  override toJSON = (colour) => `#${colour.rgb.toString(16).padStart(6, '0')}` as never;
  override fromJSON(json: unknown) {
    if (!/^#[0-9a-f]{6}$/.test(String(json))) throw new Error('No colour');
    return new Colour(parseInt(String(json).slice(1), 16));
  }
}

/** Text in code, and bytes in the table. SQL does the conversion. */
class PackedType extends Type<string, string> {
  override getColumnType = () => 'bytea';
  override convertToDatabaseValueSQL(key: string) {
    return `convert_to(${key}, 'utf8')`;
  }
  override convertToJSValueSQL(key: string) {
    return `convert_from(${key}, 'utf8')`;
  }
}

class ListType extends Type<string[], string> {
  override getColumnType = () => 'varchar(10)';
  override convertToDatabaseValue = (list) => (Array.isArray(list) ? list.join('|') : list);
  override convertToJSValue = (text) => (typeof text === 'string' ? text.split('|') : text);
}

@Entity()
@Resource()
class Shop {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @Attr() @Embedded(() => Address, { nullable: true }) address?: Address | null;
  @Attr() @Embedded(() => Address, { object: true, nullable: true }) billing?: Address | null;
  @Attr() @Embedded(() => Address, { array: true }) depots: Address[] = [];
  @HasMany() @OneToMany(() => Item, (item) => item.shop) items = new Collection<Item>(this);

  @Attr({ type: 'integer', requires: ['items'] })
  get stock(): number {
    return this.items.getItems().reduce((sum, item) => sum + item.count, 0);
  }
}

@Entity()
@Resource({ exposeAll: true })
class Item {
  @PrimaryKey() id!: number;
  @Property() count!: number;
  @Formula((columns) => `${columns.count} * 2`) doubled!: number;
  @Formula((columns) => `coalesce(${columns.count}, 0) > 2`, { lazy: true }) plenty!: boolean;
  @Property({ type: 'integer', generated: '(count + 1) stored' }) next!: number;
  @Property({ type: 'text', lazy: true, nullable: true }) story?: string;
  @Property({ type: 'text', lazy: true, ref: true, nullable: true }) manual?: Ref<string>;
  @Property({ hidden: true, default: 'secret' }) cost!: string;
  @Property({ type: ColourType, nullable: true }) colour?: Colour;
  @Property({ type: PackedType, nullable: true }) packed?: string;
  @Property({ type: ListType, nullable: true }) sizes?: string[];
  @Enum({ items: ['low', 'normal', 'high'], customOrder: ['low', 'normal', 'high'], nullable: true })
  priority?: string;
  @Property({ version: true }) version!: number;
  @HasOne() @ManyToOne(() => Shop, { nullable: true }) shop?: Rel<Shop>;
}

@Embeddable({ abstract: true, discriminatorColumn: 'kind' })
abstract class Payment {
  @Enum({ items: ['card', 'transfer'] }) kind!: string;
}
@Embeddable({ discriminatorValue: 'card' })
class Card extends Payment {
  @Property({ length: 4 }) lastDigits!: string;
  @Property({ hidden: true, nullable: true }) token?: string;
}
@Embeddable({ discriminatorValue: 'transfer' })
class Transfer extends Payment {
  @Property() account!: string;
}

@Entity()
@Resource({ exposeAll: true })
class Person {
  @PrimaryKey() id!: number;
  @Property({ type: 'string', accessor: 'email' }) private _email!: string;
  @Embedded(() => [Card, Transfer], { nullable: true }) payment?: Card | Transfer;

  get email() {
    return this._email;
  }
  set email(email: string) {
    this._email = email.toLowerCase();
  }
  @Property({ type: 'string', persist: false })
  get domain() {
    return this._email?.split('@')[1];
  }
}

const position = (latitude, measuredAt: string | null = null) => ({ latitude, measuredAt });
const ADDRESSES = [
  { city: 'Oslo', postalCode: '0150', position: position(59.9, '2021-01-01T10:00:00.000Z') },
  { city: 'Lima', postalCode: null, position: position(-12, '2020-01-01T10:00:00.000Z') },
  null,
  { city: 'Accra', postalCode: 'GA', position: null },
  { city: 'Lima', postalCode: '15', position: position(100) },
];

const app = useApp({ entities: [Shop, Item, Person, Address, Position, Payment, Card, Transfer] });
const create = async (type, attributes, relationships?) =>
  (await answer(app, app.post(`/${type}`, { type, attributes, relationships }), 201)).data;
const change = async (type, id, attributes) =>
  (await answer(app, app.patch(`/${type}/${id}`, { type, id, attributes }))).data;

describe.each(['address', 'billing'])('the embeddable %s', (name) => {
  const fill = async () => {
    for (const address of ADDRESSES) await create('shops', { name: 'Shop', [name]: address });
  };

  it('is an object, which a PATCH replaces', async () => {
    await fill();
    const { data } = await answer(app, app.get('/shops'));
    expect(data.map(({ attributes }) => attributes[name])).toEqual(ADDRESSES);
    for (const address of ADDRESSES)
      expect((await change('shops', '4', { [name]: address })).attributes[name]).toEqual(address);
  });

  it('is filtered and sorted by its members, as by em.find', async () => {
    await fill();
    for (const [filter, where] of [
      [`equals(${name}.city,'Lima')`, { city: 'Lima' }],
      [`equals(${name}.postalCode,null)`, { postalCode: null }],
      [`greaterThan(${name}.position.latitude,'9')`, { position: { latitude: { $gt: 9 } } }],
      [`equals(${name},null)`, null],
    ] as const)
      expect(await app.ids('/shops', { filter })).toEqual(await found(app.em(), Shop, { [name]: where }));
    expect(await app.ids('/shops', { [`filter[${name}][city]`]: 'Oslo' })).toEqual(['1']);
    expect(await app.ids('/shops', { filter: `equals(${name}.position,null)` })).toEqual(['3', '4']);
    const order = await found(app.em(), Shop, {}, [{ [name]: { city: 'desc' } }]);
    await expectOrder(app, '/shops', { sort: `-${name}.city` }, order);
    await expectOrder(app, '/shops', { sort: `${name}.position.latitude` }, ['2', '1', '5', '3', '4']);
    await expectOrder(app, '/shops', { sort: `${name}.position.measuredAt` }, ['2', '1', '3', '4', '5']);
    await create('items', { count: 1 }, { shop: toOne('shops', 2) });
    expect(await app.ids('/items', { filter: `equals(shop.${name}.city,'Lima')` })).toEqual(['1']);
  });

  it('never shows a hidden member, and keeps it through a change', async () => {
    const em = app.em();
    em.create(Shop, { name: 'Shop', [name]: { city: 'Oslo', doorCode: '1234' } } as never);
    await em.flush();
    const { attributes } = await change('shops', '1', { [name]: { city: 'Rome' } });
    expect(attributes[name]).toEqual({ city: 'Rome', postalCode: null, position: null });
    expect((await app.em().findOneOrFail(Shop, 1))[name].doorCode).toBe('1234');
    await answer(app, app.get('/shops', { filter: `equals(${name}.doorCode,'1234')` }), 400);
  });

  it.each([[{}], [{ city: 'x'.repeat(21) }], [{ city: 'Oslo', doorCode: '1' }], ['Oslo']])(
    'refuses %j',
    async (address) => {
      const response = await app.post('/shops', {
        type: 'shops',
        attributes: { name: 'S', [name]: address },
      });
      expect([response.status, pointersOf(response)]).toEqual([422, [`/data/attributes/${name}`]]);
    },
  );
});

it('holds an array of embeddables', async () => {
  const depots = ADDRESSES.filter(Boolean);
  expect((await create('shops', { name: 'Shop', depots })).attributes.depots).toEqual(depots);
  expect((await change('shops', '1', { depots: [] })).attributes.depots).toEqual([]);
});

describe('a polymorphic embeddable', () => {
  it('has the members of the variant that its discriminator names', async () => {
    const card = { kind: 'card', lastDigits: '4242' };
    const transfer = { kind: 'transfer', account: 'NO93' };
    expect((await create('people', { email: 'a@b', payment: card })).attributes.payment).toEqual(card);
    expect((await app.em().findOneOrFail(Person, 1)).payment).toBeInstanceOf(Card);
    expect(await app.ids('/people', { filter: "equals(payment.kind,'card')" })).toEqual(['1']);
    await app.sql("update $schema.person set payment_token = 'secret'");
    expect((await answer(app, app.get('/people/1'))).data.attributes.payment).toEqual(card);
    expect((await change('people', '1', { payment: transfer })).attributes.payment).toEqual(transfer);
    expect(await app.ids('/people', { filter: "equals(payment.account,'NO93')" })).toEqual(['1']);
  });

  it.each([
    [{ kind: 'cash' }],
    [{ kind: 'card' }],
    [{ kind: 'card', lastDigits: '1', account: 'x' }],
    [{ kind: 'card', lastDigits: '1', token: 'x' }],
    ['card'],
  ])('refuses %j', async (payment) => {
    await answer(app, app.post('/people', { type: 'people', attributes: { email: 'a@b', payment } }), 422);
  });
});

it('reads formulas and generated columns, and never writes them', async () => {
  for (const count of [3, 1, 2]) await create('items', { count });
  const { attributes } = await change('items', '2', { count: 5, doubled: 2 });
  expect(attributes).toMatchObject({ doubled: 10, plenty: true, next: 6, version: 2 });
  await expectOrder(
    app,
    '/items',
    { sort: 'doubled' },
    await found(app.em(), Item, {}, [{ doubled: 'asc' }]),
  );
  expect(await app.ids('/items', { 'filter[plenty]': 'true', 'filter[next]': 'gt:4' })).toEqual(['2']);
  await answer(app, app.patch('/items/1', { type: 'items', id: '1', attributes: { next: 9 } }), 403);
});

it('reads and writes lazy properties, and leaves out hidden ones', async () => {
  const { attributes } = await create('items', { count: 1, story: 'Once', manual: 'Press' });
  expect(attributes).toMatchObject({ story: 'Once', manual: 'Press' });
  expect(attributes).not.toHaveProperty('cost');
  for (const text of ['Pull', null, 'Push'])
    expect((await change('items', '1', { manual: text, story: text })).attributes).toMatchObject({
      manual: text,
      story: text,
    });
  await create('items', { count: 1 });
  expect((await change('items', '2', { manual: 'New' })).attributes.manual).toBe('New');
  expect(await app.ids('/items', { 'filter[manual]': 'Push' })).toEqual(['1']);
});

it('goes through a custom type in answers, bodies, filters and cursors', async () => {
  const rows = [
    { colour: '#ff0000', packed: 'żółć', sizes: ['s', 'm'] },
    { colour: '#0000ff', packed: 'a\\b', sizes: ['l'] },
    { colour: null, packed: null, sizes: null },
  ];
  for (const row of rows) expect((await create('items', { count: 1, ...row })).attributes).toMatchObject(row);
  expect((await app.em().findOneOrFail(Item, 1)).colour).toEqual(new Colour(0xff0000));
  expect(await app.ids('/items', { filter: "lessThan(colour,'#00ff00')" })).toEqual(['2']);
  expect(await app.ids('/items', { filter: "any(packed,'żółć','x')" })).toEqual(['1']);
  for (const name of ['colour', 'packed', 'sizes'])
    await expectOrder(app, '/items', { sort: name }, await found(app.em(), Item, {}, [{ [name]: 'asc' }]));
  for (const wrong of [{ colour: 'red' }, { sizes: ['far too long'] }, { packed: { a: 1 } }])
    await answer(app, app.post('/items', { type: 'items', attributes: { count: 1, ...wrong } }), 422);
});

it('sorts by a custom order as em.find does', async () => {
  for (const priority of ['high', null, 'low', 'normal', 'low'])
    await create('items', { count: 1, priority });
  const order = await found(app.em(), Item, {}, [{ priority: 'asc' }]);
  expect(order).toEqual(['3', '5', '4', '1', '2']);
  await expectOrder(app, '/items', { sort: 'priority' }, order);
});

it('goes through accessors', async () => {
  const { attributes } = await create('people', { email: 'Ann@Example.com' });
  expect(attributes).toEqual({ email: 'ann@example.com', domain: 'example.com', payment: null });
  expect(await app.ids('/people', { 'filter[email]': 'ann@example.com' })).toEqual(['1']);
  await answer(app, app.get('/people', { sort: 'domain' }), 400);
});

it('refuses a stale version', async () => {
  await create('items', { count: 1 });
  await change('items', '1', { count: 2, version: 1 });
  await answer(
    app,
    app.patch('/items/1', { type: 'items', id: '1', attributes: { count: 3, version: 1 } }),
    409,
  );
});

it('computes a getter from the relationships that it requires', async () => {
  await create('shops', { name: 'Shop' });
  for (const count of [3, 4]) await create('items', { count }, { shop: toOne('shops', 1) });
  const { included } = await answer(app, app.get('/items', { include: 'shop' }));
  expect(included[0].attributes.stock).toBe(7);
  expect(included[0].relationships.items.data).toBeUndefined();
});
