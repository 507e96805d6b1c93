import {
  type EntityManager,
  type EntityMetadata,
  type EntityProperty,
  Reference,
  ReferenceKind,
} from '@mikro-orm/core';
import { getOrCreate, isList, present, readMember, writeMember } from '../../../../protocol/src/index.js';
import { joinId, keyText, keyValue, splitId } from '../ids.js';
import { type Identity, isInitialized, type Key, type Model } from '../model.js';
import type { ValueType } from '../values/value-type.js';
import { storedType } from './value-types.js';

/** The scalar properties that a key property comes down to, through any relations. */
export function leavesOf(prop: EntityProperty): EntityProperty[] {
  return prop.kind === ReferenceKind.SCALAR
    ? [prop]
    : present(prop.targetMeta).getPrimaryProps().flatMap(leavesOf);
}

export function leafValues(prop: EntityProperty, value: unknown): unknown[] {
  if (prop.kind === ReferenceKind.SCALAR) return [value];
  if (isList(value)) return value.flat(Infinity);
  if (typeof value !== 'object' || value === null || value instanceof Uint8Array) return [value];
  const target = Reference.unwrapReference(value);
  return present(prop.targetMeta)
    .getPrimaryProps()
    .flatMap((inner) => leafValues(inner, readMember(target, inner.name)));
}

type ExactIds = WeakMap<object, Readonly<{ exact: string; held: string | undefined }>>;

/** For each entity whose key code holds rounded: its id as the database gave it, and as the entity gives it. */
const exactIdsByKey = new WeakMap<Key, ExactIds>();
const exactIdsOf = (key: Key): ExactIds => getOrCreate(exactIdsByKey, key, () => new WeakMap());

/** Whether two rows may have keys that are the same to JavaScript, which holds no digest at all. */
export const isInexact = ({ parts, digested }: Key): boolean =>
  !!digested || parts.some(({ kind }) => kind === 'timestamp' || kind === 'bigint' || kind === 'decimal');

/** The identity map never finds an entity by such a key, and makes a second one. */
export const hasInstant = ({ parts }: Key): boolean => parts.some(({ kind }) => kind === 'timestamp');

/** Makes `key.read` give this id for as long as the entity's key is left alone. */
function rememberId(key: Key, entity: object, exact: string): void {
  const exactIds = exactIdsOf(key);
  exactIds.delete(entity);
  const held = key.read(entity);
  if (held !== exact) exactIds.set(entity, { exact, held });
}

/** Makes an entity give the id and the primary key of this row, where code would round them. */
export function rememberIdentity(entity: object, { model, id, primaryKey }: Identity): void {
  rememberId(model.key, entity, id);
  if (model.primaryKey && primaryKey !== undefined) rememberId(model.primaryKey, entity, primaryKey);
}

/** The key by which MikroORM and the database tell the rows of a model apart. */
export const rowKeyOf = ({ primaryKey, key }: Model): Key => primaryKey ?? key;

/** A virtual entity can have no primary key, but it can declare several properties as unique together. */
function uniqueProps({ uniques, properties }: EntityMetadata): EntityProperty[] {
  const lists = uniques.filter(({ where }) => !where).map((unique) => [unique.properties ?? []].flat());
  return lists.find((names) => names.length > 1)?.map((name) => present(properties[name])) ?? [];
}

/** Only the database can work a digest out, so only an entity that the library has read has one. */
function digestKey(): Key {
  const key: Key = {
    properties: [],
    parts: [{ kind: 'text' }],
    generated: true,
    given: [],
    digested: new Set(),
    read: (entity) => exactIdsOf(key).get(entity)?.exact,
    write: (entity, exact) => void exactIdsOf(key).set(entity, { exact, held: undefined }),
  };
  return key;
}

const isFilled = ({ autoincrement, defaultRaw, onCreate, generated }: EntityProperty) =>
  !!autoincrement ||
  !!defaultRaw ||
  !!onCreate ||
  (typeof generated === 'string' && !/by default/i.test(generated));

/** The key of an entity: the unique property that the user chose as its id, its primary key, or else a digest. */
export function ormKey(
  meta: EntityMetadata,
  em: EntityManager,
  create: () => object,
  idProperty?: string,
): Key {
  const platform = em.getPlatform();
  const chosen = idProperty === undefined ? undefined : meta.properties[idProperty];
  const props = chosen ? [chosen] : meta.virtual ? uniqueProps(meta) : meta.getPrimaryProps();
  if (props.length === 0) return digestKey();
  const leaves = props.flatMap(leavesOf);
  // An id is the column's value, whatever a custom type makes of it in code.
  const parts = leaves.map((leaf): ValueType => {
    const runtime = leaf.customType && leaf.runtimeType !== 'Date' ? 'string' : leaf.runtimeType;
    return leaf.items ? { kind: 'enum', values: leaf.items } : storedType(leaf, runtime, platform);
  });

  const given = props
    .filter((prop) => !isFilled(prop) && !isInitialized(create, prop.name))
    .map(({ name }) => name);

  const key: Key = {
    properties: props.map(({ name }) => name),
    parts,
    generated: given.length === 0,
    given,
    read(entity) {
      const values = props.flatMap((prop) => leafValues(prop, readMember(entity, prop.name)));
      if (values.length !== parts.length || values.some((value) => value === undefined || value === null))
        return undefined;
      const stored = values.map(
        (value, index): unknown =>
          leaves[index]?.customType?.convertToDatabaseValue(value, platform) ?? value,
      );
      const id = joinId(parts.map((type, index) => keyText(type, stored[index])));
      const known = exactIdsOf(key).get(entity);
      return known?.held === id ? known.exact : id;
    },
    write(entity, id) {
      const values = splitId(key, id).map((text, index): unknown => {
        const stored = keyValue(present(parts[index]), text);
        return leaves[index]?.customType?.convertToJSValue(stored, platform) ?? stored;
      });
      for (const prop of props) {
        // A part that is a link is set as a link, so that the rules of links hold for it.
        const [value] = values.splice(0, leavesOf(prop).length);
        if (prop.kind === ReferenceKind.SCALAR) writeMember(entity, prop.name, value);
      }
    },
  };
  return key;
}
