import { Injectable } from '@nestjs/common';
import { getOrCreate, present, readMember } from '../../../protocol/src/index.js';
import { Discovery, type Provided } from '../definitions/discovery.js';
import { Mistakes } from '../errors/configuration-error.js';
import { covers, Endpoints, type OperationName, OPERATIONS } from '../graph/endpoints.js';
import type { ResourceRef } from '../graph/resource-options.js';
import type { ResourceType } from '../graph/resource-type.js';
import { Finder } from '../reading/finder.js';
import { Changes } from '../request/changes.js';
import type { Context } from '../request/context.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { Repositories } from '../storage/repositories.js';
import { declaredMethod } from '../support/prototypes.js';
import { Locker } from '../writing/locker.js';
import { Referee } from '../writing/referee.js';
import { Rehearsal } from '../writing/rehearsal.js';
import { Validator } from '../writing/validator.js';
import { Writer } from '../writing/writer.js';
import { Accepted } from './accepted.js';
import { BuiltInService, CONTEXTS, FINDER, SERVED, WRITER } from './built-in.service.js';
import { Contexts } from './contexts.js';
import { JsonApiResourceService } from './json-api-resource.service.js';
import { ServedRepository } from './served.repository.js';
import { FOR_CODE, linkChanges, writeFor } from './writes.js';

/** Deeper than any tree that a service walks by calling itself. */
const MOST_NESTED_CALLS = 150;

const isBuiltIn = (service: object, operation: OperationName) =>
  declaredMethod(service, operation) === readMember(JsonApiResourceService.prototype, operation);

/**
 * A scoped provider has no instance at start-up, so only its source shows an override by an arrow function.
 * A false match costs nothing but speed: the instance is asked, and has the built-in method.
 */
const mayAssign = (owner: object | null, operation: OperationName): boolean =>
  typeof owner === 'function' &&
  (new RegExp(`\\b${operation}("|\\s*=(?!=))`).test(String(owner)) ||
    mayAssign(Reflect.getPrototypeOf(owner), operation));

export const invoke = (target: object, name: string, parameters: readonly unknown[]): Promise<unknown> =>
  (readMember(target, name) as (...given: unknown[]) => Promise<unknown>).call(target, ...parameters);

function depthOf(context: Context): number {
  let depth = 0;
  for (let at = context.parent; at; at = at.parent)
    if (at.operation === context.operation && at.resource === context.resource) depth++;
  return depth;
}

/** Which service is in force for each operation of each resource, and the way to call it. */
@Injectable()
export class Services {
  private readonly builtIns = new Map<ResourceType, object>();
  private custom: Map<ResourceType, Map<OperationName, Provided<object>>> | undefined;

  constructor(
    private readonly discovery: Discovery,
    private readonly contexts: Contexts,
    private readonly finder: Finder,
    private readonly writer: Writer,
    private readonly locker: Locker,
    private readonly referee: Referee,
    private readonly rehearsal: Rehearsal,
    private readonly validator: Validator,
    private readonly repositories: Repositories,
    private readonly mistakes: Mistakes,
  ) {}

  /** The host's services. They are found on first use, since they may themselves depend on this module. */
  indexed(): ReadonlyMap<ResourceType, ReadonlyMap<OperationName, Provided<object>>> {
    if (this.custom) return this.custom;
    const custom = (this.custom = new Map<ResourceType, Map<OperationName, Provided<object>>>());
    for (const { resource, provider, endpoints } of this.discovery.serving('service')) {
      if (!provider.isScoped) this.equipped(provider.sample, resource);
      const replaced = getOrCreate(custom, resource, () => new Map());
      for (const operation of this.replacedBy(provider, endpoints)) {
        const other = replaced.get(operation)?.class.name;
        if (other === undefined) replaced.set(operation, provider);
        else
          this.mistakes.add(
            `${other} and ${provider.class.name}`,
            `both replace '${operation}' of '${resource.type}'`,
            "Narrow one with 'endpoints'",
          );
      }
      if (replaced.get('getById') === provider && !this.repositories.hasStorage(resource.model))
        this.repositories.keepIn(
          resource.model,
          new ServedRepository(resource, (id, context) => this.run(context, [id])),
        );
    }
    return custom;
  }

  builtIn(resource: ResourceType): object {
    return getOrCreate(this.builtIns, resource, () => this.equipped(new JsonApiResourceService(), resource));
  }

