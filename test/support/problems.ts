import { expect } from '@jest/globals';
import type { Response } from 'supertest';
import { JSON_API } from './client.js';

/** Each error of an answer as `status code source`, such as `422 invalid-value /data/attributes/pages`. */
export async function problemsOf(request: Response | PromiseLike<Response>): Promise<string[]> {
  const { status, headers, body } = await request;
  if (status < 400) return [];
  expect(headers['content-type']).toBe(JSON_API);
  expect(body.errors.map((error) => error.status)).toContain(String(status));
  return body.errors.map(({ status, code, source = {} }) =>
    [status, code, ...Object.values(source)].join(' ').trim(),
  );
}

/** The `detail` of an answer's first error. */
export const detailOf = async (request: Response | PromiseLike<Response>): Promise<string> =>
  (await request).body.errors[0].detail;
