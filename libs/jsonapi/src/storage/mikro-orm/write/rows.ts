// The inserts and updates of a flush. Each names its rows by their exact keys, and counts them.
import {
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  isRaw,
  OptimisticLockError,
  ReferenceKind,
} from '@mikro-orm/core';
import { groupBy, present, readMember } from '../../../../../protocol/src/index.js';
import { JsonApiError } from '../../../errors/json-api-error.js';
import {
  assertRequired,
  type Change,
  markPersisted,
  resolveKeys,
  vacate,
} from '../../../graph/mikro-orm/internals.js';
import { hasInstant, isInexact, rememberId } from '../../../graph/mikro-orm/keys.js';
import type { Model } from '../../../graph/model.js';
import { allOf, type Condition, IDENTITIES, withIds } from '../../../planning/read/read-plan.js';
import type { RowSet } from '../../../planning/write/write-plan.js';
import { areSameColumns, type Column, jsonHolderOf, primaryColumns } from '../mapping.js';
import { idDecoder } from '../read/decoders.js';
import { isUnwritable } from '../read/instances.js';
import { findRows } from '../read/reads.js';
import type { Session } from '../session.js';
import { restrict } from '../sql/conditions.js';
import { amongIds, typedAs } from '../sql/parameters.js';
import type { Cells } from '../sql/projection.js';
import { Source } from '../sql/source.js';
import { quote, type Statement, tuple, whereClause } from '../sql/statement.js';
import { type Cell, cellOf, cellsOf, dropFalseChanges } from './columns.js';

/** PostgreSQL takes 65,535 parameters in one statement. */
const MOST_PARAMETERS = 30_000;

export function refused(): JsonApiError {
  return new JsonApiError('write-refused', {
    detail: 'The database did not let this write through. Nothing was written.',
  });
}

const tableOf = ({ meta }: Change) => (meta.inheritanceType === 'tpt' ? meta : meta.root);
const propsIn = (meta: EntityMetadata) =>
  meta.inheritanceType === 'tpt' ? (meta.ownProps ?? meta.props) : meta.props;

/** What a statement must give back: the id as stored, and the values that the database makes. */
class Returning {
  private readonly key: readonly Column[];
  private readonly columns: readonly Column[];

  constructor(
    private readonly session: Session,
    private readonly model: Model,
    changes: readonly Change[],
    isMade: (prop: EntityProperty, change: Change) => unknown,
  ) {
    const table = tableOf(present(changes[0]));
    this.key = table.tptParent ? [] : session.mapping.keyOf(model);
    const isWanted = (prop: EntityProperty) =>
      changes.some(
        (change) =>
          prop.returning || prop.generated || isRaw(change.payload[prop.name]) || isMade(prop, change),
      );
    const props = propsIn(present(changes[0]).meta).filter(
      (prop) => prop.persist !== false && !prop.inherited && !jsonHolderOf(table, prop) && isWanted(prop),
    );
    this.columns = [
      ...this.key,
      ...props.flatMap((prop) => prop.fieldNames.map((name) => ({ table, prop, name }))),
    ];
  }

  get isNeeded(): boolean {
    return this.columns.length > this.key.length;
  }

  /**
   * A prepared statement keeps the types of its parameters, and after a migration would convert values through the
   * old ones. A null of each written column's type among its results makes PostgreSQL notice the change.
   */
  sql(table: string, written: Iterable<string>): string {
    const typed = [...written].map((name) => typedAs(table, name));
    const read = ({ name, prop }: Column) =>
      (prop.hasConvertToJSValueSQL &&
        prop.customType?.convertToJSValueSQL?.(quote(name), this.session.em.getPlatform())) ||
      quote(name);
    const all = [...this.columns.map(read), ...typed];
    return all.length === 0 ? '' : ` returning ${all.join(', ')}`;
  }

  idIn(cells: Cells | undefined): string | undefined {
    return cells && this.key.length > 0 ? idDecoder(this.model, [...this.key.keys()])(cells) : undefined;
  }