  /** A service of a base type also serves its subtypes, unless they have their own. */
  replacementFor(
    resource: ResourceType,
    operation: JsonApiContext['operation'],
  ): Provided<object> | undefined {
    return (
      this.indexed()
        .get(resource)
        ?.get(operation as OperationName) ??
      (resource.base && this.replacementFor(resource.base, operation))
    );
  }

  /** Calls the service in force for the operation of `context`, with `parameters` and then that context. */
  async run(context: Context, parameters: readonly unknown[]): Promise<unknown> {
    const operation = context.operation as OperationName;
    const provider = this.replacementFor(context.subtype, operation);
    const service = provider
      ? this.equipped(await provider.get(context), context.subject)
      : this.builtIn(context.subject);
    this.contexts.offer(context);
    if (!provider || !covers(Endpoints.Command, operation))
      return invoke(service, operation, [...parameters, context]);
    return context.transaction(() =>
      this.repositories.explaining(context, () => this.refereed(context, service, parameters)),
    );
  }

  /** Holds a service of the host's to the rules. It may store the changes by itself, and never call a built-in one. */
  private async refereed(context: Context, service: object, given: readonly unknown[]): Promise<unknown> {
    const { referee, contexts } = this;
    let write = present(context.write);
    const isClients = write.needs !== FOR_CODE;
    const isRuled = this.rehearsal.bearsOn(write.resource);
    if (!isClients && isRuled && this.repositories.hasStorage(write.resource.model))
      write = await this.locker.lock(write);
    const confirm = isClients || isRuled ? await referee.judge(write) : undefined;
    write = present(context.write);
    if (isClients && write.changes) await this.validator.checkForHost(write, write.action === 'create');

    const parameters = given.map((one) => (one instanceof Changes ? context.changes : one));
    const result = await invoke(service, context.operation, [...parameters, context]);
    context.assertValid();
    await context.openTransaction?.flush();
    if (!confirm || result instanceof Accepted) return result;
    await confirm(result ?? write.id ?? write.changes?.id, !contexts.isOffered(context));
    return result;
  }

  /** The same for code, whose last parameter is a context of its own. */
  call(ref: ResourceRef, operation: OperationName, given: readonly unknown[]): Promise<unknown> {
    const parameters = given.slice(0, -1);
    const context = this.contexts.for(given.at(-1) as JsonApiContext, operation, [ref], false);
    if (depthOf(context) > MOST_NESTED_CALLS)
      throw new Error(
        `A service keeps calling its own '${operation}'. To reach the built-in one, extend it or use @InjectDefaultService().`,
      );
    if (covers(Endpoints.Command, operation)) {
      const id = operation === 'create' ? undefined : String(parameters[0]);
      const changes = parameters.find((parameter) => parameter instanceof Changes) as Changes | undefined;
      writeFor(
        context,
        id,
        parameters.length === 3
          ? linkChanges(context, present(id), String(parameters[1]), parameters[2])
          : changes,
      );
    }
    return this.run(context, parameters);
  }

  /** With no `endpoints`, a provider replaces each operation that it has a method of its own for. */
  private replacedBy(
    { class: owner, sample, isScoped }: Provided<object>,
    endpoints: Endpoints | undefined,
  ): OperationName[] {
    const { name } = owner;
    const has = (operation: OperationName) => typeof readMember(sample, operation) === 'function';
    const named = OPERATIONS.filter((operation) =>
      endpoints === undefined ? has(operation) : covers(endpoints, operation),
    );
    if (named.length === 0)
      this.mistakes.add(name, 'replaces no operation', 'Implement an interface such as ICreateService');
    for (const operation of named.filter((one) => !has(one)))
      this.mistakes.add(name, `has no method '${operation}'`, "Add it, or leave it out of 'endpoints'");
    return named.filter(
      (operation) =>
        has(operation) && (!isBuiltIn(sample, operation) || (isScoped && mayAssign(owner, operation))),
    );
  }

  /** Nest injects no property into what a factory has made. */
  private equipped(service: object, { ref }: ResourceType): object {
    if (!(service instanceof BuiltInService)) return service;
    service[CONTEXTS] ??= this.contexts;
    service[FINDER] ??= this.finder;
    service[WRITER] ??= this.writer;
    if (service[SERVED].length === 0) service[SERVED] = [ref];
    return service;
  }
}
