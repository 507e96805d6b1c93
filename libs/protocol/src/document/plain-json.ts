import { isList } from '../support/objects.js';
import { ExactNumber } from './decimal.js';

const hasToJson = (value: object): value is { toJSON(): unknown } =>
  'toJSON' in value && typeof value.toJSON === 'function';

/**
 * A copy of `value` as JSON would hold it, save that exact numbers stay, a `Set` is an array and a `Map` an object.
 * `where` names the value in the error for a cycle.
 */
export function plainJson(value: unknown, where: () => string, above: readonly object[] = []): unknown {
  if (typeof value === 'function' || typeof value === 'symbol') return undefined;
  if (typeof value !== 'object' || value === null || value instanceof ExactNumber) return value;
  if (above.includes(value))
    throw new TypeError(`${where()} holds a cycle. Only relationships between resources may form one.`);
  const path = [...above, value];
  const own = hasToJson(value) ? value.toJSON() : value;
  if (own !== value) return plainJson(own, where, path);
  if (isList(value) || value instanceof Set)
    return Array.from(value as Iterable<unknown>, (item) => plainJson(item, where, path) ?? null);
  const entries: [unknown, unknown][] = value instanceof Map ? [...value] : Object.entries(value);
  return Object.fromEntries(
    entries
      .map(([name, member]) => [String(name), plainJson(member, where, path)] as const)
      .filter(([, member]) => member !== undefined),
  );
}
