// The functions that stand wherever a field may: what each takes, and what it gives.
import type { PlainTypeName } from './resource-options.js';
import { PLAIN_TYPES } from './values/plain-types.js';
import {
  areComparable,
  type ArrayValueType,
  isOrdered,
  type ValueKind,
  type ValueType,
} from './values/value-type.js';

/** A function of your own that stands wherever a field may. Clients call it as `name(field)`. */
export interface FieldFunction {
  /** The kinds of value that it takes; `text` unless said. */
  readonly types?: readonly ValueKind[];
  /** The type of its result; that of its argument unless said. */
  readonly returns?: PlainTypeName;
  /** It makes one value of many: those of a group in `summaryOf`, or those across a to-many. */
  readonly aggregate?: boolean;
  /** A SQL expression. `field` is the argument. */
  sql?(field: string): string;
  /** The same for resources that are queried in memory. It never sees null. An aggregate gets a list that is not empty. */
  compute?(field: unknown): unknown;
}

export type FieldFunctions = Readonly<Record<string, FieldFunction>>;

export type BuiltInName = 'length' | 'lower' | 'upper' | Period | 'sum' | 'min' | 'max' | 'avg';
export type Period = 'year' | 'month' | 'week' | 'day';

/** A function as it is applied to a value of one type. */
export interface Application {
  readonly name: string;
  /** Absent for one of the library's. */
  readonly own?: FieldFunction;
  readonly argument: ValueType;
  readonly result: ValueType;
}

export interface Signature {
  readonly name: string;
  readonly own?: FieldFunction;
  readonly isAggregate?: boolean;
  /** Completes the sentence "It takes ...". */
  readonly takes: string;
  /** Nothing for an argument that it does not take. */
  resultFor(argument: ValueType): ValueType | undefined;
}

const { text: TEXT, integer: INTEGER, float: FLOAT, date: DATE, json: JSON_VALUE } = PLAIN_TYPES;
const decimal = (scale?: number): ValueType => ({ kind: 'decimal', scale, heldAs: 'string' });

export const COUNT: ValueType = INTEGER;

/** What a member of JSON is taken for where it must be one or the other. A value of another type is then null. */
export const [JSON_NUMBER, JSON_TEXT] = [decimal(), TEXT];
const JSON_READINGS = [JSON_VALUE, JSON_NUMBER, JSON_TEXT];

/** What a member of JSON is taken for when it is compared with a value of this type. */
export const jsonTypeLike = (other: ValueType): ValueType | undefined =>
  [JSON_NUMBER, JSON_TEXT].find((type) => areComparable(type, other));

/** What it is taken for by a function that takes these kinds. */
export const jsonTypeAmong = (kinds: readonly ValueKind[]): ValueType | undefined =>
  JSON_READINGS.find(({ kind }) => kinds.includes(kind));

/** How many places the average of exact numbers is rounded to. */
export const placesOfAverage = (argument: ValueType): number =>
  16 + (argument.kind === 'decimal' ? (argument.scale ?? 16) : 0);

/** An array whose items can be compared. */
export const isListOfValues = (type: ValueType): type is ArrayValueType =>
  type.kind === 'array' && isOrdered(type.element);

function sumOf(argument: ValueType): ValueType | undefined {
  switch (argument.kind) {
    case 'integer':
      return INTEGER;
    case 'float':
      return FLOAT;
    case 'bigint':
      return decimal();
    case 'decimal':
      return decimal(argument.scale);
    case 'interval':
      return argument;
    default:
      return undefined;
  }
}

type Typing = Omit<Signature, 'name'>;

const CASE: Typing = { takes: 'text', resultFor: ({ kind }) => (kind === 'text' ? TEXT : undefined) };
const PERIOD: Typing = {
  takes: 'a date or a timestamp',
  resultFor: ({ kind }) => (kind === 'date' || kind === 'timestamp' ? DATE : undefined),
};
const EXTREME: Typing = {
  isAggregate: true,
  takes: 'values that have an order',
  resultFor: (argument) => (isOrdered(argument) && argument.kind !== 'binary' ? argument : undefined),
};

const BUILT_IN: Readonly<Record<BuiltInName, Typing>> = {
  length: {
    takes: 'text or an array',
    resultFor: (argument) =>
      argument.kind === 'text' || argument.kind === 'json' || isListOfValues(argument) ? INTEGER : undefined,
  },
  lower: CASE,
  upper: CASE,
  year: PERIOD,
  month: PERIOD,
  week: PERIOD,
  day: PERIOD,
  sum: { isAggregate: true, takes: 'numbers', resultFor: sumOf },
  avg: {
    isAggregate: true,
    takes: 'numbers',
    resultFor: (argument) => (argument.kind === 'integer' ? FLOAT : sumOf(argument)),
  },
  min: EXTREME,
  max: EXTREME,
};

export const functionNames = (own: FieldFunctions): string[] => [
  ...Object.keys(BUILT_IN),
  ...Object.keys(own),
];

/** The host's own function comes before one of the library's with the same name. */
export function signatureOf(name: string, all: FieldFunctions): Signature | undefined {
  const own = Object.hasOwn(all, name) ? all[name] : undefined;
  if (!own) return Object.hasOwn(BUILT_IN, name) ? { name, ...BUILT_IN[name as BuiltInName] } : undefined;
  const { types = ['text'], returns, aggregate } = own;
  const resultFor = (argument: ValueType) => (returns ? PLAIN_TYPES[returns] : argument);
  return {
    name,
    own,
    isAggregate: aggregate,
    takes: `a value of the kind ${types.join(' or ')}`,
    resultFor: (argument) => (types.includes(argument.kind) ? resultFor(argument) : undefined),
  };
}

/** Nothing if the function does not take this type. JSON is taken for the first type that it does take. */
export function applied(signature: Signature, type: ValueType): Application | undefined {
  const { name, own } = signature;
  for (const argument of type.kind === 'json' ? JSON_READINGS : [type]) {
    const result = signature.resultFor(argument);
    if (result) return { name, own, argument, result };
  }
  return undefined;
}

/** Whether the result is one of the values that were given, and so is written as they are. */
export const picksOne = ({ name, own }: Pick<Signature, 'name' | 'own'>): boolean =>
  !own && (name === 'min' || name === 'max');
