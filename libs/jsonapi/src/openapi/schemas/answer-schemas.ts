// Resources as the server sends them. No field is required, since `fields` and hooks may leave any out.
import {
  type Attribute,
  familyOf,
  type Relationship,
  resourceFor,
  type ResourceType,
} from '../../graph/resource-type.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { annotations } from '../field-facts.js';
import { documentOf, metaSchema, relationshipLinks, resourceLinks } from './common-schemas.js';
import { arrayOf, choice, constant, objectOf, orNull } from './json-schema.js';
import { pageMeta, resourceMeta, summaryMeta } from './meta-schemas.js';
import { attributeSchema, idSchema } from './value-schemas.js';

/** For a type with `onAuthorize`. Which fields its rules name is known only during a request. */
const RULED = {
  description: 'A field is absent where a rule hides it from the caller.',
  'x-jsonapi-ruled': true,
};

/** The types that a resource reached as `base` can have. An abstract one shows the rows that no subtype does. */
function shownFamily(base: ResourceType): ResourceType[] {
  const models = [base.model, ...base.model.subtypes].filter((model) => !model.abstract);
  const shown = new Set(models.map((model) => resourceFor(base, model)));
  return shown.size > 0 ? [...shown] : [base];
}

export function identifierSchema(description: Description, resource: ResourceType): Json {
  return description.schema(resource, 'Identifier', () => {
    const type = choice(familyOf(resource).map((member) => member.type));
    return objectOf({ type, id: idSchema(resource) }, ['type', 'id']);
  });
}

function shownAttribute(description: Description, resource: ResourceType, attribute: Attribute): Json {
  const { notes } = description.factsOf(resource, attribute);
  const { can, property } = attribute;
  const value = notes.schema ?? attributeSchema(attribute, 'answer');
  return {
    ...(property.nullable ? orNull(value) : value),
    ...annotations(notes),
    readOnly: (can.create || can.change) && !resource.model.readOnly ? undefined : true,
  };
}

/** Even a required to-one is null where its target is hidden from the caller. */
function linkageOf(description: Description, { target, toMany }: Relationship): Json {
  return (toMany ? arrayOf : orNull)(identifierSchema(description, target));
}

function shownRelationship(
  description: Description,
  resource: ResourceType,
  relationship: Relationship,
): Json {
  const { target, toMany, can, alwaysLinked } = relationship;
  const shared = description.schema(target, toMany ? 'ToMany' : 'ToOne', () =>
    objectOf(
      {
        data: linkageOf(description, relationship),
        links: relationshipLinks(description),
        meta: toMany ? pageMeta(description) : metaSchema(description),
      },
      toMany ? [] : ['data'],
    ),
  );
  return {
    ...shared,
    ...annotations(description.factsOf(resource, relationship).notes),
    required: alwaysLinked ? ['data'] : undefined,
    readOnly: (can.create || can.add || can.remove) && !resource.model.readOnly ? undefined : true,
  };
}

/** A resource of exactly this type. */
export function resourceSchema(description: Description, resource: ResourceType) {
  function fields<F extends Attribute | Relationship>(
    role: string,
    all: readonly F[],
    schemaOf: (description: Description, resource: ResourceType, field: F) => Json,
  ) {
    const shown = all.filter(({ can }) => can.view);
    const properties = () =>
      shown.map((field) => [field.name, schemaOf(description, resource, field)] as const);
    return shown.length > 0
      ? description.schema(resource, role, () => objectOf(Object.fromEntries(properties())))
      : undefined;
  }

  return description.schema(resource, 'Resource', () => ({
    'x-jsonapi-path': resource.path,
    ...(description.definitions.has(resource, 'onAuthorize') && RULED),
    ...objectOf(
      {
        type: constant(resource.type),
        id: idSchema(resource),
        attributes: fields('Attributes', resource.attributes, shownAttribute),
        relationships: fields('Relationships', resource.relationships, shownRelationship),
        links: resourceLinks(description),
        meta: resourceMeta(description, resource),
      },
      ['type', 'id'],
    ),
  }));
}

/** One of several schemas, told apart by `type`. */
export function byType(resources: readonly ResourceType[], refer: (one: ResourceType) => Json): Json {
  const [first = { not: {} }, second] = resources.map(refer);
  if (!second) return first;
  const mapping = Object.fromEntries(resources.map((one) => [one.type, refer(one).$ref]));
  return { oneOf: resources.map(refer), discriminator: { propertyName: 'type', mapping } };
}

/** A resource of any of these types or their subtypes. */
export function anyResource(description: Description, bases: readonly ResourceType[]): Json {
  return byType([...new Set(bases.flatMap(shownFamily))], (one) => resourceSchema(description, one));
}

function primarySchema(description: Description, base: ResourceType): Json {
  return base.subtypes.length > 0
    ? description.schema(base, 'OrSubtype', () => anyResource(description, [base]))
    : resourceSchema(description, base);
}

function includedSchema(description: Description): Json | undefined {
  const targets = description.graph.resources.flatMap(({ relationships }) =>
    relationships.flatMap(({ can, target }) => (can.view ? [target] : [])),
  );
  return targets.length > 0
    ? arrayOf(description.shared('IncludedResource', () => anyResource(description, targets)))
    : undefined;
}

const SHAPES = {
  Document: primarySchema,
  OrNullDocument: (description, resource) => orNull(primarySchema(description, resource)),
  CollectionDocument: (description, resource) => arrayOf(primarySchema(description, resource)),
  ToOneDocument: (description, resource) => orNull(identifierSchema(description, resource)),
  ToManyDocument: (description, resource) => arrayOf(identifierSchema(description, resource)),
} satisfies Record<string, (description: Description, resource: ResourceType) => Json>;

/** A whole answer with primary data of this shape. */
export function answerDocument(
  description: Description,
  resource: ResourceType,
  shape: keyof typeof SHAPES,
): Json {
  return description.schema(resource, shape, () => {
    const data = SHAPES[shape](description, resource);
    const metaOfPage = shape === 'CollectionDocument' && resource.summaries ? summaryMeta : pageMeta;
    const meta = data.type === 'array' ? metaOfPage(description) : undefined;
    return documentOf(description, { data, included: includedSchema(description), meta }, ['data']);
  });
}
