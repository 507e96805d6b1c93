import { Injectable } from '@nestjs/common';
import { offsetOf, type Pagination, type Query } from '../../../protocol/src/index.js';
import type { ResourceType } from '../graph/resource-type.js';
import { type CollectionPlan, CollectionPlanner } from '../plans/collection.planner.js';
import { type Anchor, invalidCursor, rangesAfter } from '../plans/cursor.js';
import type { NaturalOrder } from '../plans/order.js';
import {
  allOf,
  type Condition,
  conjuncts,
  IDENTITIES,
  type ReadPlan,
  type Selection,
  withIds,
} from '../plans/read-plan.js';
import type { Context } from '../request/context.js';
import { Rules } from '../rules/rules.js';
import type { Page } from '../services/contracts.js';
import { Reader } from '../storage/reader.js';
import type { Row } from '../storage/repository.js';
import { Tracer } from '../support/tracer.js';

/** Which rows make a collection before a client's query is applied. */
export interface Collection {
  readonly resource: ResourceType;
  readonly where?: Condition;
  readonly natural?: NaturalOrder;
  /** The rows themselves, where they are not read from storage. */
  readonly among?: readonly Row[];
  readonly digest?: boolean;
  /** Nothing pages its resources. */
  readonly isWhole?: boolean;
}

export interface RowPage extends Page<Row> {
  /** Whether there are more rows, where the total does not tell for sure. */
  readonly hasMore?: boolean;
  /** Stands for the rows of all pages. */
  readonly digest?: string;
  /** In place of the items, with its values as they are on the wire. */
  readonly summary?: Readonly<{ columns: readonly string[]; rows: readonly (readonly unknown[])[] }>;
}

/** Reads one page of a collection, by number, offset or cursor. */
@Injectable()
export class Pager {
  constructor(
    private readonly planner: CollectionPlanner,
    private readonly rules: Rules,
    private readonly reader: Reader,
    private readonly tracer: Tracer,
  ) {}

  async read(context: Context, collection: Collection, query: Query, select: Selection): Promise<RowPage> {
    const { resource, natural, among } = collection;
    const { model, totals } = resource;
    const { where, order, page } = await this.tracer.span('plan', () =>
      this.planner.plan(context, resource, query, natural, collection),
    );
    const plan = { model, select, where: allOf(collection.where, where), order };
    if (!page) {
      const { rows } = await this.reader.find(context, plan, among);
      return { items: rows, total: totals === 'none' ? undefined : rows.length };
    }
    if ('cursor' in page) return this.afterCursor(context, collection, plan, page);
    const isCounted = totals === 'exact';
    const paging = {
      offset: offsetOf(page),
      limit: page.size + (isCounted ? 0 : 1),
      total: totals,
      digest: collection.digest,
    };
    const { rows, total, digest } = await this.reader.find(context, { ...plan, ...paging }, among);
    if (isCounted) return { items: rows, total, page, digest: rows.length === total ? undefined : digest };
    return { items: rows.slice(0, page.size), total, page, hasMore: rows.length > page.size };
  }

  private async afterCursor(
    context: Context,
    { resource, among }: Collection,
    plan: ReadPlan & Pick<CollectionPlan, 'order'>,
    page: Pagination & { cursor: string },
  ): Promise<RowPage> {
    const { order } = plan;
    const cursors = await this.planner.cursors(context, resource, order);
    const parameter = `page[${page.kind}]`;
    const isBackwards = page.kind === 'before';
    const walk = isBackwards ? order.map((key) => ({ ...key, descending: !key.descending })) : order;

    const valuesAt = async ({ id, values }: Anchor): Promise<readonly unknown[]> => {
      if (values) return values;
      const through = conjuncts(plan.where).flatMap((term) =>
        term.kind === 'memberOf' && term.relation.joinable ? term.relation : [],
      )[0];
      const where = allOf(withIds([id]), await this.rules.visibility(context, resource));
      const [row] = (
        await this.reader.find(
          context,
          { ...plan, select: IDENTITIES, where, through, sortValues: true },
          among,
        )
      ).rows;
      if (row?.sortValues) return row.sortValues;
      throw invalidCursor(parameter, 'The resource that this cursor points at is gone. Start again.');
    };

    const seek =
      page.cursor === ''
        ? undefined
        : rangesAfter(walk, await valuesAt(cursors.decode(page.cursor, parameter)));
    const { rows } = await this.reader.find(
      context,
      { ...plan, order: walk, seek, limit: page.size + 1, sortValues: true },
      among,
    );
    const items = rows.slice(0, page.size);
    const cursorOf = (row: Row | undefined) =>
      row ? cursors.encode({ id: row.id, values: row.sortValues }) : '';
    const onward = rows.length > page.size ? cursorOf(items.at(-1)) : undefined;
    const back = seek && cursorOf(items[0]);
    return isBackwards
      ? { items: items.reverse(), page, cursors: { previous: onward, next: back } }
      : { items, page, cursors: { previous: back, next: onward } };
  }
}
