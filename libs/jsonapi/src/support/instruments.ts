// Nest's option `instrument`, which `nest new` sets up, may put a proxy around each provider and controller.
// Such a proxy gives a wrapper for each method, with a copy of its metadata.
import type { ExecutionContext } from '@nestjs/common';
import { readMember } from '../../../protocol/src/index.js';

const DECLARED = Symbol('jsonapi:handler');

/** A method as the object or its class has it, so that it can be compared with another. */
export function declaredMethod(object: object, name: string): unknown {
  for (let holder: object | null = object; holder; holder = Reflect.getPrototypeOf(holder)) {
    const found = Reflect.getOwnPropertyDescriptor(holder, name);
    if (found && 'value' in found) return found.value;
    if (found) break;
  }
  return readMember(object, name);
}

/** Call it before the routes are registered. */
export function markHandler(handler: object): void {
  Reflect.defineMetadata(DECLARED, handler, handler);
}

/** The handler of a request, as its controller declares it. */
export function handlerIn(execution: ExecutionContext): object {
  const handler = execution.getHandler();
  return (Reflect.getOwnMetadata(DECLARED, handler) as object | undefined) ?? handler;
}
