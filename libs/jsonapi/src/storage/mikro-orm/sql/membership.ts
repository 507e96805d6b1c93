// Whether a row is in a collection or a list, and at which place.
import { present } from '../../../../../protocol/src/index.js';
import { hasSpellings } from '../../../graph/ids.js';
import type { Relation } from '../../../graph/model.js';
import type { RowNames } from '../../../plans/read-plan.js';
import { areSameColumns, columnsOf, type Pivot } from '../mapping.js';
import { amongKeys, keyArrays } from './parameters.js';
import { Source } from './source.js';
import { pairwiseEqual, quote, type Statement, tuple, whereClause } from './statement.js';

/** `rows` stands in for the table where not all of its rows count. */
function aliased(
  statement: Statement,
  { table, own, target, position }: Pivot,
  rows = statement.table(table),
) {
  const alias = statement.alias();
  const column = (name: string) => `${alias}.${quote(name)}`;
  return {
    from: `${rows} ${alias}`,
    own: own.map(column),
    target: target.map(column),
    position: position && column(position),
  };
}

/** Whether a link holds its parent's id, as opposed to another unique value of the parent. */
const holdsId = ({ mapping }: Statement, relation: Relation) =>
  areSameColumns(mapping.joinOf(relation).own, mapping.keyOf(relation.model));

/** The columns that tie a target to a parent. For a many-to-many, this joins the pivot table to `targets`. */
export function linkColumns(targets: Source, relation: Relation, rows: string | undefined): string[] {
  const { target, pivot } = targets.statement.mapping.joinOf(relation);
  const columns = targets.columns(target);
  if (!pivot) return columns;
  const links = aliased(targets.statement, pivot, rows);
  targets.joins.push(`join ${links.from} on ${pairwiseEqual(links.target, columns).join(' and ')}`);
  targets.position = links.position;
  return links.own;
}

/** The links of some parents, each once: a pair may have several rows in the pivot table. */
function distinctLinks(
  statement: Statement,
  relation: Relation,
  parents: RowNames,
  rows: string | undefined,
): string {
  const pivot = present(statement.mapping.joinOf(relation).pivot);
  const { from, own, target, position } = aliased(statement, pivot, rows);
  const pair = [...new Set([...own, ...target])].join(', ');
  const first =
    pivot.position && ![...own, ...target].includes(present(position))
      ? `, (array_agg(${position} order by ${position}))[1] as ${quote(pivot.position)}`
      : '';
  return `(select ${pair}${first} from ${from} where ${leadsToParents(statement, own, relation, parents)} group by ${pair})`;
}

/** Joins each target to those of its parents that are among `parents`. Gives the columns of a parent's key, and the terms. */
export function joinParents(
  targets: Source,
  relation: Relation,
  parents: RowNames,
  rows: string | undefined,
): [key: string[], terms: string[]] {
  const { statement } = targets;
  const isPivot = relation.heldBy === 'pivot';
  const held = linkColumns(
    targets,
    relation,
    isPivot ? distinctLinks(statement, relation, parents, rows) : undefined,
  );
  const key =
    holdsId(statement, relation) && !hasSpellings(relation.model.key)
      ? held
      : parentKey(targets, relation, held);
  if (isPivot) return [key, []];
  const isAmong = parents.primaryKeys
    ? leadsToParents(statement, held, relation, parents)
    : amongKeys(statement, key, statement.mapping.keysOf(relation.model, parents));
  return [key, [isAmong]];
}

function parentKey(targets: Source, relation: Relation, held: readonly string[]): string[] {
  const { statement } = targets;
  const parents = new Source(statement, relation.model);
  const key = parents.key();
  const on = pairwiseEqual(parents.columns(statement.mapping.joinOf(relation).own), held).join(' and ');
  targets.joins.push(`join ${parents.joins.length > 0 ? `(${parents.from()})` : parents.from()} on ${on}`);
  return key;
}

/** Whether `held`, the columns of a link, lead to one of these parents. */
function leadsToParents(
  statement: Statement,
  held: readonly string[],
  relation: Relation,
  names: RowNames,
): string {
  const { own } = statement.mapping.joinOf(relation);
  const keys = statement.mapping.keysOf(relation.model, names);
  if (areSameColumns(own, keys.columns)) return amongKeys(statement, held, keys);
  const parents = new Source(statement, relation.model);
  const columns = parents.columns(own);
  const where = amongKeys(statement, parents.columns(keys.columns), keys);
  return `${tuple(held)} in (select ${columns.join(', ')} from ${parents.from()} where ${where})`;
}

function pivotRows(source: Source, relation: Relation, parents: RowNames, rows: string | undefined) {
  const { statement } = source;
  const { target, pivot } = statement.mapping.joinOf(relation);
  const links = aliased(statement, present(pivot), rows);
  const terms = [
    leadsToParents(statement, links.own, relation, parents),
    ...pairwiseEqual(links.target, source.columns(target)),
  ];
  return { position: links.position, rest: `from ${links.from}${whereClause(terms)}` };
}

export function memberOf(
  source: Source,
  relation: Relation,
  parents: RowNames,
  rows: string | undefined,
): string {
  const { statement, meta, model } = source;
  if (!relation.joinable) {
    const prop = statement.mapping.propOf(model, present(relation.inverse?.foreignKey));
    const { key } = relation.model;
    const columns = columnsOf(meta, prop);
    return amongKeys(statement, source.columns(columns), { key, columns, texts: parents.ids });
  }
  const { target, pivot } = statement.mapping.joinOf(relation);
  return pivot
    ? `exists (select 1 ${pivotRows(source, relation, parents, rows).rest})`
    : leadsToParents(statement, source.columns(target), relation, parents);
}

export function placeInCollection(
  source: Source,
  relation: Relation,
  parent: RowNames,
  rows: string | undefined,
): string {
  const { position, rest } = pivotRows(source, relation, parent, rows);
  return `(select ${present(position)} ${rest} order by 1 limit 1)`;
}

export function placeInList(source: Source, ids: readonly string[]): string {
  const { statement, model } = source;
  const alias = statement.alias();
  const names = model.key.parts.map((_type, part) => `k${part}`);
  const listed = names.map((name) => `${alias}.${name}`);
  const list = `unnest(${keyArrays(statement, statement.mapping.keysOf(model, { ids })).join(', ')}) with ordinality`;
  const on = pairwiseEqual(listed, source.key()).join(' and ');
  source.joins.push(`left join ${list} ${alias}(${names.join(', ')}, place) on ${on}`);
  return `${alias}.place`;
}
