import { Injectable } from '@nestjs/common';
import { JsonApiError } from '../../errors/json-api-error.js';
import { canonicalId } from '../../graph/ids.js';
import type { Relation } from '../../graph/model.js';
import type { Relationship, ResourceType } from '../../graph/resource-type.js';
import type { Context } from '../../request/context.js';
import { previousOf } from '../../request/diff.js';
import { Reader } from '../../storage/reader.js';
import type { Row } from '../../storage/repository.js';
import {
  allOf,
  IDENTITIES,
  INSTANCES,
  type ReadPlan,
  type Selection,
  type Tests,
  withIds,
} from '../read/read-plan.js';
import { Rules } from '../rules/rules.js';

type Link = Pick<Relationship, 'relation' | 'target'>;

/** The same for a hidden row as for a missing one. */
export function notFound({ type }: ResourceType): JsonApiError {
  return new JsonApiError('resource-not-found', {
    detail: `There is no resource of type '${type}' with this id.`,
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
    plan: Pick<ReadPlan, 'select' | 'use' | 'through'>,
  ): Promise<readonly Row[]> {
    if (ids.length === 0) return [];
    const where = allOf(withIds(ids), await this.rules.visibility(context, resource));
    return (await this.reader.find(context, { model: resource.model, where, ...plan })).rows;
  }

  /** The row of the operation's resource with this id, or a 404. */
  async require(context: Context, id: string, select: Selection, use?: ReadPlan['use']): Promise<Row> {
    const resource = context.subject;
    const known = canonicalId(resource.model.key, String(id));
    const [row] = await this.byIds(context, resource, known === undefined ? [] : [known], { select, use });
    if (row) return row;
    throw notFound(resource);
  }

  /** Locks that row for the rest of the transaction. The to-ones among `fields` are read with it. */
  async lock(context: Context, id: string, fields: readonly string[] = []): Promise<Row> {
    if (context.stored?.id === id) return context.stored;
    const links = [];
    for (const relationship of context.subject.relationships)
      if (!relationship.toMany && fields.includes(relationship.key))
        links.push(await this.rules.step(context, relationship));
    const use = context.operation === 'delete' ? 'delete' : 'update';
    const stored = await this.require(
      context,
      id,
      { links, tests: await this.testsFor(context, context.subject, use) },
      use,
    );
    context.previous = previousOf(stored);
    return (context.stored = stored);
  }

  /** The rules that judge a stored row for a write. They are run as the row is locked. */
  testsFor(context: Context, resource: ResourceType, use: 'update' | 'delete'): Promise<Tests | undefined> {
    return this.rules.tests(
      context,
      resource,
      (name) => name === use || (use === 'update' && /^(view|change) /.test(name)),
    );
  }

  /** The targets that a to-one has been read to lead to. */
  linked(
    context: Context,
    { relation, target }: Link,
    ids: readonly string[],
    select: Selection,
  ): Promise<readonly Row[]> {
    return this.byIds(context, target, ids, { select, through: relation.joinable ? relation : undefined });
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
    const where = allOf(among && withIds(among.map(({ id }) => id)), step.where);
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

  /** Those of `ids` that the row of a write is linked to, as entities of its transaction. */
  async linkedAmong(context: Context, link: Link, ids: readonly string[]): Promise<readonly Row[]> {
    const { stored } = context;
    if (!stored || ids.length === 0 || !link.relation.joinable) return [];
    const { relation, where, pivot } = await this.rules.step(context, link);
    const plan = {
      model: relation.target,
      select: INSTANCES,
      where: allOf(withIds(ids), where),
      pivot,
      use: 'link',
    } as const;
    return this.membersOf(context, relation, stored, plan);
  }

  /** The ids of those targets, from the row itself where it was read with them. */
  async linkedIds(
    context: Context,
    row: Row | undefined,
    link: Link,
    among?: readonly Row[],
  ): Promise<string[]> {
    if (!row || among?.length === 0) return [];
    const known = row.links[link.relation.name];
    if (known !== undefined) return known ? [known.id] : [];
    return (await this.members(context, row, link, IDENTITIES, among)).map(({ id }) => id);
  }

  /** For the host's code, which is trusted: the targets that the caller cannot see, as entities of the transaction. */
  async hiddenTargets(context: Context, row: Row, { relation, target }: Link): Promise<object[]> {
    const { where: visibility, pivot } = await this.rules.step(context, { relation, target });
    if (!visibility && !pivot) return [];
    const idsWith = async (terms: Pick<ReadPlan, 'where' | 'pivot'>) => {
      const plan = { model: relation.target, select: IDENTITIES, ...terms };
      return (await this.membersOf(context, relation, row, plan)).map(({ id }) => id);
    };
    const seen = new Set(pivot && (await idsWith({ where: visibility, pivot })));
    const ids = (
      await idsWith(visibility && !pivot ? { where: { kind: 'not', operand: visibility } } : {})
    ).filter((id) => !seen.has(id));
    if (ids.length === 0) return [];
    const { rows } = await this.reader.find(context, {
      model: relation.target,
      select: INSTANCES,
      where: withIds(ids),
      use: 'link',
    });
    return rows.map(({ values }) => values);
  }

  /** Refuses a write whose result the caller cannot see, unless each definition that hides it allows that. */
  async assertInReach(
    context: Context,
    resource: ResourceType,
    ids: readonly string[],
    among?: readonly Row[],
  ): Promise<void> {
    const reach = await this.rules.reach(context, resource);
    if (!reach) return;
    const plan = { model: resource.model, select: IDENTITIES, where: allOf(withIds(ids), reach) };
    const { rows } = await this.reader.find(context, plan, among);
    const detail = `After this write you could not see a resource of type '${resource.type}' that it changes.`;
    if (rows.length < ids.length) throw new JsonApiError('result-hidden', { detail });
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
