// Filter expressions: `and(greaterThan(milliseconds,'300000'),has(playlists))`.
import { atPath, type Comparison, type FilterNode, type TextTest } from '../../../../protocol/src/index.js';
import { jsonTypeAmong, jsonTypeLike, signatureOf } from '../../graph/field-function.js';
import type { FilterFunction } from '../../graph/filter-function.js';
import { familyOf, type ResourceType } from '../../graph/resource-type.js';
import { areComparable, type ValueType } from '../../graph/values/value-type.js';
import { quoted, suggest } from '../../support/suggest.js';
import { type FieldPath, operandOf, resolvePath, resolveToMany } from '../operands/field-path.js';
import { isConverted, itemFor, orderedType, valueFor, valueType } from '../operands/field-values.js';
import { operandFrom, readOperand } from '../operands/operand-parser.js';
import { type Place, refuse } from '../place.js';
import { Scanner } from '../scanner.js';
import { anyOf, comparison, textTest } from './field-tests.js';

/** The parser inside one pair of parentheses. */
interface Call {
  readonly scanner: Scanner;
  readonly resource: ResourceType;
  readonly depth: number;
}

/** How a value starts that a client has left bare, or put in quotes of another kind. */
const BARE_VALUE = /^(?:[-\d"‘“]|true$|false$)/;
const OTHER_QUOTES = /["‘’“”]/g;

const scopeOf = ({ resource }: Call) => ({ resource, use: 'filter' }) as const;

const field = (call: Call) => readOperand(call.scanner, scopeOf(call));

function toMany(call: Call) {
  const { place } = call.scanner;
  return resolveToMany(scopeOf(call), call.scanner.word('a to-many relationship'), place);
}

/** A field, a count, a function, or where it is allowed the keyword `null`. */
function term(call: Call): FieldPath;
function term(call: Call, orNull: boolean): FieldPath | null;
function term(call: Call, orNull = false): FieldPath | null {
  const { scanner, resource } = call;
  const { place } = scanner;
  const word = scanner.word('a field, a count or a value in single quotes');
  if (word === 'null' && !resource.fields.has(word))
    return orNull ? null : refuse(place, 'Only equals() takes null, after a field.');
  if (BARE_VALUE.test(word) && !resource.fields.has(word.split('.')[0] ?? ''))
    refuse(place, `A value goes in single quotes, as in ${quoted(word.replace(OTHER_QUOTES, ''))}.`);
  return operandFrom(word, place, scanner, scopeOf(call));
}

function value({ scanner }: Call, subject: FieldPath, read = valueFor): unknown {
  const { place } = scanner;
  return read(subject, scanner.quoted(), place);
}

/** One or more, each after a comma. */
function values(call: Call, subject: FieldPath, read = valueFor): unknown[] {
  const all: unknown[] = [];
  call.scanner.expect(',');
  do all.push(value(call, subject, read));
  while (call.scanner.takes(','));
  return all;
}

/** A member of JSON compares with another, with text and with a number. */
function mayCompare(left: ValueType, right: ValueType): boolean {
  if (left.kind !== 'json' && right.kind !== 'json') return areComparable(left, right);
  return [left, right].every((type) => type.kind === 'json' || jsonTypeLike(type));
}

const compare =
  (kind: Comparison) =>
  (call: Call): FilterNode => {
    const left = term(call);
    call.scanner.expect(',');
    if (call.scanner.sees("'")) return comparison(kind, left, value(call, left));
    const { place } = call.scanner;
    const { kind: leftKind, functions } = operandOf(left);
    const right = term(call, kind === 'equals' && (leftKind !== 'count' || !!functions));
    if (right === null) return comparison(kind, left, null);
    if (!mayCompare(orderedType(left), orderedType(right)) || isConverted(left) !== isConverted(right)) {
      refuse(place, 'The two sides are of different types.');
    }
    return { kind, left: operandOf(left), right: operandOf(right) };
  };

const matchText = (kind: TextTest | 'matches') => (call: Call) => {
  const subject = field(call);
  call.scanner.expect(',');
  return textTest(kind, subject, call.scanner.quoted());
};

const hasItems =
  (kind: 'hasAny' | 'hasAll') =>
  (call: Call): FilterNode => {
    const subject = field(call);
    return { kind, path: subject.path, values: values(call, subject, itemFor) };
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
  return anyOf(subject, values(call, subject));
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
    via = resolvePath(scopeOf(call), name, place);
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
    const isValue = subject.kind !== 'id' && operandOf(subject).kind === 'field' && !isConverted(subject);
    const type = isValue ? valueType(subject) : undefined;
    if (!type) refuse(subject.place, `${name}() takes an attribute that has no converter.`);
    const { kind } = type.kind === 'custom' ? type.column : type;
    if (!(subject.kind === 'json' ? jsonTypeAmong(types) : types.includes(kind)))
      refuse(subject.place, `${name}() takes an attribute of the kind ${types.join(' or ')}.`);
    const texts = Array.from({ length: count }, () => {
      call.scanner.expect(',');
      return call.scanner.quoted();
    });
    return { kind: 'function', name, ...atPath(operandOf(subject)), values: texts };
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

/** A filter function of the host's may have one of these names, and then it is the one meant. */
const YIELDING = new Map<string, (call: Call) => FilterNode>([
  ['hasAny', hasItems('hasAny')],
  ['hasAll', hasItems('hasAll')],
  ['matches', matchText('matches')],
]);

/** The tests that a filter may have, the host's too. */
export const testNames = (filterFunctions: object = {}): string[] => [
  ...FUNCTIONS.keys(),
  ...YIELDING.keys(),
  ...Object.keys(filterFunctions),
];

function parserOf(name: string, { settings: { filterFunctions } }: Place) {
  const own = Object.hasOwn(filterFunctions, name) ? filterFunctions[name] : undefined;
  return FUNCTIONS.get(name) ?? (own ? custom(name, own) : YIELDING.get(name));
}

function refuseName(name: string, place: Place): never {
  const { filterFunctions, fieldFunctions } = place.settings;
  if (name === 'count' || signatureOf(name, fieldFunctions))
    refuse(place, `${name}() gives a value and is no test. Put it inside one such as equals().`);
  return refuse(place, `There is no function ${quoted(name)}.${suggest(name, testNames(filterFunctions))}`);
}

function expression({ scanner, resource, depth }: Call): FilterNode {
  const { place } = scanner;
  const { limits } = place.settings;
  if (depth >= limits.filterDepth)
    refuse(place, `A filter may be nested at most ${limits.filterDepth} levels deep.`);
  const name = scanner.word('a function such as equals()');
  const parse = parserOf(name, place) ?? refuseName(name, place);
  scanner.expect('(');
  const node = parse({ scanner, resource, depth: depth + 1 });
  scanner.expect(')');
  return node;
}

export function parseFilter(text: string, resource: ResourceType, place: Place): FilterNode {
  const scanner = new Scanner(text, place);
  const node = expression({ scanner, resource, depth: 0 });
  scanner.expectEnd();
  return node;
}

/** Whether a value starts as a call of a known function does. */
export function startsWithFunction(text: string, place: Place): boolean {
  const name = /^\s*(\w+)\s*\(/.exec(text)?.[1];
  return name !== undefined && parserOf(name, place) !== undefined;
}
