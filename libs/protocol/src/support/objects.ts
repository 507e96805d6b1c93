export type MaybePromise<T> = T | Promise<T>;

/** A class, abstract or not, whose instances are `T`. */
export type Class<T = object> = abstract new (...parameters: never[]) => T;

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function isList(value: unknown): value is readonly unknown[] {
  return Array.isArray(value);
}

export function readMember(object: object, name: string): unknown {
  return (object as Record<string, unknown>)[name];
}

export function writeMember(object: object, name: string, value: unknown): void {
  (object as Record<string, unknown>)[name] = value;
}

/** Gives `object` an own value, past any setter that its class has. */
export function defineMember(object: object, name: string, value: unknown): void {
  Object.defineProperty(object, name, { value, enumerable: true, writable: true, configurable: true });
}

/** Whether `candidate` is `base` or extends it. */
export function isSubclass(candidate: Class, base: Class): boolean {
  return candidate === base || candidate.prototype instanceof base;
}

/** The entry for `key`, made on first use. */
export function getOrCreate<K, V>(
  map: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  create: () => NoInfer<V>,
): V {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = create()));
  return value;
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) getOrCreate(groups, keyOf(item), () => []).push(item);
  return groups;
}

/** For a value that the code around it has made sure of. */
export function present<T>(value: T | null | undefined, what = 'A value'): T {
  if (value === undefined || value === null) throw new Error(`${what} is missing.`);
  return value;
}
