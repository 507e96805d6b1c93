import { ChangeSetType, Collection, type EntityMetadata, Reference, wrap } from '@mikro-orm/core';
import { getOrCreate, groupBy, isRecord, present, readMember } from '../../../../../protocol/src/index.js';
import { JsonApiError } from '../../../errors/json-api-error.js';
import {
  type Change,
  holdsAny,
  snapshotOf,
  takeOverStatements,
  vacate,
  writeBasesFirst,
} from '../../../graph/mikro-orm/internals.js';
import { hasInstant, isInexact, rowKeyOf } from '../../../graph/mikro-orm/keys.js';
import { forgetLinksTo, keepOnly } from '../../../graph/mikro-orm/links.js';
import { cascadesRemoval } from '../../../graph/mikro-orm/members.js';
import { identityIn, isKindOf, type Model, modelOf, type Relation, rootOf } from '../../../graph/model.js';
import { allOf, IDENTITIES, INSTANCES, theseRows } from '../../../plans/read-plan.js';
import { type DeleteStep, pairsOf, type RowSet, type WriteStep } from '../../../plans/write-plan.js';
import { distinctRows } from '../../members.js';
import { holdsLink } from '../mapping.js';
import { findRows, loadedAmong } from '../read/reads.js';
import type { Session } from '../session.js';
import { deleteRows } from './deletes.js';
import { exposeFineChanges, flushInserts, flushUpdates } from './flush.js';
import { addLinks, clearLinks, type Pair, removeLinks } from './links.js';
import { isSeenByOrm } from './needs.js';
import { RestingEntities } from './resting.js';
import { refused } from './statements.js';

function targetsOf(entity: object, name: string): object[] {
  const held = readMember(entity, name);
  if (held instanceof Collection) return held.getItems(false) as object[];
  return typeof held === 'object' && held !== null ? [Reference.unwrapReference(held)] : [];
}

/**
 * Runs the steps of write plans in one transaction. Entities go through MikroORM's unit of work, so that its events
 * and subscribers see them, but the statements for them are the library's. Rows that nothing observes are not loaded.
 */
export class StepRunner {
  /** Rows that wait for the next delete that no other must precede. */
  private waiting: RowSet[] = [];
  /** Rows that a delete has not counted. */
  private spared: RowSet[] = [];
  private readonly deleted = new WeakSet<Change>();
  readonly resting: RestingEntities;

  constructor(
    private readonly session: Session,
    ownsManager = true,
  ) {
    this.resting = new RestingEntities(session.em);
    if (!ownsManager) return;
    // The host's code may catch what a flush throws, and expects MikroORM's classes.
    const asOrms = (error: unknown) =>
      Promise.reject(
        error instanceof JsonApiError || !isRecord(error) || !error.severity
          ? error
          : session.em.getDriver().convertException(error as never),
      );
    takeOverStatements(session.em, (entity) => session.known.has(entity), {
      executeInserts: (changes) => flushInserts(session, changes).catch(asOrms),
      executeUpdates: (changes) => flushUpdates(session, changes).catch(asOrms),
      executeDeletes: (changes) => this.deleteInTurn(changes).catch(asOrms),
    });
  }

  /** `byRepository` stands in for the built-in way. */
  async run(step: WriteStep, byRepository?: () => Promise<void>): Promise<void> {
    const { session } = this;
    const { model } = step.resource;
    if ('pairs' in step) return byRepository?.() ?? this[step.kind](step.relation, pairsOf(step));
    if (step.kind === 'delete') {
      this.spared = [];
      await (byRepository?.() ?? this.remove(model, step.entities, step.sets));
      return this.assertGone(step);
    }
    for (const entity of step.entities)
      if (session.unlocked.has(entity)) session.unlocked.set(entity, step.rule);
    await (byRepository?.() ?? this.save(model, step.entities));
    for (const entity of step.entities) session.unlocked.delete(entity);
  }

  async save(base: Model | undefined, entities: readonly object[]): Promise<void> {
    const { session } = this;
    for (const entity of entities) {
      this.resting.wake(entity);
      if (base && entity instanceof base.class && !snapshotOf(entity))
        session.known.set(entity, { model: modelOf(base, entity) });
      const model = session.known.get(entity)?.model;
      if (model) exposeFineChanges(session, model, entity);
      if (model?.base) writeBasesFirst(session.em);
    }
    session.em.persist([...entities]);
    await this.resting.flush();
  }

  /** With no `cascades`, it follows those of the model by itself. */
  async remove(
    base: Model | undefined,
    entities: readonly object[],
    cascades?: readonly RowSet[],
  ): Promise<void> {
    const { session } = this;
    const removed = new Set(entities);
    const [first] = entities;
    const model =
      first && (session.known.get(first)?.model ?? (base && first instanceof base.class ? base : undefined));
    if (model) await this.loadCascades(rootOf(model), entities, !cascades, removed);
    for (const set of cascades ?? []) {
      if (!this.needsEntities(set) && !this.hasUnplanned(set.model)) this.waiting.push(set);
      else await this.loadCascades(set.model, await this.load(set, 'delete'), false, removed);
    }
    for (const entity of cascades ? removed : []) this.confineCascades(entity, removed);
    session.em.remove([...removed]);
    if (holdsAny(session.em)) await this.resting.flush();
    await this.deleteWaiting();
  }

