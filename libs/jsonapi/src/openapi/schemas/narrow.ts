// Adds the limits of validation to the schema of a column, keeping the stricter where both speak.
import { isList } from '../../../../protocol/src/index.js';
import type { Json } from '../components.js';

const NUMERIC = ['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'multipleOf', 'enum'];
const KEYWORDS_FOR: Readonly<Record<string, readonly string[]>> = {
  string: ['minLength', 'maxLength', 'pattern', 'format', 'enum'],
  integer: NUMERIC,
  number: NUMERIC,
  boolean: ['enum'],
  array: ['minItems', 'maxItems'],
};

function stricter(keyword: string, held: unknown, given: unknown): unknown {
  if (held === undefined) return given;
  if (isList(held) && isList(given)) return held.filter((value) => given.includes(value));
  if (typeof held !== 'number' || typeof given !== 'number' || keyword === 'multipleOf') return held;
  return /min/i.test(keyword) ? Math.max(held, given) : Math.min(held, given);
}

/** Only the keywords that mean something for the schema's type are taken. */
export function narrow(schema: Json, limits: readonly Json[]): Json {
  const narrowed = { ...schema };
  const keywords = new Set([schema.type].flat().flatMap((type) => KEYWORDS_FOR[String(type)] ?? []));
  // A decimal is taken as text or as a number, and a list of values would name only one of the two.
  if (isList(schema.type)) keywords.delete('enum');
  for (const limit of limits) {
    for (const keyword of [...keywords].filter((name) => limit[name] !== undefined))
      narrowed[keyword] = stricter(keyword, narrowed[keyword], limit[keyword]);
  }
  return narrowed;
}
