/**
 * A value for each of some short-lived objects, kept on the object itself. A `WeakMap` would do the same, but V8
 * frees its entries only in a full collection, so each request's data would outlive the request. So it does with what
 * was deleted from a long-lived `Map`, whose old tables stay linked to each other.
 */
export class Slot<Key extends object, Value> {
  private readonly name = Symbol('jsonapi');

  get(key: Key): Value | undefined {
    return (key as Record<symbol, Value | undefined>)[this.name];
  }

  set(key: Key, value: Value): void {
    (key as Record<symbol, Value | undefined>)[this.name] = value;
  }

  delete(key: Key): void {
    (key as Record<symbol, Value | undefined>)[this.name] = undefined;
  }
}
