import {
  type CallHandler,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
  type StreamableFile,
} from '@nestjs/common';
import { lastValueFrom, Observable } from 'rxjs';
import type { MaybePromise } from '../../../protocol/src/index.js';
import { covers, Endpoints } from '../graph/endpoints.js';
import { HandlerOperations } from '../operations/handler.operations.js';
import { Idempotency } from '../operations/idempotency.js';
import type { Finish, Parsed } from '../operations/operation.js';
import { underPreconditions } from '../operations/preconditions.js';
import { ReadOperations } from '../operations/read.operations.js';
import { WriteOperations } from '../operations/write.operations.js';
import type { Cancellation } from '../request/cancellation.js';
import { type HttpRequest, isRead } from '../request/http-request.js';
import type { Answer } from '../response/answers/documents.js';
import { Settings } from '../settings.js';
import { Repositories } from '../storage/repositories.js';
import { handlerIn } from '../support/instruments.js';
import { Slot } from '../support/slot.js';
import { type SpanAttributes, Tracer } from '../support/tracer.js';
import { cancellationOf, type HttpResponse } from './adapters/http.js';
import { finishOrSendFile } from './downloads.js';
import { RequestParser } from './request.parser.js';
import { type Route, Routing } from './routing/routing.js';
import { Sender } from './sender.js';

/** What the interceptor has parsed, for the handler. Nest gives the two nothing in common but the request. */
export const parsedRequests = new Slot<object, Parsed & { readonly route: Route }>();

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
  /** @internal */
  constructor(
    private readonly routing: Routing,
    private readonly parser: RequestParser,
    private readonly reads: ReadOperations,
    private readonly writes: WriteOperations,
    private readonly handlers: HandlerOperations,
    private readonly idempotency: Idempotency,
    private readonly repositories: Repositories,
    private readonly sender: Sender,
    private readonly settings: Settings,
    private readonly tracer: Tracer,
  ) {}

  intercept(execution: ExecutionContext, next: CallHandler): Observable<unknown> {
    const [request, response] = execution.getArgs<[HttpRequest, HttpResponse]>();
    const route = this.routing.routeOf(execution.getClass(), handlerIn(execution));
    // A controller and its handler may both name this interceptor.
    if (!route || parsedRequests.get(request)?.route === route) return next.handle();
    return new Observable((subscriber) => {
      const cancellation = cancellationOf(response);
      let isOver = false;
      this.tracer
        .span('request', () => this.serve(execution, route, cancellation, next), attributesOf(route))
        .then((answer) => {
          isOver = true;
          if (!subscriber.closed) subscriber.next(this.sender.deliver(execution, answer));
          subscriber.complete();
        })
        .catch((error) => {
          isOver = true;
          subscriber.error(error);
        });
      // An interceptor further out has given up, as on a timeout, so nothing may be committed any more.
      return () => isOver || cancellation.cancel();
    });
  }

  /** Parse, plan, run, render. A request that writes is one transaction, and its answer is made inside it. */
  private async serve(
    execution: ExecutionContext,
    route: Route,
    cancellation: Cancellation,
    next: CallHandler,
  ) {
    const request = execution.getArgByIndex<HttpRequest>(0);
    const start = performance.now();
    const inTime = <R>(work: Promise<R>) => cancellation.within(this.settings.limits.requestMs, start, work);
    const parsing = this.parser.parse(execution, route, cancellation);
    const parsed = await (isRead(request) ? parsing : inTime(parsing));
    const { context } = parsed;
    const work = async () => {
      const finish = await this.admit(route, parsed);
      parsedRequests.set(request, { ...parsed, route });
      try {
        return await finish(
          await lastValueFrom<unknown, undefined>(next.handle(), { defaultValue: undefined }),
        );
      } catch (error) {
        parsedRequests.delete(request); // An interceptor further out may try again.
        throw error;
      }
    };
    const answer = async (work: Promise<Answer | StreamableFile>) =>
      this.sender.reckon(execution, context.budget, await inTime(work));
    return this.repositories.explaining(
      context,
      isRead(request)
        ? async () => underPreconditions(request, await answer(work()))
        : () => context.transaction(() => answer(this.idempotency.onlyOnce(context, work))),
    );
  }

  /** What comes before the handler: the rules on what the request names, its preconditions and its changes. */
  private admit(route: Route, parsed: Parsed): MaybePromise<Finish> {
    if (route.kind === 'resource')
      return covers(Endpoints.Query, route.operation) ? this.reads.admit(parsed) : this.writes.admit(parsed);
    if (route.kind !== 'handler') return (answer) => answer as Answer;
    return this.handlers
      .admit(parsed, route.handler)
      .then((admitted) => finishOrSendFile(parsed.context, route.handler, admitted));
  }
}
