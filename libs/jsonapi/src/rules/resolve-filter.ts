// Turns filter nodes into conditions. Inside a client's node the access rules hold at each step.
import {
  type AtPath,
  type Comparison,
  type FieldOperand,
  type FilterNode,
  type PathOperand,
  present,
  unreachable,
  type ValueOperand,
} from '../../../protocol/src/index.js';
import { isListOfValues, JSON_TEXT, jsonTypeAmong } from '../graph/field-function.js';
import { canonicalId, idOfTarget, keyValue } from '../graph/ids.js';
import { isKindOf } from '../graph/model.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf } from '../graph/resource-ref.js';
import { elementsOf } from '../graph/values/to-json.js';
import { pathsIn } from '../plans/plan-paths.js';
import {
  allOf,
  type Condition,
  isNothing,
  NOTHING,
  type Operand,
  type Step,
  typeOf,
  withIds,
} from '../plans/read-plan.js';
import { compareJson, compareJsonWith, jsonItems, readingsOf, takenAs } from './resolve-json.js';
import { attributeAt, resolveOperand } from './resolve-operand.js';
import { type End, type Guard, masked, operandsAt, type Position } from './walk.js';

const asField = ({ path, functions }: AtPath): FieldOperand => ({ kind: 'field', path, functions });

const fieldAt = (end: End, subject: AtPath) => present(operandsAt(end, asField(subject))[0]);

function textAt(end: End, subject: AtPath): Operand {
  const operand = fieldAt(end, subject);
  return operand.kind === 'json' ? takenAs(JSON_TEXT, operand) : operand;
}

/** A test at the end of a path, as the caller may know it, in a form that an index can serve. */
function whereShown({ when }: End, test: Condition, holdsForNull = false): Condition {
  if (!when) return test;
  return holdsForNull
    ? { kind: 'or', terms: [{ kind: 'not', operand: when }, test] }
    : { kind: 'and', terms: [when, test] };
}

/** Whether `where` holds for the row itself, or for a row that `via` leads to. */
function reaching(via: readonly Step[], where: Condition | undefined, isDeep?: boolean): Condition {
  const last = via.at(-1);
  if (!last) return present(where);
  return {
    kind: 'exists',
    via: [...via.slice(0, -1), { ...last, where: allOf(last.where, where) }],
    isDeep,
  };
}

/** The ids among `values`. One that no row could have matches nothing. */
function idsIn({ model: { key } }: End, values: readonly unknown[]): string[] {
  return values.flatMap((value) => {
    const id = idOfTarget(key, value);
    return (id === undefined ? undefined : canonicalId(key, id)) ?? [];
  });
}

function oneOf(end: End, subject: PathOperand, values: readonly unknown[]): Condition {
  const [operand, ...otherParts] = operandsAt(end, subject) as [Operand, ...Operand[]];
  const given = values.filter((value) => value !== null);
  let match: Condition;
  if (operand.kind === 'json') match = { kind: 'in', operand, values: given.flatMap(readingsOf) };
  else if (operand.kind !== 'key') match = { kind: 'in', operand, values: given };
  else if (otherParts.length > 0 || end.via.length === 0)
    match = reaching(end.via, withIds(idsIn(end, given)));
  else match = { kind: 'in', operand, values: idsIn(end, given).map((id) => keyValue(typeOf(operand), id)) };
  if (given.length === values.length) return whereShown(end, match);
  const isNull = { kind: 'null', operand } as const;
  return whereShown(end, given.length === 0 ? isNull : { kind: 'or', terms: [match, isNull] }, true);
}

async function compare(
  operator: Comparison,
  sides: Readonly<{ left: PathOperand; right: PathOperand | ValueOperand }>,
  endOf: (subject: PathOperand) => Promise<End>,
): Promise<Condition> {
  const { left, right } = sides;
  const end = await endOf(left);
  if (operator === 'equals' && (left.kind === 'field' || left.functions) && right.kind === 'value')
    return oneOf(end, left, [right.value]);
  const operand = present(operandsAt(end, left)[0]);
  if (right.kind !== 'value') {
    const other = await endOf(right);
    const [first, second] = [masked(end, operand), masked(other, present(operandsAt(other, right)[0]))];
    return end.operand?.kind === 'json' || other.operand?.kind === 'json'
      ? compareJson(operator, first, second)
      : { kind: 'compare', operator, left: first, right: second };
  }
  if (operand.kind === 'json') return whereShown(end, compareJsonWith(operator, operand, right.value));
  const [value] =
    operand.kind === 'key'
      ? idsIn(end, [right.value]).map((id) => keyValue(typeOf(operand), id))
      : [right.value];
  if (value === null || value === undefined) return NOTHING;
  const test = { kind: 'compare', operator, left: operand, right: { kind: 'value', value } } as const;
  return operand.kind === 'count' ? { ...test, left: masked(end, operand) } : whereShown(end, test);
}

