import { HttpException } from '@nestjs/common';
import { isList, isRecord } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import type { JsonApiOptions } from '../options.js';
import { explainOutage } from '../storage/mikro-orm/errors.js';

/** A `ValidationPipe` lists several messages, and each becomes an error. */
function fromHttpException(exception: HttpException): JsonApiError {
  const [status, response] = [exception.getStatus(), exception.getResponse()];
  const { message = exception.message, code } = isRecord(response)
    ? response
    : { message: response, code: undefined };
  const details = (isList(message) ? message : [message]).filter((detail) => typeof detail === 'string');
  const errors = (details.length > 0 ? details : [exception.message]).map((detail) => ({
    status,
    detail,
    ...(typeof code === 'string' && { code }),
  }));
  return new JsonApiError(errors, { cause: exception });
}

/** The `JsonApiError` that an exception of the host's stands for, or the exception itself. */
export function translateError(error: unknown, mapException: JsonApiOptions['mapException']): unknown {
  if (error instanceof JsonApiError) return error;
  try {
    const mapped = mapException?.(error);
    if (mapped) return mapped;
  } catch (failure) {
    return new AggregateError([error, failure], 'mapException() threw.');
  }
  const isAnswer = error instanceof HttpException && error.getStatus() >= 400 && error.getStatus() < 600;
  return isAnswer ? fromHttpException(error) : explainOutage(error);
}
