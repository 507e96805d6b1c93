// Gives the generated controllers their paths, around the routes that the host has declared itself.
import { Injectable, RequestMapping, RequestMethod, Version } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { type Class, getOrCreate, groupBy, present, readMember } from '../../../../protocol/src/index.js';
import { Mistakes } from '../../errors/configuration-error.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { type OperationName, OPERATIONS } from '../../graph/endpoints.js';
import { spellingsOf } from '../../graph/naming.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import { identityOf } from '../../graph/resource-ref.js';
import type { ResourceType } from '../../graph/resource-type.js';
import type { Handler } from '../../operations/handler.operations.js';
import type { Endpoint } from '../../request/context.js';
import { type Method, ROUTES } from '../../request/routes.js';
import { Settings } from '../../settings.js';
import { markHandler } from '../../support/instruments.js';
import {
  addChangeOfNest,
  markAsSending,
  type NestModule,
  registerAfter,
  removeRoute,
  setPaths,
} from '../../support/nest-internals.js';
import { generated } from './generated.js';
import { resourceOfController } from './handler-marks.js';
import { handlerFor } from './handlers.js';
import { controllersOf, type HostRoute, routesOf } from './host-routes.js';
import { joinPaths, Mount, patternOf } from './mount.js';
import { PathIndex } from './path-index.js';
import { Takeovers } from './takeovers.js';

export type Route =
  | Readonly<{ kind: 'resource'; resource: ResourceType; operation: OperationName }>
  | Readonly<{ kind: 'handler'; handler: Handler }>
  | Readonly<{ kind: 'home' | 'operations' }>;

export interface ResourceController {
  readonly module: NestModule;
  readonly controller: Class;
}

/** A route that the host has under the namespace. One with no handler has nothing to do with JSON:API. */
interface Neighbour {
  readonly module: NestModule;
  readonly route: HostRoute;
  readonly pattern: RegExp;
  readonly handler: Handler | undefined;
}

export interface RoutedHandler {
  readonly controller: object;
  readonly handler: object;
  readonly route: Route;
}

@Injectable()
export class Routing {
  readonly namespace: string;
  /** Below the namespace. */
  readonly operationsPath: string | undefined;
  readonly controllers = new Map<ResourceType, ResourceController>();
  readonly hostRoutes: HostRoute[] = [];
  private mounted: Mount | undefined;
  private readonly routes = new Map<object, Map<object, Route>>();
  private readonly neighbours: Neighbour[] = [];
  private readonly neighbourIndex = new PathIndex();
  private readonly takeovers: Takeovers;
  /** Each generated controller with the resource that it serves, if any. */
  private readonly served = new Map<Class, ResourceType | undefined>();
  private readonly paths = new Map<ResourceType, string[]>();
  /** The methods and paths of the generated routes. */
  private readonly declared = new Set<string>();
  private readonly takenOver = new Map<string, boolean>();

  constructor(
    modules: ModulesContainer,
    { options }: Settings,
    readonly graph: ResourceGraph,
    private readonly config: ApplicationConfig,
    private readonly mistakes: Mistakes,
  ) {
    const { namespace = 'api', operations = 'operations' } = options;
    this.namespace = joinPaths(namespace);
    this.operationsPath = operations === false ? undefined : joinPaths(operations);
    this.takeovers = new Takeovers(() => config.getVersioning());
    const controllers = groupBy(controllersOf(modules), ({ controller }) => generated.has(controller));

    for (const { module, controller } of controllers.get(false) ?? []) {
      const ref = resourceOfController(controller);
      const resource = ref && graph.find(ref);
      if (resource) setPaths(controller, this.pathsOf(resource));
      for (const route of routesOf(modules, module, controller)) this.addHostRoute(module, route);
    }

    // A resource that a module lists is served there, so that its guards find that module's imports.
    const isListed = ({ controller }: ResourceController) => Number(!!generated.get(controller)?.isListed);
    const own = (controllers.get(true) ?? []).sort((a, b) => isListed(b) - isListed(a));
    for (const entry of own) this.addController(entry);
    this.declareAll();

    // The first route that matches wins. So ours follow the host's, save one that would catch them all.
    const last = this.neighboursInFront().at(-1);
    if (last) registerAfter(modules, new Set(own.map(({ module }) => module)), last.module);
  }

