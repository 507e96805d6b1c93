import { Injectable } from '@nestjs/common';
import { getOrCreate, present } from '../../../protocol/src/index.js';
import { canonicalId } from '../graph/ids.js';
import { type Identity, isKindOf, type Model, type Relation } from '../graph/model.js';
import { orderPaths, type Path, pathsIn, testPaths } from '../plans/plan-paths.js';
import {
  allOf,
  asInstances,
  IDENTITIES,
  INSTANCES,
  isNothing,
  namesOf,
  type ReadPlan,
  type Step,
  type Tests,
  theseRows,
  withIds,
} from '../plans/read-plan.js';
import { asReadPlan, type Groups, type SummaryPlan } from '../plans/summary-plan.js';
import { WEIGHT, weightOfEntity } from '../request/budget.js';
import type { Context } from '../request/context.js';
import { Settings } from '../settings.js';
import { distinctRows } from './members.js';
import { evaluate, type Related } from './memory/evaluate.js';
import { tooManyResources } from './refusals.js';
import { Repositories } from './repositories.js';
import type { Found, Row } from './repository.js';
import { isInOneStore, split, withoutForeignLinks } from './stores.js';

const NO_ROWS: Found = Object.freeze({ rows: [] });

const having = (relation: Relation, rows: readonly Row[]) =>
  rows.filter((row) => isKindOf(row.model, relation.model));

const canJoin = ({ joinable, heldBy }: Relation, parents: readonly Row[]) =>
  joinable && !(heldBy === 'self' && parents.some(({ isLoose }) => isLoose));

const identityOnly = ({ model, id, primaryKey }: Identity): Identity => ({ model, id, primaryKey });

/** The ids that a row holds in a link that SQL cannot follow. */
export function heldIds(relation: Relation, { values }: Row): string[] {
  return relation.heldIds(values).flatMap((id) => canonicalId(relation.target.key, id) ?? []);
}

/** Runs read plans. What one store cannot answer alone is read from each in batches and finished in memory. */
@Injectable()
export class Reader {
  /** The most rows that one plan may read. */
  private readonly most: number;

  constructor(
    private readonly repositories: Repositories,
    settings: Settings,
  ) {
    this.most = settings.limits.resources;
  }

  /** With `among`, the plan runs on those instances and not on what is stored. */
  async find(context: Context, plan: ReadPlan, among?: readonly Row[]): Promise<Found> {
    if (among) {
      const found = await this.among(context, among, plan);
      await this.addLinks(context, found.rows, plan.select.links);
      return found;
    }
    const [own, foreignLinks] = withoutForeignLinks(plan);
    const repository = await this.repositories.of(plan.model, context);
    let found: Found;
    if (isInOneStore(own)) {
      const limited = { limit: Infinity, ...own };
      limited.limit = Math.min(own.limit ?? Infinity, this.most + 1);
      found = this.bounded(await repository.find(limited, context));
    } else {
      const [pushed, rest] = split(own);
      found = await this.among(
        context,
        this.bounded(await repository.find({ ...pushed, limit: this.most + 1 }, context)).rows,
        rest,
      );
    }
    // A database reckons its rows as they come in.
    if (plan.model.orm === undefined)
      context.budget.spend(
        found.rows.length *
          (plan.use
            ? weightOfEntity(plan.model.properties.size, true)
            : WEIGHT.row + plan.model.properties.size * WEIGHT.cell),
      );
    if (foreignLinks.length > 0) await this.addLinks(context, found.rows, foreignLinks);
    return found;
  }

  /** The targets of a relation for each of `parents`, by its id. The plan's paging holds for each parent. */
  async findMembers(
    context: Context,
    relation: Relation,
    parents: readonly Row[],
    plan: ReadPlan,
  ): Promise<Map<string, Found>> {
    const owners = having(relation, parents);
    if (owners.length === 0) return new Map();
    const [own, foreignLinks] = withoutForeignLinks(plan);
    const members =
      canJoin(relation, owners) && isInOneStore(own)
        ? await this.joined(context, relation, owners, own)
        : await this.gathered(context, relation, owners, own);
    if (foreignLinks.length > 0)
      await this.addLinks(
        context,
        [...new Set([...members.values()].flatMap(({ rows }) => rows))],
        foreignLinks,
      );
    return members;
  }

  /** Tells rows that were read without these tests, or from a store that cannot run them, which of them they fail. */
  async test(context: Context, model: Model, all: readonly Row[], tests: Tests | undefined): Promise<void> {
    const rows = tests ? all.filter(({ failed }) => !failed) : [];
    if (!tests || rows.length === 0) return;
    const among = rows.some(({ isLoose }) => isLoose) ? rows : undefined;
    const failed = rows.map(() => new Set<string>());
    for (const [name, test] of tests) {
      const plan = { model, select: IDENTITIES, where: allOf(theseRows(rows), test) };
      const passed = new Set(
        isNothing(test) ? [] : (await this.find(context, plan, among)).rows.map(({ id }) => id),
      );
      for (const [index, { id }] of rows.entries()) if (!passed.has(id)) failed[index]?.add(name);
    }
    for (const [index, row] of rows.entries()) row.failed = failed[index];
  }

