import { Injectable } from '@nestjs/common';
import { getOrCreate, isSubclass, type MaybePromise, readMember } from '../../../protocol/src/index.js';
import { MAKE_IT_A_RESOURCE, Mistakes } from '../errors/configuration-error.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import type { ResourceRef } from '../graph/resource-options.js';
import { classOf, isView } from '../graph/resource-ref.js';
import type { ResourceType } from '../graph/resource-type.js';
import { QUERY_KINDS } from '../query/parse-query.js';
import { splitName } from '../query/query-string.js';
import type { Context } from '../request/context.js';
import { after } from '../support/after.js';
import { declaredMethod, lineageOf } from '../support/prototypes.js';
import { Tracer } from '../support/tracer.js';
import { Discovery, type Provided } from './discovery.js';
import { type ParameterHandler, ResourceDefinition } from './resource-definition.js';
import { warnOfDigest, warnOfNearHooks } from './warnings.js';

/** A definition of any type, as the planners see it. */
export type AnyDefinition = ResourceDefinition<Record<string, unknown>>;
export type HookName = keyof AnyDefinition;

export interface DefinitionOptions {
  /** Lets a write succeed though this definition's `view` or `onApplyFilter` hides its result from the caller. */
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

type Call<V> = (definition: AnyDefinition, value: V) => MaybePromise<V>;

export const RENDER_HOOKS: readonly HookName[] = [
  'onPrepareSerialize',
  'onSerialize',
  'getMeta',
  'getLinks',
  'getRelationshipMeta',
];
/** Those that see the entity of a write. */
export const WRITE_HOOKS: readonly HookName[] = [
  'onPrepareWrite',
  'onSetToOneRelationship',
  'onSetToManyRelationship',
  'onAddToRelationship',
  'onRemoveFromRelationship',
  'onWriting',
  'onWritten',
  'onWriteSucceeded',
];

const HOOKS = Object.getOwnPropertyNames(ResourceDefinition.prototype).filter(
  (name) => name !== 'constructor',
) as HookName[];
const NONE: readonly never[] = Object.freeze([]);

function overrides({ provider: { sample } }: DefinitionEntry, hook: HookName): boolean {
  const method = declaredMethod(sample, hook);
  return method !== undefined && method !== readMember(ResourceDefinition.prototype, hook);
}

/** A definition of a class holds for its subclasses and all their views; one of a view, for that view alone. */
function holdsFor(ref: ResourceRef, resource: ResourceType): boolean {
  if (!isView(ref)) return isSubclass(resource.model.class, classOf(ref));
  return resource.ref === ref || (resource.base !== undefined && holdsFor(ref, resource.base));
}

/** Which definitions hold for which resource, and the way to call their hooks. */
@Injectable()
export class Definitions {
  private index: Map<ResourceType, Index> | undefined;
  private readonly handlers = new WeakMap<AnyDefinition, Map<string, ParameterHandler<never>>>();
  private readonly overridden = new Set<HookName>();

  constructor(
    private readonly graph: ResourceGraph,
    private readonly discovery: Discovery,
    private readonly tracer: Tracer,
    private readonly mistakes: Mistakes,
  ) {}

  /** Made on first use, since the host's definitions may themselves depend on this module. */
  indexed(): ReadonlyMap<ResourceType, Index> {
    if (this.index) return this.index;
    const depth = ({ ref }: DefinitionEntry) => lineageOf(classOf(ref)).length;
    const entries = this.discovery
      .withRole<'definition', AnyDefinition>('definition')
      .sort((a, b) => depth(a) - depth(b));
    for (const entry of entries) this.check(entry);
    const indexOf = (resource: ResourceType): Index => {
      const own = entries.filter(({ ref }) => holdsFor(ref, resource));
      const hooks = new Map(HOOKS.map((hook) => [hook, own.filter((entry) => overrides(entry, hook))]));
      return { hooks, parameters: new Set(own.flatMap((entry) => this.parameterNames(entry))) };
    };
    return (this.index = new Map(this.graph.resources.map((resource) => [resource, indexOf(resource)])));
  }

  /** The definitions of `resource` that override `hook`, in the order in which they run. */
  entries(resource: ResourceType, hook: HookName): readonly DefinitionEntry[] {
    return this.indexed().get(resource)?.hooks.get(hook) ?? NONE;
  }

  has(resource: ResourceType, hook: HookName): boolean {
    return this.entries(resource, hook).length > 0;
  }

  /** Whether any definition of the resource or of a subtype overrides `hook`. */
  inFamily(resource: ResourceType, hook: HookName): boolean {
    return this.has(resource, hook) || resource.subtypes.some((subtype) => this.has(subtype, hook));
  }

