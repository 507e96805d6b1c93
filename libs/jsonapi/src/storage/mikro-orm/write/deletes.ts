// Deletes rows of several tables, and their many-to-many links.
import { isDeepStrictEqual } from 'node:util';
import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { getOrCreate, isRecord, isSubclass, present } from '../../../../../protocol/src/index.js';
import { type Model, rootOf } from '../../../graph/model.js';
import { namesOf } from '../../../plans/read-plan.js';
import type { RowSet } from '../../../plans/write-plan.js';
import { areSameColumns, primaryColumns, referencedBy } from '../mapping.js';
import type { Session } from '../session.js';
import { amongKeys } from '../sql/parameters.js';
import { pairwiseEqual, quote, type Statement, tuple, whereClause } from '../sql/statement.js';
import { refused, rowsWhere } from './statements.js';

/** The columns of a pivot table that point at some rows. */
interface PivotEnd {
  readonly table: EntityMetadata;
  readonly columns: readonly string[];
}

/** Whether a foreign key over these columns says by itself what a delete does: anything but the default. */
const HAS_RULE = `select exists (select from pg_constraint where conrelid = to_regclass(ends.name) and contype = 'f' and confdeltype <> 'a'
    and conkey <@ array(select attnum from pg_attribute where attrelid = conrelid and attname = any(ends.columns::name[])))
  from unnest($1::text[], $2::text[]) with ordinality ends(name, columns, place) order by place`;

const FOREIGN_KEY_VIOLATION = '23503';

const pivotEnds = new WeakMap<EntityMetadata, PivotEnd[]>();

/** Whether or not `meta` maps the other end. One whose mapping forbids the delete is left out. */
function pivotEndsOf({ em, mapping }: Session, meta: EntityMetadata): PivotEnd[] {
  const isOwn = (other: EntityMetadata | undefined) =>
    !!other && isSubclass(meta.class as never, other.class as never);
  function end(prop: EntityProperty, columns: readonly string[]): PivotEnd[] {
    const { table } = mapping.pivotOf(prop);
    const rule = table.relations.find(({ fieldNames }) => isDeepStrictEqual(fieldNames, columns))?.deleteRule;
    const holdsKey = areSameColumns(referencedBy(table, columns, meta), primaryColumns(meta));
    return !holdsKey || /restrict|no action/i.test(rule ?? '') ? [] : [{ table, columns }];
  }
  return getOrCreate(pivotEnds, meta, () =>
    [...em.getMetadata().getAll().values()].flatMap((owner) =>
      owner.relations
        .filter(
          (prop) =>
            prop.kind === ReferenceKind.MANY_TO_MANY && prop.owner && !prop.polymorphic && !prop.inherited,
        )
        .flatMap((prop) => [
          ...(owner === meta ? end(prop, prop.joinColumns) : []),
          ...(isOwn(prop.targetMeta) && !(owner.abstract && !owner.root.inheritanceType)
            ? end(prop, prop.inverseJoinColumns)
            : []),
        ]),
    ),
  );
}

/** The pivot rows that the database would neither delete nor keep on purpose. */
async function unruledEnds(session: Session, model: Model): Promise<PivotEnd[]> {
  const ends = pivotEndsOf(session, session.mapping.metaOf(model));
  if (ends.length === 0) return ends;
  const values = [
    ends.map(({ table }) => session.statement().table(table)),
    ends.map(({ columns }) => `{${columns.map((name) => JSON.stringify(name)).join(',')}}`),
  ];
  const ruled = await session.rows({ text: HAS_RULE, values });
  return ends.filter((_end, index) => !ruled[index]?.[0]);
}

