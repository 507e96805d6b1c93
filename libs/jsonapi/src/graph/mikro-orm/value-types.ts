// The value type of a MikroORM property, from its column type.
import {
  type EntityMetadata,
  type EntityProperty,
  type Platform,
  ReferenceKind,
  Type,
  types,
} from '@mikro-orm/core';
import { isRecord, present } from '../../../../protocol/src/index.js';
import type { Naming } from '../naming.js';
import type { JsonTypeName } from '../resource-options.js';
import { fromJson, storableJson } from '../values/from-json.js';
import { isoDuration } from '../values/intervals.js';
import { toJson } from '../values/to-json.js';
import {
  type CustomValueType,
  type ObjectValueType,
  ValueError,
  type ValueType,
} from '../values/value-type.js';
import { itemConverters } from './internals.js';

const BUILT_IN: readonly unknown[] = Object.values(types);
const PRIMITIVES = ['string', 'number', 'boolean'];

function intervalType(platform: Platform): ValueType {
  const toIso = (value: unknown): string => {
    if (typeof value === 'string' && value.startsWith('P')) return value;
    return isoDuration(
      (typeof value === 'string' ? platform.convertIntervalToJSValue(value) : value) as Record<
        string,
        number
      >,
    );
  };
  return { kind: 'interval', toIso };
}

/** `runtime` is the type of the values in code. A column type that is not known here is read as text. */
function columnValueType(columnType: string, runtime: string, platform: Platform): ValueType {
  const sql = columnType.toLowerCase().replace(/\s+generated\s.*$/s, '');
  if (sql.endsWith('[]')) {
    return { kind: 'array', element: columnValueType(sql.slice(0, -2), runtime.replace('[]', ''), platform) };
  }
  const [first, second] = (/\(([\d\s,]+)\)/.exec(sql)?.[1]?.split(',') ?? []).map(Number);
  const name = sql.replace(/\(.*?\)/, '').trim();
  const dateAs = runtime === 'Date' ? 'Date' : 'string';
  if (/^(smallint|int2|smallserial)$/.test(name)) return { kind: 'integer', bits: 16 };
  if (/^(int|int4|integer|serial)$/.test(name)) return { kind: 'integer', bits: 32 };
  if (/^(bigint|int8|bigserial)$/.test(name)) {
    return { kind: 'bigint', heldAs: runtime === 'number' || runtime === 'bigint' ? runtime : 'string' };
  }
  if (/^(numeric|decimal)$/.test(name)) {
    const scale = first === undefined ? undefined : (second ?? 0);
    return { kind: 'decimal', precision: first, scale, heldAs: runtime === 'number' ? 'number' : 'string' };
  }
  if (/^(real|float4)$/.test(name)) return { kind: 'float', bits: 32 };
  if (/^(double precision|float8|float)$/.test(name)) return { kind: 'float', bits: 64 };
  if (/^bool(ean)?$/.test(name)) return { kind: 'boolean' };
  if (name.startsWith('timestamp')) return { kind: 'timestamp', precision: first ?? 6, heldAs: dateAs };
  if (name === 'date') return { kind: 'date', heldAs: dateAs };
  if (/^time(tz| with.*)?$/.test(name))
    return { kind: 'time', precision: first ?? 6, zoned: /tz|with /.test(name) };
  if (/^interval\b/.test(name)) return intervalType(platform);
  if (/^jsonb?$/.test(name)) return { kind: 'json' };
  if (name === 'uuid') return { kind: 'uuid' };
  if (name === 'bytea') return { kind: 'binary' };
  if (/^(char|bpchar|character)$/.test(name)) return { kind: 'text', length: first, padded: true };
  if (/^(varchar|character varying)$/.test(name)) return { kind: 'text', length: first };
  if (/^(ci)?text$/.test(name)) return { kind: 'text' };
  if (name === 'oid') return { kind: 'text', isOpaque: true, isOid: true };
  return { kind: 'text', isOpaque: true, hasInstants: /^tstz(multi)?range$/.test(name) };
}

