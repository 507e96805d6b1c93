import { Logger } from '@nestjs/common';

export const logger = new Logger('JsonApi');

export function logError(message: string, error: unknown): void {
  const stackOf = (one: unknown) => (one instanceof Error ? (one.stack ?? one.message) : String(one));
  const all = error instanceof AggregateError ? [error, ...(error.errors as unknown[])] : [error];
  logger.error(message, all.map(stackOf).join('\n'));
}
