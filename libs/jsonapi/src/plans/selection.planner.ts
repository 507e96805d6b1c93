import { Injectable } from '@nestjs/common';
import { getOrCreate, type MaybePromise, type Query, readMember } from '../../../protocol/src/index.js';
import { Definitions, RENDER_HOOKS } from '../definitions/definitions.js';
import { fieldRule, type RuleName } from '../definitions/permissions.js';
import { ResourceDefinition } from '../definitions/resource-definition.js';
import type { Property, Relation } from '../graph/model.js';
import {
  type Attribute,
  familyOf,
  type Field,
  type Relationship,
  type ResourceType,
} from '../graph/resource-type.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import { lineageOf } from '../support/prototypes.js';
import type { Selection, Step, Tests } from './read-plan.js';

export interface Fieldset {
  readonly attributes: readonly Attribute[];
  readonly relationships: readonly Relationship[];
  /** The properties that some rows hide. */
  readonly ruled: readonly string[];
}

const isViewOfField = (name: RuleName) => name.startsWith('view ');

/** A subtype with no `fields` of its own takes those of its nearest base. */
function askedFor(resource: ResourceType | undefined, query: Query): ReadonlySet<string> | undefined {
  return resource && (query.fields?.get(resource.type) ?? askedFor(resource.base, query));
}

/** Which fields of a resource an answer shows, and what must be read for that. */
@Injectable()
export class SelectionPlanner {
  /** By the properties that are ruled. */
  private readonly wholeFieldsets = new Map<ResourceType, Map<string, Fieldset>>();
  /** Those that no hook has a say in, for requests with no `fields`. */
  private readonly fixedSelections = new Map<ResourceType, Selection>();

  constructor(
    private readonly definitions: Definitions,
    private readonly rules: Rules,
  ) {}

  /** The fields to show for rows of exactly this resource. */
  async fieldset(context: Context, resource: ResourceType, query: Query): Promise<Fieldset> {
    const hidden = await this.rules.hiddenFields(context, resource);
    const asked = askedFor(resource, query);
    const isShown = ({ key, can }: Field) => can.view && !hidden.has(key) && (asked?.has(key) ?? true);
    const tests = this.rules.governs(resource) && (await this.rules.tests(context, resource, isViewOfField));
    const ruled = tests
      ? [...resource.fieldsByProperty.keys()].filter((key) => tests.has(fieldRule('view', key)))
      : [];
    const plan = () => ({
      ruled,
      attributes: resource.attributes.filter(isShown),
      relationships: resource.relationships.filter(isShown),
    });
    if (asked || hidden.size > 0) return plan();
    return getOrCreate(
      getOrCreate(this.wholeFieldsets, resource, () => new Map()),
      ruled.join(),
      plan,
    );
  }

  /** The rules that each row of an answer is judged by. */
  tests(context: Context, resource: ResourceType, { withPermissions }: Query): Promise<Tests | undefined> {
    return this.rules.tests(
      context,
      resource,
      (name) => isViewOfField(name) || (!!withPermissions && /^(update$|delete$|change )/.test(name)),
    );
  }

  /** What to read for rows of a resource and its subtypes. */
  selection(context: Context, resource: ResourceType, query: Query): MaybePromise<Selection> {
    return (
      (query.fields?.size ? undefined : this.fixedSelections.get(resource)) ??
      this.plan(context, resource, query)
    );
  }

  private async plan(context: Context, resource: ResourceType, query: Query): Promise<Selection> {
    const { definitions } = this;
    // An include follows a to-one even where `fields` leaves it out.
    const mayInclude = !!query.include?.length || definitions.anywhere('onApplyIncludes');
    const links = new Map<Relation, Step>();
    let isFixed =
      !query.fields?.size &&
      !definitions.inFamily(resource, 'onApplySparseFieldSet') &&
      !this.rules.governs(resource);
    const attributes: Attribute[] = [];
    for (const member of familyOf(resource)) {
      const fieldset = await this.fieldset(context, member, query);
      attributes.push(...fieldset.attributes);
      for (const relationship of (mayInclude ? await this.fieldset(context, member, {}) : fieldset)
        .relationships) {
        if (relationship.toMany || links.has(relationship.relation)) continue;
        links.set(relationship.relation, await this.rules.step(context, relationship));
        isFixed &&= !this.rules.hidesRows(relationship.target);
      }
    }
    const needsInstances =
      resource.model.subtypes.length > 0 ||
      RENDER_HOOKS.some((hook) => definitions.has(resource, hook)) ||
      attributes.some(({ property }) => property.source === 'computed');
    const properties = needsInstances ? undefined : attributes.map(({ property }) => property);
    const skipped = needsInstances ? this.unread(resource, attributes) : undefined;
    const selection = {
      properties,
      skipped,
      links: [...links.values()],
      tests: await this.tests(context, resource, query),
    };
    if (isFixed) this.fixedSelections.set(resource, selection);
    return selection;
  }

  /** The lazy attributes that are not shown. A getter may read any, and a hook those that its class names. */
  private unread(resource: ResourceType, shown: readonly Attribute[]): Property[] {
    const family = familyOf(resource);
    const lazy = family.flatMap(({ attributes }) =>
      attributes.flatMap(({ property }) => (property.isLazy ? property : [])),
    );
    if (lazy.length === 0 || shown.some(({ property }) => property.source === 'computed')) return [];
    const entries = family.flatMap((member) =>
      RENDER_HOOKS.flatMap((hook) => this.definitions.entries(member, hook)),
    );
    const code = entries.map(({ provider }) =>
      [
        ...lineageOf(provider.class).filter((owner) => owner !== (ResourceDefinition as unknown)),
        ...RENDER_HOOKS.map((hook) => readMember(provider.sample, hook)),
      ].join(),
    );
    const named = new Set(code.join().match(/(?<![\w$/-])[\w$]+/g));
    return lazy.filter(
      ({ name }) => !named.has(name) && !shown.some(({ property }) => property.name === name),
    );
  }
}
