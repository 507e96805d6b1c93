// The request headers of an endpoint.
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { TEXT } from '../schemas/json-schema.js';

const HEADERS = {
  'If-None-Match': 'The `ETag` of an earlier answer. If nothing has changed, the answer is 304.',
  'If-Match': 'The `ETag` from a GET of this URL. If the resource has changed since, the answer is 412.',
  'Idempotency-Key': 'A repeat of the request with the same key gets the first answer and changes nothing.',
  Prefer: 'With `return=minimal`, the answer is 204 if exactly what was sent is stored.',
};

export function header({ components }: Description, name: keyof typeof HEADERS): Json {
  return components.refer('parameters', name, () => ({
    name,
    in: 'header',
    description: HEADERS[name],
    schema: TEXT,
  }));
}

/** The headers that a method takes everywhere. */
export function headersFor(description: Description, method: string): Json[] {
  if (method === 'GET') return [header(description, 'If-None-Match')];
  return method === 'POST' && description.settings.options.idempotency
    ? [header(description, 'Idempotency-Key')]
    : [];
}
