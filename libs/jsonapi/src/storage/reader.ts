// Runs plans. What one store cannot answer alone is read from each in batches and finished in memory.
import { getOrCreate, present } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { canonicalId } from '../graph/ids.js';
import { isKindOf, type Relation } from '../graph/model.js';
import {
  allOf,
  type Condition,
  conjuncts,
  IDENTITIES,
  INSTANCES,
  pathsIn,
  type ReadPlan,
  type Step,
  stepsOf,
  stepsWithin,
  withIds,
} from '../planning/read/read-plan.js';
import type { OperationContext } from '../request/operation-context.js';
import { evaluate } from './memory/evaluate.js';
import type { Repositories } from './repositories.js';
import type { Found, Row } from './repository.js';

const NO_ROWS: Found = Object.freeze({ rows: [] });

const staysInStore = (paths: readonly (readonly Step[])[]) =>
  stepsWithin(paths).every(({ relation }) => relation.joinable);
const orderPaths = ({ order = [] }: ReadPlan) => order.map(({ operand }) => stepsOf(operand));
const isLocal = (plan: ReadPlan) => staysInStore([...pathsIn(plan.where), ...orderPaths(plan)]);
const distinct = (rows: readonly Row[]) => [...new Map(rows.map((row) => [row.id, row])).values()];
const having = (relation: Relation, rows: readonly Row[]) =>
  rows.filter((row) => isKindOf(row.model, relation.model));

const canJoin = ({ joinable, heldBy }: Relation, parents: readonly Row[]) =>
  joinable && !(heldBy === 'self' && parents.some(({ isLoose }) => isLoose));

export function tooManyResources(most: number): JsonApiError {
  return new JsonApiError('answer-too-large', {
    detail: `This takes more than ${most} resources. Ask for smaller pages, fewer includes or a narrower filter.`,
  });
}

/** The ids that a row holds in a link that SQL cannot follow. */
export function heldIds(relation: Relation, { values }: Row): string[] {
  return relation.heldIds(values).flatMap((id) => canonicalId(relation.target.key, id) ?? []);
}

export class Reader {
  constructor(
    private readonly repositories: Repositories,
    private readonly context: OperationContext,
    /** The most rows that one plan may read. */
    private readonly most: number,
  ) {}

  async find(plan: ReadPlan): Promise<Found> {
    const [own, foreignLinks] = this.withoutForeignLinks(plan);
    const repository = await this.repositories.of(plan.model, this.context);
    let found: Found;
    if (isLocal(own)) {
      const limited = { limit: Infinity, ...own };
      limited.limit = Math.min(own.limit ?? Infinity, this.most + 1);
      found = this.bounded(await repository.find(limited, this.context));
    } else {
      const [pushed, rest] = this.split(own);
      found = await this.among(
        this.bounded(await repository.find({ ...pushed, limit: this.most + 1 }, this.context)).rows,
        rest,
      );
    }
    if (foreignLinks.length > 0) await this.addLinks(found.rows, foreignLinks);
    return found;
  }

  /** Runs a plan on instances that are at hand. */
  async findAmong(rows: readonly Row[], plan: ReadPlan): Promise<Found> {
    const found = await this.among(rows, plan);
    await this.addLinks(found.rows, plan.select.links);
    return found;
  }

  /** The targets of a relation for each of `parents`, by its id. The plan's paging holds for each parent. */
  async findMembers(
    relation: Relation,
    parents: readonly Row[],
    plan: ReadPlan,
  ): Promise<Map<string, Found>> {
    const owners = having(relation, parents);
    if (owners.length === 0) return new Map();
    const [own, foreignLinks] = this.withoutForeignLinks(plan);
    const members =
      canJoin(relation, owners) && isLocal(own)
        ? await this.joined(relation, owners, own)
        : await this.gathered(relation, owners, own);
    if (foreignLinks.length > 0)
      await this.addLinks([...new Set([...members.values()].flatMap(({ rows }) => rows))], foreignLinks);
    return members;
  }

  private bounded(found: Found): Found {
    if (found.rows.length > this.most) throw tooManyResources(this.most);
    return found;
  }

