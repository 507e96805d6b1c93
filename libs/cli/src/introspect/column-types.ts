// How a column's type is said to MikroORM and to TypeScript.
import { enclosed, type Options, quoted } from '../code.js';
import type { Column } from './tables.js';

export interface Mapping {
  readonly typeScript: string;
  readonly options: Options;
  /** Off for a type that PostgreSQL may have no `=` or `<` for. */
  readonly comparable: boolean;
}

/** Patterns of SQL names, each with MikroORM's type and the type in code. */
const TYPES: readonly (readonly [sql: RegExp, orm: string, typeScript: string])[] = [
  [/^smallint$/, 'smallint', 'number'],
  [/^integer$/, 'integer', 'number'],
  [/^bigint$/, 'bigint', 'string'],
  [/^numeric$/, 'decimal', 'string'],
  [/^real$/, 'float', 'number'],
  [/^double precision$/, 'double', 'number'],
  [/^boolean$/, 'boolean', 'boolean'],
  [/^varchar$/, 'string', 'string'],
  [/^(character|bpchar)$/, 'character', 'string'],
  [/^text$/, 'text', 'string'],
  [/^uuid$/, 'uuid', 'string'],
  [/^date$/, 'date', 'string'],
  [/^timestamp(tz)?$/, 'datetime', 'Date'],
  [/^time(tz)?$/, 'time', 'string'],
  [/^interval\b/, 'interval', 'unknown'],
  [/^jsonb?$/, 'json', 'unknown'],
  [/^bytea$/, 'blob', 'Buffer'],
];

/** The types whose column is not what MikroORM assumes unless it is told. */
const isAssumed = (orm: string, sql: string) =>
  !/^(string|character|decimal|datetime|time|interval|json)$/.test(orm) || /^(jsonb|timestamptz)$/.test(sql);

const shortName = (type: string) =>
  type
    .replace('character varying', 'varchar')
    .replace(' without time zone', '')
    .replace(/^(\w+)(.*) with time zone/, '$1tz$2');

/** MikroORM writes each item of an array as flat text, which these do not survive. */
export const isUnwritable = ({ type }: Column): boolean =>
  /(\[\]|^jsonb?|^bytea|^box|^interval.*)\[\]$/.test(type);

function enumMapping({ type, isEnumType }: Column, choices: readonly string[]): Mapping {
  const union = choices.map(quoted).join(' | ');
  const isList = type.endsWith('[]');
  return {
    typeScript: isList ? `(${union})[]` : union,
    options: {
      items: enclosed('[', choices.map(quoted), ']'),
      array: isList && 'true',
      columnType: isEnumType && quoted(type),
    },
    comparable: true,
  };
}

export function mappingOf(column: Column): Mapping {
  if (column.choices) return enumMapping(column, column.choices);
  const sql = shortName(column.type);
  const name = sql.replace(/\(.*\)|\[\]/g, '');
  const [size, scale] = /\(([\d,]+)\)/.exec(sql)?.[1]?.split(',') ?? [];
  const [, orm, typeScript = 'string'] = TYPES.find(([pattern]) => pattern.test(name)) ?? [];
  const mapping = (options: Options, inCode = typeScript): Mapping => ({
    typeScript: inCode,
    options,
    comparable: orm !== undefined || /(^|\.)(citext|name|inet|cidr|macaddr8?|money|oid|ltree)$/.test(name),
  });

  if (sql.endsWith('[]')) {
    const item = typeScript === 'Date' ? 'string' : typeScript;
    const list = (column.holdsInnerNull ? `(${item} | null)` : item) + sql.slice(sql.indexOf('[]'));
    const runtimeType = column.holdsInnerNull && quoted(list);
    return mapping({ type: "'array'", columnType: quoted(sql), runtimeType }, list);
  }
  if (orm === undefined) return mapping({ type: "'string'", columnType: quoted(sql) });
  if (orm === 'bigint') return mapping({ type: "new BigIntType('string')" });
  const type = quoted(orm);
  if (size && orm === 'decimal') return mapping({ type, precision: size, scale: scale ?? '0' });
  if (size && (orm === 'string' || orm === 'character')) return mapping({ type, length: size });
  const runtimeType = column.holdsInnerNull && "'unknown | null'";
  const precision = column.holdsLongNumber && '1000';
  return mapping({ type, columnType: !isAssumed(orm, sql) && quoted(sql), precision, runtimeType });
}
