import { MikroORM, type Options } from '@mikro-orm/core';
import { type DynamicModule, Module, type ModuleMetadata, type Provider } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { getOrCreate } from '../../../protocol/src/index.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { JsonApiModule } from '../json-api.module.js';
import type { JsonApiOptions } from '../options.js';
import { offlineOrm } from './orm.js';
import { type ParsedRequest, type Router, routerFor, type UrlRequest } from './requests.js';

/** The API under test. `imports`, `controllers` and `providers` are those of a Nest module. */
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

/** `stores` gives the app its ORM. */
export function testModule(
  api: Omit<TestApi, 'options'> & { readonly options?: JsonApiOptions },
  stores: Pick<ModuleMetadata, 'imports' | 'providers'>,
): DynamicModule {
  const { resources, definitions = [], imports = [], controllers, providers = [] } = api;
  return {
    module: TestModule,
    global: true,
    imports: [...(stores.imports ?? []), JsonApiModule.forRoot({ ...api.options, resources }), ...imports],
    controllers,
    providers: [...(stores.providers ?? []), ...definitions, ...providers],
    exports: stores.providers,
  };
}

export async function offlineModule(
  api: TestApi,
): Promise<{ module: DynamicModule; orm: MikroORM | undefined }> {
  const orm = await offlineOrm(api.resources, api.orm);
  const options = { ...api.options, idempotency: undefined };
  const providers = orm ? [{ provide: MikroORM, useValue: orm }] : [];
  return { module: testModule({ ...api, options }, { providers }), orm };
}

const routers = new WeakMap<TestApi, Promise<Router>>();

function routerOf(api: TestApi): Promise<Router> {
  return getOrCreate(routers, api, async () => {
    const { module } = await offlineModule(api);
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
