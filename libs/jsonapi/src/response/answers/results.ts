// What a handler can return besides an entity, an array, a page or a whole document.
import type { FilterExpression, Links, Meta, SortExpression } from '../../../../protocol/src/index.js';
import type { ResourceRef } from '../../graph/resource-options.js';

/** The result of `query(T, filter)`. */
export class ResourceQuery<T = object> {
  /** @internal */
  constructor(
    readonly resource: ResourceRef<T>,
    readonly filter: FilterExpression<T> | undefined,
    readonly sort: SortExpression | undefined,
  ) {}
}

/** A collection for storage to read: the rows that `filter` matches, in this order unless the client sorts. */
export function query<T extends object>(
  resource: ResourceRef<T>,
  filter?: NoInfer<FilterExpression<T>>,
  sort?: SortExpression,
): ResourceQuery<T> {
  return new ResourceQuery(resource, filter, sort);
}

export interface ReplyOptions {
  readonly meta?: Meta;
  readonly links?: Links;
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string>>;
}

/** The result of `reply(data, options)`. */
export class Reply<Data = unknown> {
  /** @internal */
  constructor(
    readonly data: Data,
    readonly options: ReplyOptions,
  ) {}
}

/** What a handler would return anyway, with top-level `meta` and links, a status or headers. */
export function reply<Data>(data: Data, options: ReplyOptions): Reply<Data> {
  return new Reply(data, options);
}
