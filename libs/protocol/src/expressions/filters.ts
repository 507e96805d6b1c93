import type {
  Comparison,
  CountOperand,
  FieldOperand,
  FilterExpression,
  FilterNode,
  TextTest,
} from './filter-expression.js';
import type {
  FieldPath,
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

type Operand = FieldOperand | CountOperand;
type Maybe<T> = FilterExpression<T> | undefined;
type Nested<T> = FilterExpression<T> | ((where: FilterBuilder<T>) => FilterExpression<T>);

interface Compare<T, Also = never> {
  <Path extends FieldPath<T>>(path: Path, value: ValueAt<T, Path> | Operand | Also): FilterExpression<T>;
  (count: CountOperand, value: number | Operand): FilterExpression<T>;
}

/** Builds filters whose paths and values the compiler checks. A value of `undefined` throws. */
export interface FilterBuilder<T>
  extends
    Record<Exclude<Comparison, 'equals'>, Compare<T>>,
    Record<TextTest, (path: TextPath<T>, text: string) => FilterExpression<T>> {
  /** A to-one compares by the id of its target. */
  readonly equals: Compare<T, null>;
  any<Path extends FieldPath<T>>(path: Path, values: readonly ValueAt<T, Path>[]): FilterExpression<T>;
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
  call(name: string, path: FieldPath<T>, ...values: string[]): FilterExpression<T>;
  /** Leaves out `undefined`, so `existing` can be passed as it is. With no terms it matches everything. */
  and(...terms: Maybe<T>[]): FilterExpression<T>;
  /** Leaves out `undefined`. With no terms it matches nothing. */
  or(...terms: Maybe<T>[]): FilterExpression<T>;
  not(operand: FilterExpression<T>): FilterExpression<T>;
  all(): FilterExpression<T>;
  none(): FilterExpression<T>;
  /** Another field to compare with. */
  field(path: FieldPath<T>): FieldOperand;
  count(path: ToManyPath<T>): CountOperand;
}

// Told apart by identity, so that JSON from a client cannot pose as a field.
const operands = new WeakSet<object>();

function operand<K extends Operand['kind']>(kind: K, path: string) {
  const made = Object.freeze({ kind, path });
  operands.add(made);
  return made;
}

function defined<V>(value: V, path: string): V {
  if (value === undefined)
    throw new TypeError(`The value for '${path}' in a filter is undefined. Pass null to test for null.`);
  return value;
}

const node = (made: FilterNode): FilterNode => Object.freeze(made);
const nested = (filter: Nested<unknown> | undefined) =>
  filter && { filter: typeof filter === 'function' ? filter(builder) : filter };

const compare = (kind: Comparison) => (subject: string | CountOperand, value: unknown) => {
  const left = typeof subject === 'string' ? operand('field', subject) : subject;
  const right = operands.has(value as object)
    ? (value as Operand)
    : Object.freeze({ kind: 'value', value: defined(value, left.path) } as const);
  return node({ kind, left, right });
};

const textTest = (kind: TextTest) => (path: string, text: string) =>
  node({ kind, path, text: defined(text, path) });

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
  any: (path, values) =>
    node({ kind: 'any', path, values: Object.freeze(values.map((value) => defined(value, path))) }),
  has: (path, filter) => node({ kind: 'has', path, ...nested(filter as Nested<unknown>) }),
  visible: (path) => node({ kind: 'visible', path }),
  isType: (type, { path, filter } = {}) =>
    node({ kind: 'isType', type, ...(path && { path }), ...nested(filter as Nested<unknown>) }),
  call: (name, path, ...values) =>
    node({
      kind: 'function',
      name,
      path,
      values: Object.freeze(values.map((value) => defined(value, path))),
    }),
  and: (...terms) => junction('and', terms),
  or: (...terms) => junction('or', terms),
  not: (inner) => node({ kind: 'not', operand: inner }),
  all: () => junction('and', []),
  none: () => junction('or', []),
  field: (path) => operand('field', path),
  count: (path) => operand('count', path),
};

/** The filter builder for a type: `filters(Invoice).equals('customer.id', 2)`. */
export function filters<T = unknown>(_subject?: Subject<T>): FilterBuilder<T> {
  return builder as FilterBuilder<T>;
}