  /** Read it once the app has its global prefix and its versioning. */
  get mount(): Mount {
    return (this.mounted ??= new Mount(this.config, this.namespace));
  }

  /** Whether a request is under the namespace, and not for a plain route that the host has there. */
  owns(method: string, path: string): boolean {
    const below = this.mount.below(path);
    if (below === undefined) return false;
    const neighbour = this.neighbourAt(method, this.namespace + below);
    return !neighbour || neighbour.handler !== undefined;
  }

  /** Call it again once the app has its versioning, before the routes are registered. */
  declareAll(): void {
    this.takenOver.clear();
    this.declared.clear();
    for (const [controller, resource] of this.served) {
      this.routes.delete(controller);
      if (generated.get(controller)) this.declareResource(controller, resource);
      else this.declareRoot(controller);
    }
  }

  /** For a router that takes the first route that matches: a generated one must not be ahead of the host's. */
  checkOrder(registered: readonly Pick<HostRoute, 'method' | 'path'>[]): void {
    const inFront = this.neighboursInFront();
    // A host on Nest 12 may have asked for another order.
    const config: Partial<ApplicationConfig> = this.config;
    if (inFront.length === 0 || config.getRouteResolutionStrategy?.() === 'specificity') return;
    if (registered.length === 0) addChangeOfNest(this.mistakes, 'the order of its routes cannot be read');

    const keys = registered.map(({ method, path }) => {
      const below = this.mount.below(path);
      return below === undefined ? '' : `${method} ${joinPaths(this.namespace, below)}`;
    });
    // Middleware, or the host's route for another version, may have the same key as ours and come before it.
    const lastAt = new Map(keys.map((key, index) => [key, index]));
    const ours = keys.findIndex((key, index) => this.declared.has(key) && lastAt.get(key) === index);
    for (const { route } of ours < 0 ? [] : inFront) {
      const key = `${route.method} ${route.path}`;
      if (!this.declared.has(key) && keys.indexOf(key) > ours)
        addChangeOfNest(
          this.mistakes,
          `${route.controller.name}.${route.name} comes after the generated routes, so requests could go round it`,
        );
    }
  }

  routeOf(controller: object, handler: object): Route | undefined {
    return this.routes.get(controller)?.get(handler);
  }

  /** Every handler that speaks JSON:API, with its route. */
  handlers(): RoutedHandler[] {
    return [...this.routes].flatMap(([controller, routes]) =>
      [...routes].map(([handler, route]) => ({ controller, handler, route })),
    );
  }

  /** Whether the host has a route of its own in place of this one, or of this one for this relationship. */
  isTakenOver({ resource, operation, relationship }: Endpoint): boolean {
    return getOrCreate(this.takenOver, `${operation} ${resource.path} ${relationship?.path ?? ''}`, () => {
      const [method, path] = ROUTES[operation];
      const named = relationship
        ? spellingsOf(relationship.path).map((segment) => path.replace(':relationship', segment))
        : [];
      const paths = this.pathsOf(resource).flatMap((start) => [path, ...named].map((end) => start + end));
      return this.takeovers.versionsLeft(method, paths).length < this.takeovers.versions.length;
    });
  }

  assertNotTakenOver(endpoint: Endpoint): void {
    if (!this.isTakenOver(endpoint)) return;
    throw new JsonApiError('endpoint-disabled', {
      detail: `'${endpoint.operation}' of type '${endpoint.resource.type}' works only at its own URL.`,
    });
  }

