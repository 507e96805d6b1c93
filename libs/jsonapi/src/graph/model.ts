// The stored shape of things, exposed or not. `resource-type.ts` describes what clients see of it.
import type { EntityManager } from '@mikro-orm/core';
import { type Class, present } from '../../../protocol/src/index.js';
import type { ValueType } from './values/value-type.js';

/** An entity of the ORM, or a class with no ORM behind it. */
export interface Model {
  readonly name: string;
  readonly class: Class;
  /** The name of the MikroORM context that stores it, if one does. */
  readonly orm: string | undefined;
  readonly abstract: boolean;
  /** A view, or an entity that the ORM never writes. */
  readonly readOnly?: boolean;
  /** A view or a virtual entity: the database works its rows out, and no constraint holds for them. */
  readonly isView?: boolean;
  readonly base: Model | undefined;
  /** Every model that extends this one, directly or not. */
  readonly subtypes: readonly Model[];
  readonly key: Key;
  /** The table's primary key, where another property is the id. Several rows may then have one id. */
  readonly primaryKey?: Key;
  /** Members of embeddables have dotted names. A subtype shares the objects of its base. */
  readonly properties: ReadonlyMap<string, Property>;
  readonly relations: ReadonlyMap<string, Relation>;
  /** The order that the model itself declares. */
  readonly order: readonly DeclaredOrder[];
  /** The properties that the constructor takes, and may work on. */
  readonly constructedFrom?: readonly string[];
  /** A new instance that is not stored yet. A write gives what it sets, and the entity manager of its transaction. */
  create(values?: Readonly<Record<string, unknown>>, em?: EntityManager): object;
}

/** What identifies a row. In code an id is text: the parts of the key, joined. */
export interface Key {
  /** The properties that make the key. One that is a relation brings all parts of its target's key. */
  readonly properties: readonly string[];
  readonly parts: readonly ValueType[];
  /** Whether a new row gets a key without the client's help. */
  readonly generated: boolean;
  /** The properties of the key that nothing generates. */
  readonly given: readonly string[];
  /** For rows with no key, whose id is a digest: the properties and relations that go into it. */
  readonly digested?: Set<string>;
  read(entity: object): string | undefined;
  write(entity: object, id: string): void;
}

/** Which row something is. */
export interface Identity {
  /** The row's own subtype. */
  readonly model: Model;
  readonly id: string;
  /** As the database gave it, if the model has a `primaryKey`. */
  readonly primaryKey?: string;
}

export interface Property {
  readonly name: string;
  readonly type: ValueType;
  /** The names of the classes that its values and its ORM type have. */
  readonly typeNames: readonly string[];
  readonly nullable: boolean;
  /** Whether a new row may leave it out. */
  readonly hasDefault: boolean;
  /** The default of its column, where that is a plain value. */
  readonly defaultValue?: unknown;
  /** Whether null can be written though the column takes none, since it stands for a value that shows as null. */
  readonly showsNull?: boolean;
  /** `stored`: a column or a plain value. `derived`: the database makes it. `computed`: only an instance has it. */
  readonly source: 'stored' | 'derived' | 'computed';
  /** Whether SQL of the user's works it out on each read, perhaps from other rows. */
  readonly isFormula?: boolean;
  /** Its values in the order that they sort in, where that is not their own. */
  readonly ranking?: readonly unknown[];
  readonly isVersion: boolean;
  /** Marked by the ORM as not for output. Conventions leave it out. */
  readonly hidden: boolean;
  /** Marked by the ORM as too costly to read unasked. */
  readonly isLazy?: boolean;
  get(entity: object): unknown;
  set(entity: object, value: unknown): void;
}

