// Follows a path of properties. On a client's path the access rules hold at each step.
import { ID, type MaybePromise, type PathOperand } from '../../../protocol/src/index.js';
import type { FieldFunctions } from '../graph/field-function.js';
import type { FilterFunctions } from '../graph/filter-function.js';
import type { Model, Relation } from '../graph/model.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import { relationshipAt, type ResourceType } from '../graph/resource-type.js';
import { allOf, type Condition, keyOperands, type Operand, type Step, stepsOf } from '../plans/read-plan.js';
import { suggest } from '../support/suggest.js';

export interface Guard {
  readonly graph: ResourceGraph;
  readonly filterFunctions: FilterFunctions;
  readonly fieldFunctions: FieldFunctions;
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

/** Where a path ends: at a value, or at the rows that `via` leads to. */
export interface End extends Position {
  readonly via: readonly Step[];
  readonly operand?: Operand;
  /** Which of the rows that the path starts at show its first field. */
  readonly when?: Condition;
}

/** The subtype that has the field at one step of a path. In the rows of other types the path leads nowhere. */
export interface Narrowing extends Position {
  readonly step: number;
}

function isOwnKey({ key: { properties, parts }, properties: all }: Model, name: string): boolean {
  return (
    properties.length === 1 &&
    parts.length === 1 &&
    properties[0] === name &&
    all.get(name)?.type.kind !== 'custom'
  );
}

/** A property, a member of an embeddable, or what keys lead to in the JSON of either. */
function valueAt(
  model: Model,
  names: readonly string[],
  via: readonly Step[],
  isClients: boolean,
): Operand | undefined {
  for (let length = names.length; length > 0; length--) {
    const property = model.properties.get(names.slice(0, length).join('.'));
    if (!property) continue;
    const subject: Operand = { kind: 'property', via, property, isClients };
    if (length === names.length) return subject;
    const { kind } = property.type.kind === 'custom' ? property.type.column : property.type;
    return kind === 'json' ? { kind: 'json', via, subject, keys: names.slice(length) } : undefined;
  }
  return undefined;
}

export async function walk(
  start: Position,
  path: string,
  fromClient: string | undefined,
  guard: Guard,
  narrowing?: Narrowing,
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
    if (narrowing?.step === index) ({ model, resource } = narrowing);
    let shows: Condition | undefined;
    if (fromClient !== undefined && resource) {
      await guard.requireField(resource, name, fromClient);
      shows = await guard.showing(resource, name);
    }
    if (narrowing?.step === index) shows = { kind: 'type', model, where: shows };
    // A row that hides the field is as good as not there.
    const last = via.at(-1);
    if (!last) when = shows;
    else if (shows) via[via.length - 1] = { ...last, where: allOf(last.where, shows) };

    const relation = model.relations.get(name);
    if (!relation) {
      if (isLast && isOwnKey(model, name)) break;
      const operand = valueAt(model, names.slice(index), via, fromClient !== undefined);
      if (operand) return { model, resource, via, when, operand };
      throw new Error(
        `${model.name} has no property '${name}' for the path '${path}'.${suggest(name, [...model.properties.keys(), ...model.relations.keys()])}`,
      );
    }
    resource = targetOf(resource, relation, guard);
    model = relation.target;
    via.push(fromClient === undefined ? { relation } : await guard.step(relation, resource));
  }
  return { model, resource, via, when };
}

const targetOf = (resource: ResourceType | undefined, { name, target }: Relation, { graph }: Guard) =>
  (resource && relationshipAt(resource, name)?.target) ?? graph.find(target.class);

const hasMember = (model: Model | undefined, name: string) =>
  !!model && (model.properties.has(name) || model.relations.has(name));

/** The subtypes that introduce the first field of a path which the type in hand lacks. A client knows only what is exposed. */
export function narrowingsOf(start: Position, path: string, isClients: boolean, guard: Guard): Narrowing[] {
  let { model, resource } = start;
  for (const [step, name] of path.split('.').entries()) {
    if (isClients && resource && !resource.fieldsByProperty.has(name))
      return resource.subtypes
        .filter(
          ({ base, fieldsByProperty }) => fieldsByProperty.has(name) && !base?.fieldsByProperty.has(name),
        )
        .map((subtype) => ({ step, model: subtype.model, resource: subtype }));
    if (!hasMember(model, name))
      return model.subtypes
        .filter((subtype) => hasMember(subtype, name) && !hasMember(subtype.base, name))
        .map((subtype) => ({ step, model: subtype, resource: guard.graph.find(subtype.class) }));
    const relation = model.relations.get(name);
    if (!relation) break;
    [model, resource] = [relation.target, targetOf(resource, relation, guard)];
  }
  return [];
}

/** An operand at the end of a path, as the caller may know it. */
export const masked = ({ when }: End, subject: Operand): Operand =>
  when ? { kind: 'masked', via: stepsOf(subject), subject, when } : subject;

/** The operands for a path: one, or one for each part of a composite key. */
export function operandsAt(end: End, { kind, path, functions }: PathOperand): Operand[] {
  if (functions?.length && end.operand) return [end.operand];
  const endsInMany = !end.operand && !!end.via.at(-1)?.relation.toMany;
  if ((kind === 'count') !== endsInMany) {
    throw new Error(
      kind === 'count'
        ? `count() takes a to-many, which '${path}' is not.`
        : `'${path}' is a to-many. Use has() or count().`,
    );
  }
  if (kind === 'count') return [{ kind: 'count', via: end.via }];
  return end.operand ? [end.operand] : keyOperands(end.model, end.via);
}
