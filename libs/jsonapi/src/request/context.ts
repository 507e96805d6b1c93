import type { EntityManager } from '@mikro-orm/core';
import { type JsonApiDocument, type Meta, present, type Query } from '../../../protocol/src/index.js';
import type { OperationName } from '../graph/endpoints.js';
import type { Model } from '../graph/model.js';
import type { Relationship, ResourceType } from '../graph/resource-type.js';
import type { Selection } from '../plans/read-plan.js';
import type { Write } from '../plans/write.js';
import type { Parameter } from '../query/query-string.js';
import type { RowPage } from '../reading/pager.js';
import type { Verdicts } from '../rules/rules.js';
import type { Row } from '../storage/repository.js';
import { Budget } from './budget.js';
import { Cancellation } from './cancellation.js';
import type { Changes } from './changes.js';
import { type Diff, diffOf, previousOf } from './diff.js';
import type { JsonApiContext, Origin } from './json-api-context.js';
import { type Negotiated, PLAIN_MEDIA_TYPE } from './media-types.js';
import { ModelState } from './model-state.js';
import { type Store, Transaction } from './transaction.js';

/** One of the ten operations on a resource, as a URL names it. */
export interface Endpoint {
  readonly resource: ResourceType;
  readonly operation: OperationName;
  /** As it is on the wire. */
  readonly sentId?: string;
  readonly relationship?: Relationship;
}

/** Where an HTTP request was sent. */
export interface Address {
  /** What links start with: nothing if they are relative. */
  readonly origin: string;
  /** The URL of the namespace, with `origin`. */
  readonly base: string;
  /** The URL that was asked for, with `origin` and without the query string. */
  readonly url: string;
  readonly search: string;
  readonly parameters: readonly Parameter[];
}

type Inherited = 'request' | 'user' | 'query' | 'origin' | 'mediaType' | 'document' | 'meta';
type Given = Partial<
  Pick<
    Context,
    | Inherited
    | 'cancellation'
    | 'budget'
    | 'address'
    | 'adapterArguments'
    | 'stores'
    | 'resource'
    | 'operation'
  >
>;

/** One operation: who asks, in which transaction, and what has been found out for it so far. */
export class Context implements JsonApiContext {
  readonly request: unknown;
  readonly user: unknown;
  readonly query: Query;
  readonly origin: Origin | undefined;
  readonly mediaType: Negotiated;
  readonly document: JsonApiDocument | undefined;
  readonly meta: Meta | undefined;
  readonly cancellation: Cancellation;
  readonly budget: Budget;
  readonly address: Address | undefined;
  /** What Nest's guards get after the request. */
  readonly adapterArguments: readonly unknown[] | undefined;
  /** The context of a job belongs to no app, so it has none. */
  readonly stores: { storeOf(model: Model | undefined): Store | undefined } | undefined;
  readonly operation: JsonApiContext['operation'];
  readonly resource: ResourceType | undefined;

  modelState = new ModelState();
  /** What the definitions have said about access. Clear it to have them asked again. */
  verdicts: Verdicts | undefined;
  /** The write in hand, as far as it has come. `changes`, `previous` and `diff` show it to hooks. */
  write: Write | undefined;
  /** What the answer to a read needs of each row. */
  select: Selection | undefined;
  /** The relationship whose targets those rows are. */
  selected: Relationship | undefined;
  /** The rows behind what a built-in service has returned, for as long as no code can have changed it. */
  found: Readonly<{ result: unknown; rows: RowPage | Row }> | undefined;

  /** On inside `together`. */
  readsTogether = false;
  private shared: Transaction | undefined;

  /** With a `parent`, it is another operation of the same caller, in the same transaction. */
  constructor(
    given: Given,
    readonly parent?: Context,
  ) {
    this.request = given.request ?? parent?.request;
    this.user = 'user' in given ? given.user : parent?.user;
    this.query = given.query ?? parent?.query ?? {};
    this.origin = given.origin ?? parent?.origin;
    this.mediaType = given.mediaType ?? parent?.mediaType ?? PLAIN_MEDIA_TYPE;
    this.document = given.document ?? parent?.document;
    this.meta = given.meta ?? parent?.meta;
    this.cancellation = given.cancellation ?? parent?.cancellation ?? new Cancellation();
    this.budget = given.budget ?? parent?.budget ?? new Budget();
    this.address = given.address ?? parent?.address;
    this.adapterArguments = given.adapterArguments ?? parent?.adapterArguments;
    this.stores = given.stores ?? parent?.stores;
    this.operation = given.operation ?? parent?.operation ?? 'custom';
    this.resource = given.resource ?? parent?.resource;
    this.shared = parent?.openTransaction;
  }

  static of(context: JsonApiContext): Context {
    if (context instanceof Context) return context;
    throw new TypeError('Pass on the context that you were given, or make one with createContext().');
  }

  /** The resource of the operation, for code that runs only where there is one. */
  get subject(): ResourceType {
    return present(this.resource, 'The resource of the operation');
  }

  /** The resource of the row that is written. Under inheritance it may be a subtype of the operation's. */
  get subtype(): ResourceType {
    return this.write?.resource ?? this.subject;
  }

  get changes(): Changes | undefined {
    return this.write?.changes;
  }

  get previous(): object | undefined {
    const { previous, stored } = this.write ?? {};
    // A row that is read as no entity gets one only for code that asks.
    return previous ?? (stored?.instance && previousOf({ model: stored.model, values: stored.instance() }));
  }

  get signal(): AbortSignal {
    return this.cancellation.signal;
  }

  get diff(): Diff {
    return this.write?.changes ? diffOf(this.write, this.previous) : {};
  }

  get isWrite(): boolean {
    return this.shared !== undefined;
  }

  get openTransaction(): Transaction | undefined {
    return this.shared?.isOpen ? this.shared : undefined;
  }

  get em(): EntityManager {
    const [transaction, store] = [this.openTransaction, this.stores?.storeOf(this.resource?.model)];
    const em = store ? transaction?.participant(store)?.em : transaction?.firstEm;
    if (em) return em;
    throw new Error(
      'context.em exists only inside the transaction of a write. Elsewhere, inject the EntityManager.',
    );
  }

  /** Runs reads that do not depend on each other, so that storage can send their statements in one round trip. */
  async together<R>(reads: readonly (() => Promise<R>)[]): Promise<R[]> {
    this.readsTogether = true;
    try {
      return await Promise.all(reads.map((read) => read()));
    } finally {
      this.readsTogether = false;
    }
  }

  /** Answers 422 if the body, the validation or a hook has reported a failure. */
  assertValid(): void {
    this.modelState.throwIfInvalid((field) => this.changes?.pointerTo(field));
  }

  async transaction<R>(work: () => Promise<R>): Promise<R> {
    const open = this.openTransaction;
    if (open) return this.inStore(open, work);
    const transaction = (this.shared = new Transaction(this));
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
    const store = this.stores?.storeOf(this.resource?.model);
    const participant = store && (await transaction.join(store));
    return participant?.run ? participant.run(work) : work();
  }
}

/** A context for calling services with no HTTP request: from a job, a queue or a test. */
export function createContext<User>({
  user,
  signal,
}: { user?: User; signal?: AbortSignal } = {}): JsonApiContext<User> {
  const context = new Context({ user });
  if (signal?.aborted) context.cancellation.cancel();
  signal?.addEventListener('abort', () => context.cancellation.cancel(), { once: true });
  return context as JsonApiContext<User>;
}
