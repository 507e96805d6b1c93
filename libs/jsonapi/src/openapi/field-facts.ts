// What validation and the host's notes say about a field, beyond its column.
import type { StandardJSONSchemaV1 } from '@standard-schema/spec';
import { getOrCreate, isList, isRecord } from '../../../protocol/src/index.js';
import { Mistakes } from '../errors/configuration-error.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import type { Field, ResourceType } from '../graph/resource-type.js';
import type { DecoratedRules } from '../request/class-validator.js';
import { suggest } from '../support/suggest.js';
import { SWAGGER_KEYS } from '../support/nest-internals.js';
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

/** By `type.field`, with the names on the wire. */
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

function listedNotes(listed: NotesByField, resource: ResourceType | undefined, name: string): FieldNotes {
  return resource
    ? { ...listedNotes(listed, resource.base, name), ...listed[`${resource.type}.${name}`] }
    : {};
}

export function checkNotes({ resources }: ResourceGraph, listed: NotesByField = {}): void {
  const known = resources.flatMap(({ type, fields }) => [...fields.keys()].map((name) => `${type}.${name}`));
  const mistakes = new Mistakes();
  for (const name of Object.keys(listed).filter((given) => !known.includes(given)))
    mistakes.add(
      "The OpenAPI option 'fields'",
      `names '${name}', which is no field`,
      suggest(name, known).trim() || "Write 'type.field', with the names on the wire",
    );
  mistakes.throwIfAny();
}

export function factReader(decorated: DecoratedRules, listed: NotesByField = {}) {
  const schemas = new Map<ResourceType, Json>();
  return (resource: ResourceType, { key, name }: Field): FieldFacts => {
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
      notes: { ...decoratorNotes(resource, key), ...listedNotes(listed, resource, name) },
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
