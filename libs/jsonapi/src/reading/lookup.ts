import { Injectable } from '@nestjs/common';
import { JsonApiError } from '../errors/json-api-error.js';
import { canonicalId } from '../graph/ids.js';
import { exactId, type Identity, type Relation } from '../graph/model.js';
import type { Relationship, ResourceType } from '../graph/resource-type.js';
import {
  allOf,
  type Condition,
  IDENTITIES,
  INSTANCES,
  type ReadPlan,
  type Selection,
  theseRows,
  withIds,
} from '../plans/read-plan.js';
import type { Write } from '../plans/write.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import { Reader } from '../storage/reader.js';
import type { Row } from '../storage/repository.js';

type Wanted = Pick<ReadPlan, 'select' | 'use' | 'through'>;
type Link = Pick<Relationship, 'relation' | 'target'>;

/** The same for a hidden row as for a missing one. */
export function notFound({ type }: ResourceType): JsonApiError {
  return new JsonApiError('resource-not-found', {
    detail: `There is no resource of type '${type}' with this id.`,
  });
}

/** For a write, which must know which row is meant. */
export function assertUnambiguous({ type, model }: ResourceType, rows: readonly Row[]): void {
  if (model.primaryKey && new Set(rows.map(({ id }) => id)).size < rows.length)
    throw new JsonApiError('ambiguous-id', {
      detail: `You can see several resources of type '${type}' with this id.`,
    });
}

/** Finds rows by their ids or along a link. What the caller cannot see is not there. */
@Injectable()
export class Lookup {
  constructor(
    private readonly rules: Rules,
    private readonly reader: Reader,
  ) {}

  /** In no particular order. */
  async byIds(
    context: Context,
    resource: ResourceType,
    ids: readonly string[],
    plan: Wanted,
  ): Promise<readonly Row[]> {
    return ids.length === 0 ? [] : this.where(context, resource, withIds(ids), plan);
  }

  /** The rows that meet a condition and exist for the caller. */
  async where(
    context: Context,
    resource: ResourceType,
    condition: Condition | undefined,
    plan: Wanted,
  ): Promise<readonly Row[]> {
    const where = allOf(condition, await this.rules.visibility(context, resource));
    return (await this.reader.find(context, { model: resource.model, where, ...plan })).rows;
  }

  /** The row of the operation's resource with this id, or a 404. */
  async require(context: Context, id: string, select: Selection): Promise<Row> {
    const resource = context.subject;
    const known = canonicalId(resource.model.key, String(id));
    const [row] = await this.byIds(context, resource, known === undefined ? [] : [known], { select });
    if (row) return row;
    throw notFound(resource);
  }

  /** The targets that a to-one has been read to lead to. */
  async linked(
    context: Context,
    { relation, target }: Link,
    rows: readonly Identity[],
    select: Selection,
  ): Promise<readonly Row[]> {
    const through = relation.joinable ? relation : undefined;
    return rows.length === 0 ? [] : this.where(context, target, theseRows(rows), { select, through });
  }

  /** The targets of one row. With `among`, only those rows are looked for. */
  async members(
    context: Context,
    row: Row,
    { relation, target }: Link,
    select: Selection,
    among?: readonly Row[],
  ): Promise<readonly Row[]> {
    const step = await this.rules.step(context, { relation, target });
    const where = allOf(among && theseRows(among), step.where);
    const operand = relation.positioned ? ({ kind: 'position', relation } as const) : undefined;
    const plan = {
      model: relation.target,
      select,
      where,
      pivot: step.pivot,
      order: operand && [{ operand, descending: false }],
    };
    return this.membersOf(context, relation, row, plan);
  }

  /** Those of `ids` that the row of a write is linked to. */
  async linkedAmong(
    { context, stored }: Write,
    link: Link,
    ids: readonly string[],
    select: Selection,
  ): Promise<readonly Row[]> {
    if (!stored || ids.length === 0 || !link.relation.joinable) return [];
    const { relation, where, pivot } = await this.rules.step(context, link);
    const plan = {
      model: relation.target,
      select,
      where: allOf(withIds(ids), where),
      pivot,
      use: 'link',
    } as const;
    return this.membersOf(context, relation, stored, plan);
  }

  /** Which rows those targets are, from the row itself where it was read with them. */
  async linkedRows(
    context: Context,
    row: Row | undefined,
    link: Link,
    among?: readonly Row[],
  ): Promise<readonly Identity[]> {
    if (!row || among?.length === 0) return [];
    const known = row.links[link.relation.name];
    if (known !== undefined) return known ? [known] : [];
    return this.members(context, row, link, IDENTITIES, among);
  }

  /** For the host's code, which is trusted: the targets that the caller cannot see, as entities of the transaction. */
  async hiddenTargets(context: Context, row: Row, { relation, target }: Link): Promise<object[]> {
    const { where: visibility, pivot } = await this.rules.step(context, { relation, target });
    if (!visibility && !pivot) return [];
    const membersWith = (terms: Pick<ReadPlan, 'where' | 'pivot'>) =>
      this.membersOf(context, relation, row, { model: relation.target, select: IDENTITIES, ...terms });
    const seen = new Set(pivot && (await membersWith({ where: visibility, pivot })).map(exactId));
    const others = await membersWith(
      visibility && !pivot ? { where: { kind: 'not', operand: visibility } } : {},
    );
    const hidden = others.filter((member) => !seen.has(exactId(member)));
    if (hidden.length === 0) return [];
    const { rows } = await this.reader.find(context, {
      model: relation.target,
      select: INSTANCES,
      where: theseRows(hidden),
      use: 'link',
    });
    return rows.map(({ values }) => values);
  }

  /** Refuses a write whose result the caller cannot see, unless each definition that hides it allows that. */
  async assertInReach(
    context: Context,
    resource: ResourceType,
    written: readonly Identity[],
    among?: readonly Row[],
  ): Promise<void> {
    const reach = await this.rules.reach(context, resource);
    if (!reach) return;
    const plan = { model: resource.model, select: IDENTITIES, where: allOf(theseRows(written), reach) };
    const { rows } = await this.reader.find(context, plan, among);
    const detail = `After this write you could not see a resource of type '${resource.type}' that it changes.`;
    if (rows.length < written.length) throw new JsonApiError('result-hidden', { detail });
  }

  private async membersOf(
    context: Context,
    relation: Relation,
    row: Row,
    plan: ReadPlan,
  ): Promise<readonly Row[]> {
    return (await this.reader.findMembers(context, relation, [row], plan)).get(row.id)?.rows ?? [];
  }
}