export interface Relation {
  readonly name: string;
  readonly model: Model;
  readonly target: Model;
  readonly toMany: boolean;
  /** Who holds the link: this row, the target's row, or a table between them. */
  readonly heldBy: 'self' | 'target' | 'pivot';
  /** The end that owns a link is the one that a change of it writes. */
  readonly owns: boolean;
  readonly inverse: Relation | undefined;
  /** Whether both ends are tables of one database, so that SQL can follow the link. */
  readonly joinable: boolean;
  /** The plain property that holds the target's id, where the ORM does not map the link. */
  readonly foreignKey: Property | undefined;
  /** That property, or the one that maps the same column as the link. */
  readonly keyProperty?: Property;
  /** For a many-to-many whose table is an entity of the user's. */
  readonly pivot?: PivotEntity;
  /** Whether the model says that the targets are deleted with this row. */
  readonly cascades?: boolean;
  /** Whether it says that a target which this row lets go of is deleted. */
  readonly removesOrphan?: boolean;
  /** Whether its foreign key is mapped to let go of a target that is deleted, as `set null` does. */
  readonly yields?: boolean;
  /** The database works the link out, or MikroORM cannot write it, so it takes no other target. */
  readonly readOnly?: boolean;
  /** Whether a link that is read-only can still be set to null. */
  readonly isClearable?: boolean;
  readonly required: boolean;
  readonly hasDefault: boolean;
  /** No two rows may hold the same target. */
  readonly exclusive: boolean;
  readonly hidden: boolean;
  /** The members keep the order in which they were given. */
  readonly positioned: boolean;
  readonly order: readonly DeclaredOrder[];
  /** The ids that `entity` holds. Only for a link held by `self`. */
  heldIds(entity: object): string[];
  /** The same as primary keys, where the target has a `primaryKey` and the link holds that. */
  heldPrimaryKeys?(entity: object): string[] | undefined;
  /** Whether the two agree in the columns that the link shares with other fields. Absent if it shares none. */
  readonly admits?: (entity: object, target: object) => boolean;
  /** Changes the link on the instance. A to-one takes one target or none. */
  set(entity: object, targets: readonly object[]): void;
  /** As `set`, for a link held by `self`, and with no effect on any other row. */
  hold(entity: object, targets: readonly object[]): void;
  /** Shows on the instance a change that other rows will hold. */
  preview(entity: object, change: Pending): Preview | undefined;
  /** Lets code read `targets` from the instance, without changing a link. */
  show(entity: object, targets: readonly object[]): void;
}

export interface PivotEntity {
  readonly model: Model;
  /** Its links to the end of the relation that is in hand, and to the other end. */
  readonly own: Relation;
  readonly target: Relation;
  /** The member's place in an ordered collection, unless the database gives it. */
  readonly position: Property | undefined;
}

export interface Pending {
  readonly added: readonly object[];
  readonly isRemoved: (member: object) => boolean;
  /** Every member that there will be, where they are known. */
  readonly all?: readonly object[];
}

export interface Preview {
  /** The members as code has left them, if they are loaded. */
  members(): readonly object[] | undefined;
  /** Call it once the change is stored. */
  end(): void;
}

export interface DeclaredOrder {
  readonly path: string;
  readonly descending: boolean;
  /** Whether null sorts as smaller than any value, and not as larger. */
  readonly nullIsLeast: boolean;
}

/** A model while the graph is being built. */
export interface OpenModel extends Omit<Model, 'base' | 'key'> {
  base: Model | undefined;
  key: Key;
  readonly subtypes: Model[];
  readonly properties: Map<string, Property>;
  readonly relations: Map<string, Relation>;
}

export function rootOf(model: Model): Model {
  return model.base ? rootOf(model.base) : model;
}

/** Whatever holds its links: a table between the two, or a list at one end. */
export const isManyToMany = ({ toMany, inverse, heldBy }: Relation): boolean =>
  toMany && (inverse ? inverse.toMany : heldBy !== 'target');

/** Whether every row of `model` is also a row of `base`. */
export function isKindOf(model: Model, base: Model): boolean {
  return model === base || (model.base !== undefined && isKindOf(model.base, base));
}

/** The most specific model, from `model` down, that `entity` is an instance of. */
export function modelOf(model: Model, entity: object): Model {
  return model.subtypes.reduce(
    (best, subtype) => (entity instanceof subtype.class && isKindOf(subtype, best) ? subtype : best),
    model,
  );
}

/** The identity of an entity that has its id. */
export function identityIn(model: Model, entity: object): Identity {
  return {
    model: modelOf(model, entity),
    id: present(model.key.read(entity), `The id of a ${model.name}`),
    primaryKey: model.primaryKey?.read(entity),
  };
}

/** The text that tells a row from every other row of its hierarchy. */
export const exactId = ({ id, primaryKey }: Identity): string => primaryKey ?? id;

/** Whether a new instance has a value for `name` from a field initializer or its constructor. */
export function isInitialized(create: () => object, name: string): boolean {
  try {
    return (create() as Record<string, unknown>)[name] !== undefined;
  } catch {
    return false; // A constructor that needs arguments tells nothing about defaults.
  }
}

/** Records `base` as the base of `model`, and `model` as a subtype of it and of all above it. */
export function linkSubtype(model: OpenModel, base: OpenModel): void {
  model.base = base;
  for (let above: Model | undefined = base; above; above = above.base)
    (above as OpenModel).subtypes.push(model);
}
