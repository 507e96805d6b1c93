import { Injectable } from '@nestjs/common';
import { defineMember, present } from '../../../../protocol/src/index.js';
import type { Relation } from '../../graph/model.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import { targetsIn } from '../../request/changes.js';
import { DecoratedRules } from '../../request/class-validator.js';
import type { Context } from '../../request/context.js';
import { type Candidate, hasRulesFor, validate } from '../../request/validation.js';
import { Reader } from '../../storage/reader.js';
import type { Row } from '../../storage/repository.js';
import { Lookup } from '../lookup/lookup.js';
import { INSTANCES, withIds } from '../read/read-plan.js';
import { Rules } from '../rules/rules.js';
import type { LinkChange, PlannedRow } from './write-plan.js';

/** Validates what a write would store. Each failure goes to the context's `modelState`. */
@Injectable()
export class Validator {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly rules: Rules,
    private readonly lookup: Lookup,
    private readonly reader: Reader,
    private readonly decorated: DecoratedRules,
  ) {}

  /** For an entity that has the changes applied. */
  async checkRow({ context, entity, values, links: changes }: PlannedRow): Promise<void> {
    const { subtype: resource, stored } = context;
    const links = new Map<Relation, readonly object[]>();
    for (const change of changes) {
      this.checkLink(context, entity, change);
      if (change.mode === 'set' || hasRulesFor(resource, change.relation.name, this.decorated))
        links.set(change.relation, await this.targetsAfter(context, change));
    }
    const sent = new Set([
      ...(stored ? values.keys() : present(context.changes).fields),
      ...[...links.keys()].map(({ name }) => name),
    ]);
    await this.check(context, stored, { entity, sent, links, isWhole: !stored });
  }

  /** For changes alone, which no entity may have yet. `isWhole` checks the fields that they leave out too. */
  async checkChanges(context: Context, isWhole: boolean, stored?: Row): Promise<void> {
    const { subtype: resource } = context;
    const { values } = present(context.changes);
    // A view, so that nothing is set on an entity that the unit of work would then write.
    const entity = Object.create(stored?.values ?? resource.model.create()) as object;
    const sent = new Set(values.keys());
    const links = new Map<Relation, readonly object[]>();
    for (const [name, value] of values) {
      const field = resource.fieldsByProperty.get(name);
      if (field?.kind !== 'relationship') defineMember(entity, name, value);
      else if (value === null && stored && (await this.lookup.linkedIds(context, stored, field)).length === 0)
        sent.delete(name);
      else {
        links.set(field.relation, targetsIn(value) as object[]);
        field.relation.show(entity, targetsIn(value) as object[]);
      }
    }
    await this.check(context, stored, { entity, sent, links, isWhole });
  }

  private async check(
    context: Context,
    stored: Row | undefined,
    candidate: Pick<Candidate, 'entity' | 'sent' | 'links' | 'isWhole'>,
  ) {
    const { subtype: resource } = context;
    const hidden = await this.rules.hiddenFields(context, resource);
    const keptTargets = (relation: Relation) => this.keptTargets(context, stored, candidate.entity, relation);
    await validate({ resource, hidden, keptTargets, ...candidate }, this.decorated, context.modelState);
    context.assertValid();
  }

  private checkLink({ modelState }: Context, entity: object, { relation, added, removed }: LinkChange): void {
    const { name: field, heldBy, inverse, admits } = relation;
    if (heldBy === 'target' && inverse?.required && removed.length > 0) {
      const message = 'A related resource cannot be left without this link. Link it elsewhere, or delete it.';
      modelState.report({ field, code: 'required-link', message });
    }
    if (admits && !added.every(({ values }) => admits(entity, values))) {
      const message = 'A related resource differs from this one in a part of its id that the two must share.';
      modelState.report({ field, code: 'invalid-value', message });
    }
  }

  /** The visible targets that the relationship will have. For an addition or a removal this loads them all. */
  private async targetsAfter(context: Context, change: LinkChange): Promise<object[]> {
    if (change.mode === 'set' || !context.stored) return change.targets.map(({ values }) => values);
    const removed = new Set(change.removed);
    const members = await this.lookup.members(context, context.stored, change, INSTANCES);
    return [...members.filter(({ id }) => !removed.has(id)), ...change.added].map(({ values }) => values);
  }

  /** The row's own to-one is loaded even if the caller cannot see it, so that a required one is never null. */
  private async keptTargets(context: Context, stored: Row | undefined, entity: object, relation: Relation) {
    if (relation.heldBy === 'self' && !relation.toMany) {
      const ids = relation.heldIds(entity);
      const plan = { model: relation.target, select: INSTANCES, where: withIds(ids) };
      const [row] = ids.length > 0 ? (await this.reader.find(context, plan)).rows : [];
      return row && [row.values];
    }
    const link = { relation, target: this.graph.targetOf(context.subtype, relation) };
    return (
      stored && (await this.lookup.members(context, stored, link, INSTANCES)).map(({ values }) => values)
    );
  }
}
