// Members of Nest that are private, internal or not exported. `nest-internals.spec.ts` fails if one changes, and
// `NestCheck` stops start-up where a change would weaken a rule. The adapters' are in `http/adapters/internals.ts`.
import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
  Post,
  RequestMethod,
  Res,
  Scope,
  type Type,
  UseGuards,
  Version,
} from '@nestjs/common';
import {
  GUARDS_METADATA,
  HTTP_CODE_METADATA,
  INJECTABLE_WATERMARK,
  INTERCEPTORS_METADATA,
  METHOD_METADATA,
  MODULE_PATH,
  PATH_METADATA,
  RESPONSE_PASSTHROUGH_METADATA,
  ROUTE_ARGS_METADATA,
  VERSION_METADATA,
} from '@nestjs/common/constants.js';
import {
  APP_GUARD,
  ApplicationConfig,
  ContextIdFactory,
  MetadataScanner,
  ModuleRef,
  ModulesContainer,
  RouterModule,
} from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { REQUEST_CONTEXT_ID } from '@nestjs/core/router/request/request-constants.js';
import { type Class, isRecord, present, readMember } from '../../../protocol/src/index.js';
import { Mistakes } from '../errors/configuration-error.js';

/** Only this file looks inside one. */
export type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;
type Wrapper = NonNullable<ReturnType<NestModule['providers']['get']>>;
export type Guard = CanActivate | Type<CanActivate>;

const metadata = <T>(key: string, target: object) => Reflect.getMetadata(key, target) as T | undefined;

// Modules and providers

/** `ModuleRef.introspect()` answers for a token, which two modules may provide in different scopes. */
const sharedInstance = (wrapper: Wrapper): unknown =>
  wrapper.isDependencyTreeStatic() && !wrapper.isTransient ? wrapper.instance : undefined;

/**
 * Every provider, with its class if that is known, and its instance if all requests share one. `DiscoveryService`
 * gives these same wrappers, whose members are internal.
 */
export function providersIn(modules: ModulesContainer) {
  return [...modules.values()].flatMap((module) =>
    [...module.providers].map(([token, wrapper]) => {
      const instance = sharedInstance(wrapper);
      const made: unknown = isRecord(instance) ? instance.constructor : !wrapper.inject && wrapper.metatype;
      return { module, token, made, instance };
    }),
  );
}

/** `DiscoveryService` gives wrappers here too. */
export const controllersIn = (module: NestModule): Class[] =>
  [...module.controllers.values()].map(({ metatype }) => metatype as Class);

/** Injection gives a provider only the `ModuleRef` of its own module. */
export const moduleRefOf = (module: NestModule): ModuleRef =>
  module.getProviderByKey<ModuleRef>(ModuleRef).instance;

/** A second `@Injectable()` would undo the scope of the first, and no function tells whether there is one. */
export const isInjectable = (target: Class): boolean => Reflect.hasOwnMetadata(INJECTABLE_WATERMARK, target);

// Routes

/** The routes of a controller, each with the parts of its path. Nest lists them only once they are registered. */
export function routesIn(
  modules: ModulesContainer,
  { metatype }: Pick<NestModule, 'metatype'>,
  controller: Class,
) {
  const pathsOf = (target: object) => [metadata<string | string[]>(PATH_METADATA, target) ?? []].flat();
  const modulePath =
    metadata<string>(MODULE_PATH + modules.applicationId, metatype) ??
    metadata<string>(MODULE_PATH, metatype);
  const prototype = controller.prototype as object;
  return new MetadataScanner().getAllMethodNames(prototype).flatMap((name) => {
    const handler = readMember(prototype, name) as object;
    const method = RequestMethod[metadata<RequestMethod>(METHOD_METADATA, handler) ?? RequestMethod.GET];
    const named = [handler, controller].map((target) =>
      metadata<string | symbol | (string | symbol)[]>(VERSION_METADATA, target),
    );
    const versions = [named.find(Boolean) ?? []].flat();
    return pathsOf(controller).flatMap((start) =>
      pathsOf(handler).map((end) => ({ name, handler, method, versions, parts: [modulePath, start, end] })),
    );
  });
}

/** A second `@Controller()` would undo the host, the scope and the version of the first. */
export const setPaths = (controller: Class, paths: readonly string[]): void =>
  Reflect.defineMetadata(PATH_METADATA, paths, controller);

