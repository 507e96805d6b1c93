const exactly = (_name: string, value: unknown) => (typeof value === 'bigint' ? String(value) : value);

/** JSON for a value that the host's code gave. A bigint becomes a string, as it does in attributes. */
export function stringify(value: unknown): string {
  return typeof value === 'object' ? JSON.stringify(value, exactly) : (JSON.stringify(value) ?? 'null');
}

export const hasMembers = (object: object | undefined): object is object =>
  object !== undefined && Object.values(object).some((value) => value !== undefined);

/** `,"name":{...}`, or nothing for an object with no members. */
export function member(name: string, object: object | undefined): string {
  return hasMembers(object) ? `,"${name}":${stringify(object)}` : '';
}
