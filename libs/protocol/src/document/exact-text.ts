// Documents to and from text, with no number rounded on the way.
import { ExactNumber } from './decimal.js';
import { parseJsonText } from './json-text.js';

/** An integer is a `bigint`, and any other number an `ExactNumber`. */
const exactValue = (digits: string) => (/^-?\d+$/.test(digits) ? BigInt(digits) : new ExactNumber(digits));

/** `JSON.parse`, but a number that a double cannot hold is given by `exactNumber`. A byte-order mark is skipped. */
export function parseDocument(text: string, exactNumber: (digits: string) => unknown = exactValue): unknown {
  return parseJsonText(text.replace(/^\uFEFF/, ''), { exact: exactNumber });
}

/** `JSON.stringify`, but a `bigint` or an `ExactNumber` is written as a number, digit for digit. */
export function stringifyDocument(document: unknown, space?: number): string {
  // Each is written as a string that no value could be, and then loses its quotes.
  const mark = `exact${Math.random()}${Math.random()}:`.replaceAll('.', '');
  const text = JSON.stringify(
    document,
    (_name, value: unknown) =>
      typeof value === 'bigint' || value instanceof ExactNumber ? mark + String(value) : value,
    space,
  );
  return text.replace(new RegExp(`"${mark}(-?\\d[\\d.eE+-]*)"`, 'g'), '$1');
}
