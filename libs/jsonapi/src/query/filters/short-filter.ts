// The short form of filters: `filter[album.title]=Facelift`, `filter[milliseconds][gt]=300000`.
import {
  asClients,
  type Comparison,
  type FilterNode,
  getOrCreate,
  ID,
} from '../../../../protocol/src/index.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { quoted, suggest } from '../../support/suggest.js';
import { type FieldPath, holdsJson, operandOf, resolvePath } from '../operands/field-path.js';
import { valueFor, valueType } from '../operands/field-values.js';
import { readOperand } from '../operands/operand-parser.js';
import { advance, type Place, refuse } from '../place.js';
import { Scanner } from '../scanner.js';
import { anyOf, comparison, textTest } from './field-tests.js';

export interface ShortFilter {
  readonly keys: readonly string[];
  readonly value: string;
  readonly place: Place;
}

const ORDERINGS: Readonly<Record<string, Comparison>> = {
  lt: 'lessThan',
  le: 'lessOrEqual',
  lte: 'lessOrEqual',
  gt: 'greaterThan',
  ge: 'greaterOrEqual',
  gte: 'greaterOrEqual',
};
const OPERATORS = new Set([
  'eq',
  'ne',
  'in',
  'nin',
  'like',
  'ilike',
  'isnull',
  'isnotnull',
  ...Object.keys(ORDERINGS),
]);

interface Test {
  readonly field: FieldPath;
  readonly operator: string;
  readonly text: string;
  /** Sent as `key[]` or `key[0]`, so it is one item whatever commas it has. */
  readonly isItem: boolean;
  readonly place: Place;
}

/** The resource at the end of a path of relationships, if it is one. */
export function resourceAt(start: ResourceType, names: readonly string[]): ResourceType | undefined {
  return names.reduce<ResourceType | undefined>((at, name) => {
    const field = at?.fields.get(name);
    return field?.kind === 'relationship' ? field.target : undefined;
  }, start);
}

const isCall = (steps: readonly string[]) => /^\w+\(/.test(steps[0] ?? '');

const pathAt = (resource: ResourceType, steps: readonly string[], place: Place) =>
  resolvePath({ resource, use: 'filter' }, steps.join('.'), place);

const isJson = (field: FieldPath) =>
  field.kind === 'json' || (field.kind === 'attribute' && holdsJson(field.attribute));

function fieldAt(resource: ResourceType, steps: readonly string[], place: Place): FieldPath {
  if (isCall(steps)) {
    const scanner = new Scanner(steps.join('.'), place);
    const field = readOperand(scanner, { resource, use: 'filter' });
    scanner.expectEnd('an operator in brackets');
    return field;
  }
  const last = steps.at(-1) ?? '';
  const holder = steps.length > 1 ? pathAt(resource, steps.slice(0, -1), place) : undefined;
  // `playlists.id` says no more than `playlists` does, and may cross a to-many.
  if (holder?.kind === 'toMany' && last === 'id') return holder;
  if (
    holder?.kind === 'id' ||
    (holder?.kind === 'attribute' && holder.attribute.property.type.kind !== 'object' && !isJson(holder))
  )
    refuse(place, `There is no operator ${quoted(last)}.${suggest(last, OPERATORS)}`);
  return pathAt(resource, steps, place);
}

/** Whether the last step names an operator, and not a field or, after a dot, a key into JSON. */
function endsInOperator(
  { keys, place }: ShortFilter,
  steps: readonly string[],
  resource: ResourceType,
): boolean {
  const [before, last = ''] = [steps.slice(0, -1), steps.at(-1)];
  if (before.length === 0 || !OPERATORS.has(last) || resourceAt(resource, before)?.fields.has(last))
    return false;
  return keys.includes(last) || last.endsWith('null') || !isJson(fieldAt(resource, before, place));
}

function readTest(given: ShortFilter, resource: ResourceType): Test {
  const { keys, value, place } = given;
  const isItem = keys.length > 1 && /^\d*$/.test(keys.at(-1) ?? '');
  const steps = (isItem ? keys.slice(0, -1) : keys).flatMap((key) => key.split('.'));
  const last = steps.at(-1) ?? '';
  const inBrackets = endsInOperator(given, steps, resource);
  if (inBrackets) steps.pop();
  const field = fieldAt(resource, steps, place);

  const prefix = value.slice(0, Math.max(value.indexOf(':'), 0));
  const inFront = !inBrackets && OPERATORS.has(prefix);
  const offset = inFront ? prefix.length + 1 : 0;
  return {
    field,
    operator: inBrackets ? last : inFront ? prefix : 'eq',
    text: value.slice(offset),
    isItem,
    place: { ...place, offset },
  };
}

const not = (operand: FilterNode): FilterNode => ({ kind: 'not', operand });

function listOf({ field, operator, text, isItem, place }: Test): unknown[] {
  const isText = field.kind === 'json' || (field.kind !== 'id' && valueType(field)?.kind === 'text');
  const splits = !isText || (!isItem && operator.endsWith('in'));
  let start = place;
  return (splits && !isItem ? text.split(',') : [text]).map((item) => {
    const value = valueFor(field, item, start);
    start = advance(start, item.length + 1);
    return value;
  });
}

function oneOf(field: FieldPath, values: readonly unknown[]): FilterNode {
  if (field.kind === 'toMany')
    return { kind: 'has', path: field.path, filter: { kind: 'any', path: ID, values } };
  return values.length === 1 ? comparison('equals', field, values[0]) : anyOf(field, values);
}

function singleTest({ field, operator, text, place }: Test): FilterNode {
  const ordering = ORDERINGS[operator];
  if (ordering) return comparison(ordering, field, valueFor(field, text, place));
  if (operator.endsWith('like'))
    return textTest(operator === 'like' ? 'contains' : 'containsIgnoreCase', field, text);
  if (!/^(|true|false|1|0)$/.test(text))
    refuse(place, `The operator ${operator} takes true, false or nothing.`);
  const isNull =
    field.kind === 'toMany' ? not({ kind: 'has', path: field.path }) : comparison('equals', field, null);
  return (operator === 'isnull') === /^(|true|1)$/.test(text) ? isNull : not(isNull);
}

/** The terms to join with AND. Values that one field must, or must not, equal make one list. */
export function parseShortFilters(given: readonly ShortFilter[], resource: ResourceType): FilterNode[] {
  const terms: FilterNode[] = [];
  const lists = new Map<string, { first: Test; excludes: boolean; values: unknown[] }>();
  for (const test of given.map((one) => readTest(one, resource))) {
    const excludes = test.operator === 'ne' || test.operator === 'nin';
    if (excludes || test.operator === 'eq' || test.operator === 'in') {
      const list = getOrCreate(lists, `${test.operator} ${JSON.stringify(operandOf(test.field))}`, () => ({
        first: test,
        excludes,
        values: [],
      }));
      list.values.push(...listOf(test));
    } else terms.push(asClients(singleTest(test), test.place.parameter));
  }
  for (const { first, excludes, values } of lists.values()) {
    const node = oneOf(first.field, values);
    terms.push(asClients(excludes ? not(node) : node, first.place.parameter));
  }
  return terms;
}
