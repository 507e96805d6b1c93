import { Injectable } from '@nestjs/common';
import type { PivotEntity, Property, Relation } from '../../graph/model.js';
import { ResourceGraph } from '../../graph/resource-graph.js';
import type { Context } from '../../request/context.js';
import { Reader } from '../../storage/reader.js';
import { Repositories } from '../../storage/repositories.js';
import type { Row } from '../../storage/repository.js';
import { Lookup } from '../lookup/lookup.js';
import { allOf, linksTo, type ReadPlan } from '../read/read-plan.js';
import { Rules } from '../rules/rules.js';
import { Authorizer } from './authorizer.js';
import { causedBy } from './caused.js';
import { type LinkChange, type LinkStep, nested, type NestedStep, type PlannedRow } from './write-plan.js';

type Steps = (LinkStep | NestedStep)[];

/** The steps for the table of a many-to-many, from the end that owns it. Rows that stay are never written anew. */
@Injectable()
export class PivotPlanner {
  constructor(
    private readonly graph: ResourceGraph,
    private readonly rules: Rules,
    private readonly reader: Reader,
    private readonly repositories: Repositories,
    private readonly lookup: Lookup,
    private readonly authorizer: Authorizer,
  ) {}

  /** The rows of a pivot entity are deleted under its own rules and hooks, so a hidden one stays. */
  async unlinking({ context, entity }: PlannedRow, { relation, removed }: LinkChange): Promise<Steps> {
    if (removed.length === 0) return [];
    const pivot = this.entityOf(relation);
    if (!pivot)
      return [
        {
          kind: 'unlink',
          context,
          resource: context.subtype,
          relation,
          pairs: removed.map((id) => [entity, id]),
        },
      ];
    return nested(await this.writesOf(context, relation, pivot, removed, 'delete'));
  }

  async linking({ context, entity }: PlannedRow, { relation, added, moved }: LinkChange): Promise<Steps> {
    const toEnd = (rows: readonly Row[] = []): Steps =>
      rows.length === 0
        ? []
        : [
            {
              kind: 'link',
              context,
              resource: context.subtype,
              relation,
              pairs: rows.map(({ id }) => [entity, id]),
            },
          ];
    const pivot = this.entityOf(relation);
    if (!pivot) return toEnd(moved ?? added);

    const { own, target, position, model } = pivot;
    // A hidden row is as good as none, unless the pair is its key.
    const isPair = model.key.properties.every((name) => name === own.name || name === target.name);
    const where = isPair ? undefined : await this.rules.visibility(context, this.graph.of(model));
    const there = await this.rowsOf(
      context,
      pivot,
      added.map(({ id }) => id),
      { select: { properties: [], links: [{ relation: target }] }, where },
    );
    const linked = new Set(there.map(({ links }) => links[target.name]?.id));
    let place = position && added.length > 0 ? await this.lastPlace(context, pivot, position) : 0;
    const created = added.flatMap(({ id, values: member }) => {
      const values = {
        [own.name]: entity,
        [target.name]: member,
        ...(position && { [position.name]: ++place }),
      };
      return linked.has(id)
        ? []
        : causedBy(context, { cause: relation, resource: this.graph.of(model), operation: 'create', values });
    });
    const shifted = await this.writesOf(context, relation, pivot, moved?.map(({ id }) => id) ?? [], 'update');
    const movable = new Set([
      ...added.flatMap(({ id }) => (linked.has(id) ? [] : id)),
      ...shifted.map(({ stored }) => stored?.links[target.name]?.id),
    ]);
    return [...nested(created), ...nested(shifted), ...toEnd(moved?.filter(({ id }) => movable.has(id)))];
  }

  private entityOf({ model, pivot }: Relation): PivotEntity | undefined {
    const isRuled = !!pivot && this.rules.governs(this.graph.of(pivot.model));
    return isRuled || this.repositories.isPlainSql(model, 'link') ? pivot : undefined;
  }

  private async writesOf(
    context: Context,
    cause: Relation,
    pivot: PivotEntity,
    ids: readonly string[],
    operation: 'update' | 'delete',
  ) {
    const resource = this.graph.of(pivot.model);
    const rows = await this.rowsOf(context, pivot, ids, {
      select: {
        links: [{ relation: pivot.target }],
        tests: await this.lookup.testsFor(context, resource, operation),
      },
      use: operation,
      where: await this.rules.visibility(context, resource),
    });
    await this.authorizer.checkRows(context, resource, rows, [operation], cause.name);
    return rows.map((stored) => causedBy(context, { cause, resource, operation, stored }));
  }

  private async lastPlace(context: Context, pivot: PivotEntity, property: Property): Promise<number> {
    const operand = { kind: 'property', via: [], property } as const;
    const where = { kind: 'not', operand: { kind: 'null', operand } } as const;
    const [last] = await this.rowsOf(context, pivot, undefined, {
      select: { properties: [property], links: [] },
      where,
      order: [{ operand, descending: true }],
      limit: 1,
    });
    return last ? Number(property.get(last.values)) : 0;
  }

  /** The pivot rows from the operation's row to these targets. As in MikroORM, the pivot's filters do not bear on links. */
  private async rowsOf(
    context: Context,
    { model, own, target }: PivotEntity,
    ids: readonly string[] | undefined,
    plan: Omit<ReadPlan, 'model'>,
  ) {
    if (!context.stored || ids?.length === 0) return [];
    const where = allOf(linksTo(own, [context.stored.id]), ids && linksTo(target, ids), plan.where);
    return (await this.reader.find(context, { ...plan, model, where, unfiltered: true })).rows;
  }
}
