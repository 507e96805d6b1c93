// V8 keeps an object's own getter in its old generation, and with it all that the getter sees: a whole request. So all
// pages share one getter, which finds the page's own functions on the page.
interface Access {
  readonly read: () => readonly object[];
  readonly write: (items: readonly object[]) => void;
}

const ACCESS = Symbol('items');

const ITEMS = {
  enumerable: true,
  configurable: true,
  get(this: { [ACCESS]: Access }) {
    return this[ACCESS].read();
  },
  set(this: { [ACCESS]: Access }, items: readonly object[]) {
    this[ACCESS].write(items);
  },
};

/** A plain object whose own member `items` goes through `access`. */
export const withItems = (access: Access) =>
  Object.defineProperties({}, { items: ITEMS, [ACCESS]: { value: access } }) as { items: readonly object[] };
