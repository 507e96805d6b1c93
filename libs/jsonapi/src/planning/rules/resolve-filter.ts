// Turns filter nodes into conditions. Inside a client's node the access rules hold at each step.
import {
  type Comparison,
  type CountOperand,
  type FieldOperand,
  type FilterNode,
  ID,
  type MaybePromise,
  present,
  unreachable,
  type ValueOperand,
} from '../../../../protocol/src/index.js';
import type { FilterFunctions } from '../../graph/filter-function.js';
import { canonicalId, idOfTarget, keyValue } from '../../graph/ids.js';
import { isKindOf, type Model, type Relation } from '../../graph/model.js';
import type { ResourceGraph } from '../../graph/resource-graph.js';
import type { ResourceRef } from '../../graph/resource-options.js';
import { classOf } from '../../graph/resource-ref.js';
import { relationshipAt, type ResourceType } from '../../graph/resource-type.js';
import { suggest } from '../../support/suggest.js';
import {
  allOf,
  type Condition,
  isNothing,
  keyOperands,
  NOTHING,
  type Operand,
  pathsIn,
  type Step,
  stepsOf,
  typeOf,
  withIds,
} from '../read/read-plan.js';

export interface Guard {
  readonly graph: ResourceGraph;
  readonly filterFunctions: FilterFunctions;
  /** Which rows of a resource exist for this request. */
  visibility(resource: ResourceType): MaybePromise<Condition | undefined>;
  /** The step along a relation, to the targets that the caller may see at its end. */
  step(relation: Relation, target: ResourceType | undefined): Promise<Step>;
  /** Which rows of a resource show a field. */
  showing(resource: ResourceType, key: string): MaybePromise<Condition | undefined>;
  /** Throws a 403 if the field is hidden for this request. */
  requireField(resource: ResourceType, key: string, parameter: string): Promise<void>;
}

/** Where a path starts or has got to. A model that is not exposed has no resource. */
export interface Position {
  readonly model: Model;
  readonly resource: ResourceType | undefined;
}

/** Where a path ends: at a property, or at the rows that `via` leads to. */
interface End extends Position {
  readonly via: readonly Step[];
  readonly operand?: Operand;
  /** Which of the rows that the path starts at show its first field. */
  readonly when?: Condition;
}

export async function walk(
  start: Position,
  path: string,
  fromClient: string | undefined,
  guard: Guard,
): Promise<End> {
  const names = path.split('.');
  const via: Step[] = [];
  let { model, resource } = start;
  let when: Condition | undefined;
  for (const [index, name] of names.entries()) {
    if (via.at(-1)?.relation.toMany)
      throw new Error(`The path '${path}' crosses a to-many. Use has() or count().`);
    const isLast = index === names.length - 1;
    if (name === ID && isLast) break;
    if (fromClient !== undefined && resource) {
      await guard.requireField(resource, name, fromClient);
      // A row that hides the field is as good as not there.
      const [shows, last] = [await guard.showing(resource, name), via.at(-1)];
      if (!last) when = shows;
      else if (shows) via[via.length - 1] = { ...last, where: allOf(last.where, shows) };
    }
    const relation = model.relations.get(name);
    if (!relation) {
      const { properties, parts } = model.key;
      if (
        isLast &&
        properties.length === 1 &&
        parts.length === 1 &&
        properties[0] === name &&
        model.properties.get(name)?.type.kind !== 'custom'
      )
        break;
      const property = model.properties.get(names.slice(index).join('.'));
      if (property)
        return {
          model,
          resource,
          via,
          when,
          operand: { kind: 'property', via, property, isClients: fromClient !== undefined },
        };
      throw new Error(
        `${model.name} has no property '${name}' for the path '${path}'.${suggest(name, [...model.properties.keys(), ...model.relations.keys()])}`,
      );
    }
    resource =
      (resource && relationshipAt(resource, name)?.target) ?? guard.graph.find(relation.target.class);
    model = relation.target;
    via.push(fromClient === undefined ? { relation } : await guard.step(relation, resource));
  }
  return { model, resource, via, when };
}

const endsInMany = ({ via }: End) => via.at(-1)?.relation.toMany ?? false;

/** An operand at the end of a path, as the caller may know it. */
export const masked = ({ when }: End, subject: Operand): Operand =>
  when ? { kind: 'masked', via: stepsOf(subject), subject, when } : subject;

