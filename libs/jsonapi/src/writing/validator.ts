import { Injectable } from '@nestjs/common';
import { defineMember, type MaybePromise, present } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import type { Relation } from '../graph/model.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import { countOf, INSTANCES, targetsHeldBy } from '../plans/read-plan.js';
import { IdentitySet, type LinkChange, type PlannedRow } from '../plans/write-plan.js';
import { modeOf, proceed, type Write } from '../plans/write.js';
import { Lookup } from '../reading/lookup.js';
import { targetsIn } from '../request/changes.js';
import { DecoratedRules } from '../request/class-validator.js';
import type { Context } from '../request/context.js';
import { type Candidate, hasRulesFor, type Target, validate } from '../request/validation.js';
import { Rules } from '../rules/rules.js';
import { Reader } from '../storage/reader.js';
import type { Row } from '../storage/repository.js';
import { after } from '../support/after.js';

/** Validates what a write would store. Each failure goes to the context's `modelState`. */
@Injectable()
export class Validator {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly lookup: Lookup,
    private readonly reader: Reader,
    private readonly decorated: DecoratedRules,
  ) {}

  /** For an entity that has the changes applied. */
  async checkRow({ write, entity, values, links: changes }: PlannedRow): Promise<void> {
    const { context, resource, stored, cause } = write;
    const links = new Map<Relation, readonly Target[]>();
    for (const change of changes) {
      this.checkLink(context, entity, change);
      if (change.mode === 'set') links.set(change.relation, change.targets);
      else if (hasRulesFor(resource, change.relation.name, this.decorated))
        links.set(change.relation, await this.targetsAfter(write, change));
    }
    const sent = new Set(stored ? values.keys() : present(write.changes).fields);
    for (const { name } of links.keys()) sent.add(name);
    // A link can give a new pivot row nothing but its ends, so the rest is left to the table's defaults.
    return this.check(write, stored, { entity, sent, links, isWhole: !stored && !cause });
  }

  /** The built-in services validate what they write. The host's own code gets changes that have been validated here. */
  async checkForHost(write: Write, isWhole: boolean): Promise<void> {
    const { context, resource, stored } = write;
    const changes = present(write.changes);
    if (modeOf(context) !== 'set') return;
    // `onPrepareWrite` may yet fill in what is missing.
    const checksAll = isWhole && !this.definitions.has(resource, 'onPrepareWrite');
    await this.checkChanges(write, checksAll, isWhole ? undefined : stored);
    if (!changes.sent || !stored || isWhole) return;

    // With these, `changes.applyTo` keeps the links that the caller cannot see.
    const hiddenTargets = new Map<string, readonly object[]>();
    const ruledPivots = new Set<string>();
    for (const relationship of resource.relationships.filter(({ key }) => changes.values.has(key))) {
      hiddenTargets.set(relationship.key, await this.lookup.hiddenTargets(context, stored, relationship));
      if (relationship.relation.positioned && (await this.rules.step(context, relationship)).pivot)
        ruledPivots.add(relationship.key);
    }
    if (hiddenTargets.size > 0) proceed(write, { changes: changes.noting({ hiddenTargets, ruledPivots }) });
  }

  /** For changes alone, which no entity may have yet. `isWhole` checks the fields that they leave out too. */
  async checkChanges(write: Write, isWhole: boolean, stored?: Row): Promise<void> {
    const { context, resource } = write;
    const { values } = present(write.changes);
    // A view, so that nothing is set on an entity that the unit of work would then write.
    const entity = Object.create(stored?.values ?? resource.model.create()) as object;
    const sent = new Set(values.keys());
    const links = new Map<Relation, readonly Target[]>();
    for (const [name, value] of values) {
      const field = resource.fieldsByProperty.get(name);
      if (field?.kind !== 'relationship') defineMember(entity, name, value);
      else if (
        value === null &&
        stored &&
        (await this.lookup.linkedRows(context, stored, field)).length === 0
      )
        sent.delete(name);
      else {
        links.set(
          field.relation,
          targetsIn(value).map((one) => ({ values: one as object })),
        );
        field.relation.show(entity, targetsIn(value) as object[]);
      }
    }
    await this.check(write, stored, { entity, sent, links, isWhole });
  }

  private check(
    write: Write,
    stored: Row | undefined,
    { entity, sent, links, isWhole }: Pick<Candidate, 'entity' | 'sent' | 'links' | 'isWhole'>,
  ): MaybePromise<void> {
    const { context, resource } = write;
    const keptTargets = (relation: Relation) => this.keptTargets(write, stored, entity, relation);
    const checked = after(this.rules.hiddenFields(context, resource), (hidden) =>
      validate(
        { resource, hidden, keptTargets, entity, sent, links, isWhole },
        this.decorated,
        context.modelState,
      ),
    );
    return after(checked, () => context.assertValid());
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

  /** The visible targets that the relationship will have after an addition or a removal. */
  private async targetsAfter({ context, stored }: Write, change: LinkChange): Promise<readonly Row[]> {
    if (!stored) return change.targets;
    const removed = new IdentitySet(change.removed);
    const members = await this.lookup.members(context, stored, change, INSTANCES);
    return [...members.filter((member) => !removed.has(member)), ...change.added];
  }

  /** The row's own to-one is loaded even if the caller cannot see it, so that a required one is never null. */
  private async keptTargets(
    { context, resource }: Write,
    stored: Row | undefined,
    entity: object,
    relation: Relation,
  ) {
    if (relation.heldBy === 'self' && !relation.toMany) {
      const where = targetsHeldBy(relation, entity);
      const plan = { model: relation.target, select: INSTANCES, where };
      const [row] = countOf(where) > 0 ? (await this.reader.find(context, plan)).rows : [];
      return row && [row.values];
    }
    const link = { relation, target: this.graph.targetOf(resource, relation) };
    return (
      stored && (await this.lookup.members(context, stored, link, INSTANCES)).map(({ values }) => values)
    );
  }
}