  /** The entity takes the id that was stored, where a trigger or the column's type has made another of it. */
  store(change: Change, cells: Cells | undefined, isNew: boolean): void {
    const { session, model, key } = this;
    const { entity } = change;
    const id = this.idIn(cells);
    const isRewritten = id !== undefined && id !== model.key.read(entity);
    if (isRewritten && model.key.read(entity) !== undefined) vacate(session.em, entity);
    const returned = this.columns.flatMap(({ name, prop }, index) =>
      cells && (index >= key.length || (isRewritten && prop.kind === ReferenceKind.SCALAR))
        ? [[name, isUnwritable(prop, cells[index]) ? null : cells[index]] as const]
        : [],
    );
    markPersisted(session.em, change, Object.fromEntries(returned), isNew);
    if (id !== undefined && (isRewritten || isInexact(model.key))) rememberId(model.key, entity, id);
    const stored = (present(session.known.get(entity)).id = id ?? model.key.read(entity));
    if (stored !== undefined && hasInstant(model.key)) session.keepExactly({ model, id: stored }, entity);
  }
}

async function insertAlike(session: Session, model: Model, changes: readonly Change[]): Promise<void> {
  const table = tableOf(present(changes[0]));
  const rows = changes.map((change) => cellsOf(session, model, change, true));
  const given = new Set(rows.flatMap((cells) => [...cells.keys()]));
  const columns = given.size > 0 ? [...given] : [present(primaryColumns(table)[0]).name];
  const returning = new Returning(
    session,
    model,
    changes,
    (prop, { payload }) => (prop.defaultRaw ?? prop.autoincrement) && (payload[prop.name] ?? null) === null,
  );
  const facts = returning.isNeeded ? undefined : await session.factsOf(table);
  const canReturn = !facts?.hasRules && !facts?.isSecured;

  const statement = session.statement();
  const values = rows.map(
    (cells) => `(${columns.map((name) => cells.get(name)?.sql(statement) ?? 'default').join(', ')})`,
  );
  const text = `insert into ${statement.table(table)} (${columns.map(quote).join(', ')}) values ${values.join(', ')}`;
  const returned = canReturn ? returning.sql(statement.table(table), given) : '';
  const result = await session.execute({ ...statement.finish(text + returned), isUnprepared: !returned });
  if (result.count < changes.length) {
    if (!(await session.factsOf(table, true)).reroutes) throw refused();
    const ids = changes.flatMap(({ entity }) => model.key.read(entity) ?? []);
    const stored = await findRows(session, {
      model,
      select: IDENTITIES,
      where: withIds(ids),
      unfiltered: true,
    });
    if (stored.rows.length < changes.length) throw refused();
  }
  for (const [index, change] of changes.entries())
    returning.store(change, result.count < changes.length ? undefined : result.rows[index], true);
}

export async function insertRows(session: Session, changes: readonly Change[]): Promise<void> {
  for (const change of changes) {
    resolveKeys(session.em, change);
    // The table of a many-to-many may have defaults that its entity does not know.
    if (!change.meta.pivotTable) assertRequired(session.em, change);
  }
  for (const [model, alike] of groupBy(changes, ({ entity }) => present(session.known.get(entity)).model)) {
    const size = Math.ceil(
      MOST_PARAMETERS / session.mapping.metaOf(model).props.flatMap(({ fieldNames }) => fieldNames).length,
    );
    for (let start = 0; start < alike.length; start += size)
      await insertAlike(session, model, alike.slice(start, start + size));
  }
}

/** Whether the key of `table` is that of a row of `model` with one of these ids, which also meets `rule`. */
export function rowsWhere(
  session: Session,
  statement: Statement,
  table: EntityMetadata,
  { model, ids }: RowSet,
  rule?: Condition,
): string {
  const [key, primary] = [session.mapping.keyOf(model), primaryColumns(table)];
  const names = (columns: readonly Column[]) => columns.map(({ name }) => quote(name));
  if (!rule && (!table.tptParent || areSameColumns(key, primary)))
    return amongIds(statement, names(key), model, ids);
  const source = new Source(statement, model);
  const [select, terms] = [source.columns(primary), restrict(source, allOf(withIds(ids), rule))];
  return `${tuple(names(primary))} in (select ${select.join(', ')} from ${source.from()}${whereClause(terms)})`;
}

/** What moves the version of a row, if its table has one. */
export function nextVersion(em: EntityManager, table: EntityMetadata, qualifier = ''): string[] {
  const prop = table.ownsVersionProperty() ? table.properties[table.versionProperty] : undefined;
  if (!prop) return [];
  const column = quote(present(prop.fieldNames[0]));
  return [
    `${column} = ${prop.runtimeType === 'Date' ? em.getPlatform().getCurrentTimestampSQL(prop.length) : `${qualifier}${column} + 1`}`,
  ];
}

