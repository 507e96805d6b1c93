// What storage is asked for in a summary: the rows of a collection, in groups.
import { type Application, COUNT } from '../graph/field-function.js';
import type { Model } from '../graph/model.js';
import type { ValueType } from '../graph/values/value-type.js';
import { type Condition, IDENTITIES, type Operand, type ReadPlan, typeOf } from './read-plan.js';

/** One value of a group, made of a value of each of its rows. */
export interface Measure {
  readonly use: Application;
  readonly subject: Operand;
}

/** A group has a cell for each key, one for the number of its rows, and one for each measure. */
export interface SummaryPlan {
  readonly model: Model;
  readonly where: Condition | undefined;
  /** With none there is one group, even of no rows. */
  readonly keys: readonly Operand[];
  readonly measures: readonly Measure[];
  /** Null sorts as larger than any value. */
  readonly order: readonly Readonly<{ cell: number; descending: boolean }>[];
  readonly offset: number;
  readonly limit: number;
}

export interface Groups {
  readonly rows: readonly (readonly unknown[])[];
  /** The groups on all pages. */
  readonly total: number;
}

export const operandsIn = ({ keys, measures }: SummaryPlan): Operand[] => [
  ...keys,
  ...measures.map(({ subject }) => subject),
];

export const typesOfCells = ({ keys, measures }: SummaryPlan): ValueType[] => [
  ...keys.map(typeOf),
  COUNT,
  ...measures.map(({ use }) => use.result),
];

/** A plan that reaches the same rows and the same values, for what must know all that a statement touches. */
export function asReadPlan(plan: SummaryPlan): ReadPlan {
  const order = operandsIn(plan).map((operand) => ({ operand, descending: false }));
  return { model: plan.model, select: IDENTITIES, where: plan.where, order };
}
