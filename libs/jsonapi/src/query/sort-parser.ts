import type { SortKey } from '../../../protocol/src/index.js';
import type { ResourceType } from '../graph/resource-type.js';
import { orderedType, resolvePath, resolveToMany } from './field-path.js';
import { advance, listItems, type Place, refuse } from './place.js';

function sortOperand(text: string, resource: ResourceType, place: Place): SortKey['by'] {
  const counted = /^count\s*\((.*)\)$/s.exec(text)?.[1]?.trim();
  if (counted !== undefined)
    return { kind: 'count', path: resolveToMany(resource, counted, 'sort', place).path };
  const field = resolvePath(resource, text, 'sort', place);
  if (field.kind === 'toMany') refuse(place, `A to-many has no order. Sort by count(${text}).`);
  if (field.kind === 'toOne')
    refuse(place, `A relationship has no order. Sort by one of its fields, such as ${text}.id.`);
  if (field.kind === 'attribute') orderedType(field);
  return { kind: 'field', path: field.path };
}

/** `-milliseconds,album.title,count(playlists)` */
export function parseSort(value: string, resource: ResourceType, origin: Place): SortKey[] {
  return listItems(value, origin).map(([item, place]) => {
    const descending = item.startsWith('-');
    const by = sortOperand(item.slice(Number(descending)), resource, advance(place, Number(descending)));
    return Object.freeze({ by: Object.freeze(by), descending, fromClient: origin.parameter });
  });
}
