// Resolves a client's dotted path of field names to a path of properties.
import { ID, present } from '../../../protocol/src/index.js';
import type { Attribute, Relationship, ResourceType } from '../graph/resource-type.js';
import { isOrdered, ValueError, type ValueType } from '../graph/values/value-type.js';
import { decodeId, decodeText } from '../graph/wire.js';
import { quoted, suggest } from '../support/suggest.js';
import { advance, type Place, refuse } from './place.js';

export type FieldPath = Readonly<{ path: string; text: string; place: Place }> &
  (
    | Readonly<{ kind: 'attribute'; attribute: Attribute }>
    | Readonly<{ kind: 'id'; resource: ResourceType }>
    | Readonly<{ kind: 'toOne' | 'toMany'; resource: ResourceType; relationship: Relationship }>
  );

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

export function resolvePath(
  start: ResourceType,
  text: string,
  use: 'filter' | 'sort',
  origin: Place,
): FieldPath {
  const steps = splitPath(text, origin);
  const keys: string[] = [];
  const found = (last: string) => ({ path: [...keys, last].join('.'), text, place: origin });
  let resource = start;
  let place = origin;

  for (let name = steps.shift(); name !== undefined; name = steps.shift()) {
    if (name === 'id') {
      return steps.length > 0
        ? refuse(place, 'A path ends at an id.')
        : { kind: 'id', resource, ...found(ID) };
    }
    const field = resource.fields.get(name);
    if (!field) {
      const usable = [...resource.fields.values()].filter(({ can }) => can.view).map((other) => other.name);
      return refuse(
        place,
        `Type '${resource.type}' has no field ${quoted(name)}.${suggest(name, [...usable, 'id'])}`,
      );
    }
    if (!(field.kind === 'attribute' ? field.can[use] : field.can.filter)) {
      return refuse(place, `The field '${name}' of type '${resource.type}' cannot be used to ${use}.`);
    }
    if (field.kind === 'attribute') {
      const attribute = steps.reduce((holder, step) => memberOf(holder, step, place), field);
      return { kind: 'attribute', attribute, ...found(attribute.key) };
    }
    if (steps.length === 0) {
      return {
        kind: field.toMany ? 'toMany' : 'toOne',
        resource: field.target,
        relationship: field,
        ...found(field.key),
      };
    }
    if (field.toMany)
      return refuse(place, `A path cannot cross the to-many '${name}'. Use has() or count().`);
    keys.push(field.key);
    resource = field.target;
    place = advance(place, name.length + 1);
  }
  return refuse(place, 'A field is missing.');
}

export function resolveToMany(resource: ResourceType, text: string, use: 'filter' | 'sort', place: Place) {
  const field = resolvePath(resource, text, use, place);
  return field.kind === 'toMany' ? field : refuse(place, `${quoted(text)} is not a to-many relationship.`);
}

/** The type of a path that ends in one value with an order. */
export function orderedType(field: FieldPath): ValueType {
  const { parts } =
    field.kind === 'attribute' ? { parts: [field.attribute.property.type] } : field.resource.model.key;
  const type = present(parts[0]);
  const isValue =
    (field.kind === 'attribute' || field.kind === 'id') && parts.length === 1 && isOrdered(type);
  return isValue
    ? type
    : refuse(field.place, `${quoted(field.text)} holds no value that can be compared or sorted.`);
}

/** Whether the text functions apply to a path. They do not see through a converter. */
export function holdsText(field: FieldPath): boolean {
  if (field.kind === 'attribute')
    return field.attribute.property.type.kind === 'text' && !field.attribute.converter;
  return field.kind === 'id' && !field.resource.idConverter && orderedType(field).kind === 'text';
}

/** The value that `text` stands for when it is compared with `field`. A relationship compares by id. */
export function valueFor(field: FieldPath, text: string, place: Place): unknown {
  if (field.kind !== 'attribute') {
    return (
      decodeId(field.resource, text) ??
      refuse(place, `${quoted(text)} is no id of type '${field.resource.type}'.`)
    );
  }
  orderedType(field);
  try {
    return decodeText(field.attribute, text);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return refuse(place, `The value ${quoted(text)} for ${quoted(field.text)} ${error.message}.`);
  }
}
