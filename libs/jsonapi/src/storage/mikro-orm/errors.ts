// What the database refuses, as errors for a client. No SQL, constraint name or stored value gets out.
import { isNativeError } from 'node:util/types';
import { DriverException, type EntityMetadata, OptimisticLockError, ValidationError } from '@mikro-orm/core';
import { isRecord } from '../../../../protocol/src/index.js';
import { at, JsonApiError } from '../../errors/json-api-error.js';
import { pathOf } from '../../graph/mikro-orm/read-models.js';
import type { Context } from '../../request/context.js';
import { columnsOf, type Mapping } from './mapping.js';
import { askedBy, invalidQuery } from './read/blame.js';

/** What `pg` puts on an error, and MikroORM copies. */
interface Refusal extends Error {
  readonly code?: string;
  readonly severity?: string;
  readonly detail?: string;

  readonly table?: string;
  readonly column?: string;
  readonly constraint?: string;
  readonly errors?: readonly Refusal[];
}

const RETRY = { 'Retry-After': '1' };
/** Lost connections, a server that stops or starts, no free connection, and a primary that became a replica. */
const UNAVAILABLE_CODE =
  /^(08|53|57P0[1-5]|25006$|25P03$|E(CONN|PIPE|TIMEDOUT|HOST|NET|NOTFOUND|NOENT|AI_AGAIN))/;
const UNAVAILABLE_TEXT =
  /^(Connection terminated|Client (has encountered|was closed)|timeout (exceeded when|expired)|Query read timeout|Cannot use a pool|driver has already been destroyed)/;

export function unavailable(detail: string, cause?: unknown): JsonApiError {
  return new JsonApiError('database-unavailable', { detail, headers: RETRY, cause });
}

/** A commit that got no answer may have happened all the same. */
export const inDoubt = (cause: unknown): JsonApiError =>
  unavailable('The database did not confirm the commit. The write may or may not be stored.', cause);

/** Whether PostgreSQL has refused a statement and goes on, as opposed to having ended the session or said nothing. */
export const isRefusal = (error: unknown): boolean =>
  isRecord(error) && error.severity !== undefined && !/^(08|57P)/.test(String(error.code));

/** For an error that is known to come from the driver: a 503 if the database is out of reach. */
export function asConnectionError(error: unknown): unknown {
  // Under Jest, an error of Node's own is no instance of `Error`.
  if (!isNativeError(error)) return error;
  const { code = '', message, errors } = error as Refusal;
  const isLost = UNAVAILABLE_CODE.test(errors?.[0]?.code ?? code) || UNAVAILABLE_TEXT.test(message);
  return isLost ? unavailable('The database cannot be reached. Try again.', error) : error;
}

export const isDriverTimeout = (error: unknown): boolean =>
  isRecord(error) && error.message === 'Query read timeout';

/** Outside a transaction, a conflict means that a replica or a migration has cut a read short. */
export function asReadError(error: unknown): unknown {
  const { code } = error as Refusal;
  return code === '40001' || code === '40P01'
    ? unavailable('The database broke off a read. Try again.', error)
    : error;
}

/** A 503 for a query of the host's, as in a guard, that found the database out of reach. */
export function explainOutage(error: unknown): unknown {
  return error instanceof DriverException ? asConnectionError(error) : error;
}

