// The JSON Schema of an attribute's value, from its column or its converter.
import { unreachable } from '../../../../protocol/src/index.js';
import type { JsonTypeName } from '../../graph/resource-options.js';
import type { Attribute, ResourceType } from '../../graph/resource-type.js';
import type { Member, ObjectValueType, ValueType } from '../../graph/values/value-type.js';
import type { Json } from '../components.js';
import { anyOf, arrayOf, objectOf, orNull, TEXT } from './json-schema.js';

/** A request must keep to a column's limits. An answer has none, since a hook may show another value. */
export type Direction = 'answer' | 'request';

function integerSchema(bits: number, direction: Direction): Json {
  const hasLimits = direction === 'request' && bits < 64;
  const limits = hasLimits && { minimum: -(2 ** (bits - 1)), maximum: 2 ** (bits - 1) - 1 };
  return { type: 'integer', format: bits === 64 ? 'int64' : 'int32', ...limits };
}

function decimalSchema({ precision, scale }: ValueType & { kind: 'decimal' }, direction: Direction): Json {
  const examples = [(0).toFixed(Math.min(Math.max(scale ?? 2, 0), 20))];
  if (direction === 'answer') return { type: 'string', examples };
  const whole = precision === undefined ? '\\d+' : `0*\\d{1,${Math.max(1, precision - (scale ?? 0))}}`;
  const fraction = scale === undefined ? '\\d+' : scale > 0 ? `\\d{1,${scale}}0*` : '0+';
  return { type: ['string', 'number'], pattern: `^-?${whole}(\\.${fraction})?$`, examples };
}

function embeddableSchema({ members, create, variants }: ObjectValueType, direction: Direction): Json {
  if (variants) {
    const { discriminator, types } = variants;
    const tagged = (value: string) => {
      const known = discriminator.type.kind === 'enum' ? discriminator.type.values : [];
      const values = [known.find((one) => String(one) === value) ?? value];
      return objectOf({ [discriminator.name]: valueSchema({ kind: 'enum', values }, direction) }, [
        discriminator.name,
      ]);
    };
    return anyOf(
      [...types].map(([value, type]) => ({ allOf: [embeddableSchema(type, direction), tagged(value)] })),
    );
  }
  const blank = (direction === 'request' ? create() : {}) as Record<string, unknown>;
  const isRequired = (member: Member) =>
    direction === 'answer' || (!member.nullable && blank[member.property] === undefined);
  const properties = members.map(({ name, type, nullable }) => {
    const schema = valueSchema(type, direction);
    return [name, nullable ? orNull(schema) : schema] as const;
  });
  const required = members.filter(isRequired).map(({ name }) => name);
  return {
    ...objectOf(Object.fromEntries(properties), required),
    additionalProperties: direction === 'request' ? false : undefined,
  };
}

function wireSchema(type: JsonTypeName): Json {
  if (type === 'array') return arrayOf({});
  return type === 'object' ? { type, additionalProperties: true } : { type };
}

function valueSchema(type: ValueType, direction: Direction): Json {
  switch (type.kind) {
    case 'text':
      return { type: 'string', maxLength: direction === 'request' ? type.length : undefined };
    case 'uuid':
    case 'date':
      return { type: 'string', format: type.kind };
    case 'boolean':
      return { type: 'boolean' };
    case 'integer':
      return integerSchema(type.bits, direction);
    case 'float':
      return { type: 'number', format: type.bits === 32 ? 'float' : 'double' };
    case 'bigint':
      return {
        type: direction === 'request' ? ['string', 'integer'] : 'string',
        pattern: '^-?\\d+$',
        examples: ['0'],
      };
    case 'decimal':
      return decimalSchema(type, direction);
    case 'timestamp':
      return { type: 'string', format: 'date-time' };
    // The formats `time` and `duration` are narrower than these columns: no offset, a fraction of a second.
    case 'time':
      return { type: 'string', examples: [type.zoned ? '12:30:00+02:00' : '12:30:00'] };
    case 'interval':
      return { type: 'string', examples: ['P1DT2H'] };
    case 'enum': {
      const types = [...new Set(type.values.map((value) => typeof value))];
      return { type: types.length === 1 ? types[0] : types, enum: type.values };
    }
    case 'binary':
      return { type: 'string', contentEncoding: 'base64' };
    case 'array': {
      const item = valueSchema(type.element, direction);
      return arrayOf(type.hasNulls ? orNull(item) : item);
    }
    case 'object':
      return embeddableSchema(type, direction);
    case 'json':
      return {};
    case 'custom':
      return type.wireType ? wireSchema(type.wireType) : {};
    default:
      return unreachable(type);
  }
}

/** Of a value other than null. */
export function attributeSchema({ converter, type }: Attribute, direction: Direction): Json {
  return converter ? wireSchema(converter.type ?? 'string') : valueSchema(type, direction);
}

export function idSchema({ model, idConverter }: ResourceType): Json {
  const [part, second] = model.key.parts;
  if (model.key.digested)
    return { ...TEXT, description: 'A digest of the row, so it changes when the row does.' };
  if (idConverter || second) return TEXT;
  if (part?.kind === 'integer' || part?.kind === 'bigint') return { ...TEXT, examples: ['1'] };
  return part?.kind === 'uuid' ? { ...TEXT, format: 'uuid' } : TEXT;
}
