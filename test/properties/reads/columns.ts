// PostgreSQL's types as MikroORM maps them, each with the values that a careless conversion would change.
import { BigIntType, DecimalType } from '@mikro-orm/core';
import { Cents, Reversed, Size } from './custom-types.js';
import type { Field } from './fields.js';

/** The types that PostgreSQL does not come with. */
export const OWN_TYPES = `
  create domain positive as int check (value > 0);
  create domain large as bigint;
  create domain price as numeric(12, 2);
  create domain email as text check (value like '%@%');
  create domain moment as timestamptz;
  create domain flag as boolean;
  create domain document as jsonb;
  create type pair as (one int, other text);
  create collation caseless (provider = icu, locale = '@colStrength=secondary', deterministic = false)`;

function column(type: string | object, values: readonly string[], more: Partial<Field> = {}): Field {
  return { options: typeof type === 'string' ? { type } : { ...type }, values, ...more };
}

/** A property of this type over a column of another. */
const over = (type: string, columnType: string) => ({ type, columnType });

const [isText, unordered] = [true, true];
const TEXTS = ['', 'a', 'A', ' a ', `it's "b", {c}`, '50%_\\', 'what? $1', 'null', 'é😀\n', '007'];
const INTEGERS = ['0', '-1', '2', '10', '2147483647', '-2147483648'];
const BIGINTS = ['0', '9', '10', '9007199254740992', '9007199254740993', '-9223372036854775808'];
const DAYS = ['2024-02-29', '1999-12-31', '0001-01-01', '0099-06-01', '9999-12-31'];
// Each exists in the zone of the tests. A cursor cannot hold a local time that daylight saving skips.
const CLOCKS = ['2021-06-01 06:30:00', '2018-11-04 01:30:00.5', '1969-12-31 23:59:59.999999'];
const INSTANTS = [...CLOCKS.map((one) => `${one}Z`), '2021-06-01 06:30:00.000001Z', '1900-01-01 00:00:00Z'];
const JSONS = ['{"b": 1, "a": [null, {}]}', '[]', '[1, "2"]', '"text"', '"12"', '"{}"', '0', '1.50', 'false'];
const LONG_JSONS = ['{"id": 9007199254740993}', '[0.12345678901234567890123]', '12345678901234567890'];
const INTERVALS = ['0', 'P1DT2H', 'PT26H', 'P1Y2M', 'P-1DT2H', 'PT-1M-0.5S', 'PT0.000001S', 'P1M', 'P30D'];
const MOODS = ['sad', 'so, so', 'happy'];
const mood = { enum: true, items: MOODS, type: 'string' };

const NUMBERS = {
  smallint: column('smallint', ['0', '-32768', '32767', '7']),
  integer: column('integer', INTEGERS),
  bigint: column('bigint', BIGINTS),
  bigintAsText: column({ type: new BigIntType('string') }, BIGINTS),
  // PostgreSQL would compare it with a number as a double.
  real: column('float', ['0.1', '0', '-1.5', '3.4e38', '1e-30', '16777216'], { operand: String }),
  double: column('double', ['0.1', '0.30000000000000004', '1e300', '-5e-324', 'NaN', 'Infinity', '-0']),
  decimal: column({ type: 'decimal', precision: 24, scale: 2 }, ['0', '-0.1', '9', '1234567890123456789.01']),
  decimalAsNumber: column(
    { type: new DecimalType('number'), precision: 8, scale: 2 },
    ['0.1', '10', '-9.99'],
    { difference: 'decimals' },
  ),
  numeric: column(over('decimal', 'numeric'), ['1.0', '1.00', '1e30', '0.1234567890123456789012', 'NaN']),
  boolean: column('boolean', ['true', 'false']),
  booleanAsInteger: column({ ...over('boolean', 'smallint'), runtimeType: 'boolean' }, ['0', '1'], {
    operand: (shown) => `${Number(shown)}`,
  }),
};

