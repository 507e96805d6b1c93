// One page of a collection, by number, offset or cursor.
import { offsetOf, type Pagination, type Query } from '../../../../protocol/src/index.js';
import type { ResourceType } from '../../graph/resource-type.js';
import {
  type CollectionPlan,
  type NaturalOrder,
  planCollection,
} from '../../planning/read/collection.planner.js';
import { type Anchor, invalidCursor, planCursors, rangesAfter } from '../../planning/read/cursor.js';
import {
  allOf,
  type Condition,
  IDENTITIES,
  type ReadPlan,
  type Selection,
  withIds,
} from '../../planning/read/read-plan.js';
import type { Found, Row } from '../../storage/repository.js';
import type { Page } from '../contracts.js';
import type { Scope } from '../scope.js';

/** Which rows make a collection before a client's query is applied. */
export interface Collection {
  readonly resource: ResourceType;
  readonly where?: Condition;
  readonly natural?: NaturalOrder;
  /** The rows themselves, where they are not read from storage. */
  readonly among?: readonly Row[];
}

export interface RowPage extends Page<Row> {
  /** Whether there are more rows, where the total does not tell for sure. */
  readonly hasMore?: boolean;
}

type Find = (plan: Omit<ReadPlan, 'model'>) => Promise<Found>;

async function cursorPage(
  { rules }: Scope,
  resource: ResourceType,
  find: Find,
  { where, order, select }: CollectionPlan & { select: Selection },
  page: Pagination & { cursor: string },
): Promise<RowPage> {
  const cursors = await planCursors(rules, resource, order);
  const parameter = `page[${page.kind}]`;
  const isBackwards = page.kind === 'before';
  const walk = isBackwards ? order.map((key) => ({ ...key, descending: !key.descending })) : order;

  async function valuesAt({ id, values }: Anchor): Promise<readonly unknown[]> {
    if (values) return values;
    const visible = allOf(withIds([id]), await rules.visibility(resource));
    const [row] = (await find({ select: IDENTITIES, where: visible, order, sortValues: true })).rows;
    if (row?.sortValues) return row.sortValues;
    throw invalidCursor(parameter, 'The resource that this cursor points at is gone. Start again.');
  }

  const seek =
    page.cursor === ''
      ? undefined
      : rangesAfter(walk, await valuesAt(cursors.decode(page.cursor, parameter)));
  const { rows } = await find({ select, where, order: walk, seek, limit: page.size + 1, sortValues: true });
  const items = rows.slice(0, page.size);
  const cursorOf = (row: Row | undefined) =>
    row ? cursors.encode({ id: row.id, values: row.sortValues }) : '';
  const onward = rows.length > page.size ? cursorOf(items.at(-1)) : undefined;
  const back = seek && cursorOf(items[0]);
  return isBackwards
    ? { items: items.reverse(), page, cursors: { previous: onward, next: back } }
    : { items, page, cursors: { previous: back, next: onward } };
}

export async function readCollection(
  scope: Scope,
  { resource, natural, among, where: membership }: Collection,
  query: Query,
  select: Selection,
): Promise<RowPage> {
  const { rules, reader, engine } = scope;
  const { model, totals } = resource;
  const planned = await engine.trace('plan', () => planCollection(rules, resource, query, natural));
  const { order, page } = planned;
  const where = allOf(membership, planned.where);
  const find: Find = (plan) =>
    among ? reader.findAmong(among, { model, ...plan }) : reader.find({ model, ...plan });

  if (!page) {
    const { rows } = await find({ select, where, order });
    return { items: rows, total: totals === 'none' ? undefined : rows.length };
  }
  if ('cursor' in page) return cursorPage(scope, resource, find, { where, order, select, page }, page);
  const isCounted = totals === 'exact';
  const limit = page.size + (isCounted ? 0 : 1);
  const { rows, total } = await find({ select, where, order, offset: offsetOf(page), limit, total: totals });
  if (isCounted) return { items: rows, total, page };
  return { items: rows.slice(0, page.size), total, page, hasMore: rows.length > page.size };
}
