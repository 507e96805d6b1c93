import type { Query } from '../../../protocol/src/index.js';
import type { ResourceType } from '../graph/resource-type.js';
import { Rules, type RuleSettings } from '../planning/rules/rules.js';
import type { DecoratedRules } from '../request/class-validator.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { OperationContext } from '../request/operation-context.js';
import { Reader } from '../storage/reader.js';
import type { Repositories } from '../storage/repositories.js';
import type { Row } from '../storage/repository.js';
import type { Limits } from '../support/limits.js';
import { Slot } from '../support/slot.js';

/** What the services of one app work with. */
export interface Engine extends RuleSettings {
  readonly repositories: Repositories;
  readonly limits: Limits;
  readonly decorated: DecoratedRules;
  readonly logError: (message: string, error: unknown) => void;
}

/** One operation on one resource: its context, its access rules, and what it has loaded under them. */
export class Scope {
  readonly rules: Rules;
  readonly reader: Reader;
  /** The row that a write has locked. */
  locked: Row | undefined;
  /** The link targets that are known to exist for this caller, by entity. */
  readonly targets = new Map<unknown, Row>();
  /** Whether a hook has chosen other link targets than the write asked for. */
  isOverruled = false;
  /** Link targets that were read for many operations at once, by their ids. */
  preloaded: ReadonlyMap<ResourceType, ReadonlyMap<string, Row>> | undefined;

  constructor(
    readonly engine: Engine,
    readonly context: OperationContext,
    readonly resource: ResourceType,
  ) {
    context.store = engine.repositories.storeOf(resource.model);
    this.rules = new Rules(engine, context);
    this.reader = new Reader(engine.repositories, context, engine.limits.resources);
  }

  /** The same operation, with its hooks asked anew and nothing loaded. */
  afresh(): Scope {
    return new Scope(this.engine, this.context, this.resource);
  }

  /** The same operation, as if the client had sent this query. */
  withQuery(query: Query): Scope {
    const { context, engine, resource } = this;
    return new Scope(
      engine,
      new OperationContext({ ...context.call, query }, context.operation, resource, context),
      resource,
    );
  }

  /** Another operation in the same request and transaction. */
  nested(operation: JsonApiContext['operation'], resource: ResourceType): Scope {
    const context = new OperationContext(this.context.call, operation, resource, this.context);
    return new Scope(this.engine, context, resource);
  }
}

const offered = new Slot<JsonApiContext, Scope>();

/** Lets the built-in service for this very operation go on in `scope`, so that nothing is loaded twice. */
export function offer(scope: Scope): OperationContext {
  offered.set(scope.context, scope);
  return scope.context;
}

/** The scope for a service that was called with `given`. */
export function scopeFor(
  engine: Engine,
  given: JsonApiContext,
  operation: JsonApiContext['operation'],
  resource: ResourceType,
): Scope {
  const parent = OperationContext.of(given);
  const own = offered.get(parent);
  if (own?.resource === resource && parent.operation === operation) {
    offered.delete(parent);
    return own;
  }
  // This other call may change the row, so what was read with its lock cannot be used afterwards.
  if (own) own.locked = undefined;
  return new Scope(engine, new OperationContext(parent.call, operation, resource, parent), resource);
}
