// Every member of Kysely that the library uses and that is marked as internal, or used in a way that it does not promise.
// `internals.spec.ts` fails if one changes.
import type { CompiledQuery, ControlledTransaction, DatabaseConnection, Kysely } from 'kysely';
import type { QueryArrayConfig } from 'pg';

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

/** Kysely has no option for a statement's name, its rows as arrays or its parsers, but hands `sql` to `pg` as it is. */
export function execute<Row>(
  connection: DatabaseConnection,
  config: QueryArrayConfig,
  values: readonly unknown[],
) {
  return connection.executeQuery<Row>({
    sql: config,
    parameters: values,
    queryId: QUERY_ID,
  } as unknown as CompiledQuery);
}

/** Has every statement on a connection go through `around`, until the function that this gives is called. A plugin would miss `commit`. */
export function intercept(
  connection: DatabaseConnection,
  around: (original: Execute) => Execute,
): () => void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is called on `connection`, and put back.
  const original = connection.executeQuery;
  const replacement = (connection.executeQuery = around(original.bind(connection)));
  return () => {
    if (connection.executeQuery === replacement) connection.executeQuery = original;
  };
}
