// The kinds of primary key: those that writes are tested with, and some more.
import { KEYS as WRITTEN, type KeyType } from '../writes/keys.js';
import { Cents } from './custom-types.js';

export interface Key extends KeyType {
  /** SQL for another spelling of `column` that PostgreSQL takes for the same value. */
  respelt?(column: string): string;
  /** What the column has for a part of an id. */
  stored?(part: string): string;
  readonly needsServer?: boolean;
}

const single = (options: { type: unknown; [option: string]: unknown }, nth: (n: number) => string): Key => ({
  properties: { id: options },
  nth: (n) => [nth(n)],
});

const word = (n: number) => `${'bAdCfEg'[n]}x`;
const upper = (column: string) => `upper(${column})`;

export const KEYS: Readonly<Record<string, Key>> = {
  ...WRITTEN,
  // To `em.find`, keys that differ in microseconds are one row.
  timestamp: single({ type: 'datetime', length: 6 }, (n) => `2021-01-01T00:00:00.12${n}Z`),
  date: single({ type: 'date' }, (n) => `2018-11-0${7 - n}`),
  decimal: single({ type: 'decimal', precision: 22, scale: 2 }, (n) => `${n + 8}.50`),
  binary: {
    ...single({ type: 'blob' }, (n) => Buffer.from([251, 255, 0, 70 - n]).toString('base64')),
    stored: (part) => `\\x${Buffer.from(part, 'base64').toString('hex')}`,
  },
  inet: single({ type: 'string', columnType: 'inet' }, (n) => `10.0.0.${n + 8}`),
  domain: single({ type: 'integer', columnType: 'positive', autoincrement: false }, (n) => `${n + 8}`),
  custom: single({ type: Cents, autoincrement: false }, (n) => `${n * 50 + 50}`),
  citext: { ...single({ type: 'string', columnType: 'citext' }, word), respelt: upper, needsServer: true },
  numeric: {
    ...single({ type: 'decimal', columnType: 'numeric' }, (n) => `${n + 8}.5`),
    respelt: (column) => `${column} + 0.000`,
  },
};
