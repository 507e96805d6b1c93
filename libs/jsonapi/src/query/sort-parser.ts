import type { SortKey } from '../../../protocol/src/index.js';
import type { ResourceType } from '../graph/resource-type.js';
import { operandOf } from './operands/field-path.js';
import { orderedType } from './operands/field-values.js';
import { readOperand } from './operands/operand-parser.js';
import { type Place, refuse } from './place.js';
import { readList } from './scanner.js';

/** `-milliseconds,album.title,count(playlists),lower(name)` */
export function parseSort(value: string, resource: ResourceType, origin: Place): SortKey[] {
  return readList(value, origin, (scanner) => {
    const descending = scanner.takes('-');
    const field = readOperand(scanner, { resource, use: 'sort' });
    const { kind, text, place } = field;
    if (kind === 'toMany') refuse(place, `A to-many has no order. Sort by count(${text}).`);
    if (kind === 'toOne')
      refuse(place, `A relationship has no order. Sort by one of its fields, such as ${text}.id.`);
    if (kind !== 'id') orderedType(field);
    return Object.freeze({ by: Object.freeze(operandOf(field)), descending, fromClient: origin.parameter });
  });
}
