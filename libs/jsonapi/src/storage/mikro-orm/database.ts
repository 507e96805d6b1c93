import { type Connection, type EntityManager, FlushMode, type MikroORM, Utils } from '@mikro-orm/core';
import type { ModuleRef } from '@nestjs/core';
import { present } from '../../../../protocol/src/index.js';
import type { Mistakes } from '../../errors/configuration-error.js';
import { allowSameSessionContext, isManaged } from '../../graph/mikro-orm/internals.js';
import type { OrmSource } from '../../graph/mikro-orm/read-models.js';
import { type Model, rootOf } from '../../graph/model.js';
import type { ReadPlan } from '../../plans/read-plan.js';
import type { Groups, SummaryPlan } from '../../plans/summary-plan.js';
import type { WriteStep } from '../../plans/write-plan.js';
import { Budget } from '../../request/budget.js';
import { Context } from '../../request/context.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { Caller } from '../../request/transaction.js';
import type { Settings } from '../../settings.js';
import type { Tracer } from '../../support/tracer.js';
import { type Database, type PlainWrites, rowsOfPair, type Statements } from '../repositories.js';
import type { IResourceRepository } from '../repository.js';
import { SqlCache } from './cache/sql-cache.js';
import { Executor } from './connection/executor.js';
import { HostTransactions } from './connection/host-transactions.js';
import type { KyselyTransaction } from './connection/kysely-internals.js';
import { explain } from './errors.js';
import { Managers } from './managers.js';
import { Mapping } from './mapping.js';
import { OrmTransaction } from './orm-transaction.js';
import { blameRead } from './read/blame.js';
import { findMembers, findRows } from './read/reads.js';
import { findGroups } from './read/summaries.js';
import { Session } from './session.js';
import { Tables } from './tables.js';
import { mayShare, needsOfOrm } from './write/needs.js';
import { savePlain } from './write/plain.js';
import { StepRunner } from './write/steps.js';

/** One MikroORM context: its transactions, and the repository for its entities. */
export class OrmDatabase implements Database {
  private readonly orm: MikroORM;
  private readonly mapping: Mapping;
  private readonly executor: Executor;

  private readonly tables = new Tables();
  private readonly sqlCache = new SqlCache();
  private readonly hosts = new HostTransactions();
  private readonly managers: Managers;

  constructor(
    { name, orm }: OrmSource,
    private readonly settings: Settings,
    tracer: Tracer,
    modules: ModuleRef,
  ) {
    this.orm = orm;
    this.managers = new Managers(orm, name, modules);
    this.mapping = new Mapping(orm);
    this.executor = new Executor(orm, settings, tracer);

    orm.em.getEventManager().registerSubscriber(this.hosts);
  }

  /** Reads are compiled to SQL. Writes go the way of a plan's steps. */
  readonly repository: Required<IResourceRepository> = {
    find: async (plan, context) =>
      findRows(await this.session(context, plan), plan, context.resource?.model).catch((error) =>
        Promise.reject(blameRead(error, plan, context)),
      ),
    findMembers: async (plan, parents, context) =>
      findMembers(await this.session(context, plan), plan, parents).catch((error) =>
        Promise.reject(blameRead(error, plan, context)),
      ),
    save: async (entities, context) => (await this.steps(context)).save(this.writtenBy(context), entities),
    remove: async (entity, context) => (await this.steps(context)).remove(this.writtenBy(context), [entity]),
    link: async (relation, pairs, context) =>
      (await this.steps(context)).link(
        relation,
        pairs.map((pair) => rowsOfPair(relation, pair)),
      ),
    unlink: async (relation, pairs, context) =>
      (await this.steps(context)).unlink(
        relation,
        pairs.map((pair) => rowsOfPair(relation, pair)),
      ),
  };

  async summarize(plan: SummaryPlan, context: Context): Promise<Groups> {
    return findGroups(await this.session(context), plan, context);
  }

  readonly plain: PlainWrites = {
    needsOf: (model, action, links) =>
      needsOfOrm({ em: this.orm.em, mapping: this.mapping }, model, action, links),
    mayShare: async (action, reads, context, isFresh) =>
      mayShare(await this.session(context), action, reads, isFresh),
    save: async (step) =>
      savePlain((await present(step.context.openTransaction).join<OrmTransaction>(this)).session, step),
  };

  check(mistakes: Mistakes): Promise<void> {
    return this.managers.check(mistakes);
  }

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
    // What this table holds was within the limits when it was stored.
    const { em, connection, caller } = await this.session(context);
    const session = this.sessionOn(em, connection, {
      request: caller.request,
      cancellation: caller.cancellation,
      budget: new Budget(),
    });
    return (text, values) => session.rows({ text, values });
  }

  async begin(caller: Caller): Promise<OrmTransaction> {
    caller.cancellation.throwIfCancelled();
    const ambient = await this.managers.of(caller.request);
    const outer = ambient.getTransactionContext<KyselyTransaction>();
    if (outer) await ambient.flush();
    // With any other flush mode, a query in a hook would write an entity that is not validated yet.
    const em = ambient.fork({ flushMode: FlushMode.COMMIT, disableTransactions: false });
    allowSameSessionContext(em);
    const session = this.sessionOn(em, this.executor.replicas.keepToPrimary(caller.cancellation), caller);
    const joined = new OrmTransaction(session, this.executor, this.hosts, outer);
    await joined.begin(this.settings.options.isolationLevel);
    return joined;
  }

  private sessionOn(em: EntityManager, connection: Connection, caller: Caller): Session {
    return new Session(this.mapping, this.executor, this.tables, this.sqlCache, em, connection, caller);
  }

  /** What a transaction loads to write stays with it. What it only reads counts against the operation that asks. */
  private async session(given: JsonApiContext, plan?: ReadPlan): Promise<Session> {
    const context = Context.of(given);
    if (context.openTransaction) {
      const { session } = await context.openTransaction.join<OrmTransaction>(this);
      return plan?.use ? session : this.sessionOn(session.em, session.connection, context);
    }
    const em = await this.managers.of(context.request);
    const connection = em.isInTransaction()
      ? em.getConnection('write')
      : this.executor.replicas.for(context.cancellation);
    return this.sessionOn(em, connection, context);
  }

  /** Outside a transaction, code that calls the repository writes through the entity manager in force. */
  private async steps(given: JsonApiContext): Promise<StepRunner> {
    const context = Context.of(given);
    if (context.openTransaction) return (await context.openTransaction.join<OrmTransaction>(this)).steps;
    const em = await this.managers.of(context.request);
    return new StepRunner(this.sessionOn(em, em.getConnection('write'), context), false);
  }

  private writtenBy({ resource }: JsonApiContext): Model | undefined {
    return resource?.model.orm === undefined ? undefined : rootOf(resource.model);
  }
}
