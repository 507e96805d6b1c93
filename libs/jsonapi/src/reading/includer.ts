import { Injectable } from '@nestjs/common';
import { offsetOf, present } from '../../../protocol/src/index.js';
import { isKindOf } from '../graph/model.js';
import type { Relationship } from '../graph/resource-type.js';
import { isOpaque } from '../graph/values/value-type.js';
import { type CollectionPlan, CollectionPlanner } from '../plans/collection.planner.js';
import type { IncludePlan } from '../plans/include.planner.js';
import { IDENTITIES, type Selection } from '../plans/read-plan.js';
import { SelectionPlanner } from '../plans/selection.planner.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import { distinctRows } from '../storage/members.js';
import { Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import type { Found } from '../storage/repository.js';
import { type Compound, linkMembers, type Node, shows } from './compound.js';
import { GetterLoader } from './getter.loader.js';
import { Lookup } from './lookup.js';

/** Puts what has been read for one step in the answer, and gives the resources that the step reaches. */
type Add = () => ReadonlySet<Node>;

const NO_MEMBERS: Found = Object.freeze({ rows: [] });

/** Reads the rest of an answer: its includes, and what its fields need besides their rows. */
@Injectable()
export class Includer {
  constructor(
    private readonly collections: CollectionPlanner,
    private readonly selections: SelectionPlanner,
    private readonly rules: Rules,
    private readonly lookup: Lookup,
    private readonly getters: GetterLoader,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
  ) {}

  /** One statement or two for each step of the tree, however many rows there are. */
  async include(
    context: Context,
    compound: Compound,
    from: readonly Node[],
    plans: readonly IncludePlan[],
  ): Promise<void> {
    if (plans.length === 0) return;
    await this.test(context, compound);
    const readers: (() => Promise<Add>)[] = [];
    for (const plan of plans) {
      const parents = from.filter(
        ({ row }) => isKindOf(row.model, plan.owner.model) && shows(row, plan.relationship.key),
      );
      const select = await this.selections.selection(context, plan.relationship.target, compound.query);
      readers.push(() =>
        plan.collection
          ? this.readMany(context, compound, parents, plan, select)
          : this.readOne(context, compound, parents, plan.relationship, select),
      );
    }
    const areTogether = plans.length > 1 && plans.every((plan) => this.isOneStatement(plan));
    const read = areTogether ? await context.together(readers) : [];
    for (const [index, { children }] of plans.entries()) {
      const reached = (read[index] ?? (await present(readers[index])()))();
      if (reached.size > 0) await this.include(context, compound, [...reached], children);
    }
  }

  async complete(context: Context, compound: Compound): Promise<void> {
    await this.test(context, compound);
    for (const [resource, byId] of compound.byType) {
      const fieldset = await this.selections.fieldset(context, resource, compound.query);
      compound.fieldsets.set(resource, fieldset);
      const required = fieldset.attributes.flatMap(({ requires }) => requires);
      if (required.length > 0)
        await this.getters.load(
          context,
          resource,
          [...byId.values()].map(({ row }) => row),
          required,
        );
      for (const relationship of fieldset.relationships.filter(({ alwaysLinked }) => alwaysLinked)) {
        const { relation, target, key } = relationship;
        const parents = [...byId.values()].filter(
          ({ row, members }) => !members?.has(key) && shows(row, key),
        );
        const collection = await this.collections.members(
          context,
          relation,
          target,
          {},
          { isWhole: !relationship.isPaged },
        );
        const found = await this.findMembers(context, parents, relationship, collection, IDENTITIES);
        for (const parent of parents)
          linkMembers(parent, relationship, found.get(parent.row.id) ?? NO_MEMBERS);
      }
    }
  }

  /** Most rows are judged by the statement that reads them. This sees to the others. */
  private async test(context: Context, { byType, query }: Compound): Promise<void> {
    for (const [resource, byId] of byType) {
      const tests = this.rules.governs(resource) && (await this.selections.tests(context, resource, query));
      if (tests)
        await this.reader.test(
          context,
          resource.model,
          [...byId.values()].map(({ row }) => row),
          tests,
        );
    }
  }

  /** Whether a step is plain SQL that needs no savepoint, and so can go with its siblings. */
  private isOneStatement({ relationship: { relation } }: IncludePlan): boolean {
    return (
      relation.joinable &&
      this.repositories.isPlainSql(relation.target) &&
      !relation.target.key.parts.some(isOpaque)
    );
  }

  private async readOne(
    context: Context,
    compound: Compound,
    parents: readonly Node[],
    relationship: Relationship,
    select: Selection,
  ): Promise<Add> {
    const { relation, target } = relationship;
    const linked = parents.flatMap(({ row }) => row.links[relation.name] ?? []);
    const missing = distinctRows(linked.filter((identity) => !compound.find(target, identity)));
    compound.assertRoomFor(missing.length);
    // Storage gives them in any order, and the same state must give the same answer and the same ETag.
    const byId = new Map(
      (await this.lookup.linked(context, relationship, missing, select)).map((row) => [row.id, row]),
    );
    return () => {
      for (const { id } of missing) {
        const row = byId.get(id);
        if (row) compound.add(target, row);
      }
      return new Set(linked.flatMap((identity) => compound.find(target, identity) ?? []));
    };
  }

  private async readMany(
    context: Context,
    compound: Compound,
    parents: readonly Node[],
    { relationship, collection, isUnscoped }: IncludePlan,
    select: Selection,
  ): Promise<Add> {
    const { key, target } = relationship;
    const unread = parents.filter(({ unscoped }) => !isUnscoped || !unscoped?.has(key));
    const found = await this.findMembers(context, unread, relationship, present(collection), select);
    return () => {
      const reached = new Set<Node>();
      for (const parent of parents) {
        let members = isUnscoped ? parent.unscoped?.get(key) : undefined;
        if (!members) {
          const own = found.get(parent.row.id) ?? NO_MEMBERS;
          members = own.rows.map((row) => compound.add(target, row));
          linkMembers(parent, relationship, own);
          if (isUnscoped) (parent.unscoped ??= new Map()).set(key, members);
        }
        for (const member of members) reached.add(member);
      }
      return reached;
    };
  }

  private findMembers(
    context: Context,
    parents: readonly Node[],
    { relation, target }: Relationship,
    { where, pivot, order, page }: CollectionPlan,
    select: Selection,
  ) {
    const total = target.totals === 'none' ? 'none' : 'exact';
    const paging = page && ({ offset: offsetOf(page), limit: page.size, total } as const);
    const rows = parents.map(({ row }) => row);
    return this.reader.findMembers(context, relation, rows, {
      model: target.model,
      select,
      where,
      pivot,
      order,
      ...paging,
    });
  }
}
