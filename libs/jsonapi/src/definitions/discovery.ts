// Finds the host's providers by their roles.
import { type ContextId, ContextIdFactory, ModuleRef, type ModulesContainer } from '@nestjs/core';
import { type Class, getOrCreate, isRecord } from '../../../protocol/src/index.js';
import type { Mistakes } from '../errors/configuration-error.js';
import { fixed, type Provided } from './provided.js';
import { type Role, rolesOf } from './provider.decorators.js';
import { ResourceDefinition } from './resource-definition.js';

export type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;

const contextIds = new WeakMap<object, ContextId>();

/** The instance of a provider for one request, shared with the rest of that request. */
export function resolveFor<T>(module: NestModule, token: unknown, request: object): Promise<T> {
  const moduleRef = module.getProviderByKey<ModuleRef>(ModuleRef).instance;
  const contextId = getOrCreate(contextIds, request, () => {
    const id = ContextIdFactory.getByRequest(request);
    moduleRef.registerRequestByContextId(request, id);
    return id;
  });
  return moduleRef.resolve<T>(token as symbol, contextId);
}

/** Each provider that has a role, in the order of the modules and of their `providers`. */
export function discover(modules: ModulesContainer, mistakes: Mistakes): [Role, Provided<object>][] {
  const found = new Map<Class, Provided<object>>();
  for (const module of modules.values()) {
    for (const [token, wrapper] of module.providers) {
      const instance: unknown = wrapper.instance;
      const isShared = wrapper.isDependencyTreeStatic() && !wrapper.isTransient;
      const made =
        isShared && isRecord(instance) ? instance.constructor : !wrapper.inject && wrapper.metatype;
      // A stand-in with no role of its own, as from `overrideProvider()`, has that of the class that it replaces.
      const owner = [made, token].find((one) => typeof one === 'function' && rolesOf(one).length > 0) as
        Class | undefined;
      if (!owner && typeof made === 'function' && made.prototype instanceof ResourceDefinition)
        mistakes.add(
          made.name,
          'is a ResourceDefinition of no resource, so its rules would not hold',
          'Mark it with @Definition()',
        );
      if (!owner || found.has(owner)) continue;
      found.set(
        owner,
        isShared
          ? fixed(instance as object)
          : {
              class: owner,
              sample: Object.create(owner.prototype as object) as object,
              get: ({ request, call }) => resolveFor(module, token, request ?? call.cancellation),
            },
      );
    }
  }
  return [...found].flatMap(([owner, provider]) =>
    rolesOf(owner).map((role): [Role, Provided<object>] => [role, provider]),
  );
}
