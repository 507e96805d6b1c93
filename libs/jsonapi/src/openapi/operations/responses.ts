// Bodies and responses with their media types and headers.
import { MEDIA_TYPE } from '../../../../protocol/src/index.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { anyDocument, errorDocument } from '../schemas/common-schemas.js';
import { TEXT } from '../schemas/json-schema.js';

export interface Operation {
  readonly operationId?: string;
  readonly tags?: readonly string[];
  readonly summary?: string;
  readonly parameters?: readonly Json[];
  readonly requestBody?: Json;
  readonly responses?: Readonly<Record<string, Json | undefined>>;
}

/** For the endpoints that belong to no type. */
export const GENERAL_TAG = 'JSON:API';

const HEADERS = {
  ETag: 'For `If-None-Match` and `If-Match`.',
  Location: 'The URL of the new resource, if it can be fetched.',
  'Content-Location': 'Where the progress of the work is told.',
};

const ERRORS = {
  400: ['BadRequest', 'The query or the body is malformed.'],
  403: [
    'Forbidden',
    'The caller may not do this. The code says why, such as `permission-denied`, `field-forbidden` or `read-only-field`.',
  ],
  404: ['NotFound', 'The resource or a related one does not exist for this caller.'],
  409: ['Conflict', 'A type or an id is the wrong one, a value is taken, or the resource is in use.'],
  412: ['PreconditionFailed', 'The resource has changed since the `ETag` in `If-Match`.'],
  413: ['ContentTooLarge', 'The body has too many bytes.'],
  415: ['UnsupportedMediaType', 'The `Content-Type` is not the one to send.'],
  422: ['UnprocessableContent', 'Validation has failed. Each error points at its field.'],
  default: ['Error', 'Any other error.'],
} as const;

type ErrorStatus = Exclude<keyof typeof ERRORS, 'default'>;

export const BODY_ERRORS: readonly ErrorStatus[] = [400, 403, 404, 409, 415, 422];

export function requestBody({ settings }: Description, schema: Json): Json {
  const mediaTypes = [MEDIA_TYPE, ...(settings.offer.takesJson ? ['application/json'] : [])];
  return { required: true, content: Object.fromEntries(mediaTypes.map((name) => [name, { schema }])) };
}

export function response(text: string, schema?: Json, ...headers: (keyof typeof HEADERS)[]): Json {
  const described = headers.map((name) => [name, { description: HEADERS[name], schema: TEXT }] as const);
  return {
    description: text,
    headers: headers.length > 0 ? Object.fromEntries(described) : undefined,
    content: schema && { [MEDIA_TYPE]: { schema } },
  };
}

export const notModified = ({ components }: Description): Json =>
  components.refer('responses', 'NotModified', () => response('Nothing has changed since `If-None-Match`.'));

export const accepted = (description: Description): Json =>
  description.components.refer('responses', 'Accepted', () =>
    response('The work will be done later.', anyDocument(description), 'Content-Location'),
  );

export function errorResponses(
  description: Description,
  statuses: readonly ErrorStatus[],
): Record<string, Json> {
  return Object.fromEntries(
    [...statuses, 'default' as const].map((status) => {
      const [name, text] = ERRORS[status];
      const make = () => response(text, errorDocument(description));
      return [status, description.components.refer('responses', name, make)];
    }),
  );
}
