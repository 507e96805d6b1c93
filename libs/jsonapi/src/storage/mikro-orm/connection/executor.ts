// Runs statements on MikroORM's connections: in the transaction in force, or on a replica.
import type { Connection, MikroORM } from '@mikro-orm/core';
import type { AbstractSqlConnection } from '@mikro-orm/postgresql';
import type { DatabaseConnection } from 'kysely';
import type { CustomTypesConfig, Pool } from 'pg';
import { getOrCreate, type MaybePromise, present } from '../../../../../protocol/src/index.js';
import { logQuery, withSession } from '../../../graph/mikro-orm/internals.js';
import { WEIGHT } from '../../../request/budget.js';
import { Cancellation } from '../../../request/cancellation.js';
import type { Caller } from '../../../request/transaction.js';
import type { Settings } from '../../../settings.js';
import { Slot } from '../../../support/slot.js';
import type { Tracer } from '../../../support/tracer.js';
import { asConnectionError, asReadError } from '../errors.js';
import type { Session } from '../session.js';
import type { Sql } from '../sql/statement.js';
import type { Result } from './flight.js';
import {
  connectionOf,
  execute,
  type KyselyTransaction,
  onConnection,
  startTransaction,
} from './kysely-internals.js';
import { Limiter } from './limiter.js';
import { exactParsers } from './parsers.js';
import { valueWriterOf } from './pg-internals.js';
import { PreparedNames } from './prepared.js';
import { Replicas } from './replicas.js';
import { sendAll } from './send.js';
import { TransactionWatch } from './transaction-watch.js';

const clientOf = (connection: Connection) => (connection as AbstractSqlConnection).getClient<unknown>();

/** What the pool behind a connection offers. There is none where the host passed a Kysely instance or dialect of its own. */
interface Driver {
  readonly parsers?: CustomTypesConfig;
  readonly toText?: (value: unknown) => unknown;
}

/** Some statements on their way. A result is added as soon as it is there, so it is known which of them has failed. */
interface Errand {
  readonly session: Session;
  readonly statements: readonly Sql[];
  readonly results: Result[];
  readonly isQuiet?: boolean;
}

interface Waiting {
  readonly sql: Sql;
  readonly resolve: (result: Result) => void;
  readonly reject: (error: unknown) => void;
}

/** Counts a statement's bytes as they come in, and throws before they are too many to hold. */
function meterFor(session: Session): (bytes: number) => void {
  let received = 0;
  return (bytes) => {
    session.caller.budget.assertReadable((received += bytes));
    session.spend(bytes * WEIGHT.character);
  };
}

export class Executor {
  readonly limiter: Limiter;
  readonly replicas: Replicas;
  private readonly prepared: PreparedNames;
  private readonly opening = new WeakMap<object, Promise<Driver>>();
  /** By Kysely's client, which a connection makes anew each time that it is opened. */
  private readonly drivers = new WeakMap<object, Driver>();
  private readonly waiting = new Slot<Caller, Waiting[]>();

  constructor(
    private readonly orm: MikroORM,
    private readonly settings: Settings,
    tracer: Tracer,
  ) {
    this.limiter = new Limiter(settings, tracer);
    this.prepared = new PreparedNames(settings.options.preparedStatements ?? true);
    this.replicas = new Replicas(orm, (replica) => this.answers(replica));
  }

  /** Runs a statement, in the session's transaction if it has one. */
  run(session: Session, sql: Sql): Promise<Result> {
    return session.caller.readsTogether ? this.runWithOthers(session, sql) : this.runAll(session, [sql]);
  }

  /** Asks the catalogue. The answer is kept for many requests, so it is no statement of this one's to log or trace. */
  async inspect(session: Session, sql: Sql): Promise<Result> {
    const errand: Errand = { session, statements: [sql], results: [], isQuiet: true };
    await this.send(errand, await this.open(session.connection)).catch((error) =>
      Promise.reject(asConnectionError(error)),
    );
    return present(errand.results[0]);
  }

  /** Connects if need be, and starts to watch the connection's pool. */
  open(connection: Connection): MaybePromise<Driver> {
    return this.drivers.get(clientOf(connection)) ?? this.connect(connection);
  }

  /** Begins a transaction whose `begin` goes with its first statement, or never. */
  async beginLazily(connection: Connection, cancellation: Cancellation) {
    let watch: TransactionWatch | undefined;
    const onBegin = (text: string) => logQuery(connection, text, {});
    const level = this.settings.options.isolationLevel;
    const transaction = await startTransaction(clientOf(connection), level, (on) => {
      watch = new TransactionWatch(on, cancellation, this.limiter, false, onBegin);
    });
    return { transaction, watch: present(watch) };
  }

  /** Puts what others send in a transaction under the same limits. */
  async watch(transaction: KyselyTransaction, cancellation: Cancellation): Promise<TransactionWatch> {
    return new TransactionWatch(await connectionOf(transaction), cancellation, this.limiter);
  }

  private async connect(connection: Connection): Promise<Driver> {
    await connection.ensureConnection();
    const client = clientOf(connection);
    return getOrCreate(this.opening, client, async () => {
      const pool = (await connection.getNativeClient().catch(() => undefined)) as Pool | undefined;
      if (pool) this.limiter.pools.add(pool);
      const driver = { parsers: pool?.options.types, toText: pool && valueWriterOf(pool) };
      this.drivers.set(client, driver);
      return driver;
    });
  }

