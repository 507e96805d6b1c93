import { familyOf } from '../graph/resource-type.js';
import { quoted, suggest } from '../support/suggest.js';
import { listItems, type Place, refuse } from './place.js';

/** The properties that `fields[type]` names. A base type may name the fields of its subtypes. */
export function parseFields(type: string, value: string, origin: Place): string[] {
  const { graph } = origin.settings;
  const resource = graph.find(type);
  if (!resource) {
    return refuse(
      origin,
      `There is no type ${quoted(type)}.${suggest(
        type,
        graph.resources.map((known) => known.type),
      )}`,
    );
  }
  return listItems(value, origin).flatMap(({ text: name, place }) => {
    const keys = familyOf(resource).flatMap(({ fields }) => fields.get(name)?.key ?? []);
    if (keys.length > 0 || name === 'id') return keys;
    return refuse(
      place,
      `Type '${type}' has no field ${quoted(name)}.${suggest(name, resource.fields.keys())}`,
    );
  });
}
