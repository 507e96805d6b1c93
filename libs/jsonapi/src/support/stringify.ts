const exactly = (_name: string, value: unknown) => (typeof value === 'bigint' ? String(value) : value);

/** JSON for a value that the host's code gave. A bigint becomes a string, as it does in attributes. */
export function stringify(value: unknown): string {
  return (typeof value === 'string' ? JSON.stringify(value) : JSON.stringify(value, exactly)) ?? 'null';
}
