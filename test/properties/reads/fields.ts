// The kinds of attribute that a model draws from.
import { ARRAYS, SCALARS } from './columns.js';
import type { Difference } from './differences.js';
import { EMBEDDED } from './embeddables.js';
import { FORMULAS } from './formulas.js';

/** PostgreSQL's text for one column, or for each column of an embeddable by its member's name. */
export type Stored = string | Readonly<Record<string, string>>;

export interface Field {
  /** The options of its property. */
  readonly options: Readonly<Record<string, unknown>>;
  readonly values: readonly Stored[];
  /** Its values have no order, so a filter or a sort may be refused. */
  readonly unordered?: boolean;
  /** `contains` and the like apply. */
  readonly isText?: boolean;
  /** The members of an embeddable that filters and sorts reach. */
  readonly members?: readonly string[];
  /** What `em.find` must be given to compare with a value that the API shows, if not what an entity holds. */
  readonly operand?: (shown: unknown) => unknown;
  /** Why PostgreSQL is the reference for its values, and not `em.find`. */
  readonly difference?: Difference;
  /** `em.find` throws if it meets a row with such a value twice. */
  readonly needsNoLinks?: boolean;
  /** PGlite lacks its type. */
  readonly needsServer?: boolean;
}

export const FIELDS: Readonly<Record<string, Field>> = { ...SCALARS, ...ARRAYS, ...EMBEDDED, ...FORMULAS };
