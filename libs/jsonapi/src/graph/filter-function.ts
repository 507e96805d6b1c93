import type { ValueKind } from './values/value-type.js';

/** A filter function of your own. Clients call it as `name(field,'value',...)`. */
export interface FilterFunction {
  /** The kinds of column that it takes; `text` unless said. */
  readonly types?: readonly ValueKind[];
  /** How many quoted values follow the field; 1 unless said. */
  readonly values?: number;
  /** A SQL condition. `field` is the column, and each of `values` is a placeholder such as `$1`. */
  sql?(field: string, ...values: string[]): string;
  /** The same test for resources that are queried in memory. `field` is never null. */
  test?(field: unknown, ...values: string[]): boolean;
}

export type FilterFunctions = Readonly<Record<string, FilterFunction>>;