  /** The host's route for a request under the namespace, if it has one. */
  neighbourAt(method: string, path: string): Pick<Neighbour, 'handler'> | undefined {
    if (this.neighbours.length === 0) return undefined;
    const methods = [method, 'ALL', method === 'HEAD' && 'GET'];
    return this.neighbourIndex
      .positionsFor(path)
      .map((position) => present(this.neighbours[position]))
      .find(({ route, pattern }) => methods.includes(route.method) && pattern.test(path));
  }

  /** All but those that would catch every request. */
  private neighboursInFront(): Neighbour[] {
    return this.neighbours.filter(({ route }) => !/^[/{(]*\*/.test(route.path.slice(this.namespace.length)));
  }

  private pathsOf(resource: ResourceType): string[] {
    return getOrCreate(this.paths, resource, () =>
      spellingsOf(resource.path).map((spelling) => joinPaths(this.namespace, spelling)),
    );
  }

  private add(controller: Class, name: string, handler: object, route: Route): void {
    markAsSending(controller, name);
    markHandler(handler);
    getOrCreate(this.routes, controller, () => new Map()).set(handler, route);
  }

  private addHostRoute(module: NestModule, route: HostRoute): void {
    const { controller, path, versions } = route;
    const hasItsId = (resource: ResourceType) =>
      this.pathsOf(resource).some((own) => `${path}/`.startsWith(`${own}/:id/`));
    const inUrl = path.includes('/:id') ? this.graph.resources.find(hasItsId) : undefined;
    const handler = handlerFor(route, this.graph, inUrl, this.mistakes);
    if (handler) this.add(controller, route.name, route.handler, { kind: 'handler', handler });
    this.hostRoutes.push(route);
    if (!`${path}/`.toLowerCase().startsWith(`${this.namespace}/`.toLowerCase())) return;
    // With an empty namespace, a version other than ours is still in the path.
    const pattern = new RegExp(`^${versions.length > 0 ? '(?:/[^/]+)?' : ''}${patternOf(path)}/?$`, 'i');
    this.neighbours.push({ module, route, pattern, handler });
    this.neighbourIndex.add(versions.length > 0 ? undefined : path);
    this.takeovers.add(route);
  }

  private addController(entry: ResourceController): void {
    const ref = generated.get(entry.controller)?.ref;
    const found = ref && this.graph.find(ref);
    const isFirst = found && identityOf(found.ref) === identityOf(ref) && !this.controllers.has(found);
    if (isFirst) this.controllers.set(found, entry);
    this.served.set(entry.controller, isFirst ? found : undefined);
  }

  private declareRoot(controller: Class): void {
    const { namespace, operationsPath } = this;
    const operations = operationsPath === undefined ? undefined : ({ kind: 'operations' } as const);
    setPaths(controller, [namespace]);
    this.declare(controller, [namespace], 'home', ['GET', ''], { kind: 'home' });
    this.declare(controller, [namespace], 'operations', ['POST', operationsPath ?? ''], operations);
  }

  private declareResource(controller: Class, resource: ResourceType | undefined): void {
    const starts = resource ? this.pathsOf(resource) : [];
    setPaths(controller, starts);
    for (const operation of OPERATIONS) {
      const route = resource && ({ kind: 'resource', resource, operation } as const);
      this.declare(controller, starts, operation, ROUTES[operation], route);
    }
  }

  /** With no `route` the handler is left out. The same classes may have served another app before. */
  private declare(
    controller: Class,
    starts: readonly string[],
    name: string,
    [method, path]: readonly [Method, string],
    route: Route | undefined,
  ): void {
    const prototype = controller.prototype as object;
    const handler = readMember(prototype, name) as object;
    const paths = starts.map((start) => start + path);
    const versions = route ? this.takeovers.versionsLeft(method, paths) : [];
    if (!route || versions.length === 0) return removeRoute(handler);
    RequestMapping({ method: RequestMethod[method], path })(prototype, name, { value: handler });
    if (versions.length < this.takeovers.versions.length)
      Version(versions as string[])(prototype, name, { value: handler });
    for (const whole of paths) this.declared.add(`${method} ${whole}`);
    this.add(controller, name, handler, route);
  }
}
