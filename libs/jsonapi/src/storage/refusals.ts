// Reads that storage will not run.
import { JsonApiError } from '../errors/json-api-error.js';

/** For a function that the store of a type has no way to work out. */
export const cannotUse = (name: string, parameter?: string): JsonApiError =>
  new JsonApiError('invalid-query', {
    detail: `${name}() cannot be used on this type.`,
    ...(parameter !== undefined && { source: { parameter } }),
  });

export function tooManyResources(most: number): JsonApiError {
  return new JsonApiError('answer-too-large', {
    detail: `This takes more than ${most} resources. Ask for smaller pages, fewer includes or a narrower filter.`,
  });
}
