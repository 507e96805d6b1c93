import type { CountOperand } from './filter-expression.js';
import { filters, type Subject } from './filters.js';
import type { FieldPath, ToManyPath } from './paths.js';
import type { SortKey } from './query.js';

export interface SortBuilder<T> {
  ascending(by: FieldPath<T> | CountOperand): SortKey;
  descending(by: FieldPath<T> | CountOperand): SortKey;
  count(path: ToManyPath<T>): CountOperand;
}

const key = (by: string | CountOperand, descending: boolean): SortKey =>
  Object.freeze({ by: typeof by === 'string' ? filters().field(by) : by, descending });

/** The sort builder for a type: `[sorts(Track).descending('milliseconds')]`. */
export function sorts<T = unknown>(_subject?: Subject<T>): SortBuilder<T> {
  return {
    ascending: (by) => key(by, false),
    descending: (by) => key(by, true),
    count: (path) => filters().count(path),
  };
}
