// Which fields of a resource an answer shows, and what must be read for that.
import { getOrCreate, type Query } from '../../../../protocol/src/index.js';
import type { HookName } from '../../definitions/definitions.js';
import type { Relation } from '../../graph/model.js';
import { type Attribute, familyOf, type Relationship, type ResourceType } from '../../graph/resource-type.js';
import type { Rules } from '../rules/rules.js';
import type { Selection, Step } from './read-plan.js';

export interface Fieldset {
  readonly attributes: readonly Attribute[];
  readonly relationships: readonly Relationship[];
}

export const RENDER_HOOKS: readonly HookName[] = [
  'onSerialize',
  'getMeta',
  'getLinks',
  'getRelationshipMeta',
];

/** A subtype with no `fields` of its own takes those of its nearest base. */
function askedFor(resource: ResourceType | undefined, query: Query): ReadonlySet<string> | undefined {
  return resource && (query.fields?.get(resource.type) ?? askedFor(resource.base, query));
}

const wholeFieldsets = new WeakMap<ResourceType, Fieldset>();

/** The fields to show for rows of exactly this resource. */
export async function planFieldset(rules: Rules, resource: ResourceType, query: Query): Promise<Fieldset> {
  const hidden = await rules.hiddenFields(resource);
  const asked = askedFor(resource, query);
  const isShown = ({ key, can }: Attribute | Relationship) =>
    can.view && !hidden.has(key) && (asked?.has(key) ?? true);
  const plan = () => ({
    attributes: resource.attributes.filter(isShown),
    relationships: resource.relationships.filter(isShown),
  });
  return asked || hidden.size > 0 ? plan() : getOrCreate(wholeFieldsets, resource, plan);
}

/** The step along a relationship, to the targets that exist for this request. */
export async function visibleStep(
  rules: Rules,
  { relation, target }: Pick<Relationship, 'relation' | 'target'>,
): Promise<Step> {
  return { relation, where: await rules.visibility(target) };
}

/** What to read for rows of a resource and its subtypes. */
export async function planSelection(rules: Rules, resource: ResourceType, query: Query): Promise<Selection> {
  const { definitions } = rules.settings;
  // An include follows a to-one even where `fields` leaves it out.
  const mayInclude = !!query.include?.length || definitions.anywhere('onApplyIncludes');
  const links = new Map<Relation, Step>();
  let attributes: readonly Attribute[] = [];
  for (const member of familyOf(resource)) {
    const fieldset = await planFieldset(rules, member, query);
    ({ attributes } = fieldset);
    for (const relationship of mayInclude
      ? (await planFieldset(rules, member, {})).relationships
      : fieldset.relationships) {
      if (!relationship.toMany && !links.has(relationship.relation))
        links.set(relationship.relation, await visibleStep(rules, relationship));
    }
  }
  const needsInstances =
    resource.model.subtypes.length > 0 ||
    RENDER_HOOKS.some((hook) => definitions.has(resource, hook)) ||
    attributes.some(({ property }) => property.source === 'computed');
  return {
    properties: needsInstances ? undefined : attributes.map(({ property }) => property),
    links: [...links.values()],
  };
}
