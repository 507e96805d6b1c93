// The statements that insert and update rows, whoever has supplied the values. Each names its rows exactly, and counts them.
import {
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  isRaw,
  OptimisticLockError,
} from '@mikro-orm/core';
import { present, readMember } from '../../../../../protocol/src/index.js';
import { JsonApiError } from '../../../errors/json-api-error.js';
import type { Identity, Model } from '../../../graph/model.js';
import { allOf, type Condition, IDENTITIES, namesOf, theseRows, withIds } from '../../../plans/read-plan.js';
import type { RowSet } from '../../../plans/write-plan.js';
import { areSameColumns, type Column, primaryColumns } from '../mapping.js';
import { findRows } from '../read/reads.js';
import type { Session } from '../session.js';
import { restrict } from '../sql/conditions.js';
import { amongKeys, nullOfColumn } from '../sql/parameters.js';
import type { Cells } from '../sql/projection.js';
import { Source } from '../sql/source.js';
import { quote, type Sql, type Statement, tuple, whereClause } from '../sql/statement.js';
import { type Cell, cellOf } from './cells.js';

/** PostgreSQL takes 65,535 parameters in one statement. */
const MOST_PARAMETERS = 30_000;

export function refused(): JsonApiError {
  return new JsonApiError('write-refused', {
    detail: 'The database did not let this write through. Nothing was written.',
  });
}

/** One table of a model, and what a statement that writes to it is to give back. */
export interface Target {
  readonly model: Model;
  readonly table: EntityMetadata;
  /** The list for the `returning` clause. Its parameters come first in the statement. */
  readonly returned: Sql;
  /** The name that this list has for the table. */
  readonly alias?: string;
  /** Whether the write cannot do without it. Otherwise it is left out where a rule or a policy forbids it. */
  readonly isNeeded: boolean;
}

export interface Insert {
  readonly cells: ReadonlyMap<string, Cell>;
  /** The row's id, if it is known beforehand. */
  readonly id: string | undefined;
}

export interface Update {
  /** The rows that get the same values. */
  readonly rows: readonly Identity[];
  readonly cells: ReadonlyMap<string, Cell>;
  /** For a row that could not be locked: what it must still meet. */
  readonly rule: Condition | undefined;
  /** The values that it must still have, and the entity to name if it has others. */
  readonly expected: readonly (readonly [EntityProperty, unknown])[];
  readonly entity: object;
}

/** Gives the statement in which `make` writes to the target. `written` are the columns that it sets. */
function writing(
  session: Session,
  { table, returned, alias }: Target,
  written: Iterable<string> | undefined,
  make: (statement: Statement, table: string) => string,
): Sql {
  const statement = session.statement();
  const name = statement.table(table);
  for (const value of written ? returned.values : []) statement.bind(value);
  const text = make(statement, alias ? `${name} as ${alias}` : name);
  // A prepared statement keeps the types of its parameters, and after a migration would convert values through the
  // old ones. A null of each written column's type among its results makes PostgreSQL notice the change.
  const list = written ? [returned.text, ...[...written].map((column) => nullOfColumn(name, column))] : [];
  const returning = list.filter(Boolean).join(', ');
  return returning
    ? statement.finishWrite(`${text} returning ${returning}`)
    : { ...statement.finishWrite(text), isUnprepared: true };
}

async function insertSome(
  session: Session,
  target: Target,
  inserts: readonly Insert[],
): Promise<(Cells | undefined)[]> {
  const { model, table, isNeeded } = target;
  const given = new Set<string>();
  for (const { cells } of inserts) for (const name of cells.keys()) given.add(name);
  const columns = given.size > 0 ? [...given] : [present(primaryColumns(table)[0]).name];
  const facts = isNeeded ? undefined : await session.factsOf(table);
  const canReturn = !facts?.hasRules && !facts?.isSecured;
  const { rows, count } = await session.execute(
    writing(session, target, canReturn ? given : undefined, (statement, into) => {
      const values = inserts.map(
        ({ cells }) => `(${columns.map((name) => cells.get(name)?.sql(statement) ?? 'default').join(', ')})`,
      );
      return `insert into ${into} (${columns.map(quote).join(', ')}) values ${values.join(', ')}`;
    }),
  );
  if (count >= inserts.length) return inserts.map((_insert, index) => rows[index]);

  if (!(await session.factsOf(table, true)).reroutes) throw refused();
  const where = withIds(inserts.flatMap(({ id }) => id ?? []));
  const stored = await findRows(session, { model, select: IDENTITIES, where, unfiltered: true });
  if (stored.rows.length < inserts.length) throw refused();
  return inserts.map(() => undefined);
}

