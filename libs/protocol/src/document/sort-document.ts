// Stable sorts. Each gives a new document, which shares the resource objects of the old.
import { compareText } from '../support/compare-text.js';
import { isList, isRecord } from '../support/objects.js';
import { compareDecimals, ExactNumber, parseDecimal } from './decimal.js';
import type { JsonApiDocument, ResourceObject } from './types.js';
import { identityKey, itemsOf, resourcesByKey } from './values.js';

export type Comparer<T = unknown> = (left: T, right: T) => number;

/** Ids that are whole numbers come first, by size. */
function compareIds(left: unknown, right: unknown): number {
  const [a, b] = [String(left), String(right)];
  const [isLeftNumber, isRightNumber] = [/^\d+$/.test(a), /^\d+$/.test(b)];
  const bySize = isLeftNumber && isRightNumber ? a.length - b.length : 0;
  return Number(isRightNumber) - Number(isLeftNumber) || bySize || compareText(a, b);
}

const isNumber = (value: unknown) =>
  typeof value === 'number' || typeof value === 'bigint' || value instanceof ExactNumber;

function compareValues(left: unknown, right: unknown): number {
  if (typeof left === 'number' && typeof right === 'number') return left - right;
  const [a, b] = [left, right].map((value) => (isNumber(value) ? parseDecimal(String(value)) : undefined));
  if (a && b) return compareDecimals(a, b);
  return Number(!a) - Number(!b) || compareText(String(left), String(right));
}

const byIdentity: Comparer<ResourceObject> = (left, right) =>
  compareText(left.type, right.type) || compareIds(left.id ?? left.lid, right.id ?? right.lid);

/** Orders `included` by type and then id, or by `compare`. */
export function sortIncluded(document: JsonApiDocument, compare = byIdentity): JsonApiDocument {
  return { ...document, ...(document.included && { included: document.included.toSorted(compare) }) };
}

const own = <V>(object: Record<string, V> | undefined, name: string) =>
  object && Object.hasOwn(object, name) ? object[name] : undefined;

/** The value at a path of field names, or `undefined` where the document does not show it. */
function valueAt(
  start: ResourceObject,
  path: readonly string[],
  shown: (named: ResourceObject) => ResourceObject,
) {
  let resource = shown(start);
  for (const [index, name] of path.entries()) {
    if (name === 'id') return resource.id;
    const data = own(resource.relationships, name)?.data;
    if (data === undefined) {
      const member = (held: unknown, step: string) => (isRecord(held) ? own(held, step) : held && undefined);
      return path.slice(index).reduce(member, resource.attributes);
    }
    if (data === null || index === path.length - 1) return data;
    if (isList(data)) throw new TypeError(`A sort cannot cross the to-many '${name}'.`);
    resource = shown(data);
  }
  return undefined;
}

/**
 * Orders the primary data by criteria in the syntax of the `sort` parameter: `-pages,author.name,count(tags)`.
 * Null sorts as larger than any value. `comparers` has an order of your own for some paths.
 */
export function sortData(
  document: JsonApiDocument,
  criteria: string | readonly string[],
  comparers: Readonly<Record<string, Comparer<never>>> = {},
): JsonApiDocument {
  const { data } = document;
  if (!isList(data)) return { ...document };
  const resources = resourcesByKey(document);
  const shown = (named: ResourceObject) => resources.get(identityKey(named)) ?? named;
  const texts = itemsOf(criteria).flatMap((list) => list.split(',').map((text) => text.trim()));

  const orders = texts.filter(Boolean).map((text): Comparer<number> => {
    const name = text.replace(/^-/, '');
    const counted = /^count\((.*)\)$/.exec(name)?.[1];
    const path = (counted ?? name).split('.');
    const found = data.map((resource) => valueAt(resource, path, shown));
    if (data.length > 0 && found.every((value) => value === undefined))
      throw new TypeError(`No resource in the primary data shows '${name}'.`);
    const values =
      counted === undefined ? found.map((value) => value ?? null) : found.map((one) => itemsOf(one).length);
    const custom = own(comparers, name) as Comparer | undefined;
    if (!custom && values.some((value) => typeof value === 'object' && value !== null && !isNumber(value)))
      throw new TypeError(`'${name}' holds no value with an order.`);
    const compare = custom ?? (path.at(-1) === 'id' ? compareIds : compareValues);
    return (left, right) => {
      const [a, b] = [values[left], values[right]];
      const order = a === null || b === null ? Number(a === null) - Number(b === null) : compare(a, b);
      return text === name ? order : -order;
    };
  });
  const sorted = [...data.entries()].sort(([left], [right]) =>
    orders.reduce((order, next) => order || next(left, right), 0),
  );
  return { ...document, data: sorted.map(([, resource]) => resource) };
}
