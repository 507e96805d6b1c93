import { Injectable } from '@nestjs/common';
import { groupBy, present } from '../../../../protocol/src/index.js';
import { Definitions, WRITE_HOOKS } from '../../definitions/definitions.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import { isKindOf, type Model, type Relation, rootOf } from '../../graph/model.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import { relationshipAt, resourceFor, type ResourceType, rootResource } from '../../graph/resource-type.js';
import { heldWithout } from '../../request/changes.js';
import { Context } from '../../request/context.js';
import { previousOf } from '../../request/diff.js';
import { heldIds, Reader } from '../../storage/reader.js';
import { Repositories } from '../../storage/repositories.js';
import type { Row } from '../../storage/repository.js';
import { Lookup } from '../lookup/lookup.js';
import {
  allOf,
  type Condition,
  IDENTITIES,
  INSTANCES,
  linksTo,
  type Selection,
  withIds,
} from '../read/read-plan.js';
import { Rules } from '../rules/rules.js';
import { Authorizer } from './authorizer.js';
import {
  type DeleteStep,
  nested,
  type NestedStep,
  type RowSet,
  rowSetOf,
  type SaveStep,
  type WritePlan,
  type WriteStep,
  type Written,
} from './write-plan.js';

const stillReferenced = (detail: string) => new JsonApiError('still-referenced', { detail });

function membersOf(relation: Relation, rows: readonly Row[]): Condition {
  const isHeld = relation.heldBy === 'self' && !relation.joinable;
  return isHeld
    ? withIds(rows.flatMap((row) => heldIds(relation, row)))
    : { kind: 'memberOf', relation, ids: rows.map(({ id }) => id) };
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

/** The rows that one delete has come to. A cascade dooms a row, but only its own rules can judge a dependent. */
export type Reached = Readonly<Record<'doomed' | 'judged', Written>>;

/** Plans the deletion of some rows: their dependents, what the model's cascades reach, and the links to them. */
@Injectable()
export class DeletePlanner {
  /** The links that no database holds to their targets, each with a resource that has it. */
  private readonly unguarded: ReadonlyMap<Relation, ResourceType>;
  private readonly blocking: readonly Relation[];

  constructor(
    private readonly graph: ResourceGraph,
    private readonly definitions: Definitions,
    private readonly rules: Rules,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
    private readonly lookup: Lookup,
    private readonly authorizer: Authorizer,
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

  /** The rows of `contexts` are locked and of one hierarchy. `reached` gets every row that the plan deletes. */
  async plan(contexts: readonly Context[], reached: Reached): Promise<WritePlan> {
    const context = present(contexts[0]);
    const resource = contexts.length > 1 ? rootResource(context.subject) : context.subject;
    const rows = contexts.map(({ stored }) => present(stored));
    const { doomed, judged } = reached;
    for (const row of rows) for (const set of [doomed, judged]) set.add(row);
    const steps: (WriteStep | NestedStep)[] = [];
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
          const isObserved = isDependent && this.isObserved(resource, target);
          const seen = isDependent
            ? await this.allVisible(context, target, members, isObserved ? INSTANCES : IDENTITIES)
            : [];
          if (isObserved) steps.push(...nested(seen.map((row) => this.deleting(context, target, row))));
          else {
            cascades.push({ model: relation.target, ids: members.map(({ id }) => id) });
            levels.push([target, members]);
          }
        }
      }
    }
    steps.push(...(await this.releasing(context, rows, doomed)));
    const rule = await this.rules.visibility(context, resource);
    return {
      before: [],
      after: [],
      steps: [
        ...steps,
        { kind: 'delete', context, resource, rule, entities: rows.map(({ values }) => values), cascades },
      ],
    };
  }

  /**
   * Whether the rows of a dependents' step must wait for their parent's statement, since other rows that may go
   * with that parent still point at them.
   */
  async mustWait({ context, resource, entities, cascades }: DeleteStep, parent: Context): Promise<boolean> {
    if (!this.isOneStore(parent.subject, resource)) return false;
    const sets = [rowSetOf(resource.model, entities), ...cascades];
    const idsOf = (model: Model) =>
      sets.flatMap((set) => (rootOf(set.model) === rootOf(model) ? set.ids : []));
    for (const relation of this.blocking) {
      const ids = idsOf(relation.target);
      if (ids.length === 0) continue;
      const where = allOf(linksTo(relation, ids), { kind: 'not', operand: withIds(idsOf(relation.model)) });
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
    known: Written,
  ): Promise<Row[]> {
    const plan = {
      model: relation.target,
      select: IDENTITIES,
      where: membersOf(relation, parents),
      use: 'delete',
      unfiltered: true,
    } as const;
    const repository = await this.repositories.of(relation.target, context);
    const members = (await repository.find(plan, context)).rows.filter((row) => !known.has(row));
    for (const member of members) known.add(member);
    return members;
  }

  private async allVisible(
    context: Context,
    resource: ResourceType,
    members: readonly Row[],
    select: Selection,
  ) {
    const where = allOf(withIds(members.map(({ id }) => id)), await this.rules.visibility(context, resource));
    const tests = await this.lookup.testsFor(context, resource, 'delete');
    const { rows } = await this.reader.find(context, {
      model: resource.model,
      select: { ...select, tests },
      where,
      use: 'delete',
    });
    if (rows.length < members.length)
      throw stillReferenced('This resource has members that you cannot delete.');
    await this.authorizer.checkRows(context, resource, rows, ['delete']);
    return rows;
  }

  /** Whether dependents need operations of their own, and cannot go in their parent's statement. */
  private isObserved(parent: ResourceType, resource: ResourceType): boolean {
    const { model } = resource;
    return (
      !this.isOneStore(parent, resource) ||
      WRITE_HOOKS.some((hook) => this.definitions.inFamily(resource, hook)) ||
      [...this.unguarded.keys()].some(({ target }) => rootOf(target) === rootOf(model))
    );
  }

  private isOneStore(...resources: [ResourceType, ResourceType]): boolean {
    return resources.every(
      ({ model }) => model.orm === resources[0].model.orm && this.repositories.isPlainSql(model, 'remove'),
    );
  }

  private deleting(parent: Context, base: ResourceType, stored: Row): Context {
    const context = new Context({ operation: 'delete', resource: resourceFor(base, stored.model) }, parent);
    context.stored = stored;
    context.previous = previousOf(stored);
    return context;
  }

  /** Does for the built-in stores what foreign keys do in a database: a to-one blocks, and a to-many lets go. */
  private async releasing(parent: Context, rows: readonly Row[], doomed: Written): Promise<SaveStep[]> {
    const steps: SaveStep[] = [];
    for (const [relation, resource] of this.unguarded) {
      const ids = rows.flatMap(({ model, id }) => (isKindOf(model, relation.target) ? id : []));
      if (ids.length === 0 || this.repositories.isOutside(relation.model)) continue;
      const context = new Context({ operation: 'update', resource }, parent);
      const { foreignKey: property } = relation;
      const where: Condition = property
        ? { kind: 'in', operand: { kind: 'property', via: [], property }, values: ids }
        : linksTo(relation, ids);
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