  anywhere(hook: HookName): boolean {
    this.indexed();
    return this.overridden.has(hook);
  }

  parametersOf(resource: ResourceType): ReadonlySet<string> {
    return this.indexed().get(resource)?.parameters ?? new Set();
  }

  handlersOf(definition: AnyDefinition): ReadonlyMap<string, ParameterHandler<never>> {
    return getOrCreate(
      this.handlers,
      definition,
      () => new Map(Object.entries(definition.queryParameters()) as []),
    );
  }

  async instances(context: Context, resource: ResourceType, hook: HookName): Promise<AnyDefinition[]> {
    const instances: AnyDefinition[] = [];
    for (const { provider } of this.entries(resource, hook)) instances.push(await provider.get(context));
    return instances;
  }

  /** Passes `value` through one hook of each of a resource's definitions. */
  apply<V>(
    context: Context,
    resource: ResourceType,
    hook: HookName,
    value: V,
    call: Call<V>,
  ): MaybePromise<V> {
    const entries = this.entries(resource, hook);
    return entries.length === 0 ? value : this.through(context, entries, hook, value, call);
  }

  /** Calls a hook that takes the entity of a write. */
  notify(
    { context, resource }: Readonly<{ context: Context; resource: ResourceType }>,
    hook: 'onPrepareWrite' | 'onWriting' | 'onWritten',
    entity: object,
  ): MaybePromise<unknown> {
    return this.apply<unknown>(context, resource, hook, undefined, (definition) =>
      definition[hook](entity as never, context),
    );
  }

  prepareSerialize(
    context: Context,
    resource: ResourceType,
    entities: readonly object[],
  ): MaybePromise<unknown> {
    return this.apply<unknown>(context, resource, 'onPrepareSerialize', undefined, (definition) =>
      definition.onPrepareSerialize([...entities] as never, context),
    );
  }

  /** Changes detached entities into what an answer would show of them. */
  async serialize(context: Context, resource: ResourceType, entities: readonly object[]): Promise<void> {
    await this.prepareSerialize(context, resource, entities);
    const definitions = await this.instances(context, resource, 'onSerialize');
    for (const entity of entities)
      for (const definition of definitions)
        atOnce(definition, 'onSerialize', definition.onSerialize(entity as never, context));
  }

  /** It gives a promise only if a hook or a provider does. A promise costs more than most hooks. */
  through<V>(
    context: Context,
    entries: readonly DefinitionEntry[],
    hook: HookName,
    value: V,
    call: Call<V>,
  ): MaybePromise<V> {
    const ask = ({ provider }: DefinitionEntry, given: V) =>
      after(provider.get(context), (definition) =>
        this.tracer.span(hook, () => call(definition, given), { 'jsonapi.definition': provider.class.name }),
      );
    return entries.reduce<MaybePromise<V>>(
      (result, entry) => after(result, (given) => ask(entry, given)),
      value,
    );
  }

  private parameterNames(entry: DefinitionEntry): string[] {
    return overrides(entry, 'queryParameters') ? [...this.handlersOf(entry.provider.sample).keys()] : [];
  }

  private check(entry: DefinitionEntry): void {
    const { ref, provider } = entry;
    const place = provider.class.name;
    for (const hook of HOOKS) if (overrides(entry, hook)) this.overridden.add(hook);
    if (!this.graph.resources.some((resource) => holdsFor(ref, resource)))
      this.mistakes.add(place, `defines ${classOf(ref).name}, which is not a resource`, MAKE_IT_A_RESOURCE);
    warnOfNearHooks(provider, HOOKS);
    if (
      (['onAuthorize', 'onApplySparseFieldSet', 'onSerialize'] as const).some((hook) =>
        overrides(entry, hook),
      )
    )
      for (const resource of this.graph.resources)
        if (holdsFor(ref, resource)) warnOfDigest(provider, resource);
    for (const name of this.parameterNames(entry))
      if (QUERY_KINDS.some((kind) => kind === splitName(name)?.family))
        this.mistakes.add(
          `${place}.queryParameters`,
          `the library uses the name '${name}'`,
          'Choose another',
        );
  }
}

/** The result of a hook that renders. An async one would do its work, such as masking, after the answer is made. */
export function atOnce<V>(definition: AnyDefinition, hook: HookName, result: V): V {
  if (!(result instanceof Promise)) return result;
  result.catch(() => {}); // Left unhandled, it would end the process.
  throw new TypeError(`${definition.constructor.name}.${hook} returned a promise. It cannot be async.`);
}
