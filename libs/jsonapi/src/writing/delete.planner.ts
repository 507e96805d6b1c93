import { Injectable } from '@nestjs/common';
import { groupBy, present } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { isKindOf, type Model, type Relation, rootOf } from '../graph/model.js';
import { ResourceGraph } from '../graph/resource-graph.js';
import { relationshipAt, resourceFor, type ResourceType, rootResource } from '../graph/resource-type.js';
import {
  allOf,
  type Condition,
  IDENTITIES,
  INSTANCES,
  linksTo,
  membersOf,
  type Selection,
  theseRows,
  withIds,
} from '../plans/read-plan.js';
import {
  type DeleteStep,
  type IdentitySet,
  nested,
  type NestedStep,
  type RowSet,
  type SaveStep,
} from '../plans/write-plan.js';
import type { Write } from '../plans/write.js';
import { heldWithout } from '../request/changes.js';
import { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import { heldIds, Reader } from '../storage/reader.js';
import { Repositories } from '../storage/repositories.js';
import type { Row } from '../storage/repository.js';
import { deleteOf } from './caused.js';
import { Checker } from './checker.js';
import { NeedsPlanner } from './needs.planner.js';

const stillReferenced = (detail: string) => new JsonApiError('still-referenced', { detail });

function targetsOf(relation: Relation, rows: readonly Row[]): Condition {
  const isHeld = relation.heldBy === 'self' && !relation.joinable;
  return isHeld ? withIds(rows.flatMap((row) => heldIds(relation, row))) : membersOf(relation, rows);
}

/** The foreign keys by which one row of a delete with dependents can keep another from going first. */
function blockingLinks(resources: readonly ResourceType[]): Relation[] {
  const models = new Set(
    resources.flatMap(({ model, relationships }) =>
      relationships.flatMap(({ dependent, relation }) => (dependent ? [model, relation.target] : [])),
    ),
  );
  const links = new Set<Relation>();
  for (const model of models) {
    for (const subtype of model.subtypes) models.add(subtype);
    for (const relation of model.relations.values()) {
      if (relation.cascades) models.add(relation.target);
      if (relation.heldBy === 'self' && relation.joinable && !relation.readOnly && !relation.yields)
        links.add(relation);
    }
  }
  return [...links];
}

function resourceOf(writes: readonly Write[]): ResourceType {
  const { subject } = present(writes[0]).context;
  return writes.length > 1 ? rootResource(subject) : subject;
}

/** The rows that one delete has come to. A cascade dooms a row, but only its own rules can judge a dependent. */
export type Reached = Readonly<Record<'doomed' | 'judged', IdentitySet>>;

/** Plans the deletion of some rows: their dependents, what the model's cascades reach, and the links to them. */
@Injectable()
export class DeletePlanner {
  /** The links that no database holds to their targets, each with a resource that has it. */
  private readonly unguarded: ReadonlyMap<Relation, ResourceType>;
  private readonly blocking: readonly Relation[];

  constructor(
    private readonly graph: ResourceGraph,
    private readonly needs: NeedsPlanner,
    private readonly rules: Rules,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
    private readonly checker: Checker,
  ) {
    this.blocking = blockingLinks(graph.resources);
    const isUnguarded = ({ heldBy, joinable, model }: Relation, resource: ResourceType) =>
      heldBy === 'self' && !joinable && model === resource.model;
    this.unguarded = new Map(
      graph.resources.flatMap((resource) =>
        resource.relationships.flatMap(({ relation }) =>
          isUnguarded(relation, resource) ? [[relation, resource] as const] : [],
        ),
      ),
    );
  }

  /** Whether a delete may have to delete or change other rows than its own and their many-to-many links. */
  reachesOthers({ model, relationships }: ResourceType): boolean {
    return (
      relationships.some(({ dependent }) => dependent) ||
      [...model.relations.values()].some(({ cascades }) => cascades) ||
      [...this.unguarded.keys()].some(({ target }) => rootOf(target) === rootOf(model))
    );
  }

  /** The rows of `writes` are locked and of one hierarchy. `reached` gets every row that the plan deletes. */
  async plan(writes: readonly Write[], reached: Reached): Promise<(SaveStep | DeleteStep | NestedStep)[]> {
    const { context, needs } = present(writes[0]);
    const [resource, rows] = [resourceOf(writes), writes.map(({ stored }) => present(stored))];
    const { steps, cascades } = await this.dependents(writes, reached);
    const released = await this.releasing(context, rows, reached.doomed);
    const rule = await this.rules.visibility(context, resource);
    const own =
      needs.entity === undefined
        ? { entities: [], sets: [{ model: resource.model, rows }, ...cascades] }
        : { entities: rows.map(({ values }) => values), sets: cascades };
    return [...steps, ...released, { kind: 'delete', context, resource, rule, ...own }];
  }

  /** Locks and judges what goes with the rows: as writes of their own, or as sets. */
  async dependents(
    writes: readonly Write[],
    { doomed, judged }: Reached,
  ): Promise<{ steps: NestedStep[]; cascades: RowSet[] }> {
    const write = present(writes[0]);
    const { context } = write;
    const [resource, rows] = [resourceOf(writes), writes.map(({ stored }) => present(stored))];
    for (const row of rows) for (const set of [doomed, judged]) set.add(row);
    const steps: NestedStep[] = [];
    const cascades: RowSet[] = [];
    const levels: [ResourceType, readonly Row[]][] = [[resource, rows]];
    for (const [base, level] of levels) {
      for (const [model, parents] of groupBy(level, (row) => row.model)) {
        const own = resourceFor(base, model);
        for (const relation of model.relations.values()) {
          const isDependent = relationshipAt(own, relation.name)?.dependent;
          if (!isDependent && !(relation.cascades && this.repositories.isPlainSql(resource.model, 'remove')))
            continue;
          const target = this.graph.targetOf(own, relation);
          const members = await this.lockAll(context, relation, parents, isDependent ? judged : doomed);
          if (members.length === 0) continue;
          for (const member of members) doomed.add(member);
          const isOwnWrite = isDependent && this.needsOwnWrite(resource, target);
          const seen = isDependent
            ? await this.allVisible(write, target, members, isOwnWrite ? INSTANCES : IDENTITIES)
            : [];
          if (isOwnWrite) steps.push(...nested(seen.map((row) => deleteOf(context, target, row))));
          else {
            cascades.push({ model: relation.target, rows: members });
            levels.push([target, members]);
          }
        }
      }
    }
    return { steps, cascades };
  }

  /**
   * Whether the rows of a dependents' step must wait for their parent's statement, since other rows that may go
   * with that parent still point at them.
   */
  async mustWait(
    { context, resource }: DeleteStep,
    sets: readonly RowSet[],
    parent: Context,
  ): Promise<boolean> {
    if (!this.isOneStore(parent.subject, resource)) return false;
    const rowsOf = (model: Model) =>
      sets.flatMap((set) => (rootOf(set.model) === rootOf(model) ? set.rows : []));
    for (const relation of this.blocking) {
      const targets = rowsOf(relation.target);
      if (targets.length === 0) continue;
      const where = allOf(linksTo(relation, targets), {
        kind: 'not',
        operand: theseRows(rowsOf(relation.model)),
      });
      const plan = { model: relation.model, select: IDENTITIES, where, limit: 1, unfiltered: true };
      if ((await this.repositories.builtIn(relation.model).find(plan, context)).rows.length > 0) return true;
    }
    return false;
  }

  /** Every member that is not in `known` yet, hidden ones too. They are put in it. */
  private async lockAll(
    context: Context,
    relation: Relation,
    parents: readonly Row[],
    known: IdentitySet,
  ): Promise<Row[]> {
    const plan = {
      model: relation.target,
      select: IDENTITIES,
      where: targetsOf(relation, parents),
      use: 'delete',
      unfiltered: true,
    } as const;
    const repository = await this.repositories.of(relation.target, context);
    const members = (await repository.find(plan, context)).rows.filter((row) => !known.has(row));
    for (const member of members) known.add(member);
    return members;
  }

  private async allVisible(write: Write, resource: ResourceType, members: readonly Row[], select: Selection) {
    const { context } = write;
    const where = allOf(theseRows(members), await this.rules.visibility(context, resource));
    const tests = await this.rules.testsFor(context, resource, 'delete');
    const { rows } = await this.reader.find(context, {
      model: resource.model,
      select: { ...select, tests },
      where,
      use: 'delete',
    });
    if (rows.length < members.length)
      throw stillReferenced('This resource has members that you cannot delete.');
    await this.checker.checkOthers(write, { resource, action: 'delete' }, rows);
    return rows;
  }

  /** Whether dependents need writes of their own, and cannot go in their parent's statement. */
  private needsOwnWrite(parent: ResourceType, resource: ResourceType): boolean {
    const { model } = resource;
    return (
      !this.isOneStore(parent, resource) ||
      this.needs.of(resource, 'delete').ownWrite ||
      [...this.unguarded.keys()].some(({ target }) => rootOf(target) === rootOf(model))
    );
  }

  private isOneStore(...resources: [ResourceType, ResourceType]): boolean {
    return resources.every(
      ({ model }) => model.orm === resources[0].model.orm && this.repositories.isPlainSql(model, 'remove'),
    );
  }

  /** Does for the built-in stores what foreign keys do in a database: a to-one blocks, and a to-many lets go. */
  private async releasing(parent: Context, rows: readonly Row[], doomed: IdentitySet): Promise<SaveStep[]> {
    const steps: SaveStep[] = [];
    for (const [relation, resource] of this.unguarded) {
      const targets = rows.filter(({ model }) => isKindOf(model, relation.target));
      const ids = targets.map(({ id }) => id);
      if (ids.length === 0 || this.repositories.isOutside(relation.model)) continue;
      const context = new Context({ operation: 'update', resource }, parent);
      const { foreignKey: property } = relation;
      const where: Condition = property
        ? { kind: 'in', operand: { kind: 'property', via: [], property }, values: ids }
        : linksTo(relation, targets);
      const found = await this.reader.find(context, {
        model: relation.model,
        select: INSTANCES,
        where,
        use: 'update',
      });
      const entities = found.rows.flatMap((row) => (doomed.has(row) ? [] : row.values));
      if (entities.length === 0) continue;
      if (!relation.toMany) throw stillReferenced('Other resources still point to this one.');
      for (const holder of entities) relation.hold(holder, heldWithout(relation, holder, ids));
      steps.push({ kind: 'update', context, resource, entities });
    }
    return steps;
  }
}
