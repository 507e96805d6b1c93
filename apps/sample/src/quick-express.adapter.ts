import { createServer, IncomingMessage, ServerResponse } from 'node:http';
import { ExpressAdapter } from '@nestjs/platform-express';

/**
 * Express swaps the prototype of every request and response, which slows down all code that then touches them.
 * This has Node make them with those prototypes from the start. Nothing depends on it, and it suits any Express app.
 */
export class QuickExpressAdapter extends ExpressAdapter {
  override initHttpServer(): void {
    const express = this.getInstance<Record<'request' | 'response', object> & (() => void)>();
    class Request extends IncomingMessage {}
    class Response extends ServerResponse<Request> {}
    express.request = Object.setPrototypeOf(Request.prototype, express.request) as object;
    express.response = Object.setPrototypeOf(Response.prototype, express.response) as object;
    this.httpServer = createServer(
      { IncomingMessage: Request, ServerResponse: Response as typeof ServerResponse },
      express,
    );
  }
}
