import { Injectable } from '@nestjs/common';
import { offsetOf, present, type Query } from '../../../protocol/src/index.js';
import { Definitions } from '../definitions/definitions.js';
import type { ResourceType } from '../graph/resource-type.js';
import { CollectionPlanner } from '../plans/collection.planner.js';
import { pathsOf } from '../plans/plan-paths.js';
import { allOf, type Condition, INSTANCES, type Operand } from '../plans/read-plan.js';
import { type Groups, operandsIn, type SummaryPlan } from '../plans/summary-plan.js';
import { type PlannedSummary, SummaryPlanner } from '../plans/summary.planner.js';
import type { Context } from '../request/context.js';
import { Settings } from '../settings.js';
import { summarize } from '../storage/memory/summarize.js';
import { Reader } from '../storage/reader.js';
import { tooManyResources } from '../storage/refusals.js';
import type { Row } from '../storage/repository.js';
import { Tracer } from '../support/tracer.js';
import type { Collection, RowPage } from './pager.js';
import { ShownValues } from './shown-values.js';

/** Reads one page of the groups of a collection. The database makes them, unless code of the host's has a say in its rows or values. */
@Injectable()
export class Summarizer {
  constructor(
    private readonly collections: CollectionPlanner,
    private readonly planner: SummaryPlanner,
    private readonly definitions: Definitions,
    private readonly reader: Reader,
    private readonly settings: Settings,
    private readonly tracer: Tracer,
  ) {}

  async read(context: Context, { resource, where }: Collection, query: Query): Promise<RowPage> {
    const filter = await this.tracer.span('plan', () => this.collections.rows(context, resource, query));
    return this.page(context, resource, query, allOf(where, filter));
  }

  /** The same for instances that are filtered and under the rules already. */
  of(context: Context, resource: ResourceType, query: Query, rows: readonly Row[]): Promise<RowPage> {
    return this.page(context, resource, query, undefined, rows);
  }

  private async page(
    context: Context,
    resource: ResourceType,
    query: Query,
    where: Condition | undefined,
    given?: readonly Row[],
  ): Promise<RowPage> {
    const summary = present(query.summary);
    const { columns, owners, ...planned } = await this.tracer.span('plan', () =>
      this.planner.plan(context, resource, summary),
    );
    const asked = await this.collections.page(context, resource, query.page);
    const page =
      asked && 'cursor' in asked ? ({ kind: 'number', size: asked.size, number: 1 } as const) : asked;
    const most = this.settings.limits.resources;
    const plan = {
      ...planned,
      model: resource.model,
      where,
      offset: page ? offsetOf(page) : 0,
      limit: Math.min(page?.size ?? Infinity, most + 1),
    };
    const masked = new Map(
      [...owners].filter(([, owner]) => this.definitions.inFamily(owner, 'onSerialize')),
    );
    const fromStore = given || masked.size > 0 ? undefined : await this.reader.summarize(context, plan);
    const { rows, total } = fromStore ?? (await this.inMemory(context, plan, masked, given));
    if (rows.length > most) throw tooManyResources(most);
    const written = rows.map((cells) => columns.map((column) => column.write(cells)));
    return { items: [], total, page, summary: { columns: summary.columns, rows: written } };
  }

  /** `onSerialize` may mask any attribute, so the operands in `masked` take their values after it has run. */
  private async inMemory(
    context: Context,
    plan: SummaryPlan,
    masked: PlannedSummary['owners'],
    given: readonly Row[] | undefined,
  ): Promise<Groups> {
    const { model, where } = plan;
    const rows = given ?? (await this.reader.find(context, { model, where, select: INSTANCES })).rows;
    const related = await this.reader.related(context, rows, operandsIn(plan).flatMap(pathsOf));
    const shown = new ShownValues(related);
    const settle = (operand: Operand) => shown.settle(operand, rows, masked.get(operand));
    const keys = plan.keys.map(settle);
    const measures = plan.measures.map(({ use, subject }) => ({ use, subject: settle(subject) }));

    for (const [resource, entities] of shown.holders)
      await this.definitions.serialize(context, resource, [...entities]);
    return summarize({ ...plan, keys, measures }, rows, related, context.budget);
  }
}
