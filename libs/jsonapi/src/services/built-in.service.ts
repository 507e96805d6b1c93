// What a built-in service works with comes by property, so that a subclass can call a bare `super()`.
// The keys are symbols, so that no member of a subclass can hide one.
import { Inject } from '@nestjs/common';
import { rolesOf } from '../definitions/provider.decorators.js';
import type { OperationName } from '../graph/endpoints.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { Finder } from '../reading/finder.js';
import type { Context } from '../request/context.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { Writer } from '../writing/writer.js';
import { Contexts } from './contexts.js';

export const CONTEXTS = Symbol('contexts');
export const FINDER = Symbol('finder');
export const WRITER = Symbol('writer');
export const SERVED = Symbol('served');

/** Whoever calls a built-in service, the hooks and the access rules hold. */
export abstract class BuiltInService {
  /** @internal */
  @Inject(Contexts) [CONTEXTS]!: Contexts;
  /** @internal */
  @Inject(Finder) [FINDER]!: Finder;
  /** @internal */
  @Inject(Writer) [WRITER]!: Writer;
  /** @internal */
  [SERVED]: readonly ResourceRef[] = rolesOf(this.constructor).flatMap((role) =>
    role.kind === 'service' ? role.ref : [],
  );
}

/** The context for one operation of a built-in service. */
export const contextFor = (
  service: BuiltInService,
  given: JsonApiContext,
  operation: OperationName,
): Context => service[CONTEXTS].for(given, operation, service[SERVED]);
