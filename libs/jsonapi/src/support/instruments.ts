// Nest's option `instrument`, which `nest new` sets up, may put a proxy around each provider and controller.
// Such a proxy gives a wrapper for each method, with a copy of its metadata.
import type { ExecutionContext } from '@nestjs/common';

const DECLARED = Symbol('jsonapi:handler');

/** Call it before the routes are registered. */
export function markHandler(handler: object): void {
  Reflect.defineMetadata(DECLARED, handler, handler);
}

/** The handler of a request, as its controller declares it. */
export function handlerIn(execution: ExecutionContext): object {
  const handler = execution.getHandler();
  return (Reflect.getOwnMetadata(DECLARED, handler) as object | undefined) ?? handler;
}
