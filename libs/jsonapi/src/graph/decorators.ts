// Decorators only record. `build-graph.ts` reads the records at start-up.
import { type Class, getOrCreate } from '../../../protocol/src/index.js';
import type {
  AttrOptions,
  HasManyOptions,
  HasOneOptions,
  IdOptions,
  RelationshipConfiguration,
  ResourceOptions,
  ResourceRef,
} from './resource-options.js';

export interface Declaration {
  resource?: ResourceOptions<never>;
  id?: IdOptions & { readonly property: string };
  readonly attributes: Map<string, AttrOptions>;
  readonly relationships: Map<string, RelationshipConfiguration>;
}

const declarations = new WeakMap<object, Declaration>();
const resources: Class[] = [];

const declare = (owner: object) =>
  getOrCreate(declarations, owner, () => ({ attributes: new Map(), relationships: new Map() }));

/** What the decorators of this very class say, without those of its bases. */
export const declarationOf = (owner: Class): Declaration | undefined => declarations.get(owner);

/** Every class that has been marked with `@Resource` so far. */
export const decoratedResources = (): readonly Class[] => [...resources];

/** Exposes a class as a JSON:API resource. Name the class, `@Resource<Album>(...)`, to have its options checked. */
export function Resource<T extends object = Record<string, unknown>>(options: ResourceOptions<T> = {}) {
  return (target: Class): void => {
    declare(target).resource = options as unknown as ResourceOptions<never>;
    resources.push(target);
  };
}

/** Marks the key of a class with no ORM, or a unique property that is the id in place of the primary key. */
export function Id(options: IdOptions = {}) {
  return (prototype: object, property: string): void => {
    declare(prototype.constructor).id = { ...options, property };
  };
}

/** Exposes a property or a getter as an attribute. */
export function Attr(options: AttrOptions = {}) {
  return (prototype: object, property: string): void => {
    declare(prototype.constructor).attributes.set(property, options);
  };
}

function relationship(toMany: boolean, first: (() => ResourceRef) | object = {}, second: object = {}) {
  const options = typeof first === 'function' ? { ...second, target: first as () => ResourceRef } : first;
  return (prototype: object, property: string): void => {
    declare(prototype.constructor).relationships.set(property, { ...options, toMany });
  };
}

type FieldDecorator = (prototype: object, property: string) => void;

/** Exposes a to-one relationship. Name the target where the ORM does not know it. */
export function HasOne(options?: HasOneOptions): FieldDecorator;
export function HasOne(target: () => ResourceRef, options?: HasOneOptions): FieldDecorator;
export function HasOne(first?: (() => ResourceRef) | HasOneOptions, second?: HasOneOptions): FieldDecorator {
  return relationship(false, first, second);
}

/** Exposes a to-many relationship. Name the target where the ORM does not know it. */
export function HasMany(options?: HasManyOptions): FieldDecorator;
export function HasMany(target: () => ResourceRef, options?: HasManyOptions): FieldDecorator;
export function HasMany(
  first?: (() => ResourceRef) | HasManyOptions,
  second?: HasManyOptions,
): FieldDecorator {
  return relationship(true, first, second);
}
