// Puts every statement of a transaction under the limits, whoever sends it: MikroORM, a hook, or the commit.
import type { CompiledQuery, DatabaseConnection, QueryResult } from 'kysely';
import { JsonApiError } from '../../../errors/json-api-error.js';
import type { Cancellation } from '../../../request/cancellation.js';
import { asConnectionError, unavailable } from '../errors.js';
import type { Sql } from '../sql/statement.js';
import { intercept } from './kysely-internals.js';

/** Runs a statement within the time limit, and stops it when `cancellation` says so. */
export type Limiter = <R>(
  sql: Sql,
  cancellation: Cancellation | undefined,
  run: () => Promise<R>,
) => Promise<R>;

/** These settle what has been done, so they run to their end even if the client has left. */
const SETTLES = /^(commit|rollback|release)\b/;

/** A commit that got no answer may have happened all the same. */
function inDoubt(error: unknown): unknown {
  const known = asConnectionError(error);
  return known instanceof JsonApiError
    ? unavailable('The database did not confirm the commit. The write may or may not be stored.', error)
    : error;
}

/**
 * Watches until the transaction ends, or until the function that it gives is called.
 * The library's own statements, whose `sql` is no text, are limited already.
 */
export function watchTransaction(
  connection: DatabaseConnection,
  cancellation: Cancellation,
  limit: Limiter,
): () => void {
  /** The refusal that has aborted the transaction. PostgreSQL would turn a commit into a rollback, with no error. */
  let abortedBy: unknown;

  const stop = intercept(
    connection,
    (original) =>
      async <R>(query: CompiledQuery): Promise<QueryResult<R>> => {
        const { sql: text, parameters: values } = query;
        const run = () => original<R>(query);
        if (text === 'commit' && abortedBy)
          throw new Error('A statement failed and its error was caught, so the transaction cannot commit.', {
            cause: abortedBy,
          });
        try {
          const result = await (typeof text === 'string'
            ? limit({ text, values }, SETTLES.test(text) ? undefined : cancellation, run)
            : run());
          abortedBy = undefined;
          if (text === 'commit' || text === 'rollback') stop();
          return result;
        } catch (error) {
          if (error instanceof Error && 'severity' in error) abortedBy ??= error;
          throw text === 'commit' ? inDoubt(error) : error;
        }
      },
  );
  return stop;
}
