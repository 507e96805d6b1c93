// The columns that a compiled step sets: their values as parameters, and how to tell that a stored one differs.
import { type EntityProperty, isRaw } from '@mikro-orm/core';
import { present, readMember } from '../../../../../protocol/src/index.js';
import type { Property } from '../../../graph/model.js';
import { withDigits } from '../../../graph/values/json-digits.js';
import { hasMicroseconds } from '../../../graph/values/time.js';
import type { ValueType } from '../../../graph/values/value-type.js';
import type { CompiledStep } from '../../../planning/write/write-plan.js';
import { toParameter } from '../sql/parameters.js';
import type { Statement } from '../sql/statement.js';

/** One column, with a parameter for each row. */
export interface SetColumn {
  readonly name: string;
  readonly type: ValueType;
  readonly values: readonly unknown[];
}

const NOT_PLAIN = Symbol('not plain');

const isText = (value: unknown) => typeof value === 'string';
const isDate = (value: unknown) =>
  value instanceof Date && !hasMicroseconds(value) && !Number.isNaN(value.getTime());

/** Whether this is a value that the unit of work would store, and compare, just as SQL does. */
function isPlain(
  type: ValueType,
  { columnTypes: [columnType = ''] }: EntityProperty,
  value: unknown,
): boolean {
  switch (type.kind) {
    case 'text':
      return !type.isOpaque && isText(value);
    case 'uuid':
      return isText(value);
    case 'enum':
      return type.values.includes(value as string);
    case 'boolean':
      return typeof value === 'boolean';
    case 'integer':
      return Number.isInteger(value);
    case 'float':
      return Number.isFinite(value);
    case 'bigint':
    case 'decimal':
      return type.heldAs !== 'number' && typeof value === type.heldAs;
    case 'timestamp':
      return type.heldAs === 'Date' && isDate(value);
    case 'date':
      return type.heldAs === 'string' && isText(value);
    case 'json':
      return (
        columnType === 'jsonb' && typeof value === 'object' && !isRaw(value) && withDigits(value) === value
      );
    default:
      return false;
  }
}

/** SQL for whether writing `sent` would change `stored`. */
export function differs({ kind }: ValueType, stored: string, sent: string): string {
  // A collation, or `citext`, may take two texts for the same.
  if (kind === 'text') return `${stored}::text collate "C" is distinct from ${sent}::text collate "C"`;
  // A timestamp that is sent back as it was shown must keep its microseconds.
  if (kind === 'timestamp') return `date_trunc('milliseconds', ${stored}) is distinct from ${sent}`;
  return `${stored} is distinct from ${sent}`;
}

/**
 * SQL for whether `differs` can judge a stored value. What a client is shown as null, and a long number in JSON that
 * it rounds, may be sent back so, and that is no change.
 */
export function isComparable({ kind }: ValueType, stored: string): string[] {
  if (kind === 'json') return [`(${stored}::text ~ '^null$|[0-9.]{16}') is not true`];
  return /^(float|decimal|timestamp|date)$/.test(kind)
    ? [`(lower(${stored}::text) in ('nan', 'infinity', '-infinity')) is not true`]
    : [];
}

/** What the unit of work would insert for a property. Nothing leaves it to the column's default. */
function initialValue(property: Property, prop: EntityProperty, values: object): unknown {
  const held = readMember(values, prop.name);
  if (
    held === undefined &&
    (prop.default ?? null) !== null &&
    !isRaw(prop.default) &&
    property.source === 'stored'
  )
    return property.defaultValue === prop.default ? prop.default : NOT_PLAIN;
  return held === null && !prop.nullable ? undefined : held;
}

/** The columns that the rows set, or the reason why they cannot be compiled. */
export function columnsSetBy(
  statement: Statement,
  { kind, model, properties, rows }: CompiledStep,
): SetColumn[] | string {
  const isNew = kind === 'insert';
  const columns: SetColumn[] = [];
  for (const property of isNew ? model.properties.values() : properties) {
    if (property.source === 'computed') continue;
    const { type } = property;
    const prop = statement.mapping.propOf(model, property);
    const values = rows.map(({ values }) =>
      isNew ? initialValue(property, prop, values) : readMember(values, prop.name),
    );
    const isOptional =
      prop.nullable || property.source !== 'stored' || !!prop.autoincrement || prop.defaultRaw !== undefined;
    if (isOptional && values.every((value) => value === undefined)) continue;
    if (
      property.source !== 'stored' ||
      !values.every((value) => (value === null ? prop.nullable : isPlain(type, prop, value)))
    )
      return `the value of '${property.name}' is not a plain one`;
    columns.push({
      name: present(prop.fieldNames[0]),
      type,
      values: values.map((value) => (value === null ? null : toParameter(statement, type, value))),
    });
  }
  return columns;
}