/** Under row-level security the error has no detail, and only the constraint's name tells. */
function columnsIn({ column, constraint, table, detail = '' }: Refusal, meta: EntityMetadata): string[] {
  const listed = /^[^(]*\((.*?)\)=\(/s.exec(detail)?.[1] ?? '';
  const declared =
    constraint === `${table}_pkey`
      ? meta.primaryKeys
      : [meta.uniques.find(({ name }) => name === constraint)?.properties ?? []].flat();
  const props = meta.props.filter(
    ({ name, unique }) => constraint !== undefined && (unique === constraint || declared.includes(name)),
  );
  return column === undefined
    ? (listed.match(/[^\s",():]+/g) ?? props.flatMap(({ fieldNames }) => fieldNames))
    : [column];
}

/** PostgreSQL names no column for a check. These are the words of its expression, if the ORM knows that. */
function wordsOfCheck({ constraint }: Refusal, meta: EntityMetadata): string[] {
  const { expression } = [...meta.checks, ...meta.root.checks].find(({ name }) => name === constraint) ?? {};
  return typeof expression === 'string'
    ? (expression.replace(/'[^']*'/g, '').match(/[\p{L}\d_$]+/gu) ?? [])
    : [];
}

/** The place in the client's body of the field that was refused, or of the whole resource. */
function pointerFor(refusal: Refusal, mapping: Mapping, { resource, changes }: Context) {
  const model = resource?.model;
  if (!changes || model?.orm === undefined) return changes?.pointerTo(undefined);
  const meta = mapping.metaOf(model);
  const named = refusal.code === '23514' ? wordsOfCheck(refusal, meta) : columnsIn(refusal, meta);
  const isNamed = (name: string) =>
    named.length > 0
      ? named.includes(name)
      : `_${refusal.constraint?.replace(`${refusal.table}_`, '')}`.includes(`_${name}_`);
  // The error of a partitioned table names the partition, which no entity maps.
  const isOwnTable = ({ tableName }: EntityMetadata) =>
    tableName === refusal.table || !mapping.hasTable(refusal.table);
  const fields = meta.props
    .filter((prop) => prop.fieldNames && prop.persist !== false)
    .filter((prop) => columnsOf(meta, prop).some(({ table, name }) => isOwnTable(table) && isNamed(name)))
    .flatMap((prop) => pathOf(meta, prop)?.[0] ?? []);
  return changes.pointerTo(fields.find((field) => changes.values.has(field)) ?? fields[0]);
}

function explainRefusal(refusal: Refusal, mapping: Mapping, context: Context): unknown {
  const { code = '', detail = '' } = refusal;
  const place = () => ({ cause: refusal, ...at(pointerFor(refusal, mapping, context)) });
  if (code === '23505' || code === '23P01')
    return new JsonApiError('already-taken', { detail: 'Another resource has this value.', ...place() });
  if (code === '23503' || code === '23001') {
    return context.operation === 'delete' || /referenced/.test(detail)
      ? new JsonApiError('still-referenced', {
          detail: 'Other resources still point to this one.',
          cause: refusal,
        })
      : new JsonApiError('related-not-found', { detail: 'A related resource does not exist.', ...place() });
  }
  if (code === '23502')
    return new JsonApiError('required-field', { detail: 'A value is required.', ...place() });
  if (code === '55P03' && !context.isWrite)
    return unavailable('A table was locked for too long. Try again.', refusal);
  if (code === '40001' || code === '40P01' || code === '55P03') {
    const again = 'Another request changed the same data at the same time. Nothing was written. Try again.';
    return new JsonApiError('write-conflict', { detail: again, headers: RETRY, cause: refusal });
  }
  if (code === '57014')
    return new JsonApiError('statement-timeout', {
      detail: 'The database cancelled a statement.',
      cause: refusal,
    });
  if (code === '42501' && /row-level security/.test(refusal.message))
    return new JsonApiError('result-hidden', { detail: 'You may not write this row.', cause: refusal });
  if (code === '42501' && context.isWrite)
    return new JsonApiError('write-refused', { detail: 'You have no right to this write.', cause: refusal });
  if (!/^(22|23|44|54)/.test(code)) return asConnectionError(refusal);
  if (!context.isWrite) return askedBy(context).length > 0 ? invalidQuery(refusal) : refusal;
  return new JsonApiError('invalid-value', {
    detail: `The database does not take this ${context.changes ? 'value' : 'change'}.`,
    ...place(),
  });
}

/** A `JsonApiError` for an error of MikroORM or PostgreSQL that has a meaning for the client; else the error itself. */
export function explain(error: unknown, mapping: Mapping, context: Context): unknown {
  if (error instanceof OptimisticLockError)
    return new JsonApiError('stale-version', {
      detail: 'The resource has changed. Read it again.',
      cause: error,
    });
  if (error instanceof ValidationError) {
    const [, field] = /^Value for \w+\.(\w+)\S* is required/.exec(error.message) ?? [];
    if (field === undefined || !context.changes?.sent?.resource.fieldsByProperty.has(field)) return error;
    return new JsonApiError('required-field', {
      detail: 'A value is required.',
      ...at(context.changes.pointerTo(field)),
    });
  }
  if (!(error instanceof Error) || error instanceof JsonApiError) return error;
  // MikroORM wraps whatever a statement throws, also the errors that stop one.
  const { errors, headers } = error as Partial<JsonApiError>;
  if (error instanceof DriverException && headers && errors)
    return new JsonApiError(errors as never, { headers });
  const isFromDatabase = error instanceof DriverException || (error as Refusal).severity !== undefined;
  return isFromDatabase ? explainRefusal(error, mapping, context) : error;
}
