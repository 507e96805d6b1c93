// Makes the groups of a summary of instances in memory.
import { present } from '../../../../protocol/src/index.js';
import { isComputed, type Operand } from '../../plans/read-plan.js';
import { type Groups, type SummaryPlan, typesOfCells } from '../../plans/summary-plan.js';
import { type Budget, WEIGHT } from '../../request/budget.js';
import type { Row } from '../repository.js';
import { compareOrNull, type Related, valueOf } from './evaluate.js';
import { aggregateOf } from './functions.js';

type Cells = readonly unknown[];

/** `rows` are those that the plan's `where` matches. */
export function summarize(plan: SummaryPlan, rows: readonly Row[], related: Related, budget: Budget): Groups {
  const { keys, measures, order, offset, limit } = plan;
  const types = typesOfCells(plan);
  const inOrder = (by: SummaryPlan['order']) => (left: Cells, right: Cells) =>
    by.reduce(
      (found, { cell, descending }) =>
        found || (descending ? -1 : 1) * compareOrNull(present(types[cell]), left[cell], right[cell]),
      0,
    );

  function cellOf(operand: Operand, row: Row): unknown {
    const value = valueOf(operand, row, related);
    const isNewText = typeof value === 'string' && isComputed(operand);
    budget.spend(WEIGHT.cell + (isNewText ? value.length * WEIGHT.character : 0));
    return value;
  }

  // Equal values may be written differently, so the rows are sorted and each run of equals is a group.
  const byKeys = inOrder(keys.map((_key, cell) => ({ cell, descending: false })));
  const keyed = rows.map((row) => ({ row, cells: keys.map((key) => cellOf(key, row)) }));
  const groups: { cells: Cells; members: Row[] }[] = keys.length === 0 ? [{ cells: [], members: [] }] : [];
  for (const { row, cells } of keyed.sort((left, right) => byKeys(left.cells, right.cells))) {
    const last = groups.at(-1);
    if (last && byKeys(last.cells, cells) === 0) last.members.push(row);
    else groups.push({ cells, members: [row] });
  }

  const table = groups.map(({ cells, members }) => [
    ...cells,
    members.length,
    ...measures.map(({ use, subject }) =>
      aggregateOf(
        use,
        members.map((row) => cellOf(subject, row)),
      ),
    ),
  ]);
  return { rows: table.sort(inOrder(order)).slice(offset, offset + limit), total: table.length };
}
