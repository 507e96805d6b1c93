import { isSubclass, readMember } from '../../../protocol/src/index.js';
import type { Mistakes } from '../errors/configuration-error.js';
import { lineageOf } from '../graph/build/declared.js';
import type { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf, isView } from '../graph/resource-ref.js';
import type { ResourceType } from '../graph/resource-type.js';
import { QUERY_KINDS } from '../query/parse-query.js';
import { splitName } from '../query/query-string.js';
import type { OperationContext } from '../request/operation-context.js';
import type { Provided } from './provided.js';
import { type ParameterHandler, ResourceDefinition } from './resource-definition.js';

/** A definition of any type, as the planner sees it. */
export type AnyDefinition = ResourceDefinition<Record<string, unknown>>;
export type HookName = keyof AnyDefinition;

export interface DefinitionOptions {
  /** Lets a write succeed though this definition's `onApplyFilter` hides its result from the caller. */
  readonly allowHiddenResult?: boolean;
}

export interface DefinitionEntry extends DefinitionOptions {
  readonly ref: ResourceRef;
  readonly provider: Provided<AnyDefinition>;
}

interface Index {
  readonly hooks: ReadonlyMap<HookName, readonly DefinitionEntry[]>;
  readonly parameters: ReadonlySet<string>;
}

const HOOKS = Object.getOwnPropertyNames(ResourceDefinition.prototype).filter(
  (name) => name !== 'constructor',
) as HookName[];
const NONE: readonly never[] = Object.freeze([]);

function overrides({ provider: { sample } }: DefinitionEntry, hook: HookName): boolean {
  const method = readMember(sample, hook);
  return method !== undefined && method !== readMember(ResourceDefinition.prototype, hook);
}

/** A definition of a class holds for its subclasses and all their views; one of a view, for that view alone. */
function holdsFor({ ref }: DefinitionEntry, resource: ResourceType): boolean {
  if (!isView(ref)) return isSubclass(resource.model.class, classOf(ref));
  return (
    resource.ref === ref ||
    (resource.base !== undefined && holdsFor({ ref } as DefinitionEntry, resource.base))
  );
}

/** Which definitions hold for which resource, and which hooks they override. */
export class Definitions {
  private readonly index = new Map<ResourceType, Index>();
  private readonly handlers = new WeakMap<AnyDefinition, Map<string, ParameterHandler<never>>>();
  private readonly overridden = new Set<HookName>();

  constructor(graph: ResourceGraph, entries: readonly DefinitionEntry[], mistakes: Mistakes) {
    const depth = ({ ref }: DefinitionEntry) => lineageOf(classOf(ref)).length;
    const basesFirst = entries.toSorted((a, b) => depth(a) - depth(b));
    const unused = new Set(entries);
    for (const resource of graph.resources) {
      const own = basesFirst.filter((entry) => holdsFor(entry, resource));
      const hooks = new Map(HOOKS.map((hook) => [hook, own.filter((entry) => overrides(entry, hook))]));
      const parameters = hooks
        .get('queryParameters')
        ?.flatMap(({ provider }) => [...this.handlersOf(provider.sample).keys()]);
      this.index.set(resource, { hooks, parameters: new Set(parameters) });
      for (const entry of own) unused.delete(entry);
    }
    for (const entry of entries) {
      const { ref, provider } = entry;
      for (const hook of HOOKS) if (overrides(entry, hook)) this.overridden.add(hook);
      if (unused.has(entry)) {
        mistakes.add(
          provider.class.name,
          `defines ${classOf(ref).name}, which is not a resource`,
          "Mark it with @Resource() or list it in 'resources'",
        );
      }
      for (const name of overrides(entry, 'queryParameters') ? this.handlersOf(provider.sample).keys() : []) {
        if (QUERY_KINDS.some((kind) => kind === splitName(name)?.family)) {
          mistakes.add(
            `${provider.class.name}.queryParameters`,
            `the library uses the name '${name}'`,
            'Choose another',
          );
        }
      }
    }
  }

  /** The definitions of `resource` that override `hook`, in the order in which they run. */
  entries(resource: ResourceType, hook: HookName): readonly DefinitionEntry[] {
    return this.index.get(resource)?.hooks.get(hook) ?? NONE;
  }

  has(resource: ResourceType, hook: HookName): boolean {
    return this.entries(resource, hook).length > 0;
  }

  anywhere(hook: HookName): boolean {
    return this.overridden.has(hook);
  }

  parametersOf(resource: ResourceType): ReadonlySet<string> {
    return this.index.get(resource)?.parameters ?? new Set();
  }

  handlersOf(definition: AnyDefinition): ReadonlyMap<string, ParameterHandler<never>> {
    let handlers = this.handlers.get(definition);
    if (!handlers)
      this.handlers.set(definition, (handlers = new Map(Object.entries(definition.queryParameters()) as [])));
    return handlers;
  }
}

/** The result of a hook that renders. An async one would do its work, such as masking, after the answer is made. */
export function atOnce<V>(definition: AnyDefinition, hook: HookName, result: V): V {
  if (!(result instanceof Promise)) return result;
  result.catch(() => {}); // Left unhandled, it would end the process.
  throw new TypeError(`${definition.constructor.name}.${hook} returned a promise. It cannot be async.`);
}

export async function instancesOf(
  entries: readonly DefinitionEntry[],
  context: OperationContext,
): Promise<AnyDefinition[]> {
  const instances: AnyDefinition[] = [];
  for (const { provider } of entries) instances.push(await provider.get(context));
  return instances;
}
