// What classes and objects inherit.
import { type Class, readMember } from '../../../protocol/src/index.js';

/** The class and those that it extends, the base first. */
export function lineageOf(owner: Class): Class[] {
  const parent: unknown = Object.getPrototypeOf(owner);
  return typeof parent === 'function' && parent.name !== ''
    ? [...lineageOf(parent as Class), owner]
    : [owner];
}

function nearestDescriptor(object: object, name: string): PropertyDescriptor | undefined {
  for (let holder: object | null = object; holder; holder = Reflect.getPrototypeOf(holder)) {
    const descriptor = Reflect.getOwnPropertyDescriptor(holder, name);
    if (descriptor) return descriptor;
  }
  return undefined;
}

/** What the class itself has under `name`, such as a getter. */
export const accessorIn = (owner: Class, name: string): PropertyDescriptor | undefined =>
  nearestDescriptor(owner.prototype as object, name);

/** Whether the class has a getter for `name` and no setter. */
export function isGetter(owner: Class, name: string): boolean {
  const accessor = accessorIn(owner, name);
  return accessor?.get !== undefined && accessor.set === undefined;
}

/** A method as the object or its class has it, past the wrapper that a proxy of Nest's `instrument` would give. */
export function declaredMethod(object: object, name: string): unknown {
  const descriptor = nearestDescriptor(object, name);
  return descriptor && 'value' in descriptor ? descriptor.value : readMember(object, name);
}
