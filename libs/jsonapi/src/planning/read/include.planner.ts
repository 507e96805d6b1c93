import type { IncludeExpression } from '../../../../protocol/src/index.js';
import type { Relation } from '../../graph/model.js';
import { familyOf, type Relationship, relationshipAt, type ResourceType } from '../../graph/resource-type.js';
import type { Rules } from '../rules/rules.js';
import { type CollectionPlan, type NaturalOrder, planCollection } from './collection.planner.js';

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

export function naturalOrderOf(relation: Relation, parentId?: string): NaturalOrder {
  return relation.positioned
    ? { operand: { kind: 'position', relation, parentId } }
    : { declared: relation.order };
}

/** A subtype's hook sees the includes too. It can add some for its own rows, and what it removes is gone for all. */
async function throughDefinitions(
  rules: Rules,
  resource: ResourceType,
  given: IncludeExpression,
): Promise<IncludeExpression> {
  let nodes = given;
  const asked = new Set<object>();
  for (const member of familyOf(resource)) {
    const before = nodes;
    for (const { provider } of rules.settings.definitions.entries(member, 'onApplyIncludes')) {
      if (!asked.has(provider))
        nodes = await (await provider.get(rules.context)).onApplyIncludes(nodes, rules.context);
      asked.add(provider);
    }
    const isNew = (name: string) =>
      member !== resource && !before.some(({ relationship }) => relationship === name);
    nodes = nodes.map((node) => (isNew(node.relationship) ? { ...node, subtype: member.type } : node));
  }
  return nodes;
}

/** Hooks are asked where the client's includes reach, and not inside what hooks or defaults added. */
export async function planIncludes(
  rules: Rules,
  resource: ResourceType,
  given: IncludeExpression,
  asksHooks = true,
): Promise<IncludePlan[]> {
  const nodes =
    asksHooks && rules.inFamily(resource, 'onApplyIncludes')
      ? await throughDefinitions(rules, resource, given)
      : given;
  const plans: IncludePlan[] = [];
  for (const node of nodes) {
    const owner = node.subtype === undefined ? resource : rules.graph.get(node.subtype);
    const relationship = relationshipAt(owner, node.relationship);
    if (!relationship)
      throw new Error(
        `${owner.model.name}.${node.relationship} is no exposed relationship, so it cannot be included.`,
      );
    if (node.fromClient !== undefined) await rules.requireField(owner, relationship.key, node.fromClient);
    else if (!relationship.can.view || (await rules.hides(owner, relationship.key))) continue;

    const { target, relation } = relationship;
    const { filter, sort, page } = node;
    plans.push({
      owner,
      relationship,
      collection: relationship.toMany
        ? await planCollection(rules, target, { filter, sort, page }, naturalOrderOf(relation))
        : undefined,
      isUnscoped: !filter && !sort && !page,
      children: await planIncludes(rules, target, node.children, node.fromClient !== undefined),
    });
  }
  return plans;
}
