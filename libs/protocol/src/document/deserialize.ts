import { defineMember, getOrCreate, isList } from '../support/objects.js';
import { DocumentError } from './document-error.js';
import { parseDocument } from './exact-text.js';
import { Mapping, type MappingOptions } from './mapping.js';
import { pointerTo } from './pointer.js';
import type { JsonApiDocument, RelationshipObject, ResourceIdentifier, ResourceObject } from './types.js';
import {
  hasContent,
  identityKey,
  idText,
  isForeignName,
  isObject,
  placedItems,
  readLinks,
} from './values.js';
import { DocumentWrapper, RelationshipWrapper, remembered, ResourceWrapper } from './wrappers.js';

export interface DeserializeOptions extends MappingOptions {
  /** Gives a `DocumentWrapper`, with the top-level members, in place of the primary data. */
  readonly wrap?: boolean;
  /** For text: the value for a number that a double would round. A `bigint` or an `ExactNumber` unless said. */
  readonly exactNumber?: (digits: string) => unknown;
}

function malformed(pointer: string, expected: string): never {
  throw new TypeError(`This is no JSON:API document: ${pointer || 'the top level'} must be ${expected}.`);
}

/** PHP writes an empty object as `[]`, and other servers as `null`. */
function entriesOf<V>(members: Record<string, V> | undefined, at: string): [string, V][] {
  if (members === undefined || members === null || (isList(members) && members.length === 0)) return [];
  if (!isObject(members)) malformed(at, 'an object');
  return Object.entries(members).filter(([name, value]) => !name.startsWith('@') && value !== undefined);
}

function membersOf(object: Pick<RelationshipObject, 'links' | 'meta'>) {
  const extensions = Object.fromEntries(Object.entries(object).filter(([name]) => isForeignName(name)));
  return { links: object.links, meta: object.meta, extensions };
}

/** A setter runs. A getter with no setter keeps its own value, and no name can reach the prototype. */
function assign(object: object, property: string, value: unknown): void {
  if (property === '__proto__') defineMember(object, property, value);
  else Reflect.set(object, property, value);
}

/** The objects of one document, one for each resource. */
class Instances {
  private readonly byKey = new Map<string | undefined, object>();

  constructor(private readonly mapping: Mapping) {}

  /** The object for a resource that the document shows. */
  open(resource: ResourceObject, at: string): object {
    return this.find(resource, at) ?? this.create(resource, true);
  }

  /** The object that an identifier names, or a stub. */
  named(identifier: ResourceIdentifier, at: string): object {
    const known = this.find(identifier, at);
    if (identityKey(identifier) === undefined) malformed(at, 'an identifier with an id');
    return known ?? this.create(identifier, false);
  }

  fill(object: object, resource: ResourceObject, at: string): void {
    const { mapping } = this;
    // Primary data may name a resource that `included` shows, so what is known of it is added to.
    const wrapper = getOrCreate(remembered, object, () => new ResourceWrapper(object));
    const { links, meta, extensions } = membersOf(resource);
    const hasBothIds = resource.lid !== undefined && idText(resource.id) !== undefined;
    wrapper.links = { ...wrapper.links, ...readLinks(links) };
    wrapper.extensions = { ...wrapper.extensions, ...extensions, ...(hasBothIds && { lid: resource.lid }) };
    if (meta) wrapper.meta = { ...wrapper.meta, ...meta };

    const isField = (property: string) => property !== 'type' && property !== mapping.idProperty;
    for (const [member, value] of entriesOf(resource.attributes, `${at}/attributes`)) {
      const property = mapping.propertyFor(member);
      if (isField(property))
        assign(object, property, mapping.convert('decode', resource.type, property, value));
    }
    for (const [member, relationship] of entriesOf(resource.relationships, `${at}/relationships`)) {
      const property = mapping.propertyFor(member);
      const linked = this.relationship(relationship, at + pointerTo('relationships', member));
      wrapper.relationships.set(property, linked);
      if (linked.data !== undefined && isField(property)) assign(object, property, linked.data);
    }
  }

