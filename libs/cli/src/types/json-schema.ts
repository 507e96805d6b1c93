// JSON Schema, as far as an OpenAPI document of this library uses it, and its TypeScript.
import { memberName, quoted } from '../code.js';

export interface JsonSchema {
  readonly $ref?: string;
  readonly type?: string | readonly string[];
  readonly const?: unknown;
  readonly enum?: readonly unknown[];
  readonly anyOf?: readonly JsonSchema[];
  readonly oneOf?: readonly JsonSchema[];
  readonly items?: JsonSchema;
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly required?: readonly string[];
  readonly readOnly?: boolean;
  readonly description?: string;
  readonly 'x-jsonapi-path'?: string;
  readonly 'x-jsonapi-ruled'?: boolean;
}

export type Schemas = Readonly<Record<string, JsonSchema>>;

/** Follows a reference. What stands beside it wins. */
export function resolved(schemas: Schemas, { $ref, ...beside }: JsonSchema = {}): JsonSchema {
  return { ...schemas[$ref?.replace('#/components/schemas/', '') ?? ''], ...beside };
}

/** The schemas of which a value must fit one. */
export function alternativesOf(schemas: Schemas, given: JsonSchema | undefined): JsonSchema[] {
  const schema = resolved(schemas, given);
  return (schema.anyOf ?? schema.oneOf)?.flatMap((one) => alternativesOf(schemas, one)) ?? [schema];
}

export const valuesOf = (schema: JsonSchema): readonly unknown[] | undefined =>
  'const' in schema ? [schema.const] : schema.enum;

export const listOf = (union: readonly string[]): string =>
  union.length === 1 ? `${union[0]}[]` : `(${union.join(' | ')})[]`;

/** The members of a union. `above` holds the references on the way here, since a schema may contain itself. */
export function unionOf(schemas: Schemas, given: JsonSchema = {}, above: readonly string[] = []): string[] {
  if (given.$ref && above.includes(given.$ref)) return ['unknown'];
  const below = (inner?: JsonSchema) => unionOf(schemas, inner, given.$ref ? [...above, given.$ref] : above);
  const schema = resolved(schemas, given);

  function typeOf(name: string): string {
    if (name === 'array') return listOf(below(schema.items));
    if (name === 'integer') return 'number';
    if (name !== 'object') return /^(string|number|boolean|null)$/.test(name) ? name : 'unknown';
    const members = Object.entries(schema.properties ?? {}).map(
      ([key, inner]) =>
        `${memberName(key)}${schema.required?.includes(key) ? '' : '?'}: ${below(inner).join(' | ')}`,
    );
    return members.length > 0 ? `{ ${members.join('; ')} }` : 'Record<string, unknown>';
  }

  const union =
    (schema.anyOf ?? schema.oneOf)?.flatMap(below) ??
    valuesOf(schema)?.map((value) => (typeof value === 'string' ? quoted(value) : JSON.stringify(value))) ??
    [schema.type ?? 'unknown'].flat().map(typeOf);
  return union.length === 0 || union.includes('unknown') ? ['unknown'] : [...new Set(union)];
}
