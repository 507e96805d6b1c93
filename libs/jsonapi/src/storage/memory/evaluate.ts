// Runs a plan on instances in memory, with the meaning that it has in SQL. Text is in code-point order.
import {
  type Comparison,
  getOrCreate,
  isList,
  present,
  type TextTest,
  unreachable,
} from '../../../../protocol/src/index.js';
import { keyValue, splitId } from '../../graph/ids.js';
import { isKindOf } from '../../graph/model.js';
import { compareValues } from '../../graph/values/compare.js';
import { elementsOf } from '../../graph/values/to-json.js';
import type { ValueType } from '../../graph/values/value-type.js';
import {
  type Condition,
  type Operand,
  type Ordering,
  type ReadPlan,
  type Step,
  typeOf,
} from '../../plans/read-plan.js';
import { cannotUse } from '../refusals.js';
import type { Found, Row } from '../repository.js';
import { aggregateOf, jsonAt, resultOf } from './functions.js';
import { searchFor } from './words.js';

/** The rows that a step leads to from a row. */
export type Related = (step: Step, row: Row) => readonly Row[];

const COMPARISONS: Record<Comparison, (order: number) => boolean> = {
  equals: (order) => order === 0,
  lessThan: (order) => order < 0,
  lessOrEqual: (order) => order <= 0,
  greaterThan: (order) => order > 0,
  greaterOrEqual: (order) => order >= 0,
};

const TEXT_TESTS: Record<TextTest, (value: string, text: string) => boolean> = {
  contains: (value, text) => value.includes(text),
  startsWith: (value, text) => value.startsWith(text),
  endsWith: (value, text) => value.endsWith(text),
  equalsIgnoreCase: (value, text) => value.toLowerCase() === text.toLowerCase(),
  containsIgnoreCase: (value, text) => value.toLowerCase().includes(text.toLowerCase()),
};

const places = new WeakMap<readonly string[], Map<string, number>>();

/** The place of `id` in a list, from 1. */
const placeIn = (ids: readonly string[], id: string) =>
  getOrCreate(places, ids, () => new Map(ids.map((listed, index) => [listed, index + 1]))).get(id);

export const follow = (via: readonly Step[], row: Row, related: Related) =>
  via.reduce<readonly Row[]>(
    (rows, step) =>
      rows[0] && rows.length === 1 ? related(step, rows[0]) : rows.flatMap((one) => related(step, one)),
    [row],
  );

export function valueOf(operand: Operand, row: Row, related: Related): unknown {
  switch (operand.kind) {
    case 'property': {
      const [holder] = follow(operand.via, row, related);
      return (holder && operand.property.get(holder.values)) ?? null;
    }
    case 'key': {
      const [holder] = follow(operand.via, row, related);
      return holder
        ? keyValue(typeOf(operand), present(splitId(operand.model.key, holder.id)[operand.part]))
        : null;
    }
    case 'count':
      return follow(operand.via, row, related).length;
    case 'rank': {
      const value = valueOf(operand.subject, row, related);
      const place = operand.values.indexOf(value);
      return place < 0 ? null : place;
    }
    case 'masked':
      if (matches(operand.when, row, related)) return valueOf(operand.subject, row, related);
      return operand.subject.kind === 'count' ? 0 : null;
    case 'json':
      return jsonAt(operand, valueOf(operand.subject, row, related));
    case 'call':
      return resultOf(operand.use, valueOf(operand.subject, row, related));
    case 'aggregate': {
      const members = follow(operand.via, row, related);
      return aggregateOf(
        operand.use,
        members.map((member) => valueOf(operand.subject, member, related)),
      );
    }
    case 'greatest': {
      const values = operand.options
        .map((option) => valueOf(option, row, related))
        .filter((one) => one !== null);
      return values.sort((left, right) => compareValues(typeOf(operand), left, right)).at(-1) ?? null;
    }
    case 'listed':
      return placeIn(operand.ids, row.id) ?? null;
    case 'position':
      throw new Error('Only the store of an ordered collection knows its positions.');
    default:
      return unreachable(operand);
  }
}

