// A plan as one SELECT.
import { present } from '../../../../../protocol/src/index.js';
import { allOf, type Condition, conjuncts, type ReadPlan } from '../../../plans/read-plan.js';
import type { Parents } from '../../repository.js';
import { hasTriggerSql } from '../tables.js';
import { operandSql, pivotRowsSql, restrict } from './conditions.js';
import { joinParents } from './membership.js';
import { Projection } from './projection.js';
import { Source } from './source.js';
import { type Sql, type Statement, whereClause } from './statement.js';

/** Past this many ranges of a cursor page, one statement with `or` is cheaper than one branch for each. */
const MOST_BRANCHES = 8;
const CONSTANT = /^\([\s(]*([-\d.]+|'[^']*'|null|true|false)[\s)]*\)$/i;

const LOCKS = { update: 'for no key update', delete: 'for update' };

export function sourceFor(statement: Statement, { model, where, through }: ReadPlan): Source {
  return new Source(
    statement,
    model,
    through ?? conjuncts(where).find((term) => term.kind === 'memberOf')?.relation,
  );
}

function orderClause({ order = [] }: ReadPlan, keys: readonly string[]): string {
  // PostgreSQL would take a formula that is a constant for the number of a column.
  const terms = order.map(
    ({ descending }, index) => `${keys[index]?.replace(CONSTANT, 'coalesce$&')}${descending ? ' desc' : ''}`,
  );
  return terms.length === 0 ? '' : ` order by ${terms.join(', ')}`;
}

function pageClause(statement: Statement, { limit, offset }: ReadPlan): string {
  const limited = limit === undefined ? '' : ` limit ${statement.bind(limit)}`;
  return offset ? `${limited} offset ${statement.bind(offset)}` : limited;
}

/** `from ... where ...` for all rows that the plan matches, on any page. */
export function matching(statement: Statement, plan: ReadPlan): string {
  const source = sourceFor(statement, plan);
  const terms = restrict(source, plan.where);
  return `from ${source.from()}${whereClause(terms)}`;
}

function digestOf(statement: Statement, plan: ReadPlan): string {
  const source = sourceFor(statement, plan);
  const places = (plan.order ?? []).flatMap(({ operand }) =>
    operand.kind === 'position' ? operandSql(source, operand) : [],
  );
  const [row, terms] = [[...source.key(), ...places].join(', '), restrict(source, plan.where)];
  return `(select sum(hashtextextended(row(${row})::text, 0))::text from ${source.from()}${whereClause(terms)})`;
}

function branch(statement: Statement, plan: ReadPlan, range: Condition | undefined, isOneOfMany = false) {
  const source = sourceFor(statement, plan);
  const projection = new Projection(source, plan);
  const terms = restrict(source, allOf(plan.where, range));
  const sortedBy = isOneOfMany ? projection.sortKeys.map((key) => `c${projection.add(key)}`) : [];
  const totalAt =
    plan.total === 'exact' ? projection.add(`(select count(*) ${matching(statement, plan)})`) : undefined;
  const digestAt =
    plan.total === 'exact' && plan.digest ? projection.add(digestOf(statement, plan)) : undefined;
  const lock =
    plan.use === 'update' || plan.use === 'delete'
      ? ` ${LOCKS[plan.use]} of ${source.aliasOf(source.meta.root)}`
      : '';
  const rest = whereClause(terms) + orderClause(plan, projection.sortKeys) + pageClause(statement, plan);
  return {
    text: `select ${projection.list()} from ${source.from()}${rest}`,
    projection,
    totalAt,
    digestAt,
    lock,
    sortedBy,
  };
}

export interface Select {
  readonly sql: Sql;
  readonly projection: Projection;
  /** The place of the total in each row. */
  readonly totalAt: number | undefined;
  readonly digestAt?: number;
  /** What to add to the statement to lock its rows, if the plan asks for that. */
  readonly lock?: string;
  /** Whether it reads no table but its own. */
  readonly isOneTable?: boolean;
}

/** Each range of a cursor page is a branch of its own, so that an index serves it at any depth. */
export function selectRows(statement: Statement, plan: ReadPlan): Select {
  const { seek } = plan;
  if (!seek || seek.length < 2 || seek.length > MOST_BRANCHES) {
    const { text, projection, totalAt, digestAt, lock } = branch(
      statement,
      plan,
      seek && { kind: 'or', terms: seek },
    );
    return {
      sql: statement.finish(text),
      projection,
      totalAt,
      digestAt,
      lock,
      isOneTable: statement.isOneTable,
    };
  }
  const branches = seek.map((range) => branch(statement, plan, range, true));
  const { projection, totalAt, sortedBy } = present(branches[0]);
  const union = branches.map(({ text }) => `(${text})`).join(' union all ');
  const text = `select * from (${union}) page${orderClause(plan, sortedBy)}${pageClause(statement, plan)}`;
  return { sql: statement.finish(text), projection, totalAt };
}

/** What a statement that writes a row can tell of it. `sql` is the list for its `returning` clause. */
export interface Returning extends Pick<Select, 'sql' | 'projection' | 'isOneTable'> {
  /** The name that the list has for the written table. */
  readonly alias: string;
  /** The place of whether the table has a trigger, which may change the row once more. */
  readonly triggerAt: number;
}

export function selectReturned(statement: Statement, plan: ReadPlan): Returning {
  const source = new Source(statement, plan.model);
  const projection = new Projection(source, plan);
  const triggerAt = projection.add(hasTriggerSql(statement.bind(statement.table(source.meta))));
  const { isOneTable } = statement;
  return { sql: statement.finish(projection.list()), projection, isOneTable, alias: source.alias, triggerAt };
}

export interface MemberSelect extends Select {
  /** The places of the parent's key in each row. */
  readonly parentAt: readonly number[];
  /** The place of the row's number among its parent's members, if they are paged. */
  readonly numberAt?: number;
}

/** One row for each link from one of the parents, at most `most` in all. */
export function selectMembers(statement: Statement, plan: ReadPlan, parents: Parents): MemberSelect {
  const { relation, ids, most } = parents;
  const source = new Source(statement, plan.model, relation);
  const [parent, terms] = joinParents(
    source,
    relation,
    parents,
    pivotRowsSql(statement, relation, plan.pivot),
  );
  const projection = new Projection(source, plan);
  const parentAt = parent.map((column) => projection.add(column));
  const where = whereClause([...terms, ...restrict(source, plan.where)]);
  const order = orderClause(plan, projection.sortKeys);
  const select = () => `select ${projection.list()} from ${source.from()}${where}`;
  if (plan.limit === undefined) {
    // `most` is the host's own number. As a parameter, it would make PostgreSQL plan for a tenth of the rows.
    const sql = statement.finish(`${select()}${order} limit ${most}`);
    return { sql, projection, parentAt, totalAt: undefined };
  }

  const partition = `partition by ${parent.join(', ')}`;
  const numberAt = projection.add(`row_number() over (${partition}${order})`);
  const totalAt = plan.total === 'none' ? undefined : projection.add(`count(*) over (${partition})`);
  const [number, offset = 0] = [`c${numberAt}`, plan.offset];
  // The first member always comes along: it carries the total when the page is past the end.
  const onPage = `${number} <= ${statement.bind(offset + plan.limit)} and (${number} > ${statement.bind(offset)} or ${number} = 1)`;
  const text = `select * from (${select()}) members where ${onPage} order by ${number} limit ${statement.bind(most + ids.length)}`;
  return { sql: statement.finish(text), projection, parentAt, totalAt, numberAt };
}
