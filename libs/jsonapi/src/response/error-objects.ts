import { randomUUID } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import { kebabCase } from 'change-case';
import type { ErrorObject } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { isAborted } from '../request/cancellation.js';
import { logError } from '../support/log.js';

function completed({ status, code, title, detail, ...rest }: ErrorObject): ErrorObject {
  const standard = STATUS_CODES[Number(status)] ?? 'Error';
  return {
    status,
    code: code ?? kebabCase(standard),
    title: title ?? standard,
    detail: detail ?? title ?? standard,
    ...rest,
  };
}

/** What the client is told of an error. A fault of the server's is logged under the id that the client gets. */
export function reportError(thrown: unknown, stackTraces: boolean) {
  const isExpected = thrown instanceof JsonApiError;
  const error = isExpected
    ? thrown
    : new JsonApiError('internal-error', { detail: 'Something went wrong. The log has it under this id.' });
  let errors = error.errors.map(completed);
  if (error.status >= 500 && !isAborted(error)) {
    const id = errors[0]?.id ?? randomUUID();
    const cause = isExpected ? (thrown.cause ?? thrown) : thrown;
    logError(`Answered ${error.status} with the error id ${id}.`, cause);
    const stack = stackTraces && cause instanceof Error ? { meta: { stack: cause.stack?.split('\n') } } : {};
    errors = errors.map((one) => ({ id, ...stack, ...one }));
  }
  return { status: error.status, headers: error.headers, errors };
}
