import { formatDecimal, isList, parseDecimal, readMember } from '../../../../protocol/src/index.js';
import { withDigits } from './json-digits.js';
import { parseStored, rangeInUtc } from './time.js';
import { type ArrayValueType, ValueError, type ValueType, variantOf } from './value-type.js';

function timestamp(value: unknown): string | null {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? null : value.toISOString();
  if (/^-?infinity/i.test(String(value))) return null;
  try {
    return parseStored(String(value)).toISOString();
  } catch (error) {
    if (error instanceof ValueError) return String(value); // A year before 1 or after 9999.
    throw error;
  }
}

function decimal(value: unknown, scale: number | undefined): string {
  const parsed = typeof value === 'string' ? undefined : parseDecimal(String(value));
  return parsed ? formatDecimal(parsed, scale) : String(value);
}

/** The items of an array as its column has them. */
export function elementsOf({ fromItem }: ArrayValueType, items: readonly unknown[]): readonly unknown[] {
  return fromItem ? items.map((item) => (item === null ? null : fromItem(item))) : items;
}

/** Whether an item is a row of an array that has more dimensions than its mapping says. */
const isRow = ({ element }: ArrayValueType, item: unknown): item is unknown[] =>
  isList(item) && element.kind !== 'array' && element.kind !== 'json';

/** What a property's value looks like on the wire. */
export function toJson(type: ValueType, value: unknown): unknown {
  if (value === null || value === undefined) return null;
  switch (type.kind) {
    case 'bigint':
      return (value as bigint | number | string).toString();
    case 'decimal':
      return decimal(value, type.scale);
    case 'integer':
      return Number(value);
    case 'float':
      return Number.isFinite(Number(value)) ? Number(value) : null;
    case 'timestamp':
      return timestamp(value);
    case 'date':
      return value instanceof Date ? (timestamp(value)?.slice(0, 10) ?? null) : value;
    case 'time':
      return type.zoned ? (value as string).replace(/[+-]\d\d$/, '$&:00') : value;
    case 'interval':
      return type.toIso(value);
    case 'binary':
      return Buffer.from(value as Uint8Array).toString('base64');
    case 'array':
      return isList(value)
        ? elementsOf(type, value).map((item) =>
            toJson(isRow(type, item) ? { ...type, fromItem: undefined } : type.element, item),
          )
        : value;
    case 'object':
      return Object.fromEntries(
        variantOf(type, value).members.map((member) => [
          member.name,
          toJson(member.type, readMember(value, member.property)),
        ]),
      );
    case 'custom':
      return type.toJson(value);
    case 'boolean':
      return type.storedAs ? !!value : value;
    case 'json':
      return typeof value === 'bigint' ? String(value) : withDigits(value);
    case 'text':
      if (typeof value === 'string') return type.hasInstants ? rangeInUtc(value) : value;
      return typeof value === 'bigint' || (type.isOid && typeof value === 'number') ? String(value) : value;
    default:
      return typeof value === 'bigint' ? String(value) : value;
  }
}
