import {
  type Decimal,
  ExactNumber,
  fitsDouble,
  formatDecimal,
  parseDecimal,
} from '../../../../protocol/src/index.js';
import { ValueError, type ValueType } from './value-type.js';

type Of<K> = ValueType & { kind: K };

/** The most digits on either side of the point, where the column sets no limit. */
const MOST_DIGITS = 1000;

function exactly(json: unknown, expected: string): Decimal {
  const isNumeric = typeof json === 'string' || typeof json === 'number' || json instanceof ExactNumber;
  const decimal = isNumeric ? parseDecimal(String(json)) : undefined;
  if (!decimal) throw new ValueError(`must be ${expected}`);
  return decimal;
}

export function readInteger({ bits }: Of<'integer' | 'float'>, json: unknown): number {
  const isWhole =
    json instanceof ExactNumber ? exactly(json, 'an integer').exponent >= 0 : Number.isInteger(json);
  if (!isWhole) throw new ValueError('must be an integer');
  const largest = Math.min(2 ** (bits - 1) - 1, Number.MAX_SAFE_INTEGER);
  const smallest = Math.max(-(2 ** (bits - 1)), Number.MIN_SAFE_INTEGER);
  if (typeof json !== 'number' || json < smallest || json > largest) {
    throw new ValueError(`must be from ${smallest} to ${largest}`);
  }
  return json === 0 ? 0 : json;
}

export function readFloat({ bits }: Of<'integer' | 'float'>, json: unknown): number {
  if (typeof json !== 'number' && !(json instanceof ExactNumber)) throw new ValueError('must be a number');
  const value = Number(String(json));
  const stored = bits === 32 ? Math.fround(value) : value;
  if (!Number.isFinite(stored) || (stored === 0 && json !== 0)) throw new ValueError('is out of range');
  return value;
}

export function readBigint({ heldAs }: Of<'bigint'>, json: unknown): bigint | string | number {
  const decimal = exactly(json, 'an integer');
  if (decimal.exponent < 0) throw new ValueError('must be an integer');
  if (decimal.digits.length + decimal.exponent > 19) throw new ValueError('is out of range');
  const value = BigInt(formatDecimal(decimal));
  const fits = heldAs === 'number' ? Number.isSafeInteger(Number(value)) : BigInt.asIntN(64, value) === value;
  if (!fits) throw new ValueError('is out of range');
  return heldAs === 'bigint' ? value : heldAs === 'number' ? Number(value) : String(value);
}

export function readDecimal({ precision, scale, heldAs }: Of<'decimal'>, json: unknown): string | number {
  const decimal = exactly(json, 'a decimal number');
  const after = scale ?? MOST_DIGITS;
  const before = precision === undefined ? MOST_DIGITS : precision - (scale ?? 0);
  if (-decimal.exponent > after) throw new ValueError(`has more than ${after} digits after the point`);
  if (decimal.digits.length + decimal.exponent > before) {
    throw new ValueError(`has more than ${before} digits before the point`);
  }
  // With no scale of its own, a value keeps the places that it was written with.
  const written = /\.(\d{1,1000})$/.exec(String(json))?.[1]?.length;
  const text = formatDecimal(decimal, scale ?? written);
  if (heldAs === 'string') return text;
  if (!fitsDouble(text)) throw new ValueError('has more digits than can be kept');
  return Number(text);
}

/** A number from a query string, as JSON would have given it. Other text stays text. */
export function numberFromText(text: string): number | ExactNumber | string {
  if (!parseDecimal(text)) return text;
  return fitsDouble(text) ? Number(text) : new ExactNumber(text);
}
