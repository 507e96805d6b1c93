import type { EntityManager } from '@mikro-orm/core';
import { type JsonApiDocument, type Meta, present, type Query } from '../../../protocol/src/index.js';
import type { OperationName } from '../graph/endpoints.js';
import type { Model } from '../graph/model.js';
import { classOf } from '../graph/resource-ref.js';
import { type Relationship, resourceFor, type ResourceType } from '../graph/resource-type.js';
import type { Selection } from '../planning/read/read-plan.js';
import type { Verdicts } from '../planning/rules/rules.js';
import type { Demand } from '../planning/write/authorizer.js';
import type { Parameter } from '../query/query-string.js';
import type { RowPage } from '../services/reading/pager.js';
import type { Row } from '../storage/repository.js';
import { Budget } from './budget.js';
import { Cancellation } from './cancellation.js';
import type { Changes } from './changes.js';
import { type Diff, diffOf, type Progressed } from './diff.js';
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
  /** The row that a write has locked. */
  stored: Row | undefined;
  /** How often code has asked for `changes`, `previous` or `diff`. A compiled write has none of them to give. */
  inquiries = 0;
  /** What `diff` goes by. */
  progress: Progressed | undefined;
  /** The rules that the result of the write must meet. They are settled before it changes anything. */
  demands: Demand[] | undefined;
  /** The entities that a write may link to with no further check. */
  linkable: Set<unknown> | undefined;
  /** Whether the write follows from a link that another row's write changes. */
  isCaused = false;
  /** Whether code of the host's has had a service create a row of this resource, which was judged there. */
  isDelegated = false;
  /** Whether a hook has chosen other link targets than the write asked for. */
  isOverruled = false;
  /** Whether the built-in service of this operation may go on in this context, and so load nothing twice. */
  isOffered = false;
  /** What the answer to a read needs of each row. */
  select: Selection | undefined;
  /** The relationship whose targets those rows are. */
  selected: Relationship | undefined;
  /** The rows behind what a built-in service has returned, for as long as no code can have changed it. */
  found: Readonly<{ result: unknown; rows: RowPage | Row }> | undefined;
  /** Whether the answer will read the written row under the rules, and so find out if the caller can still see it. */
  isReadBack = false;
  /** On inside `together`. */
  readsTogether = false;
  private shared: Transaction | undefined;
  private asked: Changes | undefined;
  private before: object | undefined;

  /** With a `parent`, it is another operation of the same caller, in the same transaction. */
  constructor(
    given: Given,
    readonly parent?: Context,
  ) {
    const all = parent ? { ...parent, ...given } : given;
    this.request = all.request;
    this.user = all.user;
    this.query = all.query ?? {};
    this.origin = all.origin;
    this.mediaType = all.mediaType ?? PLAIN_MEDIA_TYPE;
    this.document = all.document;
    this.meta = all.meta;
    this.cancellation = all.cancellation ?? new Cancellation();
    this.budget = all.budget ?? new Budget();
    this.address = all.address;
    this.adapterArguments = all.adapterArguments;
    this.stores = all.stores;
    this.operation = all.operation ?? 'custom';
    this.resource = all.resource;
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
    const { subject, stored, asked: changes } = this;
    if (stored) return resourceFor(subject, stored.model);
    return (
      subject.subtypes.find(({ model }) => changes && model.class === classOf(changes.resource)) ?? subject
    );
  }

  get changes(): Changes | undefined {
    this.inquiries++;
    return this.asked;
  }

  set changes(changes: Changes | undefined) {
    this.asked = changes;
  }

  get previous(): object | undefined {
    this.inquiries++;
    return this.before;
  }

  set previous(previous: object | undefined) {
    this.before = previous;
  }

  get signal(): AbortSignal {
    return this.cancellation.signal;
  }

  get diff(): Diff {
    return this.resource && this.changes ? diffOf(this) : {};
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
      throw await transaction.rollback(error);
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