  link(relation: Relation, pairs: readonly Pair[]): Promise<void> {
    return addLinks(this.session, relation, pairs);
  }

  async unlink(relation: Relation, pairs: readonly Pair[]): Promise<void> {
    if (relation.heldBy === 'pivot') return removeLinks(this.session, relation, pairs);
    const set = { model: relation.model, rows: pairs.map(([owner]) => owner) };
    if (!this.needsEntities(set) && (await clearLinks(this.session, relation, set.rows))) return;
    const entities = await this.load(set, 'update');
    for (const entity of entities) relation.hold(entity, []);
    await this.save(set.model, entities);
  }

  /** Whether code would see these rows change, or holds one of them as an entity that would go stale. */
  private needsEntities(set: RowSet): boolean {
    return isSeenByOrm(this.session, set.model) || loadedAmong(this.session, set).length > 0;
  }

  private async load({ model, rows: named }: RowSet, use: 'update' | 'delete'): Promise<object[]> {
    const { rows } = await findRows(this.session, {
      model,
      select: INSTANCES,
      where: theseRows(named),
      use,
      unfiltered: true,
    });
    return rows.map(({ values }) => values);
  }

  /** The relations that cascade: all of them, or those that no plan can follow, such as polymorphic ones. */
  private cascadesOf(model: Model, all: boolean) {
    return this.session.mapping
      .metaOf(model)
      .relations.filter(
        (prop) => cascadesRemoval(prop) && (all || !model.relations.get(prop.name)?.cascades),
      );
  }

  private hasUnplanned(model: Model): boolean {
    return [model, ...model.subtypes].some((member) => this.cascadesOf(member, false).length > 0);
  }

  /** The ORM would delete a bare reference by itself, and what it has loaded by a rounded key may be another row. */
  private confineCascades(entity: object, planned: ReadonlySet<object>): void {
    const model = this.session.known.get(entity)?.model;
    for (const prop of model ? this.cascadesOf(model, true) : []) {
      const relation = model?.relations.get(prop.name);
      if (!relation?.cascades) continue;
      const isExact = ![relation.model, relation.target].some((end) => isInexact(rowKeyOf(end)));
      keepOnly(prop, entity, (target) => planned.has(target) || (isExact && wrap(target).isInitialized()));
    }
    if (model && hasInstant(rowKeyOf(model))) forgetLinksTo(entity, planned);
  }

  /** `em.remove` follows a cascade only as far as it is loaded. */
  private async loadCascades(
    base: Model,
    entities: readonly object[],
    all: boolean,
    reached: Set<object>,
  ): Promise<void> {
    const { em, known } = this.session;
    for (const [model, group] of groupBy(entities, (entity) => modelOf(base, entity))) {
      for (const entity of group)
        getOrCreate(known, entity, () => ({ model, identity: identityIn(model, entity) }));
      for (const entity of group) reached.add(entity);
      for (const { name } of this.cascadesOf(model, all)) {
        await em.populate(group, [name] as never, { filters: false });
        const targets = [...new Set(group.flatMap((entity) => targetsOf(entity, name)))].filter(
          (one) => !reached.has(one),
        );
        const target = model.relations.get(name)?.target;
        if (target) await this.loadCascades(target, targets, true, reached);
      }
    }
  }

  /** Rows that others of the same flush still point at wait for those, and go in one statement with them. */
  private async deleteInTurn(changes: readonly Change[]): Promise<void> {
    const { em, known, mapping } = this.session;
    const rows = changes.map(({ entity }) => present(known.get(entity)?.identity));
    for (const [model, group] of groupBy(rows, (row) => row.model)) this.waiting.push({ model, rows: group });
    for (const change of changes) this.deleted.add(change);
    const roots = new Set(this.waiting.map(({ model }) => mapping.metaOf(model).root));
    const pointsAtThem = ({ relations }: EntityMetadata) =>
      relations.some((prop) => holdsLink(prop) && prop.targetMeta && roots.has(prop.targetMeta.root));
    const later = (em.getUnitOfWork().getChangeSets() as Change[]).filter(
      (change) =>
        change.type === ChangeSetType.DELETE && !this.deleted.has(change) && known.has(change.entity),
    );
    if (![...new Set(later.map(({ meta }) => meta))].some(pointsAtThem)) await this.deleteWaiting();
    for (const row of rows) this.session.keepExactly(row, undefined);
    // For each entity that it deletes, MikroORM looks through all loaded ones that could link to it.
    for (const { entity } of changes) {
      known.delete(entity);
      vacate(em, entity);
    }
  }

  private async deleteWaiting(): Promise<void> {
    const sets = [...groupBy(this.waiting.splice(0), ({ model }) => model)].map(([model, group]) => ({
      model,
      rows: distinctRows(group.flatMap(({ rows }) => rows)),
    }));
    if (sets.length > 0) this.spared.push(...(await deleteRows(this.session, sets)));
  }

  /** A trigger may turn a delete into a soft one, so a row that was not counted passes if the caller no longer finds it. */
  private async assertGone({ resource, rule }: DeleteStep): Promise<void> {
    for (const { model, rows } of this.spared.splice(0)) {
      const where = allOf(theseRows(rows), isKindOf(model, resource.model) ? rule : undefined);
      if ((await findRows(this.session, { model, select: IDENTITIES, where, limit: 1 })).rows.length > 0)
        throw refused();
    }
  }
}
