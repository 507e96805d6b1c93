// What the end of a client's path holds, and the values that it is compared with.
import { present } from '../../../../protocol/src/index.js';
import { isListOfValues } from '../../graph/field-function.js';
import type { JsonTypeName } from '../../graph/resource-options.js';
import { fromJson, textToJson, unbounded } from '../../graph/values/from-json.js';
import { isOrdered, ValueError, type ValueType } from '../../graph/values/value-type.js';
import { decodeId, decodeText } from '../../graph/wire.js';
import { quoted } from '../../support/suggest.js';
import { type Place, refuse } from '../place.js';
import { type FieldPath, requireOpen } from './field-path.js';

/** A converter hides the stored value, which a function or a comparison with another field would give away. */
export const isConverted = (field: FieldPath): boolean =>
  field.kind === 'attribute'
    ? !!field.attribute.converter
    : field.kind === 'id' && !!field.resource.idConverter;

/** The type of a path that ends in one value. */
export function valueType(field: FieldPath): ValueType | undefined {
  switch (field.kind) {
    case 'attribute':
      return field.attribute.property.type;
    case 'id':
      return field.resource.model.key.parts.length === 1
        ? present(field.resource.model.key.parts[0])
        : undefined;
    case 'json':
      return { kind: 'json' };
    case 'computed':
      return field.type;
    default:
      return undefined;
  }
}

/** The type of a path that ends in one value with an order. */
export function orderedType(field: FieldPath): ValueType {
  const type = valueType(field);
  return type && (field.kind === 'json' || isOrdered(type))
    ? type
    : refuse(field.place, `${quoted(field.text)} holds no value that can be compared or sorted.`);
}

/** Whether the text functions apply to a path. They do not see through a converter. */
export function holdsText(field: FieldPath): boolean {
  return field.kind === 'json' || (valueType(field)?.kind === 'text' && !isConverted(field));
}

/** Runs `decode`, and says what is wrong with a value that it refuses. */
function decoding<V>(field: FieldPath, text: string, place: Place, decode: () => V): V {
  try {
    return decode();
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return refuse(place, `The value ${quoted(text)} for ${quoted(field.text)} ${error.message}.`);
  }
}

/** The value that `text` stands for when it is compared with `field`. A relationship compares by id. */
export function valueFor(field: FieldPath, text: string, place: Place): unknown {
  switch (field.kind) {
    case 'json':
      return text;
    case 'attribute':
      orderedType(field);
      return decoding(field, text, place, () => decodeText(field.attribute, text));
    case 'computed': {
      if (field.operand.kind === 'count' && !field.operand.functions && !/^-?\d{1,15}$/.test(text))
        refuse(place, `A count compares with an integer, not with ${quoted(text)}.`);
      const type = unbounded(orderedType(field));
      return decoding(field, text, place, () => fromJson(type, textToJson(type, text)));
    }
    default:
      return (
        decodeId(field.resource, text) ??
        refuse(place, `${quoted(text)} is no id of type '${field.resource.type}'.`)
      );
  }
}

/** How to read an item whose converter does not take text. */
const WRITTEN_AS: Partial<Record<JsonTypeName, ValueType>> = {
  number: { kind: 'float', bits: 64 },
  integer: { kind: 'integer', bits: 64 },
  boolean: { kind: 'boolean' },
};

/** The item that `text` stands for in the array at `field`. */
export function itemFor(field: FieldPath, text: string, place: Place): unknown {
  requireOpen(field);
  const attribute = field.kind === 'attribute' && !field.attribute.converter ? field.attribute : undefined;
  if (field.kind === 'json' || attribute?.type.kind === 'json') return text;
  if (!attribute || !isListOfValues(attribute.type))
    return refuse(field.place, `${quoted(field.text)} is not an array of values.`);
  const { element } = attribute.type;
  const type = { ...attribute.type, element: unbounded(element) };
  const written = element.kind === 'custom' ? WRITTEN_AS[element.wireType ?? 'string'] : element;
  const json = written ? textToJson(written, text) : text;
  return decoding(field, text, place, () => {
    fromJson(type.element, json); // By itself first, so that a refusal names no place in an array.
    return (fromJson(type, [json]) as unknown[])[0];
  });
}
