// What Express, Fastify and Nest's adapters for them do not document. `internals.spec.ts` fails if any of it changes.
import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { HttpRequest } from '../../request/http-request.js';
import { PathIndex } from '../routing/path-index.js';
import type { HttpResponse } from './http.js';

interface Layer {
  readonly name: string;
  readonly route?: { readonly path: unknown; readonly methods: object };
  handle: (request: HttpRequest, response: HttpResponse, next: () => void) => void;
}

interface Router {
  readonly stack: Layer[];
  handle: (this: object, request: object, response: object, done: () => void) => void;
}

const routerOf = (express: AbstractHttpAdapter) => express.getInstance<{ router: Router }>().router;
const layersOf = (express: AbstractHttpAdapter) => routerOf(express).stack;

/** Nest adds its JSON parser before any module is asked, and Express cannot put middleware in front of another. */
export function skipJsonParsers(
  express: AbstractHttpAdapter,
  skips: (request: HttpRequest) => boolean,
): void {
  for (const layer of layersOf(express).filter(({ name }) => name === 'jsonParser')) {
    const parse = layer.handle;
    layer.handle = (request, response, next) => (skips(request) ? next() : parse(request, response, next));
  }
}

/** The routes in the order in which Express tries them. Neither it nor Nest has a function that lists them. */
export function registeredRoutes(express: AbstractHttpAdapter): { method: string; path: string }[] {
  return layersOf(express).flatMap(({ route }) => {
    const { path, methods = {} } = route ?? {};
    if (typeof path !== 'string') return [];
    const [method = '', another] = Object.keys(methods);
    return { method: another || method === '_all' ? 'ALL' : method.toUpperCase(), path };
  });
}

/** Gives the index of the router's layers as they are now, since the host may add or remove some at any time. */
function layerIndexOf(router: Router): () => PathIndex {
  let index = new PathIndex();
  let indexed: { stack?: Layer[]; length?: number; last?: Layer } = {};
  return () => {
    const { stack } = router;
    if (stack === indexed.stack && stack.length === indexed.length && stack.at(-1) === indexed.last)
      return index;
    indexed = { stack, length: stack.length, last: stack.at(-1) };
    index = new PathIndex();
    for (const { route } of stack) index.add(typeof route?.path === 'string' ? route.path : undefined);
    return index;
  };
}

/**
 * A stack for one request, which grows as Express walks it. Its last layer matches nothing, but when it is tried it adds
 * the next layer that could match, and itself again. So it follows a middleware that rewrites the URL.
 */
function growingStack(router: Router, currentIndex: () => PathIndex): object[] {
  let found: { path?: string; index?: PathIndex; positions: number[] } = { positions: [] };
  let reached = -1;
  function match(path: string): false {
    const index = currentIndex();
    if (path !== found.path || index !== found.index)
      found = { path, index, positions: index.positionsFor(path) };
    reached = found.positions.find((position) => position > reached) ?? Infinity;
    const layer = router.stack[reached];
    if (layer) stack.push(layer, scout);
    return false;
  }
  const scout = { match };
  const stack: object[] = [scout];
  return stack;
}

/** Whether Express tries a layer that is added to the stack while it walks it. */
function walksGrowingStack(router: Router): boolean {
  let isReached = false;
  const late = { match: () => void (isReached = true) };
  const stack: object[] = [{ match: () => void stack.push(late) }];
  try {
    const { handle } = Object.getPrototypeOf(router) as Router;
    handle.call({ stack }, { method: 'GET', url: '/' }, {}, () => {});
  } catch {
    return false;
  }
  return isReached;
}

const indexedRouters = new WeakSet<Router>();

/**
 * Express tries each of its routes in turn, and has no way to put another router in its place. This shows each request
 * only the layers that could match it. They stay in `router.stack`, and Express still matches and runs them, in order.
 */
export function skipOtherRoutes(express: AbstractHttpAdapter): void {
  const router = routerOf(express);
  if (indexedRouters.has(router) || !walksGrowingStack(router)) return;
  indexedRouters.add(router);
  const { handle } = router;
  const currentIndex = layerIndexOf(router);
  router.handle = (request, response, done) => {
    const view = Object.create(router) as { stack: object[] };
    view.stack = growingStack(router, currentIndex);
    handle.call(view, request, response, done);
  };
}

const ROUTE_CONFIG = '__fastify_route_config__';

/** Adds to a Fastify route's `config`. `@RouteConfig()` would replace the host's, and its package may not be installed. */
export function addRouteConfig(handler: object, config: object): void {
  const given = Reflect.getMetadata(ROUTE_CONFIG, handler) as object | undefined;
  Reflect.defineMetadata(ROUTE_CONFIG, { ...given, ...config }, handler);
}

/**
 * Lets `rewrite` change a request's `url` before Fastify routes it. Only the host can set the option `rewriteUrl`, so
 * this is a constraint that constrains nothing: those are derived before the URL is read.
 */
export function beforeRouting(
  fastify: AbstractHttpAdapter,
  rewrite: (raw: IncomingMessage) => undefined,
): void {
  fastify.getInstance<{ addConstraintStrategy(strategy: object): void }>().addConstraintStrategy({
    name: 'jsonApiPath',
    storage: () => new Map(),
    deriveConstraint: rewrite,
    mustMatchWhenDerived: true,
  });
}

type Step = (error: null, done: (error?: Error | null) => void) => void;

/**
 * Fastify finishes each route in a plugin of its own, through `after()`, and those plugins cost as much as the routes.
 * The function that this gives is for an `onRoute` hook: it has that route finished in one plugin with its neighbours.
 */
export function finishingTogether(adapter: AbstractHttpAdapter): () => void {
  const fastify = adapter.getInstance<{ after: (this: object, step?: Step) => unknown }>();
  const { after } = fastify;
  const waiting: Step[] = [];
  async function finishAll(): Promise<void> {
    for (const step of waiting.splice(0))
      await new Promise<void>((resolve, reject) =>
        step(null, (error) => (error ? reject(error) : resolve())),
      );
  }
  function collect(this: object, step?: Step): unknown {
    fastify.after = after;
    if (this !== fastify || step?.length !== 2) return after.call(this, step);
    if (waiting.push(step) === 1) after.call(this, finishAll);
    return this;
  }
  return () => void (fastify.after = collect);
}