/** Gives what the database has returned for each row. */
export async function insertRows(
  session: Session,
  target: Target,
  inserts: readonly Insert[],
): Promise<(Cells | undefined)[]> {
  const width = inserts.reduce((most, { cells }) => Math.max(most, cells.size), 1);
  // SQL that code has given as a value may read the table, and must then find the rows before its own.
  const hasSql =
    inserts.length > 1 && inserts.some(({ cells }) => [...cells.values()].some(({ value }) => isRaw(value)));
  const size = hasSql ? 1 : Math.ceil(MOST_PARAMETERS / width);
  const returned = [];
  for (let start = 0; start < inserts.length; start += size)
    returned.push(await insertSome(session, target, inserts.slice(start, start + size)));
  return returned.flat();
}

/** Whether the key of `table` is that of one of these rows, which also meets `rule`. */
export function rowsWhere(
  statement: Statement,
  table: EntityMetadata,
  { model, rows }: RowSet,
  rule?: Condition,
): string {
  const [keys, primary] = [statement.mapping.keysOf(model, namesOf(rows)), primaryColumns(table)];
  const names = (columns: readonly Column[]) => columns.map(({ name }) => quote(name));
  if (!rule && (!table.tptParent || areSameColumns(keys.columns, primary)))
    return amongKeys(statement, names(keys.columns), keys);
  const source = new Source(statement, model);
  const [select, terms] = [source.columns(primary), restrict(source, allOf(theseRows(rows), rule))];
  return `${tuple(names(primary))} in (select ${select.join(', ')} from ${source.from()}${whereClause(terms)})`;
}

/** What moves the version of a row, if its table has one and `cells` does not set it. */
export function nextVersion(em: EntityManager, table: EntityMetadata, cells?: Update['cells']): string[] {
  const prop = table.ownsVersionProperty() ? table.properties[table.versionProperty] : undefined;
  const name = prop?.fieldNames[0];
  if (!prop || name === undefined || cells?.has(name)) return [];
  const next =
    prop.runtimeType === 'Date' ? em.getPlatform().getCurrentTimestampSQL(prop.length) : `${quote(name)} + 1`;
  return [`${quote(name)} = ${next}`];
}

/** The version that a row must still have, if its table has one. */
export function expectedVersion(meta: EntityMetadata, entity: object): Update['expected'] {
  const version = meta.ownsVersionProperty() ? readMember(entity, meta.versionProperty) : undefined;
  return (version ?? null) === null ? [] : [[present(meta.properties[meta.versionProperty]), version]];
}

function expectedSql(statement: Statement, [prop, value]: Update['expected'][number]): string {
  const column = quote(present(prop.fieldNames[0]));
  const stored =
    value instanceof Date && prop.columnTypes[0] !== 'date'
      ? `date_trunc('milliseconds', ${column})`
      : column;
  return `${stored} is not distinct from ${cellOf(prop, value instanceof Date ? new Date(value) : (value ?? null)).sql(statement)}`;
}

/** Sends one statement for each update, in their order and in one round trip, and gives the rows that each has returned. */
export async function updateRows(
  session: Session,
  target: Target,
  updates: readonly Update[],
): Promise<Cells[][]> {
  const { model, table, isNeeded } = target;
  const where = (statement: Statement, { rows, rule, expected }: Update) =>
    whereClause([
      rowsWhere(statement, table, { model, rows }, rule),
      ...expected.map((one) => expectedSql(statement, one)),
    ]);
  const canReturn = isNeeded || !(await session.factsOf(table)).hasRules;
  const results = await session.executeAll(
    updates.map((update) =>
      writing(session, target, canReturn ? update.cells.keys() : undefined, (statement, name) => {
        const set = [...update.cells].map(([column, cell]) => `${quote(column)} = ${cell.sql(statement)}`);
        const version = nextVersion(session.em, table, update.cells);
        return `update ${name} set ${[...set, ...version].join(', ')}${where(statement, update)}`;
      }),
    ),
  );
  const missed = updates.find(({ rows }, index) => present(results[index]).count < rows.length);
  if (!missed) return results.map(({ rows }) => rows);

  const check = session.statement();
  const isStale =
    missed.expected.length > 0 &&
    (await session.rows(check.finish(`select 1 from ${check.table(table)}${where(check, missed)}`)))
      .length === 0;
  throw isStale ? OptimisticLockError.lockFailed(missed.entity) : refused();
}
