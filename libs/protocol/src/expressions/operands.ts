// Builds operands: a field, a count, or a function of one.
import type { CountOperand, FieldOperand, PathOperand } from './filter-expression.js';
import type { AcrossPath, FieldPath, TextPath, ToManyPath } from './paths.js';

declare const RESULT: unique symbol;

/** What a function gives. It stands wherever a path may, and compares with a `V`. */
export type Computed<V> = PathOperand & { readonly [RESULT]: V };

type OfText<T, V> = (field: TextPath<T> | Computed<string>) => Computed<V>;
type Period<T> = (field: FieldPath<T> | Computed<unknown>) => Computed<string | Date>;
type OfMembers<T> = (field: AcrossPath<T> | Computed<unknown>) => Computed<unknown>;

/** The functions that stand for a field. A period gives its first date in UTC, and an aggregate looks across a to-many. */
export interface OperandBuilder<T>
  extends
    Record<'lower' | 'upper', OfText<T, string>>,
    Record<'year' | 'month' | 'week' | 'day', Period<T>>,
    Record<'sum' | 'min' | 'max' | 'avg', OfMembers<T>> {
  /** The characters of a text, or the items of an array. */
  length(field: FieldPath<T> | Computed<string>): Computed<number>;
  /** One of the module's `fieldFunctions`. */
  apply<V = unknown>(name: string, field: FieldPath<T> | AcrossPath<T> | PathOperand): Computed<V>;
  count(path: ToManyPath<T>): CountOperand;
}

// Told apart by identity, so that JSON from a client cannot pose as a field.
const made = new WeakSet<object>();

function remembered<O extends PathOperand>(operand: O): O {
  made.add(Object.freeze(operand));
  return operand;
}

export const isOperand = (value: unknown): value is PathOperand => made.has(value as object);

export const fieldAt = (path: string): FieldOperand => remembered({ kind: 'field', path });

export const operandOf = (subject: string | PathOperand): PathOperand =>
  typeof subject === 'string' ? fieldAt(subject) : subject;

function apply<V>(name: string, subject: string | PathOperand): Computed<V> {
  const { kind, path, functions = [] } = operandOf(subject);
  return remembered({ kind, path, functions: Object.freeze([...functions, name]) }) as Computed<V>;
}

export const operands: OperandBuilder<unknown> = {
  length: (field) => apply('length', field),
  lower: (field) => apply('lower', field),
  upper: (field) => apply('upper', field),
  year: (field) => apply('year', field),
  month: (field) => apply('month', field),
  week: (field) => apply('week', field),
  day: (field) => apply('day', field),
  sum: (field) => apply('sum', field),
  min: (field) => apply('min', field),
  max: (field) => apply('max', field),
  avg: (field) => apply('avg', field),
  apply,
  count: (path) => remembered({ kind: 'count', path }),
};
