// Puts the API of one app together from its options, its graph and its providers.
import { Logger } from '@nestjs/common';
import { type DefinitionEntry, Definitions } from '../definitions/definitions.js';
import type { Provided } from '../definitions/provided.js';
import type { Role } from '../definitions/provider.decorators.js';
import type { Mistakes } from '../errors/configuration-error.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf } from '../graph/resource-ref.js';
import type { JsonApiOptions } from '../options.js';
import type { DecoratedRules } from '../request/class-validator.js';
import type { Engine } from '../services/scope.js';
import { ServiceRegistry } from '../services/service-registry.js';
import type { Repositories } from '../storage/repositories.js';
import type { Limits } from '../support/limits.js';
import type { Trace } from '../support/tracer.js';
import type { Api } from './endpoints/api.js';
import { translateError } from './translate-error.js';

/** What exists before the host's providers do. */
export interface Foundation {
  readonly options: JsonApiOptions;
  readonly graph: ResourceGraph;
  readonly repositories: Repositories;
  readonly limits: Limits;
  readonly decorated: DecoratedRules;
  readonly trace: Trace;
}

type Found = readonly (readonly [Role, Provided<object>])[];

export const logger = new Logger('JsonApi');

function logError(message: string, error: unknown): void {
  const stackOf = (one: unknown) => (one instanceof Error ? (one.stack ?? one.message) : String(one));
  logger.error(
    message,
    (error instanceof AggregateError ? [error, ...(error.errors as unknown[])] : [error])
      .map(stackOf)
      .join('\n'),
  );
}

function replaceParts(engine: Engine, services: ServiceRegistry, found: Found, mistakes: Mistakes): void {
  const resourceOf = (ref: ResourceRef, { class: { name } }: Provided<object>) => {
    const resource = engine.graph.find(ref);
    if (!resource)
      mistakes.add(
        name,
        `serves ${classOf(ref).name}, which is not a resource`,
        "Mark it with @Resource() or list it in 'resources'",
      );
    return resource;
  };
  for (const [role, provider] of found) {
    const resource =
      (role.kind === 'service' || role.kind === 'repository') && resourceOf(role.ref, provider);
    if (!resource) continue;
    if (role.kind === 'service') services.replace(resource, provider, role.endpoints, mistakes);
    else if (!engine.repositories.replace(resource.model, provider))
      mistakes.add(
        provider.class.name,
        `is a second repository for ${resource.model.name}`,
        'Keep one for each class and its subtypes',
      );
  }
}

export function assemble(foundation: Foundation, found: Found, mistakes: Mistakes): Api {
  const { options, graph, limits } = foundation;
  const { filterFunctions = {}, jsonapi, links } = options;
  const entries = found.flatMap(([role, provider]) =>
    role.kind === 'definition' ? [{ ...role, provider } as DefinitionEntry] : [],
  );
  const engine = {
    ...foundation,
    filterFunctions,
    logError,
    definitions: new Definitions(graph, entries, mistakes),
  };
  const services = new ServiceRegistry(engine);
  replaceParts(engine, services, found, mistakes);

  const withRole = <T>(kind: Role['kind']) =>
    found.flatMap(([role, provider]) => (role.kind === kind ? [provider as Provided<T>] : []));
  const [linkBuilder, second] = withRole<never>('links');
  if (second) mistakes.add(second.class.name, 'is a second @LinkBuilder()', 'Keep one');
  if (options.idempotency && !engine.repositories.storeOf(undefined))
    mistakes.add(
      "The option 'idempotency'",
      'needs a database',
      'Import MikroOrmModule, or leave the option out',
    );
  const { ttlSeconds } = options.idempotency ?? {};
  if (ttlSeconds !== undefined && !(Number.isFinite(ttlSeconds) && ttlSeconds > 0))
    mistakes.add('idempotency.ttlSeconds', `cannot be ${ttlSeconds}`, 'Give a number above 0');

  return {
    engine,
    services,
    querySettings: {
      graph,
      limits,
      filterFunctions,
      ignoreUnknownParameters: options.ignoreUnknownParameters ?? false,
    },
    offer: {
      extensions: options.extensions ?? [],
      profiles: options.profiles ?? [],
      takesJson: options.acceptJson ?? false,
      offersHal: options.hal ?? false,
    },
    ignoreUnknownFields: options.ignoreUnknownFields ?? false,
    omitNullAttributes: options.omitNullAttributes ?? false,
    stackTraces: options.stackTraces ?? false,
    jsonapi: jsonapi ? { version: '1.1', ...(jsonapi !== true && jsonapi) } : undefined,
    linkStyle: links?.style,
    describedBy: links?.describedBy,
    idempotency: options.idempotency,
    linkBuilder,
    metaProviders: withRole('meta'),
    translate: (error) => translateError(error, options.mapException),
  };
}
