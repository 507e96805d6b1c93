// What a summary asks for, and the types of its rows.
import type { AcrossPath, FieldPath, ToManyPath, TypeAt } from '../../protocol/src/index.js';
import type { Answer, CallOptions, Connection } from './connection.js';
import type { CollectionOptions, PageOptions, ShapeOptions } from './query.js';
import { paged, type Result, resultOf } from './results.js';

type Innermost<Column> = Column extends `${string}(${infer Argument})` ? Innermost<Argument> : Column;

/** The same columns, of which one that names no field of `Q` does not compile. */
type Checked<Q, Columns> = {
  readonly [At in keyof Columns]: Columns[At] extends 'count()' | FieldPath<Q>
    ? Columns[At]
    : Columns[At] extends `${string}(${infer Argument})`
      ? Innermost<Argument> extends FieldPath<Q> | ToManyPath<Q> | AcrossPath<Q>
        ? Columns[At]
        : never
      : never;
};

/** A to-one is written as its id. */
type Written<Value> = Value extends { id: string } ? string : Exclude<Value, undefined>;

type Cell<Q, Column> = Column extends `count(${string})`
  ? number
  : Column extends `length(${string})`
    ? number | null
    : Column extends `${'lower' | 'upper' | 'year' | 'month' | 'week' | 'day'}(${string})`
      ? string | null
      : Column extends `${'sum' | 'min' | 'max' | 'avg'}(${infer Argument})`
        ? Cell<Q, Argument> | null
        : Written<TypeAt<Q, Column & string>> | null;

/** The keys of a group, and then its aggregates. */
export type SummaryRow<Q, Columns extends readonly string[]> = {
  -readonly [At in keyof Columns]: Cell<Q, Columns[At]>;
};

/** `Q` is a `Queryable`. */
export interface SummaryOptions<Q, Keys extends readonly string[], Aggregates extends readonly string[]>
  extends
    CallOptions,
    Pick<CollectionOptions<Q>, 'filter'>,
    Pick<ShapeOptions<unknown, never, never, never>, 'parameters'> {
  /** Such as `count()` and `sum(total)`. */
  readonly summaryOf?: Aggregates & NoInfer<Checked<Q, Aggregates>>;
  /** Paths, to-ones and functions, such as `month(invoiceDate)`. */
  readonly groupBy?: Keys & NoInfer<Checked<Q, Keys>>;
  /** Columns, with `-` in front for descending. */
  readonly sort?: readonly NoInfer<`${'' | '-'}${Keys[number] | Aggregates[number]}`>[];
  readonly page?: Omit<PageOptions, 'after' | 'before'>;
}

/** One page of the groups. Iterating over it gives this page and then each that follows. */
export interface Summary<Row> extends Omit<Result<never>, 'data'>, AsyncIterable<Summary<Row>> {
  readonly columns: readonly string[];
  readonly rows: Row[];
  /** Follows the link `next`, with the same headers and signal. Nothing on the last page. */
  next(): Promise<Summary<Row> | undefined>;
}

export function summaryIn(connection: Connection, answer: Answer, options: CallOptions): Summary<unknown> {
  const { meta, links } = resultOf(answer);
  const table = meta.summary as Pick<Summary<unknown>, 'columns' | 'rows'> | undefined;
  if (!table) throw new TypeError(`${answer.url} gave no summary.`);
  const summary = { ...answer, meta, links, columns: table.columns, rows: table.rows };
  return paged(summary, connection, options, (next) => summaryIn(connection, next, options));
}
