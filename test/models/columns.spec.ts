// Each kind of column: written through HTTP, read back, filtered, sorted and paged.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { ArrayType, BigIntType, BooleanType, DateTimeType, DecimalType } from '@mikro-orm/core';
import { Entity, Enum, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { defineResource, Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { pointersOf } from '../support/client.js';
import { answer, expectOrder, found, literal } from './differential.js';

const nullable = true;

@Entity()
@Resource({ exposeAll: true })
class Reading {
  @PrimaryKey() id!: number;
  @Property({ type: 'boolean', nullable }) flag?: boolean;
  @Property({ type: 'smallint', nullable }) small?: number;
  @Property({ type: 'integer', nullable }) whole?: number;
  @Property({ type: 'float', nullable }) single?: number;
  @Property({ type: 'double', nullable }) double?: number;
  @Property({ type: 'decimal', precision: 30, scale: 10, nullable }) exact?: string;
  @Property({ type: new DecimalType('number'), precision: 8, scale: 2, nullable }) price?: number;
  @Property({ columnType: 'numeric', nullable }) free?: string;
  @Property({ type: 'bigint', nullable }) big?: bigint;
  @Property({ type: new BigIntType('string'), nullable }) bigText?: string;
  @Property({ type: new BigIntType('number'), nullable }) bigNumber?: number;
  @Property({ type: 'text', nullable }) text?: string;
  @Property({ type: 'character', length: 3, nullable }) code?: string;
  @Property({ type: 'uuid', nullable }) token?: string;
  @Property({ type: 'date', nullable }) day?: string;
  @Property({ columnType: 'date', nullable }) dayAsDate?: Date;
  @Property({ type: 'time', nullable }) clock?: string;
  @Property({ type: 'time', columnType: 'time(3)', nullable }) lap?: string;
  @Property({ columnType: 'timetz', nullable }) zonedClock?: string;
  @Property({ nullable }) instant?: Date;
  @Property({ columnType: 'timestamp', nullable }) local?: Date;
  @Property({ length: 0, nullable }) second?: Date;
  @Property({ type: 'interval', nullable }) span?: unknown;
  @Property({ columnType: 'interval', nullable }) spanText?: string;
  @Enum({ items: ['low', 'high', "o'clock"], nullable }) level?: string;
  @Enum({ items: [1, 2, 30], nullable }) rank?: number;
  @Enum({ items: ['small', 'large', 'huge'], nativeEnumName: 'size', nullable }) size?: string;
  @Property({ type: 'blob', nullable }) bytes?: Buffer;
  @Property({ type: 'uint8array', nullable }) octets?: Uint8Array;
  @Property({ columnType: 'inet', nullable }) address?: string;
  @Property({ type: 'json', nullable }) data?: unknown;
  @Property({ type: 'json', columnType: 'json', nullable }) plainJson?: unknown;
  @Property({ type: 'string[]', nullable }) words?: string[];
  @Property({ type: new ArrayType(Number), columnType: 'int[]', nullable }) numbers?: number[];
  @Property({ type: BigIntType, array: true, nullable }) bigs?: bigint[];
  @Property({ type: DateTimeType, array: true, nullable }) instants?: Date[];
  @Property({ type: BooleanType, array: true, nullable }) flags?: boolean[];
  @Property({ type: 'number[]', nullable }) loose?: number[];
  @Property({
    type: new ArrayType(
      (text) => new Date(text),
      (date) => date.toISOString(),
    ),
    columnType: 'timestamptz[]',
    nullable,
  })
  dates?: Date[];
  @Enum({ items: ['a', 'b c'], array: true, nullable }) marks?: string[];
  @Enum({ items: ['red', 'green'], array: true, nativeEnumName: 'colour', nullable }) colours?: string[];

  get seen() {
    return true;
  }
}

/** A getter makes this view read instances, where the other reads bare columns. */
const instances = defineResource(Reading, { type: 'instances', attributes: { seen: true } });

const INSTANTS = [
  '0001-01-01T00:00:00.000Z',
  '0099-06-01T00:00:00.000Z',
  '1883-11-18T12:00:00.000Z',
  '2021-03-28T01:30:00.123Z',
  '9999-12-31T23:59:59.999Z',
];
const DAYS = ['0001-01-01', '1969-12-31', '2024-02-29', '9999-12-31'];
const BIGS = ['-9223372036854775808', '0', '9007199254740993', '9223372036854775807'];
const SPANS = ['P-1D', 'PT0S', 'PT0.000001S', 'PT1H30M', 'P1DT-2H', 'P1Y2M3DT4H5M6.5S'];
const BYTES = ['', 'AA==', 'AFwn/w==', '/w=='];

/** Values that come back as they were sent. */
const ORDERED = {
  flag: [false, true],
  small: [-32768, 0, 32767],
  whole: [-2147483648, 0, 2147483647],
  single: [-3.4e38, 0, 0.1, 1.5],
  double: [-1.7976931348623157e308, 0, 5e-324, 0.1, 0.30000000000000004, 1e21],
  exact: [
    '-99999999999999999999.9999999999',
    '0.0000000000',
    '0.0000000001',
    '12345678901234567890.1234567891',
  ],
  price: ['-999999.99', '0.00', '0.10'],
  free: ['-1', '0.000000000000000000001', '123456789012345678901234567890'],
  big: BIGS,
  bigText: BIGS,
  bigNumber: ['-9007199254740991', '0', '9007199254740991'],
  text: ['', ' ', "it's ? $1 \\ \\? %_", 'null', '日本語 😀', '2021-01-01', '{"a":1}'],
  code: ['abc', 'xyz'],
  token: ['00000000-0000-0000-0000-000000000000', 'ffffffff-ffff-ffff-ffff-ffffffffffff'],
  day: DAYS,
  dayAsDate: DAYS,
  clock: ['00:00:00', '23:59:59'],
  lap: ['00:00:00', '00:00:00.001', '23:59:59.999'],
  zonedClock: ['12:00:00+05:30', '12:00:00+00:00', '12:00:00-08:00'],
  instant: INSTANTS,
  local: INSTANTS,
  second: ['2021-01-01T00:00:01.000Z'],
  span: SPANS,
  spanText: SPANS,
  level: ['high', 'low', "o'clock"],
  rank: [1, 2, 30],
  size: ['small', 'large', 'huge'],
  bytes: BYTES,
  octets: BYTES,
  address: ['10.0.0.2', '10.0.0.10', '::1'],
};
const JSONS = [{}, [], 0, false, '', 'text', '123', '{"a":1}', [null, [1]], { a: { "b'?": ['\\', null] } }];
const UNORDERED = {
  data: JSONS,
  plainJson: JSONS,
  words: [[], [''], ['a,b', '{c}', '"', '\\', "'", '?'], ['NULL', 'null'], [' padded ', 'a b'], ['a,\n\tb']],
  numbers: [[], [-2147483648, 0]],
  loose: [[], [1.5, -2]],
  dates: [[], INSTANTS.slice(3)],
  bigs: [[], BIGS],
  instants: [[], INSTANTS],
  flags: [[], [true, false]],
  marks: [[], ['b c', 'a']],
  colours: [[], ['green', 'red']],
};

const app = useApp({ entities: [Reading], options: { resources: [Reading, instances] } }, { readOnly: true });
const create = (attributes) => app.post('/readings', { type: 'readings', attributes });
const change = (id, attributes) => app.patch(`/readings/${id}`, { type: 'readings', id, attributes });

describe.each(Object.entries<unknown[]>({ ...ORDERED, ...UNORDERED }))('%s', (name, values) => {
  beforeAll(() => app.reset());
  const rows = [...values, null];

  it('comes back as it was sent', async () => {
    for (const value of rows) {
      const { data } = await answer(app, create({ [name]: value }), 201);
      expect(data.attributes[name]).toEqual(value);
    }
    for (const path of ['/readings', '/instances']) {
      const { data } = await answer(app, app.get(path, { 'page[size]': '20' }));
      expect(data.map(({ attributes }) => attributes[name])).toEqual(rows);
    }
  });

  it('is not written when it is sent back', async () => {
    app.statements.length = 0;
    for (const [index, value] of rows.entries()) await answer(app, change(`${index + 1}`, { [name]: value }));
    expect(app.statements.filter((sql) => sql.startsWith('update'))).toEqual([]);
  });

  if (name in ORDERED) {
    it('is filtered as the database compares it', async () => {
      const order = await found(app.em(), Reading, { [name]: { $ne: null } }, [{ [name]: 'asc' }]);
      for (const [index, value] of values.entries()) {
        const id = `${index + 1}`;
        const matching = (test) =>
          app.ids('/readings', { filter: `${test}(${name},${literal(value)})`, sort: name });
        expect(await matching('equals')).toEqual([id]);
        expect(await matching('lessThan')).toEqual(order.slice(0, order.indexOf(id)));
      }
      const filter = `any(${name},${values.map(literal)})`;
      expect(await app.ids('/readings', { filter, sort: name })).toEqual(order);
    });

    it('sorts as em.find does, also by cursor', async () => {
      const order = await found(app.em(), Reading, {}, [{ [name]: 'desc' }]);
      await expectOrder(app, '/readings', { sort: `-${name}` }, order);
    });
  } else {
    it('cannot be compared or sorted', async () => {
      await answer(app, app.get('/readings', { sort: name }), 400);
      await answer(app, app.get('/readings', { filter: `equals(${name},'1')` }), 400);
    });
  }

  it('can be null, and can change', async () => {
    const id = `${rows.length}`;
    expect(await app.ids('/readings', { filter: `equals(${name},null)` })).toEqual([id]);
    for (const value of rows)
      expect((await answer(app, change(id, { [name]: value }))).data.attributes[name]).toEqual(value);
  });
});

it.each([
  ['instant', '2021-06-01 12:00+05:30', '2021-06-01T06:30:00.000Z'],
  ['local', '2021-06-01T12:00:00-08:00', '2021-06-01T20:00:00.000Z'],
  ['local', '2021-06-01', '2021-06-01T00:00:00.000Z'],
  ['clock', '09:30', '09:30:00'],
  ['zonedClock', '09:30Z', '09:30:00+00:00'],
  ['span', 'P2W', 'P14D'],
  ['exact', 0.1, '0.1000000000'],
  ['big', 12, '12'],
  ['code', 'a', 'a  '],
  ['token', 'FFFFFFFF-FFFF-FFFF-FFFF-FFFFFFFFFFFF', 'ffffffff-ffff-ffff-ffff-ffffffffffff'],
])('takes %s as %j', async (name, sent, stored) => {
  expect((await answer(app, create({ [name]: sent }), 201)).data.attributes[name]).toBe(stored);
});

it.each([
  ['flag', 'true'],
  ['small', 32768],
  ['whole', 1.5],
  ['single', 1e39],
  ['exact', '0.00000000001'],
  ['price', '1000000'],
  ['big', '9223372036854775808'],
  ['bigNumber', '9007199254740993'],
  ['code', 'four'],
  ['day', '2023-02-29'],
  ['clock', '12:00:00.5'],
  ['zonedClock', '12:00:00'],
  ['second', '2021-01-01T00:00:00.5Z'],
  ['span', '1 day'],
  ['level', 'medium'],
  ['rank', '1'],
  ['bytes', 'not base64'],
  ['words', 'a'],
  ['words', [null]],
  ['numbers', ['1']],
  ['marks', ['c']],
])('refuses %s = %j', async (name, value) => {
  const response = await create({ [name]: value });
  expect([response.status, pointersOf(response)]).toEqual([422, [`/data/attributes/${name}`]]);
});

it('leaves a column type that it does not know for the database to check', async () => {
  await answer(app, create({ address: 'nowhere' }), 422);
  await answer(app, app.get('/readings', { filter: "equals(address,'nowhere')" }), 400);
});

it('shows and pages the values that only SQL can store', async () => {
  await app.reset();
  await app.sql(`insert into $schema.reading (instant, day, double, free, numbers) values
    ('infinity', 'infinity', 'NaN', 'NaN', '{1,null}'), ('-infinity', '-infinity', '-Infinity', 1, null),
    ('2021-01-01 00:00:00.000002Z', null, 1, 2, null), ('2021-01-01 00:00:00.000001Z', null, 'Infinity', 3, null)`);
  await expectOrder(app, '/readings', { sort: 'instant' }, ['2', '4', '3', '1']);
  await expectOrder(app, '/readings', { sort: 'day' }, ['2', '1', '3', '4']);
  await expectOrder(app, '/readings', { sort: 'double' }, ['2', '3', '4', '1']);
  await expectOrder(app, '/readings', { sort: 'free' }, ['2', '3', '4', '1']);
  const { data } = await answer(app, app.get('/readings/1'));
  expect(data.attributes).toMatchObject({ instant: null, day: 'infinity', double: null, free: 'NaN' });
  await answer(app, change('1', { whole: 1, instant: null, double: null }));
  expect(await app.sql('select instant::text, double::text from $schema.reading where id = 1')).toEqual([
    { instant: 'infinity', double: 'NaN' },
  ]);
});
