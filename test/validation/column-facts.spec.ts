// What a column can hold is checked with no decorator. A value that does not fit is refused, never cut or rounded.
import { expect, it } from '@jest/globals';
import { Entity, Enum, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { ref } from '../support/client.js';
import { detailOf, problemsOf } from '../support/problems.js';

@Entity()
@Resource({ exposeAll: true })
class Reading {
  @PrimaryKey() id!: number;
  @Property({ length: 4 }) code!: string;
  @Property({ type: 'integer', default: 1 }) count!: number;
  @Property({ type: 'smallint', nullable: true }) level?: number;
  @Property({ type: 'double', nullable: true }) ratio?: number;
  @Property({ type: 'boolean', nullable: true }) valid?: boolean;
  @Property({ type: 'decimal', precision: 22, scale: 2, nullable: true }) amount?: string;
  @Property({ type: 'bigint', nullable: true }) serial?: bigint;
  @Property({ type: 'datetime', nullable: true }) takenAt?: Date;
  @Property({ type: 'datetime', columnType: 'timestamp', nullable: true }) loggedAt?: Date;
  @Property({ type: 'date', nullable: true }) day?: string;
  @Enum({ items: ['low', 'high'], nullable: true }) range?: string;
}

const app = useApp({ entities: [Reading], seed: (em) => em.insert(Reading, { code: 'a' }) });

/** `json` is text, so that a number reaches the server digit for digit. */
const send = (name: string, json: string) =>
  app.send('patch', '/readings/1', `{"data":{"type":"readings","id":"1","attributes":{"${name}":${json}}}}`);
const stored = async () => (await app.get('/readings/1')).body.data.attributes;

it.each([
  ['code', '""', ''],
  ['code', '" a\\n "', ' a\n '],
  ['code', '"🌊🌊🌊🌊"', '🌊🌊🌊🌊'],
  ['code', '"\'\\\\?$"', "'\\?$"],
  ['count', '-2147483648', -2147483648],
  ['count', '5.0', 5],
  ['count', '1e3', 1000],
  ['level', '32767', 32767],
  ['ratio', '0.1', 0.1],
  ['ratio', '1e-300', 1e-300],
  ['valid', 'false', false],
  ['amount', '"0.9"', '0.90'],
  ['amount', '0.99', '0.99'],
  ['amount', '"1.500"', '1.50'],
  ['amount', '-1e2', '-100.00'],
  ['amount', '12345678901234567890.12', '12345678901234567890.12'],
  ['serial', '9007199254740993', '9007199254740993'],
  ['serial', '"-9223372036854775808"', '-9223372036854775808'],
  ['day', '"2024-02-29"', '2024-02-29'],
  ['day', '"0099-01-01"', '0099-01-01'],
  ['range', '"high"', 'high'],
  ...['takenAt', 'loggedAt'].flatMap((name) => [
    [name, '"2021-01-01T02:30:00+02:30"', '2021-01-01T00:00:00.000Z'],
    [name, '"2021-01-01T00:00:00"', '2021-01-01T00:00:00.000Z'],
    [name, '"2021-01-01 00:00:00.5"', '2021-01-01T00:00:00.500Z'],
    [name, '"2021-01-01"', '2021-01-01T00:00:00.000Z'],
    [name, '"2018-11-04T00:30:00"', '2018-11-04T00:30:00.000Z'], // An hour that the process's zone skipped.
    [name, '"1850-06-01T12:00:00Z"', '1850-06-01T12:00:00.000Z'],
    [name, '"0001-01-01T00:00:00Z"', '0001-01-01T00:00:00.000Z'],
    [name, '"9999-12-31T23:59:59.9990000Z"', '9999-12-31T23:59:59.999Z'],
  ]),
] as [string, string, unknown][])('stores %s: %s', async (name, json, shown) => {
  const { body } = await send(name, json);
  expect(body.errors ?? body.data.attributes[name]).toBe(shown);
  expect((await stored())[name]).toBe(shown);
  expect(await app.ids('/readings', { [`filter[${name}][eq]`]: String(shown) })).toEqual(['1']);
});

it.each([
  ['code', '"abcde"', 'is longer than 4 characters'],
  ['code', '"abcd "', 'is longer than 4 characters'],
  ['code', '"a\\u0000"', 'holds a NUL'],
  ['code', '"\\ud83c"', 'half a surrogate pair'],
  ['code', '5', 'must be text'],
  ['code', '["a"]', 'must be text'],
  ['code', '{"$ne":null}', 'must be text'],
  ['count', '"5"', 'must be an integer'],
  ['count', '1.5', 'must be an integer'],
  ['count', '1.0000000000000000001', 'must be an integer'],
  ['count', 'true', 'must be an integer'],
  ['count', '2147483648', 'must be from -2147483648 to 2147483647'],
  ['level', '32768', 'must be from -32768 to 32767'],
  ['ratio', '"0.1"', 'must be a number'],
  ['ratio', '1e999', 'is out of range'],
  ['valid', '"true"', 'must be true or false'],
  ['valid', '0', 'must be true or false'],
  ['amount', '0.999', 'has more than 2 digits after the point'],
  ['amount', '0.99000000000000000001', 'has more than 2 digits after the point'],
  ['amount', '1e20', 'has more than 20 digits before the point'],
  ['amount', '"1e999999999"', 'has more than 20 digits before the point'],
  ['amount', '"1,50"', 'must be a decimal number'],
  ['amount', '"NaN"', 'must be a decimal number'],
  ['amount', '""', 'must be a decimal number'],
  ['serial', '9223372036854775808', 'is out of range'],
  ['serial', '"1.5"', 'must be an integer'],
  ['takenAt', '"2021-02-30T00:00:00Z"', 'is not a day of the calendar'],
  ['takenAt', '"2021-01-01T25:00:00Z"', 'must be a timestamp'],
  ['takenAt', '"01/02/2021"', 'must be a timestamp'],
  ['takenAt', '"2021-01-01T00:00:00.1234567Z"', 'has more than 6 digits after the seconds'],
  ['takenAt', '1609459200000', 'must be text'],
  ['day', '"2023-02-29"', 'is not a day of the calendar'],
  ['day', '"2021-01-01T23:00:00-05:00"', 'must be a date'],
  ['day', '20210101', 'must be text'],
  ['range', '"LOW"', 'must be one of "low", "high"'],
])('refuses %s: %s', async (name, json, reason) => {
  const before = await stored();
  const answer = await send(name, json);
  expect(await problemsOf(answer)).toEqual([`422 invalid-value /data/attributes/${name}`]);
  expect(await detailOf(answer)).toContain(reason);
  expect(await stored()).toEqual(before);
});

it('requires a column that is not null, unless it has a default and is left out', async () => {
  const required = (name) => [`422 required-field /data/attributes/${name}`];
  expect(await problemsOf(app.post('/readings', { type: 'readings' }))).toEqual(required('code'));
  expect(await problemsOf(send('code', 'null'))).toEqual(required('code'));
  expect(await problemsOf(send('count', 'null'))).toEqual(required('count'));
  const { body } = await app.post('/readings', { type: 'readings', attributes: { code: 'b' } });
  expect(body.data.attributes.count).toBe(1);
});

it('keeps the microseconds that it does not show, also when a timestamp is sent back', async () => {
  await send('takenAt', '"2021-01-01T00:00:00.123456Z"');
  const { takenAt } = await stored();
  expect(takenAt).toBe('2021-01-01T00:00:00.123Z');
  await app.patch('/readings/1', { ...ref('readings', 1), attributes: { takenAt, code: 'b' } });
  expect(await app.sql("select to_char(taken_at, 'US') as digits from $schema.reading")).toEqual([
    { digits: '123456' },
  ]);
});