/** The same for a test, in a form that an index can serve. */
function whereShown({ when }: End, test: Condition, holdsForNull = false): Condition {
  if (!when) return test;
  return holdsForNull
    ? { kind: 'or', terms: [{ kind: 'not', operand: when }, test] }
    : { kind: 'and', terms: [when, test] };
}

/** The operands for a path: one, or one for each part of a composite key. */
export function operandsAt(end: End, { kind, path }: FieldOperand | CountOperand): Operand[] {
  if ((kind === 'count') !== (endsInMany(end) && !end.operand)) {
    throw new Error(
      kind === 'count'
        ? `count() takes a to-many, which '${path}' is not.`
        : `'${path}' is a to-many. Use has() or count().`,
    );
  }
  if (kind === 'count') return [{ kind: 'count', via: end.via }];
  return end.operand ? [end.operand] : keyOperands(end.model, end.via);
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

function oneOf(end: End, subject: FieldOperand, values: readonly unknown[]): Condition {
  const [operand, ...otherParts] = operandsAt(end, subject) as [Operand, ...Operand[]];
  const given = values.filter((value) => value !== null);
  let match: Condition;
  if (operand.kind !== 'key') match = { kind: 'in', operand, values: given };
  else if (otherParts.length > 0 || end.via.length === 0)
    match = reaching(end.via, withIds(idsIn(end, given)));
  else match = { kind: 'in', operand, values: idsIn(end, given).map((id) => keyValue(typeOf(operand), id)) };
  if (given.length === values.length) return whereShown(end, match);
  const isNull = { kind: 'null', operand } as const;
  return whereShown(end, given.length === 0 ? isNull : { kind: 'or', terms: [match, isNull] }, true);
}

async function compare(
  operator: Comparison,
  sides: Readonly<{ left: FieldOperand | CountOperand; right: FieldOperand | CountOperand | ValueOperand }>,
  endOf: (path: string) => Promise<End>,
): Promise<Condition> {
  const { left, right } = sides;
  const end = await endOf(left.path);
  if (operator === 'equals' && left.kind === 'field' && right.kind === 'value')
    return oneOf(end, left, [right.value]);
  const operand = present(operandsAt(end, left)[0]);
  if (right.kind !== 'value') {
    const other = await endOf(right.path);
    return {
      kind: 'compare',
      operator,
      left: masked(end, operand),
      right: masked(other, present(operandsAt(other, right)[0])),
    };
  }
  const [value] =
    operand.kind === 'key'
      ? idsIn(end, [right.value]).map((id) => keyValue(typeOf(operand), id))
      : [right.value];
  if (value === null || value === undefined) return NOTHING;
  const test = { kind: 'compare', operator, left: operand, right: { kind: 'value', value } } as const;
  return operand.kind === 'count' ? { ...test, left: masked(end, operand) } : whereShown(end, test);
}

function subtypeOf({ model }: Position, type: string | object, { graph }: Guard): Position {
  const resource = typeof type === 'string' ? graph.get(type) : graph.find(type as ResourceRef);
  const subtype =
    resource?.model ?? model.subtypes.find((candidate) => candidate.class === classOf(type as ResourceRef));
  if (subtype && isKindOf(subtype, model)) return { model: subtype, resource };
  throw new Error(`isType() takes a subtype of ${model.name}.`);
}

export async function resolveFilter(node: FilterNode, start: Position, guard: Guard): Promise<Condition> {
  const endOf = (path: string) => walk(start, path, node.fromClient, guard);
  const fieldAt = (end: End, path: string) => present(operandsAt(end, { kind: 'field', path })[0]);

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
      return compare(node.kind, node, endOf);
    case 'contains':
    case 'startsWith':
    case 'endsWith':
    case 'equalsIgnoreCase':
    case 'containsIgnoreCase': {
      const end = await endOf(node.path);
      return whereShown(end, {
        kind: 'text',
        test: node.kind,
        operand: fieldAt(end, node.path),
        text: node.text,
      });
    }
    case 'any':
      return oneOf(await endOf(node.path), { kind: 'field', path: node.path }, node.values);
    case 'has': {
      const end = await endOf(node.path);
      operandsAt(end, { kind: 'count', path: node.path });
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
      const end = await endOf(node.path);
      return {
        kind: 'function',
        name: node.name,
        use,
        operand: masked(end, fieldAt(end, node.path)),
        values: node.values,
      };
    }
    default:
      return unreachable(node);
  }
}
