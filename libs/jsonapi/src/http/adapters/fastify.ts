// Makes Fastify route requests and hand over bodies as Express does, for JSON:API routes alone.
import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { HttpRequest } from '../../request/http-request.js';
import { Slot } from '../../support/slot.js';
import { readsBody } from '../routing/handlers.js';
import type { Routing } from '../routing/routing.js';
import type { Fallbacks, Next } from './fallbacks.js';
import { type HttpResponse, namesJsonApi, splitUrl } from './http.js';
import { addRouteConfig, beforeRouting, finishingTogether } from './internals.js';

interface Request extends HttpRequest {
  headers: HttpRequest['headers'];
  readonly raw: IncomingMessage & { originalUrl?: string };
  readonly is404: boolean;
}

interface RouteOptions {
  readonly method: string;
  readonly url: string;
  readonly config?: { readonly jsonApi?: { readonly readsBody: boolean } };
  errorHandler?: unknown;
  preParsing?: unknown;
  preValidation?: unknown;
}

interface RouterOptions {
  readonly maxParamLength?: number;
}

interface Fastify {
  readonly initialConfig: RouterOptions & { readonly routerOptions?: RouterOptions };
  addContentTypeParser(type: string, parse: (request: unknown, payload: unknown, done: Next) => void): void;
  addHook(name: string, hook: (...parameters: never[]) => void): void;
}

/** A media type whose parser reads nothing. */
const UNREAD = 'application/x.jsonapi-unread';
const DEFAULT_PARAM_LENGTH = 100;

const sentHeaders = new Slot<Request, Request['headers']>();

function hideType(request: Request, _reply: unknown, _payload: unknown, next: Next): void {
  sentHeaders.set(request, { 'content-type': undefined, ...request.headers });
  request.headers = { 'content-type': UNREAD };
  next();
}

function hideOwnType(request: Request, reply: unknown, payload: unknown, next: Next): void {
  if (namesJsonApi(request)) hideType(request, reply, payload, next);
  else next();
}

function restoreType(request: Request, _reply: unknown, next: Next): void {
  const headers = sentHeaders.get(request);
  if (headers) request.headers = headers;
  next();
}

/** The interceptor reads the body itself, once the guards have let the request in, and within its own limits. */
function skipParsers(route: RouteOptions, always: boolean): void {
  route.preParsing = [route.preParsing ?? [], always ? hideType : hideOwnType].flat();
  route.preValidation = [restoreType, route.preValidation ?? []].flat();
}

function decoded(segment: string): string | undefined {
  try {
    return decodeURIComponent(segment);
  } catch {
    return undefined;
  }
}

/**
 * The router refuses a slash at the end, a long segment and one that does not decode, before any hook runs. So it
 * is shown a path with stand-ins, and the first hook puts the real segments back.
 */
function relaxRouter(routing: Routing, fallbacks: Fallbacks, adapter: AbstractHttpAdapter): void {
  const fastify = adapter.getInstance<Fastify>();
  const { routerOptions, maxParamLength = DEFAULT_PARAM_LENGTH } = fastify.initialConfig;
  const own = routerOptions?.maxParamLength ?? DEFAULT_PARAM_LENGTH;
  const longest = own === DEFAULT_PARAM_LENGTH ? Math.min(own, maxParamLength) : own;
  const rewritten = new WeakMap<object, { url: string; segments: Map<string, string | undefined> }>();

  function rewrite(raw: IncomingMessage): undefined {
    const { url = '', method = '' } = raw;
    const { path, search } = splitUrl({ url });
    const isPlain = path.length <= longest && !path.endsWith('/') && !path.includes('%');
    if (isPlain || !routing.owns(method, path)) return;
    const segments = new Map<string, string | undefined>();
    const shown = path.split('/').map((segment, index) => {
      const text = decoded(segment);
      if (text !== undefined && segment.length <= longest) return segment;
      segments.set(`~${index}~`, text);
      return `~${index}~`;
    });
    rewritten.set(raw, { url, segments });
    raw.url = (shown.join('/').replace(/\/$/, '') || '/') + (search && `?${search}`);
  }

  beforeRouting(adapter, rewrite);
  fastify.addHook('onRequest', (request: Request, reply: HttpResponse, next: Next) => {
    const { raw, params = {} } = request;
    const original = rewritten.get(raw);
    if (original && original.segments.size > 0) {
      raw.url = raw.originalUrl = original.url;
      if ([...original.segments.values()].includes(undefined))
        return fallbacks.onRefused(request, reply, new URIError());
      for (const [name, value = ''] of Object.entries(params))
        params[name] = original.segments.get(value) ?? value;
    }
    // The router takes an empty segment for a parameter, and Nest would then answer with a 404 of its own.
    const hasGap = params.id === '' || params.relationship === '';
    if (request.is404 || (hasGap && routing.owns(request.method, splitUrl(request).path)))
      fallbacks.onUnrouted(request, reply, next);
    else next();
  });
}

/** Call it before the routes are registered. */
export function prepareFastify(routing: Routing, fallbacks: Fallbacks, adapter: AbstractHttpAdapter): void {
  const fastify = adapter.getInstance<Fastify>();
  for (const { handler, route } of routing.handlers()) {
    const jsonApi = { readsBody: route.kind !== 'handler' || readsBody(route.handler) };
    addRouteConfig(handler, { jsonApi });
  }
  fastify.addContentTypeParser(UNREAD, (_request, _payload, done) => done());
  const onError = (error: unknown, request: HttpRequest, reply: HttpResponse) =>
    fallbacks.onRefused(request, reply, error);
  const finishWithOthers = finishingTogether(adapter);
  fastify.addHook('onRoute', (route: RouteOptions) => {
    const { jsonApi } = route.config ?? {};
    if (!jsonApi) return;
    if (route.method !== 'GET' && route.method !== 'HEAD') skipParsers(route, jsonApi.readsBody);
    route.errorHandler ??= onError;
    finishWithOthers();
  });
  relaxRouter(routing, fallbacks, adapter);
}
