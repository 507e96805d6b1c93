// What the interceptor leaves for a hand-written handler.
import type { ResourceType } from '../graph/resource-type.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { Slot } from '../support/slot.js';

export interface RequestState {
  readonly context?: JsonApiContext;
  /** The resource whose id is the route's `:id`. */
  readonly owner?: ResourceType;
}

export const requestStates = new Slot<object, RequestState>();
