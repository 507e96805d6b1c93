// Lets `@nestjs/swagger` find every route, so that prefixes, versions and the host's `@Api...` decorators count.
import { type Class, groupBy, readMember } from '../../../protocol/src/index.js';
import { OPERATIONS } from '../graph/endpoints.js';
import { spellingsOf } from '../graph/naming.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import { NOT_FOR_SWAGGER } from '../http/routing/generated.js';
import { joinPaths } from '../http/routing/mount.js';
import type { Route, Routing } from '../http/routing/routing.js';
import { ROUTES } from '../request/routes.js';
import { SWAGGER_KEYS } from '../support/nest-internals.js';

/** An extension of each scanned operation that is ours. It holds the number of its handler. */
export const MARK = 'x-jsonapi-handler';

/** A route of the library's, or a hand-written one that speaks JSON:API. */
export interface Served {
  readonly route: Route;
  readonly controller: Class;
  readonly name: string;
  /** As OpenAPI writes it, without the global prefix and the version. */
  readonly path: string;
  /** The kebab-case spelling of a resource's path, which works and is not described. */
  readonly isAlias: boolean;
}

export const handlerOf = ({ controller, name }: Pick<Served, 'controller' | 'name'>) =>
  readMember(controller.prototype as object, name) as object;

export function servedRoutes(routing: Routing, graph: ResourceGraph, roots: readonly Class[]): Served[] {
  routing.declareAll(); // The app may have its versioning by now.
  const { namespace, operationsPath = '' } = routing;
  const declared = [
    ...roots.flatMap((controller) => [
      { controller, name: 'home', path: namespace },
      { controller, name: 'operations', path: namespace + operationsPath },
    ]),
    ...[...routing.controllers].flatMap(([resource, { controller }]) =>
      spellingsOf(resource.path).flatMap((spelling) =>
        OPERATIONS.map((name) => ({
          controller,
          name,
          path: joinPaths(namespace, spelling, ROUTES[name][1]),
        })),
      ),
    ),
    ...routing.hostRoutes,
  ];
  const aliases = graph.resources.flatMap(({ path }) =>
    spellingsOf(path)
      .slice(1)
      .map((spelling) => `${joinPaths(namespace, spelling)}/`),
  );
  const byHandler = groupBy(declared, handlerOf);
  return declared.flatMap((entry) => {
    const { controller, name, path } = entry;
    const route = routing.routeOf(controller, handlerOf(entry));
    const hasOtherPath = byHandler.get(handlerOf(entry))?.some((other) => other.path !== path) ?? false;
    const isAlias = hasOtherPath && aliases.some((alias) => `${path}/`.startsWith(alias));
    return route ? [{ route, controller, name, isAlias, path: path.replace(/:(\w+)/g, '{$1}') }] : [];
  });
}

/**
 * Runs `scan` with the generated controllers visible and each of our handlers marked, then puts all back.
 * Gives its result, and the way from a mark and a path in it to the route.
 */
export function scanMarked<T>(served: readonly Served[], scan: () => T) {
  const groups = [...groupBy(served, handlerOf)];
  const undo: (() => void)[] = [];
  function override(key: string, target: object, value: unknown): void {
    const before: unknown = Reflect.getMetadata(key, target);
    undo.unshift(() => Reflect.defineMetadata(key, before, target));
    Reflect.defineMetadata(key, value, target);
  }

  function routeAt(mark: number, path: string): Served | undefined {
    const longestFirst = [...(groups[mark]?.[1] ?? [])].sort((a, b) => b.path.length - a.path.length);
    return longestFirst.find((one) => path.endsWith(one.path)) ?? longestFirst[0];
  }

  try {
    for (const [mark, [handler]] of groups.entries())
      override(SWAGGER_KEYS.extension, handler, {
        ...(Reflect.getMetadata(SWAGGER_KEYS.extension, handler) as object),
        [MARK]: mark,
      });
    // A host that has excluded a resource itself has replaced this value.
    for (const { controller } of served)
      if (Reflect.getMetadata(NOT_FOR_SWAGGER.key, controller) === NOT_FOR_SWAGGER.value)
        override(NOT_FOR_SWAGGER.key, controller, undefined);
    return { scanned: scan(), routeAt };
  } finally {
    for (const step of undo) step();
  }
}
