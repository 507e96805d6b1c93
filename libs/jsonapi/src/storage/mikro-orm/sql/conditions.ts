// Conditions and operands as SQL. A to-one is a left join and a to-many a subquery, so rows never multiply.
import { type Comparison, present, type TextTest, unreachable } from '../../../../../protocol/src/index.js';
import { hasSpellings } from '../../../graph/ids.js';
import { hasUserType } from '../../../graph/mikro-orm/value-types.js';
import { isKindOf, type Relation } from '../../../graph/model.js';
import { type Condition, type Operand, type Step, typeOf } from '../../../plans/read-plan.js';
import { stringify } from '../../../support/stringify.js';
import { cannotUse } from '../../refusals.js';
import { areSameColumns, isDiscriminated } from '../mapping.js';
import { aggregateSql, callSql } from './functions.js';
import { comparedWith, containsOneOf, isOneOf, memberSql } from './json.js';
import { linkColumns, memberOf, placeInCollection, placeInList } from './membership.js';
import { amongKeys, toParameter } from './parameters.js';
import { itemsSql, wordsSql } from './search.js';
import { Source } from './source.js';
import { pairwiseEqual, type Statement, tuple, whereClause } from './statement.js';
import { asRead, ownerOf, propBehind, storedValue } from './values.js';

const OPERATORS: Record<Comparison, string> = {
  equals: '=',
  lessThan: '<',
  lessOrEqual: '<=',
  greaterThan: '>',
  greaterOrEqual: '>=',
};

const LIKE: Record<
  Exclude<TextTest, 'equalsIgnoreCase'>,
  [operator: string, before: string, after: string]
> = {
  contains: ['like', '%', '%'],
  containsIgnoreCase: ['ilike', '%', '%'],
  startsWith: ['like', '', '%'],
  endsWith: ['like', '%', ''],
};

/** What a row of `source` must match: the ORM's own filters, and `where`. */
export function restrict(source: Source, where: Condition | undefined): string[] {
  return where ? [...source.scope(), conditionSql(source, where)] : source.scope();
}

/** The rows of a pivot entity that match its rule, to stand in for its table. Nothing if there is no rule. */
export function pivotRowsSql(
  statement: Statement,
  relation: Relation,
  rule: Condition | undefined,
): string | undefined {
  if (!rule) return undefined;
  const rows = new Source(statement, present(relation.pivot).model);
  const where = conditionSql(rows, rule);
  return `(select ${rows.alias}.* from ${rows.from()} where ${where})`;
}

/** Sibling subtypes may share a column, so a subtype's link counts only for its own rows. */
const ofItsSubtype = (source: Source, { model }: Relation) =>
  isKindOf(source.model, model) ? [] : [source.isKindOf(model)];

/** The targets of a step from the rows of `source`, and the terms that tie them to those rows. */
function targetsOf(source: Source, { relation, where, pivot }: Step): [targets: Source, terms: string[]] {
  const { statement } = source;
  const { own } = statement.mapping.joinOf(relation);
  const targets = new Source(statement, relation.target, relation);
  const held = linkColumns(targets, relation, pivotRowsSql(statement, relation, pivot));
  return [
    targets,
    [
      ...pairwiseEqual(held, source.columns(own)),
      ...ofItsSubtype(source, relation),
      ...restrict(targets, where),
    ],
  ];
}

/** The row that to-one steps lead to. Each is joined once, however often it is used. */
export function follow(start: Source, via: readonly Step[]): Source {
  return via.reduce((from, step) => {
    const known = from.followed.find(
      (other) => other.step.relation === step.relation && other.step.where === step.where,
    );
    if (known) return known.source;
    const [source, terms] = targetsOf(from, step);
    from.followed.push({ step, source, on: terms.join(' and ') });
    return source;
  }, start);
}

