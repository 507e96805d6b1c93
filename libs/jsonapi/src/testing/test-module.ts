import { MikroORM, type Options } from '@mikro-orm/core';
import { type DynamicModule, Module, type ModuleMetadata, type Provider } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { getOrCreate } from '../../../protocol/src/index.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { JsonApiModule } from '../json-api.module.js';
import type { JsonApiOptions } from '../options.js';
import { offlineOrm } from './entities.js';
import { type ParsedRequest, type Router, routerFor, type UrlRequest } from './requests.js';

/** An API with no database. `imports`, `controllers` and `providers` are those of a Nest module. */
export interface TestApi extends Omit<ModuleMetadata, 'exports'> {
  /** Entities, classes with no ORM, or results of `defineResource`. */
  readonly resources: readonly ResourceRef[];
  /** Providers with `@Definition()`. */
  readonly definitions?: readonly Provider[];
  /** The options of `JsonApiModule.forRoot()`. */
  readonly options?: Omit<JsonApiOptions, 'idempotency'>;
  /** What MikroORM needs to read the entities, such as a naming strategy or entities that are no resources. */
  readonly orm?: Partial<Options>;
}

@Module({})
class TestModule {}

export async function testModule(
  api: TestApi,
): Promise<{ module: DynamicModule; orm: MikroORM | undefined }> {
  const { resources, definitions = [], imports = [], controllers, providers = [] } = api;
  const orm = await offlineOrm(resources, api.orm);
  const stores = orm ? [{ provide: MikroORM, useValue: orm }] : [];
  const jsonApi = JsonApiModule.forRoot({ ...api.options, idempotency: undefined, resources });
  const module = {
    module: TestModule,
    global: true,
    imports: [jsonApi, ...imports],
    controllers,
    providers: [...stores, ...definitions, ...providers],
    exports: stores,
  };
  return { module, orm };
}

const routers = new WeakMap<TestApi, Promise<Router>>();

function routerOf(api: TestApi): Promise<Router> {
  return getOrCreate(routers, api, async () => {
    const { module } = await testModule(api);
    const app = await NestFactory.createApplicationContext(module, { logger: false, abortOnError: false });
    const router = routerFor(app);
    await app.close();
    return router;
  });
}

/** The operation and the query that a request stands for. Nothing listens, and nothing is run. */
export async function parseRequest(method: string, url: string | URL, api: TestApi): Promise<ParsedRequest> {
  return (await routerOf(api)).parseRequest(method, url);
}

/** The inverse of `parseRequest`. */
export async function buildUrl(request: UrlRequest, api: TestApi): Promise<string> {
  return (await routerOf(api)).buildUrl(request);
}
