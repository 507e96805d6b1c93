import { ExactNumber, stringifyDocument } from '../../../protocol/src/index.js';

/** JSON for a value that the host's code gave. A bigint becomes a string, as it does in attributes. */
export function stringify(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  let hasExact = false;
  const asText = (_name: string, member: unknown) => {
    hasExact ||= member instanceof ExactNumber;
    return typeof member === 'bigint' ? String(member) : member;
  };
  const text = JSON.stringify(value, asText) ?? 'null';
  return hasExact ? stringifyDocument(value) : text;
}
