import type { EntityManager } from '@mikro-orm/core';
import type { JsonApiDocument, Meta, Query } from '../../../protocol/src/index.js';
import type { OperationName } from '../graph/endpoints.js';
import type { ResourceRef } from '../graph/resource-options.js';
import type { ResourceType } from '../graph/resource-type.js';
import type { Changes } from './changes.js';
import type { Diff } from './diff.js';
import type { ModelState } from './model-state.js';

/** What the client asked for. */
export interface Origin {
  /** The class, schema or view that the endpoint serves. */
  readonly resource: ResourceRef;
  /** `custom` for a hand-written handler. */
  readonly operation: OperationName | 'custom';
}

/** What hooks, services and handlers know of the request. With it, no provider needs request scope. */
export interface JsonApiContext<User = unknown> {
  /** The HTTP adapter's request. A job has none. */
  readonly request: unknown;
  /** `request.user`, as a guard left it. */
  readonly user: User | undefined;
  /** The client's query parameters, parsed. */
  readonly query: Query;
  /** Aborts when the client hangs up. */
  readonly signal: AbortSignal;
  /** The operation in hand. Inside a custom service it may differ from `origin`. */
  readonly operation: OperationName | 'custom';
  /** The resource of the operation in hand. */
  readonly resource: ResourceType | undefined;
  /** A job has none. */
  readonly origin: Origin | undefined;
  /** The extensions and profiles of the host's that the request named. */
  readonly mediaType: Readonly<Record<'extensions' | 'profiles', readonly string[]>>;
  /** In a write: what it sets. */
  readonly changes: Changes | undefined;
  /** In an update or a delete: a copy of the row's own values from before the write. */
  readonly previous?: object;
  /** In a write: the fields that really change, by property. The to-manys are there from the hooks for links on. */
  readonly diff?: object;
  /** In a write: the client's body. In an atomic request it is the operation in hand. */
  readonly document: JsonApiDocument | undefined;
  /** In a write: the top-level `meta` of the client's body, also that of an atomic request. */
  readonly meta?: Meta;
  /** In a write: add to it to answer 422. */
  readonly modelState: ModelState;
  /** The entity manager of the transaction. Reading it outside one throws. */
  readonly em: EntityManager;
  /** Runs `work` so that the services it calls with this context commit together. A request that writes has one already. */
  transaction<R>(work: () => Promise<R>): Promise<R>;
}

/** The context of a hook of `ResourceDefinition<T, User>`. */
export type DefinitionContext<T, User = unknown> = JsonApiContext<User> & {
  readonly changes: Changes<T> | undefined;
  readonly previous: Readonly<T> | undefined;
  readonly diff: Diff<T>;
};
