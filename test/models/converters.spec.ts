// Converters, id converters, custom filters and custom filter functions.
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { describe, expect, it } from '@jest/globals';
import { Collection, DateType, type Rel, Type } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Enum,
  ManyToMany,
  ManyToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import {
  Attr,
  type Converter,
  type FilterFunction,
  type FilterRewrite,
  HasMany,
  HasOne,
  type IdConverter,
  type JsonApiOptions,
  Resource,
} from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { idsOf, pointersOf, ref, toMany, toOne } from '../support/client.js';
import { answer, expectLinksToWork, expectOrder } from './differential.js';

const dollars: Converter<number, string> = {
  encode: (cents) => `$${(cents / 100).toFixed(2)}`,
  decode(text) {
    if (!/^\$\d+\.\d\d$/.test(text)) throw new Error('Write an amount such as $12.50.');
    return Number(text.replace(/\D/g, ''));
  },
};

const minutes: Converter<number, number> = {
  type: 'number',
  encode: (seconds) => Math.round(seconds / 60),
  decode: (given) => given * 60,
};

const unixTime: Converter<Date, number> = {
  type: 'integer',
  encode: (date) => Math.floor(date.getTime() / 1000),
  decode: (seconds) => new Date(seconds * 1000),
};

enum Status {
  Draft,
  Live,
}
const statusName: Converter<Status, string> = {
  encode: (status) => Status[status],
  decode: (name) => Status[name],
};

const secret = randomBytes(32);
const encrypted: Converter<Buffer, string> = {
  encode(stored) {
    const cipher = createDecipheriv('aes-256-gcm', secret, stored.subarray(0, 12));
    cipher.setAuthTag(stored.subarray(-16));
    return Buffer.concat([cipher.update(stored.subarray(12, -16)), cipher.final()]).toString();
  },
  decode(text) {
    const nonce = randomBytes(12);
    const cipher = createCipheriv('aes-256-gcm', secret, nonce);
    return Buffer.concat([nonce, cipher.update(text), cipher.final(), cipher.getAuthTag()]);
  },
};

const hashed: IdConverter = {
  encode: (key) => `p_${(BigInt(key) ^ 0x5bd1e995n).toString(16)}`,
  decode: (id) => String(BigInt(`0x${id.slice(2)}`) ^ 0x5bd1e995n),
};

const substring: FilterRewrite = (test) =>
  test.kind === 'equals' && test.right.kind === 'value'
    ? { kind: 'containsIgnoreCase', path: test.left.path, text: String(test.right.value) }
    : test;

const ignoreCase: FilterRewrite = (test) =>
  test.kind === 'equals' && test.right.kind === 'value'
    ? { kind: 'equalsIgnoreCase', path: test.left.path, text: String(test.right.value) }
    : test;

const matches: FilterFunction = {
  sql: (field, words) => `to_tsvector('english', ${field}) @@ websearch_to_tsquery('english', ${words})`,
};

@Embeddable()
class Offer {
  @Property() code!: string;
  @Property() endsAt!: Date;
}

@Entity()
@Resource({ idConverter: hashed })
class Product {
  @PrimaryKey() id!: number;
  @Attr({ filter: substring }) @Property() name!: string;
  @Attr({ converter: dollars }) @Property() price!: number;
  @Attr() @Property({ type: 'text', nullable: true }) description?: string | null;
  @Attr({ converter: minutes }) @Property({ type: 'integer', nullable: true }) duration?: number | null;
  @Attr({ converter: statusName }) @Enum({ items: [0, 1], nullable: true }) status?: Status;
  @Attr() @Property({ type: 'datetime', nullable: true }) addedAt?: Date | null;
  @Attr() @Property({ type: DateType, array: true, nullable: true }) soldOn?: string[] | null;
  @Attr() @Embedded(() => Offer, { nullable: true }) offer?: Offer | null;
  @Attr({ converter: encrypted, filter: false, sort: false })
  @Property({ type: 'blob', nullable: true })
  note?: Buffer | null;
  @HasOne() @ManyToOne(() => Product, { nullable: true }) replaces?: Rel<Product>;
  @HasMany() @ManyToMany(() => Product) extras = new Collection<Product>(this);
}

const options: JsonApiOptions = {
  valueTypes: [
    { type: 'timestamp', converter: unixTime },
    { type: 'text', filter: ignoreCase },
  ],
  filterFunctions: { matches },
};

const slashed: Converter<string, string> = {
  encode: (day) => day.replaceAll('-', '/'),
  decode: (text) => text.replaceAll('/', '-'),
};

