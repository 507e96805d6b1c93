import { ChangeSetType, Collection, type EntityMetadata, Reference, wrap } from '@mikro-orm/core';
import { getOrCreate, groupBy, isRecord, present, readMember } from '../../../../../protocol/src/index.js';
import { JsonApiError } from '../../../errors/json-api-error.js';
import {
  type Change,
  loadedOf,
  snapshotOf,
  takeOverStatements,
  vacate,
  writeBasesFirst,
} from '../../../graph/mikro-orm/internals.js';
import { hasInstant, isInexact } from '../../../graph/mikro-orm/keys.js';
import { forgetLinksTo, keepOnly } from '../../../graph/mikro-orm/links.js';
import { cascadesRemoval } from '../../../graph/mikro-orm/members.js';
import { isKindOf, type Model, modelOf, type Relation, rootOf } from '../../../graph/model.js';
import { allOf, IDENTITIES, INSTANCES, withIds } from '../../../planning/read/read-plan.js';
import type { DeleteStep, RowSet, WriteStep } from '../../../planning/write/write-plan.js';
import { idPairs } from '../../repositories.js';
import type { LinkPair } from '../../repository.js';
import { holdsLink } from '../mapping.js';
import { isObserved } from '../read/instances.js';
import { findRows } from '../read/reads.js';
import type { Session } from '../session.js';
import { exposeFineChanges } from './columns.js';
import { deleteRows } from './deletes.js';
import { addLinks, clearLinks, removeLinks } from './links.js';
import { insertRows, refused, updateRows } from './rows.js';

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

  constructor(
    private readonly session: Session,
    ownsManager = true,
  ) {
    if (!ownsManager) return;
    // The host's code may catch what a flush throws, and expects MikroORM's classes.
    const asOrms = (error: unknown) =>
      Promise.reject(
        error instanceof JsonApiError || !isRecord(error) || !error.severity
          ? error
          : session.em.getDriver().convertException(error as never),
      );
    takeOverStatements(session.em, (entity) => session.known.has(entity), {
      executeInserts: (changes) => insertRows(session, changes).catch(asOrms),
      executeUpdates: (changes) => updateRows(session, changes).catch(asOrms),
      executeDeletes: (changes) => this.deleteInTurn(changes).catch(asOrms),
    });
  }

  /** `byRepository` stands in for the built-in way. */
  async run(step: WriteStep, byRepository?: () => Promise<void>): Promise<void> {
    const { session } = this;
    const { model } = step.resource;
    if ('pairs' in step) return byRepository?.() ?? this[step.kind](step.relation, idPairs(step));
    if (step.kind === 'delete') {
      this.spared = [];
      await (byRepository?.() ?? this.remove(model, step.entities, step.cascades));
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
      if (base && entity instanceof base.class && !snapshotOf(entity))
        session.known.set(entity, { model: modelOf(base, entity) });
      const model = session.known.get(entity)?.model;
      if (model) exposeFineChanges(session, model, entity);
      if (model?.base) writeBasesFirst(session.em);
    }
    session.em.persist([...entities]);
    await session.em.flush();
  }

  /** With no `cascades`, it follows those of the model by itself. */
  async remove(
    base: Model | undefined,
    entities: readonly object[],
    cascades?: readonly RowSet[],
  ): Promise<void> {
    const { session } = this;
    const removed = new Set(entities);
    const model =
      session.known.get(present(entities[0]))?.model ??
      (base && entities[0] instanceof base.class ? base : undefined);
    if (model) await this.loadCascades(rootOf(model), entities, !cascades, removed);
    for (const set of cascades ?? []) {
      if (!this.needsEntities(set) && !this.hasUnplanned(set.model)) this.waiting.push(set);
      else await this.loadCascades(set.model, await this.load(set, 'delete'), false, removed);
    }
    for (const entity of cascades ? removed : []) this.confineCascades(entity, removed);
    session.em.remove([...removed]);
    await session.em.flush();
    await this.deleteWaiting();
  }

  link(relation: Relation, pairs: readonly LinkPair[]): Promise<void> {
    return addLinks(this.session, relation, pairs);
  }

  async unlink(relation: Relation, pairs: readonly LinkPair[]): Promise<void> {
    if (relation.heldBy === 'pivot') return removeLinks(this.session, relation, pairs);
    const set = { model: relation.model, ids: pairs.map(([id]) => id) };
    if (!this.needsEntities(set) && (await clearLinks(this.session, relation, set.ids))) return;
    const entities = await this.load(set, 'update');
    for (const entity of entities) relation.hold(entity, []);
    await this.save(set.model, entities);
  }

  /** Whether code would see these rows change, or holds one of them as an entity that would go stale. */
  private needsEntities({ model, ids }: RowSet): boolean {
    const { em, mapping } = this.session;
    const loaded = [...loadedOf(em, mapping.metaOf(model)).values()];
    const named = new Set(loaded.length > 0 ? ids : []);
    return (
      isObserved(this.session, model) || loaded.some((entity) => named.has(model.key.read(entity) ?? ''))
    );
  }

  private async load({ model, ids }: RowSet, use: 'update' | 'delete'): Promise<object[]> {
    const { rows } = await findRows(this.session, {
      model,
      select: INSTANCES,
      where: withIds(ids),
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
      const isExact = ![relation.model, relation.target].some(({ key }) => isInexact(key));
      keepOnly(prop, entity, (target) => planned.has(target) || (isExact && wrap(target).isInitialized()));
    }
    if (model && hasInstant(model.key)) forgetLinksTo(entity, planned);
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
      for (const entity of group) getOrCreate(known, entity, () => ({ model, id: model.key.read(entity) }));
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
    const rows = changes.map(({ entity }) => present(known.get(entity)));
    for (const [model, group] of groupBy(rows, (row) => row.model))
      this.waiting.push({ model, ids: group.map(({ id }) => present(id)) });
    for (const change of changes) this.deleted.add(change);
    const roots = new Set(this.waiting.map(({ model }) => mapping.metaOf(model).root));
    const pointsAtThem = ({ relations }: EntityMetadata) =>
      relations.some((prop) => holdsLink(prop) && prop.targetMeta && roots.has(prop.targetMeta.root));
    const later = (em.getUnitOfWork().getChangeSets() as Change[]).filter(
      (change) =>
        change.type === ChangeSetType.DELETE && !this.deleted.has(change) && known.has(change.entity),
    );
    if (![...new Set(later.map(({ meta }) => meta))].some(pointsAtThem)) await this.deleteWaiting();
    for (const { model, id } of rows) this.session.keepExactly({ model, id: present(id) }, undefined);
    // For each entity that it deletes, MikroORM looks through all loaded ones that could link to it.
    for (const { entity } of changes) {
      known.delete(entity);
      vacate(em, entity);
    }
  }

  private async deleteWaiting(): Promise<void> {
    const sets = [...groupBy(this.waiting.splice(0), ({ model }) => model)].map(([model, group]) => ({
      model,
      ids: [...new Set(group.flatMap(({ ids }) => ids))],
    }));
    if (sets.length > 0) this.spared.push(...(await deleteRows(this.session, sets)));
  }

  /** A trigger may turn a delete into a soft one, so a row that was not counted passes if the caller no longer finds it. */
  private async assertGone({ resource, rule }: DeleteStep): Promise<void> {
    for (const { model, ids } of this.spared.splice(0)) {
      const where = allOf(withIds(ids), isKindOf(model, resource.model) ? rule : undefined);
      if ((await findRows(this.session, { model, select: IDENTITIES, where, limit: 1 })).rows.length > 0)
        throw refused();
    }
  }
}
