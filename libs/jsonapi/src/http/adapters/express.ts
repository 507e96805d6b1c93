// What JSON:API routes need of Express besides their controllers.
import type { Server } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { HttpRequest } from '../../request/http-request.js';
import { placeAt } from '../../request/routes.js';
import { readsBody } from '../routing/handlers.js';
import type { Routing } from '../routing/routing.js';
import type { Fallbacks, Next } from './fallbacks.js';
import { type HttpResponse, splitUrl } from './http.js';
import { skipJsonParsers, skipOtherRoutes } from './internals.js';
import { keepSameShape } from './same-shape.js';

/** Whether the request is for a route whose body the interceptor reads. */
function isReadByUs(routing: Routing, request: HttpRequest): boolean {
  const path = routing.mount.below(splitUrl(request).path)?.replace(/\/$/, '');
  if (path === undefined) return false;
  const neighbour = routing.neighbourAt(request.method, routing.namespace + path);
  if (neighbour) return !!neighbour.handler && readsBody(neighbour.handler);
  try {
    return path === routing.operationsPath || !!placeAt(routing.graph, path);
  } catch {
    return false;
  }
}

/**
 * The host's JSON parser would hold a body to its own size limit, round its numbers, and refuse one that is to be
 * ignored, so it passes ours by.
 */
export function prepareExpress(routing: Routing, adapter: AbstractHttpAdapter): void {
  skipJsonParsers(adapter, (request) => !!request.headers['content-type'] && isReadByUs(routing, request));
  const server = adapter.getHttpServer() as Server | undefined;
  if (server) keepSameShape(server, (url) => routing.mount.below(splitUrl({ url }).path) !== undefined);
}

/** Call it after the routes are registered, and before Nest adds its own handlers for 404 and for errors. */
export function completeExpress(routing: Routing, fallbacks: Fallbacks, adapter: AbstractHttpAdapter): void {
  adapter.use((request: HttpRequest, response: HttpResponse, next: Next) =>
    fallbacks.onUnrouted(request, response, next),
  );
  adapter.use((error: unknown, request: HttpRequest, response: HttpResponse, next: Next) => {
    if (routing.owns(request.method, splitUrl(request).path)) fallbacks.onRefused(request, response, error);
    else next(error);
  });
  skipOtherRoutes(adapter);
}
