// A summary as one SELECT. Its operands are the columns of a subquery, so that each is written once.
import { asReadPlan, operandsIn, type SummaryPlan } from '../../../plans/summary-plan.js';
import { operandSql, restrict } from './conditions.js';
import { aggregateSql } from './functions.js';
import { sourceFor } from './select.js';
import { type Sql, type Statement, whereClause } from './statement.js';

/** Gives the `from` and the `group by`, and the SQL of each cell. */
function grouped(statement: Statement, plan: SummaryPlan): [rest: string, cells: string[]] {
  const source = sourceFor(statement, asReadPlan(plan));
  const values = operandsIn(plan).map((operand, place) => `${operandSql(source, operand)} as v${place}`);
  const where = whereClause(restrict(source, plan.where));
  const keys = plan.keys.map((_key, place) => `v${place}`);
  const measures = plan.measures.map(({ use }, index) => aggregateSql(use, `v${keys.length + index}`));
  return [
    `from (select ${values.join(', ')} from ${source.from()}${where}) members group by ${keys.join(', ') || '()'}`,
    [...keys, 'count(*)', ...measures],
  ];
}

/** Each row has the cells of a group, and then the number of all groups. */
export function selectGroups(statement: Statement, plan: SummaryPlan): Sql {
  const [rest, cells] = grouped(statement, plan);
  const terms = plan.order.map(({ cell, descending }) => `${cell + 1}${descending ? ' desc' : ''}`);
  const order = terms.length > 0 ? ` order by ${terms.join(', ')}` : '';
  const page = `limit ${statement.bind(plan.limit)} offset ${statement.bind(plan.offset)}`;
  return statement.finish(`select ${cells.join(', ')}, count(*) over () ${rest}${order} ${page}`);
}

export function countGroups(statement: Statement, plan: SummaryPlan): Sql {
  const [rest] = grouped(statement, { ...plan, measures: [] });
  return statement.finish(`select count(*) from (select ${rest}) groups`);
}