  private relationship(relationship: RelationshipObject, at: string): RelationshipWrapper {
    if (typeof relationship !== 'object' || relationship === null) malformed(at, 'an object');
    const { data } = relationship;
    const wrapper = new RelationshipWrapper<unknown>(data, membersOf(relationship));
    const targets = [...placedItems(data, `${at}/data`)].map(([identifier, place]) => {
      const target = this.named(identifier, place);
      if (identifier.meta) wrapper.identifierMeta.set(target, identifier.meta);
      return target;
    });
    wrapper.data = isList(data) ? targets : (targets[0] ?? data);
    return wrapper;
  }

  private find(identifier: ResourceIdentifier, at: string): object | undefined {
    if (typeof identifier?.type !== 'string') malformed(at, 'an object with a type');
    const { id = null } = identifier;
    if (id !== null && idText(id) === undefined) malformed(`${at}/id`, 'text');
    return this.byKey.get(identityKey(identifier));
  }

  /** A stub skips its class's constructor, whose defaults would pass for data. */
  private create({ type, id, lid }: ResourceIdentifier, isShown: boolean): object {
    const { mapping } = this;
    const Class = mapping.classFor(type);
    const object = !Class
      ? { type }
      : isShown
        ? new Class()
        : (Object.create(Class.prototype as object) as object);
    // An instance equals one that was made in code, which has no such property.
    if (!('type' in object))
      Object.defineProperty(object, 'type', { value: type, writable: true, configurable: true });
    else if (isShown) assign(object, 'type', type);

    const set = isShown ? assign : defineMember;
    const text = idText(id);
    if (text !== undefined)
      set(object, mapping.idProperty, mapping.convert('decode', type, mapping.idProperty, text));
    else if (lid !== undefined) set(object, 'lid', lid);
    for (const key of [identityKey({ type, id }), identityKey({ type, lid })])
      if (key !== undefined) this.byKey.set(key, object);
    return object;
  }
}

function read(document: JsonApiDocument, mapping: Mapping): DocumentWrapper {
  const { data, included, errors, jsonapi } = document;
  if (included !== undefined && !isList(included)) malformed('/included', 'an array');
  if (errors !== undefined && !isList(errors)) malformed('/errors', 'an array');
  const instances = new Instances(mapping);
  const opened = (resources: JsonApiDocument['data'], at: string) =>
    [...placedItems(resources, at)].map(([one, place]) => [instances.open(one, place), one, place] as const);

  // Every object exists before any is linked, so neither a cycle nor a long chain needs recursion.
  const [primary, others] = [opened(data, '/data'), opened(included, '/included')];
  for (const [object, resource, at] of [...primary, ...others]) instances.fill(object, resource, at);
  const objects = primary.map(([object]) => object);
  return new DocumentWrapper(isList(data) ? objects : (objects[0] ?? data), {
    ...membersOf(document),
    jsonapi,
    errors,
    included: included && others.map(([object]) => object),
  });
}

/** The primary data with the top-level members. An error document gives its `errors` here. */
export function deserialize<T = unknown>(
  document: unknown,
  options: DeserializeOptions & { readonly wrap: true },
): DocumentWrapper<T>;
/** The primary data of a document or its text, as linked objects. An error document throws a `DocumentError`. */
export function deserialize<T = unknown>(document: unknown, options?: DeserializeOptions): T;
export function deserialize(document: unknown, options: DeserializeOptions = {}): unknown {
  const parsed = typeof document === 'string' ? parseDocument(document, options.exactNumber) : document;
  if (!isObject(parsed)) malformed('', 'an object');
  if (!hasContent(parsed)) malformed('', "an object with 'data', 'errors' or 'meta'");
  const wrapper = read(parsed, new Mapping(options));
  if (options.wrap) return wrapper;
  if (wrapper.errors && wrapper.data === undefined) throw new DocumentError(wrapper.errors);
  return wrapper.data;
}
