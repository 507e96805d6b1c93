import { ATOMIC_EXTENSION, type Link, MEDIA_TYPE, wrapperOf } from '../../protocol/src/index.js';
import { OpenBatch } from './batch.js';
import { linkageOf, type LinkValue, resourceOf } from './bodies.js';
import type { ActionOptions, Client } from './client.js';
import { Connection, type ConnectionOptions, type RequestOptions } from './connection.js';
import type { AnyQuery } from './query.js';
import type { UntypedInput } from './resources.js';
import { asPage, readResultOf, resultOf } from './results.js';
import type { AnySchema, Schema } from './schema.js';
import { summaryIn } from './summaries.js';
import { type Route, urlFor, urlOf, type UrlResolver } from './urls.js';

export interface ClientOptions extends ConnectionOptions {
  /** For an API whose paths are not its type names. */
  readonly resolveUrl?: UrlResolver;
}

type Options = AnyQuery & RequestOptions;

const ATOMIC_MEDIA_TYPE = `${MEDIA_TYPE}; ext="${ATOMIC_EXTENSION}"`;

/** A client for the JSON:API at `baseUrl`. `S` tells the compiler its resource types, and is not needed at run time. */
export function createClient<S extends Schema<S> = AnySchema>(clientOptions: ClientOptions): Client<S> {
  const connection = new Connection(clientOptions);
  const { base } = connection;

  const send = async (method: string, route: Route, options: Options = {}, mediaType?: string) =>
    connection.request(method, urlFor(base, route, options, clientOptions.resolveUrl), options, mediaType);
  const read = async (route: Route, options: Options = {}, method = 'GET') =>
    readResultOf(connection, await send(method, route, options), options);
  const list = async (type: string, options?: Options) =>
    asPage(await read({ kind: 'collection', type }, options));
  const summarize = async (route: Route, options: Options) =>
    summaryIn(connection, await send('GET', route, options), options);

  const client = {
    list,
    async *pages(type: string, options?: Options) {
      yield* await list(type, options);
    },
    get: (type: string, id: string, options?: Options) => read({ kind: 'resource', type, id }, options),
    async create(type: string, input: UntypedInput, options?: Options) {
      const body = { data: resourceOf({ type, id: input.id }, input) };
      return resultOf(await send('POST', { kind: 'collection', type }, { ...options, body }));
    },
    async update(type: string, id: string, input: UntypedInput, options?: Options) {
      const body = { data: resourceOf({ type, id: String(id) }, input) };
      return resultOf(await send('PATCH', { kind: 'resource', type, id }, { ...options, body }));
    },
    delete: (type: string, id: string, options?: Options) =>
      send('DELETE', { kind: 'resource', type, id }, options),
    related: (type: string, id: string, name: string, options?: Options) =>
      read({ kind: 'related', type, id, name }, options),
    summary: (type: string, options: Options) => summarize({ kind: 'collection', type }, options),
    relatedSummary: (type: string, id: string, name: string, options: Options) =>
      summarize({ kind: 'related', type, id, name }, options),
    relationship(type: string, id: string, name: string) {
      const route = { kind: 'relationship', type, id, name } as const;
      const write = (method: string) => async (value: LinkValue, options?: Options) =>
        send(method, route, { ...options, body: { data: linkageOf(value) } });
      const get = (options?: Options) => read(route, options);
      return { get, set: write('PATCH'), add: write('POST'), remove: write('DELETE') };
    },
    action: (type: string, name: string, options: Options & ActionOptions<unknown> = {}) =>
      read({ kind: 'action', type, id: options.id, name }, options, options.method ?? 'POST'),
    async atomic(build: (batch: OpenBatch) => unknown, options?: Options) {
      const batch = new OpenBatch();
      const returned = await build(batch);
      const body = { 'atomic:operations': batch.operations };
      const answer = await send('POST', { kind: 'operations' }, { ...options, body }, ATOMIC_MEDIA_TYPE);
      return { ...resultOf(answer), ...batch.settle(returned, answer.document?.['atomic:results']) };
    },
    permissionsOf: (resource: object) => wrapperOf(resource)?.meta?.permissions,
    request: async (method: string, target: NonNullable<Link> | URL, options: RequestOptions = {}) =>
      connection.request(method, urlOf(base, target), options),
  } satisfies Record<keyof Client, unknown>;
  // The schema exists only for the compiler, so the calls are written without it.
  return client as unknown as Client<S>;
}
