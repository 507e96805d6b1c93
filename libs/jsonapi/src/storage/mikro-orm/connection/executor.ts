// Runs statements on MikroORM's connections, within the time limits, and stops them when nobody waits any more.
import type { Connection, MikroORM } from '@mikro-orm/core';
import type { AbstractSqlConnection } from '@mikro-orm/postgresql';
import type { CompiledQuery, ControlledTransaction, DatabaseConnection } from 'kysely';
import { getOrCreate } from '../../../../../protocol/src/index.js';
import { JsonApiError } from '../../../errors/json-api-error.js';
import type { Cancellation } from '../../../request/cancellation.js';
import type { Settings } from '../../../settings.js';
import { logger } from '../../../support/log.js';
import type { Tracer } from '../../../support/tracer.js';
import { asConnectionError, asReadError, unavailable } from '../errors.js';
import type { Session } from '../session.js';
import type { Cells } from '../sql/projection.js';
import type { Sql } from '../sql/statement.js';
import { connectionOf } from './host-transactions.js';
import { PoolWatch } from './pool-watch.js';
import { PreparedNames } from './prepared.js';
import { watchTransaction } from './transaction-watch.js';

export interface Result {
  readonly rows: Cells[];
  /** How many rows a statement that writes has affected. */
  readonly count: number;
}

export type KyselyTransaction = ControlledTransaction<unknown>;

/** MikroORM keeps `logQuery` to itself, but only it knows the settings for debugging and for slow queries. */
interface Logging {
  logQuery(query: string, context: object): void;
}

const QUERY_ID = Object.freeze({ queryId: 'jsonapi' });

export class Executor {
  private readonly pools: PoolWatch;
  private readonly prepared: PreparedNames;
  private readonly opened = new WeakMap<object, Promise<void>>();

  constructor(
    private readonly orm: MikroORM,
    private readonly settings: Settings,
    private readonly tracer: Tracer,
  ) {
    this.pools = new PoolWatch(settings.limits.connectionMs);
    this.prepared = new PreparedNames(settings.options.preparedStatements ?? true);
  }

  /** Runs a statement, in the session's transaction if it has one. */
  async run(session: Session, sql: Sql): Promise<Result> {
    const { em, connection } = session;
    const text = this.orm.config.get('onQuery')(sql.text, sql.values);
    const started = Date.now();
    const log = (outcome: object) =>
      (connection as unknown as Logging).logQuery(text, {
        params: sql.values,
        took: Date.now() - started,
        ...em.getLoggerContext({ disableContextResolution: true }),
        ...outcome,
      });
    try {
      await this.open(connection);
      const result = await this.send(session, { text, values: sql.values });
      log({ results: result.rows.length, affected: result.count });
      return result;
    } catch (error) {
      log({ level: 'error' });
      throw asConnectionError(error);
    }
  }

  /** Asks the catalogue. The answer is kept for many requests, so it is no statement of this one's to log or trace. */
  inspect(session: Session, sql: Sql): Promise<Result> {
    return this.send(session, sql, true).catch((error) => Promise.reject(asConnectionError(error)));
  }

  /** Connects if need be, and starts to watch the connection's pool. */
  async open(connection: Connection): Promise<void> {
    await connection.ensureConnection();
    const client = (connection as AbstractSqlConnection).getClient();
    await getOrCreate(this.opened, client, async () => {
      // There is no pool to watch where the host passed a Kysely instance or dialect of its own.
      const pool = await connection.getNativeClient().catch(() => undefined);
      if (pool) this.pools.add(pool as never);
    });
  }

  /** Puts what others send in a transaction under the same limits. Gives the function that ends this early. */
  async watch(transaction: KyselyTransaction, cancellation: Cancellation): Promise<() => void> {
    return watchTransaction(await connectionOf(transaction), cancellation, this.watched.bind(this));
  }

  /** Gives up on `work` once it has waited too long for a connection. `work` says when it has one. */
  connecting<R>(work: (connected: () => void) => Promise<R>): Promise<R> {
    return new Promise((resolve, reject) => {
      let refusal: JsonApiError | undefined;
      const timer = setTimeout(() => {
        reject((refusal = unavailable('No database connection was free in time. Try again.')));
        this.pools.dropStalled();
      }, this.settings.limits.connectionMs);
      const connected = () => {
        clearTimeout(timer);
        if (refusal) throw refusal;
      };
      work(connected).then(resolve, (error) => {
        clearTimeout(timer);
        reject(error);
      });
    });
  }

  private send({ em, connection, cancellation }: Session, sql: Sql, isQuiet = false): Promise<Result> {
    const query = async (on: DatabaseConnection, name?: string) => {
      // Kysely hands `sql` to `pg` as it is, and `pg` also takes an object there.
      const config = { name, text: sql.text, rowMode: 'array' };
      const compiled = { sql: config, parameters: sql.values, queryId: QUERY_ID } as unknown as CompiledQuery;
      const { rows, numAffectedRows = 0 } = await this.watched(
        sql,
        cancellation,
        () => on.executeQuery<Cells>(compiled),
        isQuiet,
      );
      return { rows, count: Number(numAffectedRows) };
    };
    // A named statement can fail for its name alone, which a transaction would not survive.
    const within = (transaction: KyselyTransaction) => transaction.getExecutor().provideConnection(query);
    const open = em.getTransactionContext<KyselyTransaction>();
    if (open) return within(open);

    const alone = async (on: DatabaseConnection) => {
      const name = this.prepared.nameFor(sql.text);
      try {
        return await query(on, name);
      } catch (error) {
        if (name === undefined) throw error;
        return this.prepared.recover(error, () => query(on));
      }
    };
    const pool = (connection as AbstractSqlConnection).getClient<unknown>().getExecutor();
    return this.connecting((connected) => {
      // Session settings, as for row-level security, make MikroORM open a transaction around the statement.
      const send = async (own: KyselyTransaction | undefined) => {
        if (!own) return pool.provideConnection((on) => (connected(), alone(on)));
        await this.watch(own, cancellation);
        connected();
        return within(own);
      };
      return em.withSessionContext(undefined, send, connection);
    }).catch((error) => Promise.reject(asReadError(error)));
  }

  private async watched<R>(
    { text, values }: Sql,
    cancellation: Cancellation | undefined,
    run: () => Promise<R>,
    isQuiet = false,
  ): Promise<R> {
    const { limits, options } = this.settings;
    cancellation?.throwIfCancelled();
    let stopping: Promise<JsonApiError> | undefined;
    const stop = (reason: JsonApiError) => {
      stopping ??= this.pools.interrupt(values).then(() => reason);
    };
    const timer = setTimeout(() => {
      const detail = `A statement ran for more than ${limits.statementMs} ms and was cancelled.`;
      stop(new JsonApiError('statement-timeout', { detail }));
    }, limits.statementMs);
    const stopListening = cancellation?.listen(stop);
    const started = performance.now();
    try {
      const result = await (isQuiet
        ? run()
        : this.tracer.span('statement', run, { 'db.system.name': 'postgresql', 'db.query.text': text }));
      if (!stopping) return result;
    } catch (error) {
      if (!stopping) throw error;
    } finally {
      clearTimeout(timer);
      stopListening?.();
      if (options.debug && !isQuiet) logger.debug(`${text} [${(performance.now() - started).toFixed(1)} ms]`);
    }
    throw await stopping;
  }
}