const app = useApp({
  entities: [Product, Offer],
  options: {
    ...options,
    valueTypes: [...options.valueTypes!, { type: 'date', converter: slashed }],
    filterFunctions: {
      ...options.filterFunctions,
      hasDay: { types: ['array'], sql: (field, day) => `${day} = any(${field})` },
      hasLength: { values: 2, sql: (field, least, most) => `length(${field}) between ${least} and ${most}` },
    },
  },
  async seed(em) {
    await em.insertMany(Product, [
      {
        name: 'Red kettle',
        price: 1250,
        description: 'Boils water quickly',
        duration: 61,
        addedAt: new Date(2500),
      },
      {
        name: 'Teapot',
        price: 900,
        description: 'For boiling tea',
        duration: 59,
        addedAt: new Date(2400),
        replaces: 1,
      },
      { name: 'Mug', price: 10000, description: null, duration: 60, addedAt: null, replaces: 1 },
    ]);
  },
});
const [one, two, three, four] = ['1', '2', '3', '4'].map(hashed.encode);
const create = (attributes, relationships?) =>
  app.post('/products', {
    type: 'products',
    attributes: { name: 'New', price: '$1.00', ...attributes },
    relationships,
  });

describe('a converter', () => {
  it('holds in bodies and answers', async () => {
    const attributes = { price: '$0.05', duration: 2, status: 'Draft', addedAt: 86400, note: 'Fragile' };
    expect((await answer(app, create(attributes), 201)).data.attributes).toMatchObject(attributes);
    const stored = await app.em().findOneOrFail(Product, 4);
    expect(stored).toMatchObject({ price: 5, duration: 120, status: 0, addedAt: new Date('1970-01-02') });
    expect(stored.note!.toString()).not.toContain('Fragile');
  });

  it('holds in filter values', async () => {
    expect(await app.ids('/products', { filter: "greaterThan(price,'$10.00')" })).toEqual([one, three]);
    expect(await app.ids('/products', { 'filter[price]': '$9.00,$100.00' })).toEqual([two, three]);
    expect(await app.ids('/products', { 'filter[replaces.addedAt]': 'gt:2' })).toEqual([two, three]);
    for (const filter of [
      "equals(price,'900')",
      "equals(status,'Gone')",
      "equals(duration,'0.001')",
      "lessThan(addedAt,'999999999999999')",
    ])
      await answer(app, app.get('/products', { filter }), 400);
  });

  it('pages by the stored value, even where it rounds', async () => {
    await expectOrder(app, '/products', { sort: 'price' }, [two, one, three]);
    await expectOrder(app, '/products', { sort: 'duration' }, [two, three, one]);
    await expectOrder(app, '/products', { sort: 'addedAt' }, [two, one, three]);
  });

  it('changes nothing when a rounded value is sent back', async () => {
    const { data } = await answer(app, app.get(`/products/${one}`));
    await answer(app, app.patch(`/products/${one}`, data));
    expect(await app.em().findOne(Product, 1)).toMatchObject({ duration: 61, addedAt: new Date(2500) });
  });

  it.each([
    ['price', '12'],
    ['price', 12],
    ['price', '$99999999999.00'],
    ['duration', 0.001],
    ['status', 'Gone'],
    ['addedAt', 1e15],
  ])('refuses %s = %j', async (name, value) => {
    const response = await create({ [name]: value });
    expect([response.status, pointersOf(response)]).toEqual([422, [`/data/attributes/${name}`]]);
  });

  it('gives its message to the client', async () => {
    expect((await create({ price: '12' })).body.errors[0].detail).toContain(
      'Write an amount such as $12.50.',
    );
  });
});

describe('an id converter', () => {
  it('holds in URLs, bodies, linkage and links', async () => {
    const relationships = { replaces: toOne('products', two), extras: toMany('products', one, three) };
    const response = await create({}, relationships);
    expect(response.headers.location).toMatch(new RegExp(`/products/${four}$`));
    const { data } = await answer(app, app.get(`/products/${four}`, { include: 'extras' }));
    expect(data).toMatchObject({ id: four, relationships });
    await expectLinksToWork(app, data);
  });

  it('holds in filters and cursors', async () => {
    expect(await app.ids('/products', { 'filter[id]': `${one},${three}` })).toEqual([one, three]);
    expect(await app.ids('/products', { 'filter[replaces]': one })).toEqual([two, three]);
    await expectOrder(app, '/products', { sort: 'replaces.id' }, [two, three, one]);
    const { links } = await answer(app, app.get('/products', { 'page[after]': '', 'page[size]': '1' }));
    const cursor = Buffer.from(new URL(links.next).searchParams.get('page[after]')!, 'base64url').toString();
    expect([cursor.includes(one), cursor.includes('"1"')]).toEqual([true, false]);
  });

  it('holds in atomic operations', async () => {
    const added = { type: 'products', lid: 'new' };
    await answer(
      app,
      app.atomic(
        { op: 'add', data: { ...added, attributes: { name: 'New', price: '$1.00' } } },
        { op: 'add', ref: { ...ref('products', one), relationship: 'extras' }, data: [added] },
        { op: 'remove', ref: ref('products', two) },
        { op: 'remove', href: `/api/products/${three}` },
      ),
    );
    const { data } = await answer(app, app.get('/products', { include: 'extras' }));
    expect([idsOf(data), data[0].relationships.extras.data]).toEqual([[one, four], [ref('products', four)]]);
  });

  it.each(['1', 'p_zz', one.toUpperCase(), 'p_ffffffffffffffffff'])('finds nothing for %s', async (id) => {
    await answer(app, app.get(`/products/${id}`), 404);
    await answer(app, create({}, { replaces: toOne('products', id) }), 404);
    await answer(app, app.atomic({ op: 'remove', ref: ref('products', id) }), 404);
  });
});

