// Decorators that mark a provider's role, and those that inject a resource's services. They only record.
import { Inject, Injectable } from '@nestjs/common';
import { type Class, getOrCreate, type MaybePromise } from '../../../protocol/src/index.js';
import type { Endpoints } from '../graph/endpoints.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf, identityOf } from '../graph/resource-ref.js';
import type { IMetaProvider } from '../response/answers/documents.js';
import type { ILinkBuilder } from '../response/links.js';
import type { IResourceRepository } from '../storage/repository.js';
import { isInjectable } from '../support/nest-internals.js';
import type { DefinitionOptions } from './definitions.js';

export type Role =
  | Readonly<{ kind: 'definition'; ref: ResourceRef } & DefinitionOptions>
  | Readonly<{ kind: 'service'; ref: ResourceRef; endpoints?: Endpoints }>
  | Readonly<{ kind: 'repository'; ref: ResourceRef }>
  | Readonly<{ kind: 'meta' }>
  | Readonly<{ kind: 'links' }>;

const roles = new Map<object, Role[]>();

/** Every class that has been given a role so far. */
export const markedClasses = (): Class[] => [...roles.keys()] as Class[];

/** A class with no role of its own has those of the class that it extends. */
export function rolesOf(owner: object | null): readonly Role[] {
  return owner ? (roles.get(owner) ?? rolesOf(Object.getPrototypeOf(owner) as object | null)) : [];
}

function marks(role: Role) {
  return (target: Class): void => {
    if ('ref' in role && !role.ref)
      throw new TypeError(
        `The decorator of ${target.name} was given no resource. Look for a cycle of imports.`,
      );
    getOrCreate(roles, target, () => []).push(role);
    if (!isInjectable(target)) Injectable()(target);
  };
}

/** Marks a provider as business rules for a resource. Several for one type all apply, in order. */
export function Definition<T extends object>(
  resource: ResourceRef<T>,
  options: DefinitionOptions = {},
): (target: Class<{ onWriting?(entity: NoInfer<T>, context: never): MaybePromise<void> }>) => void {
  return marks({ kind: 'definition', ref: resource, ...options });
}

/** Puts a provider in place of a resource's built-in service: for `endpoints`, or for each method that it has. */
export function ResourceService(resource: ResourceRef, options: { readonly endpoints?: Endpoints } = {}) {
  return marks({ kind: 'service', ref: resource, ...options });
}

/** Puts a provider in place of a resource's storage. */
export function ResourceRepository<T extends object>(
  resource: ResourceRef<T>,
): (target: Class<Partial<IResourceRepository<NoInfer<T>>>>) => void {
  return marks({ kind: 'repository', ref: resource });
}

/** Marks a provider that adds to the top-level `meta` of every answer. */
export function MetaProvider(): (target: Class<IMetaProvider>) => void {
  return marks({ kind: 'meta' });
}

/** Marks the provider that has the last word on every link. */
export function LinkBuilder(): (target: Class<ILinkBuilder>) => void {
  return marks({ kind: 'links' });
}

export type InjectedKind = 'service' | 'defaultService' | 'defaultRepository';

const tokens = new WeakMap<object, Map<InjectedKind, symbol>>();

export function tokenFor(kind: InjectedKind, ref: ResourceRef): symbol {
  const own = getOrCreate(tokens, identityOf(ref), () => new Map());
  return getOrCreate(own, kind, () => Symbol(`JSON:API ${kind} of ${classOf(ref).name}`));
}

/** The token that `@InjectService` uses, for factory providers and for `app.get()`. */
export const getServiceToken = (resource: ResourceRef): symbol => tokenFor('service', resource);

/** Injects the service in force for a resource: yours where you replaced an operation, else the built-in one. */
export const InjectService = (resource: ResourceRef) => Inject(getServiceToken(resource));

/** Injects the built-in service of a resource, for a service of yours to wrap. */
export const InjectDefaultService = (resource: ResourceRef) => Inject(tokenFor('defaultService', resource));

/** Injects the built-in repository of a resource, for a repository of yours to wrap. */
export const InjectDefaultRepository = (resource: ResourceRef) =>
  Inject(tokenFor('defaultRepository', resource));
