import {
  type EntityManager,
  type IsolationLevel,
  TransactionContext,
  TransactionEventBroadcaster,
} from '@mikro-orm/core';
import { present } from '../../../../protocol/src/index.js';
import { holdsAny, pendingIn } from '../../graph/mikro-orm/internals.js';
import type { Participant, Savepoint } from '../../request/transaction.js';
import type { Executor } from './connection/executor.js';
import type { HostTransactions } from './connection/host-transactions.js';
import { connectionOf, type KyselyTransaction } from './connection/kysely-internals.js';
import type { TransactionWatch } from './connection/transaction-watch.js';
import { asConnectionError } from './errors.js';
import type { Session } from './session.js';
import { FLUSH_EVENTS, isSubscribedTo, TRANSACTION_EVENTS } from './subscribers.js';
import { StepRunner } from './write/steps.js';

const rethrow = (error: unknown) => Promise.reject(asConnectionError(error));

/** One MikroORM context's share in a transaction. Inside a transaction of the host's, `outer`, it is a savepoint. */
export class OrmTransaction implements Participant {
  readonly em: EntityManager;
  defer: Participant['defer'];
  readonly steps: StepRunner;
  private transaction!: KyselyTransaction;
  private watch!: TransactionWatch;

  constructor(
    readonly session: Session,
    private readonly executor: Executor,
    private readonly hosts: HostTransactions,
    private readonly outer: KyselyTransaction | undefined,
  ) {
    this.em = session.em;
    this.steps = new StepRunner(session);
  }

  async begin(isolationLevel: `${IsolationLevel}` | undefined): Promise<void> {
    const { em, executor, outer } = this;
    const { connection, caller } = this.session;
    // MikroORM's own way sets a role and variables, and tells subscribers that there is a transaction.
    const isLazy = !outer && !em.getSessionContext() && !isSubscribedTo(em, TRANSACTION_EVENTS);
    await executor.limiter
      .connecting(async (connected) => {
        await executor.open(connection);
        if (isLazy) {
          ({ transaction: this.transaction, watch: this.watch } = await executor.beginLazily(
            connection,
            caller.cancellation,
          ));
          em.setTransactionContext(this.transaction);
        } else {
          await em.begin(outer ? { ctx: outer } : { isolationLevel });
          this.transaction = present(em.getTransactionContext<KyselyTransaction>());
          this.watch = await executor.watch(this.transaction, caller.cancellation);
        }
        try {
          connected();
        } catch (error) {
          await this.rollback();
          throw error;
        }
      })
      .catch(rethrow);
    const outerConnection = outer && (await connectionOf(outer));
    this.defer = outerConnection && ((effects) => this.hosts.defer(outerConnection, outer, effects));
  }

  run<R>(work: () => Promise<R>): Promise<R> {
    const { em } = this;
    return TransactionContext.getEntityManager(em.name) === em ? work() : TransactionContext.create(em, work);
  }

  activity(): number {
    return this.watch.sent + pendingIn(this.em);
  }

  async flush(): Promise<void> {
    if (holdsAny(this.em) || isSubscribedTo(this.em, FLUSH_EVENTS)) await this.steps.resting.flush();
  }

  rest(): void {
    this.steps.resting.rest();
  }

  wake(): void {
    this.steps.resting.wakeAll();
  }

  forget(isHeld: boolean): void {
    this.wake();
    this.session.clear(isHeld);
  }

  savepoint(): Savepoint {
    const { session } = this;
    const savepoint = this.watch.savepoint();
    return { ...savepoint, undo: () => (session.clear(), savepoint.undo().catch(rethrow)) };
  }

  /** `em.commit()` would flush once more. */
  async commit(): Promise<void> {
    const { em, transaction, watch } = this;
    await (watch.hasBegun
      ? this.session.connection.commit(transaction, new TransactionEventBroadcaster(em)).catch(rethrow)
      : transaction.commit().execute());
    watch.stop();
    em.resetTransactionContext();
  }

  async rollback(): Promise<void> {
    const { em, transaction, watch } = this;
    this.wake();
    await em.rollback().catch(() => {}); // A lost connection has rolled back by itself.
    watch.stop();
    // A hook that has outlasted its request may go on, and must not write outside the transaction.
    if (this.session.caller.cancellation.reason) em.setTransactionContext(transaction);
  }
}
