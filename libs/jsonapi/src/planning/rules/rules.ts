import { Injectable } from '@nestjs/common';
import {
  type ErrorSource,
  type FilterNode,
  getOrCreate,
  type MaybePromise,
} from '../../../../protocol/src/index.js';
import { type AnyDefinition, type DefinitionEntry, Definitions } from '../../definitions/definitions.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import type { Relation } from '../../graph/model.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import { familyOf, type Relationship, type ResourceType } from '../../graph/resource-type.js';
import type { Context } from '../../request/context.js';
import { Settings } from '../../settings.js';
import { allOf, type Condition, type Step } from '../read/read-plan.js';
import { type Guard, resolveFilter } from './resolve-filter.js';

/** What the definitions have said for one operation. Each hook is asked once. */
export interface Verdicts {
  readonly filters: Map<DefinitionEntry, Promise<FilterNode | undefined>>;
  readonly rows: Map<ResourceType, Promise<Condition | undefined>>;
  readonly fields: Map<ResourceType, Promise<ReadonlySet<string>>>;
}

const NO_FIELDS: ReadonlySet<string> = new Set();

const verdictsOf = (context: Context): Verdicts =>
  (context.verdicts ??= { filters: new Map(), rows: new Map(), fields: new Map() });

export function fieldForbidden(
  resource: ResourceType,
  key: string,
  source: ErrorSource | undefined,
): JsonApiError {
  const name = resource.fieldsByProperty.get(key)?.name ?? key;
  const detail = `The field '${name}' of type '${resource.type}' is not available to you.`;
  return new JsonApiError('field-forbidden', { detail, ...(source && { source }) });
}

/** The access rules: which rows and which fields exist for the caller of an operation. */
@Injectable()
export class Rules {
  private readonly pivots = new Map<Relation, ResourceType | null>();

  constructor(
    private readonly graph: ResourceGraph,
    private readonly definitions: Definitions,
    private readonly settings: Settings,
  ) {}

  /** Which rows exist. Nothing if all do. */
  visibility(context: Context, resource: ResourceType): MaybePromise<Condition | undefined> {
    if (!this.definitions.inFamily(resource, 'onApplyFilter')) return undefined;
    return getOrCreate(verdictsOf(context).rows, resource, () =>
      this.rowsAllowedBy(context, resource, () => true),
    );
  }

  /** Which rows of a many-to-many's own entity exist, and so which links. Nothing if all do. */
  pivot(context: Context, relation: Relation): MaybePromise<Condition | undefined> {
    const resource = getOrCreate(
      this.pivots,
      relation,
      () => (relation.pivot && this.graph.find(relation.pivot.model.class)) ?? null,
    );
    return resource ? this.visibility(context, resource) : undefined;
  }

  /** What the result of a write must match. */
  reach(context: Context, resource: ResourceType): Promise<Condition | undefined> {
    return this.rowsAllowedBy(context, resource, ({ allowHiddenResult }) => !allowHiddenResult);
  }

  /** The step along a relationship, to the targets that exist. */
  async step(
    context: Context,
    { relation, target }: Pick<Relationship, 'relation' | 'target'>,
  ): Promise<Step> {
    return { relation, where: await this.visibility(context, target) };
  }

  /** What each definition says when it is asked with no filter. */
  async ownFilters(context: Context, entries: readonly DefinitionEntry[]): Promise<FilterNode[]> {
    const ask = (definition: AnyDefinition) => definition.onApplyFilter(undefined, context);
    const nodes: FilterNode[] = [];
    for (const entry of entries) {
      const node = await getOrCreate(verdictsOf(context).filters, entry, () =>
        this.definitions.through<FilterNode | undefined>(context, [entry], 'onApplyFilter', undefined, ask),
      );
      if (node) nodes.push(node);
    }
    return nodes;
  }

  /** The properties that are gone, for rows of exactly this resource. */
  hiddenFields(context: Context, resource: ResourceType): MaybePromise<ReadonlySet<string>> {
    if (!this.definitions.has(resource, 'onApplySparseFieldSet')) return NO_FIELDS;
    return getOrCreate(verdictsOf(context).fields, resource, async () => {
      const all = [...resource.fieldsByProperty.keys()];
      const narrow = async (definition: AnyDefinition, existing: readonly string[]) => {
        const wanted = await definition.onApplySparseFieldSet(Object.freeze([...existing]), context);
        return existing.filter((key) => wanted.includes(key));
      };
      const kept = await this.definitions.apply(context, resource, 'onApplySparseFieldSet', all, narrow);
      return new Set(all.filter((key) => !kept.includes(key)));
    });
  }

  /** Whether the resource or any subtype hides a field. A query on the base would reach the subtype's rows. */
  async hides(context: Context, resource: ResourceType, key: string): Promise<boolean> {
    for (const member of familyOf(resource))
      if ((await this.hiddenFields(context, member)).has(key)) return true;
    return false;
  }

  /** The rules that hold inside a client's filter or sort. */
  guard(context: Context): Guard {
    return {
      graph: this.graph,
      filterFunctions: this.settings.options.filterFunctions ?? {},
      visibility: (resource) => this.visibility(context, resource),
      pivot: (relation) => this.pivot(context, relation),
      requireField: async (resource, key, parameter) => {
        if (
          this.definitions.inFamily(resource, 'onApplySparseFieldSet') &&
          (await this.hides(context, resource, key))
        )
          throw fieldForbidden(resource, key, { parameter });
      },
    };
  }

  resolve(context: Context, resource: ResourceType, filter: FilterNode): Promise<Condition> {
    return resolveFilter(filter, { model: resource.model, resource }, this.guard(context));
  }

  /** Each definition is asked by itself, so that none can undo another's rule. */
  private async rowsAllowedBy(
    context: Context,
    resource: ResourceType,
    counts: (entry: DefinitionEntry) => boolean,
  ): Promise<Condition | undefined> {
    const entriesOf = (member: ResourceType | undefined) =>
      member ? this.definitions.entries(member, 'onApplyFilter') : [];
    const terms: Condition[] = [];
    for (const member of familyOf(resource)) {
      const inherited = member === resource ? [] : entriesOf(member.base);
      const own = entriesOf(member).filter((entry) => counts(entry) && !inherited.includes(entry));
      for (const node of await this.ownFilters(context, own)) {
        const where = await this.resolve(context, member, node);
        const isOther: Condition = { kind: 'not', operand: { kind: 'type', model: member.model } };
        terms.push(
          member === resource
            ? where
            : { kind: 'or', terms: [isOther, { kind: 'type', model: member.model, where }] },
        );
      }
    }
    return allOf(...terms);
  }
}
