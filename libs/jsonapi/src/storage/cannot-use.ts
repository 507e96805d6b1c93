import { JsonApiError } from '../errors/json-api-error.js';

/** For a function that the store of a type has no way to work out. */
export const cannotUse = (name: string, parameter?: string): JsonApiError =>
  new JsonApiError('invalid-query', {
    detail: `${name}() cannot be used on this type.`,
    ...(parameter !== undefined && { source: { parameter } }),
  });
