import { isDeepStrictEqual } from 'node:util';
import {
  compareDecimals,
  compareText,
  isList,
  isRecord,
  parseDecimal,
} from '../../../../protocol/src/index.js';
import { hasExactNumber, withDoubles } from './json-digits.js';
import { JSON_KINDS, jsonKindOf } from './json-values.js';
import { durationInSeconds, epochMicroseconds, hasMicroseconds, parseTimestamp } from './time.js';
import { toJson } from './to-json.js';
import type { ValueType } from './value-type.js';

const order = <T>(left: T, right: T): number => Number(left > right) - Number(left < right);

function compareNumbers(left: unknown, right: unknown): number {
  if (typeof left === 'number' && typeof right === 'number') return order(left, right);
  const [first, second] = [parseDecimal(String(left)), parseDecimal(String(right))];
  return first && second ? compareDecimals(first, second) : order(Number(left), Number(right));
}

/** The members of an array or an object, in the order in which PostgreSQL compares them. */
function partsOf(holder: object): unknown[] {
  if (isList(holder)) return [...holder];
  return Object.entries(holder)
    .sort(([left], [right]) => Buffer.byteLength(left) - Buffer.byteLength(right) || compareText(left, right))
    .flat();
}

function compareJson(left: unknown, right: unknown): number {
  if (left === null || right === null) return Number(right === null) - Number(left === null);
  const kind = jsonKindOf(left);
  if (kind !== jsonKindOf(right)) return JSON_KINDS.indexOf(kind) - JSON_KINDS.indexOf(jsonKindOf(right));
  if (kind === 'number') return compareNumbers(left, right);
  if (kind === 'string') return compareText(left as string, right as string);
  if (kind === 'boolean') return Number(left) - Number(right);
  const [first, second] = [partsOf(left as object), partsOf(right as object)];
  return first.reduce<number>(
    (found, part, index) => found || compareJson(part, second[index]),
    first.length - second.length,
  );
}

const instant = (value: unknown) =>
  epochMicroseconds(value instanceof Date ? value : parseTimestamp(String(value), Infinity));

/** The order of two values that are not null: negative, zero or positive. */
export function compareValues(type: ValueType, left: unknown, right: unknown): number {
  switch (type.kind) {
    case 'integer':
    case 'float':
    case 'bigint':
    case 'decimal':
      return compareNumbers(left, right);
    case 'timestamp':
    case 'date':
      return order(instant(left), instant(right));
    case 'interval':
      return order(durationInSeconds(type.toIso(left)), durationInSeconds(type.toIso(right)));
    case 'binary':
      return Buffer.compare(left as Uint8Array, right as Uint8Array);
    case 'json':
      return compareJson(left, right);
    case 'custom':
      return compareValues(type.column, type.toColumn(left), type.toColumn(right));
    default:
      return typeof left === 'number'
        ? compareNumbers(left, right)
        : compareText(String(left), String(right));
  }
}

function isFinerThanShown(type: ValueType, value: unknown): boolean {
  if (value instanceof Date) return hasMicroseconds(value);
  if (type.kind === 'array')
    return isList(value) && value.some((item) => isFinerThanShown(type.element, item));
  return (
    type.kind === 'object' &&
    isRecord(value) &&
    type.members.some((member) => isFinerThanShown(member.type, value[member.property]))
  );
}

/** Whether writing `sent` over `stored` would change nothing that a client can see or has said. */
export function isUnchanged(type: ValueType, stored: unknown, sent: unknown): boolean {
  if (stored === undefined) return sent === null;
  if (isFinerThanShown(type, sent)) return false;
  if (type.kind === 'decimal' && stored !== null && sent !== null) return compareNumbers(stored, sent) === 0;
  const [before, after] = [toJson(type, stored), toJson(type, sent)];
  if (isDeepStrictEqual(before, after)) return true;
  // A client that reads JSON into doubles sends long numbers back rounded.
  return hasExactNumber(before) && isDeepStrictEqual(withDoubles(before), after);
}
