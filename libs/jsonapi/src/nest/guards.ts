// Nest's guards never see the operations inside an atomic request, so they are run again for each.
import { type CanActivate, type ExecutionContext, ForbiddenException, type Type } from '@nestjs/common';
import { GUARDS_METADATA } from '@nestjs/common/constants.js';
import type { ApplicationConfig } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { isObservable, lastValueFrom } from 'rxjs';
import type { Caller, Target } from '../endpoints/api.js';
import { ROUTES, stepsTo } from '../endpoints/routes.js';
import { defineMember, present, readMember } from '../support/objects.js';
import { type NestModule, resolveFor } from './discovery.js';
import type { HttpRequest } from './http.js';
import type { ResourceController } from './routing.js';

type Guard = CanActivate | Type<CanActivate>;

const guardsOn = (target: object) => (Reflect.getMetadata(GUARDS_METADATA, target) ?? []) as Guard[];

async function instanceOf(guard: Guard, module: NestModule, request: object): Promise<CanActivate> {
  if (typeof guard !== 'function') return guard;
  const wrapper = present(module.injectables.get(guard), `The guard ${guard.name}`);
  return wrapper.isDependencyTreeStatic() && !wrapper.isTransient
    ? (wrapper.instance as CanActivate)
    : resolveFor(module, guard, request);
}

/** The request as it would be if the client had sent it to the target's own URL. */
function redirected(request: HttpRequest, base: string, target: Target): HttpRequest {
  const { resource, operation, sentId, relationship } = target;
  const url = [base, resource.path, ...stepsTo(target).map(encodeURIComponent)].join('/');
  const params = {
    ...request.params,
    ...(sentId !== undefined && { id: sentId }),
    ...(relationship && { relationship: relationship.path }),
  };
  const copy = Object.create(request) as HttpRequest;
  for (const [name, value] of Object.entries({ method: ROUTES[operation][0], url, originalUrl: url, params }))
    defineMember(copy, name, value);
  return copy;
}

/** Runs the global guards and those of the target's controller and handler. */
export async function runGuards(
  config: ApplicationConfig,
  { module, controller }: ResourceController,
  original: ExecutionContext,
  base: string,
  target: Target,
): Promise<Caller> {
  const [sent, ...rest] = original.getArgs<[HttpRequest, ...unknown[]]>();
  const handler = readMember(controller.prototype as object, target.operation) as () => unknown;
  const guards: CanActivate[] = [...config.getGlobalGuards()];
  for (const { host, token } of config.getGlobalRequestGuards())
    guards.push(await resolveFor(present(host), token, sent));
  for (const guard of [...guardsOn(controller), ...guardsOn(handler)])
    guards.push(await instanceOf(guard, module, sent));

  const request = redirected(sent, base, target);
  const context = new ExecutionContextHost([request, ...rest], controller as Type, handler);
  for (const guard of guards) {
    const verdict = guard.canActivate(context);
    if (!(await (isObservable(verdict) ? lastValueFrom(verdict) : verdict)))
      throw new ForbiddenException('Forbidden resource');
  }
  return { request, user: request.user };
}
