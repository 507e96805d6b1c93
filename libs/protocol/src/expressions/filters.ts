import {
  atPath,
  type Comparison,
  type CountOperand,
  type FieldOperand,
  type FilterExpression,
  type FilterNode,
  type PathOperand,
  type TextTest,
} from './filter-expression.js';
import { type Computed, fieldAt, isOperand, type OperandBuilder, operandOf, operands } from './operands.js';
import type {
  FieldPath,
  ItemAt,
  ListPath,
  RelationshipPath,
  TargetOf,
  TextPath,
  ToManyPath,
  TypeAt,
  ValueAt,
} from './paths.js';

/** Anything that tells the compiler a type: a class, an `EntitySchema` or the result of `defineResource`. */
export type Subject<T> =
  | (abstract new (...parameters: never[]) => T)
  | { readonly meta: { readonly prototype: T } }
  | { readonly entity: Subject<T> };

type Maybe<T> = FilterExpression<T> | undefined;
type Nested<T> = FilterExpression<T> | ((where: FilterBuilder<T>) => FilterExpression<T>);

interface Compare<T, Also = never> {
  <Path extends FieldPath<T>>(path: Path, value: ValueAt<T, Path> | PathOperand | Also): FilterExpression<T>;
  <V>(computed: Computed<V>, value: NoInfer<V> | PathOperand | Also): FilterExpression<T>;
  (count: CountOperand, value: number | PathOperand): FilterExpression<T>;
}

/** Builds filters whose paths and values the compiler checks. A value of `undefined` throws. */
export interface FilterBuilder<T>
  extends
    Record<Exclude<Comparison, 'equals'>, Compare<T>>,
    Record<TextTest, (path: TextPath<T> | Computed<string>, text: string) => FilterExpression<T>>,
    OperandBuilder<T> {
  /** A to-one compares by the id of its target. */
  readonly equals: Compare<T, null>;
  any<Path extends FieldPath<T>>(path: Path, values: readonly ValueAt<T, Path>[]): FilterExpression<T>;
  any<V>(computed: Computed<V>, values: readonly NoInfer<V>[]): FilterExpression<T>;
  /** An array has one of these items. */
  hasAny<Path extends ListPath<T>>(path: Path, items: readonly ItemAt<T, Path>[]): FilterExpression<T>;
  /** An array has each of these items. */
  hasAll<Path extends ListPath<T>>(path: Path, items: readonly ItemAt<T, Path>[]): FilterExpression<T>;
  /** A text has these words, in the syntax of a web search: `red "tea cup" -blue`. */
  matches(path: TextPath<T> | Computed<string>, words: string): FilterExpression<T>;
  /** At least one member of a to-many, or one that matches. */
  has<Path extends ToManyPath<T>>(
    path: Path,
    filter?: Nested<TargetOf<TypeAt<T, Path>>>,
  ): FilterExpression<T>;
  /** For a rule: the caller may see the target of this relationship, or one of its members. */
  visible(path: RelationshipPath<T>): FilterExpression<T>;
  /** The resource, or the target of the to-one `path`, is of this subtype. */
  isType<S>(
    type: Subject<S> | string,
    options?: { path?: FieldPath<T>; filter?: Nested<S> },
  ): FilterExpression<T>;
  /** One of the module's `filterFunctions`. */
  call(name: string, path: FieldPath<T> | Computed<unknown>, ...values: string[]): FilterExpression<T>;
  /** Leaves out `undefined`, so `existing` can be passed as it is. With no terms it matches everything. */
  and(...terms: Maybe<T>[]): FilterExpression<T>;
  /** Leaves out `undefined`. With no terms it matches nothing. */
  or(...terms: Maybe<T>[]): FilterExpression<T>;
  not(operand: FilterExpression<T>): FilterExpression<T>;
  all(): FilterExpression<T>;
  none(): FilterExpression<T>;
  /** Another field to compare with. */
  field(path: FieldPath<T>): FieldOperand;
}

function defined<V>(value: V, path: string): V {
  if (value === undefined)
    throw new TypeError(`The value for '${path}' in a filter is undefined. Pass null to test for null.`);
  return value;
}

const node = (made: FilterNode): FilterNode => Object.freeze(made);
const nested = (filter: Nested<unknown> | undefined) =>
  filter && { filter: typeof filter === 'function' ? filter(builder) : filter };

const compare = (kind: Comparison) => (subject: string | PathOperand, value: unknown) => {
  const left = operandOf(subject);
  const right = isOperand(value)
    ? value
    : Object.freeze({ kind: 'value', value: defined(value, left.path) } as const);
  return node({ kind, left, right });
};

const pathOf = (subject: string | PathOperand) => atPath(operandOf(subject));

const listed = <V>(values: readonly V[], subject: string | PathOperand) =>
  Object.freeze(values.map((value) => defined(value, pathOf(subject).path)));

const textTest = (kind: TextTest | 'matches') => (subject: string | PathOperand, text: string) =>
  node({ kind, ...pathOf(subject), text: defined(text, pathOf(subject).path) });

function junction(kind: 'and' | 'or', given: readonly (FilterNode | undefined)[]): FilterNode {
  const terms = given.filter((term) => term !== undefined);
  return terms.length === 1 && terms[0] ? terms[0] : node({ kind, terms: Object.freeze(terms) });
}

const builder: FilterBuilder<unknown> = {
  equals: compare('equals'),
  lessThan: compare('lessThan'),
  lessOrEqual: compare('lessOrEqual'),
  greaterThan: compare('greaterThan'),
  greaterOrEqual: compare('greaterOrEqual'),
  contains: textTest('contains'),
  startsWith: textTest('startsWith'),
  endsWith: textTest('endsWith'),
  equalsIgnoreCase: textTest('equalsIgnoreCase'),
  containsIgnoreCase: textTest('containsIgnoreCase'),
  matches: textTest('matches'),
  any: (subject: string | PathOperand, values: readonly unknown[]) =>
    node({ kind: 'any', ...pathOf(subject), values: listed(values, subject) }),
  hasAny: (path, items) => node({ kind: 'hasAny', path, values: listed(items, path) }),
  hasAll: (path, items) => node({ kind: 'hasAll', path, values: listed(items, path) }),
  has: (path, filter) => node({ kind: 'has', path, ...nested(filter as Nested<unknown>) }),
  visible: (path) => node({ kind: 'visible', path }),
  isType: (type, { path, filter } = {}) =>
    node({ kind: 'isType', type, ...(path && { path }), ...nested(filter as Nested<unknown>) }),
  call: (name, subject, ...values) =>
    node({ kind: 'function', name, ...pathOf(subject), values: listed(values, subject) }),
  and: (...terms) => junction('and', terms),
  or: (...terms) => junction('or', terms),
  not: (inner) => node({ kind: 'not', operand: inner }),
  all: () => junction('and', []),
  none: () => junction('or', []),
  field: fieldAt,
  ...operands,
};

/** The filter builder for a type: `filters(Invoice).equals('customer.id', 2)`. */
export function filters<T = unknown>(_subject?: Subject<T>): FilterBuilder<T> {
  return builder as FilterBuilder<T>;
}
