// Changes to the table of a many-to-many, by ids, so that no collection is loaded.
import { present } from '../../../../../protocol/src/index.js';
import type { Model, Relation } from '../../../graph/model.js';
import type { LinkPair } from '../../repository.js';
import { areSameColumns, type Column } from '../mapping.js';
import { idArrays } from '../sql/parameters.js';
import { Source } from '../sql/source.js';
import { pairwiseEqual, quote, type Sql, type Statement, whereClause } from '../sql/statement.js';

/** The pairs as rows, and for each column of the pivot table the expression that it must hold. */
function listed(statement: Statement, relation: Relation, pairs: readonly LinkPair[]) {
  const { own, target, pivot } = statement.mapping.joinOf(relation);
  const [arrays, names, joins] = [[], [], []] as [string[], string[], string[]];

  function end(model: Model, held: readonly Column[], ids: readonly string[]): string[] {
    const key = idArrays(statement, model, ids).map((array) => {
      names.push(`k${arrays.push(array)}`);
      return `pairs.k${arrays.length}`;
    });
    if (areSameColumns(held, statement.mapping.keyOf(model))) return key;
    const rows = new Source(statement, model);
    const [columns, on] = [rows.columns(held), pairwiseEqual(rows.key(), key).join(' and ')];
    joins.push(` join ${rows.joins.length > 0 ? `(${rows.from()})` : rows.from()} on ${on}`);
    return columns;
  }

  const values = [
    ...end(
      relation.model,
      own,
      pairs.map(([id]) => id),
    ),
    ...end(
      relation.target,
      target,
      pairs.map(([, id]) => id),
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
    from: `unnest(${arrays.join(', ')}) with ordinality pairs(${names.join(', ')}, place)${joins.join('')}`,
    isStored: whereClause([...columns].map(([name, value]) => `link.${name} = ${value}`)),
  };
}

export function addLinks(statement: Statement, relation: Relation, pairs: readonly LinkPair[]): Sql {
  const { table, columns, from, isStored } = listed(statement, relation, pairs);
  return statement.finish(
    `insert into ${table} (${[...columns.keys()].join(', ')}) select ${[...columns.values()].join(', ')} from ${from}` +
      ` where not exists (select 1 from ${table} link${isStored}) order by pairs.place on conflict do nothing`,
  );
}

export function removeLinks(statement: Statement, relation: Relation, pairs: readonly LinkPair[]): Sql {
  const { table, from, isStored } = listed(statement, relation, pairs);
  return statement.finish(`delete from ${table} link using ${from}${isStored}`);
}
