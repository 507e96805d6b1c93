import type { Connection, EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { MaybePromise } from '../../../../protocol/src/index.js';
import { loadedOf } from '../../graph/mikro-orm/internals.js';
import { exactId, type Identity, type Model } from '../../graph/model.js';
import type { Condition } from '../../plans/read-plan.js';
import type { Caller } from '../../request/transaction.js';
import type { SqlCache } from './cache/sql-cache.js';
import type { Executor } from './connection/executor.js';
import type { Result } from './connection/flight.js';
import type { Mapping } from './mapping.js';
import type { Cells } from './sql/projection.js';
import { type Restrictions, type Sql, Statement } from './sql/statement.js';
import type { TableFacts, Tables } from './tables.js';

/** One MikroORM context, as one request has it. */
export class Session {
  /** The entities that the library has loaded or stored in this transaction, each with its row as it is now. */
  readonly known = new Map<object, { readonly model: Model; identity?: Identity }>();
  /** Those whose rows could not be locked, each with the rule that its statement must check. */
  readonly unlocked = new Map<object, Condition | undefined>();

  private spent = 0;

  constructor(
    readonly mapping: Mapping,
    private readonly executor: Executor,
    private readonly tables: Tables,
    readonly sqlCache: SqlCache,
    readonly em: EntityManager,
    /** A read moves to another if its replica is down. */
    public connection: Connection,
    readonly caller: Caller,
  ) {}

  statement(restrictions?: Restrictions): Statement {
    return new Statement(this.mapping, this.em, restrictions);
  }

  /** For what is loaded. It counts against the request until `clear`. */
  spend(bytes: number): void {
    this.spent += bytes;
    this.caller.budget.spend(bytes);
  }

  execute(sql: Sql): Promise<Result> {
    return this.executor.run(this, sql);
  }

  async rows(sql: Sql): Promise<Cells[]> {
    return (await this.executor.run(this, sql)).rows;
  }

  /** The results of several statements, which run one after the other and in one round trip. */
  async executeAll(statements: readonly Sql[]): Promise<Result[]> {
    const results: Result[] = [];
    await this.executor.runAll(this, statements, results);
    return results;
  }

  /** What the catalogue says of an entity's table. Without `isFresh`, that may be some seconds old. */
  factsOf(meta: EntityMetadata, isFresh = false): MaybePromise<TableFacts> {
    const [table, role] = [this.statement().table(meta), this.em.getSessionContext()?.role];
    return (
      (isFresh ? undefined : this.tables.known(table, role)) ??
      this.tables.ask(table, role, async (sql) => (await this.executor.inspect(this, sql)).rows)
    );
  }

  /** The identity map takes keys that JavaScript rounds for one another, so such an entity gets a second entry there. */
  keepExactly(identity: Identity, entity: object | undefined): void {
    const [{ model }, id] = [identity, exactId(identity)];
    const entries = loadedOf(this.em, this.mapping.metaOf(model));
    if (entity) entries.set(`[exact]${id}`, entity);
    else entries.delete(`[exact]${id}`);
  }

  byExactId(identity: Identity): object | undefined {
    return loadedOf(this.em, this.mapping.metaOf(identity.model)).get(`[exact]${exactId(identity)}`);
  }

  clear(isHeld = false): void {
    if (!isHeld) this.spend(-this.spent);
    this.spent = 0;
    this.em.clear();
    this.known.clear();
    this.unlocked.clear();
  }
}
