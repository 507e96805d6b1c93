// A compiled step as one statement. Its parts, in order:
//   _sent    the request's values, a row for each operation
//   _given   the same with the targets of links looked up, where all of those exist for the caller
//   _found   for an update, the stored rows that meet the rule, locked
//   _stored  the rows as they are afterwards, which the final `select` reads in place of the table
import type { EntityMetadata } from '@mikro-orm/core';
import { present } from '../../../../../protocol/src/index.js';
import type { ValueType } from '../../../graph/values/value-type.js';
import { allOf, IDENTITIES, type ReadPlan } from '../../../planning/read/read-plan.js';
import type { CompiledStep } from '../../../planning/write/write-plan.js';
import { conditionSql, restrict } from '../sql/conditions.js';
import { typedAs } from '../sql/parameters.js';
import { Projection } from '../sql/projection.js';
import { Source } from '../sql/source.js';
import { quote, type Sql, type Statement, whereClause } from '../sql/statement.js';
import { nextVersion } from '../write/rows.js';
import { storedColumns } from './allowed.js';
import { differs, isComparable, type SetColumn } from './cells.js';
import { hasNoTrigger } from './table-traits.js';

type Row = Pick<CompiledStep['rows'][number], 'id' | 'targets'>;
type Checks = Pick<CompiledStep, 'model' | 'links' | 'rule' | 'resultRule' | 'select'>;

/** All that the statement for an insert or an update follows from. */
export interface Saving {
  readonly step: Checks & Pick<CompiledStep, 'kind'> & { readonly rows: readonly Row[] };
  readonly columns: readonly SetColumn[];
  /** If the table is not known to have one, the statement writes nothing once it has. */
  readonly hasTrigger: boolean;
  /** Whether the rows may also be judged and read by the statement itself. If not, it gives only their identities. */
  readonly isInline: boolean;
  /** Where the statement commits by itself: the most bytes that the row's long values may have. */
  readonly mostBytes?: number;
}

export interface CompiledSql {
  readonly sql: Sql;
  readonly projection: Projection;
}

/** A plan that reaches all that the statement reads. */
export function readBy({ model, select, rule, resultRule, links }: Checks): ReadPlan {
  const targets = links.map((link) => ({ kind: 'exists', via: [link] }) as const);
  return { model, select, where: allOf(rule, resultRule, ...targets) };
}

const SHORT = /^(integer|bigint|float|boolean|uuid|timestamp|date|enum)$/;

const list = (items: readonly string[]) => items.join(', ');

class Writing {
  readonly meta: EntityMetadata;
  readonly table: string;
  readonly key: string;
  /** The columns that the statement sets, each with its value in `_given`. */
  readonly set: readonly { readonly name: string; readonly type: ValueType; readonly value: string }[];

  constructor(
    readonly statement: Statement,
    readonly step: Saving['step'],
    private readonly columns: readonly SetColumn[],
  ) {
    const { mapping } = statement;
    this.meta = mapping.metaOf(step.model);
    this.table = statement.table(this.meta);
    this.key = present(mapping.keyOf(step.model)[0]).name;
    this.set = [
      ...columns.map(({ name, type }, index) => ({ name, type, value: `_value${index}` })),
      ...step.links.map(({ relation }, index) => ({
        name: present(mapping.joinOf(relation).own[0]).name,
        type: present(relation.target.key.parts[0]),
        value: `_link${index}`,
      })),
    ];
  }

  /** The parts up to `_given`. `terms` is what else must hold for anything to be written. */
  given(terms: readonly string[]): string[] {
    const { statement, step } = this;
    const { rows, links, kind } = step;
    const isSet = rows.length > 1;
    const input = (table: string, column: string, values: readonly unknown[]) =>
      typedAs(table, column, statement.bind(isSet ? values : values[0]), isSet);
    const inputs = new Map(
      this.columns.map(({ name, values }, index) => [`_value${index}`, input(this.table, name, values)]),
    );
    if (kind === 'update')
      inputs.set(
        '_id',
        input(
          this.table,
          this.key,
          rows.map(({ id }) => id),
        ),
      );

    const targets = links.map(({ relation, where }, index) => {
      const source = new Source(statement, relation.target);
      const key = present(statement.mapping.keyOf(relation.target)[0]).name;
      inputs.set(
        `_target${index}`,
        input(
          statement.table(source.meta),
          key,
          rows.map((row) => row.targets[index]),
        ),
      );
      const [held] = source.columns(statement.mapping.joinOf(relation).target);
      const found = [`${source.key()[0]} = _target${index}`, ...restrict(source, where)];
      return `(select ${held} from ${source.from()}${whereClause(found)}) as _link${index}`;
    });
    const sent = !isSet
      ? `select ${list([...inputs.values(), '1'])}`
      : inputs.size > 0
        ? `select * from unnest(${list([...inputs.values()])}) with ordinality`
        : `select generate_series(1, ${statement.bind(rows.length)})`;
    const areFound = links.map((_link, index) => `(_target${index} is null or _link${index} is not null)`);
    // Without `offset 0`, each target would be looked up twice.
    const looked = links.length > 0 ? `(select *, ${list(targets)} from _sent offset 0) _looked` : '_sent';
    return [
      `_sent(${list([...inputs.keys(), '_place'])}) as (${sent})`,
      `_given as (select * from ${looked}${whereClause([...areFound, ...terms])})`,
    ];
  }

