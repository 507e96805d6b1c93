import { Injectable } from '@nestjs/common';
import { type ContextId, ContextIdFactory, ModulesContainer } from '@nestjs/core';
import { type Class, getOrCreate, isSubclass, type MaybePromise } from '../../../protocol/src/index.js';
import { MAKE_IT_A_RESOURCE, Mistakes } from '../errors/configuration-error.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf, isView } from '../graph/resource-ref.js';
import type { Context } from '../request/context.js';
import { moduleRefOf, type NestModule, providersIn } from '../support/nest-internals.js';
import { type Role, rolesOf } from './provider.decorators.js';
import { ResourceDefinition } from './resource-definition.js';
import { warnOfUnlisted } from './warnings.js';

/** A provider of the host's. It may be request-scoped, so it is asked for with a context. */
export interface Provided<T> {
  readonly class: Class;
  /** The instance, or for a request-scoped provider an object with its methods only. */
  readonly sample: T;
  readonly isScoped?: boolean;
  get(context: Context): MaybePromise<T>;
}

const contextIds = new WeakMap<object, ContextId>();

/** The instance of a provider for one request, shared with the rest of that request. */
export function resolveFor<T>(module: NestModule, token: unknown, request: object): Promise<T> {
  const moduleRef = moduleRefOf(module);
  const contextId = getOrCreate(contextIds, request, () => {
    const id = ContextIdFactory.getByRequest(request);
    moduleRef.registerRequestByContextId(request, id);
    return id;
  });
  return moduleRef.resolve<T>(token as symbol, contextId);
}

function provided(
  module: NestModule,
  token: unknown,
  owner: Class,
  instance: object | undefined,
): Provided<object> {
  if (instance) return { class: instance.constructor as Class, sample: instance, get: () => instance };
  const sample = Object.create(owner.prototype as object) as object;
  return {
    class: owner,
    sample,
    isScoped: true,
    get: ({ request, cancellation }) => resolveFor(module, token, request ?? cancellation),
  };
}

/** Finds the host's providers by their roles. Ask it only once they exist. */
@Injectable()
export class Discovery {
  private found: Map<Class, Provided<object>> | undefined;

  constructor(
    private readonly modules: ModulesContainer,
    private readonly graph: ResourceGraph,
    private readonly mistakes: Mistakes,
  ) {}

  /** In the order of the modules and of their `providers`. */
  withRole<Kind extends Role['kind'], T = object>(kind: Kind) {
    return [...(this.found ??= this.scan())].flatMap(([owner, provider]) =>
      rolesOf(owner).flatMap((role) =>
        role.kind === kind
          ? { ...(role as Extract<Role, { kind: Kind }>), provider: provider as Provided<T> }
          : [],
      ),
    );
  }

  /** The services or the repositories, each with the resource that it serves. */
  serving<Kind extends 'service' | 'repository', T = object>(kind: Kind) {
    return this.withRole<Kind, T>(kind).flatMap((entry) => {
      const { ref, provider } = entry as unknown as { ref: ResourceRef; provider: Provided<T> };
      const resource = this.graph.find(ref);
      if (!resource)
        this.mistakes.add(
          provider.class.name,
          `serves ${classOf(ref).name}, which is not a resource`,
          MAKE_IT_A_RESOURCE,
        );
      return resource ? { ...entry, resource } : [];
    });
  }

  private scan(): Map<Class, Provided<object>> {
    const found = new Map<Class, Provided<object>>();
    for (const { module, token, made, instance } of providersIn(this.modules)) {
      // A stand-in with no role of its own, as from `overrideProvider()`, has that of the class that it replaces.
      const owner = [made, token].find((one) => typeof one === 'function' && rolesOf(one).length > 0) as
        Class | undefined;
      if (!owner && typeof made === 'function' && made.prototype instanceof ResourceDefinition)
        this.mistakes.add(
          made.name,
          'is a ResourceDefinition of no resource, so its rules would not hold',
          'Mark it with @Definition()',
        );
      if (owner && !found.has(owner))
        found.set(owner, provided(module, token, owner, instance as object | undefined));
    }
    const isServed = (ref: ResourceRef) =>
      !!this.graph.find(ref) ||
      this.graph.resources.some(({ model }) => !isView(ref) && isSubclass(model.class, classOf(ref)));
    warnOfUnlisted([...found.keys()], isServed);
    return found;
  }
}
