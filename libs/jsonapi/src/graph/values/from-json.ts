import {
  ExactNumber,
  isList,
  isRecord,
  parseDecimal,
  present,
  readMember,
  unreachable,
  writeMember,
} from '../../../../protocol/src/index.js';
import { quoted } from '../../support/suggest.js';
import { withDigitsKept } from './json-digits.js';
import { numberFromText, readBigint, readDecimal, readFloat, readInteger } from './numbers.js';
import { durationInSeconds, parseDate, parseTime, parseTimestamp, preciseIso, rangeInUtc } from './time.js';
import { type ArrayValueType, type ObjectValueType, ValueError, type ValueType } from './value-type.js';

const UUID = /^[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const UNSTORABLE = /[\0\p{Surrogate}]/u;
const SURROGATE_PAIRS = /[\u{10000}-\u{10ffff}]/gu;

function text(json: unknown, length?: number): string {
  if (typeof json !== 'string') throw new ValueError('must be text');
  if (UNSTORABLE.test(json)) throw new ValueError('holds a NUL or half a surrogate pair');
  // PostgreSQL counts code points, and JavaScript counts a pair as two.
  const isTooLong = (most: number) => json.length > most && json.replace(SURROGATE_PAIRS, '.').length > most;
  if (length !== undefined && isTooLong(length)) throw new ValueError(`is longer than ${length} characters`);
  return json;
}

/** Code sees the nearest double, so that must be neither infinite nor zero. */
function canBeKept({ digits }: ExactNumber, precision: number): boolean {
  const double = Number(digits);
  return Number.isFinite(double) && double !== 0 && present(parseDecimal(digits)).digits.length <= precision;
}

/** Any JSON that PostgreSQL can hold. A number that a double would round may have up to `precision` digits. */
export function storableJson(json: unknown, precision = 0): unknown {
  if (json instanceof ExactNumber) {
    if (!canBeKept(json, precision)) throw new ValueError('holds a number with more digits than can be kept');
  } else if (typeof json === 'string') text(json);
  else if (isList(json)) for (const item of json) storableJson(item, precision);
  else if (isRecord(json)) {
    if (Object.hasOwn(json, '__proto__')) throw new ValueError("holds a member named '__proto__'");
    for (const name of Object.keys(json)) storableJson(json[text(name)], precision);
  }
  return json;
}

function within<R>(place: string, read: () => R): R {
  try {
    return read();
  } catch (error) {
    throw error instanceof ValueError ? new ValueError(`at ${place} ${error.message}`) : error;
  }
}

const sizesOf = (json: unknown): string => (isList(json) ? `${json.length} ${sizesOf(json[0])}` : '');

function array(type: ArrayValueType, json: unknown): unknown[] {
  const { toItem, mayNest } = type;
  if (!isList(json)) throw new ValueError('must be an array');
  const element = mayNest && isList(json[0]) ? type : type.element;
  if (
    element.kind === 'array' &&
    json.some((row) => isList(row) && (row.length === 0 || sizesOf(row) !== sizesOf(json[0])))
  )
    throw new ValueError('must have rows of one length, and no empty one');
  const mayBeNull = type.hasNulls && element.kind !== 'array';
  const values = json.map((item, index) =>
    item === null && mayBeNull ? null : within(`index ${index}`, () => fromJson(element, item)),
  );
  try {
    return toItem && element !== type
      ? values.map((value) => (value === null && mayBeNull ? null : toItem(value)))
      : values;
  } catch {
    throw new ValueError('has an item that cannot be read as this type');
  }
}

function variantNamedIn(json: Record<string, unknown>, type: ObjectValueType): ObjectValueType {
  if (!type.variants) return type;
  const { discriminator, types } = type.variants;
  const name = json[discriminator.name];
  const variant = (typeof name === 'string' || typeof name === 'number') && types.get(String(name));
  if (variant) return variant;
  throw new ValueError(`needs one of ${[...types.keys()].map(quoted).join(', ')} in '${discriminator.name}'`);
}

function embeddable(declared: ObjectValueType, json: unknown): object {
  if (!isRecord(json) || json instanceof ExactNumber) throw new ValueError('must be an object');
  const { members, create } = variantNamedIn(json, declared);
  const stranger = Object.keys(json).find((name) => !members.some((member) => member.name === name));
  if (stranger !== undefined) throw new ValueError(`has the unknown member ${quoted(stranger)}`);
  const object = create();
  for (const { name, property, type, nullable, hasDefault } of members) {
    const sent = Object.hasOwn(json, name);
    if (!sent && (hasDefault || readMember(object, property) !== undefined)) continue;
    const given = sent ? json[name] : null;
    if (given === null && !nullable) throw new ValueError(`needs the member '${name}'`);
    writeMember(object, property, given === null ? null : within(`'${name}'`, () => fromJson(type, given)));
  }
  return object;
}

/** The value that a property holds for some JSON other than null. Throws a `ValueError` if it does not fit. */
export function fromJson(type: ValueType, json: unknown): unknown {
  switch (type.kind) {
    case 'text':
      return type.hasInstants ? rangeInUtc(text(json)) : text(json, type.length);
    case 'uuid':
      if (!UUID.test(text(json))) throw new ValueError('must be a UUID');
      return text(json).toLowerCase();
    case 'boolean':
      if (typeof json !== 'boolean') throw new ValueError('must be true or false');
      return json;
    case 'integer':
      return readInteger(type, json);
    case 'float':
      return readFloat(type, json);
    case 'bigint':
      return readBigint(type, json);
    case 'decimal':
      return readDecimal(type, json);
    case 'timestamp': {
      const date = parseTimestamp(text(json), type.precision);
      return type.heldAs === 'Date' ? date : preciseIso(date);
    }
    case 'date': {
      const date = parseDate(text(json));
      return type.heldAs === 'Date' ? date : json;
    }
    case 'time':
      return parseTime(text(json), type.precision, type.zoned);
    case 'interval':
      durationInSeconds(text(json));
      return json;
    case 'enum':
      if (type.values.some((value) => value === json)) return json;
      throw new ValueError(`must be one of ${type.values.map((value) => JSON.stringify(value)).join(', ')}`);
    case 'binary':
      if (!BASE64.test(text(json)) || text(json).length % 4 !== 0) throw new ValueError('must be base64');
      return Buffer.from(text(json), 'base64');
    case 'json':
      return type.precision ? withDigitsKept(storableJson(json, type.precision)) : storableJson(json);
    case 'array':
      return array(type, json);
    case 'object':
      return embeddable(type, json);
    case 'custom':
      return type.fromJson(json);
    default:
      return unreachable(type);
  }
}

/** What JSON would have given for text from a URL. */
export function textToJson(type: ValueType, given: string): unknown {
  switch (type.kind) {
    case 'integer':
    case 'float':
      return numberFromText(given);
    case 'boolean':
      return given === 'true' || given === 'false' ? given === 'true' : given;
    case 'enum':
      return type.values.find((value) => String(value) === given) ?? given;
    // A plus sign that is not encoded comes as a space.
    case 'timestamp':
    case 'time':
      return given.replace(/(?<=:\d\d(?:\.\d+)?) (?=\d\d(?::?\d\d)?$)/, '+');
    case 'custom':
      return textToJson(type.column, given);
    default:
      return given;
  }
}

/** The type without its column's limits: a value to compare with need not fit the column. */
export function unbounded(type: ValueType): ValueType {
  switch (type.kind) {
    case 'text':
      return { ...type, length: undefined, padded: undefined };
    case 'integer':
      return { kind: 'integer', bits: 64 };
    case 'decimal':
      return { kind: 'decimal', heldAs: 'string' };
    case 'timestamp':
    case 'time':
      return { ...type, precision: 6 };
    default:
      return type;
  }
}
