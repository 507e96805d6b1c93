import type { CountOperand, PathOperand } from './filter-expression.js';
import type { Subject } from './filters.js';
import { type Computed, type OperandBuilder, operandOf, operands } from './operands.js';
import type { FieldPath } from './paths.js';
import type { SortKey } from './query.js';

export interface SortBuilder<T> extends OperandBuilder<T> {
  ascending(by: FieldPath<T> | CountOperand | Computed<unknown>): SortKey;
  descending(by: FieldPath<T> | CountOperand | Computed<unknown>): SortKey;
}

const key = (by: string | PathOperand, descending: boolean): SortKey =>
  Object.freeze({ by: operandOf(by), descending });

const builder: SortBuilder<unknown> = {
  ascending: (by) => key(by, false),
  descending: (by) => key(by, true),
  ...operands,
};

/** The sort builder for a type: `[sorts(Track).descending('milliseconds')]`. */
export function sorts<T = unknown>(_subject?: Subject<T>): SortBuilder<T> {
  return builder as SortBuilder<T>;
}
