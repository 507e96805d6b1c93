// Every member of Kysely that the library uses and that is marked as internal, or used in a way that it does not promise.
// `internals.spec.ts` fails if one changes.
import type {
  CompiledQuery,
  ControlledTransaction,
  DatabaseConnection,
  IsolationLevel,
  Kysely,
} from 'kysely';
import type { QueryArrayConfig } from 'pg';
import type { Submitted } from './pg-internals.js';

export type KyselyTransaction = ControlledTransaction<unknown>;
export type Execute = DatabaseConnection['executeQuery'];

const QUERY_ID = Object.freeze({ queryId: 'jsonapi' });

/** Lends the connection of a transaction, or one from the pool. The public `connection()` lends only another builder. */
export function onConnection<R>(
  client: Kysely<unknown>,
  work: (connection: DatabaseConnection) => Promise<R>,
): Promise<R> {
  return client.getExecutor().provideConnection(work);
}

/** A transaction and its savepoints are different objects with one connection. */
export const connectionOf = (transaction: unknown): Promise<DatabaseConnection> =>
  onConnection(transaction as KyselyTransaction, (connection) => Promise.resolve(connection));

/** Kysely has no option for several statements at once, rows as arrays or parsers, but hands `sql` to `pg` as it is. */
export function execute<Row>(
  connection: DatabaseConnection,
  config: QueryArrayConfig | Submitted | string,
  values: readonly unknown[],
) {
  return connection.executeQuery<Row>({
    sql: config,
    parameters: values,
    queryId: QUERY_ID,
  } as unknown as CompiledQuery);
}

/**
 * Has every statement on a connection go through `around`, and a stream wait for `beforeStream`, until the function
 * that this gives is called. A plugin would miss `begin` and `commit`.
 */
export function intercept(
  connection: DatabaseConnection,
  around: (original: Execute) => Execute,
  beforeStream: () => Promise<void>,
): () => void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- They are called on `connection`, and put back.
  const { executeQuery, streamQuery } = connection;
  const replacement = (connection.executeQuery = around(executeQuery.bind(connection)));
  const stream: typeof streamQuery = (...parameters) =>
    streamAfter(beforeStream, streamQuery.bind(connection, ...parameters) as never);
  connection.streamQuery = stream;
  return () => {
    if (connection.executeQuery !== replacement) return;
    connection.executeQuery = executeQuery;
    connection.streamQuery = streamQuery;
  };
}

async function* streamAfter<T>(before: () => Promise<void>, stream: () => AsyncIterable<T>) {
  await before();
  yield* stream();
}

/**
 * Starts a transaction, and shows its connection to `see` before `begin` is sent. The public way to a connection
 * of one's own, `connection()`, would lend it only for the length of a callback.
 */
export function startTransaction(
  client: Kysely<unknown>,
  level: IsolationLevel | undefined,
  see: (connection: DatabaseConnection) => void,
): Promise<KyselyTransaction> {
  const executor = client.getExecutor();
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is called on `executor`, and put back.
  const { provideConnection } = executor;
  const provide = provideConnection.bind(executor);
  const showing: typeof provide = (work, options) =>
    provide((connection) => (see(connection), work(connection)), options);
  executor.provideConnection = showing;
  try {
    const builder = client.startTransaction();
    return (level ? builder.setIsolationLevel(level) : builder).execute();
  } finally {
    executor.provideConnection = provideConnection;
  }
}
