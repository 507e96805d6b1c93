// Members of JSON, with the meaning that they have in PostgreSQL.
import { ExactNumber, isList, isRecord } from '../../../../protocol/src/index.js';

/** In the order that they sort in. */
export const JSON_KINDS = ['string', 'number', 'boolean', 'array', 'object'] as const;

export function jsonKindOf(json: unknown): (typeof JSON_KINDS)[number] {
  if (json instanceof ExactNumber || json instanceof Number || typeof json === 'number') return 'number';
  if (typeof json === 'string') return 'string';
  return typeof json === 'boolean' ? 'boolean' : isList(json) ? 'array' : 'object';
}

/** Null where a key is missing, or what should hold it is no object. */
export const memberAt = (json: unknown, keys: readonly string[]): unknown =>
  keys.reduce(
    (at, key) => (isRecord(at) && jsonKindOf(at) === 'object' && Object.hasOwn(at, key) ? at[key] : null),
    json,
  ) ?? null;
