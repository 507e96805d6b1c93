// Models, properties and relations that no ORM describes, from what the user declared.
import 'reflect-metadata';
import { type Class, defineMember, isList, readMember, writeMember } from '../../../../protocol/src/index.js';
import type { Mistakes } from '../../errors/configuration-error.js';
import { isGetter } from '../../support/prototypes.js';
import { idOfTarget, keyText, keyValue } from '../ids.js';
import {
  isInitialized,
  type Key,
  type Model,
  type OpenModel,
  type Property,
  type Relation,
} from '../model.js';
import type { AttrOptions, PlainTypeName, RelationshipConfiguration } from '../resource-options.js';
import { PLAIN_TYPES } from '../values/plain-types.js';
import type { ValueType } from '../values/value-type.js';
import type { Declared } from './declared.js';

const REFLECTED: Record<string, PlainTypeName | undefined> = {
  String: 'text',
  Number: 'float',
  Boolean: 'boolean',
  BigInt: 'bigint',
  Date: 'timestamp',
  Array: 'json',
};

const reflectedName = (owner: Class, property: string) =>
  (Reflect.getMetadata('design:type', owner.prototype as object, property) as Class | undefined)?.name ?? '';

export function plainModel({ class: owner, options, idType }: Declared, mistakes: Mistakes): OpenModel {
  const property = options.id;
  if (property === undefined) {
    const remedy = "Add it to the ORM's entities, or mark its key with @Id() if it has no ORM";
    mistakes.add(owner.name, 'is no entity of this app and has no id', remedy);
  }
  const type =
    PLAIN_TYPES[idType ?? (reflectedName(owner, property ?? '') === 'Number' ? 'integer' : 'text')];
  return {
    name: owner.name,
    class: owner,
    orm: undefined,
    abstract: false,
    base: undefined,
    subtypes: [],
    key: plainKey(property ?? 'id', type),
    properties: new Map(),
    relations: new Map(),
    order: [],
    create: () => new (owner as new () => object)(),
  };
}

function plainKey(property: string, type: ValueType): Key {
  return {
    properties: [property],
    parts: [type],
    generated: true,
    given: [],
    read(entity) {
      const value = readMember(entity, property);
      return value === undefined || value === null ? undefined : keyText(type, value);
    },
    write(entity, id) {
      writeMember(entity, property, keyValue(type, id));
    },
  };
}

/** A property of a class with no ORM, or a getter of any class. Nothing if its type cannot be told. */
export function plainProperty(model: Model, name: string, options: AttrOptions): Property | undefined {
  const computed = model.orm !== undefined || isGetter(model.class, name);
  const reflected = reflectedName(model.class, name);
  const typeName =
    options.type ?? REFLECTED[reflected] ?? (computed || options.converter ? 'json' : undefined);
  if (typeName === undefined || !Object.hasOwn(PLAIN_TYPES, typeName)) return undefined;
  return {
    name,
    type: PLAIN_TYPES[typeName],
    typeNames: [reflected],
    nullable: options.nullable ?? computed,
    hasDefault: computed || isInitialized(() => model.create(), name),
    source: computed ? 'computed' : 'stored',
    isVersion: false,
    hidden: false,
    get: (entity) => readMember(entity, name),
    set: (entity, value) => {
      writeMember(entity, name, value);
    },
  };
}

/** The property that holds the id of a to-one's target, in a class with no ORM. */
export function plainForeignKey(
  model: Model,
  name: string,
  target: Model,
  nullable: boolean,
): Property | undefined {
  const [type] = target.key.parts;
  const property = plainProperty(model, name, { type: 'text', nullable });
  return property && type && target.key.parts.length === 1 ? { ...property, type } : property;
}

export interface PlainRelation extends Omit<Relation, 'inverse' | 'exclusive'> {
  inverse: Relation | undefined;
  exclusive: boolean;
}

/** A link that the ORM does not map. It is held by the target if `options.inverse` says so. */
export function plainRelation(
  model: Model,
  name: string,
  target: Model,
  options: RelationshipConfiguration,
  foreignKey: Property | undefined,
): PlainRelation {
  const toMany = options.toMany ?? false;
  const owns = options.inverse === undefined;
  const asValue = (targets: readonly object[]) => (toMany ? [...targets] : (targets[0] ?? null));
  function show(entity: object, targets: readonly object[]): void {
    if (foreignKey?.name !== name) defineMember(entity, name, asValue(targets));
  }
  function set(entity: object, targets: readonly object[]): void {
    show(entity, targets);
    const id = idOfTarget(target.key, targets[0]);
    foreignKey?.set(entity, id === undefined ? null : keyValue(foreignKey.type, id));
  }
  return {
    name,
    model,
    target,
    toMany,
    heldBy: owns ? 'self' : 'target',
    owns,
    inverse: undefined,
    joinable: model.orm !== undefined && model.orm === target.orm,
    foreignKey,
    keyProperty: foreignKey,
    required: owns && !toMany && !(foreignKey?.nullable ?? options.nullable ?? true),
    hasDefault: foreignKey?.hasDefault ?? false,
    exclusive: false,
    hidden: false,
    positioned: false,
    order: [],
    heldIds(entity) {
      const held = foreignKey ? foreignKey.get(entity) : readMember(entity, name);
      return (isList(held) ? held : [held]).flatMap((one) => idOfTarget(target.key, one) ?? []);
    },
    set,
    hold: set,
    preview(entity, { all }) {
      // Not enumerable, so that a repository which copies the object does not keep what other objects hold.
      if (all)
        Object.defineProperty(entity, name, {
          value: asValue(all),
          enumerable: false,
          writable: true,
          configurable: true,
        });
      return undefined;
    },
    show,
  };
}
