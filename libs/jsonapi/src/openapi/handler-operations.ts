// The endpoints that are no resource's own: hand-written handlers, and the list of collections.
import type { Handler } from '../http/endpoints/handler.endpoints.js';
import { FORM, type UploadOptions } from '../http/uploads.js';
import { answerDocument } from './answer-schemas.js';
import { documentOf, metaDocument } from './common-schemas.js';
import type { Json } from './components.js';
import type { Description } from './description.js';
import { anyOf, objectOf, TEXT } from './json-schema.js';
import { header, headersFor, queryParameters } from './parameters.js';
import { requestDocument } from './request-schemas.js';
import {
  accepted,
  BODY_ERRORS,
  errorResponses,
  GENERAL_TAG,
  notModified,
  type Operation,
  requestBody,
  response,
} from './responses.js';

const BINARY = { type: 'string', format: 'binary' };

function uploadBody({ types = ['application/octet-stream'] }: UploadOptions): Json {
  const form = { [FORM]: { schema: objectOf({ file: BINARY }, ['file']) } };
  return {
    required: true,
    content: { ...form, ...Object.fromEntries(types.map((type) => [type, { schema: BINARY }])) },
  };
}

/** `returnType` is what the compiler recorded, which for an async method is only `Promise`. */
function answerOf(description: Description, { returns, kinds, body }: Handler, returnType: unknown): Json {
  const one = () => answerDocument(description, returns, 'Document');
  const many = () => answerDocument(description, returns, 'CollectionDocument');
  if (returnType === returns.model.class) return one();
  if (returnType === Array || kinds.some((kind) => kind !== 'include' && kind !== 'fields')) return many();
  return body === returns ? one() : anyOf([one(), many(), metaDocument(description)]);
}

export function handlerOperation(
  description: Description,
  handler: Handler,
  method: string,
  returnType: unknown,
): Operation {
  const { returns, body, file, upload, owner, takesCustom, readsParameter } = handler;
  const reads = method === 'GET' || method === 'HEAD';
  const status = handler.status ?? (method === 'POST' && body ? 201 : 200);
  const custom = takesCustom ? description.definitions.parametersOf(returns) : new Set<string>();
  const isConditional = !!owner && !reads && method !== 'POST';
  const writing = method === 'POST' ? 'Create' : method === 'PATCH' ? 'Update' : 'Replace';
  const headers = reads ? (['ETag'] as const) : status === 201 ? (['Location'] as const) : [];
  const answer = file
    ? { description: 'The file.', content: { [file.type ?? 'application/octet-stream']: { schema: BINARY } } }
    : response(reads ? 'Found.' : 'Done.', answerOf(description, handler, returnType), ...headers);
  return {
    tags: [(owner ?? returns).type],
    parameters: [
      ...queryParameters(description, {
        ...handler,
        resource: returns,
        isCollection: true,
        maxPageNumber: returns.maxPageNumber,
        custom,
        isHandlers: readsParameter,
      }),
      ...headersFor(description, method),
      ...(isConditional ? [header(description, 'If-Match')] : []),
    ],
    requestBody: upload
      ? uploadBody(upload)
      : body && requestBody(description, requestDocument(description, body, writing)),
    responses: {
      ...(reads ? { 304: notModified(description) } : { 202: accepted(description), 204: response('Done.') }),
      [status]: status === 204 ? response('Done.') : answer,
      ...errorResponses(description, [
        ...((body ?? upload) ? BODY_ERRORS : ([400, 403, 404] as const)),
        ...(upload ? [413 as const] : []),
        ...(isConditional ? [412 as const] : []),
      ]),
    },
  };
}

export function homeOperation(description: Description): Operation {
  const resources = { type: 'object', description: 'The URL of each type.', additionalProperties: TEXT };
  const meta = { ...objectOf({ resources }, ['resources']), additionalProperties: true };
  const document = description.shared('JsonApiHomeDocument', () =>
    documentOf(description, { meta }, ['meta']),
  );
  return {
    operationId: 'home',
    tags: [GENERAL_TAG],
    summary: 'List the collections',
    parameters: headersFor(description, 'GET'),
    responses: {
      200: response('Found.', document, 'ETag'),
      304: notModified(description),
      ...errorResponses(description, []),
    },
  };
}