  inserted(): string[] {
    const { table, set, meta } = this;
    const into = set.length > 0 ? `${table} (${list(set.map(({ name }) => quote(name)))})` : table;
    const rows = `select ${list(set.map(({ value }) => value))} from _given order by _place`;
    return [
      `_written as (insert into ${into} ${rows} returning ${list(storedColumns(meta).map(quote))})`,
      '_stored as (select *, row_number() over () as _place from _written)',
    ];
  }

  /** A row that would not change is not written, and of one that does only the values that differ are. */
  updated(): string[] {
    const { table, set, meta, statement } = this;
    const [key, columns] = [quote(this.key), storedColumns(meta).map(quote)];
    const isChanged = `(${set.map((_column, index) => `_differs${index}`).join(' or ')})`;
    const assignments = set.map(
      ({ name, value }, index) =>
        `${quote(name)} = case when _differs${index} then ${value} else _row.${quote(name)} end`,
    );
    const update = `update ${table} _row set ${list([...assignments, ...nextVersion(statement.em, meta, '_row.')])} from _found`;
    const returned = list([...columns.map((name) => `_row.${name}`), '_place']);
    return [
      `_found as (${this.found(columns)})`,
      `_written as (${update} where _row.${key} = _found.${key} and ${isChanged} returning ${returned})`,
      `_stored as (table _written union all select ${list([...columns, '_place'])} from _found where not ${isChanged})`,
    ];
  }

  private found(columns: readonly string[]): string {
    const { table, set, statement, step } = this;
    const source = new Source(statement, step.model);
    const { alias } = source;
    const stored = (name: string) => `${alias}.${quote(name)}`;
    const checks = restrict(source, step.rule);
    // To clear a link to a hidden target is to leave it alone, which is the unit of work's to find out.
    for (const [index, link] of step.links.entries())
      if (step.rows.some(({ targets }) => targets[index] === null)) {
        const isShown = conditionSql(source, { kind: 'exists', via: [link] });
        checks.push(
          `(_link${index} is not null or ${stored(present(set.at(index - step.links.length)).name)} is null or ${isShown})`,
        );
      }
    const terms = [
      `${stored(this.key)} = _id`,
      ...checks,
      ...set.flatMap(({ name, type }) => isComparable(type, stored(name))),
    ];
    // After a wait for a lock, PostgreSQL reads the locked row anew but no other. So then it must not wait.
    const looksElsewhere =
      source.followed.length > 0 ||
      checks.some((check) => /\bselect\b/i.test(check)) ||
      step.links.some(({ where, relation }) => where ?? statement.restrictions.get(relation.target)?.length);
    if (looksElsewhere)
      terms.push(`${alias}.xmin = (select xmin from ${table} where ${quote(this.key)} = _id)`);
    const selected = [
      ...columns.map((name) => `${alias}.${name}`),
      '_given.*',
      ...set.map(
        ({ name, type, value }, index) => `${differs(type, stored(name), value)} as _differs${index}`,
      ),
    ];
    const order = step.rows.length > 1 ? ' order by _place' : '';
    const lock = `for no key update of ${alias}${looksElsewhere ? ' skip locked' : ''}`;
    return `select ${list(selected)} from _given, ${source.from()}${whereClause(terms)}${order} ${lock}`;
  }
}

export function compileWrite(
  statement: Statement,
  { step, columns, hasTrigger, isInline, mostBytes }: Saving,
): CompiledSql {
  const { model, kind, select, resultRule, rows } = step;
  const writing = new Writing(statement, step, columns);
  const terms = hasTrigger ? [] : [hasNoTrigger(statement, writing.table, kind)];
  const parts = [...writing.given(terms), ...(kind === 'insert' ? writing.inserted() : writing.updated())];

  const source = new Source(statement, model);
  const stored = (name: string) => `${source.alias}.${quote(name)}`;
  const projection = new Projection(source, { model, select: isInline ? select : IDENTITIES });
  // After a migration, a prepared statement would round or cut a value to the old type. It notices only a result's type.
  for (const { name } of columns) projection.add(`case when false then ${stored(name)} end`);
  const checks = isInline && resultRule ? [conditionSql(source, resultRule)] : [];
  const long =
    mostBytes === undefined ? [] : (select.properties ?? []).filter(({ type }) => !SHORT.test(type.kind));
  if (long.length > 0) {
    const values = long.map((property) =>
      stored(present(statement.mapping.propOf(model, property).fieldNames[0])),
    );
    checks.push(`octet_length(concat(${list(values)})) <= ${mostBytes}`);
  }
  // Only an error takes back what a statement has written, and SQL has no other way to raise one.
  if (checks.length > 0) projection.add(`1 / ((${checks.join(' and ')}) is true)::int`);

  const from = source.from().replace(writing.table, '_stored');
  const text = `with ${list(parts)} select ${projection.list()} from ${from}${rows.length > 1 ? ' order by _place' : ''}`;
  return { sql: { ...statement.finish(text), needsNoBegin: mostBytes !== undefined }, projection };
}