/** The values that the row must still have: its version, and its concurrency checks. */
function expectedOf(change: Change): [EntityProperty, unknown][] {
  const { meta, entity, payload, originalEntity = {} } = change;
  const checks: string[] = meta.getOwnConcurrencyCheckKeys();
  if (checks.length > 0 && !checks.some((name) => name in payload))
    throw OptimisticLockError.lockFailed(entity);
  const version = meta.ownsVersionProperty() ? entity[meta.versionProperty] : undefined;
  const expected = checks.map((name): [string, unknown] => [name, readMember(originalEntity, name)]);
  return [...expected, ...((version ?? null) === null ? [] : [[meta.versionProperty, version] as const])].map(
    ([name, value]) => [present(meta.properties[name]), value],
  );
}

function expectedSql(statement: Statement, [prop, value]: [EntityProperty, unknown]): string {
  const column = quote(present(prop.fieldNames[0]));
  const stored =
    value instanceof Date && prop.columnTypes[0] !== 'date'
      ? `date_trunc('milliseconds', ${column})`
      : column;
  return `${stored} is not distinct from ${cellOf(prop, value instanceof Date ? new Date(value) : (value ?? null)).sql(statement)}`;
}

interface Update {
  readonly change: Change;
  readonly model: Model;
  readonly id: string;
  readonly rule: Condition | undefined;
  readonly cells: ReadonlyMap<string, Cell>;
  readonly expected: readonly [EntityProperty, unknown][];
}

async function updateAlike(session: Session, updates: readonly Update[]): Promise<void> {
  const { change: first, model, cells, rule, expected } = present(updates[0]);
  const [table, changes] = [tableOf(first), updates.map(({ change }) => change)];
  const where = (statement: Statement) => [
    rowsWhere(session, statement, table, { model, ids: updates.map(({ id }) => id) }, rule),
    ...expected.map((one) => expectedSql(statement, one)),
  ];
  const returning = new Returning(session, model, changes, (prop) => prop.version);
  const canReturn = returning.isNeeded || !(await session.factsOf(table)).hasRules;

  const statement = session.statement();
  const set = [
    ...[...cells].map(([name, cell]) => `${quote(name)} = ${cell.sql(statement)}`),
    ...(cells.has(first.meta.properties[first.meta.versionProperty]?.fieldNames[0] ?? '')
      ? []
      : nextVersion(session.em, first.meta)),
  ];
  const text = `update ${statement.table(table)} set ${set.join(', ')}${whereClause(where(statement))}`;
  const returned = canReturn ? returning.sql(statement.table(table), cells.keys()) : '';
  const { rows, count } = await session.execute({
    ...statement.finish(text + returned),
    isUnprepared: !returned,
  });
  if (count < updates.length) {
    const check = session.statement();
    const isStale =
      expected.length > 0 &&
      (await session.rows(check.finish(`select 1 from ${check.table(table)}${whereClause(where(check))}`)))
        .length === 0;
    throw isStale ? OptimisticLockError.lockFailed(first.entity) : refused();
  }
  const byId = new Map(rows.map((row) => [returning.idIn(row), row]));
  for (const { change, id } of updates)
    returning.store(change, updates.length === 1 ? rows[0] : byId.get(id), false);
}

/** Rows that get the same values share a statement. */
export async function updateRows(session: Session, changes: readonly Change[]): Promise<void> {
  const updates = changes.flatMap((change): Update | [] => {
    const { entity, meta } = change;
    const { model, id } = present(session.known.get(entity));
    resolveKeys(session.em, change);
    dropFalseChanges(session, change);
    const cells = cellsOf(session, model, change, false);
    // Under table-per-type, the table with the version moves it for a change in any other.
    if (cells.size === 0 && !(meta.inheritanceType === 'tpt' && meta.ownsVersionProperty())) return [];
    return {
      change,
      model,
      id: present(id),
      rule: session.unlocked.get(entity),
      cells,
      expected: expectedOf(change),
    };
  });
  const isPlain = (value: unknown) => value === null || typeof value !== 'object';
  const alike = (update: Update) => {
    const { change, model, cells, expected, rule } = update;
    const values = [
      ...[...cells].map(([name, { value }]) => [name, value] as const),
      ...expected.map(([{ name }, value]) => [name, value] as const),
    ];
    const isAlone =
      updates.length === 1 || rule || change.meta.tptParent || !values.every(([, value]) => isPlain(value));
    return isAlone
      ? update
      : JSON.stringify([model.name, values.map(([name, value]) => [name, typeof value, String(value)])]);
  };
  for (const group of groupBy(updates, alike).values()) await updateAlike(session, group);
}
