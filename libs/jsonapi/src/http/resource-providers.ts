// What `@InjectService` and its kin inject. Each looks its target up when it is called, so no cycle can form.
import type { FactoryProvider } from '@nestjs/common';
import { readMember } from '../../../protocol/src/index.js';
import { type InjectedKind, tokenFor } from '../definitions/provider.decorators.js';
import { OPERATIONS } from '../graph/endpoints.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf } from '../graph/resource-ref.js';
import { JsonApiRuntime } from './json-api.runtime.js';

const REPOSITORY_METHODS = ['find', 'findMembers', 'save', 'remove', 'link', 'unlink'];

function facade<Name extends string>(
  names: readonly Name[],
  call: (name: Name, parameters: unknown[]) => unknown,
): object {
  return Object.fromEntries(
    names.map((name) => [name, async (...parameters: unknown[]) => await call(name, parameters)]),
  );
}

const invoke = (target: object, name: string, parameters: unknown[]): unknown =>
  Reflect.apply(readMember(target, name) as () => unknown, target, parameters);

const FACADES: Record<InjectedKind, (runtime: JsonApiRuntime, ref: ResourceRef) => object> = {
  service: (runtime, ref) =>
    facade(OPERATIONS, (name, parameters) =>
      runtime.api.services.call(runtime.foundation.graph.get(ref), name, parameters),
    ),
  defaultService: (runtime, ref) =>
    facade(OPERATIONS, (name, parameters) =>
      invoke(runtime.api.services.builtIn(runtime.foundation.graph.get(ref)), name, parameters),
    ),
  defaultRepository: ({ foundation: { graph, repositories } }, ref) =>
    facade(REPOSITORY_METHODS, (name, parameters) =>
      invoke(repositories.builtIn(graph.get(ref).model), name, parameters),
    ),
};

/** A class that only has views stands for the first of them, so it gets providers too. */
export function resourceProviders(refs: readonly ResourceRef[]): FactoryProvider[] {
  return [...new Set([...refs, ...refs.map(classOf)])].flatMap((ref) =>
    Object.entries(FACADES).map(([kind, create]) => ({
      provide: tokenFor(kind as InjectedKind, ref),
      inject: [JsonApiRuntime],
      useFactory: (runtime: JsonApiRuntime) => create(runtime, ref),
    })),
  );
}
