// The names and values on the wire for the properties and values of a parsed query.
import { AS_WRITTEN, ID, present, type Vocabulary } from '../../../protocol/src/index.js';
import { idOfTarget } from '../graph/ids.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { type Attribute, familyOf, type ResourceType } from '../graph/resource-type.js';
import { preciseIso } from '../graph/values/time.js';
import { toJson } from '../graph/values/to-json.js';
import { encodeId, encodeValue } from '../graph/wire.js';

interface End {
  readonly names: readonly string[];
  /** The type that the path has reached. */
  readonly resource: ResourceType;
  readonly attribute?: Attribute;
  /** The path has gone on into the JSON of that attribute. */
  readonly isInJson?: boolean;
}

/** A member of an embeddable, as an attribute of its own. */
function memberAt({ model }: ResourceType, holder: Attribute, key: string): Attribute | undefined {
  const { type } = holder.property;
  const member = type.kind === 'object' ? type.members.find(({ property }) => property === key) : undefined;
  const property = model.properties.get(`${holder.key}.${key}`);
  return member && property && { ...holder, name: member.name, key: property.name, property };
}

function step({ names, resource, attribute }: End, key: string): End {
  if (attribute?.property.type.kind === 'json')
    return { names: [...names, key], resource, attribute, isInJson: true };
  const field = attribute
    ? memberAt(resource, attribute, key)
    : familyOf(resource)
        .map(({ fieldsByProperty }) => fieldsByProperty.get(key))
        .find(Boolean);
  if (field?.kind === 'attribute') return { names: [...names, field.name], resource, attribute: field };
  if (field) return { names: [...names, field.name], resource: field.target };
  if (key === ID || (!attribute && resource.model.key.properties.join() === key))
    return { names: [...names, 'id'], resource };
  throw new TypeError(`No URL can name '${key}' of type '${resource.type}', since it is not exposed.`);
}

export function vocabularyOf(graph: ResourceGraph, start: ResourceType): Vocabulary {
  const endOf = (path: string) => path.split('.').reduce(step, { names: [], resource: start });
  return {
    path: (path) => endOf(path).names.join('.'),
    value(path, value) {
      const { resource, attribute, isInJson } = endOf(path);
      if (isInJson) return AS_WRITTEN.value(path, value);
      if (!attribute) return encodeId(resource, present(idOfTarget(resource.model.key, value)));
      const isTime =
        attribute.property.type.kind === 'timestamp' && !attribute.converter && value instanceof Date;
      const json = isTime ? preciseIso(value) : encodeValue(attribute, value);
      return typeof json === 'string' ? json : JSON.stringify(json);
    },
    item(path, value) {
      const type = endOf(path).attribute?.type;
      const [json] = type?.kind === 'array' ? (toJson(type, [value]) as unknown[]) : [value];
      return AS_WRITTEN.value(path, json);
    },
    below: (path) => vocabularyOf(graph, endOf(path).resource),
    type(type) {
      const resource = graph.get(type as ResourceRef | string);
      return [resource.type, vocabularyOf(graph, resource)];
    },
  };
}
