import type { PlainTypeName } from '../resource-options.js';
import type { ValueType } from './value-type.js';

/** The types that a user can name, for a value that no ORM describes. */
export const PLAIN_TYPES: Record<PlainTypeName, ValueType> = {
  text: { kind: 'text' },
  integer: { kind: 'integer', bits: 64 },
  float: { kind: 'float', bits: 64 },
  boolean: { kind: 'boolean' },
  decimal: { kind: 'decimal', heldAs: 'string' },
  bigint: { kind: 'bigint', heldAs: 'bigint' },
  timestamp: { kind: 'timestamp', precision: 6, heldAs: 'Date' },
  date: { kind: 'date', heldAs: 'string' },
  time: { kind: 'time', precision: 6 },
  uuid: { kind: 'uuid' },
  binary: { kind: 'binary' },
  json: { kind: 'json' },
};