  /** Nothing unless one database can make the groups by itself. A repository of the host's must see the rows that they show. */
  summarize(context: Context, plan: SummaryPlan): Promise<Groups> | undefined {
    const read = asReadPlan(plan);
    const shown = [
      plan.model,
      ...orderPaths(read)
        .flat()
        .map(({ relation }) => relation.target),
    ];
    const isPlain = (model: Model) =>
      this.repositories.isPlainSql(model, 'find') && !this.repositories.isReplaced(model, 'findMembers');
    const store = this.repositories.storeOf(plan.model);
    return shown.every(isPlain) && isInOneStore(read) ? store?.summarize?.(plan, context) : undefined;
  }

  /** Reads the instances that these paths lead to from `rows`. */
  async related(context: Context, rows: readonly Row[], paths: readonly Path[]): Promise<Related> {
    const related = new Map<Step, Map<string, Found>>();
    for (const path of paths) {
      let level = rows;
      for (const step of path) {
        const { relation, where, pivot } = step;
        const members = await this.findMembers(context, relation, level, {
          model: relation.target,
          select: INSTANCES,
          where,
          pivot,
        });
        related.set(step, new Map([...(related.get(step) ?? []), ...members]));
        level = distinctRows([...members.values()].flatMap((found) => found.rows));
      }
    }
    return (step, row) => (related.get(step)?.get(row.id) ?? NO_ROWS).rows;
  }

  private bounded(found: Found): Found {
    if (found.rows.length > this.most) throw tooManyResources(this.most);
    return found;
  }

  private async among(context: Context, rows: readonly Row[], plan: ReadPlan): Promise<Found> {
    const paths = [...pathsIn(plan.where), ...orderPaths(plan), ...testPaths(plan.select)];
    return evaluate(plan, rows, await this.related(context, rows, paths));
  }

  private async joined(
    context: Context,
    relation: Relation,
    parents: readonly Row[],
    plan: ReadPlan,
  ): Promise<Map<string, Found>> {
    const repository = await this.repositories.of(plan.model, context);
    const wanted = { relation, ...namesOf(parents), most: this.most };
    return present(
      await repository.findMembers?.(plan, wanted, context),
      `findMembers() of the repository for ${plan.model.name}`,
    );
  }

  /** Reads all parents' targets at once, and deals them out in memory. */
  private async gathered(
    context: Context,
    relation: Relation,
    parents: readonly Row[],
    plan: ReadPlan,
  ): Promise<Map<string, Found>> {
    const whole = {
      ...plan,
      select: asInstances(plan.select),
      offset: undefined,
      limit: undefined,
      total: undefined,
    };
    const members = new Map(parents.map(({ id }): [string, Row[]] => [id, []]));
    const holders = new Map<string, string[]>();
    const hold = (parentId: string, id: string) => getOrCreate(holders, id, () => []).push(parentId);
    let rows: readonly Row[];

    if (canJoin(relation, parents)) {
      const [pushed, rest] = split(whole);
      const joined = await this.joined(context, relation, parents, pushed);
      ({ rows } = await this.among(
        context,
        distinctRows([...joined.values()].flatMap((found) => found.rows)),
        rest,
      ));
      const rank = new Map(rows.map(({ id }, index) => [id, index]));
      for (const [parentId, found] of joined) {
        const kept = found.rows.filter(({ id }) => rank.has(id));
        members.set(
          parentId,
          rest.order ? kept.sort((a, b) => present(rank.get(a.id)) - present(rank.get(b.id))) : kept,
        );
      }
    } else if (relation.heldBy === 'self') {
      for (const parent of parents) for (const id of new Set(heldIds(relation, parent))) hold(parent.id, id);
      ({ rows } =
        holders.size === 0
          ? NO_ROWS
          : await this.find(context, { ...whole, where: allOf(withIds([...holders.keys()]), plan.where) }));
    } else {
      ({ rows } = await this.find(context, {
        ...whole,
        where: allOf({ kind: 'memberOf', relation, ids: [...members.keys()] }, plan.where),
      }));
      for (const row of rows)
        for (const parentId of new Set(heldIds(present(relation.inverse), row))) hold(parentId, row.id);
    }
    for (const row of rows)
      for (const parentId of holders.get(row.id) ?? []) members.get(parentId)?.push(row);

    const { offset = 0, limit = Infinity, total = 'none' } = plan;
    return new Map(
      [...members].map(([id, all]) => [
        id,
        { rows: all.slice(offset, offset + limit), total: total === 'none' ? undefined : all.length },
      ]),
    );
  }

  private async addLinks(context: Context, rows: readonly Row[], steps: readonly Step[]): Promise<void> {
    for (const { relation, where } of steps) {
      const { target, name } = relation;
      // An outside service is not asked about a link unless a rule or a subtype makes it necessary.
      const isTrusted =
        relation.heldBy === 'self' && !where && target.orm === undefined && target.subtypes.length === 0;
      const members = isTrusted
        ? undefined
        : await this.findMembers(context, relation, rows, { model: target, select: IDENTITIES, where });
      for (const row of having(relation, rows)) {
        const [linked] = members
          ? (members.get(row.id) ?? NO_ROWS).rows
          : heldIds(relation, row).map((id) => ({ model: target, id }));
        row.links[name] = linked ? identityOnly(linked) : null;
      }
    }
  }
}
