// Values that MikroORM cannot write as they are. They follow its flush in a statement of their own.
import { isDeepStrictEqual } from 'node:util';
import { wrap } from '@mikro-orm/core';
import { isList, present, readMember } from '../../../../../protocol/src/index.js';
import { type Model, modelOf, type Property } from '../../../graph/model.js';
import { hasMicroseconds, preciseIso } from '../../../graph/values/time.js';
import { elementsOf } from '../../../graph/values/to-json.js';
import type { Access } from '../access.js';
import { columnsOf, jsonHolderOf } from '../mapping.js';
import { amongIds } from '../sql/parameters.js';
import { quote, Statement } from '../sql/statement.js';

/** In MikroORM's array literal, such an item becomes null, loses its spaces, or has its escapes garbled. */
const GARBLED_ITEM = /^null$|^\s|\s$|\p{Cc}/iu;

/** The parameter that stores `value` exactly, if MikroORM would not. */
function exactly({ em }: Access, { type }: Property, value: unknown): unknown {
  // MikroORM writes a `Date`, which ends at the millisecond.
  if (value instanceof Date)
    return hasMicroseconds(value) && em.getPlatform().getTimezone() === 'Z' ? preciseIso(value) : undefined;
  // MikroORM compares decimals of no fixed precision as doubles, and so overlooks a change in their later digits.
  if (type.kind === 'decimal') return typeof value === 'string' ? value : undefined;
  const isGarbled = (item: unknown) => typeof item === 'string' && GARBLED_ITEM.test(item);
  const items = type.kind === 'array' && isList(value) ? elementsOf(type, value) : [];
  return items.some(isGarbled) ? items : undefined;
}

/** Call it before the flush, and what it gives after. */
export function correctionsFor(access: Access, base: Model, entity: object): (() => Promise<void>)[] {
  const { mapping, em, run } = access;
  const model = modelOf(base, entity);
  return [...model.properties.values()].flatMap((property) => {
    const { type, source } = property;
    const isOpenDecimal = type.kind === 'decimal' && type.precision === undefined;
    if (source !== 'stored' || (type.kind !== 'timestamp' && type.kind !== 'array' && !isOpenDecimal))
      return [];
    const value = exactly(access, property, property.get(entity));
    if (value === undefined) return [];
    const [meta, prop] = [mapping.metaOf(model), mapping.propOf(model, property)];
    if (jsonHolderOf(meta, prop)) return [];
    const flushed = () => readMember(wrap(entity, true).__originalEntityData ?? {}, prop.name);
    const before = flushed();
    if (isOpenDecimal && (typeof before !== 'string' || before === value || Number(before) !== Number(value)))
      return [];
    return async () => {
      if (type.kind === 'array' && isDeepStrictEqual(before, flushed())) return;
      const statement = new Statement(mapping, em);
      const { table, name } = present(columnsOf(meta, prop)[0]);
      const key = mapping.keyOf(model).map((column) => quote(column.name));
      const where = amongIds(statement, key, model, [present(model.key.read(entity))]);
      const change = `${quote(name)} = ${statement.bind(value)}`;
      await run(statement.finish(`update ${statement.table(table)} set ${change} where ${where}`));
    };
  });
}
