import { expect } from '@jest/globals';
import supertest from 'supertest';

export const JSON_API = 'application/vnd.api+json';
export const ATOMIC = `${JSON_API}; ext="https://jsonapi.org/ext/atomic"`;

export const ref = (type: string, id: string | number) => ({ type, id: String(id) });
export const toOne = (type: string, id: string | number) => ({ data: ref(type, id) });
export const toMany = (type: string, ...ids: (string | number)[]) => ({
  data: ids.map((id) => ref(type, id)),
});
export const idsOf = (resources: { id: string }[]) => resources.map(({ id }) => id);
export const pointersOf = ({ body }: supertest.Response) => body.errors.map((error) => error.source?.pointer);

/** Requests to `/api`. Each gives a supertest request, so headers can be added with `.set()`. */
export function clientFor(origin: () => string, headers: Record<string, string> = {}) {
  function send(
    method: 'get' | 'head' | 'post' | 'put' | 'patch' | 'delete' | 'options',
    path: string,
    document?: unknown,
  ) {
    const target = path.startsWith('http') ? path.slice(origin().length) : `/api${path}`;
    const request = supertest(origin())[method](target).set(headers);
    if (document === undefined) return request;
    const isRaw = typeof document === 'string' || Buffer.isBuffer(document);
    return request
      .type(JSON_API)
      .serialize((body) => body)
      .send(isRaw ? document : JSON.stringify(document));
  }

  return {
    /** `document` is the whole body: an object, text or bytes. `path` may be a link from an answer. */
    send,
    get: (path: string, query?: Record<string, string>) =>
      send('get', query ? `${path}?${new URLSearchParams(query)}` : path),
    post: (path: string, data: unknown) => send('post', path, { data }),
    patch: (path: string, data: unknown) => send('patch', path, { data }),
    delete: (path: string, data?: unknown) => send('delete', path, data === undefined ? undefined : { data }),
    atomic: (...operations: unknown[]) =>
      send('post', '/operations', { 'atomic:operations': operations }).type(ATOMIC),
    /** The ids of the primary data of a GET that must succeed. */
    async ids(path: string, query?: Record<string, string>): Promise<string[]> {
      const { status, body } = await this.get(path, query);
      expect({ status, errors: body.errors }).toEqual({ status: 200 });
      return idsOf(body.data);
    },
    /** The same client, with `request.user` set to this. */
    as: (user: unknown) => clientFor(origin, { ...headers, 'x-test-user': JSON.stringify(user) }),
  };
}