describe('a custom filter', () => {
  it('rewrites the tests on one attribute, in both syntaxes and through a path', async () => {
    expect(await app.ids('/products', { 'filter[name]': 'KETT' })).toEqual([one]);
    expect(await app.ids('/products', { filter: "equals(replaces.name,'red')" })).toEqual([two, three]);
    expect(await app.ids('/products', { 'filter[name]': 'ne:e' })).toEqual([three]);
  });

  it('rewrites the tests on a value type, members of embeddables too', async () => {
    expect(await app.ids('/products', { 'filter[description]': 'FOR BOILING TEA' })).toEqual([two]);
    expect(await app.ids('/products', { filter: 'equals(description,null)' })).toEqual([three]);
    await answer(app, create({ offer: { code: 'Sale', endsAt: 60 } }), 201);
    expect(await app.ids('/products', { 'filter[offer.code]': 'SALE' })).toEqual([four]);
  });
});

it('converts a value type inside embeddables and arrays', async () => {
  const attributes = { offer: { code: 'Sale', endsAt: 60 }, soldOn: ['2021/01/31'] };
  expect((await answer(app, create(attributes), 201)).data.attributes).toMatchObject(attributes);
  expect(await app.ids('/products', { 'filter[offer.endsAt]': '60' })).toEqual([four]);
  expect(await app.ids('/products', { filter: "hasDay(soldOn,'2021-01-31')" })).toEqual([four]);
  await expectOrder(app, '/products', { sort: 'offer.endsAt' }, [four, one, two, three]);
});

describe('a filter function', () => {
  it.each([
    ["matches(description,'boiled')", [one, two]],
    ["matches(description,'boil -tea')", [one]],
    ["not(matches(description,'water'))", [two, three]],
    ["matches(replaces.description,'water')", [two, three]],
    ["matches(description,'''); drop table product; --')", []],
    ["hasLength(name,'3','6')", [two, three]],
  ])('runs %s', async (filter, ids) => {
    expect(await app.ids('/products', { filter })).toEqual(ids);
  });

  it.each([
    "matches(price,'1')",
    'matches(description)',
    "matches(soldOn,'1')",
    "matches(offer,'1')",
    "hasLength(name,'a','b')",
  ])('refuses %s', async (filter) => {
    await answer(app, app.get('/products', { filter }), 400);
  });
});

describe('a converter for the class of the values', () => {
  class Money {
    constructor(readonly cents: number) {}
  }
  class MoneyType extends Type<Money, number> {
    override getColumnType = () => 'int';
    override convertToDatabaseValue = (money) => money?.cents ?? money;
    override convertToJSValue = (cents) => (typeof cents === 'number' ? new Money(cents) : cents);
  }
  const money: Converter<Money, string> = {
    encode: ({ cents }) => dollars.encode(cents),
    decode: (text) => new Money(dollars.decode(text)),
  };

  describe.each([Money, MoneyType])('%p', (type) => {
    @Entity()
    @Resource({ exposeAll: true })
    class Fee {
      @PrimaryKey() id!: number;
      @Property({ type: MoneyType }) amount!: Money;
      @Property({ nullable: true }) dueAt?: Date;
    }
    const valueTypes = [
      { type, converter: money },
      { type: Date, converter: unixTime },
    ];
    const app = useApp({ entities: [Fee], options: { valueTypes } });

    it('holds in bodies, answers, filters and cursors', async () => {
      for (const amount of ['$10.00', '$9.00']) {
        const attributes = { amount, dueAt: 60 };
        expect(
          (await answer(app, app.post('/fees', { type: 'fees', attributes }), 201)).data.attributes,
        ).toEqual(attributes);
      }
      expect(await app.ids('/fees', { 'filter[amount]': 'lt:$9.50' })).toEqual(['2']);
      await expectOrder(app, '/fees', { sort: 'amount' }, ['2', '1']);
      await answer(app, app.post('/fees', { type: 'fees', attributes: { amount: '$99999999999.00' } }), 422);
    });
  });
});
