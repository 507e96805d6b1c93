// The endpoints that are no resource's own: hand-written handlers, and the list of collections.
import type { FileOptions, Handler } from '../../operations/handler.operations.js';
import { ANY_BYTES, FORM, type UploadOptions } from '../../request/body/uploads.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { header, headersFor } from '../parameters/headers.js';
import { queryParameters } from '../parameters/query-parameters.js';
import { answerDocument } from '../schemas/answer-schemas.js';
import { documentOf, metaDocument } from '../schemas/common-schemas.js';
import { anyOf, objectOf, TEXT } from '../schemas/json-schema.js';
import { requestDocument } from '../schemas/request-schemas.js';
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

const fileResponse = ({ type = ANY_BYTES }: FileOptions): Json => ({
  description: 'The file.',
  content: { [type]: { schema: BINARY } },
});

function uploadBody({ types = [ANY_BYTES] }: UploadOptions): Json {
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

function documentResponses(
  description: Description,
  handler: Handler,
  reads: boolean,
  returnType: unknown,
): Operation['responses'] {
  const { status } = handler;
  const headers = reads ? (['ETag'] as const) : status === 201 ? (['Location'] as const) : [];
  return {
    ...(reads ? { 304: notModified(description) } : { 202: accepted(description), 204: response('Done.') }),
    [status]:
      status === 204
        ? response('Done.')
        : response(reads ? 'Found.' : 'Done.', answerOf(description, handler, returnType), ...headers),
  };
}

function parametersOf(description: Description, handler: Handler, method: string): Json[] {
  const { returns, file, kinds, takesCustom, readsParameter } = handler;
  if (file && kinds.length === 0) return [];
  const target = {
    ...handler,
    resource: returns,
    isCollection: true,
    maxPageNumber: returns.maxPageNumber,
    custom: takesCustom ? description.definitions.parametersOf(returns) : new Set<string>(),
    isHandlers: readsParameter,
  };
  return [...queryParameters(description, target), ...(file ? [] : headersFor(description, method))];
}

export function handlerOperation(
  description: Description,
  handler: Handler,
  method: string,
  returnType: unknown,
): Operation {
  const { returns, body, file, upload, owner, status } = handler;
  const reads = method === 'GET' || method === 'HEAD';
  const isConditional = !!owner && !reads && method !== 'POST';
  const writing = method === 'POST' ? 'Create' : method === 'PATCH' ? 'Update' : 'Replace';
  return {
    tags: [(owner ?? returns).type],
    parameters: [
      ...parametersOf(description, handler, method),
      ...(isConditional ? [header(description, 'If-Match')] : []),
    ],
    requestBody: upload
      ? uploadBody(upload)
      : body && requestBody(description, requestDocument(description, body, writing)),
    responses: {
      ...(file
        ? { [status]: fileResponse(file) }
        : documentResponses(description, handler, reads, returnType)),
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
