import {
  type DynamicModule,
  Module,
  type NestModule,
  type OnModuleInit,
  type Provider,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { checkIdempotency } from './check-options.js';
import { Definitions } from './definitions/definitions.js';
import { Discovery } from './definitions/discovery.js';
import { Mistakes } from './errors/configuration-error.js';
import { decoratedResources } from './graph/decorators.js';
import type { ResourceRef } from './graph/resource-options.js';
import { completeExpress, prepareExpress } from './http/adapters/express.js';
import { Fallbacks } from './http/adapters/fallbacks.js';
import { prepareFastify } from './http/adapters/fastify.js';
import { registeredRoutes } from './http/adapters/internals.js';
import { resourceController, rootController } from './http/controllers.js';
import { JsonApiInterceptor } from './http/json-api.interceptor.js';
import { Routing } from './http/routing/routing.js';
import { Sender } from './http/sender.js';
import type { JsonApiAsyncOptions, JsonApiOptions, JsonApiStaticOptions } from './options.js';
import { OPTIONS, providersFor } from './providers.js';
import { resourceProviders } from './services/resource-providers.js';
import { Services } from './services/services.js';
import { Settings } from './settings.js';
import { Repositories } from './storage/repositories.js';
import { NEST_CHECK_PROVIDERS, NestCheck } from './support/nest-internals.js';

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
  const shared = providersFor(settings);
  return {
    module: JsonApiModule,
    global: true,
    imports: settings.imports,
    controllers: [rootController(), ...controllers],
    providers: [optionsProvider, ...NEST_CHECK_PROVIDERS, ...shared, ...providers],
    // Nest makes interceptors, filters and services in the modules that name them, so those need these too.
    exports: [...shared.map((provider) => ('provide' in provider ? provider.provide : provider)), ...tokens],
  };
}

@Module({})
class JsonApiFeatureModule {}

/** Serves resources as a JSON:API. Import `forRoot()` or `forRootAsync()` once. */
@Module({})
export class JsonApiModule implements NestModule, OnModuleInit {
  /** Off where the lifecycle hooks run with no routes, as in a testing module's own `init()`. */
  private hasRoutes = false;

  /** @internal */
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly settings: Settings,
    private readonly routing: Routing,
    private readonly fallbacks: Fallbacks,
    private readonly sender: Sender,
    private readonly discovery: Discovery,
    private readonly definitions: Definitions,
    private readonly services: Services,
    private readonly repositories: Repositories,
    private readonly nest: NestCheck,
    private readonly mistakes: Mistakes,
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
    const {
      routing,
      host: { httpAdapter },
    } = this;
    this.hasRoutes = true;
    routing.declareAll();
    this.sender.prepare(routing.handlers(), JsonApiInterceptor);
    if (httpAdapter.getType() === 'fastify') prepareFastify(routing, this.fallbacks, httpAdapter);
    else if (httpAdapter.getType() === 'express') prepareExpress(routing, httpAdapter);
  }

  /** A mistake among the providers stops start-up here, not the first request. */
  async onModuleInit(): Promise<void> {
    const { mistakes } = this;
    this.nest.run();
    for (const found of [this.definitions, this.services, this.repositories]) found.indexed();
    const [, second] = this.discovery.withRole('links');
    if (second) mistakes.add(second.provider.class.name, 'is a second @LinkBuilder()', 'Keep one');
    checkIdempotency(this.settings.options, !!this.repositories.storeOf(undefined), mistakes);
    await this.repositories.check();
    const adapter = this.host.httpAdapter as HttpAdapterHost['httpAdapter'] | undefined;
    if (adapter?.getType() === 'express') {
      if (this.hasRoutes) this.routing.checkOrder(registeredRoutes(adapter));
      completeExpress(this.routing, this.fallbacks, adapter);
    }
    mistakes.throwIfAny();
  }
}
