// Tests on a member of JSON, whose type only each row knows. A value of another type does not match.
import { type Comparison, ExactNumber, parseDecimal } from '../../../protocol/src/index.js';
import { JSON_NUMBER, JSON_TEXT, jsonTypeLike } from '../graph/field-function.js';
import { numberFromText } from '../graph/values/numbers.js';
import type { ValueType } from '../graph/values/value-type.js';
import { type Condition, NOTHING, type Operand, stepsOf, typeOf } from '../plans/read-plan.js';

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d{1,4})?$/;
/** Well within what PostgreSQL can hold. */
const MOST_DIGITS = 1000;

function isNumber(text: string): boolean {
  const decimal = text.length <= MOST_DIGITS && NUMBER.test(text) && parseDecimal(text);
  return !!decimal && Math.abs(decimal.exponent) <= MOST_DIGITS;
}

/** The JSON values that a value in a filter stands for. A URL has only text, so `9` and `true` may be either. */
export function readingsOf(value: unknown): unknown[] {
  if (value instanceof Date) return [value.toISOString()];
  if (typeof value === 'bigint') return [new ExactNumber(String(value))];
  if (typeof value === 'number' && !Number.isFinite(value)) return [];
  if (typeof value !== 'string') return [value];
  if (value === 'true' || value === 'false') return [value, value === 'true'];
  return isNumber(value) ? [value, numberFromText(value)] : [value];
}

const asJson = (operand: Operand): Operand & { kind: 'json' } =>
  operand.kind === 'json' ? operand : { kind: 'json', via: stepsOf(operand), subject: operand, keys: [] };

/** JSON as a text or a number. Any other operand stays as it is. */
export function takenAs(type: ValueType | undefined, operand: Operand): Operand {
  return typeOf(operand).kind === 'json' && type?.kind !== 'json'
    ? { ...asJson(operand), as: type }
    : operand;
}

/** A value that reads as a number is in order with numbers, and any other with texts. */
export function compareJsonWith(operator: Comparison, operand: Operand, given: unknown): Condition {
  const readings = readingsOf(given);
  const number = readings.find((one) => typeof one === 'number' || one instanceof ExactNumber);
  const value = number?.toString() ?? readings.find((one) => typeof one === 'string');
  if (value === undefined) return NOTHING;
  const left = takenAs(number === undefined ? JSON_TEXT : JSON_NUMBER, operand);
  return { kind: 'compare', operator, left, right: { kind: 'value', value } };
}

/** For two fields, of which one or both are in JSON. */
export function compareJson(operator: Comparison, left: Operand, right: Operand): Condition {
  const other = [left, right].map(typeOf).find(({ kind }) => kind !== 'json');
  if (!other && operator === 'equals') return { kind: 'compare', operator, left, right };
  const isNull = (operand: Operand): Condition => ({ kind: 'null', operand });
  const terms = (other ? [jsonTypeLike(other)] : [JSON_NUMBER, JSON_TEXT]).map((type): Condition => {
    const [first, second] = [takenAs(type, left), takenAs(type, right)];
    return {
      kind: 'and',
      terms: [
        { kind: 'not', operand: isNull(first) },
        { kind: 'compare', operator, left: first, right: second },
      ],
    };
  });
  if (operator === 'equals') terms.push({ kind: 'and', terms: [isNull(left), isNull(right)] });
  return { kind: 'or', terms };
}

export function jsonItems(subject: Operand, values: readonly unknown[], all: boolean): Condition {
  const operand = asJson(subject);
  const oneOf = (some: readonly unknown[]): Condition => ({
    kind: 'items',
    operand,
    values: some.flatMap(readingsOf),
  });
  if (!all) return oneOf(values);
  return {
    kind: 'and',
    terms: [{ kind: 'not', operand: { kind: 'null', operand } }, ...values.map((value) => oneOf([value]))],
  };
}
