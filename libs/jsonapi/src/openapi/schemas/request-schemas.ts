// Resources as a client sends them in a POST, a PATCH or a PUT.
import { isRecord, readMember } from '../../../../protocol/src/index.js';
import {
  type Attribute,
  familyOf,
  type Field,
  type Relationship,
  type ResourceType,
} from '../../graph/resource-type.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { annotations, type FieldFacts } from '../field-facts.js';
import { byType, identifierSchema } from './answer-schemas.js';
import { metaSchema } from './common-schemas.js';
import { anyOf, arrayOf, choice, constant, objectOf, orNull, TEXT } from './json-schema.js';
import { narrow } from './narrow.js';
import { attributeSchema, idSchema } from './value-schemas.js';

/** `Replace` is for a hand-written PUT, which changes a resource and is checked like a new one. */
export type Writing = 'Create' | 'Update' | 'Replace';

const GUARDED = {
  description:
    "It must list every present member, or the answer is a 403 `members-dropped`. Remove members at the relationship's own URL.",
};

/** What a new instance holds before the client's changes. */
function initialValue({ model }: ResourceType, { key }: Field): unknown {
  try {
    return readMember(model.create(), key);
  } catch {
    return undefined; // A constructor that needs arguments tells nothing about defaults.
  }
}

function isRequired(resource: ResourceType, field: Field, { limits, notes }: FieldFacts): boolean {
  if (notes.required !== undefined) return notes.required;
  if (field.kind === 'relationship' && field.toMany) return limits.value.some(({ minItems }) => !!minItems);
  const initial = initialValue(resource, field);
  if (initial !== undefined && initial !== null) return false;
  if (initial === null ? limits.refusesNull : limits.refusesMissing) return true;
  return field.kind === 'attribute'
    ? !field.property.nullable && !field.property.hasDefault
    : field.relation.required && !field.relation.hasDefault;
}

function sentAttribute(attribute: Attribute, { limits, notes }: FieldFacts): Json {
  const { can, converter, property } = attribute;
  let value = notes.schema ?? attributeSchema(attribute, 'request');
  // Validation sees the value in code, which is not the one on the wire after a converter.
  if (!converter) value = narrow(value, limits.value);
  if (!converter && isRecord(value.items)) value = { ...value, items: narrow(value.items, limits.items) };
  return {
    ...(property.nullable && !limits.refusesNull ? orNull(value) : value),
    ...annotations(notes),
    writeOnly: can.view ? undefined : true,
  };
}

/** Inside an atomic request, a resource that an earlier operation adds is named by its `lid`. */
function localIdentifier(description: Description, resource: ResourceType): Json {
  const local = objectOf({ type: choice(familyOf(resource).map(({ type }) => type)), lid: TEXT }, [
    'type',
    'lid',
  ]);
  return description.schema(resource, 'AtomicIdentifier', () =>
    anyOf([identifierSchema(description, resource), local]),
  );
}

/** The `data` that sets a relationship. Adding and removing members is not bound by the limits of the whole. */
export function sentLinkage(
  description: Description,
  resource: ResourceType,
  relationship: Relationship,
  { isAtomic = false, isWhole = true } = {},
): Json {
  const { limits } = description.factsOf(resource, relationship);
  const identifier = (isAtomic ? localIdentifier : identifierSchema)(description, relationship.target);
  if (relationship.toMany) return narrow(arrayOf(identifier), isWhole ? limits.value : []);
  return relationship.relation.required || limits.refusesNull ? identifier : orNull(identifier);
}

/** The member `attributes` or `relationships`, if anything can be sent in it. */
function sentFields(
  description: Description,
  resource: ResourceType,
  [role, writing]: readonly [string, Writing],
  fields: readonly Field[],
  isAtomic = false,
) {
  if (fields.length === 0) return { schema: undefined, isRequired: false };
  const required = fields.filter(
    (field) => writing !== 'Update' && isRequired(resource, field, description.factsOf(resource, field)),
  );
  function schemaOf(field: Field): Json {
    const facts = description.factsOf(resource, field);
    if (field.kind === 'attribute') return sentAttribute(field, facts);
    const isGuarded = field.toMany && writing !== 'Create' && description.settings.options.guardToMany;
    return {
      ...(isGuarded && GUARDED),
      ...objectOf({ data: sentLinkage(description, resource, field, { isAtomic }) }, ['data']),
      ...annotations(facts.notes),
      writeOnly: field.can.view ? undefined : true,
    };
  }
  const schema = description.schema(resource, `${isAtomic ? 'Atomic' : ''}${writing}${role}`, () => ({
    ...objectOf(
      Object.fromEntries(fields.map((field) => [field.name, schemaOf(field)])),
      required.map(({ name }) => name),
    ),
    additionalProperties: description.settings.options.ignoreUnknownFields ? undefined : false,
  }));
  return { schema, isRequired: required.length > 0 };
}

/** A resource object of exactly this type. */
export function sentResource(
  description: Description,
  resource: ResourceType,
  writing: Writing,
  isAtomic = false,
): Json {
  return description.schema(resource, `${isAtomic ? 'Atomic' : ''}${writing}`, () => {
    const isNew = writing === 'Create';
    const writable = resource.attributes.filter(({ can }) => (isNew ? can.create : can.change));
    const settable = resource.relationships.filter(({ can }) => (isNew ? can.create : can.set));
    const attributes = sentFields(description, resource, ['Attributes', writing], writable);
    const relationships = sentFields(description, resource, ['Relationships', writing], settable, isAtomic);
    const required = {
      type: true,
      id: isNew ? resource.clientIds === 'required' : !isAtomic,
      attributes: attributes.isRequired,
      relationships: relationships.isRequired,
    };
    return objectOf(
      {
        type: constant(resource.type),
        id: isNew && resource.clientIds === 'forbidden' ? undefined : idSchema(resource),
        lid: isAtomic ? TEXT : undefined,
        attributes: attributes.schema,
        relationships: relationships.schema,
      },
      Object.entries(required).flatMap(([name, is]) => (is ? [name] : [])),
    );
  });
}

/** The body may name a subtype, if that has the endpoint too. */
export function requestDocument(description: Description, resource: ResourceType, writing: Writing): Json {
  const operation = writing === 'Create' ? 'create' : 'update';
  const family = familyOf(resource)
    .filter((one) => one === resource || description.isOn({ resource: one, operation }))
    .filter(({ model }) => writing !== 'Create' || !model.abstract);
  return description.schema(resource, `${writing}Document`, () => {
    const data = byType(family, (one) => sentResource(description, one, writing));
    return objectOf({ data, meta: metaSchema(description) }, ['data']);
  });
}
