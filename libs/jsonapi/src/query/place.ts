import { JsonApiError } from '../errors/json-api-error.js';
import type { FieldFunctions } from '../graph/field-function.js';
import type { FilterFunctions } from '../graph/filter-function.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceType } from '../graph/resource-type.js';
import type { Limits } from '../support/limits.js';

export interface QuerySettings {
  readonly graph: ResourceGraph;
  readonly limits: Limits;
  readonly filterFunctions: FilterFunctions;
  readonly fieldFunctions: FieldFunctions;
  readonly ignoreUnknownParameters: boolean;
  /** Whether `onSerialize` may change what a type shows. */
  isMasked(resource: ResourceType): boolean;
}

/** Where in the query string a parser is. */
export interface Place {
  readonly settings: QuerySettings;
  readonly parameter: string;
  /** The offset in the parameter's value, from 0. Absent for a mistake in its name. */
  readonly offset?: number;
}

/** A parameter's value, or a part of it. */
export interface Given {
  readonly text: string;
  readonly place: Place;
}

export const placeAt = ({ settings, parameter }: Place, offset: number): Place => ({
  settings,
  parameter,
  offset,
});

export function advance(place: Place, by: number): Place {
  return place.offset === undefined ? place : placeAt(place, place.offset + by);
}

export function refuse({ parameter, offset }: Place, problem: string): never {
  const detail = offset === undefined ? problem : `At position ${offset + 1}: ${problem}`;
  throw new JsonApiError('invalid-query', { detail, source: { parameter } });
}

/** The trimmed items of a comma-separated value, each with its own place. An empty value has none. */
export function listItems(value: string, place: Place): Given[] {
  if (value.trim() === '') return [];
  let offset = 0;
  return value.split(',').map((item) => {
    const start = placeAt(place, offset + item.length - item.trimStart().length);
    offset += item.length + 1;
    return { text: item.trim(), place: start };
  });
}
