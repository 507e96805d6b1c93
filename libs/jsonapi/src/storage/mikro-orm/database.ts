import {
  type Connection,
  type EntityManager,
  FlushMode,
  type MikroORM,
  TransactionContext,
  TransactionEventBroadcaster,
  Utils,
} from '@mikro-orm/core';
import { getOrCreate, present } from '../../../../protocol/src/index.js';
import { type Model, rootOf } from '../../graph/model.js';
import type { WriteStep } from '../../planning/write/write-plan.js';
import type { Cancellation } from '../../request/cancellation.js';
import { Context } from '../../request/context.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { Participant } from '../../request/transaction.js';
import type { Settings } from '../../settings.js';
import { Slot } from '../../support/slot.js';
import type { Tracer } from '../../support/tracer.js';
import type { Database, Statements } from '../repositories.js';
import type { IResourceRepository } from '../repository.js';
import { Executor, type KyselyTransaction } from './connection/executor.js';
import { connectionOf, HostTransactions } from './connection/host-transactions.js';
import { Tables } from './connection/tables.js';
import { asConnectionError, explain } from './errors.js';
import { allowSameSessionContext, isManaged } from './internals.js';
import { Mapping } from './mapping.js';
import { findMembers, findRows } from './read/reads.js';
import { Session } from './session.js';
import { StepRunner } from './write/steps.js';

interface Joined extends Participant {
  readonly session: Session;
  readonly steps: StepRunner;
}

const rethrow = (error: unknown) => Promise.reject(asConnectionError(error));

/** One MikroORM context: its transactions, and the repository for its entities. */
export class OrmDatabase implements Database {
  private readonly mapping: Mapping;
  private readonly executor: Executor;
  private readonly tables = new Tables();
  private readonly hosts = new HostTransactions();
  /** A request keeps to one replica, and to the primary once it has written. */
  private readonly connections = new Slot<Cancellation, Connection>();

  constructor(
    private readonly orm: MikroORM,
    private readonly settings: Settings,
    tracer: Tracer,
  ) {
    this.mapping = new Mapping(orm);
    this.executor = new Executor(orm, settings, tracer);
    orm.em.getEventManager().registerSubscriber(this.hosts);
  }

  /** Reads are compiled to SQL. Writes go the way of a plan's steps. */
  readonly repository: Required<IResourceRepository> = {
    find: async (plan, context) => findRows(await this.session(context), plan, context.resource?.model),
    findMembers: async (plan, parents, context) => findMembers(await this.session(context), plan, parents),
    save: async (entities, context) => (await this.steps(context)).save(this.writtenBy(context), entities),
    remove: async (entity, context) => (await this.steps(context)).remove(this.writtenBy(context), [entity]),
    link: async (relation, pairs, context) => (await this.steps(context)).link(relation, pairs),
    unlink: async (relation, pairs, context) => (await this.steps(context)).unlink(relation, pairs),
  };

  async run(step: WriteStep, byRepository: (() => Promise<void>) | undefined): Promise<void> {
    await (await this.steps(step.context)).run(step, byRepository);
  }

  explain(error: unknown, context: Context): unknown {
    return explain(error, this.mapping, context);
  }

  isStored(entity: object): boolean {
    return Utils.isEntity(entity) && isManaged(entity);
  }

  async statements(context: Context): Promise<Statements> {
    const session = await this.session(context);
    return (text, values) => session.rows({ text, values });
  }

  async begin(cancellation: Cancellation): Promise<Joined> {
    cancellation.throwIfCancelled();
    const ambient = this.orm.em.getContext(false);
    const outer = ambient.getTransactionContext<KyselyTransaction>();
    if (outer) await ambient.flush();
    // With any other flush mode, a query in a hook would write an entity that is not validated yet.
    const em = ambient.fork({ flushMode: FlushMode.COMMIT, disableTransactions: false });
    allowSameSessionContext(em);
    const connection = em.getConnection('write');
    this.connections.set(cancellation, connection);
    const rollback = () => em.rollback().catch(() => {}); // A lost connection has rolled back by itself.
    const unwatch = await this.executor
      .connecting(async (connected) => {
        await this.executor.open(connection);
        await em.begin(outer ? { ctx: outer } : { isolationLevel: this.settings.options.isolationLevel });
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

    const session = this.sessionOn(em, connection, cancellation);
    const run = (text: string) => session.rows({ text, values: [] });
    const outerConnection = outer && (await connectionOf(outer));
    return {
      em,
      session,
      steps: new StepRunner(session),
      run: (work) =>
        TransactionContext.getEntityManager(em.name) === em ? work() : TransactionContext.create(em, work),
      flush: () => session.em.flush(),
      forget: () => session.clear(),
      async savepoint() {
        await run('savepoint jsonapi');
        return async () => {
          session.clear();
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

  private sessionOn(em: EntityManager, connection: Connection, cancellation: Cancellation): Session {
    return new Session(this.mapping, this.executor, this.tables, em, connection, cancellation);
  }

  private async session(context: JsonApiContext): Promise<Session> {
    const { cancellation, openTransaction } = Context.of(context);
    if (openTransaction) return (await openTransaction.join<Joined>(this)).session;
    const em = this.orm.em.getContext(false);
    const kind = this.orm.config.get('preferReadReplicas') ? 'read' : 'write';
    const connection = em.isInTransaction()
      ? em.getConnection('write')
      : getOrCreate(this.connections, cancellation, () => em.getConnection(kind));
    return this.sessionOn(em, connection, cancellation);
  }

  /** Outside a transaction, code that calls the repository writes through the entity manager in force. */
  private async steps(context: JsonApiContext): Promise<StepRunner> {
    const { openTransaction, cancellation } = Context.of(context);
    if (openTransaction) return (await openTransaction.join<Joined>(this)).steps;
    const em = this.orm.em.getContext(false);
    return new StepRunner(this.sessionOn(em, em.getConnection('write'), cancellation), false);
  }

  private writtenBy({ resource }: JsonApiContext): Model | undefined {
    return resource?.model.orm === undefined ? undefined : rootOf(resource.model);
  }
}
