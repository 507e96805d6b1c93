import {
  type CallHandler,
  type ExecutionContext,
  Inject,
  Injectable,
  type NestInterceptor,
} from '@nestjs/common';
import { INTERCEPTORS_METADATA } from '@nestjs/common/constants.js';
import { ApplicationConfig } from '@nestjs/core';
import { lastValueFrom, type Observable, of } from 'rxjs';
import type { Answer } from '../endpoints/api.js';
import { serveOperations } from '../endpoints/atomic/serve-operations.js';
import { serveHandler } from '../endpoints/serve-handler.js';
import { serveHome } from '../endpoints/serve-home.js';
import { serveResource, targetOf } from '../endpoints/serve-resource.js';
import { getOrCreate } from '../support/objects.js';
import type { SpanAttributes } from '../support/tracer.js';
import { type HttpResponse, sendThroughNest } from './http.js';
import { JsonApiRuntime } from './json-api.runtime.js';
import { type RequestState, requestStates } from './request-state.js';
import type { Route } from './routing.js';

const NO_STATE: RequestState = Object.freeze({});

function attributesOf(route: Route): SpanAttributes {
  if (route.kind === 'resource')
    return { 'jsonapi.type': route.resource.type, 'jsonapi.operation': route.operation };
  return route.kind === 'handler'
    ? { 'jsonapi.type': route.handler.returns.type, 'jsonapi.operation': 'custom' }
    : { 'jsonapi.operation': route.kind };
}

/**
 * Reads and validates a JSON:API request, and renders what its handler returns. Generated and hand-written
 * controllers share it; `@ReturnsResource`, `@JsonApiBody` and `@JsonApiController` put it in place.
 */
@Injectable()
export class JsonApiInterceptor implements NestInterceptor {
  private readonly watched = new WeakMap<Route, boolean>();

  /** @internal */
  constructor(
    @Inject(JsonApiRuntime) private readonly runtime: JsonApiRuntime,
    @Inject(ApplicationConfig) private readonly config: ApplicationConfig,
  ) {}

  async intercept(execution: ExecutionContext, next: CallHandler): Promise<Observable<unknown>> {
    const [request, response] = execution.getArgs<[object, HttpResponse]>();
    const route = this.runtime.routing.routeOf(execution.getClass(), execution.getHandler());
    if (!route || requestStates.has(request)) return next.handle();
    requestStates.set(request, NO_STATE);
    const handle = (state: RequestState) => {
      requestStates.set(request, state);
      return lastValueFrom<unknown, undefined>(next.handle(), { defaultValue: undefined });
    };
    const { trace } = this.runtime.foundation;
    const answer = await trace('request', () => this.serve(route, execution, handle), attributesOf(route));
    const isWatched = getOrCreate(this.watched, route, () => this.hasOtherInterceptors(execution));
    return of(sendThroughNest(response, this.runtime.outgoing(answer), isWatched));
  }

  private hasOtherInterceptors(execution: ExecutionContext): boolean {
    const own = [execution.getClass(), execution.getHandler()].flatMap(
      (target) => (Reflect.getMetadata(INTERCEPTORS_METADATA, target) ?? []) as unknown[],
    );
    const global = [...this.config.getGlobalInterceptors(), ...this.config.getGlobalRequestInterceptors()];
    return global.length > 0 || own.some((interceptor) => interceptor !== JsonApiInterceptor);
  }

  private serve(
    route: Route,
    execution: ExecutionContext,
    handle: (state: RequestState) => Promise<unknown>,
  ): Promise<Answer> {
    const { runtime } = this;
    const [api, request] = [runtime.api, runtime.requestOf(execution)];
    switch (route.kind) {
      case 'resource': {
        const target = targetOf(route.resource, route.operation, request.params);
        // Another spelling of the URL must not lead around the host's own route.
        if (target.relationship) runtime.assertNotTakenOver(target);
        return serveResource(api, request, target, (service) => handle({ service }));
      }
      case 'handler':
        return serveHandler(api, request, route.handler, (context) =>
          handle({ context, owner: route.handler.owner ?? route.handler.returns }),
        );
      case 'operations':
        return serveOperations(api, request);
      case 'home':
        return serveHome(api, request);
    }
  }
}
