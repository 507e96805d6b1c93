import type { IncomingMessage } from 'node:http';
import type { CanActivate, INestApplication } from '@nestjs/common';
import { type AbstractHttpAdapter, APP_GUARD, NestFactory } from '@nestjs/core';
import { ResourceGraph } from '../graph/resource-graph.js';
import { Routing } from '../http/routing/routing.js';
import { Services } from '../services/services.js';
import { Databases, Repositories } from '../storage/repositories.js';
import { Schema } from './entities.js';
import { MemoryDatabase } from './memory-database.js';
import { type Router, routerFor } from './requests.js';
import { seed, type TestData } from './seed.js';
import { type TestApi, testModule } from './test-module.js';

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

/** Serves resources from memory over HTTP, with the same endpoints, hooks and validation as a real app. */
export async function createTestServer(options: TestServerOptions): Promise<TestServer> {
  const { data = {}, user, port = 0, adapter } = options;
  const { module, orm } = await testModule({
    ...options,
    providers: [
      ...(user ? [{ provide: APP_GUARD, useValue: guardFor(user) }] : []),
      ...(options.providers ?? []),
    ],
  });
  const settings = { logger: ['error' as const], abortOnError: false, forceCloseConnections: true };
  const app = await (adapter
    ? NestFactory.create(module, adapter, settings)
    : NestFactory.create(module, settings));
  try {
    const [graph, repositories] = [app.get(ResourceGraph), app.get(Repositories)];
    app.get(Services).indexed(); // Some services bring the repositories that are filled below.
    const database =
      orm &&
      new MemoryDatabase(
        new Schema(orm),
        graph.resources.map(({ model }) => model),
      );
    if (database) app.get(Databases).set('', database);
    const reset = (objects = data) => seed(objects, graph, repositories, database?.reset());
    reset();
    app.enableCors(CORS);
    await app.listen(port, '127.0.0.1');
    const url = (await app.getUrl()) + app.get(Routing).namespace;
    return { ...routerFor(app), url, app, reset, close: () => app.close() };
  } catch (error) {
    await app.close();
    throw error;
  }
}
