// What functions make of values in memory, with the meaning that they have in SQL.
import { formatDecimal, isList, parseDecimal, present } from '../../../../protocol/src/index.js';
import {
  type Application,
  type BuiltInName,
  type Period,
  placesOfAverage,
} from '../../graph/field-function.js';
import { compareValues } from '../../graph/values/compare.js';
import { jsonKindOf, memberAt } from '../../graph/values/json-values.js';
import { toJson } from '../../graph/values/to-json.js';
import type { ValueType } from '../../graph/values/value-type.js';
import { type Operand, typeOf } from '../../plans/read-plan.js';
import { cannotUse } from '../refusals.js';

export function jsonAt({ subject, keys, as }: Operand & { kind: 'json' }, held: unknown): unknown {
  const type = typeOf(subject);
  const stored = type.kind === 'custom' && held !== null ? type.toColumn(held) : held;
  const isText = type.kind === 'custom' && typeof stored === 'string';
  const member = memberAt(toJson({ kind: 'json' }, isText ? JSON.parse(stored) : stored), keys);
  if (!as || member === null) return member;
  return jsonKindOf(member) === (as.kind === 'text' ? 'string' : 'number')
    ? (member as number | string).toString()
    : null;
}

/** PostgreSQL changes the case of one letter at a time, and never makes two of one. */
const inCase = (text: string, change: (letters: string) => string) =>
  text.replace(/[ -~]+|./gsu, (letters) =>
    change(letters).length === letters.length ? change(letters) : letters,
  );

/** An array column counts the items of all its dimensions. In JSON, an array in an array is one item. */
function lengthOf(type: ValueType, value: unknown): number | null {
  if (isList(value)) return (type.kind === 'array' ? value.flat(Infinity) : value).length;
  return typeof value === 'string' ? value.replace(/[\u{10000}-\u{10ffff}]/gu, '.').length : null;
}

function startOf(period: Period, type: ValueType, value: unknown): string | null {
  const day = new Date((toJson(type, value) as string | null) ?? NaN);
  if (Number.isNaN(day.getTime())) return null;
  if (period === 'year') day.setUTCMonth(0, 1);
  if (period === 'month') day.setUTCDate(1);
  if (period === 'week') day.setUTCDate(day.getUTCDate() - ((day.getUTCDay() + 6) % 7));
  return day.toISOString().slice(0, 10);
}

export function resultOf({ name, own, argument }: Application, value: unknown): unknown {
  if (own && !own.compute) throw cannotUse(name);
  if (value === null) return null;
  if (own) return own.compute?.(value) ?? null;
  const builtIn = name as Exclude<BuiltInName, 'sum' | 'avg' | 'min' | 'max'>;
  switch (builtIn) {
    case 'length':
      return lengthOf(argument, value);
    case 'lower':
      return inCase(value as string, (letter) => letter.toLowerCase());
    case 'upper':
      return inCase(value as string, (letter) => letter.toUpperCase());
    default:
      return startOf(builtIn, argument, value);
  }
}

const written = (units: bigint, places: number) =>
  formatDecimal(present(parseDecimal(`${units}e-${places}`)), places);

/** The exact sum, in units of the last place that any of the values has. */
function exactSum(type: ValueType, values: readonly unknown[]): [units: bigint, places: number] {
  const texts = values.map((value) => {
    const text = String(toJson(type, value));
    return /e/i.test(text) ? formatDecimal(present(parseDecimal(text))) : text;
  });
  const places = texts.reduce((most, text) => Math.max(most, text.split('.')[1]?.length ?? 0), 0);
  const unitsOf = (text: string) =>
    BigInt(formatDecimal(present(parseDecimal(text)), places).replace('.', ''));
  return [texts.reduce((sum, text) => sum + unitsOf(text), 0n), places];
}

function exactAverage(type: ValueType, values: readonly unknown[]): string {
  const [[units, places], wanted] = [exactSum(type, values), placesOfAverage(type)];
  const [above, below] = [units * 10n ** BigInt(wanted), BigInt(values.length) * 10n ** BigInt(places)];
  // A half is rounded away from zero.
  return written((2n * above + (units < 0n ? -below : below)) / (2n * below), wanted);
}

/** Null where there is no value but null. */
export function aggregateOf(
  { name, own, argument, result }: Application,
  given: readonly unknown[],
): unknown {
  const isReckoned = name === 'sum' || name === 'avg';
  if (own ? !own.compute : isReckoned && argument.kind === 'interval') throw cannotUse(name);
  const values = given.filter((value) => value !== null);
  if (values.length === 0) return null;
  if (own) return own.compute?.(values) ?? null;
  if (!isReckoned) {
    const sign = name === 'min' ? 1 : -1;
    return values.reduce((best, value) => (sign * compareValues(argument, value, best) < 0 ? value : best));
  }
  if (result.kind === 'decimal')
    return name === 'sum' ? written(...exactSum(argument, values)) : exactAverage(argument, values);
  const sum = values.reduce<number>((total, value) => total + Number(value), 0);
  return name === 'sum' ? sum : sum / values.length;
}
