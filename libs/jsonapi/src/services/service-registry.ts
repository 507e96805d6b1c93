import { getOrCreate, readMember } from '../../../protocol/src/index.js';
import type { Provided } from '../definitions/provided.js';
import type { Mistakes } from '../errors/configuration-error.js';
import { covers, Endpoints, type OperationName, OPERATIONS } from '../graph/endpoints.js';
import type { ResourceType } from '../graph/resource-type.js';
import { Changes } from '../request/changes.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { type AnyService, defaultService } from './default-services.js';
import { type Engine, offer, type Scope, scopeFor } from './scope.js';
import { explained } from './writing/store.js';

type Method = (...parameters: unknown[]) => Promise<unknown>;

/** Which service is in force for each operation of each resource. */
export class ServiceRegistry {
  private readonly builtIns = new Map<ResourceType, AnyService>();
  private readonly custom = new Map<ResourceType, Map<OperationName, Provided<object>>>();

  constructor(private readonly engine: Engine) {}

  /** With no `endpoints`, the provider replaces each operation that it has a method for. */
  replace(
    resource: ResourceType,
    provider: Provided<object>,
    endpoints: Endpoints | undefined,
    mistakes: Mistakes,
  ): void {
    const place = provider.class.name;
    const has = (operation: OperationName) => typeof readMember(provider.sample, operation) === 'function';
    const operations = OPERATIONS.filter((operation) =>
      endpoints === undefined ? has(operation) : covers(endpoints, operation),
    );
    if (operations.length === 0)
      mistakes.add(place, 'replaces no operation', 'Implement an interface such as ICreateService');
    const replaced = getOrCreate(this.custom, resource, () => new Map());
    for (const operation of operations) {
      const other = replaced.get(operation)?.class.name;
      if (!has(operation))
        mistakes.add(place, `has no method '${operation}'`, "Add it, or leave it out of 'endpoints'");
      else if (other !== undefined)
        mistakes.add(
          `${other} and ${place}`,
          `both replace '${operation}' of '${resource.type}'`,
          "Narrow one with 'endpoints'",
        );
      else replaced.set(operation, provider);
    }
  }

  builtIn(resource: ResourceType): AnyService {
    return getOrCreate(this.builtIns, resource, () => defaultService(this.engine, resource));
  }

  /** A service of a base type also serves its subtypes, unless they have their own. */
  replacementFor(resource: ResourceType, operation: OperationName): Provided<object> | undefined {
    return (
      this.custom.get(resource)?.get(operation) ??
      (resource.base && this.replacementFor(resource.base, operation))
    );
  }

  /** Calls the service in force with `parameters` and the scope's context. */
  async run(
    scope: Scope,
    operation: OperationName,
    parameters: readonly unknown[],
    served = scope.resource,
  ): Promise<unknown> {
    const context = offer(scope);
    const provider = this.replacementFor(served, operation);
    const service = provider ? await provider.get(context) : this.builtIn(scope.resource);
    const call = () => (readMember(service, operation) as Method).call(service, ...parameters, context);
    if (!provider || !covers(Endpoints.Command, operation)) return call();
    return context.transaction(async () => {
      const result = await explained(scope, call);
      context.modelState.throwIfInvalid((field) => context.changes?.pointerTo(field));
      await explained(scope, async () => context.openTransaction?.flush());
      return result;
    });
  }

  /** The service in force, for code that calls it with a context of its own. */
  call(resource: ResourceType, operation: OperationName, given: readonly unknown[]): Promise<unknown> {
    const parameters = given.slice(0, -1);
    const scope = scopeFor(this.engine, given.at(-1) as JsonApiContext, operation, resource);
    scope.context.changes =
      parameters.find((parameter) => parameter instanceof Changes) ?? scope.context.changes;
    return this.run(scope, operation, parameters);
  }
}