/** No decorator takes a route away. */
export const removeRoute = (handler: object): void =>
  Reflect.defineMetadata(PATH_METADATA, undefined, handler);

/**
 * Moves those of `moved` that come before `last` to just after it. Nest registers routes in the order of its modules,
 * which only the host's imports could set otherwise.
 */
export function registerAfter(modules: ModulesContainer, moved: ReadonlySet<object>, last: object): void {
  const all = [...modules];
  const end = all.findIndex(([, module]) => module === last) + 1;
  for (const [token, module] of [
    ...all.slice(0, end).filter(([, one]) => moved.has(one)),
    ...all.slice(end),
  ]) {
    modules.delete(token);
    modules.set(token, module);
  }
}

/** Nothing if the host has excluded `path`. Nest keeps the exclusions only in a compiled form of its own. */
export const globalPrefixOf = (config: ApplicationConfig, path: string): string =>
  config.getGlobalPrefixOptions().exclude?.some(({ pathRegex }) => pathRegex.test(path))
    ? ''
    : config.getGlobalPrefix();

// Handlers

/** `@HttpCode()` has no reader, and the response does not tell its status from Nest's default. */
export const httpCodeOf = (handler: object) => metadata<number>(HTTP_CODE_METADATA, handler);

/** Nest's numbers for them. */
const PARAMETER_KINDS = { response: '1', body: '3', query: '4' };

/** The decorated parameters of a handler, or those of one kind. Their decorators have no reader. */
export function parametersIn(controller: Class, name: string, kind?: keyof typeof PARAMETER_KINDS) {
  const recorded = Reflect.getMetadata(ROUTE_ARGS_METADATA, controller, name) as
    Record<string, { readonly index: number; readonly data?: unknown }> | undefined;
  return Object.entries(recorded ?? {}).flatMap(([key, parameter]) =>
    !kind || key.split(':')[0] === PARAMETER_KINDS[kind] ? parameter : [],
  );
}

/** Tells Nest that the answer is sent for it. `@Res()` does that, but cannot undo a `passthrough` of the host's. */
export function markAsSending(controller: Class, name: string): void {
  const prototype = controller.prototype as object;
  const taken = parametersIn(controller, name).map(({ index }) => index + 1);
  const types = (Reflect.getMetadata('design:paramtypes', prototype, name) ?? []) as unknown[];
  if (parametersIn(controller, name, 'response').length === 0)
    Res()(prototype, name, Math.max(types.length, ...taken));
  Reflect.defineMetadata(RESPONSE_PASSTHROUGH_METADATA, false, controller, name);
}

// Interceptors

/** `@UseInterceptors()` has no reader. */
export const interceptorsOn = (target: object) => metadata<unknown[]>(INTERCEPTORS_METADATA, target) ?? [];

/** Nest lists the request-scoped ones only as its wrappers. */
export const hasGlobalInterceptors = (config: ApplicationConfig): boolean =>
  config.getGlobalInterceptors().length + config.getGlobalRequestInterceptors().length > 0;

/** `APP_INTERCEPTOR` and `useGlobalInterceptors()` only add to the end of the list. */
export function interceptFirst(config: ApplicationConfig, interceptor: NestInterceptor): void {
  const global = config.getGlobalInterceptors();
  if (!global.includes(interceptor)) global.unshift(interceptor);
}

// Guards. `ExternalContextCreator` runs those of a handler, but makes none that is request-scoped.

/** `@UseGuards()` has no reader. */
export const guardsOn = (target: object) => metadata<Guard[]>(GUARDS_METADATA, target) ?? [];

/** Nest lists the request-scoped global guards only as its wrappers. */
export const scopedGlobalGuards = (config: ApplicationConfig) =>
  config.getGlobalRequestGuards().map(({ host, token }) => ({ module: present(host), token }));

/** Nothing for a scoped guard. `ModuleRef.get()` throws for one, and `resolve()` needs a context for each request. */
export const sharedGuard = (module: NestModule, guard: Type<CanActivate>) =>
  sharedInstance(present(module.injectables.get(guard), `The guard ${guard.name}`)) as
    CanActivate | undefined;

/** Nest exports only the interface. A class of ours would lack what a later version adds, and a guard then calls. */
export const executionOf = (parameters: unknown[], controller: Class, handler: object): ExecutionContext =>
  new ExecutionContextHost(parameters, controller as Type, handler as () => unknown);

