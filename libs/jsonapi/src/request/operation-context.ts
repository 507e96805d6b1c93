import type { EntityManager } from '@mikro-orm/core';
import type { JsonApiDocument, Query } from '../../../protocol/src/index.js';
import type { ResourceType } from '../graph/resource-type.js';
import { Cancellation } from './cancellation.js';
import type { Changes } from './changes.js';
import type { JsonApiContext, Origin } from './json-api-context.js';
import { ModelState } from './model-state.js';
import { type Store, Transaction } from './transaction.js';

/** What stays the same through one request, one operation of an atomic request, or one job. */
export interface Call {
  readonly request: unknown;
  readonly user: unknown;
  readonly query: Query;
  readonly origin: Origin | undefined;
  readonly mediaType: JsonApiContext['mediaType'];
  readonly document: JsonApiDocument | undefined;
  readonly cancellation: Cancellation;
}

/** The context of one operation. A service that is given one makes its own from it. */
export class OperationContext implements JsonApiContext {
  changes: Changes | undefined;
  modelState = new ModelState();
  /** The store whose entity manager is `em`. */
  store: Store | undefined;
  private shared: Transaction | undefined;

  constructor(
    readonly call: Call,
    readonly operation: JsonApiContext['operation'],
    readonly resource: ResourceType | undefined,
    parent?: OperationContext,
  ) {
    this.shared = parent?.openTransaction;
    this.store = parent?.store;
  }

  static of(context: JsonApiContext): OperationContext {
    if (context instanceof OperationContext) return context;
    throw new TypeError('Pass on the context that you were given, or make one with createContext().');
  }

  get request(): unknown {
    return this.call.request;
  }

  get user(): unknown {
    return this.call.user;
  }

  get query(): Query {
    return this.call.query;
  }

  get origin(): Origin | undefined {
    return this.call.origin;
  }

  get mediaType(): JsonApiContext['mediaType'] {
    return this.call.mediaType;
  }

  get document(): JsonApiDocument | undefined {
    return this.call.document;
  }

  get signal(): AbortSignal {
    return this.call.cancellation.signal;
  }

  get openTransaction(): Transaction | undefined {
    return this.shared?.isOpen ? this.shared : undefined;
  }

  get em(): EntityManager {
    const transaction = this.openTransaction;
    // The context of a job belongs to no app, so it knows a database only once a service has used one.
    const em = this.store ? transaction?.participant(this.store)?.em : transaction?.firstEm;
    if (em) return em;
    throw new Error(
      'context.em exists only inside the transaction of a write. Elsewhere, inject the EntityManager.',
    );
  }

  async transaction<R>(work: () => Promise<R>): Promise<R> {
    const open = this.openTransaction;
    if (open) return this.inStore(open, work);
    const transaction = (this.shared = new Transaction(this.call.cancellation));
    try {
      const result = await this.inStore(transaction, work);
      await transaction.commit();
      return result;
    } catch (error) {
      await transaction.rollback();
      throw error;
    }
  }

  private async inStore<R>(transaction: Transaction, work: () => Promise<R>): Promise<R> {
    const participant = this.store && (await transaction.join(this.store));
    return participant?.run ? participant.run(work) : work();
  }
}

export const NO_MEDIA_TYPE: Call['mediaType'] = Object.freeze({ extensions: [], profiles: [] });

/** A context for calling services with no HTTP request: from a job, a queue or a test. */
export function createContext<User>({
  user,
  signal,
}: { user?: User; signal?: AbortSignal } = {}): JsonApiContext<User> {
  const cancellation = new Cancellation();
  if (signal?.aborted) cancellation.cancel();
  signal?.addEventListener('abort', () => cancellation.cancel(), { once: true });
  const call = {
    request: undefined,
    user,
    query: {},
    origin: undefined,
    mediaType: NO_MEDIA_TYPE,
    document: undefined,
    cancellation,
  };
  return new OperationContext(call, 'custom', undefined) as JsonApiContext<User>;
}
