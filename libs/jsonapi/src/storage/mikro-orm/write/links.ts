// Changes links by the keys of their rows, so that no collection is loaded.
import { present } from '../../../../../protocol/src/index.js';
import type { Identity, Model, Relation } from '../../../graph/model.js';
import { namesOf } from '../../../plans/read-plan.js';
import { areSameColumns, type Column, primaryColumns } from '../mapping.js';
import type { Session } from '../session.js';
import { keyArrays } from '../sql/parameters.js';
import { Source } from '../sql/source.js';
import { pairwiseEqual, quote, type Statement, whereClause } from '../sql/statement.js';
import { nextVersion, refused, rowsWhere } from './statements.js';

export type Pair = readonly [owner: Identity, target: Identity];

/** The pairs as rows, and for each column of the pivot table the expression that it must hold. */
function listed(statement: Statement, relation: Relation, pairs: readonly Pair[]) {
  const { own, target, pivot } = statement.mapping.joinOf(relation);
  const [arrays, names, joins] = [[], [], []] as [string[], string[], string[]];

  function end(model: Model, held: readonly Column[], ends: readonly Identity[]): string[] {
    const keys = statement.mapping.keysOf(model, namesOf(ends));
    const key = keyArrays(statement, keys).map((array) => {
      names.push(`k${arrays.push(array)}`);
      return `pairs.k${arrays.length}`;
    });
    if (areSameColumns(held, keys.columns)) return key;
    const rows = new Source(statement, model);
    const [columns, on] = [rows.columns(held), pairwiseEqual(rows.columns(keys.columns), key).join(' and ')];
    joins.push(` join ${rows.joins.length > 0 ? `(${rows.from()})` : rows.from()} on ${on}`);
    return columns;
  }

  const values = [
    ...end(
      relation.model,
      own,
      pairs.map(([owner]) => owner),
    ),
    ...end(
      relation.target,
      target,
      pairs.map(([, member]) => member),
    ),
  ];
  const { table, own: ownNames, target: targetNames } = present(pivot);
  // The two ends of a composite key can share a column, such as the tenant.
  const columns = new Map(
    [...ownNames, ...targetNames].map((name, index) => [quote(name), present(values[index])]),
  );
  return {
    table: statement.table(table),
    columns,
    owner: ownNames.map(quote),
    from: `unnest(${arrays.join(', ')}) with ordinality pairs(${names.join(', ')}, place)${joins.join('')}`,
    isStored: whereClause([...columns].map(([name, value]) => `link.${name} = ${value}`)),
  };
}

/** How the position column of an ordered collection gets its values. */
const POSITION = `select pg_get_serial_sequence($1, $2), attidentity = 'a', attidentity <> '' or coalesce(pg_get_expr(adbin, adrelid), '') like 'nextval%',
  atttypid in (20, 21, 23, 700, 701, 1700) from pg_attribute left join pg_attrdef on adrelid = attrelid and adnum = attnum where attrelid = $1::regclass and attname = $2`;

interface Position {
  readonly column: string;
  /** `counted` follows the owner's last member. `default` is whatever the column's default gives. */
  readonly next: 'counted' | 'default' | { readonly sequence: string };
}

async function positionOf(session: Session, relation: Relation): Promise<Position | undefined> {
  const { table, position } = present(session.mapping.joinOf(relation).pivot);
  if (position === undefined) return undefined;
  const [[sequence, isFixed, isSerial, isNumber] = []] = await session.rows({
    text: POSITION,
    values: [session.statement().table(table), position],
  });
  const column = quote(position);
  if (typeof sequence === 'string' && !isFixed) return { column, next: { sequence } };
  if (isNumber && !isSerial) return { column, next: 'counted' };
  // A key that is no number, such as a UUID, gives no order to keep.
  return isNumber || !primaryColumns(table).some(({ name }) => name === position)
    ? { column, next: 'default' }
    : undefined;
}

/** The place after the last member of the owner that `values` name, for each row in the given order. */
function counted(
  table: string,
  column: string,
  owner: readonly string[],
  values: readonly string[],
  order: string,
): string {
  const last = `select max(last.${column}) from ${table} last${whereClause(
    pairwiseEqual(
      owner.map((name) => `last.${name}`),
      values,
    ),
  )}`;
  return `coalesce((${last}), 0) + row_number() over (partition by ${values.join(', ')} order by ${order})`;
}

