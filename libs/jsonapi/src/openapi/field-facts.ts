// What validation and the host's notes say about a field, beyond its column.
import type { StandardJSONSchemaV1 } from '@standard-schema/spec';
import { getOrCreate, isList, isRecord } from '../../../protocol/src/index.js';
import { Mistakes } from '../errors/configuration-error.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import type { Field, ResourceType } from '../graph/resource-type.js';
import type { DecoratedRules } from '../request/class-validator.js';
import { SWAGGER_KEYS } from '../support/nest-internals.js';
import { suggest } from '../support/suggest.js';
import type { Json } from './components.js';
import { decoratorLimits, type Limits, NO_LIMITS } from './decorator-limits.js';

/** What the library cannot know about a field. */
export interface FieldNotes {
  readonly description?: string;
  readonly example?: unknown;
  readonly deprecated?: boolean;
  /** Whether a POST must send it. Switch it off for a field that a hook fills in. */
  readonly required?: boolean;
  /** The JSON Schema of an attribute's value, in place of what its column or converter tells. */
  readonly schema?: Readonly<Record<string, unknown>>;
}

/** By `type.field`. The type may be given by its class's name, and the field by its property's. */
export type NotesByField = Readonly<Record<string, FieldNotes>>;

export interface FieldFacts {
  readonly limits: Limits;
  readonly notes: FieldNotes;
}

function jsonSchemaOf({ schema }: ResourceType): Json {
  try {
    const { jsonSchema } = (schema?.['~standard'] ?? {}) as Partial<StandardJSONSchemaV1.Props>;
    return jsonSchema?.input({ target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } }) ?? {};
  } catch {
    return {}; // The standard lets a schema throw where JSON Schema cannot express it.
  }
}

function schemaLimits({ properties, required }: Json, key: string): Limits {
  const own = isRecord(properties) ? properties[key] : undefined;
  if (!isRecord(own)) return NO_LIMITS;
  const alternatives = isList(own.anyOf) ? own.anyOf.filter(isRecord) : [own];
  const [only, other] = alternatives.filter(({ type }) => type !== 'null');
  const value = only && !other ? [only] : [];
  return {
    value,
    items: value.map(({ items }) => items).filter(isRecord),
    refusesNull: alternatives.every(({ type }) => type !== undefined && ![type].flat().includes('null')),
    refusesMissing: isList(required) && required.includes(key),
  };
}

/** From `@ApiProperty()` on the entity's property. */
function decoratorNotes({ model }: ResourceType, key: string): FieldNotes {
  const given = Reflect.getMetadata(SWAGGER_KEYS.property, model.class.prototype as object, key) as
    FieldNotes | undefined;
  const { description, example, deprecated, required } = given ?? {};
  return { description, example, deprecated, required };
}

/** What a note may call a field, with the names on the wire last. A name in the code yields to another's on the wire. */
function namesFor(
  graph: ResourceGraph,
  { type, model, fields }: ResourceType,
  { key, name }: Field,
): string[] {
  const types = graph.find(model.name) ? [type] : [model.name, type];
  const names = fields.has(key) ? [name] : [key, name];
  return types.flatMap((start) => names.map((end) => `${start}.${end}`));
}

function listedNotes(
  graph: ResourceGraph,
  listed: NotesByField,
  resource: ResourceType | undefined,
  key: string,
): FieldNotes[] {
  const field = resource?.fieldsByProperty.get(key);
  if (!resource || !field) return [];
  const own = namesFor(graph, resource, field).flatMap((name) => listed[name] ?? []);
  return [...listedNotes(graph, listed, resource.base, key), ...own];
}

export function checkNotes(graph: ResourceGraph, listed: NotesByField = {}): void {
  const known = graph.resources.flatMap((resource) =>
    [...resource.fields.values()].flatMap((field) => namesFor(graph, resource, field).reverse()),
  );
  const mistakes = new Mistakes();
  for (const name of Object.keys(listed).filter((given) => !known.includes(given)))
    mistakes.add(
      "The OpenAPI option 'fields'",
      `names '${name}', which is no field`,
      suggest(name, known).trim() ||
        "Write 'type.field', with the field's name on the wire or its property's",
    );
  mistakes.throwIfAny();
}

export function factReader(graph: ResourceGraph, decorated: DecoratedRules, listed: NotesByField = {}) {
  const schemas = new Map<ResourceType, Json>();
  return (resource: ResourceType, { key }: Field): FieldFacts => {
    const decorations = decorated.decorationsOf(resource.model.class);
    const first = decoratorLimits(decorations.filter(({ propertyName }) => propertyName === key));
    const second = schemaLimits(
      getOrCreate(schemas, resource, () => jsonSchemaOf(resource)),
      key,
    );
    return {
      limits: {
        value: [...first.value, ...second.value],
        items: [...first.items, ...second.items],
        refusesNull: first.refusesNull || second.refusesNull,
        refusesMissing: first.refusesMissing || second.refusesMissing,
      },
      notes: listedNotes(graph, listed, resource, key).reduce(
        (all, one) => ({ ...all, ...one }),
        decoratorNotes(resource, key),
      ),
    };
  };
}

/** The keywords that only inform. */
export function annotations({ description, example, deprecated }: FieldNotes): Json {
  return {
    ...(description !== undefined && { description }),
    ...(example !== undefined && { examples: [example] }),
    ...(deprecated && { deprecated }),
  };
}
