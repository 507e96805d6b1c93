// From what the driver gives for a column to what code holds, without making an entity.
import type { EntityProperty, Platform } from '@mikro-orm/core';
import { fitsDouble, present } from '../../../../../protocol/src/index.js';
import { joinId, keyText } from '../../../graph/ids.js';
import type { Key } from '../../../graph/model.js';
import { keepMicroseconds } from '../../../graph/values/time.js';
import type { ValueType } from '../../../graph/values/value-type.js';

type Decode = (cell: unknown) => unknown;

const asItIs: Decode = (cell) => cell;

function dateDecoder(platform: Platform): Decode {
  const zone = platform.getTimezone();
  const suffix = zone === undefined || zone === 'local' ? '' : zone;
  return (cell) => {
    if (typeof cell !== 'string') return cell;
    const hasZone = cell.includes('+') || cell.lastIndexOf('-') > 10 || cell.endsWith('Z');
    return platform.parseDate(hasZone ? cell : cell + suffix);
  };
}

/** The same steps that MikroORM takes to hydrate a scalar. */
export function valueDecoder(prop: EntityProperty, platform: Platform): Decode {
  const { customType, runtimeType } = prop;
  const parse = runtimeType === 'Date' && !platform.isNumericProperty(prop) ? dateDecoder(platform) : asItIs;
  if (!customType) return runtimeType === 'boolean' ? (cell) => (cell === null ? null : !!cell) : parse;
  return (cell): unknown => (cell === null ? null : customType.convertToJSValue(parse(cell), platform));
}

/** A cursor must find its row again, so these values keep every digit. */
export function sortValueDecoder(
  type: ValueType,
  prop: EntityProperty | undefined,
  platform: Platform,
): Decode {
  if (type.kind === 'timestamp') {
    const parse = dateDecoder(platform);
    return (cell) => {
      const date = parse(cell);
      if (typeof cell !== 'string') return date;
      return date instanceof Date && !Number.isNaN(date.getTime()) ? keepMicroseconds(date, cell) : cell;
    };
  }
  const decode = prop ? valueDecoder(prop, platform) : asItIs;
  if (type.kind === 'integer') return (cell) => (cell === null ? null : Number(cell));
  if (type.kind === 'interval') return asItIs;
  const isExact = type.kind === 'decimal' || type.kind === 'bigint';
  return isExact ? (cell) => (typeof cell === 'string' && !fitsDouble(cell) ? cell : decode(cell)) : decode;
}

/** Reads an id from the cells at `places`. Nothing if one of them is null. */
export function idDecoder(
  key: Key,
  places: readonly number[],
): (cells: readonly unknown[]) => string | undefined {
  const [place = 0] = places;
  const first = present(key.parts[0]);
  if (places.length === 1 && /^(integer|bigint|text|uuid)$/.test(first.kind) && !('padded' in first))
    return (cells) => (cells[place] as number | string | null)?.toString();
  return (cells) => {
    const parts = places.map((at) => cells[at]);
    return parts.includes(null)
      ? undefined
      : joinId(key.parts.map((type, part) => keyText(type, parts[part])));
  };
}