async function insertPairs(
  session: Session,
  relation: Relation,
  pairs: readonly Pair[],
  position: Position | undefined,
) {
  const statement = session.statement();
  const { table, columns, owner, from, isStored } = listed(statement, relation, pairs);
  if (position?.next === 'counted')
    columns.set(
      position.column,
      counted(
        table,
        position.column,
        owner,
        owner.map((name) => present(columns.get(name))),
        'pairs.place',
      ),
    );
  const rows = `select ${[...columns.values()].join(', ')} from ${from} where not exists (select 1 from ${table} link${isStored}) order by pairs.place`;
  return (
    await session.execute(
      statement.finishWrite(`insert into ${table} (${[...columns.keys()].join(', ')}) ${rows}`),
    )
  ).count;
}

/** Gives the rows of these pairs new places at the end, and leaves their other columns as they are. */
async function moveToEnd(
  session: Session,
  relation: Relation,
  pairs: readonly Pair[],
  { column, next }: Position,
): Promise<void> {
  // One statement takes defaults in no particular order.
  for (const some of next === 'default' ? pairs.map((pair) => [pair]) : [pairs]) {
    const statement = session.statement();
    const { table, columns, owner, from, isStored } = listed(statement, relation, some);
    const names = [...columns.keys()];
    const ordered = `select ${names.map((name) => `link.${name}`).join(', ')}, link.${column} as jsonapi_old, pairs.place as jsonapi_place from ${from}, ${table} link${isStored} order by pairs.place, link.${column}`;
    const fresh =
      next === 'counted'
        ? counted(
            table,
            column,
            owner,
            owner.map((name) => `ordered.${name}`),
            'jsonapi_place, jsonapi_old',
          )
        : next === 'default'
          ? 'null'
          : `nextval(${statement.bind(next.sequence)})`;
    const same = [
      ...names.map((name) => `link.${name} = moved.${name}`),
      `link.${column} is not distinct from moved.jsonapi_old`,
    ];
    const text = `update ${table} link set ${column} = ${next === 'default' ? 'default' : 'moved.jsonapi_new'} from (select *, ${fresh} as jsonapi_new from (${ordered}) ordered) moved${whereClause(same)}`;
    if ((await session.execute(statement.finishWrite(text))).count < some.length) throw refused();
  }
}

/** How many of the pairs are stored. */
async function countStored(session: Session, relation: Relation, pairs: readonly Pair[]): Promise<number> {
  const statement = session.statement();
  const { table, from, isStored } = listed(statement, relation, pairs);
  return Number(
    (
      await session.rows(
        statement.finish(
          `select count(*) from ${from} where exists (select 1 from ${table} link${isStored})`,
        ),
      )
    )[0]?.[0],
  );
}

/** The owners are locked, so no other request adds these pairs. In an ordered collection they end up last, whether or not they were there. */
export async function addLinks(session: Session, relation: Relation, pairs: readonly Pair[]): Promise<void> {
  const position = await positionOf(session, relation);
  if ((await insertPairs(session, relation, pairs, position)) === pairs.length) return;
  if ((await countStored(session, relation, pairs)) < pairs.length) throw refused();
  if (position) await moveToEnd(session, relation, pairs, position);
}

export async function removeLinks(
  session: Session,
  relation: Relation,
  pairs: readonly Pair[],
): Promise<void> {
  const statement = session.statement();
  const { table, from, isStored } = listed(statement, relation, pairs);
  const { count } = await session.execute(
    statement.finishWrite(`delete from ${table} link using ${from}${isStored}`),
  );
  if (count !== pairs.length && (await countStored(session, relation, pairs)) > 0) throw refused();
}

/** Clears a to-one in rows that are locked. Gives false, and does nothing, unless one plain statement serves. */
export async function clearLinks(
  session: Session,
  relation: Relation,
  rows: readonly Identity[],
): Promise<boolean> {
  const { model } = relation;
  const meta = session.mapping.metaOf(model);
  const [first, ...more] = session.mapping.joinOf(relation).own;
  if (!first || more.length > 0 || meta.root.inheritanceType || meta.concurrencyCheckKeys.size > 0)
    return false;
  const statement = session.statement();
  const set = [`${quote(first.name)} = null`, ...nextVersion(session.em, meta)];
  const text = `update ${statement.table(meta)} set ${set.join(', ')} where ${rowsWhere(statement, meta, { model, rows })}`;
  if ((await session.execute(statement.finishWrite(text))).count < rows.length) throw refused();
  return true;
}
