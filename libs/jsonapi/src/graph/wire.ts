// Ids and attribute values between the wire and code, through their converters.
import { isList, isRecord } from '../../../protocol/src/index.js';
import { canonicalId } from './ids.js';
import type { Converter, JsonTypeName } from './resource-options.js';
import type { Attribute, ResourceType } from './resource-type.js';
import { fromJson, storableJson, textToJson, unbounded } from './values/from-json.js';
import { numberFromText } from './values/numbers.js';
import { toJson } from './values/to-json.js';
import { ValueError, type ValueType } from './values/value-type.js';

const IS_JSON_TYPE: Record<JsonTypeName, (json: unknown) => boolean> = {
  string: (json) => typeof json === 'string',
  number: (json) => typeof json === 'number',
  integer: Number.isInteger,
  boolean: (json) => typeof json === 'boolean',
  object: isRecord,
  array: isList,
};

export function encodeId({ idConverter }: ResourceType, id: string): string {
  return idConverter ? idConverter.encode(id) : id;
}

/** The id in code for one from a client, or nothing if no resource could have it. */
export function decodeId({ idConverter, model }: ResourceType, sent: string): string | undefined {
  if (!idConverter) return canonicalId(model.key, sent);
  try {
    const key = idConverter.decode(sent);
    const id = key === undefined ? undefined : canonicalId(model.key, key);
    return id !== undefined && idConverter.encode(id) === sent ? id : undefined;
  } catch {
    return undefined;
  }
}

function decoded(converter: Converter, json: unknown): unknown {
  try {
    return converter.decode(json);
  } catch (error) {
    throw new ValueError(
      `is refused: ${error instanceof Error ? error.message.replace(/\.$/, '') : 'no reason'}`,
    );
  }
}

/** What a converter makes of JSON other than null. Throws a `ValueError` unless `column` can hold it. */
export function convert(converter: Converter, column: ValueType, json: unknown): unknown {
  const { type = 'string' } = converter;
  if (!IS_JSON_TYPE[type](storableJson(json))) throw new ValueError(`must be of the JSON type ${type}`);
  const value = decoded(converter, json);
  if (value === undefined) throw new ValueError('is none that this field can have');
  if (value instanceof Date && Number.isNaN(value.getTime())) throw new ValueError('is out of range');
  if (value !== null && column.kind !== 'custom' && column.kind !== 'json')
    fromJson(column, toJson(column, value));
  return value;
}

export function encodeValue({ converter, type }: Attribute, value: unknown): unknown {
  if (!converter) return toJson(type, value);
  return value === null || value === undefined ? null : converter.encode(value);
}

/** The value to store for JSON from a body. Throws a `ValueError` if it does not fit the column. */
export function decodeValue({ converter, type }: Attribute, json: unknown): unknown {
  if (json === null) return null;
  return converter ? convert(converter, type, json) : fromJson(type, json);
}

/** The value to compare with for text from a filter or a cursor. Throws a `ValueError` if it is of another type. */
export function decodeText({ converter, property }: Attribute, text: string): unknown {
  const column = unbounded(property.type);
  if (!converter) return fromJson(column, textToJson(column, text));
  if (converter.type === 'number' || converter.type === 'integer')
    return convert(converter, column, numberFromText(text));
  if (converter.type === undefined || converter.type === 'string') return convert(converter, column, text);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw new ValueError(`must be of the JSON type ${converter.type}`);
  }
  return convert(converter, column, json);
}
