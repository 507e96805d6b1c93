import { Injectable } from '@nestjs/common';
import type { IncludeExpression } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import { familyOf, type Relationship, relationshipAt, type ResourceType } from '../graph/resource-type.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import { type CollectionPlan, CollectionPlanner } from './collection.planner.js';

export interface IncludePlan {
  /** The resource that has the relationship. Rows of other subtypes are passed over. */
  readonly owner: ResourceType;
  readonly relationship: Relationship;
  /** For a to-many. */
  readonly collection: CollectionPlan | undefined;
  /** Whether it reads the same members as any other such include of the relationship. */
  readonly isUnscoped: boolean;
  readonly children: readonly IncludePlan[];
}

/** Applies the hooks and the rules to a tree of includes. */
@Injectable()
export class IncludePlanner {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly collections: CollectionPlanner,
  ) {}

  /** Hooks are asked where the client's includes reach, and not inside what hooks or defaults added. */
  async plan(
    context: Context,
    resource: ResourceType,
    given: IncludeExpression,
    asksHooks: boolean,
  ): Promise<IncludePlan[]> {
    const hasHooks = asksHooks && this.definitions.inFamily(resource, 'onApplyIncludes');
    const plans: IncludePlan[] = [];
    for (const node of hasHooks ? await this.throughDefinitions(context, resource, given) : given) {
      const { filter, sort, page, fromClient } = node;
      const owner = node.subtype === undefined ? resource : this.graph.get(node.subtype);
      const relationship = relationshipAt(owner, node.relationship);
      if (!relationship)
        throw new Error(
          `${owner.model.name}.${node.relationship} is no exposed relationship, so it cannot be included.`,
        );
      const { target, relation, key, can, toMany } = relationship;
      if (fromClient !== undefined) await this.rules.guard(context).requireField(owner, key, fromClient);
      else if (!can.view || (await this.rules.hides(context, owner, key))) continue;

      const collection = toMany
        ? await this.collections.members(
            context,
            relation,
            target,
            { filter, sort, page },
            { isWhole: !relationship.isPaged },
          )
        : undefined;
      const children = await this.plan(context, target, node.children, fromClient !== undefined);
      plans.push({ owner, relationship, collection, isUnscoped: !filter && !sort && !page, children });
    }
    return plans;
  }

  /** A subtype's hook sees the includes too. It can add some for its own rows, and what it removes is gone for all. */
  private async throughDefinitions(context: Context, resource: ResourceType, given: IncludeExpression) {
    let nodes = given;
    const asked = new Set<object>();
    for (const member of familyOf(resource)) {
      const before = nodes;
      for (const { provider } of this.definitions.entries(member, 'onApplyIncludes')) {
        if (!asked.has(provider)) nodes = await (await provider.get(context)).onApplyIncludes(nodes, context);
        asked.add(provider);
      }
      const isNew = (name: string) =>
        member !== resource && !before.some(({ relationship }) => relationship === name);
      nodes = nodes.map((node) => (isNew(node.relationship) ? { ...node, subtype: member.type } : node));
    }
    return nodes;
  }
}
