// Resolves a client's dotted path of field names to a path of properties.
import { type PathOperand, ID } from '../../../../protocol/src/index.js';
import type { Attribute, Field, Relationship, ResourceType } from '../../graph/resource-type.js';
import { isOrdered, type ValueType } from '../../graph/values/value-type.js';
import { quoted, suggest } from '../../support/suggest.js';
import { advance, type Place, refuse } from '../place.js';

export type FieldPath = Readonly<{
  path: string;
  text: string;
  place: Place;
  /** It has crossed a to-many, and so stands for many values. */
  isMany?: boolean;
}> &
  (
    | Readonly<{ kind: 'attribute'; attribute: Attribute; mayBeMasked: boolean }>
    | Readonly<{ kind: 'id'; resource: ResourceType }>
    | Readonly<{ kind: 'toOne' | 'toMany'; resource: ResourceType; relationship: Relationship }>
    /** A member of a JSON attribute, at any depth. */
    | Readonly<{ kind: 'json' }>
    /** A count, or the result of a function. */
    | Readonly<{ kind: 'computed'; operand: PathOperand; type: ValueType }>
  );

/** Where a path starts, and what it is for. A sort may name a field that only a subtype has. */
export interface Scope {
  readonly resource: ResourceType;
  readonly use: 'filter' | 'sort';
  /** Under an aggregate, a path may cross one to-many. */
  readonly mayCross?: boolean;
}

export function splitPath(text: string, place: Place): string[] {
  const steps = text.split('.');
  const { pathSteps } = place.settings.limits;
  return steps.length > pathSteps ? refuse(place, `A path may have at most ${pathSteps} steps.`) : steps;
}

/** A member of an embeddable, as an attribute of its own. */
function memberOf(holder: Attribute, name: string, place: Place): Attribute {
  const member = holder.members.get(name);
  if (member) return member;
  const hint = suggest(name, holder.members.keys());
  return refuse(place, `The attribute '${holder.name}' has no member ${quoted(name)}.${hint}`);
}

/** Whether the values of two fields can be put in one order. */
function areAlike(one: Field, other: Field): boolean {
  if (one.key !== other.key) return false;
  if (one.kind === 'relationship')
    return other.kind === 'relationship' && one.target === other.target && one.toMany === other.toMany;
  const { kind } = one.property.type;
  const isPlain = !['custom', 'object', 'json'].includes(kind);
  return other.kind === 'attribute' && other.property.type.kind === kind && isPlain;
}

/** The field of that name in each subtype that introduces one. */
function inSubtypes(resource: ResourceType, name: string, place: Place): Field[] {
  const fields = resource.subtypes.flatMap(({ base, fields }) =>
    base?.fields.has(name) ? [] : (fields.get(name) ?? []),
  );
  const [first, ...others] = fields;
  if (first && !others.every((other) => areAlike(first, other)))
    refuse(place, `The subtypes of '${resource.type}' have fields '${name}' that cannot be sorted together.`);
  return fields;
}

function mayUse(field: Field, use: Scope['use']): boolean {
  if (field.kind === 'relationship' || use === 'filter') return field.can.filter;
  return field.sortsWithin;
}

function fieldNamed({ resource, use }: Scope, name: string, looksBelow: boolean, place: Place): Field {
  const own = resource.fields.get(name);
  const fields = own ? [own] : looksBelow ? inSubtypes(resource, name, place) : [];
  const [field] = fields;
  if (!field) {
    const usable = [...resource.fields.values()].filter(({ can }) => can.view).map((other) => other.name);
    return refuse(
      place,
      `Type '${resource.type}' has no field ${quoted(name)}.${suggest(name, [...usable, 'id'])}`,
    );
  }
  return fields.every((one) => mayUse(one, use))
    ? field
    : refuse(place, `The field '${name}' of type '${resource.type}' cannot be used to ${use}.`);
}

/** Follows the rest of a path through the members of an embeddable. What is left over are the keys into JSON. */
function within(
  holder: Attribute,
  steps: readonly string[],
  place: Place,
): [Attribute, keys: readonly string[]] {
  const [name, ...rest] = steps;
  if (name === undefined) return [holder, []];
  if (!holdsJson(holder)) return within(memberOf(holder, name, place), rest, place);
  return steps.includes('') ? refuse(place, `A key is missing after '${holder.name}'.`) : [holder, steps];
}

/** A converter hides what is stored. */
export const holdsJson = ({ property, converter }: Attribute): boolean =>
  property.type.kind === 'json' && !converter;

/** `onSerialize` may take members out of JSON or an array, and a query on what is inside would give them away. */
export function requireOpen(field: FieldPath): void {
  if (field.kind === 'attribute' && field.mayBeMasked && !isOrdered(field.attribute.property.type))
    refuse(
      field.place,
      `A query cannot look inside '${field.attribute.name}', which may not be stored as it is shown.`,
    );
}

export function resolvePath(
  { resource: start, use, mayCross }: Scope,
  text: string,
  origin: Place,
): FieldPath {
  const steps = splitPath(text, origin);
  const keys: string[] = [];
  const found = (...last: string[]) => ({ path: [...keys, ...last].join('.'), text, place: origin, isMany });
  let [resource, place, isMany] = [start, origin, false];
  // A path goes down into subtypes once at most.
  let looksBelow = use === 'sort' && !mayCross;

  for (let name = steps.shift(); name !== undefined; name = steps.shift()) {
    if (name === 'id') {
      return steps.length > 0
        ? refuse(place, 'A path ends at an id.')
        : { kind: 'id', resource, ...found(ID) };
    }
    const field = fieldNamed({ resource, use }, name, looksBelow, place);
    looksBelow &&= resource.fields.has(name);
    if (field.kind === 'attribute') {
      const [attribute, inside] = within(field, steps, place);
      const mayBeMasked = !field.isUnmasked && place.settings.isMasked(resource);
      const whole = { kind: 'attribute', attribute, mayBeMasked, ...found(attribute.key) } as const;
      if (inside.length === 0) return whole;
      requireOpen(whole);
      return { kind: 'json', ...found(attribute.key, ...inside) };
    }
    if (steps.length === 0) {
      return {
        kind: field.toMany ? 'toMany' : 'toOne',
        resource: field.target,
        relationship: field,
        ...found(field.key),
      };
    }
    if (field.toMany && (isMany || !mayCross))
      return refuse(place, `A path cannot cross the to-many '${name}'. Use has() or count().`);
    isMany ||= field.toMany;
    keys.push(field.key);
    resource = field.target;
    place = advance(place, name.length + 1);
  }
  return refuse(place, 'A field is missing.');
}

export function resolveToMany(scope: Scope, text: string, place: Place) {
  const field = resolvePath(scope, text, place);
  return field.kind === 'toMany' ? field : refuse(place, `${quoted(text)} is not a to-many relationship.`);
}

export const operandOf = (field: FieldPath): PathOperand =>
  field.kind === 'computed' ? field.operand : { kind: 'field', path: field.path };
