// eslint-disable-next-line no-control-regex -- These are the characters that JSON escapes.
const NEEDS_ESCAPES = /["\\\u0000-\u001f\ud800-\udfff]/;

const exactly = (_name: string, value: unknown) => (typeof value === 'bigint' ? String(value) : value);

/** JSON for a value that the host's code gave. A bigint becomes a string, as it does in attributes. */
export function stringify(value: unknown): string {
  // `JSON.stringify` is slow to start, which counts for a short value.
  if (typeof value === 'string' && !NEEDS_ESCAPES.test(value)) return `"${value}"`;
  if (value === null || Number.isInteger(value)) return `${value as number | null}`;
  return typeof value === 'object' ? JSON.stringify(value, exactly) : (JSON.stringify(value) ?? 'null');
}

/** A JSON array of items that are rendered as text. */
export function listOf<T>(items: readonly T[], render: (item: T) => string): string {
  let text = '';
  for (const item of items) text += text === '' ? render(item) : `,${render(item)}`;
  return `[${text}]`;
}

export const hasMembers = (object: object | undefined): object is object =>
  object !== undefined && Object.values(object).some((value) => value !== undefined);

/** `,"name":{...}`, or nothing for an object with no members. */
export function member(name: string, object: object | undefined): string {
  return hasMembers(object) ? `,"${name}":${stringify(object)}` : '';
}