/** A formula that is only known to give a number. MikroORM takes it for an integer. */
export const isNumberFormula = ({ formula, type, columnTypes }: EntityProperty): boolean =>
  !!formula && /^number$/i.test(type) && columnTypes[0] === 'int';

/** MikroORM has no use for the `precision` of JSON. Here it is that of the numbers inside. */
function withPrecision(type: ValueType, prop: EntityProperty): ValueType {
  if (prop.precision === undefined) return type;
  if (type.kind === 'array') return { ...type, element: withPrecision(type.element, prop) };
  return type.kind === 'json' ? { ...type, precision: prop.precision } : type;
}

/** A column of a type that is not known here, such as a domain, holds what the property's own type says. */
export function storedType(prop: EntityProperty, runtime: string, platform: Platform): ValueType {
  const column = columnValueType(prop.columnTypes?.[0] ?? 'json', runtime, platform);
  if (isNumberFormula(prop)) return { kind: 'float', bits: 64 };
  if (column.kind === 'integer' && prop.runtimeType === 'boolean')
    return { kind: 'boolean', storedAs: 'integer' };
  if (column.kind !== 'text' || hasUserType(prop)) return withPrecision(column, prop);
  if (prop.customType instanceof types.json) return withPrecision({ kind: 'json' }, prop);
  if (prop.customType instanceof types.array) return { kind: 'array', element: { kind: 'text' } };
  if (runtime === 'Date' && !column.isOpaque) return { kind: 'timestamp', precision: 3, heldAs: 'Date' };
  if (!column.isOpaque) return column;
  if (/^number$/i.test(prop.type))
    return prop.primary ? { kind: 'integer', bits: 64 } : { kind: 'float', bits: 64 };
  const declared = prop.customType ?? platform.getMappedType(prop.type ?? 'unknown');
  const own =
    declared instanceof types.unknown
      ? column
      : columnValueType(declared.getColumnType({ ...prop, columnTypes: [] }, platform), runtime, platform);
  // The domain's own limits are the database's to check.
  return own.kind === 'text'
    ? column
    : own.kind === 'decimal'
      ? { kind: 'decimal', heldAs: own.heldAs }
      : own;
}

function customValueType(
  custom: Type<unknown, unknown>,
  prop: EntityProperty,
  platform: Platform,
): CustomValueType {
  const column = columnValueType(prop.columnTypes[0] ?? 'text', 'string', platform);
  const toColumn = (value: unknown) => custom.convertToDatabaseValue(value, platform);
  const hasOwnJson = custom.toJSON !== Type.prototype.toJSON;
  const isPrimitive = PRIMITIVES.includes(prop.runtimeType);
  // MikroORM reports `string` for any type that does not say what it holds.
  const isKnown = custom.compareAsType() !== 'any' || prop.runtimeType !== 'string';

  function read(json: unknown): unknown {
    if (custom.fromJSON) return custom.fromJSON(json, platform);
    if (!isPrimitive) return typeof json === 'object' ? json : custom.convertToJSValue(json, platform);
    if (isKnown && typeof json !== prop.runtimeType) throw new ValueError(`must be a ${prop.runtimeType}`);
    return json;
  }

  return {
    kind: 'custom',
    column,
    wireType: isPrimitive && isKnown && !hasOwnJson ? (prop.runtimeType as JsonTypeName) : undefined,
    toColumn,
    toJson: (value) => (hasOwnJson ? custom.toJSON(value, platform) : toJson({ kind: 'json' }, value)),
    fromJson(json) {
      try {
        const value = read(storableJson(json));
        const stored = toColumn(value);
        // MikroORM would write a list into the type's SQL as several arguments.
        if (prop.hasConvertToDatabaseValueSQL && typeof json === 'object' && stored === json)
          throw new ValueError('cannot be read as this type');
        const isChecked =
          !prop.hasConvertToDatabaseValueSQL && column.kind !== 'json' && column.kind !== 'array';
        if (isChecked && stored !== null)
          fromJson(column, typeof stored === 'object' ? toJson(column, stored) : stored);
        return value;
      } catch (error) {
        throw error instanceof ValueError ? error : new ValueError('cannot be read as this type');
      }
    },
  };
}

