// An answer is put together in strings that hold UTF-8, one byte to a character. In ordinary text, one letter
// beyond ASCII would make V8 widen the whole answer, and then encode it several times more slowly.
import { stringify } from '../support/stringify.js';

/** Anything but printable ASCII that JSON leaves as it is. */
const NEEDS_CARE = /[^ !#-[\]-~]/;
const BEYOND_ASCII = /[\u0080-\uffff]/;

/** Node keeps a string of this length that comes from a buffer outside the heap. */
const SLICE = 2 ** 20;

/** Escapes can make a text six times as long, so no copy of the whole is made on the heap. */
function encodeLong(text: string): string {
  let encoded = '';
  for (let start = 0; start < text.length;) {
    const end = start + SLICE + Number((text.codePointAt(start + SLICE - 1) ?? 0) > 0xffff);
    encoded += Buffer.from(JSON.stringify(text.slice(start, end)))
      .subarray(1, -1)
      .toString('latin1');
    start = end;
  }
  return `"${encoded}"`;
}

/** V8 keeps joined text as a tree that takes several times its length, until something looks at its characters. */
export const flat = (text: string): string => (/^/.test(text) ? text : '');

/** The JSON of a value as part of an answer. */
export function encode(value: unknown): string {
  // `JSON.stringify` is slow to start, which counts for a short value.
  if (typeof value === 'string' && !NEEDS_CARE.test(value)) return `"${value}"`;
  if (typeof value === 'string' && value.length > SLICE) return encodeLong(value);
  if (value === null || Number.isInteger(value)) return `${value as number | null}`;
  const text = stringify(value);
  return BEYOND_ASCII.test(text) ? Buffer.from(text).toString('latin1') : text;
}

/** A large answer stays in pieces: V8 takes fresh pages from the system for each large string, which is slow. */
export type Encoded = string | readonly string[];

export const piecesIn = (encoded: Encoded): readonly string[] =>
  typeof encoded === 'string' ? [encoded] : encoded;

export const lengthOf = (pieces: readonly string[]): number =>
  pieces.reduce((size, piece) => size + piece.length, 0);

export function toBuffer(pieces: readonly string[]): Buffer {
  const buffer = Buffer.allocUnsafe(lengthOf(pieces));
  let at = 0;
  for (const piece of pieces) at += buffer.write(piece, at, 'latin1');
  return buffer;
}

/** A JSON array of encoded items, with a piece for each. */
export const piecesOf = (items: readonly string[]): string[] => [
  '[',
  ...items.map((item, index) => (index === 0 ? item : `,${item}`)),
  ']',
];

/** A JSON array in one piece. */
export function listOf<T>(items: readonly T[], render: (item: T) => string): string {
  let text = '';
  for (const item of items) text += text === '' ? render(item) : `,${render(item)}`;
  return `[${text}]`;
}

export const hasMembers = (object: object | undefined): object is object =>
  object !== undefined && Object.values(object).some((value) => value !== undefined);

/** `,"name":{...}`, or nothing for an object with no members. */
export function member(name: string, object: object | undefined): string {
  return hasMembers(object) ? `,"${name}":${encode(object)}` : '';
}
