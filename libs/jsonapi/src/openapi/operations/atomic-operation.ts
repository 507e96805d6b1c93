// The endpoint of the Atomic Operations extension: https://jsonapi.org/ext/atomic/
import { ATOMIC_EXTENSION, MEDIA_TYPE } from '../../../../protocol/src/index.js';
import type { OperationName } from '../../graph/endpoints.js';
import type { Relationship, ResourceType } from '../../graph/resource-type.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { headersFor } from '../parameters/headers.js';
import { fieldsParameter, permissionsParameter } from '../parameters/query-parameters.js';
import { anyResource } from '../schemas/answer-schemas.js';
import { documentOf, metaSchema } from '../schemas/common-schemas.js';
import { anyOf, arrayOf, choice, constant, objectOf, TEXT } from '../schemas/json-schema.js';
import { sentLinkage, sentResource } from '../schemas/request-schemas.js';
import { idSchema } from '../schemas/value-schemas.js';
import { BODY_ERRORS, errorResponses, GENERAL_TAG, type Operation, response } from './responses.js';

const ATOMIC_MEDIA_TYPE = `${MEDIA_TYPE}; ext="${ATOMIC_EXTENSION}"`;

const ON_RELATIONSHIPS = [
  ['update', 'setRelationship'],
  ['add', 'addToRelationship'],
  ['remove', 'removeFromRelationship'],
] as const;

function step(description: Description, op: Json, members: Record<string, Json>, optional?: Json): Json {
  const all = { op, ref: optional, ...members, meta: metaSchema(description) };
  return objectOf(all, ['op', ...Object.keys(members)]);
}

/** A `ref`. It is closed, since one with a `relationship` means something else. */
function reference(resource: ResourceType, relationship?: Relationship): Json {
  const members = { type: constant(resource.type), id: idSchema(resource), lid: TEXT };
  return {
    ...(relationship
      ? objectOf({ ...members, relationship: constant(relationship.name) }, ['type', 'relationship'])
      : objectOf(members, ['type'])),
    additionalProperties: false,
    minProperties: relationship ? 3 : 2,
    description: 'It has `id` or `lid`.',
  };
}

function relationshipSteps(
  description: Description,
  resource: ResourceType,
  relationship: Relationship,
): Json[] {
  return ON_RELATIONSHIPS.filter(([, operation]) =>
    description.isOn({ resource, operation, relationship }),
  ).map(([op]) =>
    step(description, constant(op), {
      ref: reference(resource, relationship),
      data: sentLinkage(description, resource, relationship, { isAtomic: true, isWhole: op === 'update' }),
    }),
  );
}

/** The operations that name this type in `ref` or in `data`. */
function stepsOn(description: Description, resource: ResourceType): Json[] {
  const isOn = (operation: OperationName) => description.isOn({ resource, operation });
  const ref = reference(resource);
  const data = (writing: 'Create' | 'Update') => ({
    data: sentResource(description, resource, writing, true),
  });
  return [
    ...(isOn('create') && !resource.model.abstract
      ? [step(description, constant('add'), data('Create'))]
      : []),
    ...(isOn('update') ? [step(description, constant('update'), data('Update'), ref)] : []),
    ...(isOn('delete') ? [step(description, constant('remove'), { ref })] : []),
    ...resource.relationships.flatMap((relationship) =>
      relationshipSteps(description, resource, relationship),
    ),
  ];
}

function requestSchema(description: Description): Json {
  const byType = description.graph.resources.flatMap((resource) => {
    const steps = stepsOn(description, resource);
    return steps.length > 0 ? [description.schema(resource, 'AtomicOperation', () => anyOf(steps))] : [];
  });
  const byHref = description.shared('AtomicOperationByHref', () =>
    objectOf(
      { op: choice(['add', 'update', 'remove']), href: TEXT, data: {}, meta: metaSchema(description) },
      ['op', 'href'],
    ),
  );
  const operations = {
    ...arrayOf(anyOf([...byType, byHref])),
    minItems: 1,
    maxItems: description.settings.limits.operations,
  };
  return objectOf({ 'atomic:operations': operations, meta: metaSchema(description) }, ['atomic:operations']);
}

function resultsSchema(description: Description): Json {
  const written = description.graph.resources.filter((resource) =>
    (['create', 'update'] as const).some((operation) => description.isOn({ resource, operation })),
  );
  const results = arrayOf(objectOf({ data: anyResource(description, written) }));
  return documentOf(description, { 'atomic:results': results }, ['atomic:results']);
}

export function atomicOperation(description: Description): Operation {
  const content = (name: string, make: (description: Description) => Json) => ({
    [ATOMIC_MEDIA_TYPE]: { schema: description.shared(name, () => make(description)) },
  });
  return {
    operationId: 'atomicOperations',
    tags: [GENERAL_TAG],
    summary: 'Run several writes in one transaction',
    parameters: [
      fieldsParameter(description),
      ...permissionsParameter(description),
      ...headersFor(description, 'POST'),
    ],
    requestBody: { required: true, content: content('AtomicOperationsDocument', requestSchema) },
    responses: {
      200: {
        description: 'One result for each operation.',
        content: content('AtomicResultsDocument', resultsSchema),
      },
      204: response('Done, and no result has data.'),
      ...errorResponses(description, BODY_ERRORS),
    },
  };
}
