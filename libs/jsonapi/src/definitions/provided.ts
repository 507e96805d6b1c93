import type { Class, MaybePromise } from '../../../protocol/src/index.js';
import type { OperationContext } from '../request/operation-context.js';

/** A provider of the host's. It may be request-scoped, so it is asked for with a context. */
export interface Provided<T> {
  readonly class: Class;
  /** The instance, or for a request-scoped provider an object with its methods only. */
  readonly sample: T;
  get(context: OperationContext): MaybePromise<T>;
}

export function fixed<T extends object>(instance: T): Provided<T> {
  return { class: instance.constructor as Class, sample: instance, get: () => instance };
}
