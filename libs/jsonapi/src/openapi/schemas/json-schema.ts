// Short ways to write JSON Schema. Members that are `undefined` leave the document when it is complete.
import type { Json } from '../components.js';

export const TEXT: Json = { type: 'string' };

export const constant = (value: string): Json => ({ type: 'string', const: value });

export const choice = (values: readonly string[]): Json =>
  values.length === 1 ? constant(String(values[0])) : { type: 'string', enum: values };

export const arrayOf = (items: Json): Json => ({ type: 'array', items });

export function objectOf(
  properties: Record<string, Json | undefined>,
  required: readonly string[] = [],
): Json {
  return { type: 'object', required: required.length > 0 ? required : undefined, properties };
}

/** With no alternative, nothing fits. */
export function anyOf(alternatives: readonly Json[]): Json {
  const [first = { not: {} }] = alternatives;
  return alternatives.length > 1 ? { anyOf: alternatives } : first;
}

export function orNull(schema: Json): Json {
  if (schema.$ref !== undefined || schema.anyOf !== undefined || schema.const !== undefined)
    return anyOf([schema, { type: 'null' }]);
  if (schema.type === undefined) return schema;
  const values = schema.enum as readonly unknown[] | undefined;
  return { ...schema, type: [schema.type, 'null'].flat(), enum: values && [...values, null] };
}
