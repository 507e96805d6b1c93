import { Injectable } from '@nestjs/common';
import { ATOMIC_EXTENSION } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import type { HttpRequest } from '../../request/http-request.js';
import { readContentType } from '../../request/media-types.js';
import {
  endpointAt,
  methodNotAllowed,
  methodsAt,
  pathNotFound,
  placeAt,
  undecodablePath,
} from '../../request/routes.js';
import { type Answer, Documents, noContent } from '../../response/answers/documents.js';
import { Settings } from '../../settings.js';
import { Routing } from '../routing/routing.js';
import { Sender } from '../sender.js';
import { type HttpResponse, splitUrl } from './http.js';

export type Next = (error?: unknown) => void;

/** Answers requests under the namespace that reach no controller: no route matched, or the adapter gave up first. */
@Injectable()
export class Fallbacks {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly settings: Settings,
    private readonly routing: Routing,
    private readonly documents: Documents,
    private readonly sender: Sender,
  ) {}

  /** For an error of the router, or of a body parser that the adapter has for all routes. */
  onRefused(request: HttpRequest, response: HttpResponse, error: unknown): void {
    this.answering(response, () => this.refused(request, error));
  }

  onUnrouted(request: HttpRequest, response: HttpResponse, next: Next): void {
    const path = this.routing.mount.below(splitUrl(request).path);
    if (path === undefined) next();
    else this.answering(response, () => this.unrouted(request.method, path));
  }

  /** What is at a path below the namespace. It throws unless the method is `OPTIONS`. */
  private unrouted(method: string, path: string): Answer {
    const own = path.replace(/\/$/, '');
    const fixed = own === '' ? ['GET', 'HEAD'] : own === this.routing.operationsPath ? ['POST'] : undefined;
    if (method === 'OPTIONS')
      return noContent({ Allow: (fixed ?? methodsAt(placeAt(this.graph, path))).join(', ') });
    if (fixed && !fixed.includes(method)) throw methodNotAllowed(method, fixed);
    if (!fixed) endpointAt(placeAt(this.graph, path), method);
    throw pathNotFound('Nothing is served here for this request.');
  }

  private refused({ headers }: HttpRequest, error: unknown): never {
    if (error instanceof URIError) throw undecodablePath();
    const {
      status,
      statusCode = status,
      type,
      code,
    } = error as { status?: number; statusCode?: number; type?: string; code?: string };
    const isFromParser = type !== undefined || code?.startsWith('FST_ERR_CTP') === true;
    if (!isFromParser || statusCode === undefined || statusCode >= 500) throw error;
    const { offer } = this.settings;
    readContentType(headers['content-type'], {
      ...offer,
      extensions: [ATOMIC_EXTENSION, ...offer.extensions],
    });
    if (statusCode === 413) throw new JsonApiError('body-too-large', { detail: 'The body is too large.' });
    throw new JsonApiError('malformed-body', { detail: 'The body is not JSON.' });
  }

  private answering(response: HttpResponse, work: () => Answer): void {
    let answer: Answer;
    try {
      answer = work();
    } catch (error) {
      answer = this.documents.error(error);
    }
    this.sender.send(response, answer);
  }
}
