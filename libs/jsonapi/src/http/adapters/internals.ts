// What Express, Fastify and Nest's adapters for them do not document. `internals.spec.ts` fails if any of it changes.
import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { HttpRequest, HttpResponse } from './http.js';

interface Layer {
  readonly name: string;
  readonly route?: { readonly path: unknown; readonly methods: object };
  handle: (request: HttpRequest, response: HttpResponse, next: () => void) => void;
}

const layersOf = (express: AbstractHttpAdapter) =>
  express.getInstance<{ router: { stack: Layer[] } }>().router.stack;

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
