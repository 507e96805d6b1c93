// What the interceptor leaves for the handler of a request that it serves.
import type { JsonApiContext } from '../context/json-api-context.js';
import type { ResourceType } from '../graph/resource-type.js';

export interface RequestState {
  /** For a hand-written handler. */
  readonly context?: JsonApiContext;
  /** The resource whose id is the route's `:id`. */
  readonly owner?: ResourceType;
  /** For a generated one: the call to the service in force. */
  readonly service?: () => Promise<unknown>;
}

export const requestStates = new WeakMap<object, RequestState>();