/** The key of the row that `via` leads to. The last join is saved where the foreign key says it all. */
function keyAt(start: Source, via: readonly Step[]): string[] {
  const last = via.at(-1);
  if (!last) return start.key();
  const { mapping, restrictions } = start.statement;
  const { relation } = last;
  const holder = follow(start, via.slice(0, -1));
  const { own, target } = mapping.joinOf(relation);
  const isEnough =
    relation.heldBy === 'self' &&
    !relation.foreignKey &&
    !relation.model.isView &&
    // A link that is null may still share a column, such as the tenant, with its own row.
    (own.length === 1 || relation.required) &&
    !last.where &&
    mapping.relationProp(relation)?.createForeignKeyConstraint !== false &&
    !isDiscriminated(mapping.metaOf(relation.target)) &&
    !(restrictions.get(relation) ?? restrictions.get(relation.target))?.length &&
    areSameColumns(target, mapping.keyOf(relation.target));
  return isEnough ? holder.columns(own) : follow(holder, [last]).key();
}

/** The same as the row itself has it: a foreign key may spell it in another way. */
export function storedKeyAt(start: Source, via: readonly Step[]): string[] {
  const held = keyAt(start, via);
  const last = via.at(-1);
  if (!last || !hasSpellings(last.relation.target.key)) return held;
  return follow(start, via)
    .key()
    .map((own, part) => (own === held[part] ? own : `coalesce(${own}, ${held[part]})`));
}

/** As a join, a subquery is worked out once for all the rows that share a holder. */
function joinedTo(holder: Source, subquery: string): string {
  const alias = holder.statement.alias();
  holder.joins.push(`left join lateral ${subquery} ${alias}(value) on true`);
  return `${alias}.value`;
}

function count(start: Source, via: readonly Step[]): string {
  const [holder, last] = [follow(start, via.slice(0, -1)), present(via.at(-1))];
  const [targets, terms] = targetsOf(holder, last);
  const counted = last.relation.heldBy === 'pivot' ? `distinct ${tuple(targets.key())}` : '*';
  const sql = `(select count(${counted}) from ${targets.from()}${whereClause(terms)})`;
  return holder === start ? sql : `coalesce(${joinedTo(holder, sql)}, 0)`;
}

function aggregate(start: Source, { via, subject, use }: Operand & { kind: 'aggregate' }): string {
  const [holder, last] = [follow(start, via.slice(0, -1)), present(via.at(-1))];
  const [targets, terms] = targetsOf(holder, last);
  // A pair may have several rows in the pivot table.
  const once = last.relation.heldBy === 'pivot' ? `distinct on (${targets.key().join(', ')}) ` : '';
  const [value, alias] = [operandSql(targets, subject), start.statement.alias()];
  const members = `select ${once}${value} as value from ${targets.from()}${whereClause(terms)}`;
  const sql = `(select ${aggregateSql(use, `${alias}.value`)} from (${members}) ${alias})`;
  return holder === start ? sql : joinedTo(holder, sql);
}

const propOf = ({ statement, model }: Source, operand: Operand) =>
  propBehind(statement.mapping, model, operand);

/** The whole JSON value that an operand is a member of. */
const jsonOf = (source: Source, { subject }: Operand & { kind: 'json' }) => operandSql(source, subject, true);

function exists(start: Source, via: readonly Step[]): string {
  const [targets, terms] = targetsOf(follow(start, via.slice(0, -1)), present(via.at(-1)));
  return `exists (select 1 from ${targets.from()}${whereClause(terms)})`;
}

