import { type CanActivate, ForbiddenException, Injectable } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { isObservable, lastValueFrom } from 'rxjs';
import { present, readMember } from '../../../protocol/src/index.js';
import { resolveFor } from '../definitions/discovery.js';
import type { OperationGuards } from '../operations/operation.js';
import type { Context, Endpoint } from '../request/context.js';
import type { HttpRequest } from '../request/http-request.js';
import { ROUTES, stepsTo } from '../request/routes.js';
import {
  executionOf,
  giveOwnScope,
  type Guard,
  guardsOn,
  type NestModule,
  scopedGlobalGuards,
  sharedGuard,
} from '../support/nest-internals.js';
import { Routing } from './routing/routing.js';

interface Routed {
  readonly route?: object;
  readonly routeOptions?: { readonly config?: object; readonly [member: string]: unknown };
}

const instanceOf = (guard: Guard, module: NestModule, request: object) =>
  typeof guard === 'function'
    ? (sharedGuard(module, guard) ?? resolveFor<CanActivate>(module, guard, request))
    : guard;

/** The route's pattern, where each adapter keeps it. */
function routeMembers({ routeOptions }: Routed, method: string, pattern: string): Routed {
  if (!routeOptions) return { route: { path: pattern, methods: { [method.toLowerCase()]: true } } };
  const config = { ...routeOptions.config, method, url: pattern };
  return { routeOptions: { ...routeOptions, method, url: pattern, config } };
}

/** `members`, as if `request` were its prototype. To make it one would cost V8 new hidden classes for each request. */
const inheriting = (members: object, request: HttpRequest) =>
  new Proxy(members, {
    get: (own, name, self): unknown => Reflect.get(Object.hasOwn(own, name) ? own : request, name, self),
    has: (own, name) => Object.hasOwn(own, name) || name in request,
    getPrototypeOf: () => request,
  }) as HttpRequest;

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
  const copy = inheriting(members, request);
  giveOwnScope(copy); // An injected `REQUEST` is then this one too.
  return copy;
}

/** Runs Nest's guards for an operation that had no route of its own. */
@Injectable()
export class Guards implements OperationGuards {
  constructor(
    private readonly config: ApplicationConfig,
    private readonly routing: Routing,
  ) {}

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
    const handler = readMember(controller.prototype as object, endpoint.operation) as object;
    const guards: CanActivate[] = [...config.getGlobalGuards()];
    for (const scoped of scopedGlobalGuards(config))
      guards.push(await resolveFor(scoped.module, scoped.token, request));
    for (const guard of [...guardsOn(controller), ...guardsOn(handler)])
      guards.push(await instanceOf(guard, module, request));

    const execution = executionOf([request, ...(context.adapterArguments ?? [])], controller, handler);
    for (const guard of guards) {
      const verdict: unknown = await guard.canActivate(execution);
      if (!(isObservable(verdict) ? await lastValueFrom(verdict, { defaultValue: false }) : verdict))
        throw new ForbiddenException('Forbidden resource');
    }
    return request;
  }
}
