// What the endpoints work with. They know requests and answers as plain data, and no HTTP framework.
import type { JsonApiObject } from '../../../../protocol/src/index.js';
import type { Provided } from '../../definitions/provided.js';
import type { OperationName } from '../../graph/endpoints.js';
import type { Relationship, ResourceType } from '../../graph/resource-type.js';
import type { QuerySettings } from '../../query/place.js';
import type { Cancellation } from '../../request/cancellation.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { Offer } from '../../request/media-types.js';
import type { IMetaProvider } from '../../response/document-text.js';
import type { ILinkBuilder, LinkStyle } from '../../response/links.js';
import type { RenderOptions } from '../../response/resource-renderer.js';
import type { Engine } from '../../services/scope.js';
import type { ServiceRegistry } from '../../services/service-registry.js';
import type { IdempotencyOptions } from './idempotency.js';

export interface Api extends RenderOptions {
  readonly engine: Engine;
  readonly services: ServiceRegistry;
  readonly querySettings: QuerySettings;
  readonly offer: Offer;
  readonly ignoreUnknownFields: boolean;
  readonly stackTraces: boolean;
  readonly jsonapi: JsonApiObject | undefined;
  readonly linkStyle: LinkStyle | undefined;
  /** A URL, or a path from the origin. `setupOpenApi()` fills it in before the app listens. */
  describedBy: string | undefined;
  readonly idempotency: IdempotencyOptions | undefined;
  readonly linkBuilder: Provided<ILinkBuilder> | undefined;
  readonly metaProviders: readonly Provided<IMetaProvider>[];
  /** A `JsonApiError` for an error of the host's or of its framework, if it stands for one; else the error. */
  readonly translate: (error: unknown) => unknown;
}

/** One of the ten operations on a resource. */
export interface Target {
  readonly resource: ResourceType;
  readonly operation: OperationName;
  /** As it is on the wire. */
  readonly sentId?: string;
  readonly relationship?: Relationship;
}

/** The HTTP adapter's request, and who the guards say sent it. */
export type Caller = Pick<JsonApiContext, 'request' | 'user'>;

export interface ApiRequest extends Caller {
  readonly method: string;
  /** What links start with: nothing if they are relative. */
  readonly origin: string;
  /** The URL of the namespace, with `origin`. */
  readonly base: string;
  /** The URL that was asked for, with `origin` and without the query string. */
  readonly url: string;
  readonly search: string;
  readonly params: Readonly<Record<string, string | undefined>>;
  readonly cancellation: Cancellation;
  header(name: string): string | undefined;
  readBody(): Promise<unknown>;
  /** Runs the guards of another endpoint as if the caller had sent a request there. A refusal throws. */
  authorize(target: Target, document: unknown): Promise<Caller>;
}

export interface Answer {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: Buffer;
}