/** Whether clients see a member of an embeddable. A link inside one is no part of an attribute. */
export const isShownMember = ({ kind, hidden }: EntityProperty): boolean =>
  !hidden && (kind === ReferenceKind.SCALAR || kind === ReferenceKind.EMBEDDED);

export const typeNamesOf = ({ runtimeType, type, customType }: EntityProperty): string[] => [
  runtimeType,
  type,
  customType?.constructor.name ?? '',
];

function objectType(
  meta: EntityMetadata,
  platform: Platform,
  naming: Naming,
  isJson: boolean,
): ObjectValueType {
  const own = meta.props.filter((one) => !one.embedded && isShownMember(one) && one.persist !== false);
  const members = own.map((member) => ({
    name: naming.field(member.name),
    property: member.name,
    type: valueTypeOf(member, platform, naming),
    typeNames: typeNamesOf(member),
    nullable: member.nullable ?? false,
    hasDefault:
      !member.nullable &&
      (!!member.onCreate || member.default !== undefined || (!isJson && !!member.defaultRaw)),
  }));
  const discriminator = members.find(({ property }) => property === meta.discriminatorColumn);
  if (!meta.polymorphs || !discriminator) {
    const create = () =>
      (meta.class.length === 0
        ? new (meta.class as new () => object)()
        : Object.create(meta.prototype as object)) as object;
    return { kind: 'object', members, create };
  }
  const types = meta.polymorphs.map(
    (variant) => [String(variant.discriminatorValue), objectType(variant, platform, naming, isJson)] as const,
  );
  return { kind: 'object', members, create: () => ({}), variants: { discriminator, types: new Map(types) } };
}

function embeddableType(prop: EntityProperty, platform: Platform, naming: Naming): ValueType {
  const object = objectType(present(prop.targetMeta, 'The embeddable'), platform, naming, !!prop.object);
  return prop.array ? { kind: 'array', element: object } : object;
}

/** Whether `runtimeType` says that a JSON value, or an item of an array, may be null. */
export const allowsNull = ({ runtimeType }: EntityProperty): boolean => /\|\s*null\b/.test(runtimeType);

function arrayType(prop: EntityProperty, column: ValueType): ValueType {
  const { type, customType } = prop;
  // MikroORM keeps a `number[]` in a text array.
  const element: ValueType =
    type === 'number[]' && column.kind === 'text' ? { kind: 'float', bits: 64 } : column;
  const array = { kind: 'array', element, hasNulls: allowsNull(prop) } as const;
  if (!(customType instanceof types.array) || element.kind === 'interval') return array;
  const mayNest = !type.endsWith('[]') && !['text', 'json', 'array'].includes(element.kind);
  return { ...array, mayNest, ...itemConverters(customType) };
}

/** Whether a type of the user's, not one of MikroORM's own, converts the property. */
export function hasUserType({ customType }: EntityProperty): boolean {
  return (
    isRecord(customType) &&
    !BUILT_IN.includes(customType.constructor) &&
    customType.constructor.name !== 'FullTextType'
  );
}

export function valueTypeOf(prop: EntityProperty, platform: Platform, naming: Naming): ValueType {
  if (prop.kind === ReferenceKind.EMBEDDED) return embeddableType(prop, platform, naming);
  if (prop.customType && hasUserType(prop)) return customValueType(prop.customType, prop, platform);
  const column = storedType(prop, prop.runtimeType, platform);
  if (!prop.items?.length) return column.kind === 'array' ? arrayType(prop, column.element) : column;
  const choice: ValueType = { kind: 'enum', values: prop.items };
  return column.kind === 'array' ? { kind: 'array', element: choice } : choice;
}
