// What a read asks for, as frozen data. Paths are made of property names.
import type { FilterExpression, PathOperand, Provenance } from './filter-expression.js';

export interface SortKey extends Provenance {
  readonly by: PathOperand;
  readonly descending: boolean;
}

/** The keys to sort by, the first first. The id, ascending, always ends the order. */
export type SortExpression = readonly SortKey[];

export type Pagination =
  | Readonly<{ kind: 'number'; size: number; number: number }>
  | Readonly<{ kind: 'offset'; size: number; offset: number }>
  /** An empty cursor is the start for `after` and the end for `before`. */
  | Readonly<{ kind: 'after' | 'before'; size: number; cursor: string }>;

/** Which members of a collection are read, and in what order. */
export interface CollectionQuery<T = unknown> {
  readonly filter?: FilterExpression<T>;
  readonly sort?: SortExpression;
  readonly page?: Pagination;
}

/** One relationship to include, and what to include below it. */
export interface Include extends CollectionQuery, Provenance {
  /** The name of the property. */
  readonly relationship: string;
  /** The type that has the relationship, where that is a subtype. */
  readonly subtype?: string;
  readonly children: IncludeExpression;
}

export type IncludeExpression = readonly Include[];

/** One value for each group. `count()` has no operand. */
export interface Aggregate {
  readonly name: string;
  readonly operand?: PathOperand;
}

/** A table that is read in place of the resources, with a row for each group of them. */
export interface Summary {
  readonly groupBy: readonly PathOperand[];
  readonly aggregates: readonly Aggregate[];
  /** The keys and then the aggregates, as they are written on the wire. */
  readonly columns: readonly string[];
  /** Each names a column by its place. The keys, ascending, always end the order. */
  readonly sort: readonly Readonly<{ column: number; descending: boolean }>[];
}

export interface Query<T = unknown> extends CollectionQuery<T> {
  /** Absent when the client sent no `include`. */
  readonly include?: IncludeExpression;
  /** Property names by resource type. */
  readonly fields?: ReadonlyMap<string, ReadonlySet<string>>;
  /** Whether each resource is to say what the caller may do with it. */
  readonly withPermissions?: boolean;
  /** With a summary, `page` is a page of its groups. */
  readonly summary?: Summary;
  /** The values of custom parameters, by name. */
  readonly parameters?: ReadonlyMap<string, readonly string[]>;
}

/** How many rows come before a page. */
export function offsetOf(page: Pagination): number {
  if (page.kind === 'number') return (page.number - 1) * page.size;
  return page.kind === 'offset' ? page.offset : 0;
}
