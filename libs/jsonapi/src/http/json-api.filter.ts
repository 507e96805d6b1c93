import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import { Documents } from '../response/answers/documents.js';
import { type HttpResponse, rawResponse } from './adapters/http.js';
import { Sender } from './sender.js';

/** Answers whatever a JSON:API route throws, a guard's refusal too, with an error document. */
@Catch()
export class JsonApiExceptionFilter implements ExceptionFilter {
  constructor(
    private readonly documents: Documents,
    private readonly sender: Sender,
  ) {}

  catch(error: unknown, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<HttpResponse>();
    const answer = this.documents.error(error);
    if (rawResponse(response).headersSent) rawResponse(response).end();
    else this.sender.send(response, answer);
  }
}
