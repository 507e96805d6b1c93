import { MikroORM } from '@mikro-orm/core';
import {
  type DynamicModule,
  type FactoryProvider,
  Inject,
  Module,
  type NestModule,
  type OnModuleInit,
  type Provider,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { Mistakes } from './errors/configuration-error.js';
import { decoratedResources } from './graph/decorators.js';
import { ResourceGraph } from './graph/resource-graph.js';
import type { ResourceRef } from './graph/resource-options.js';
import { completeExpress, prepareExpress } from './http/adapters/express.js';
import { prepareFastify } from './http/adapters/fastify.js';
import { resourceController, rootController } from './http/controllers.js';
import { layFoundation } from './http/foundation.js';
import { JsonApiInterceptor } from './http/json-api.interceptor.js';
import { JsonApiRuntime } from './http/json-api.runtime.js';
import { resourceProviders } from './http/resource-providers.js';
import { generated } from './http/routing/generated.js';
import { controllersOf } from './http/routing/host-routes.js';
import type { JsonApiAsyncOptions, JsonApiOptions, JsonApiStaticOptions } from './options.js';

const OPTIONS = Symbol('JSON:API options');

function assertOneRoot(count: number): void {
  const mistakes = new Mistakes();
  if (count > 1)
    mistakes.add(
      'JsonApiModule.forRoot()',
      `is imported ${count} times`,
      'Import it once, and use forFeature() elsewhere',
    );
  mistakes.throwIfAny();
}

function runtimeProvider({ resources, ormContexts = [] }: JsonApiStaticOptions): FactoryProvider {
  // The tokens that `@mikro-orm/nestjs` gives its contexts.
  const ormTokens = [{ token: MikroORM, optional: true }, ...ormContexts.map((name) => `${name}_MikroORM`)];
  return {
    provide: JsonApiRuntime,
    inject: [OPTIONS, ModulesContainer, ApplicationConfig, ...ormTokens],
    async useFactory(
      options: JsonApiOptions,
      modules: ModulesContainer,
      config: ApplicationConfig,
      ...found: (MikroORM | undefined)[]
    ) {
      const orms = found.flatMap((orm, index) => (orm ? [{ name: ormContexts[index - 1] ?? '', orm }] : []));
      const controllers = controllersOf(modules).filter(({ controller }) => generated.has(controller));
      const candidates = controllers.flatMap(({ controller }) => generated.get(controller) ?? []);
      assertOneRoot(controllers.length - candidates.length);
      return new JsonApiRuntime(await layFoundation(options, candidates, !resources, orms), modules, config);
    },
  };
}

/** The controllers and the injectable services of some resources. */
function serving(refs: readonly ResourceRef[], isListed: boolean) {
  const mistakes = new Mistakes();
  for (const [index, ref] of refs.entries())
    if (!ref) mistakes.add(`resources[${index}]`, `is ${String(ref)}`, 'Look for a cycle of imports');
  mistakes.throwIfAny();
  const providers = resourceProviders(refs);
  const controllers = refs.map((ref) => resourceController({ ref, isListed }, refs));
  return { controllers, providers, tokens: providers.map(({ provide }) => provide) };
}

function root(settings: JsonApiStaticOptions, optionsProvider: Provider): DynamicModule {
  const { controllers, providers, tokens } = serving(
    settings.resources ?? decoratedResources(),
    !!settings.resources,
  );
  const graph = {
    provide: ResourceGraph,
    inject: [JsonApiRuntime],
    useFactory: ({ foundation }: JsonApiRuntime) => foundation.graph,
  };
  return {
    module: JsonApiModule,
    global: true,
    imports: settings.imports,
    controllers: [rootController(), ...controllers],
    providers: [optionsProvider, runtimeProvider(settings), graph, JsonApiInterceptor, ...providers],
    exports: [JsonApiRuntime, ResourceGraph, JsonApiInterceptor, ...tokens],
  };
}

@Module({})
class JsonApiFeatureModule {}

/** Serves resources as a JSON:API. Import `forRoot()` or `forRootAsync()` once. */
@Module({})
export class JsonApiModule implements NestModule, OnModuleInit {
  /** @internal */
  constructor(
    @Inject(JsonApiRuntime) private readonly runtime: JsonApiRuntime,
    @Inject(HttpAdapterHost) private readonly host: HttpAdapterHost,
  ) {}

  static forRoot(options: JsonApiOptions & JsonApiStaticOptions = {}): DynamicModule {
    return root(options, { provide: OPTIONS, useValue: options });
  }

  static forRootAsync({ inject, useFactory, ...settings }: JsonApiAsyncOptions): DynamicModule {
    return root(settings, { provide: OPTIONS, inject, useFactory });
  }

  /** Adds resources from a feature module. */
  static forFeature(
    resources: readonly ResourceRef[],
    { imports }: Pick<JsonApiStaticOptions, 'imports'> = {},
  ): DynamicModule {
    const { controllers, providers, tokens } = serving(resources, true);
    return { module: JsonApiFeatureModule, global: true, imports, controllers, providers, exports: tokens };
  }

  /** Nest calls this just before it registers the routes. */
  configure(): void {
    const { runtime, host } = this;
    runtime.routing.declareAll();
    if (host.httpAdapter.getType() === 'fastify') prepareFastify(runtime, host.httpAdapter);
    else if (host.httpAdapter.getType() === 'express') prepareExpress(runtime, host.httpAdapter);
  }

  onModuleInit(): void {
    void this.runtime.api; // A mistake among the providers stops start-up here, not the first request.
    const adapter = this.host.httpAdapter as HttpAdapterHost['httpAdapter'] | undefined;
    if (adapter?.getType() === 'express') completeExpress(this.runtime, adapter);
  }
}
