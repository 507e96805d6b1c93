// The module's `valueTypes`: converters and custom filters for every value of one type.
import type { ValueTypeOptions } from '../graph-options.js';
import type { Property } from '../model.js';
import type { Converter, FilterRewrite } from '../resource-options.js';
import type { ObjectValueType, ValueType } from '../values/value-type.js';
import { convert } from '../wire.js';

type Typed = Pick<Property, 'type' | 'typeNames'>;

export function sharedFor(
  all: readonly ValueTypeOptions[],
  { type: { kind }, typeNames }: Typed,
): Readonly<{ converter: Converter | undefined; filter: FilterRewrite | undefined }> {
  const own = all.filter(({ type }) =>
    typeof type === 'string' ? type === kind : typeNames.includes(type.name),
  );
  return {
    converter: own.find(({ converter }) => converter)?.converter,
    filter: own.find(({ filter }) => filter)?.filter,
  };
}

function inner(all: readonly ValueTypeOptions[], typed: Typed): ValueType {
  const { type: column } = typed;
  const { converter } = sharedFor(all, typed);
  if (!converter) return convertedWithin(all, typed);
  return {
    kind: 'custom',
    column,
    wireType: converter.type ?? 'string',
    toColumn: (value) => value,
    toJson: (value) => converter.encode(value),
    fromJson: (json) => convert(converter, column, json),
  };
}

function convertedMembers(all: readonly ValueTypeOptions[], type: ObjectValueType): ObjectValueType {
  const members = type.members.map((member) => ({ ...member, type: inner(all, member) }));
  if (!type.variants) return { ...type, members };
  const types = [...type.variants.types].map(([name, one]) => [name, convertedMembers(all, one)] as const);
  return { ...type, members, variants: { ...type.variants, types: new Map(types) } };
}

/** The same type, with the converters worked into the items of an array and the members of an embeddable. */
export function convertedWithin(all: readonly ValueTypeOptions[], { type, typeNames }: Typed): ValueType {
  if (type.kind === 'object') return convertedMembers(all, type);
  if (type.kind !== 'array') return type;
  const itemNames = typeNames.map((name) => name.replace('[]', ''));
  return { ...type, element: inner(all, { type: type.element, typeNames: itemNames }) };
}
