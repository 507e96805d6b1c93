// Short ways to write a query parameter and its description.
import type { Json } from '../components.js';
import { TEXT } from '../schemas/json-schema.js';

export const inQuery = (name: string, description: string, schema = TEXT): Json => ({
  name,
  in: 'query',
  description,
  schema,
});

/** Names as code, each once. */
export const listed = (names: readonly string[]): string =>
  [...new Set(names)].map((name) => `\`${name}\``).join(', ');
