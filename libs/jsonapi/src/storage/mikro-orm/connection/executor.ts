// Runs statements on MikroORM's connections, within the time limits, and stops them when nobody waits any more.
import type { Connection, MikroORM } from '@mikro-orm/core';
import type { AbstractSqlConnection } from '@mikro-orm/postgresql';
import type { DatabaseConnection } from 'kysely';
import type { CustomTypesConfig, Pool } from 'pg';
import { getOrCreate } from '../../../../../protocol/src/index.js';
import { JsonApiError } from '../../../errors/json-api-error.js';
import { logQuery, withSession } from '../../../graph/mikro-orm/internals.js';
import { WEIGHT } from '../../../request/budget.js';
import { Cancellation } from '../../../request/cancellation.js';
import type { Settings } from '../../../settings.js';
import { logger } from '../../../support/log.js';
import type { Tracer } from '../../../support/tracer.js';
import { asConnectionError, asReadError, isDriverTimeout, unavailable } from '../errors.js';
import type { Session } from '../session.js';
import type { Cells } from '../sql/projection.js';
import type { Sql } from '../sql/statement.js';
import { connectionOf, execute, type KyselyTransaction, onConnection } from './kysely-internals.js';
import { exactParsers } from './parsers.js';
import { PoolWatch } from './pool-watch.js';
import { PreparedNames } from './prepared.js';
import { Replicas } from './replicas.js';
import { watchTransaction } from './transaction-watch.js';

export interface Result {
  readonly rows: Cells[];
  /** How many rows a statement that writes has affected. */
  readonly count: number;
}

const clientOf = (connection: Connection) => (connection as AbstractSqlConnection).getClient<unknown>();

const timedOut = (detail: string) => new JsonApiError('statement-timeout', { detail });

/** Counts a statement's bytes as they come in, and stops it before they are too many to hold. */
function meter(session: Session, stop: (reason: JsonApiError) => void): (bytes: number) => void {
  let received = 0;
  return (bytes) => {
    try {
      session.caller.budget.assertReadable((received += bytes));
      session.spend(bytes * WEIGHT.character);
    } catch (error) {
      stop(error as JsonApiError);
    }
  };
}

export class Executor {
  private readonly pools: PoolWatch;
  private readonly prepared: PreparedNames;
  /** The pool behind each of Kysely's clients. */
  private readonly opened = new WeakMap<object, Promise<Pool | undefined>>();
  readonly replicas: Replicas;

  constructor(
    private readonly orm: MikroORM,
    private readonly settings: Settings,
    private readonly tracer: Tracer,
  ) {
    this.pools = new PoolWatch(settings.limits.connectionMs);
    this.prepared = new PreparedNames(settings.options.preparedStatements ?? true);
    this.replicas = new Replicas(orm, (replica) => this.answers(replica));
  }

  /** Runs a statement, in the session's transaction if it has one. */
  async run(session: Session, sql: Sql): Promise<Result> {
    for (let tries = 0; ; tries++) {
      const { connection, caller } = session;
      try {
        return await this.logged(session, sql);
      } catch (error) {
        const other = await this.replicas.standIn(caller.cancellation, connection, error);
        if (!other) throw error;
        // Replicas that come and go must not keep a read going round.
        session.connection =
          tries < this.orm.config.get('replicas', []).length
            ? other
            : this.replicas.keepToPrimary(caller.cancellation);
      }
    }
  }

  private async logged(session: Session, sql: Sql): Promise<Result> {
    const { em, connection } = session;
    const text = this.orm.config.get('onQuery')(sql.text, sql.values);
    const started = Date.now();
    const log = (outcome: object) =>
      logQuery(connection, text, {
        params: sql.values,
        took: Date.now() - started,
        ...em.getLoggerContext({ disableContextResolution: true }),
        ...outcome,
      });
    try {
      const result = await this.send(session, { ...sql, text }, (await this.open(connection))?.options.types);
      log({ results: result.rows.length, affected: result.count });
      return result;
    } catch (error) {
      log({ level: 'error' });
      throw asConnectionError(error);
    }
  }

