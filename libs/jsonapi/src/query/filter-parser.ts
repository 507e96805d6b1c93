// Filter expressions: `and(greaterThan(milliseconds,'300000'),has(playlists))`.
import type {
  Comparison,
  CountOperand,
  FieldOperand,
  FilterNode,
  TextTest,
} from '../../../protocol/src/index.js';
import type { FilterFunction } from '../graph/filter-function.js';
import { familyOf, type ResourceType } from '../graph/resource-type.js';
import { areComparable, type ValueType } from '../graph/values/value-type.js';
import { quoted, suggest } from '../support/suggest.js';
import { type FieldPath, orderedType, resolvePath, resolveToMany, valueFor } from './field-path.js';
import { anyOf, comparison, textTest } from './field-tests.js';
import { FilterScanner } from './filter-scanner.js';
import { type Place, refuse } from './place.js';

/** The parser inside one pair of parentheses. */
interface Call {
  readonly scanner: FilterScanner;
  readonly resource: ResourceType;
  readonly depth: number;
}

type Term = FieldPath | CountOperand;

const COUNT: ValueType = { kind: 'integer', bits: 64 };
/** How a value starts that a client has left bare, or put in quotes of another kind. */
const BARE_VALUE = /^(?:[-\d"‘“]|true$|false$)/;
const OTHER_QUOTES = /["‘’“”]/g;

function field({ scanner, resource }: Call): FieldPath {
  const { place } = scanner;
  return resolvePath(resource, scanner.word('a field'), 'filter', place);
}

function toMany({ scanner, resource }: Call) {
  const { place } = scanner;
  return resolveToMany(resource, scanner.word('a to-many relationship'), 'filter', place);
}

/** A field, a count, or where it is allowed the keyword `null`. */
function term(call: Call): Term;
function term(call: Call, orNull: boolean): Term | null;
function term(call: Call, orNull = false): Term | null {
  const { scanner, resource } = call;
  const { place } = scanner;
  const word = scanner.word('a field, a count or a value in single quotes');
  if (word === 'null' && !resource.fields.has(word))
    return orNull ? null : refuse(place, 'Only equals() takes null, after a field.');
  if (BARE_VALUE.test(word) && !resource.fields.has(word.split('.')[0] ?? ''))
    refuse(place, `A value goes in single quotes, as in ${quoted(word.replace(OTHER_QUOTES, ''))}.`);
  if (word !== 'count' || !scanner.takes('(')) return resolvePath(resource, word, 'filter', place);
  const { path } = toMany(call);
  scanner.expect(')');
  return { kind: 'count', path };
}

function value({ scanner }: Call, subject: Term): unknown {
  const { place } = scanner;
  const text = scanner.quoted();
  if (subject.kind !== 'count') return valueFor(subject, text, place);
  return /^-?\d{1,15}$/.test(text)
    ? Number(text)
    : refuse(place, `A count compares with an integer, not with ${quoted(text)}.`);
}

const typeOf = (subject: Term) => (subject.kind === 'count' ? COUNT : orderedType(subject));
const operandOf = (subject: Term): FieldOperand | CountOperand =>
  subject.kind === 'count' ? subject : { kind: 'field', path: subject.path };

/** A converter hides the stored value, which a comparison with another field would give away. */
const isConverted = (subject: Term) =>
  subject.kind === 'attribute'
    ? !!subject.attribute.converter
    : subject.kind === 'id' && !!subject.resource.idConverter;

const compare =
  (kind: Comparison) =>
  (call: Call): FilterNode => {
    const left = term(call);
    call.scanner.expect(',');
    if (call.scanner.sees("'")) {
      const given = value(call, left);
      return left.kind === 'count'
        ? { kind, left, right: { kind: 'value', value: given } }
        : comparison(kind, left, given);
    }
    const { place } = call.scanner;
    const right = term(call, kind === 'equals' && left.kind !== 'count');
    if (right === null) return comparison(kind, left as FieldPath, null);
    if (!areComparable(typeOf(left), typeOf(right)) || isConverted(left) !== isConverted(right)) {
      refuse(place, 'The two sides are of different types.');
    }
    return { kind, left: operandOf(left), right: operandOf(right) };
  };

const matchText = (kind: TextTest) => (call: Call) => {
  const subject = field(call);
  call.scanner.expect(',');
  return textTest(kind, subject, call.scanner.quoted());
};

const junction =
  (kind: 'and' | 'or') =>
  (call: Call): FilterNode => {
    const terms = [expression(call)];
    while (call.scanner.takes(',')) terms.push(expression(call));
    return { kind, terms };
  };

function any(call: Call): FilterNode {
  const subject = field(call);
  const values: unknown[] = [];
  call.scanner.expect(',');
  do values.push(value(call, subject));
  while (call.scanner.takes(','));
  return anyOf(subject, values);
}

const innerFilter = (call: Call, resource: ResourceType) =>
  call.scanner.takes(',') && { filter: expression({ ...call, resource }) };

function has(call: Call): FilterNode {
  const { path, resource } = toMany(call);
  return { kind: 'has', path, ...innerFilter(call, resource) };
}

/** `isType(type)`, `isType(,type)` or `isType(toOne,type)`, each with an optional filter at the end. */
function isType(call: Call): FilterNode {
  const { scanner, resource } = call;
  const isOwn = scanner.takes(',');
  let { place } = scanner;
  let name = scanner.word('a type or a to-one relationship');
  let via: FieldPath | undefined;
  const namesType = familyOf(resource).some(({ type }) => type === name) && !resource.fields.has(name);
  if (!isOwn && !namesType && scanner.takes(',')) {
    via = resolvePath(resource, name, 'filter', place);
    ({ place } = scanner);
    name = scanner.word('a type');
  }
  if (via && via.kind !== 'toOne')
    return refuse(via.place, `${quoted(via.text)} is not a to-one relationship.`);
  const base = via?.resource ?? resource;
  const subtype = familyOf(base).find(({ type }) => type === name);
  if (!subtype) {
    return refuse(
      place,
      `${quoted(name)} is no subtype of '${base.type}'.${suggest(
        name,
        base.subtypes.map(({ type }) => type),
      )}`,
    );
  }
  return {
    kind: 'isType',
    type: subtype.type,
    ...(via && { path: via.path }),
    ...innerFilter(call, subtype),
  };
}

const custom =
  (name: string, { values: count = 1, types = ['text'] }: FilterFunction) =>
  (call: Call): FilterNode => {
    const subject = field(call);
    if (subject.kind !== 'attribute' || isConverted(subject))
      refuse(subject.place, `${name}() takes an attribute that has no converter.`);
    const { type } = subject.attribute.property;
    if (!types.includes((type.kind === 'custom' ? type.column : type).kind))
      refuse(subject.place, `${name}() takes an attribute of the kind ${types.join(' or ')}.`);
    const values = Array.from({ length: count }, () => {
      call.scanner.expect(',');
      return call.scanner.quoted();
    });
    return { kind: 'function', name, path: subject.path, values };
  };

const FUNCTIONS = new Map<string, (call: Call) => FilterNode>([
  ...(['equals', 'lessThan', 'lessOrEqual', 'greaterThan', 'greaterOrEqual'] as const).map(
    (kind) => [kind, compare(kind)] as const,
  ),
  ...(['contains', 'startsWith', 'endsWith', 'equalsIgnoreCase', 'containsIgnoreCase'] as const).map(
    (kind) => [kind, matchText(kind)] as const,
  ),
  ['and', junction('and')],
  ['or', junction('or')],
  ['not', (call) => ({ kind: 'not', operand: expression(call) })],
  ['any', any],
  ['has', has],
  ['isType', isType],
]);

function functionNamed(name: string, { settings: { filterFunctions } }: Place) {
  const own = Object.hasOwn(filterFunctions, name) ? filterFunctions[name] : undefined;
  return FUNCTIONS.get(name) ?? (own && custom(name, own));
}

function expression({ scanner, resource, depth }: Call): FilterNode {
  const { place } = scanner;
  const { limits, filterFunctions } = place.settings;
  if (depth >= limits.filterDepth)
    refuse(place, `A filter may be nested at most ${limits.filterDepth} levels deep.`);
  const name = scanner.word('a function such as equals()');
  const parse = functionNamed(name, place);
  if (!parse) {
    return refuse(
      place,
      `There is no function ${quoted(name)}.${suggest(name, [...FUNCTIONS.keys(), ...Object.keys(filterFunctions)])}`,
    );
  }
  scanner.expect('(');
  const node = parse({ scanner, resource, depth: depth + 1 });
  scanner.expect(')');
  return node;
}

export function parseFilter(text: string, resource: ResourceType, place: Place): FilterNode {
  const scanner = new FilterScanner(text, place);
  const node = expression({ scanner, resource, depth: 0 });
  scanner.expectEnd();
  return node;
}

/** Whether a value starts as a call of a known function does. */
export function startsWithFunction(text: string, place: Place): boolean {
  const name = /^\s*(\w+)\s*\(/.exec(text)?.[1];
  return name !== undefined && functionNamed(name, place) !== undefined;
}