/** Finds all the rows that have a matching target once, whatever PostgreSQL guesses of their number. */
function existsOnce(start: Source, via: readonly Step[]): string {
  const { statement } = start;
  const { relation, where, pivot } = present(via.at(-1));
  const holder = follow(start, via.slice(0, -1));
  const [matches, targets] = [
    new Source(statement, relation.target, relation),
    new Source(statement, relation.target, relation),
  ];
  const [key, terms] = [matches.key().join(', '), restrict(matches, where)];
  const held = linkColumns(targets, relation, pivotRowsSql(statement, relation, pivot));
  const [matching, links, found] = [statement.alias(), statement.alias(), statement.alias()];
  const names = held.map((_column, part) => `k${part}`);
  const steps = [
    `${matching} as materialized (select ${key} from ${matches.from()}${whereClause(terms)})`,
    `${links}(${names.join(', ')}) as materialized (select distinct ${held.join(', ')} from ${targets.from()} where ${tuple(targets.key())} in (table ${matching}))`,
  ];
  const isOwn = pairwiseEqual(
    names.map((name) => `${found}.${name}`),
    holder.columns(statement.mapping.joinOf(relation).own),
  );
  return `exists (select 1 from (with ${steps.join(', ')} table ${links}) ${found}${whereClause([...isOwn, ...ofItsSubtype(holder, relation)])})`;
}

/** With `isRaw`, a custom type's value is left as it is stored. Otherwise it is as `em.find` compares it. */
export function operandSql(source: Source, operand: Operand, isRaw = false): string {
  const { mapping } = source.statement;
  switch (operand.kind) {
    case 'property': {
      const holder = follow(source, operand.via);
      const model = ownerOf(holder, operand.property);
      const prop = mapping.propOf(model, operand.property);
      const stored = storedValue(holder, mapping.metaOf(model), prop);
      const value = hasUserType(prop) && !isRaw ? asRead(holder, prop, stored) : stored;
      // A formula can have a value where the join found no row.
      return prop.formula && holder !== source
        ? `case when ${holder.key()[0]} is not null then ${value} end`
        : value;
    }
    case 'key':
      return present(keyAt(source, operand.via)[operand.part]);
    case 'count':
      return count(source, operand.via);
    case 'rank': {
      const subject = operandSql(source, operand.subject);
      const test = (value: unknown) =>
        value === null ? 'is null' : `= ${valueSql(source, operand.subject, value)}`;
      return `case ${operand.values.map((value, place) => `when ${subject} ${test(value)} then ${place}`).join(' ')} end`;
    }
    case 'masked': {
      const { subject, when } = operand;
      return `case when ${conditionSql(source, when)} then ${operandSql(source, subject, isRaw)}${subject.kind === 'count' ? ' else 0' : ''} end`;
    }
    case 'json':
      return memberSql(source.statement, jsonOf(source, operand), operand);
    case 'call':
      return callSql(
        source.statement,
        operand.use,
        operandSql(source, operand.subject),
        propOf(source, operand.subject),
      );
    case 'aggregate':
      return aggregate(source, operand);
    case 'greatest':
      return `greatest(${operand.options.map((option) => operandSql(source, option)).join(', ')})`;
    case 'listed':
      return placeInList(source, operand.ids);
    case 'position':
      return (
        source.position ??
        placeInCollection(
          source,
          operand.relation,
          {
            ids: [present(operand.parentId)],
            primaryKeys: operand.parentKey === undefined ? undefined : [operand.parentKey],
          },
          pivotRowsSql(source.statement, operand.relation, operand.pivot),
        )
      );
    default:
      return unreachable(operand);
  }
}

/** An integer to compare with need not fit the column. */
const castOf = (operand: Operand) => (typeOf(operand).kind === 'integer' ? '::bigint' : '');

function valueSql(source: Source, operand: Operand, value: unknown): string {
  if (operand.kind === 'masked') return valueSql(source, operand.subject, value);
  const { statement } = source;
  if (operand.kind === 'json' && !operand.as) return `${statement.bind(stringify(value))}::jsonb`;
  const type = typeOf(operand);
  const placeholder = statement.bind(toParameter(statement, type, value)) + castOf(operand);
  if (operand.kind !== 'property' || type.kind !== 'custom') return placeholder;
  const { property, via } = operand;
  const { customType, hasConvertToJSValueSQL } = statement.mapping.propOf(
    ownerOf(follow(source, via), property),
    property,
  );
  if (hasConvertToJSValueSQL) return placeholder;
  return customType?.convertToDatabaseValueSQL?.(placeholder, statement.em.getPlatform()) ?? placeholder;
}

