// The rows of a virtual entity, and ids for them where it has no key.
import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { expressionOf } from '../../graph/mikro-orm/expressions.js';
import { pathOf } from '../../graph/mikro-orm/read-models.js';
import { isShownMember } from '../../graph/mikro-orm/value-types.js';
import type { Model } from '../../graph/model.js';
import { isOpaque } from '../../graph/values/value-type.js';
import { DIGEST_COLUMN, holdsLink, jsonHolderOf } from './mapping.js';
import { quote, type Statement, unescaped } from './sql/statement.js';

/** What stands for it in a FROM clause. */
export function virtualRows(statement: Statement, meta: EntityMetadata): string {
  const sql = expressionOf(meta, statement.em.fork({ keepTransactionContext: true }));
  if (sql === undefined)
    throw new TypeError(`The expression of ${meta.className} must give SQL or a query builder.`);
  // The line break ends a comment.
  return `(${unescaped(sql)}\n)`;
}

/** A link with `persist: false` has a formula that only names its column, and a plain property that maps it. */
function hasColumns(meta: EntityMetadata, prop: EntityProperty): boolean {
  if (prop.formula || prop.persist === false || jsonHolderOf(meta, prop)) return false;
  return prop.kind === ReferenceKind.SCALAR || holdsLink(prop) || !!prop.object;
}

function digestedProps({ key }: Model, meta: EntityMetadata): EntityProperty[] {
  return meta.props
    .filter((prop) => hasColumns(meta, prop) && (!prop.embedded || isShownMember(prop)))
    .filter((prop) => key.digested?.has(pathOf(meta, prop)?.[0] ?? ''))
    .sort((left, right) => (left.name < right.name ? -1 : 1));
}

/** Whether PostgreSQL is sure to have an order for its column. */
function isSortable({ properties }: Model, prop: EntityProperty): boolean {
  const type = properties.get(prop.name)?.type;
  if (!type) return holdsLink(prop);
  if (type.kind === 'text') return !isOpaque(type) && prop.runtimeType === 'string';
  return /^(integer|bigint|decimal|boolean|uuid|date|timestamp|enum)$/.test(type.kind);
}

/** `rows` with a column for the digest of each. The second of two rows that look alike has `-2` behind it, and so on. */
export function withDigests(statement: Statement, model: Model, rows: string): string {
  const alias = statement.alias();
  const props = digestedProps(model, statement.mapping.metaOf(model));
  const columnsOf = ({ fieldNames }: EntityProperty) => fieldNames.map((name) => `${alias}.${quote(name)}`);
  const text = `row(${props.flatMap(columnsOf).join(', ')})::text`;
  // PostgreSQL applies a condition before the numbering, and so uses an index, only for the partition's own columns.
  const alike = props.filter((prop) => isSortable(model, prop)).flatMap(columnsOf);
  const partition = [...alike, `${text} collate "C"`].join(', ');
  const number = `row_number() over (partition by ${partition} order by row(${alias}.*)::text collate "C")`;
  const digest = `left(encode(sha256(convert_to(${text}, 'UTF8')), 'hex'), 32)`;
  const id = `(${digest} || coalesce('-' || nullif(${number}, 1), '')) collate "C"`;
  return `(select ${alias}.*, ${id} as ${quote(DIGEST_COLUMN)} from ${rows} ${alias})`;
}
