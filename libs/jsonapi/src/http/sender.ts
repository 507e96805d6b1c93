// Nest would send an answer as plain JSON, with a charset that JSON:API forbids. So each handler is marked as one that
// sends by itself, and the answer is sent from here: at once, or after the host's interceptors have had their say.
import {
  type BeforeApplicationShutdown,
  type CallHandler,
  type ExecutionContext,
  Injectable,
  type NestInterceptor,
  StreamableFile,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { map, type Observable } from 'rxjs';
import { isRecord, MEDIA_TYPE } from '../../../protocol/src/index.js';
import { type Budget, spendOnParsing } from '../request/budget.js';
import { type Answer, VARY } from '../response/answers/documents.js';
import { handlerIn } from '../support/instruments.js';
import { hasGlobalInterceptors, interceptFirst, interceptorsOn } from '../support/nest-internals.js';
import { Slot } from '../support/slot.js';
import { type HttpResponse, rawResponse, send } from './adapters/http.js';
import type { RoutedHandler } from './routing/routing.js';

/** The answer with the document that an interceptor gave in its place. A tag would no longer be true of it. */
function withDocument(answer: Answer, document: object): Answer {
  const body = Buffer.from(JSON.stringify(document));
  const sent = answer.body ?? Buffer.from('null');
  if (body.equals(sent) || body.equals(Buffer.from(JSON.stringify(JSON.parse(sent.toString())))))
    return answer;
  const { ETag: _stale, ...headers } = answer.headers;
  return { ...answer, headers, body };
}

const isDocument = (given: unknown): given is object =>
  isRecord(given) && !ArrayBuffer.isView(given) && !('pipe' in given) && !(given instanceof StreamableFile);

@Injectable()
export class Sender implements NestInterceptor, BeforeApplicationShutdown {
  /** The handlers that interceptors of the host's see. */
  private readonly watched = new Set<object>();
  private readonly pending = new Slot<HttpResponse, Answer>();
  private isClosing = false;

  constructor(
    private readonly config: ApplicationConfig,
    private readonly host: HttpAdapterHost,
  ) {}

  /** Call it before the routes are registered. It goes in front of the host's interceptors, if there are any. */
  prepare(handlers: readonly RoutedHandler[], own: unknown): void {
    const hasGlobal = hasGlobalInterceptors(this.config);
    for (const { controller, handler } of handlers) {
      const named = [controller, handler].flatMap(interceptorsOn);
      if (hasGlobal || named.some((interceptor) => interceptor !== own)) this.watched.add(handler);
    }
    if (this.watched.size > 0) interceptFirst(this.config, this);
  }

  /** An answer that the host's interceptors will see is parsed for them. A write must pay for that before it commits. */
  reckon<Given>(execution: ExecutionContext, budget: Budget, answer: Answer | Given): Answer | Given {
    const body = this.watched.has(handlerIn(execution)) && (answer as Answer).body;
    if (body) spendOnParsing(budget, [body.toString('latin1')]);
    return answer;
  }

  /** Gives what the interceptors further out see: the document, or nothing for an answer with no body. */
  deliver(execution: ExecutionContext, answer: Answer | StreamableFile): unknown {
    const response = execution.getArgByIndex<HttpResponse>(1);
    if (!this.watched.has(handlerIn(execution)))
      return this.finish(
        response,
        answer instanceof StreamableFile ? undefined : answer,
        answer instanceof StreamableFile ? answer : undefined,
      );
    if (answer instanceof StreamableFile) return answer;
    rawResponse(response).statusCode = answer.status;
    this.pending.set(response, answer);
    return answer.body && JSON.parse(answer.body.toString());
  }

  intercept(execution: ExecutionContext, next: CallHandler): Observable<unknown> {
    if (!this.watched.has(handlerIn(execution))) return next.handle();
    const response = execution.getArgByIndex<HttpResponse>(1);
    return next.handle().pipe(map((given) => this.finish(response, this.pending.get(response), given)));
  }

  /** During a shutdown each connection ends with its answer, so that busy clients cannot keep the server up. */
  send(response: HttpResponse, answer: Answer): void {
    send(
      response,
      this.isClosing ? { ...answer, headers: { ...answer.headers, Connection: 'close' } } : answer,
    );
  }

  beforeApplicationShutdown(): void {
    this.isClosing = true;
  }

  /** What is no answer of ours, such as a file or an interceptor's own refusal, goes out as Nest would send it, unless it is a document. */
  private finish(response: HttpResponse, answer: Answer | undefined, given: unknown): void {
    const { headersSent, statusCode } = rawResponse(response);
    if (headersSent) return;
    const isOurs =
      answer &&
      (statusCode < 400 || statusCode === answer.status) &&
      (given === undefined || isDocument(given));
    if (isOurs) this.send(response, given && answer.body ? withDocument(answer, given) : answer);
    else if (!answer && isDocument(given) && ('data' in given || 'errors' in given))
      this.send(
        response,
        withDocument({ status: statusCode, headers: { 'Content-Type': MEDIA_TYPE, ...VARY } }, given),
      );
    else this.host.httpAdapter.reply(response, given);
  }
}
