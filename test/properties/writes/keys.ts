// The kinds of primary key. The values of each are those that a careless conversion would confuse.

export interface KeyType {
  /** The options of each property of the key. */
  readonly properties: Record<string, { type: unknown; [option: string]: unknown }>;
  /** Whether the database chooses the key of a new row. */
  readonly isSerial?: boolean;
  /** The parts of the nth key. */
  nth(n: number): string[];
}

const withoutZeroMicroseconds = (iso: string) => iso.replace(/(\.\d{3})000Z$/, '$1Z');

export const KEYS = {
  serial: { properties: { id: { type: 'integer' } }, isSerial: true, nth: (n) => [`${n + 1}`] },
  bigint: {
    properties: { id: { type: 'bigint' } },
    isSerial: true,
    nth: (n) => [`${2n ** 53n + BigInt(n)}`],
  },
  uuid: {
    properties: { id: { type: 'uuid' } },
    nth: (n) => [`abcdef00-0000-4000-8000-${`${n}`.padStart(12, '0')}`],
  },
  text: {
    properties: { id: { type: 'text' } },
    nth: (n) => [['a', 'A', '1', '01', `it's "a/b", {c}~%7E\\`][n] ?? `é ${n}`],
  },
  timestamp: {
    properties: { id: { type: 'datetime', length: 6 } },
    nth: (n) => [withoutZeroMicroseconds(`2021-01-01T00:00:00.${123_000 + n}Z`)],
  },
  composite: {
    properties: { zone: { type: 'integer' }, code: { type: 'text' } },
    nth: (n) => [`${n % 2}`, ['a', 'a~b', 'a%7Eb'][n >> 1] ?? `c${n >> 1}`],
  },
} satisfies Record<string, KeyType>;

export type KeyName = keyof typeof KEYS;

export const keyOf = ({ key }: { key: KeyName }): KeyType => KEYS[key];

export function idFrom(parts: readonly string[]): string {
  if (parts.length === 1) return parts[0]!;
  return parts.map((part) => part.replaceAll('%', '%25').replaceAll('~', '%7E')).join('~');
}

export function partsOf(table: { key: KeyName }, id: string): string[] {
  return table.key === 'composite' ? id.split('~').map(decodeURIComponent) : [id];
}

export const nthId = (table: { key: KeyName }, n: number) => idFrom(keyOf(table).nth(n));