  /** Waits until the caller can do nothing more without an answer, and then sends all that it has asked for. */
  private runWithOthers(session: Session, sql: Sql): Promise<Result> {
    const send = async (all: readonly Waiting[]) => {
      const results: Result[] = [];
      const statements = all.map((one) => one.sql);
      await this.runAll(session, statements, results).catch((error) => {
        const [failed, ...unsent] = all.slice(Math.min(results.length, all.length - 1));
        failed?.reject(error);
        if (unsent.length > 0) void send(unsent);
      });
      for (const [index, result] of results.entries()) all[index]?.resolve(result);
    };
    return new Promise((resolve, reject) => {
      const all = getOrCreate(this.waiting, session.caller, () => []);
      if (all.push({ sql, resolve, reject }) === 1) process.nextTick(() => void send(all.splice(0)));
    });
  }

  /** Sends statements together, and gives the first result. Each is added to `results` as it comes. */
  async runAll(session: Session, given: readonly Sql[], results: Result[] = []): Promise<Result> {
    const { config } = this.orm;
    const statements = given.map((sql) => ({ ...sql, text: config.get('onQuery')(sql.text, sql.values) }));
    const errand = { session, statements, results };
    for (let tries = 0; ; tries++) {
      const { connection, caller } = session;
      const started = Date.now();
      try {
        const driver = this.open(connection);
        await this.send(errand, driver instanceof Promise ? await driver : driver);
        this.log(errand, started);
        return present(results[0]);
      } catch (thrown) {
        this.log(errand, started);
        const error = asConnectionError(thrown);
        const other = await this.replicas.standIn(caller.cancellation, connection, error);
        if (!other) throw error;
        results.length = 0;
        // Replicas that come and go must not keep a read going round.
        session.connection =
          tries < config.get('replicas', []).length
            ? other
            : this.replicas.keepToPrimary(caller.cancellation);
      }
    }
  }

  private log({ session: { em, connection }, statements, results }: Errand, started: number): void {
    for (const [index, { text, values }] of statements.slice(0, results.length + 1).entries()) {
      const result = results[index];
      logQuery(connection, text, {
        params: values,
        took: Date.now() - started,
        ...em.getLoggerContext({ disableContextResolution: true }),
        ...(result ? { results: result.rows.length, affected: result.count } : { level: 'error' }),
      });
    }
  }

  /** Whether a server gives a connection and an answer in the time that a connection may take. */
  private async answers(connection: Connection): Promise<boolean> {
    const [sql, cancellation] = [{ text: 'select', values: [] }, new Cancellation()];
    const ask = (on: DatabaseConnection) =>
      this.limiter.run([sql], { cancellation, isQuiet: true }, () => execute(on, sql.text, sql.values));
    const asking = this.connect(connection).then(() => onConnection(clientOf(connection), ask));
    return cancellation.within(this.settings.limits.connectionMs, performance.now(), asking).then(
      () => true,
      () => false,
    );
  }

  /** Finds a connection for the statements. */
  private send(errand: Errand, driver: Driver): Promise<void> {
    const { em, connection, caller } = errand.session;
    const within = (transaction: KyselyTransaction) =>
      onConnection(transaction, (on) => this.sendOn(on, errand, driver, true));
    const open = em.getTransactionContext<KyselyTransaction>();
    if (open) return within(open);

    return this.limiter
      .connecting((connected) => {
        const inOwn = async (own: KyselyTransaction) => {
          await this.watch(own, caller.cancellation);
          connected();
          return within(own);
        };
        const alone = () =>
          errand.statements.some(({ isLarge }) => isLarge)
            ? connection.transactional(inOwn)
            : onConnection(
                clientOf(connection),
                (on) => (connected(), this.sendOn(on, errand, driver, false)),
              );
        // Session settings, as for row-level security, make MikroORM open a transaction around the statement.
        return em.getSessionContext()
          ? withSession(em, connection, (own?: KyselyTransaction) => (own ? inOwn(own) : alone()))
          : alone();
      })
      .catch((error) => Promise.reject(asReadError(error)));
  }

  private async sendOn(
    on: DatabaseConnection,
    errand: Errand,
    driver: Driver,
    isOpen: boolean,
  ): Promise<void> {
    const { session, statements, results, isQuiet } = errand;
    const { cancellation } = session.caller;
    cancellation.throwIfCancelled();
    const watch = TransactionWatch.on(on);
    const prelude = () => [
      ...(watch?.takeWaiting() ?? []),
      ...(statements.some(({ isLarge }) => isLarge) ? ['set local jit = off'] : []),
    ];
    const manifest = {
      prelude,
      statements,
      names: statements.map((sql) => this.prepared.nameFor(sql)),
      isInTransaction: isOpen,
      parsers: driver.parsers && exactParsers(driver.parsers, (bytes) => session.spend(bytes)),
    };
    await this.limiter.run(statements, { cancellation, isQuiet, meter: meterFor(session) }, (next) =>
      sendAll(on, this.prepared, {
        ...manifest,
        toText: driver.toText,
        onResult: (result) => (results.push(result), next()),
      }),
    );
  }
}