/** In one statement, foreign keys are checked only once all the rows are gone. */
async function deleteTogether(session: Session, sets: readonly RowSet[]): Promise<RowSet[]> {
  const statement = session.statement();
  const deletes: string[] = [];
  const ends = new Map<string, string[]>();
  for (const [index, set] of sets.entries()) {
    const table = session.mapping.metaOf(rootOf(set.model));
    deletes.push(`delete from ${statement.table(table)} where ${rowsWhere(statement, table, set)}`);
    for (const { table: pivot, columns } of await unruledEnds(session, set.model))
      getOrCreate(ends, statement.table(pivot), () => []).push(
        `${tuple(columns.map(quote))} in (select * from gone${index})`,
      );
  }
  const links = [...ends].map(([pivot, terms]) => `from ${pivot} where ${terms.join(' or ')}`);
  if (deletes.length === 1 && links.length === 0) {
    const { count } = await session.execute(statement.finishWrite(present(deletes[0])));
    return sets.filter(({ rows }) => count < rows.length);
  }
  const keyOf = ({ model }: RowSet) =>
    primaryColumns(session.mapping.metaOf(rootOf(model)))
      .map(({ name }) => quote(name))
      .join(', ');
  const gone = sets.map((set, index) => `gone${index} as (${deletes[index]} returning ${keyOf(set)})`);
  const counts = sets.map((_set, index) => `(select count(*) from gone${index})`);
  const unlinked = links.map((rows, index) => `links${index} as (delete ${rows} returning 1)`);
  const kept = links.map((rows, index) => `(select count(*) ${rows}) > (select count(*) from links${index})`);
  const [counted = []] = await session.rows(
    statement.finishWrite(
      `with ${[...gone, ...unlinked].join(', ')} select ${[...counts, ...kept].join(', ')}`,
    ),
  );
  if (counted.slice(sets.length).some(Boolean)) throw refused();
  return sets.filter(({ rows }, index) => Number(counted[index]) < rows.length);
}

/** The row goes before its links, so that a trigger or a rule sees those, and may keep the row or remove them. */
async function deleteWatched(session: Session, set: RowSet): Promise<RowSet[]> {
  const { model, rows } = set;
  const keys = session.mapping.keysOf(model, namesOf(rows));
  const table = session.mapping.metaOf(rootOf(model));
  const ends = await unruledEnds(session, model);
  if (ends.length === 0 || !areSameColumns(keys.columns, primaryColumns(table)))
    return deleteTogether(session, [set]);
  const run = (text: (statement: Statement) => string, statement = session.statement()) =>
    session.execute(statement.finishWrite(text(statement)));
  await run(() => 'savepoint jsonapi_delete');
  let count: number;
  try {
    ({ count } = await run((sql) => `delete from ${sql.table(table)} where ${rowsWhere(sql, table, set)}`));
  } catch (error) {
    if (!isRecord(error) || error.code !== FOREIGN_KEY_VIOLATION) throw error;
    await run(() => 'rollback to savepoint jsonapi_delete');
    return deleteTogether(session, [set]);
  }
  const key = primaryColumns(table).map(({ name }) => `owner.${quote(name)}`);
  for (const { table: pivot, columns } of count > 0 ? ends : []) {
    const held = columns.map((name) => `link.${quote(name)}`);
    await run(
      (sql) =>
        `delete from ${sql.table(pivot)} link where ${amongKeys(sql, held, keys)} and not exists (select from ${sql.table(table)} owner${whereClause(pairwiseEqual(key, held))})`,
    );
  }
  return count < rows.length ? [set] : [];
}

/**
 * Gives the sets of which the database has not deleted every row. Links go only with a row that does go. A trigger
 * cannot touch a row that its own statement deletes, so with triggers or rules the tables take turns, children first.
 */
export async function deleteRows(session: Session, sets: readonly RowSet[]): Promise<RowSet[]> {
  const metaOf = ({ model }: RowSet) => session.mapping.metaOf(model);
  let isWatched = false;
  const isSimple = sets.length === 1 && pivotEndsOf(session, metaOf(present(sets[0]))).length === 0;
  for (const set of isSimple ? [] : sets) {
    const { watchesDeletes, hasRules } = await session.factsOf(metaOf(set).root, true);
    isWatched ||= watchesDeletes || hasRules;
  }
  const pointsAt = (holder: RowSet, set: RowSet) =>
    holder !== set &&
    [holder.model, ...holder.model.subtypes].some(({ relations }) =>
      [...relations.values()].some(
        ({ heldBy, readOnly, yields, target }) =>
          heldBy === 'self' && !readOnly && !yields && rootOf(target) === rootOf(set.model),
      ),
    );
  const [left, spared] = [new Set(sets), [] as RowSet[]];
  const free = () => [...left].findLast((set) => ![...left].some((other) => pointsAt(other, set)));
  for (let next = isWatched && free(); next; next = free()) {
    spared.push(...(await deleteWatched(session, next)));
    left.delete(next);
  }
  return left.size > 0 ? [...spared, ...(await deleteTogether(session, [...left]))] : spared;
}