const TEXT = {
  text: column('text', TEXTS, { isText }),
  varchar: column({ type: 'string', length: 20 }, TEXTS, { isText }),
  char: column({ type: 'character', length: 4 }, ['a', 'ab c', ' b', '']),
  lazy: column({ type: 'text', lazy: true }, TEXTS, { isText }),
  lazyRef: column({ type: 'text', lazy: true, ref: true }, TEXTS, { isText }),
  renamed: column({ type: 'text', fieldName: 'Odd Name' }, TEXTS, { isText }),
  citext: column(over('string', 'citext'), ['otter', 'Otter', 'b', 'C'], { needsServer: true }),
  collated: column(over('string', 'text collate caseless'), ['otter', 'Otter', 'b', 'C']),
  uuid: column('uuid', ['00000000-0000-0000-0000-000000000000', 'ABCDEF00-0000-4000-8000-00000000000A']),
  bytes: column('blob', ['\\x', '\\x00ff', '\\x5c27', '\\xfbff']),
  checkedEnum: column(mood, MOODS),
  nativeEnum: column({ ...mood, nativeEnumName: 'mood' }, MOODS),
  rankedEnum: column({ ...mood, customOrder: ['so, so', 'happy', 'sad'] }, MOODS),
  numberEnum: column({ enum: true, items: [0, 2, 10], type: 'number' }, ['0', '2', '10']),
};

/** A `Date` of 1900 reaches PostgreSQL with a local offset that has lost its seconds. */
const asText = { operand: String };

const TIMES = {
  date: column('date', [...DAYS, 'infinity']),
  time: column({ type: 'time', length: 6 }, ['00:00:00', '09:30:00.5', '23:59:59.999999', '24:00:00']),
  zonedTime: column(over('string', 'timetz'), ['09:30:00+05:30', '04:00:00-03:30']),
  instant: column({ type: 'datetime', length: 6 }, INSTANTS, asText),
  endlessInstant: column('datetime', ['infinity', '-infinity', '2021-06-01 06:30:00Z'], {
    needsNoLinks: true,
  }),
  instantInSeconds: column({ type: 'datetime', length: 0 }, INSTANTS, asText),
  clock: column(over('datetime', 'timestamp'), CLOCKS),
  interval: column('interval', INTERVALS, { difference: 'intervals' }),
};

const DOCUMENTS = {
  jsonb: column('json', [...JSONS, 'null'], { unordered, difference: 'longNumbers' }),
  json: column(over('json', 'json'), [...JSONS, '{ "a":1,  "a":2 }'], {
    unordered,
    difference: 'longNumbers',
  }),
  longJsonb: column('json', LONG_JSONS, { unordered, difference: 'longNumbers' }),
  longJson: column(over('json', 'json'), LONG_JSONS, { unordered, difference: 'longNumbers' }),
};

const DOMAINS = {
  integerDomain: column(over('integer', 'positive'), ['1', '9', '10']),
  bigintDomain: column(over('bigint', 'large'), BIGINTS),
  decimalDomain: column(over('decimal', 'price'), ['0.1', '9', '10']),
  textDomain: column(over('string', 'email'), ['a@b', 'A@b', '@'], { isText }),
  instantDomain: column({ ...over('datetime', 'moment'), runtimeType: 'Date' }, INSTANTS, asText),
  booleanDomain: column(over('boolean', 'flag'), ['true', 'false']),
  jsonDomain: column(over('json', 'document'), [...JSONS, ...LONG_JSONS], {
    unordered,
    difference: 'longNumbers',
  }),
};

const other = (type: string, values: string[], more?: Partial<Field>) =>
  column(over('string', type), values, more);

