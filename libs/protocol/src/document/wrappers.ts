// What a plain object has no place for: links, meta and the members of extensions.
import type { ErrorObject, JsonApiObject, Links, Meta } from './types.js';
import { type LinkObjects, readLinks } from './values.js';

export interface WrapperMembers {
  readonly links?: Links;
  readonly meta?: Meta;
  /** The members of extensions and the @-members, by their full names. */
  readonly extensions?: Readonly<Record<string, unknown>>;
}

export interface DocumentMembers extends WrapperMembers {
  readonly jsonapi?: JsonApiObject;
  readonly errors?: readonly ErrorObject[];
  /** Resources to include, whether or not the data lead to them. */
  readonly included?: readonly object[];
}

export abstract class Wrapper<T> {
  /** Always link objects, whichever form they were given in. */
  links: LinkObjects;
  meta: Meta | undefined;
  extensions: Record<string, unknown>;

  constructor(
    public data: T,
    { links, meta, extensions }: WrapperMembers = {},
  ) {
    this.links = readLinks(links);
    this.meta = meta;
    this.extensions = { ...extensions };
  }
}

/** Primary data with the top-level members. With `undefined` as its data, the document has none. */
export class DocumentWrapper<T = unknown> extends Wrapper<T> {
  jsonapi: JsonApiObject | undefined;
  errors: readonly ErrorObject[] | undefined;
  included: readonly object[] | undefined;

  constructor(data: T, members: DocumentMembers = {}) {
    super(data, members);
    this.jsonapi = members.jsonapi;
    this.errors = members.errors;
    this.included = members.included;
  }
}

/** Stands in for a resource anywhere in what is serialized. */
export class ResourceWrapper<T extends object = object> extends Wrapper<T> {
  /** By property. A relationship that came with no `data` is only here. */
  readonly relationships = new Map<string, RelationshipWrapper>();
}

/** As the value of a property it is a relationship, even if empty. As primary data it gives identifiers. */
export class RelationshipWrapper<T = unknown> extends Wrapper<T> {
  /** The `meta` of the identifier of each target that has one. */
  readonly identifierMeta = new Map<object, Meta>();
}

/** Kept beside the objects, so that they stay plain and `serialize` can still write all that was read. */
export const remembered = new WeakMap<object, ResourceWrapper>();

/** The links and meta that a deserialized resource came with. Nothing for a stub. */
export function wrapperOf<T extends object>(resource: T): ResourceWrapper<T> | undefined;
/** The links and meta of one of its relationships, by property. */
export function wrapperOf(resource: object, relationship: string): RelationshipWrapper | undefined;
export function wrapperOf(resource: object, relationship?: string): Wrapper<unknown> | undefined {
  const wrapper = remembered.get(resource);
  return relationship === undefined ? wrapper : wrapper?.relationships.get(relationship);
}
