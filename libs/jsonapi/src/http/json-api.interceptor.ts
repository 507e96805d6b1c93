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
import { getOrCreate, present } from '../../../protocol/src/index.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import type { SpanAttributes } from '../support/tracer.js';
import { type HttpResponse, sendThroughNest } from './adapters/http.js';
import { serveOperations } from './atomic/serve-operations.js';
import type { Answer, Api, ApiRequest } from './endpoints/api.js';
import { serveHandler } from './endpoints/serve-handler.js';
import { serveHome } from './endpoints/serve-home.js';
import { serveResource, targetOf } from './endpoints/serve-resource.js';
import { JsonApiRuntime } from './json-api.runtime.js';
import { type RequestState, requestStates } from './request-state.js';
import type { Route } from './routing/routing.js';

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
    const request = execution.getArgByIndex<object>(0);
    const route = this.runtime.routing.routeOf(execution.getClass(), execution.getHandler());
    if (route?.kind !== 'handler' || requestStates.get(request)) return next.handle();
    requestStates.set(request, NO_STATE);
    const { handler } = route;
    const handle = (context: JsonApiContext) => {
      requestStates.set(request, { context, owner: handler.owner ?? handler.returns });
      return lastValueFrom<unknown, undefined>(next.handle(), { defaultValue: undefined });
    };
    return of(await this.respond(execution, route, (api, sent) => serveHandler(api, sent, handler, handle)));
  }

  /**
   * A generated handler has no code to wrap, so it calls this, and saves the cost of an observable.
   * @internal
   */
  serveGenerated(execution: ExecutionContext): Promise<unknown> {
    const { runtime } = this;
    const route = present(runtime.routing.routeOf(execution.getClass(), execution.getHandler()));
    return this.respond(execution, route, (api, request) => {
      if (route.kind !== 'resource')
        return route.kind === 'home' ? serveHome(api, request) : serveOperations(api, request);
      const target = targetOf(route.resource, route.operation, request.params);
      // Another spelling of the URL must not lead around the host's own route.
      if (target.relationship) runtime.assertNotTakenOver(target);
      return serveResource(api, request, target);
    });
  }

  private async respond(
    execution: ExecutionContext,
    route: Route,
    serve: (api: Api, request: ApiRequest) => Promise<Answer>,
  ): Promise<unknown> {
    const { runtime } = this;
    const work = () => serve(runtime.api, runtime.requestOf(execution));
    const answer = await runtime.foundation.trace('request', work, attributesOf(route));
    const isWatched = getOrCreate(this.watched, route, () => this.hasOtherInterceptors(execution));
    return sendThroughNest(execution.getArgByIndex<HttpResponse>(1), runtime.outgoing(answer), isWatched);
  }

  private hasOtherInterceptors(execution: ExecutionContext): boolean {
    const own = [execution.getClass(), execution.getHandler()].flatMap(
      (target) => (Reflect.getMetadata(INTERCEPTORS_METADATA, target) ?? []) as unknown[],
    );
    const global = [...this.config.getGlobalInterceptors(), ...this.config.getGlobalRequestInterceptors()];
    return global.length > 0 || own.some((interceptor) => interceptor !== JsonApiInterceptor);
  }
}