/** Gives an object that inherits from a request its own request-scoped providers. `ContextIdFactory` only reads the id. */
export function giveOwnScope(copy: object): void {
  Object.defineProperty(copy, REQUEST_CONTEXT_ID, { value: undefined, writable: true });
  Reflect.set(copy, REQUEST_CONTEXT_ID, ContextIdFactory.getByRequest(copy, []));
}

/** Where the decorators of `@nestjs/swagger` record. They have no readers, and the package is an optional peer. */
export const SWAGGER_KEYS = {
  excludeController: 'swagger/apiExcludeController',
  extension: 'swagger/apiExtension',
  operation: 'swagger/apiOperation',
  property: 'swagger/apiModelProperties',
  tags: 'swagger/apiUseTags',
} as const;

// Start-up

const PROBE_GUARD: CanActivate = { canActivate: () => false };

@Controller('controller')
@UseGuards(PROBE_GUARD)
class ProbeController {
  @Post('handler')
  @Version('1')
  @UseGuards(PROBE_GUARD)
  handle(): void {}
}

@Injectable({ scope: Scope.REQUEST })
class ScopedProbe {}

/** Declares things in Nest's public ways, and sees that the functions above find them. */
@Injectable()
export class NestCheck {
  /** Without those that are loaded lazily, whose global guards Nest ignores. */
  private readonly eagerModules: NestModule[];

  constructor(
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
    private readonly mistakes: Mistakes,
  ) {
    this.eagerModules = [...modules.values()];
  }

  /** Call it once the providers exist. */
  run(): void {
    this.expect(() => this.findsProviders(), 'its providers are not found, so no definition would hold');
    this.expect(() => this.findsRoutes(), "the host's routes are not found, so requests could go round them");
    this.expect(() => this.findsGuards(), 'its guards are not found, so atomic operations would skip them');
    this.expect(() => this.findsScope(), 'atomic operations would share their request-scoped providers');
  }

  private expect(holds: () => boolean, problem: string): void {
    try {
      if (!holds()) addChangeOfNest(this.mistakes, problem);
    } catch (error) {
      addChangeOfNest(this.mistakes, `${problem} (${String(error)})`);
    }
  }

  private findsProviders(): boolean {
    const all = providersIn(this.modules);
    return (
      all.some(({ instance }) => instance instanceof NestCheck) &&
      all.some(({ made, instance }) => made === ScopedProbe && instance === undefined)
    );
  }

  private findsRoutes(): boolean {
    const [modules, metatype] = [new ModulesContainer(), class {}];
    new RouterModule(modules, [{ path: '/module', module: metatype }]);
    const found = routesIn(modules, { metatype }, ProbeController);
    const described = found.flatMap(({ method, versions, parts }) => [method, ...versions, ...parts]);
    return described.join(' ') === 'POST 1 /module controller handler';
  }

  /** A global guard of ours would slow every route, so the host's own are looked for. */
  private findsGuards(): boolean {
    const found = new Set<unknown>([
      ...this.config.getGlobalGuards(),
      ...scopedGlobalGuards(this.config).map(({ token }) => token),
    ]);
    const isMissed = ([token, wrapper]: [unknown, Wrapper]) =>
      typeof token === 'string' &&
      token.startsWith(`${APP_GUARD} (`) &&
      !found.has(token) &&
      isRecord(wrapper.instance) &&
      !found.has(wrapper.instance);
    const wrappers = this.eagerModules.flatMap((one) => [...one.providers, ...one.injectables]);
    const decorated = [ProbeController, readMember(ProbeController.prototype, 'handle') as object];
    return decorated.every((target) => guardsOn(target).includes(PROBE_GUARD)) && !wrappers.some(isMissed);
  }

  private findsScope(): boolean {
    const id = ContextIdFactory.create();
    return ContextIdFactory.getByRequest({ [REQUEST_CONTEXT_ID]: id }) === id;
  }
}

export const NEST_CHECK_PROVIDERS = [NestCheck, ScopedProbe];

export function addChangeOfNest(mistakes: Mistakes, problem: string): void {
  mistakes.add('This version of Nest', problem, 'Upgrade jsonapi-for-nest, or go back to an earlier Nest');
}