function oneOf(source: Source, operand: Operand, values: readonly unknown[]): string {
  if (values.length === 0) return 'false';
  const { statement } = source;
  if (operand.kind === 'json') return isOneOf(statement, jsonOf(source, operand), operand, values);
  const [type, subject] = [typeOf(operand), operandSql(source, operand)];
  if (values.length === 1 || type.kind === 'custom' || type.kind === 'array')
    return `${subject} in (${values.map((value) => valueSql(source, operand, value)).join(', ')})`;
  const list = statement.bind(values.map((value) => toParameter(statement, type, value)));
  return `${subject} = any(${list}${castOf(operand) && `${castOf(operand)}[]`})`;
}

function textTest(source: Source, test: TextTest, operand: Operand, text: string): string {
  const subject = `(${operandSql(source, operand)})::text`;
  if (test === 'equalsIgnoreCase') return `lower(${subject}) = lower(${source.statement.bind(text)})`;
  const [operator, before, after] = LIKE[test];
  return `${subject} ${operator} ${source.statement.bind(before + text.replace(/[\\%_]/g, '\\$&') + after)}`;
}

/** The result may be unknown where the condition is false, so it is negated with `is not true`. */
export function conditionSql(source: Source, condition: Condition): string {
  switch (condition.kind) {
    case 'and':
    case 'or': {
      const terms = condition.terms.map((term) => conditionSql(source, term));
      return terms.length === 0 ? String(condition.kind === 'and') : `(${terms.join(` ${condition.kind} `)})`;
    }
    case 'not': {
      const { operand } = condition;
      const inner = conditionSql(source, operand);
      return operand.kind === 'exists' || operand.kind === 'null'
        ? `not (${inner})`
        : `(${inner}) is not true`;
    }
    case 'null':
      return `${operandSql(source, condition.operand)} is null`;
    case 'compare': {
      const { operator, left, right } = condition;
      if (left.kind === 'json' && left.as && right.kind === 'value')
        return comparedWith(
          source.statement,
          jsonOf(source, left),
          left,
          OPERATORS[operator],
          right.value as string,
        );
      const subject = operandSql(source, left);
      if (right.kind === 'value')
        return `${subject} ${OPERATORS[operator]} ${valueSql(source, left, right.value)}`;
      const sign = operator === 'equals' ? 'is not distinct from' : OPERATORS[operator];
      return `${subject} ${sign} ${operandSql(source, right)}`;
    }
    case 'text':
      return textTest(source, condition.test, condition.operand, condition.text);
    case 'in':
      return oneOf(source, condition.operand, condition.values);
    case 'function': {
      const { name, use, operand, values } = condition;
      const placeholders = values.map((value) => source.statement.bind(value));
      if (use.sql) return `(${use.sql(operandSql(source, operand, true), ...placeholders)})`;
      throw cannotUse(name, 'filter');
    }
    case 'items': {
      const { operand, values } = condition;
      return operand.kind === 'json'
        ? containsOneOf(
            source.statement,
            jsonOf(source, operand),
            operand,
            values.map((value) => [value]),
          )
        : itemsSql(source.statement, condition, operandSql(source, operand), propOf(source, operand));
    }
    case 'words':
      return wordsSql(
        source.statement,
        condition,
        operandSql(source, condition.operand),
        propOf(source, condition.operand),
      );
    case 'exists':
      return (condition.isDeep ? existsOnce : exists)(source, condition.via);
    case 'type': {
      const isOfType = source.isKindOf(condition.model);
      return condition.where ? `(${isOfType} and ${conditionSql(source, condition.where)})` : isOfType;
    }
    case 'ids': {
      const keys = source.statement.mapping.keysOf(source.model, condition);
      return `(${amongKeys(source.statement, source.columns(keys.columns), keys)})`;
    }
    case 'memberOf':
      return `(${memberOf(source, condition.relation, condition, pivotRowsSql(source.statement, condition.relation, condition.pivot))})`;
    default:
      return unreachable(condition);
  }
}
