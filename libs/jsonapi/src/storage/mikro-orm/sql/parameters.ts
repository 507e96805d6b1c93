// Values and ids as the parameters of a statement.
import { present } from '../../../../../protocol/src/index.js';
import { keyValue, splitId } from '../../../graph/ids.js';
import { leavesOf } from '../../../graph/mikro-orm/keys.js';
import type { Key } from '../../../graph/model.js';
import { preciseIso } from '../../../graph/values/time.js';
import { toJson } from '../../../graph/values/to-json.js';
import type { ValueType } from '../../../graph/values/value-type.js';
import type { Column, Keys } from '../mapping.js';
import { quote, type Statement, tuple } from './statement.js';

/** A column without a zone ignores the offset, so an instant is written in the zone that MikroORM reads it in. */
function inZone(date: Date, zone = 'local'): string {
  const iso = preciseIso(date);
  if (zone === 'Z') return iso;
  const minutes =
    zone === 'local' ? -date.getTimezoneOffset() : -Date.parse(`1970-01-01T00:00:00${zone}`) / 60_000;
  const offset = new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 19);
  const clock = new Date(date.getTime() + minutes * 60_000).toISOString().slice(0, -1);
  return `${clock}${/\.\d{3}(\d*)/.exec(iso)?.[1]}${minutes < 0 ? '-' : '+'}${offset}`;
}

/** A value that code holds, as the driver takes it. */
export function toParameter(statement: Statement, type: ValueType, value: unknown): unknown {
  if (type.kind === 'custom') return toParameter(statement, type.column, type.toColumn(value));
  if (type.kind === 'boolean' && type.storedAs) return Number(value);
  if (type.kind === 'json') return typeof value === 'string' ? value : JSON.stringify(value);
  if (type.kind === 'interval' || type.kind === 'date') return toJson(type, value);
  if (value instanceof Date) return inZone(value, statement.em.getPlatform().getTimezone());
  return typeof value === 'bigint' ? String(value) : value;
}

/** A column's type to cast to. A cast to `varchar(3)` would cut a value. */
export function withoutLimits(columnType = 'text'): string {
  const type = columnType.replace(/\(.*?\)|\sgenerated\s.*/gis, '');
  if (/serial$/i.test(type)) return 'bigint';
  return /^char(acter)?$/i.test(type.trim()) ? 'bpchar' : type;
}

function castFor(statement: Statement, { table, prop, name }: Column): string {
  const { nativeEnumName } = present(leavesOf(prop)[prop.fieldNames.indexOf(name)]);
  if (nativeEnumName)
    return nativeEnumName.includes('.')
      ? nativeEnumName.split('.').map(quote).join('.')
      : statement.qualified(table, nativeEnumName);
  return withoutLimits(prop.columnTypes[prop.fieldNames.indexOf(name)]);
}

/** For each part of the key, that part of every id. */
export function keyParts(key: Key, ids: readonly string[]): (readonly unknown[])[] {
  return key.parts.map((type, part) => {
    const texts = key.parts.length === 1 ? ids : ids.map((id) => present(splitId(key, id)[part]));
    return type.kind === 'binary' ? texts.map((text) => keyValue(type, text)) : texts;
  });
}

/** One typed array for each part of the key, to pass to `unnest`. */
export function keyArrays(statement: Statement, { key, columns, texts }: Keys): string[] {
  return keyParts(key, texts).map(
    (values, part) => `${statement.bind(values)}::${castFor(statement, present(columns[part]))}[]`,
  );
}

/** Whether `held`, the SQL for each part of a key, is one of `keys`. */
export function amongKeys(statement: Statement, held: readonly string[], keys: Keys): string {
  const { key, texts } = keys;
  if (texts.length === 0) return 'false';
  if (texts.length > 1 && held.length > 1)
    return `${tuple(held)} in (select * from unnest(${keyArrays(statement, keys).join(', ')}))`;
  const parts = keyParts(key, texts).map((values) =>
    texts.length === 1 ? statement.bind(values[0]) : `any(${statement.bind(values)})`,
  );
  return parts.map((part, index) => `${held[index]} = ${part}`).join(' and ');
}

/** A null of the type that a column has in the database, whatever the mapping says. It reads nothing, and needs no privilege. */
export const nullOfColumn = (table: string, column: string): string =>
  `case when false then (select ${quote(column)} from ${table}) end`;
