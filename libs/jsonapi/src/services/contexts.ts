import { Injectable } from '@nestjs/common';
import type { OperationName } from '../graph/endpoints.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceRef } from '../graph/resource-options.js';
import type { ResourceType } from '../graph/resource-type.js';
import { proceed } from '../plans/write.js';
import { Context } from '../request/context.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { Repositories } from '../storage/repositories.js';
import { Slot } from '../support/slot.js';

/** Gives a service the context to work in. */
@Injectable()
export class Contexts {
  /** The contexts that the built-in service of their own operation may go on in, and so load nothing twice. */
  private readonly offers = new Slot<Context, true>();

  constructor(
    private readonly graph: ResourceGraph,
    private readonly repositories: Repositories,
  ) {}

  offer(context: Context): void {
    this.offers.set(context, true);
  }

  /** Whether no built-in service has taken up the offer yet. */
  isOffered(context: Context): boolean {
    return !!this.offers.get(context);
  }

  /** `given` itself where it is offered to the built-in service of this very operation, and else a new one in its transaction. */
  for(
    given: JsonApiContext,
    operation: OperationName,
    refs: readonly ResourceRef[],
    isBuiltIn = true,
  ): Context {
    const parent = Context.of(given);
    const isOffered = this.isOffered(parent);
    const served = refs.map((ref) => this.graph.get(ref));
    const own = served.find((one) => one === parent.resource);
    const base = served.find(({ subtypes }) => subtypes.includes(parent.resource as ResourceType));
    // The service of a base type that goes on with a request for a subtype stays with that subtype.
    const goesOn = isBuiltIn && parent.operation === operation && (isOffered || !parent.isWrite);
    const resource = own ?? (base && goesOn ? parent.resource : base) ?? served[0];
    if (!resource) throw new TypeError('A class that extends a built-in service needs @ResourceService().');
    if (isBuiltIn && isOffered && parent.resource === resource && parent.operation === operation) {
      this.offers.delete(parent);
      return parent;
    }
    // This other call may change the row, so what was read with its lock cannot be used afterwards.
    if (isOffered && parent.write) proceed(parent.write, { stored: undefined });
    const budget = parent.budget.lend();
    return new Context({ operation, resource, budget, stores: this.repositories }, parent);
  }
}