  /** Asks the catalogue. The answer is kept for many requests, so it is no statement of this one's to log or trace. */
  inspect(session: Session, sql: Sql): Promise<Result> {
    return this.send(session, sql, undefined, true).catch((error) =>
      Promise.reject(asConnectionError(error)),
    );
  }

  /** Connects if need be, and starts to watch the connection's pool. */
  async open(connection: Connection): Promise<Pool | undefined> {
    await connection.ensureConnection();
    return getOrCreate(this.opened, clientOf(connection), async () => {
      // There is no pool to watch where the host passed a Kysely instance or dialect of its own.
      const pool = (await connection.getNativeClient().catch(() => undefined)) as Pool | undefined;
      if (pool) this.pools.add(pool);
      return pool;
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

  /** Whether a server gives a connection and an answer in the time that a connection may take. */
  private async answers(connection: Connection): Promise<boolean> {
    const [values, cancellation] = [[], new Cancellation()];
    const ask = (on: DatabaseConnection) =>
      this.watched(
        { text: 'select', values },
        cancellation,
        () => execute(on, { text: 'select', rowMode: 'array' }, values),
        true,
      );
    const asking = this.open(connection).then(() => onConnection(clientOf(connection), ask));
    return cancellation.within(this.settings.limits.connectionMs, performance.now(), asking).then(
      () => true,
      () => false,
    );
  }

  private send(
    session: Session,
    sql: Sql,
    parsers: CustomTypesConfig | undefined,
    isQuiet = false,
  ): Promise<Result> {
    const {
      em,
      connection,
      caller: { cancellation },
    } = session;
    const types = parsers && exactParsers(parsers, (bytes) => session.spend(bytes));
    const query = async (on: DatabaseConnection, name?: string) => {
      const run = () => execute<Cells>(on, { name, text: sql.text, rowMode: 'array', types }, sql.values);
      const { rows, numAffectedRows = 0 } = await this.watched(sql, cancellation, run, isQuiet, session);
      return { rows, count: Number(numAffectedRows) };
    };
    // A named statement can fail for its name alone, which a transaction would not survive.
    const within = (transaction: KyselyTransaction) =>
      onConnection(transaction, async (on) => {
        if (sql.isLarge) await execute(on, { text: 'set local jit = off', rowMode: 'array' }, []);
        return query(on);
      });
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

    return this.connecting((connected) => {
      // Session settings, as for row-level security, make MikroORM open a transaction around the statement.
      const send = async (own?: KyselyTransaction): Promise<Result> => {
        if (!own && sql.isLarge) return connection.transactional(send);
        if (!own) return onConnection(clientOf(connection), (on) => (connected(), alone(on)));
        await this.watch(own, cancellation);
        connected();
        return within(own);
      };
      return withSession(em, connection, send);
    }).catch((error) => Promise.reject(asReadError(error)));
  }

  private async watched<R>(
    { text, values }: Sql,
    cancellation: Cancellation | undefined,
    run: () => Promise<R>,
    isQuiet = false,
    payer?: Session,
  ): Promise<R> {
    const { limits, options } = this.settings;
    cancellation?.throwIfCancelled();
    let stopping: Promise<JsonApiError> | undefined;
    const stop = (reason: JsonApiError) => {
      stopping ??= this.pools.interrupt(values).then(() => reason);
    };
    const timer = setTimeout(
      () => stop(timedOut(`A statement ran for more than ${limits.statementMs} ms and was cancelled.`)),
      limits.statementMs,
    );
    if (payer) this.pools.meters.set(values, meter(payer, stop));
    const stopListening = cancellation?.listen(stop);
    const started = performance.now();
    try {
      const result = await (isQuiet
        ? run()
        : this.tracer.span('statement', run, { 'db.system.name': 'postgresql', 'db.query.text': text }));
      if (!stopping) return result;
    } catch (error) {
      // `pg` stops waiting at its `query_timeout`, but leaves the statement running.
      if (isDriverTimeout(error)) stop(timedOut('The driver stopped waiting for a statement.'));
      if (!stopping) throw error;
    } finally {
      clearTimeout(timer);
      this.pools.meters.delete(values);
      stopListening?.();
      if (options.debug && !isQuiet) logger.debug(`${text} [${(performance.now() - started).toFixed(1)} ms]`);
    }
    throw await stopping;
  }
}