function hasItems({ operand, values, all }: Condition & { kind: 'items' }, held: unknown): boolean {
  const type = typeOf(operand);
  if (!isList(held)) return false;
  const [element, items] =
    type.kind === 'array' ? [type.element, elementsOf(type, held).flat(Infinity)] : [type, held];
  const isThere = (value: unknown) =>
    items.some((item) => item !== null && compareValues(element, item, value) === 0);
  return all ? values.every(isThere) : values.some(isThere);
}

export function matches(condition: Condition, row: Row, related: Related): boolean {
  const holds = (operand: Operand, test: (value: unknown) => boolean) => {
    const value = valueOf(operand, row, related);
    return value !== null && test(value);
  };
  switch (condition.kind) {
    case 'and':
      return condition.terms.every((term) => matches(term, row, related));
    case 'or':
      return condition.terms.some((term) => matches(term, row, related));
    case 'not':
      return !matches(condition.operand, row, related);
    case 'null':
      return !holds(condition.operand, () => true);
    case 'compare': {
      const { operator, left, right } = condition;
      const other = right.kind === 'value' ? right.value : valueOf(right, row, related);
      if (other === null) return operator === 'equals' && !holds(left, () => true);
      return holds(left, (value) => COMPARISONS[operator](compareValues(typeOf(left), value, other)));
    }
    case 'text':
      return holds(condition.operand, (value) => TEXT_TESTS[condition.test](String(value), condition.text));
    case 'in':
      return holds(condition.operand, (value) =>
        condition.values.some((one) => compareValues(typeOf(condition.operand), value, one) === 0),
      );
    case 'function': {
      const { name, use, values } = condition;
      if (use.test) return holds(condition.operand, (value) => use.test?.(value, ...values) === true);
      throw cannotUse(name, 'filter');
    }
    case 'items':
      return holds(condition.operand, (value) => hasItems(condition, value));
    case 'words': {
      const isFound = searchFor(condition);
      return holds(condition.operand, (value) => isFound(String(value)));
    }
    case 'exists':
      return follow(condition.via, row, related).length > 0;
    case 'type':
      return (
        isKindOf(row.model, condition.model) && (!condition.where || matches(condition.where, row, related))
      );
    case 'ids':
      return placeIn(condition.ids, row.id) !== undefined;
    case 'memberOf':
      return present(condition.relation.inverse)
        .heldIds(row.values)
        .some((id) => placeIn(condition.ids, id));
    default:
      return unreachable(condition);
  }
}

/** Null is larger than any value. */
export const compareOrNull = (type: ValueType, left: unknown, right: unknown): number =>
  left === null || right === null
    ? Number(left === null) - Number(right === null)
    : compareValues(type, left, right);

function byOrder(order: readonly Ordering[]) {
  return (left: Row, right: Row): number => {
    for (const [index, { operand, descending }] of order.entries()) {
      const difference = compareOrNull(typeOf(operand), left.sortValues?.[index], right.sortValues?.[index]);
      if (difference !== 0) return descending ? -difference : difference;
    }
    return 0;
  };
}

const noSteps: Related = ({ relation }) => {
  throw new Error(`A plan for one repository cannot follow ${relation.model.name}.${relation.name}.`);
};

export function evaluate(plan: ReadPlan, given: readonly Row[], related = noSteps): Found {
  const { where, seek, order, offset = 0, limit = Infinity, total = 'none' } = plan;
  const matching = where ? given.filter((row) => matches(where, row, related)) : given;
  let rows = seek ? matching.filter((row) => seek.some((range) => matches(range, row, related))) : matching;
  if (order) {
    rows = rows
      .map((row) => ({ ...row, sortValues: order.map(({ operand }) => valueOf(operand, row, related)) }))
      .sort(byOrder(order));
  }
  const { tests } = plan.select;
  const tested = (row: Row): Row =>
    tests
      ? {
          ...row,
          failed: new Set([...tests].flatMap(([name, test]) => (matches(test, row, related) ? [] : name))),
        }
      : row;
  const digest = plan.digest ? JSON.stringify(rows.map(({ id }) => id)) : undefined;
  return {
    rows: rows.slice(offset, offset + limit).map(tested),
    total: total === 'none' ? undefined : matching.length,
    digest,
  };
}