function hasItems(
  operand: Operand,
  { kind, path, values }: FilterNode & { kind: 'hasAny' | 'hasAll' },
): Condition {
  const [type, all] = [typeOf(operand), kind === 'hasAll'];
  if (type.kind === 'json') return jsonItems(operand, values, all);
  if (!isListOfValues(type)) throw new Error(`${kind}() takes an array of values, which '${path}' is not.`);
  // An integer to look for need not fit the column.
  const bound = type.element.kind === 'integer' ? 2 ** (type.element.bits - 1) : undefined;
  const mayBeThere = (item: unknown) =>
    item !== null && !(bound && (Number(item) >= bound || Number(item) < -bound));
  const items = elementsOf(type, values).filter(mayBeThere);
  return all && items.length < values.length ? NOTHING : { kind: 'items', operand, values: items, all };
}

function subtypeOf({ model }: Position, type: string | object, { graph }: Guard): Position {
  const resource = typeof type === 'string' ? graph.get(type) : graph.find(type as ResourceRef);
  const subtype =
    resource?.model ?? model.subtypes.find((candidate) => candidate.class === classOf(type as ResourceRef));
  if (subtype && isKindOf(subtype, model)) return { model: subtype, resource };
  throw new Error(`isType() takes a subtype of ${model.name}.`);
}

export async function resolveFilter(node: FilterNode, start: Position, guard: Guard): Promise<Condition> {
  const resolve = (subject: PathOperand) => resolveOperand(start, subject, node.fromClient, guard);
  const endOf = (path: string) => resolve({ kind: 'field', path });

  switch (node.kind) {
    case 'and':
    case 'or': {
      const terms: Condition[] = [];
      for (const term of node.terms) terms.push(await resolveFilter(term, start, guard));
      return { kind: node.kind, terms };
    }
    case 'not':
      return { kind: 'not', operand: await resolveFilter(node.operand, start, guard) };
    case 'equals':
    case 'lessThan':
    case 'lessOrEqual':
    case 'greaterThan':
    case 'greaterOrEqual':
      return compare(node.kind, node, resolve);
    case 'contains':
    case 'startsWith':
    case 'endsWith':
    case 'equalsIgnoreCase':
    case 'containsIgnoreCase': {
      const end = await resolve(asField(node));
      return whereShown(end, { kind: 'text', test: node.kind, operand: textAt(end, node), text: node.text });
    }
    case 'matches': {
      const end = await resolve(asField(node));
      const operand = textAt(end, node);
      return whereShown(end, {
        kind: 'words',
        operand,
        text: node.text,
        language: attributeAt(end)?.language,
      });
    }
    case 'any':
      return oneOf(await resolve(asField(node)), asField(node), node.values);
    case 'hasAny':
    case 'hasAll': {
      const end = await endOf(node.path);
      return whereShown(end, hasItems(fieldAt(end, node), node));
    }
    case 'has': {
      const end = await endOf(node.path);
      operandsAt(end, { kind: 'count', path: node.path }); // Throws unless the path ends in a to-many.
      const where = node.filter && (await resolveFilter(node.filter, end, guard));
      // Where rows share their targets, each level of a client's filter would multiply the work of the next.
      const isShared = end.via.some(({ relation }) => relation.heldBy !== 'target');
      const goesOn = pathsIn(where)
        .flat()
        .some(({ relation }) => relation.toMany);
      return whereShown(end, reaching(end.via, where, node.fromClient !== undefined && isShared && goesOn));
    }
    case 'visible': {
      const end = await endOf(node.path);
      if (end.operand || end.via.length === 0 || !end.resource)
        throw new Error(
          `visible() takes a relationship that leads to a resource, which '${node.path}' is not.`,
        );
      const rule = await guard.visibility(end.resource);
      return isNothing(rule) ? NOTHING : whereShown(end, reaching(end.via, rule));
    }
    case 'isType': {
      const end = node.path === undefined ? { ...start, via: [] } : await endOf(node.path);
      const subtype = subtypeOf(end, node.type, guard);
      const where = node.filter && (await resolveFilter(node.filter, subtype, guard));
      return whereShown(end, reaching(end.via, { kind: 'type', model: subtype.model, where }));
    }
    case 'function': {
      const use = present(guard.filterFunctions[node.name], `The filter function '${node.name}'`);
      const end = await resolve(asField(node));
      const operand = fieldAt(end, node);
      const taken =
        operand.kind === 'json' ? takenAs(jsonTypeAmong(use.types ?? ['text']), operand) : operand;
      return {
        kind: 'function',
        name: node.name,
        use,
        operand: masked(end, taken),
        values: node.values,
      };
    }
    default:
      return unreachable(node);
  }
}
