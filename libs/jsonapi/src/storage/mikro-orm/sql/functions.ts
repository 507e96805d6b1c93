// Functions and aggregates as SQL. Each takes the SQL of its argument.
import type { EntityProperty } from '@mikro-orm/core';
import { type Application, type BuiltInName, placesOfAverage } from '../../../graph/field-function.js';
import { isOpaque } from '../../../graph/values/value-type.js';
import { cannotUse } from '../../refusals.js';
import type { Statement } from './statement.js';

function ownSql({ name, own }: Application, argument: string): string {
  if (!own?.sql) throw cannotUse(name);
  return `(${own.sql(argument)})`;
}

/** A column without a zone has the clock of the zone that MikroORM reads it in. */
function inOrmZone(statement: Statement, timestamp: string, prop: EntityProperty | undefined): string {
  const zone = statement.em.getPlatform().getTimezone() ?? 'local';
  if (zone === 'Z' || !/^timestamp(?!tz|.*with time)/i.test(prop?.columnTypes[0] ?? '')) return timestamp;
  const bound =
    zone === 'local'
      ? `${statement.bind(Intl.DateTimeFormat().resolvedOptions().timeZone)}::text`
      : `${statement.bind(zone)}::interval`;
  return `(${timestamp} at time zone ${bound})`;
}

/** The clock in UTC, whatever the zone of the session, and whether or not the column really has one. */
const inUtc = (timestamp: string) =>
  `case when isfinite(${timestamp}) then timestamp 'epoch' + (${timestamp} - 'epoch') end`;

const lengthOfJson = (json: string) =>
  `case jsonb_typeof(${json}) when 'string' then length(${json} #>> '{}') when 'array' then jsonb_array_length(${json}) end`;

/** `prop` is the property that the argument is a value of, if there is one. */
export function callSql(
  statement: Statement,
  use: Application,
  argument: string,
  prop: EntityProperty | undefined,
): string {
  if (use.own) return ownSql(use, argument);
  const name = use.name as Exclude<BuiltInName, 'sum' | 'avg' | 'min' | 'max'>;
  if (use.argument.kind === 'array') return `cardinality(${asArray(argument, prop)})`;
  if (use.argument.kind === 'json') return lengthOfJson(`(${argument})::jsonb`);
  // A cast need not give the text that is shown: that of an `inet` adds its mask.
  const text = isOpaque(use.argument)
    ? `case when ${argument} is not null then concat(${argument}) end`
    : `(${argument})::text`;
  if (name === 'length' || name === 'lower' || name === 'upper') return `${name}(${text})`;
  const clock =
    use.argument.kind === 'date'
      ? `(${argument})::timestamp`
      : inUtc(inOrmZone(statement, `(${argument})`, prop));
  return `date_trunc('${name}', ${clock})::date`;
}

/** MikroORM may keep an array in a column of text. */
export const asArray = (sql: string, prop: EntityProperty | undefined): string =>
  /^(text|varchar|character varying)(\(\d+\))?$/i.test(prop?.columnTypes[0] ?? '') ? `(${sql})::text[]` : sql;

/** PostgreSQL has no `min` and `max` for some of the types that it can sort. */
function extreme({ name, argument }: Application, value: string): string {
  const type = argument.kind === 'custom' ? argument.column : argument;
  if (type.kind === 'uuid') return `${name}(${value}::text collate "C")::uuid`;
  if (type.kind === 'boolean' && !type.storedAs)
    return `${name === 'min' ? 'bool_and' : 'bool_or'}(${value})`;
  return `${name}(${value})`;
}

/** `value` is the name of a column. */
export function aggregateSql(use: Application, value: string): string {
  const { name, own, argument, result } = use;
  if (own) return ownSql(use, value);
  if (name === 'min' || name === 'max') return extreme(use, value);
  // Through text, a `real` keeps its digits.
  if (argument.kind === 'float') return `${name}(${value}${argument.bits === 32 ? '::text' : ''}::float8)`;
  if (name === 'sum') return `sum(${value})`;
  if (result.kind !== 'decimal') return result.kind === 'float' ? `avg(${value}::float8)` : `avg(${value})`;
  // `avg` keeps fewer places the larger its result is.
  const places = placesOfAverage(argument);
  return `round(round(sum(${value})::numeric, ${places + 20}) / nullif(count(${value}), 0), ${places})`;
}
