// The resources of one answer: the primary ones, and those that its includes reach. Each is read and sent once.
import { getOrCreate, offsetOf, type Query } from '../../../../protocol/src/index.js';
import { isKindOf } from '../../graph/model.js';
import { type Relationship, resourceFor, type ResourceType } from '../../graph/resource-type.js';
import { type CollectionPlan, planCollection } from '../../planning/read/collection.planner.js';
import { type IncludePlan, naturalOrderOf } from '../../planning/read/include.planner.js';
import { IDENTITIES, type Selection } from '../../planning/read/read-plan.js';
import { type Fieldset, planFieldset, planSelection } from '../../planning/read/selection.planner.js';
import { tooManyResources } from '../../storage/reader.js';
import type { Found, Identity, Row } from '../../storage/repository.js';
import type { Scope } from '../scope.js';
import { loadRequired } from './required.js';
import { findLinked } from './resource.js';

/** The linkage of a to-many. It has a total if it was paged. */
export interface Members {
  readonly rows: readonly Identity[];
  readonly total?: number;
}

export interface Node {
  /** The row's own subtype. */
  readonly resource: ResourceType;
  readonly row: Row;
  members?: Map<Relationship['key'], Members>;
  /** The members that an include with no filter, sort or page found, for the next such include. */
  unscoped?: Map<Relationship['key'], readonly Node[]>;
}

const NO_MEMBERS: Found = Object.freeze({ rows: [] });

/** A resource that two paths reach carries the linkage of both. */
function link(node: Node, { key }: Relationship, found: Members): void {
  const known = (node.members ??= new Map()).get(key) as Members | undefined;
  const rows = known && [...new Map([...known.rows, ...found.rows].map((row) => [row.id, row])).values()];
  node.members.set(
    key,
    rows ? { rows, total: known.total === found.total ? known.total : undefined } : found,
  );
}

export class Compound {
  /** Every resource, the primary ones first. */
  readonly nodes: Node[] = [];
  readonly fieldsets = new Map<ResourceType, Fieldset>();
  private readonly byType = new Map<ResourceType, Map<string, Node>>();
  private readonly selections = new Map<ResourceType, Promise<Selection>>();

  constructor(
    private readonly scope: Scope,
    private readonly query: Query,
  ) {}

  /** What to read for the rows of a resource in this answer. */
  selectionFor(resource: ResourceType): Promise<Selection> {
    return getOrCreate(this.selections, resource, () =>
      planSelection(this.scope.rules, resource, this.query),
    );
  }

  add(base: ResourceType, row: Row): Node {
    const resource = resourceFor(base, row.model);
    const nodes = getOrCreate(this.byType, resource, () => new Map());
    let node = nodes.get(row.id);
    if (node) return node;
    const { resources } = this.scope.engine.limits;
    if (this.nodes.push((node = { resource, row, members: undefined, unscoped: undefined })) > resources)
      throw tooManyResources(resources);
    nodes.set(row.id, node);
    return node;
  }

  /** One statement or two for each step of the tree, however many rows there are. */
  async include(from: readonly Node[], plans: readonly IncludePlan[]): Promise<void> {
    for (const plan of plans) {
      const parents = from.filter(({ row }) => isKindOf(row.model, plan.owner.model));
      const reached = plan.collection
        ? await this.includeMany(parents, plan, plan.collection)
        : await this.includeOne(parents, plan.relationship);
      if (reached.size > 0) await this.include([...reached], plan.children);
    }
  }

  /** Loads what the fields to show need besides their rows. */
  async complete(): Promise<void> {
    const { scope, query } = this;
    for (const [resource, byId] of this.byType) {
      const fieldset = await planFieldset(scope.rules, resource, query);
      this.fieldsets.set(resource, fieldset);
      const required = fieldset.attributes.flatMap(({ requires }) => requires);
      if (required.length > 0)
        await loadRequired(
          scope,
          { model: resource.model, resource },
          [...byId.values()].map(({ row }) => row),
          required,
        );
      for (const relationship of fieldset.relationships.filter(({ alwaysLinked }) => alwaysLinked)) {
        const { relation, target, key } = relationship;
        const parents = [...byId.values()].filter(({ members }) => !members?.has(key));
        const collection = await planCollection(scope.rules, target, {}, naturalOrderOf(relation));
        const found = await this.findMembers(parents, relationship, collection, IDENTITIES);
        for (const parent of parents) link(parent, relationship, found.get(parent.row.id) ?? NO_MEMBERS);
      }
    }
  }

  private find(base: ResourceType, { model, id }: Identity): Node | undefined {
    return this.byType.get(resourceFor(base, model))?.get(id);
  }

  private async includeOne(parents: readonly Node[], relationship: Relationship): Promise<Set<Node>> {
    const { relation, target } = relationship;
    const linked = parents.flatMap(({ row }) => row.links[relation.name] ?? []);
    const missing = new Set(linked.filter((identity) => !this.find(target, identity)).map(({ id }) => id));
    const { resources } = this.scope.engine.limits;
    if (this.nodes.length + missing.size > resources) throw tooManyResources(resources);
    const rows = await findLinked(this.scope, relationship, [...missing], await this.selectionFor(target));
    // Storage gives them in any order, and the same state must give the same answer and the same ETag.
    const byId = new Map(rows.map((row) => [row.id, row]));
    for (const id of missing) {
      const row = byId.get(id);
      if (row) this.add(target, row);
    }
    return new Set(linked.flatMap((identity) => this.find(target, identity) ?? []));
  }

  private async includeMany(
    parents: readonly Node[],
    { relationship, isUnscoped }: IncludePlan,
    collection: CollectionPlan,
  ): Promise<Set<Node>> {
    const { key, target } = relationship;
    const unread = parents.filter(({ unscoped }) => !isUnscoped || !unscoped?.has(key));
    const found = await this.findMembers(unread, relationship, collection, await this.selectionFor(target));
    const reached = new Set<Node>();
    for (const parent of parents) {
      let members = isUnscoped ? parent.unscoped?.get(key) : undefined;
      if (!members) {
        const own = found.get(parent.row.id) ?? NO_MEMBERS;
        members = own.rows.map((row) => this.add(target, row));
        link(parent, relationship, own);
        if (isUnscoped) (parent.unscoped ??= new Map()).set(key, members);
      }
      for (const member of members) reached.add(member);
    }
    return reached;
  }

  private findMembers(
    parents: readonly Node[],
    { relation, target }: Relationship,
    { where, order, page }: CollectionPlan,
    select: Selection,
  ): Promise<Map<string, Found>> {
    const total = target.totals === 'none' ? 'none' : 'exact';
    const paging = page && ({ offset: offsetOf(page), limit: page.size, total } as const);
    const rows = parents.map(({ row }) => row);
    return this.scope.reader.findMembers(relation, rows, {
      model: target.model,
      select,
      where,
      order,
      ...paging,
    });
  }
}
