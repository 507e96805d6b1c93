import { isDeepStrictEqual } from 'node:util';
import { compareDecimals, isList, isRecord, parseDecimal } from '../../../../protocol/src/index.js';
import { hasExactNumber, withDoubles } from './json-digits.js';
import { durationInSeconds, epochMicroseconds, hasMicroseconds, parseTimestamp } from './time.js';
import { toJson } from './to-json.js';
import type { ValueType } from './value-type.js';

const order = <T>(left: T, right: T): number => Number(left > right) - Number(left < right);

/** By code point. JavaScript's `<` goes by UTF-16 unit, which puts an emoji before U+FFFD. */
function compareText(left: string, right: string): number {
  let at = 0;
  while (at < left.length && left[at] === right[at]) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}

function compareNumbers(left: unknown, right: unknown): number {
  if (typeof left === 'number' && typeof right === 'number') return order(left, right);
  const [first, second] = [parseDecimal(String(left)), parseDecimal(String(right))];
  return first && second ? compareDecimals(first, second) : order(Number(left), Number(right));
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
