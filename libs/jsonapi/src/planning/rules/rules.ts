import {
  type ErrorSource,
  type FilterNode,
  getOrCreate,
  type MaybePromise,
} from '../../../../protocol/src/index.js';
import type { AnyDefinition, DefinitionEntry, Definitions, HookName } from '../../definitions/definitions.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import type { FilterFunctions } from '../../graph/filter-function.js';
import type { ResourceGraph } from '../../graph/resource-graph.js';
import { familyOf, type ResourceType } from '../../graph/resource-type.js';
import type { OperationContext } from '../../request/operation-context.js';
import type { Trace } from '../../support/tracer.js';
import { allOf, type Condition } from '../read/read-plan.js';
import { type Guard, resolveFilter } from './resolve-filter.js';

export interface RuleSettings {
  readonly graph: ResourceGraph;
  readonly definitions: Definitions;
  readonly filterFunctions: FilterFunctions;
  readonly trace: Trace;
}

const NO_FIELDS: ReadonlySet<string> = new Set();

export function fieldForbidden(
  resource: ResourceType,
  key: string,
  source: ErrorSource | undefined,
): JsonApiError {
  const name = resource.fieldsByProperty.get(key)?.name ?? key;
  return new JsonApiError('field-forbidden', {
    detail: `The field '${name}' of type '${resource.type}' is not available to you.`,
    ...(source && { source }),
  });
}

/** Passes `value` through one hook of each definition in turn. */
export async function throughHooks<V>(
  { trace }: RuleSettings,
  context: OperationContext,
  [hook, entries]: readonly [HookName, readonly DefinitionEntry[]],
  value: V,
  call: (definition: AnyDefinition, value: V) => MaybePromise<V>,
): Promise<V> {
  let result = value;
  for (const { provider } of entries) {
    const definition = await provider.get(context);
    result = await trace(hook, () => call(definition, result), { 'jsonapi.definition': provider.class.name });
  }
  return result;
}

/** The access rules for one operation: which rows and which fields exist. Each hook is asked once. */
export class Rules implements Guard {
  readonly graph: ResourceGraph;
  readonly filterFunctions: FilterFunctions;
  private readonly filters = new Map<DefinitionEntry, Promise<FilterNode | undefined>>();
  private readonly rows = new Map<ResourceType, Promise<Condition | undefined>>();
  private readonly fields = new Map<ResourceType, Promise<ReadonlySet<string>>>();

  constructor(
    readonly settings: RuleSettings,
    readonly context: OperationContext,
  ) {
    this.graph = settings.graph;
    this.filterFunctions = settings.filterFunctions;
  }

  /** Passes `value` through one hook of each of a resource's definitions. */
  apply<V>(
    resource: ResourceType,
    hook: HookName,
    value: V,
    call: (definition: AnyDefinition, value: V) => MaybePromise<V>,
  ): MaybePromise<V> {
    const entries = this.settings.definitions.entries(resource, hook);
    return entries.length === 0
      ? value
      : throughHooks(this.settings, this.context, [hook, entries], value, call);
  }

  /** Whether any definition of the resource or of a subtype overrides `hook`. */
  inFamily(resource: ResourceType, hook: HookName): boolean {
    const { definitions } = this.settings;
    return (
      definitions.has(resource, hook) || resource.subtypes.some((subtype) => definitions.has(subtype, hook))
    );
  }

  visibility(resource: ResourceType): MaybePromise<Condition | undefined> {
    if (!this.inFamily(resource, 'onApplyFilter')) return undefined;
    return getOrCreate(this.rows, resource, () => this.rowsAllowedBy(resource, () => true));
  }

  /** What the result of a write must match. */
  reach(resource: ResourceType): Promise<Condition | undefined> {
    return this.rowsAllowedBy(resource, ({ allowHiddenResult }) => !allowHiddenResult);
  }

  /** What each definition says when it is asked with no filter. */
  async ownFilters(entries: readonly DefinitionEntry[]): Promise<FilterNode[]> {
    const nodes: FilterNode[] = [];
    for (const entry of entries) {
      const ask = (definition: AnyDefinition) => definition.onApplyFilter(undefined, this.context);
      const node = await getOrCreate(this.filters, entry, () =>
        throughHooks<FilterNode | undefined>(
          this.settings,
          this.context,
          ['onApplyFilter', [entry]],
          undefined,
          ask,
        ),
      );
      if (node) nodes.push(node);
    }
    return nodes;
  }

  /** The properties that are gone for this request, for rows of exactly this resource. */
  hiddenFields(resource: ResourceType): MaybePromise<ReadonlySet<string>> {
    if (!this.settings.definitions.has(resource, 'onApplySparseFieldSet')) return NO_FIELDS;
    return getOrCreate(this.fields, resource, async () => {
      const all = [...resource.fieldsByProperty.keys()];
      const kept = await this.apply<readonly string[]>(
        resource,
        'onApplySparseFieldSet',
        all,
        async (definition, existing) => {
          const wanted = await definition.onApplySparseFieldSet(Object.freeze([...existing]), this.context);
          return existing.filter((key) => wanted.includes(key));
        },
      );
      return new Set(all.filter((key) => !kept.includes(key)));
    });
  }

  /** Whether the resource or any subtype hides a field. A query on the base would reach the subtype's rows. */
  async hides(resource: ResourceType, key: string): Promise<boolean> {
    for (const member of familyOf(resource)) if ((await this.hiddenFields(member)).has(key)) return true;
    return false;
  }

  async requireField(resource: ResourceType, key: string, parameter: string): Promise<void> {
    if (this.inFamily(resource, 'onApplySparseFieldSet') && (await this.hides(resource, key)))
      throw fieldForbidden(resource, key, { parameter });
  }

  /** Each definition is asked by itself, so that none can undo another's rule. */
  private async rowsAllowedBy(
    resource: ResourceType,
    counts: (entry: DefinitionEntry) => boolean,
  ): Promise<Condition | undefined> {
    const entriesOf = (member: ResourceType | undefined) =>
      member ? this.settings.definitions.entries(member, 'onApplyFilter') : [];
    const terms: Condition[] = [];
    for (const member of familyOf(resource)) {
      const inherited = member === resource ? [] : entriesOf(member.base);
      for (const node of await this.ownFilters(
        entriesOf(member).filter((entry) => counts(entry) && !inherited.includes(entry)),
      )) {
        const where = await resolveFilter(node, { model: member.model, resource: member }, this);
        const isSubtype: Condition = { kind: 'type', model: member.model };
        terms.push(
          member === resource
            ? where
            : {
                kind: 'or',
                terms: [
                  { kind: 'not', operand: isSubtype },
                  { ...isSubtype, where },
                ],
              },
        );
      }
    }
    return allOf(...terms);
  }
}
