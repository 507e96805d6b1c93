import { type ArgumentsHost, Catch, type ExceptionFilter, Inject } from '@nestjs/common';
import { type HttpResponse, rawResponse, send } from './adapters/http.js';
import { errorAnswer } from './endpoints/answers.js';
import { JsonApiRuntime } from './json-api.runtime.js';

/** Answers whatever a JSON:API route throws, a guard's refusal too, with an error document. */
@Catch()
export class JsonApiExceptionFilter implements ExceptionFilter {
  constructor(@Inject(JsonApiRuntime) private readonly runtime: JsonApiRuntime) {}

  catch(error: unknown, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<HttpResponse>();
    const answer = errorAnswer(this.runtime.api, error);
    if (rawResponse(response).headersSent) rawResponse(response).end();
    else send(response, this.runtime.outgoing(answer));
  }
}
