// The client's `Schema` type, from the resource objects that an OpenAPI document describes.
import { docComment, indent, memberName, quoted } from '../code.js';
import {
  alternativesOf,
  type JsonSchema,
  listOf,
  resolved,
  type Schemas,
  unionOf,
  valuesOf,
} from './json-schema.js';

type Section = 'attributes' | 'relationships';

/** One type as it is shown, and as it is sent by each kind of write. */
export interface DescribedResource {
  readonly type: string;
  readonly path: string;
  readonly shown: JsonSchema;
  readonly created: JsonSchema | undefined;
  readonly updated: JsonSchema | undefined;
  readonly sent: readonly JsonSchema[];
}

export function resourcesIn(schemas: Schemas): DescribedResource[] {
  const named = Object.entries(schemas);
  return named.flatMap(([, shown]) => {
    const [type, path] = [shown.properties?.type?.const, shown['x-jsonapi-path']];
    if (typeof type !== 'string' || path === undefined) return [];
    const sentBy = (writing: RegExp) =>
      named.flatMap(([name, one]) =>
        one.properties?.type?.const === type && writing.test(name) ? [one] : [],
      );
    const sent = sentBy(/(Create|Update|Replace)\d*$/);
    return [{ type, path, shown, created: sentBy(/Create\d*$/)[0], updated: sentBy(/Update\d*$/)[0], sent }];
  });
}

const block = (name: string, lines: readonly string[]) =>
  lines.length > 0 ? [`${name}: {`, ...lines.map(indent), '};'] : [];

const names = (name: string, list: readonly string[]) =>
  list.length > 0 ? [`${name}: ${list.map(quoted).join(' | ')};`] : [];

const member = (
  name: string,
  { description }: JsonSchema,
  type: string,
  { isReadOnly = false, isOptional = false } = {},
) => [
  ...docComment(description),
  `${isReadOnly ? 'readonly ' : ''}${memberName(name)}${isOptional ? '?' : ''}: ${type};`,
];

function printResource(schemas: Schemas, resource: DescribedResource, known: readonly string[]): string[] {
  const { shown, created, updated, sent } = resource;
  const isOptional = shown['x-jsonapi-ruled'];
  const sectionOf = (object: JsonSchema | undefined, name: Section) =>
    resolved(schemas, object?.properties?.[name]);
  const fieldsOf = (objects: readonly JsonSchema[], name: Section) =>
    new Map(objects.flatMap((object) => Object.entries(sectionOf(object, name).properties ?? {})));
  const [readable, writable] = [fieldsOf([shown], 'attributes'), fieldsOf(sent, 'attributes')];
  const typeOf = (schema: JsonSchema) => unionOf(schemas, schema).join(' | ');

  // Only a request tells that a to-one is required, so what is sent comes last and wins.
  const relationships = [...fieldsOf([shown, ...sent], 'relationships')].flatMap(([name, schema]) => {
    const data = resolved(schemas, resolved(schemas, schema).properties?.data);
    const alternatives = alternativesOf(schemas, data.items ?? data);
    const named = alternatives.flatMap(({ properties }) => valuesOf(properties?.type ?? {}) ?? []);
    const targets = known.filter((type) => named.includes(type)).map(quoted);
    if (targets.length === 0) return [];
    if (alternatives.some(({ type }) => type === 'null')) targets.push('null');
    return member(name, schema, data.items ? listOf(targets) : targets.join(' | '), {
      isReadOnly: schema.readOnly,
      isOptional,
    });
  });
  const required = [
    ...(created?.required?.includes('id') ? ['id'] : []),
    ...(sectionOf(created, 'attributes').required ?? []),
    ...(sectionOf(created, 'relationships').required ?? []),
  ];
  const namesIn = (object: JsonSchema | undefined) =>
    Object.keys(sectionOf(object, 'relationships').properties ?? {});
  const fixed = updated ? namesIn(created).filter((name) => !namesIn(updated).includes(name)) : [];

  const lines = [
    ...block(
      'attributes',
      [...readable].flatMap(([name, one]) =>
        member(name, one, typeOf(one), { isReadOnly: !writable.has(name), isOptional }),
      ),
    ),
    ...block('relationships', relationships),
    ...block(
      'writeOnly',
      [...writable].flatMap(([name, one]) => (readable.has(name) ? [] : member(name, one, typeOf(one)))),
    ),
    ...names('required', required),
    ...names('fixed', fixed),
  ];
  return block(memberName(resource.type), lines.length > 0 ? lines : ['attributes: object;']);
}

/** Nothing if every collection is where the client looks for it. */
function printResolver(resources: readonly DescribedResource[]): string[] {
  const moved = resources.filter(({ type, path }) => path !== type);
  if (moved.length === 0) return [];
  return [
    '',
    'const PATHS = new Map([',
    ...moved.map(({ type, path }) => `  [${quoted(type)}, ${quoted(path)}],`),
    ']);',
    '',
    '/** Pass this to createClient(), since not every collection is named as its type is. */',
    'export function resolveUrl(route: { kind: string; type?: string }, path: string): string {',
    "  return path.replace(/^[^/]+/, (usual) => PATHS.get(route.type ?? '') ?? usual);",
    '}',
  ];
}

export function printSchema(name: string, schemas: Schemas, resources: readonly DescribedResource[]): string {
  const known = resources.map(({ type }) => type);
  return [
    '// Written by `jsonapi-for-nest types`. Run that again when the API changes.',
    '',
    `export interface ${name} {`,
    ...resources.flatMap((resource) => printResource(schemas, resource, known)).map(indent),
    '}',
    ...printResolver(resources),
    '',
  ].join('\n');
}
