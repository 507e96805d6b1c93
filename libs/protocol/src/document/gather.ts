// Finds the resources in an object graph, each once. It keeps a queue, so the depth of the graph does not matter.
import { getOrCreate, isList, readMember } from '../support/objects.js';
import type { Mapping } from './mapping.js';
import type { ResourceIdentifier } from './types.js';
import { identityKey, isObject } from './values.js';
import { RelationshipWrapper, remembered, ResourceWrapper } from './wrappers.js';

export interface GatherOptions {
  /** Whether a nested object is a resource. Unless said, one with an id or a `lid` is. */
  readonly isResource?: (object: Record<string, unknown>) => boolean;
  /** The type of a resource. With nothing, it is the `type` property, or else follows from the class. */
  readonly typeOf?: (object: Record<string, unknown>) => string | undefined;
}

export interface Target {
  readonly object: object;
  readonly resource: Gathered;
}

export interface Linked {
  /** `undefined` where only links or meta are known. */
  readonly targets: Target | readonly Target[] | null | undefined;
  readonly wrapper: RelationshipWrapper | undefined;
}

/** One resource. Where several objects stand for it, the first to have a field gives its value. */
export interface Gathered {
  readonly identifier: ResourceIdentifier;
  wrapper?: ResourceWrapper;
  readonly attributes: Map<string, unknown>;
  readonly relationships: Map<string, Linked>;
}

const isGiven = (value: unknown) => value !== undefined && value !== null;
const isLocal = (object: Record<string, unknown>): object is { lid: string } =>
  typeof object.lid === 'string';
const listOf = (value: unknown) => (isList(value) ? value : value instanceof Set ? [...value] : undefined);

export class Gatherer {
  private readonly byKey = new Map<unknown, Gathered>();
  private readonly byObject = new Map<object, Gathered>();
  private readonly linkedProperties = new Map<string, Set<string>>();

  constructor(
    private readonly mapping: Mapping,
    private readonly options: GatherOptions,
  ) {}

  /** Notes the resources in `value`, which is one, many or none. Only primary data may be without an id. */
  add(value: unknown, where: string, needsId: boolean): Linked['targets'] {
    if (!isGiven(value)) return value;
    return (
      listOf(value)?.map((item) => this.addOne(item, where, needsId)) ?? this.addOne(value, where, needsId)
    );
  }

  /** Reads the fields of all that was added and all that it leads to. Gives the resources in the order met. */
  finish(): Gathered[] {
    for (const [object, resource] of this.byObject) this.readFields(object, resource);
    const resources = [...this.byKey.values()];
    // `null` and `[]` do not say what they are. They are relationships where others of the type show it.
    for (const { identifier, attributes, relationships } of resources) {
      for (const property of this.linkedProperties.get(identifier.type) ?? []) {
        const value = attributes.get(property);
        if (value !== null && listOf(value)?.length !== 0) continue;
        attributes.delete(property);
        relationships.set(property, { targets: value === null ? null : [], wrapper: undefined });
      }
    }
    return resources;
  }

  private isResource(value: unknown): boolean {
    if (!isObject(value)) return false;
    if (value instanceof ResourceWrapper || remembered.has(value)) return true;
    const { isResource } = this.options;
    return isResource
      ? isResource(value)
      : isGiven(value[this.mapping.idProperty]) || (isLocal(value) && !!this.mapping.typeOf(value));
  }

  private addOne(given: unknown, where: string, needsId: boolean): Target {
    const wrapper = given instanceof ResourceWrapper ? (given as ResourceWrapper) : undefined;
    const object = wrapper ? wrapper.data : given;
    if (!isObject(object)) throw new TypeError(`${where} holds ${String(object)}, which is no resource.`);
    const resource = getOrCreate(this.byObject, object, () => {
      const identifier = this.identify(object, where);
      const create = () => ({ identifier, attributes: new Map(), relationships: new Map() });
      return getOrCreate(this.byKey, identityKey(identifier) ?? object, create);
    });
    if (needsId && identityKey(resource.identifier) === undefined)
      throw new TypeError(`${where} holds a resource with neither an id nor a 'lid'.`);
    resource.wrapper = wrapper ?? resource.wrapper ?? remembered.get(object);
    return { object, resource };
  }

  private identify(object: Record<string, unknown>, where: string): ResourceIdentifier {
    const { mapping, options } = this;
    const type = options.typeOf?.(object) ?? mapping.typeOf(object);
    if (!type) {
      const remedy = "Give it a 'type' property or a class, or pass 'typeOf' or 'isResource'.";
      throw new TypeError(`${where} holds a resource whose type is not known. ${remedy}`);
    }
    const id = mapping.convert('encode', type, mapping.idProperty, object[mapping.idProperty]);
    if (!isGiven(id)) return isLocal(object) ? { type, lid: object.lid } : { type };
    // An id may be an instance that has a text of its own, such as an ObjectId.
    const text = (id as { toString(): string }).toString();
    if (typeof id === 'object' && text === '[object Object]')
      throw new TypeError(`${where} holds a resource whose id is an object. Give the id a converter.`);
    return { type, id: text };
  }

  private readFields(object: object, resource: Gathered): void {
    const { identifier, attributes, relationships } = resource;
    const known = remembered.get(object)?.relationships;
    const wrappers = new Map([...(known ?? []), ...(resource.wrapper?.relationships ?? [])]);
    const identity = ['type', 'id', this.mapping.idProperty, identifier.lid === undefined ? 'id' : 'lid'];
    for (const property of new Set([...Object.keys(object), ...wrappers.keys()])) {
      if (identity.includes(property) || attributes.has(property)) continue;
      if (relationships.get(property)?.targets !== undefined) continue;
      const held = readMember(object, property);
      const wrapper = held instanceof RelationshipWrapper ? held : wrappers.get(property);
      const value: unknown = held instanceof RelationshipWrapper ? held.data : held;
      const isConverted = this.mapping.converterFor(identifier.type, property) !== undefined;
      if (wrapper ?? (!isConverted && (listOf(value) ?? [value]).some((one) => this.isResource(one)))) {
        const targets = this.add(value, `'${identifier.type}.${property}'`, true);
        relationships.set(property, { targets, wrapper });
        getOrCreate(this.linkedProperties, identifier.type, () => new Set()).add(property);
      } else if (value !== undefined && typeof value !== 'function') attributes.set(property, value);
    }
  }
}
