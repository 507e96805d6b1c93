import type { IncomingMessage } from 'node:http';
import type { MikroORM } from '@mikro-orm/core';
import type { CanActivate, INestApplication } from '@nestjs/common';
import { type AbstractHttpAdapter, APP_GUARD, NestFactory } from '@nestjs/core';
import { Routing } from '../http/routing/routing.js';
import type { JsonApiOptions } from '../options.js';
import { Services } from '../services/services.js';
import { inMemory } from './memory/backing.js';
import { onPostgres } from './postgres/backing.js';
import { type Router, routerFor } from './requests.js';
import type { TestData } from './seeds.js';
import type { TestApi } from './test-module.js';

export interface TestServerOptions extends TestApi {
  /** What the server starts with. It is copied, never changed. */
  readonly data?: TestData;
  /** Gives `context.user` for a request, in place of the app's authentication. */
  readonly user?: (request: Pick<IncomingMessage, 'headers'>) => unknown;
  /** A free one unless said. The server listens on loopback only. */
  readonly port?: number;
  /** Express unless said. */
  readonly adapter?: AbstractHttpAdapter;
}

export interface TestServer extends Router {
  /** The URL that the collections are under: the `baseUrl` of a client. */
  readonly url: string;
  readonly app: INestApplication;
  /** Undoes every write. With `data`, the server holds those objects instead until the next reset. */
  readonly reset: (data?: TestData) => void;
  readonly close: () => Promise<void>;
}

export interface DatabaseTestServerOptions extends Omit<TestServerOptions, 'options'> {
  /** `embedded` for a PGlite in memory, or the URL of a server, on which a database is made for the test and dropped after it. */
  readonly database: 'embedded' | (string & {});
  /** Makes the tables, in place of MikroORM's schema generator. The rows that it leaves are there after each reset. */
  readonly migrate?: (orm: MikroORM) => Promise<unknown>;
  /** The options of `JsonApiModule.forRoot()`. */
  readonly options?: JsonApiOptions;
}

export interface DatabaseTestServer extends Omit<TestServer, 'reset'> {
  /** Undoes every write. With `data`, the database holds those objects instead until the next reset. */
  readonly reset: (data?: TestData) => Promise<void>;
}

/** Pages that are served on this machine may call the server, and read the headers that a client needs. */
const CORS = {
  origin: [/^https?:\/\/(localhost|[\w-]+\.localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/],
  credentials: true,
  methods: ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'],
  exposedHeaders: ['ETag', 'Location', 'Content-Location'],
};

const guardFor = (userOf: NonNullable<TestServerOptions['user']>): CanActivate => ({
  async canActivate(context) {
    const request = context.switchToHttp().getRequest<IncomingMessage & { user?: unknown }>();
    request.user = await userOf(request);
    return true;
  },
});

/** Serves resources over HTTP from a PostgreSQL database of its own, which starts with `data`. */
export function createTestServer(options: DatabaseTestServerOptions): Promise<DatabaseTestServer>;
/** Serves resources from memory over HTTP, with the same endpoints, hooks and validation as a real app. */
export function createTestServer(options: TestServerOptions): Promise<TestServer>;
export async function createTestServer(
  options: TestServerOptions & Partial<DatabaseTestServerOptions>,
): Promise<Omit<TestServer, 'reset'> & { reset: (data?: TestData) => unknown }> {
  const { data = {}, user, port = 0, adapter, database } = options;
  const guards = user ? [{ provide: APP_GUARD, useValue: guardFor(user) }] : [];
  const api = { ...options, providers: [...guards, ...(options.providers ?? [])] };
  const backing = await (database === undefined ? inMemory(api) : onPostgres({ ...api, database }));
  let app: INestApplication | undefined;
  async function closeOnce() {
    try {
      await app?.close();
    } finally {
      await backing.close?.();
    }
  }
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= closeOnce());

  try {
    const settings = { logger: ['error' as const], abortOnError: false, forceCloseConnections: true };
    app = await (adapter
      ? NestFactory.create(backing.module, adapter, settings)
      : NestFactory.create(backing.module, settings));
    app.get(Services).indexed(); // Some services bring the repositories that are filled below.
    const fill = await backing.prepare(app);
    const reset = (objects = data) => fill(objects);
    await reset();
    app.enableCors(CORS);
    await app.listen(port, '127.0.0.1');
    const url = (await app.getUrl()) + app.get(Routing).namespace;
    return { ...routerFor(app), url, app, reset, close };
  } catch (error) {
    await close();
    throw error;
  }
}
