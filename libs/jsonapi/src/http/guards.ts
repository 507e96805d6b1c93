import { type CanActivate, ForbiddenException, Injectable, type Type } from '@nestjs/common';
import { GUARDS_METADATA } from '@nestjs/common/constants.js';
import { ApplicationConfig, type ContextId, ContextIdFactory } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { REQUEST_CONTEXT_ID } from '@nestjs/core/router/request/request-constants.js';
import { isObservable, lastValueFrom } from 'rxjs';
import { defineMember, present, readMember } from '../../../protocol/src/index.js';
import { type NestModule, resolveFor } from '../definitions/discovery.js';
import type { Context, Endpoint } from '../request/context.js';
import type { HttpRequest } from './adapters/http.js';
import { ROUTES, stepsTo } from './routing/routes.js';
import { Routing } from './routing/routing.js';

type Guard = CanActivate | Type<CanActivate>;

interface Routed {
  readonly route?: object;
  readonly routeOptions?: { readonly config?: object; readonly [member: string]: unknown };
}

const guardsOn = (target: object) => (Reflect.getMetadata(GUARDS_METADATA, target) ?? []) as Guard[];

async function instanceOf(guard: Guard, module: NestModule, request: object): Promise<CanActivate> {
  if (typeof guard !== 'function') return guard;
  const wrapper = present(module.injectables.get(guard), `The guard ${guard.name}`);
  return wrapper.isDependencyTreeStatic() && !wrapper.isTransient
    ? (wrapper.instance as CanActivate)
    : resolveFor(module, guard, request);
}

/** The route's pattern, where each adapter keeps it. */
function routeMembers({ routeOptions }: Routed, method: string, pattern: string): Routed {
  if (!routeOptions) return { route: { path: pattern, methods: { [method.toLowerCase()]: true } } };
  const config = { ...routeOptions.config, method, url: pattern };
  return { routeOptions: { ...routeOptions, method, url: pattern, config } };
}

/** The request as it would be if the client had sent it to the target's own URL. */
function redirected(request: HttpRequest, base: string, target: Endpoint, document: unknown): HttpRequest {
  const { resource, operation, sentId, relationship } = target;
  const [method, path] = ROUTES[operation];
  const url = [base, resource.path, ...stepsTo(target).map(encodeURIComponent)].join('/');
  const params = {
    ...request.params,
    ...(sentId !== undefined && { id: sentId }),
    ...(relationship && { relationship: relationship.path }),
  };
  const members = {
    method,
    url,
    originalUrl: url,
    params,
    ...routeMembers(request as Routed, method, `${base}/${resource.path}${path}`),
    // Guards see a body only where the host has a parser of its own for it.
    ...(request.body !== undefined && { body: document }),
  };
  const copy = Object.create(request) as HttpRequest & { [REQUEST_CONTEXT_ID]?: ContextId };
  for (const [name, value] of Object.entries(members)) defineMember(copy, name, value);

  // It has request-scoped providers of its own, so that an injected `REQUEST` is this one too.
  Object.defineProperty(copy, REQUEST_CONTEXT_ID, { value: undefined, writable: true });
  copy[REQUEST_CONTEXT_ID] = ContextIdFactory.getByRequest(copy, []);
  return copy;
}

/** Nest's guards never see the operations inside an atomic request, or a subtype behind its base, so they are run again. */
@Injectable()
export class Guards {
  constructor(
    private readonly config: ApplicationConfig,
    private readonly routing: Routing,
  ) {}

  /** Runs the global guards and those of the endpoint, and gives the request as they left it. A refusal throws. */
  async run(context: Context, endpoint: Endpoint, document: unknown): Promise<HttpRequest> {
    const { config, routing } = this;
    routing.assertNotTakenOver(endpoint);
    const { module, controller } = present(routing.controllers.get(endpoint.resource));
    const { base, origin } = present(context.address);
    const request = redirected(
      (context.parent ?? context).request as HttpRequest,
      base.slice(origin.length),
      endpoint,
      document,
    );
    const handler = readMember(controller.prototype as object, endpoint.operation) as () => unknown;
    const guards: CanActivate[] = [...config.getGlobalGuards()];
    for (const { host, token } of config.getGlobalRequestGuards())
      guards.push(await resolveFor(present(host), token, request));
    for (const guard of [...guardsOn(controller), ...guardsOn(handler)])
      guards.push(await instanceOf(guard, module, request));

    const execution = new ExecutionContextHost(
      [request, ...(context.adapterArguments ?? [])],
      controller as Type,
      handler,
    );
    for (const guard of guards) {
      const verdict = guard.canActivate(execution);
      if (!(await (isObservable(verdict) ? lastValueFrom(verdict) : verdict)))
        throw new ForbiddenException('Forbidden resource');
    }
    return request;
  }
}
