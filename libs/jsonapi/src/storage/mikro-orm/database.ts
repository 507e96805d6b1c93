import {
  FlushMode,
  type IsolationLevel,
  type MikroORM,
  TransactionContext,
  TransactionEventBroadcaster,
  Utils,
  wrap,
} from '@mikro-orm/core';
import { getOrCreate, present } from '../../../../protocol/src/index.js';
import type { Cancellation } from '../../request/cancellation.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import { OperationContext } from '../../request/operation-context.js';
import type { Participant } from '../../request/transaction.js';
import { Slot } from '../../support/slot.js';
import type { Database, Statements } from '../repositories.js';
import {
  Executor,
  type ExecutorSettings,
  type KyselyTransaction,
  type Session,
} from './connection/executor.js';
import { connectionOf, HostTransactions } from './connection/host-transactions.js';
import { asConnectionError, explain } from './errors.js';
import { Mapping } from './mapping.js';
import { OrmRepository } from './orm-repository.js';

export interface DatabaseSettings extends ExecutorSettings {
  readonly isolationLevel?: `${IsolationLevel}`;
}

const rethrow = (error: unknown) => Promise.reject(asConnectionError(error));

/** One MikroORM context: its transactions, and the repository for its entities. */
export class OrmDatabase implements Database {
  readonly repository: OrmRepository;
  private readonly mapping: Mapping;
  private readonly executor: Executor;
  private readonly hosts = new HostTransactions();
  /** A request keeps to one replica, and to the primary once it has written. */
  private readonly connections = new Slot<Cancellation, Session['connection']>();

  constructor(
    private readonly orm: MikroORM,
    private readonly settings: DatabaseSettings,
  ) {
    this.mapping = new Mapping(orm);
    this.executor = new Executor(orm, settings);
    this.repository = new OrmRepository(this.mapping, this.executor, (context) => this.session(context));
    orm.em.getEventManager().registerSubscriber(this.hosts);
  }

  explain(error: unknown, context: JsonApiContext): unknown {
    return explain(error, this.mapping, context);
  }

  isStored(entity: object): boolean {
    return Utils.isEntity(entity) && wrap(entity, true).__managed === true;
  }

  async statements(context: JsonApiContext): Promise<Statements> {
    const session = await this.session(context);
    return (text, values) => this.executor.run(session, { text, values });
  }

  async begin(cancellation: Cancellation): Promise<Participant> {
    cancellation.throwIfCancelled();
    const ambient = this.orm.em.getContext(false);
    const outer = ambient.getTransactionContext<KyselyTransaction>();
    if (outer) await ambient.flush();
    // With any other flush mode, a query in a hook would write an entity that is not validated yet.
    const em = ambient.fork({ flushMode: FlushMode.COMMIT, disableTransactions: false });
    const connection = em.getConnection('write');
    this.connections.set(cancellation, connection);
    const rollback = () => em.rollback().catch(() => {}); // A lost connection has rolled back by itself.
    const unwatch = await this.executor
      .connecting(async (connected) => {
        await this.executor.open(connection);
        await em.begin(outer ? { ctx: outer } : { isolationLevel: this.settings.isolationLevel });
        const transaction = present(em.getTransactionContext<KyselyTransaction>());
        const stop = await this.executor.watch(transaction, cancellation);
        try {
          connected();
          return stop;
        } catch (error) {
          await rollback().then(stop);
          throw error;
        }
      })
      .catch(rethrow);

    const run = (text: string) => this.executor.run({ em, connection, cancellation }, { text, values: [] });
    const outerConnection = outer && (await connectionOf(outer));
    return {
      em,
      run: (work) =>
        TransactionContext.getEntityManager(em.name) === em ? work() : TransactionContext.create(em, work),
      flush: () => em.flush(),
      forget: () => em.clear(),
      async savepoint() {
        await run('savepoint jsonapi');
        return async () => {
          em.clear();
          await run('rollback to savepoint jsonapi');
        };
      },
      // `em.commit()` would flush once more.
      async commit() {
        await connection
          .commit(em.getTransactionContext(), new TransactionEventBroadcaster(em))
          .then(unwatch, rethrow);
        em.resetTransactionContext();
      },
      rollback: () => rollback().then(unwatch),
      defer: outerConnection && ((effects) => this.hosts.defer(outerConnection, outer, effects)),
    };
  }

  private async session(given: JsonApiContext): Promise<Session> {
    const context = OperationContext.of(given);
    const { cancellation } = context.call;
    const em = (await context.openTransaction?.join(this))?.em ?? this.orm.em.getContext(false);
    const kind = this.orm.config.get('preferReadReplicas') ? 'read' : 'write';
    const connection = em.isInTransaction()
      ? em.getConnection('write')
      : getOrCreate(this.connections, cancellation, () => em.getConnection(kind));
    return { em, connection, cancellation };
  }
}
