// Gives the generated controllers their paths, around the routes that the host has declared itself.
import { RequestMethod } from '@nestjs/common';
import { METHOD_METADATA, PATH_METADATA } from '@nestjs/common/constants.js';
import type { ModulesContainer } from '@nestjs/core';
import type { Target } from '../endpoints/api.js';
import { type Method, ROUTES } from '../endpoints/routes.js';
import type { Handler } from '../endpoints/serve-handler.js';
import { Mistakes } from '../errors/configuration-error.js';
import { type OperationName, OPERATIONS } from '../graph/endpoints.js';
import { spellingsOf } from '../graph/naming.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import { identityOf } from '../graph/resource-ref.js';
import type { ResourceType } from '../graph/resource-type.js';
import { type Class, getOrCreate, groupBy, readMember } from '../support/objects.js';
import type { Foundation } from './assemble.js';
import type { NestModule } from './discovery.js';
import { generated } from './generated.js';
import { handlerFor, resourceOfController } from './handler-marks.js';
import { controllersOf, type HostRoute, routesOf } from './host-routes.js';
import { joinPaths, patternOf } from './mount.js';

export type Route =
  | Readonly<{ kind: 'resource'; resource: ResourceType; operation: OperationName }>
  | Readonly<{ kind: 'handler'; handler: Handler }>
  | Readonly<{ kind: 'home' | 'operations' }>;

export interface ResourceController {
  readonly module: NestModule;
  readonly controller: Class;
}

/** Paths that differ only in the names of their parameters, or in letter case, are one route. */
const shapeOf = (path: string) => path.replace(/:\w+/g, ':').toLowerCase();

export class Routing {
  readonly namespace: string;
  /** Below the namespace. */
  readonly operationsPath: string | undefined;
  readonly controllers = new Map<ResourceType, ResourceController>();
  readonly hostRoutes: HostRoute[] = [];
  private readonly routes = new Map<object, Map<object, Route>>();
  private readonly taken = new Set<string>();
  private readonly foreign: (readonly [method: string, pattern: RegExp])[] = [];

  constructor(modules: ModulesContainer, { options, graph }: Foundation) {
    const { namespace = 'api', operations = 'operations' } = options;
    this.namespace = joinPaths(namespace);
    this.operationsPath = operations === false ? undefined : joinPaths(operations);
    const controllers = groupBy(controllersOf(modules), ({ controller }) => generated.has(controller));

    const mistakes = new Mistakes();
    for (const { module, controller } of controllers.get(false) ?? []) {
      const ref = resourceOfController(controller);
      const resource = ref && graph.find(ref);
      if (resource) Reflect.defineMetadata(PATH_METADATA, this.pathsOf(resource), controller);
      for (const route of routesOf(modules, module.metatype, controller))
        this.addHostRoute(route, graph, mistakes);
    }
    mistakes.throwIfAny();

    // A resource that a module lists is served there, so that its guards find that module's imports.
    const isListed = ({ controller }: ResourceController) => Number(!!generated.get(controller)?.isListed);
    for (const entry of (controllers.get(true) ?? []).sort((a, b) => isListed(b) - isListed(a))) {
      this.addController(entry, graph);
      // Nest registers routes module by module, and the first that matches wins. The host's must come first.
      if (modules.delete(entry.module.token)) modules.set(entry.module.token, entry.module);
    }
  }

  routeOf(controller: object, handler: object): Route | undefined {
    return this.routes.get(controller)?.get(handler);
  }

  /** Every handler that speaks JSON:API, with its route. */
  handlers(): [handler: object, route: Route][] {
    return [...this.routes.values()].flatMap((routes) => [...routes]);
  }

  /** Whether the host has a route of its own in place of this one, or of this one for this relationship. */
  isTakenOver({ resource, operation, relationship }: Target): boolean {
    const [method, path] = ROUTES[operation];
    const named = relationship
      ? spellingsOf(relationship.path).map((segment) => path.replace(':relationship', segment))
      : [];
    return (
      this.taken.size > 0 &&
      this.pathsOf(resource).some((start) =>
        [path, ...named].some((end) => this.isTaken(method, start + end)),
      )
    );
  }

  /** Whether a request is for a route of the host's that has nothing to do with JSON:API. */
  isForeign(method: string, path: string): boolean {
    const methods = [method, 'ALL', method === 'HEAD' && 'GET'];
    return this.foreign.some(([own, pattern]) => methods.includes(own) && pattern.test(path));
  }

  private pathsOf({ path }: ResourceType): string[] {
    return spellingsOf(path).map((spelling) => joinPaths(this.namespace, spelling));
  }

  private isTaken(method: Method, path: string): boolean {
    return this.taken.has(`${method} ${shapeOf(path)}`) || this.taken.has(`ALL ${shapeOf(path)}`);
  }

  private add(controller: object, handler: object, route: Route): void {
    getOrCreate(this.routes, controller, () => new Map()).set(handler, route);
  }

  private addHostRoute(route: HostRoute, graph: ResourceGraph, mistakes: Mistakes): void {
    const { controller, method, path, versions } = route;
    const hasItsId = (resource: ResourceType) =>
      this.pathsOf(resource).some((own) => `${path}/`.startsWith(`${own}/:id/`));
    const inUrl = path.includes('/:id') ? graph.resources.find(hasItsId) : undefined;
    const handler = handlerFor(route, graph, inUrl, mistakes);
    if (handler) this.add(controller, route.handler, { kind: 'handler', handler });
    else this.foreign.push([method, new RegExp(`^${patternOf(path)}/?$`, 'i')]);
    if (versions.length === 0) this.taken.add(`${method} ${shapeOf(path)}`);
    this.hostRoutes.push(route);
  }

  private addController(entry: ResourceController, graph: ResourceGraph): void {
    const { controller } = entry;
    const ref = generated.get(controller)?.ref;
    if (!ref) {
      const { namespace, operationsPath } = this;
      const isOn = operationsPath !== undefined && !this.isTaken('POST', namespace + operationsPath);
      Reflect.defineMetadata(PATH_METADATA, namespace, controller);
      this.declare(
        controller,
        'home',
        'GET',
        '',
        this.isTaken('GET', namespace) ? undefined : { kind: 'home' },
      );
      this.declare(
        controller,
        'operations',
        'POST',
        operationsPath ?? '',
        isOn ? { kind: 'operations' } : undefined,
      );
      return;
    }
    const found = graph.find(ref);
    const resource =
      found && identityOf(found.ref) === identityOf(ref) && !this.controllers.has(found) ? found : undefined;
    if (resource) this.controllers.set(resource, entry);
    Reflect.defineMetadata(PATH_METADATA, resource ? this.pathsOf(resource) : [], controller);
    for (const operation of OPERATIONS) {
      const isServed = resource && !this.isTakenOver({ resource, operation });
      this.declare(
        controller,
        operation,
        ...ROUTES[operation],
        isServed ? { kind: 'resource', resource, operation } : undefined,
      );
    }
  }

  /** With no `route` the handler is left out. The same classes may have served another app before. */
  private declare(
    controller: Class,
    name: string,
    method: Method,
    path: string,
    route: Route | undefined,
  ): void {
    const handler = readMember(controller.prototype as object, name) as object;
    Reflect.defineMetadata(METHOD_METADATA, RequestMethod[method], handler);
    Reflect.defineMetadata(PATH_METADATA, route && (path || '/'), handler);
    if (route) this.add(controller, handler, route);
  }
}