const OTHERS = {
  inet: other('inet', ['10.0.0.1', '9.0.0.0/8', '::1']),
  cidr: other('cidr', ['10.0.0.0/8', '9.1.0.0/16']),
  macaddr: other('macaddr', ['08:00:2b:01:02:03', 'ff:00:00:00:00:00']),
  money: other('money', ['0', '-1.5', '1234567.89']),
  bit: other('bit(3)', ['101', '000', '011']),
  varbit: other('bit varying(8)', ['', '1', '0010']),
  tsvector: other('tsvector', ['a:1 fat:2', "'it''s'", '']),
  composite: other('pair', ['(1,a)', '(,"b c")', '(10,)'], { unordered }),
  integerRange: other('int4range', ['[1,5)', 'empty', '(,3]']),
  decimalRange: other('numrange', ['[0.10,1.5]', '(1,)']),
  dateRange: other('daterange', ['[2024-02-29,2024-03-01]', '[2020-01-01,infinity)']),
  clockRange: other('tsrange', ['[2021-06-01 06:30,2021-06-01 07:00:00.000001)']),
  instantRange: other(
    'tstzrange',
    ['[2021-06-01 06:30Z,2021-12-01 07:00:00.000001Z)', '(,1900-01-01 00:00Z]', 'empty'],
    { difference: 'instantRanges' },
  ),
  point: other('point', ['(1,2)', '(-0.5,1e+30)'], { unordered, difference: 'shapes' }),
  circle: other('circle', ['<(1,2),3>'], { unordered, difference: 'shapes' }),
  box: other('box', ['(2,2),(0,0)'], { unordered }),
  polygon: other('polygon', ['((0,0),(1,1),(1,0))'], { unordered }),
  xml: other('xml', ['<a b="c"/>', 'text &amp; more'], { unordered }),
};

const CUSTOM = {
  convertedInCode: column({ type: Cents }, ['0', '1', '1999', '-250']),
  convertedInSql: column({ type: Reversed }, ['ab', 'ba', "it's?", '']),
  convertedToObject: column({ type: Size }, ['1x2', '10x0'], { unordered }),
};

export const SCALARS = { ...NUMBERS, ...TEXT, ...TIMES, ...DOCUMENTS, ...DOMAINS, ...OTHERS, ...CUSTOM };

const array = (of: string, values: string[], difference?: Field['difference']) =>
  column(over('array', `${of}[]`), ['{}', ...values], { unordered, difference });

export const ARRAYS = {
  texts: column('string[]', ['{}', '{""}', '{a,"b,c","NULL"," d"}', '{"\\"\\\\{}",it\'s?}'], { unordered }),
  textsWithNulls: array('text', ['{a,NULL}', '{NULL}']),
  textGrid: array('text', ['{{a,b},{"c,d",NULL}}']),
  integers: array('int', ['{1,-2}', '{0,NULL}', '[0:1]={5,6}']),
  integerGrid: array('int', ['{{1,2},{3,4}}', '{{{1}},{{NULL}}}']),
  bigints: array('bigint', ['{9007199254740993,1}', '{{1},{2}}']),
  decimals: array('numeric', ['{0.10,1234567890123456789.01}', '{{1.0},{NULL}}'], 'decimalItems'),
  doubles: array('double precision', ['{0.1,1e300}', '{NaN,NULL}']),
  booleans: array('boolean', ['{t,f}', '{{t},{NULL}}']),
  uuids: array('uuid', ['{abcdef00-0000-4000-8000-00000000000a}']),
  dates: array('date', ['{2024-02-29,0099-06-01}', '{{2018-11-04},{NULL}}']),
  instants: array(
    'timestamptz',
    ['{"2021-06-01 06:30:00.000001Z",NULL}', '{{"1900-01-01 00:00Z"}}'],
    'instantItems',
  ),
  intervals: array('interval', ['{P1DT2H,PT-0.5S}', '{{P1M},{NULL}}'], 'intervals'),
  byteStrings: array('bytea', ['{"\\\\x00ff","\\\\x"}']),
  documents: array(
    'jsonb',
    ['{"{\\"a\\": 1}","\\"b\\"",3}', '{"[1, 2]","[3]"}', '{9007199254740993,"null",NULL}'],
    'longNumbers',
  ),
  addresses: array('inet', ['{10.0.0.1,::1}']),
  points: array('point', ['{"(1,2)","(3,4)"}'], 'shapes'),
  domainItems: column(over('number[]', 'positive[]'), ['{}', '{1,2}'], {
    unordered,
    difference: 'domainItems',
  }),
  checkedEnums: column({ ...mood, array: true }, ['{}', '{sad,"so, so"}'], { unordered }),
  nativeEnums: column({ ...mood, array: true, nativeEnumName: 'mood' }, ['{}', '{"so, so",sad}'], {
    unordered,
  }),
};