  /** A link into another store is followed from the instance, so a model that has any is read as instances. */
  private withoutForeignLinks(plan: ReadPlan): [ReadPlan, Step[]] {
    const { links } = plan.select;
    const foreign = links.filter(
      (step) => !step.relation.joinable || (step.where && !staysInStore([[step]])),
    );
    if (foreign.length === 0) return [plan, foreign];
    return [{ ...plan, select: { links: links.filter((step) => !foreign.includes(step)) } }, foreign];
  }

  /** What the store can do of a plan, and what is left to do in memory. */
  private split(plan: ReadPlan): [pushed: ReadPlan, rest: ReadPlan] {
    const { model, use, order, seek, sortValues, offset, limit, total } = plan;
    const isOwn = (term: Condition) => staysInStore(pathsIn(term));
    const terms = conjuncts(plan.where);
    const sorting = { order, seek, sortValues };
    const sortsItself = staysInStore(orderPaths(plan));
    return [
      {
        model,
        use,
        select: { links: plan.select.links },
        where: allOf(...terms.filter(isOwn)),
        ...(sortsItself && sorting),
      },
      {
        model,
        select: INSTANCES,
        where: allOf(...terms.filter((term) => !isOwn(term))),
        offset,
        limit,
        total,
        ...(!sortsItself && sorting),
      },
    ];
  }

  private async among(rows: readonly Row[], plan: ReadPlan): Promise<Found> {
    const related = new Map<Step, Map<string, Found>>();
    for (const path of [...pathsIn(plan.where), ...orderPaths(plan)]) {
      let level = rows;
      for (const step of path) {
        const { relation, where } = step;
        const members = await this.findMembers(relation, level, {
          model: relation.target,
          select: INSTANCES,
          where,
        });
        related.set(step, new Map([...(related.get(step) ?? []), ...members]));
        level = distinct([...members.values()].flatMap((found) => found.rows));
      }
    }
    return evaluate(plan, rows, (step, row) => (related.get(step)?.get(row.id) ?? NO_ROWS).rows);
  }

  private async joined(
    relation: Relation,
    parents: readonly Row[],
    plan: ReadPlan,
  ): Promise<Map<string, Found>> {
    const repository = await this.repositories.of(plan.model, this.context);
    const wanted = { relation, ids: parents.map(({ id }) => id), most: this.most };
    return present(
      await repository.findMembers?.(plan, wanted, this.context),
      `findMembers() of the repository for ${plan.model.name}`,
    );
  }

  /** Reads all parents' targets at once, and deals them out in memory. */
  private async gathered(
    relation: Relation,
    parents: readonly Row[],
    plan: ReadPlan,
  ): Promise<Map<string, Found>> {
    const whole = {
      ...plan,
      select: { links: plan.select.links },
      offset: undefined,
      limit: undefined,
      total: undefined,
    };
    const members = new Map(parents.map(({ id }): [string, Row[]] => [id, []]));
    const holders = new Map<string, string[]>();
    const hold = (parentId: string, id: string) => getOrCreate(holders, id, () => []).push(parentId);
    let rows: readonly Row[];

    if (canJoin(relation, parents)) {
      const [pushed, rest] = this.split(whole);
      const joined = await this.joined(relation, parents, pushed);
      ({ rows } = await this.among(distinct([...joined.values()].flatMap((found) => found.rows)), rest));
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
          : await this.find({ ...whole, where: allOf(withIds([...holders.keys()]), plan.where) }));
    } else {
      ({ rows } = await this.find({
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

  private async addLinks(rows: readonly Row[], steps: readonly Step[]): Promise<void> {
    for (const { relation, where } of steps) {
      const { target, name } = relation;
      // An outside service is not asked about a link unless a rule or a subtype makes it necessary.
      const isTrusted =
        relation.heldBy === 'self' && !where && target.orm === undefined && target.subtypes.length === 0;
      const members = isTrusted
        ? undefined
        : await this.findMembers(relation, rows, { model: target, select: IDENTITIES, where });
      for (const row of having(relation, rows)) {
        const [linked] = members
          ? (members.get(row.id) ?? NO_ROWS).rows
          : heldIds(relation, row).map((id) => ({ model: target, id }));
        row.links[name] = linked ? { model: linked.model, id: linked.id } : null;
      }
    }
  }
}
