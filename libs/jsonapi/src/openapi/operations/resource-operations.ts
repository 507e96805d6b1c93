// The ten generated endpoints of a resource.
import pluralize from 'pluralize';
import { covers, Endpoints, type OperationName } from '../../graph/endpoints.js';
import { familyOf } from '../../graph/resource-type.js';
import { ROUTES } from '../../request/routes.js';
import type { Endpoint } from '../../request/context.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { header, headersFor } from '../parameters/headers.js';
import { queryParameters } from '../parameters/query-parameters.js';
import { answerDocument } from '../schemas/answer-schemas.js';
import { metaSchema } from '../schemas/common-schemas.js';
import { objectOf } from '../schemas/json-schema.js';
import { requestDocument, sentLinkage } from '../schemas/request-schemas.js';
import { idSchema } from '../schemas/value-schemas.js';
import {
  accepted,
  BODY_ERRORS,
  errorResponses,
  notModified,
  type Operation,
  requestBody,
  response,
} from './responses.js';

const singular = (type: string) => pluralize.singular(type);

const SUMMARIES: Readonly<Record<OperationName, (type: string, relationship?: string) => string>> = {
  getAll: (type) => `List ${type}`,
  getById: (type) => `Get one ${singular(type)}`,
  getSecondary: (_type, name) => `Get its ${name}`,
  getRelationship: (_type, name) => `Get the linkage of its ${name}`,
  create: (type) => `Create one ${singular(type)}`,
  update: (type) => `Update one ${singular(type)}`,
  delete: (type) => `Delete one ${singular(type)}`,
  addToRelationship: (_type, name) => `Add to its ${name}`,
  setRelationship: (_type, name) => `Replace its ${name}`,
  removeFromRelationship: (_type, name) => `Remove from its ${name}`,
};

function readDocument(description: Description, { resource, operation, relationship }: Endpoint): Json {
  if (!relationship)
    return answerDocument(description, resource, operation === 'getAll' ? 'CollectionDocument' : 'Document');
  const { target, toMany } = relationship;
  return operation === 'getSecondary'
    ? answerDocument(description, target, toMany ? 'CollectionDocument' : 'OrNullDocument')
    : answerDocument(description, target, toMany ? 'ToManyDocument' : 'ToOneDocument');
}

function reading(description: Description, target: Endpoint): Operation {
  return {
    responses: {
      200: response('Found.', readDocument(description, target), 'ETag'),
      304: notModified(description),
      ...errorResponses(description, target.operation === 'getAll' ? [400, 403] : [400, 403, 404]),
    },
  };
}

function bodyOf(description: Description, { resource, operation, relationship }: Endpoint): Json | undefined {
  if (operation === 'delete') return undefined;
  if (!relationship)
    return requestDocument(description, resource, operation === 'create' ? 'Create' : 'Update');
  const data = sentLinkage(description, resource, relationship, { isWhole: operation === 'setRelationship' });
  return objectOf({ data, meta: metaSchema(description) }, ['data']);
}

function writing(description: Description, target: Endpoint): Operation {
  const { resource, operation } = target;
  const [isNew, isUpdate] = [operation === 'create', operation === 'update'];
  const isCustom = familyOf(resource).some((one) => description.services.replacementFor(one, operation));
  const mayBeMinimal = isUpdate || (isNew && resource.clientIds !== 'forbidden');
  const isConditional = ROUTES[operation][0] !== 'POST';
  const body = bodyOf(description, target);
  const stored = () => answerDocument(description, resource, 'Document');
  return {
    parameters: [
      ...(isConditional ? [header(description, 'If-Match')] : []),
      ...(mayBeMinimal ? [header(description, 'Prefer')] : []),
    ],
    requestBody: body && requestBody(description, body),
    responses: {
      200: isUpdate ? response('The resource as it is stored.', stored(), 'ETag') : undefined,
      201: isNew ? response('The resource as it is stored.', stored(), 'Location', 'ETag') : undefined,
      202: isCustom ? accepted(description) : undefined,
      204: !isNew || mayBeMinimal || isCustom ? response('Done.') : undefined,
      ...errorResponses(description, [
        ...(body ? BODY_ERRORS : ([403, 404, 409] as const)),
        ...(isConditional ? [412 as const] : []),
      ]),
    },
  };
}

export function resourceOperation(description: Description, target: Endpoint): Operation {
  const { resource, operation, relationship } = target;
  const [method, path] = ROUTES[operation];
  const own = (covers(Endpoints.Query, operation) ? reading : writing)(description, target);
  const hasData = covers(Endpoints.Query | Endpoints.Create | Endpoints.Update, operation);
  const id = { name: 'id', in: 'path', required: true, schema: idSchema(resource) };
  return {
    operationId: [resource.type, relationship?.name, operation].filter(Boolean).join('_'),
    tags: [resource.type],
    summary: SUMMARIES[operation](resource.type, relationship?.name),
    ...own,
    parameters: [
      ...(path === '' ? [] : [id]),
      ...(hasData ? queryParameters(description, description.parser.queryTargetOf(target)) : []),
      ...headersFor(description, method),
      ...(own.parameters ?? []),
    ],
  };
}
