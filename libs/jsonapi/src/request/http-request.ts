import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';

/** What the requests of Express and Fastify have in common. */
export interface HttpRequest {
  readonly method: string;
  readonly url: string;
  readonly originalUrl?: string;
  readonly headers: IncomingHttpHeaders;
  readonly params?: Record<string, string | undefined>;
  /** Both adapters read forwarded headers for these only if the host trusts its proxy. */
  readonly protocol: string;
  readonly host?: string;
  readonly user?: unknown;
  body?: unknown;
  readonly rawBody?: Buffer;
  /** Fastify wraps Node's request. */
  readonly raw?: IncomingMessage;
}

export const isRead = ({ method }: HttpRequest): boolean => method === 'GET' || method === 'HEAD';
