// What `@InjectService` and its kin inject. Each looks its target up when it is called, so no cycle can form.
import type { FactoryProvider } from '@nestjs/common';
import { type InjectedKind, tokenFor } from '../definitions/provider.decorators.js';
import { OPERATIONS } from '../graph/endpoints.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf } from '../graph/resource-ref.js';
import { Repositories } from '../storage/repositories.js';
import { invoke, Services } from './services.js';

const REPOSITORY_METHODS = ['find', 'findMembers', 'save', 'remove', 'link', 'unlink'];

function facade<Name extends string>(
  names: readonly Name[],
  call: (name: Name, parameters: unknown[]) => Promise<unknown>,
): object {
  return Object.fromEntries(
    names.map((name) => [name, async (...parameters: unknown[]) => call(name, parameters)]),
  );
}

const FACADES: Record<
  InjectedKind,
  (ref: ResourceRef, graph: ResourceGraph, services: Services, repositories: Repositories) => object
> = {
  service: (ref, _graph, services) =>
    facade(OPERATIONS, (name, parameters) => services.call(ref, name, parameters)),
  defaultService: (ref, graph, services) =>
    facade(OPERATIONS, (name, parameters) => invoke(services.builtIn(graph.get(ref)), name, parameters)),
  defaultRepository: (ref, graph, _services, repositories) =>
    facade(REPOSITORY_METHODS, (name, parameters) =>
      invoke(repositories.builtIn(graph.get(ref).model), name, parameters),
    ),
};

/** A class that only has views stands for the first of them, so it gets providers too. */
export function resourceProviders(refs: readonly ResourceRef[]): FactoryProvider[] {
  return [...new Set([...refs, ...refs.map(classOf)])].flatMap((ref) =>
    Object.entries(FACADES).map(([kind, create]) => ({
      provide: tokenFor(kind as InjectedKind, ref),
      inject: [ResourceGraph, Services, Repositories],
      useFactory: create.bind(undefined, ref),
    })),
  );
}
