import { isList } from '../support/objects.js';
import { type Gathered, Gatherer, type GatherOptions, type Linked, type Target } from './gather.js';
import { Mapping, type MappingOptions } from './mapping.js';
import { plainJson } from './plain-json.js';
import type { JsonApiDocument, RelationshipObject, ResourceIdentifier, ResourceObject } from './types.js';
import { itemsOf, writeLinks } from './values.js';
import { DocumentWrapper, RelationshipWrapper, type Wrapper } from './wrappers.js';

export interface SerializeOptions extends MappingOptions, GatherOptions {
  /** Whether related resources go into `included`. Unless said they do, save under a relationship as primary data. */
  readonly included?: boolean;
}

function wrapped(wrapper: Wrapper<unknown> | undefined): Pick<JsonApiDocument, 'links' | 'meta'> {
  if (!wrapper) return {};
  const { links, meta, extensions } = wrapper;
  return {
    ...(Object.keys(links).length > 0 && { links: writeLinks(links) }),
    ...(meta && { meta }),
    ...extensions,
  };
}

function dataOf<T>(targets: Linked['targets'], write: (target: Target) => T): { data?: T | T[] | null } {
  if (targets === undefined) return {};
  return { data: isList(targets) ? targets.map(write) : targets && write(targets) };
}

function relationshipObject({ targets, wrapper }: Linked): RelationshipObject {
  const identifier = ({ object, resource }: Target): ResourceIdentifier => {
    const meta = wrapper?.identifierMeta.get(object);
    return { ...resource.identifier, ...(meta && { meta }) };
  };
  return { ...dataOf(targets, identifier), ...wrapped(wrapper) };
}

function resourceObject(resource: Gathered, mapping: Mapping): ResourceObject {
  const { identifier, wrapper } = resource;
  const attributes = [...resource.attributes].map(([property, value]) => {
    const encoded = mapping.convert('encode', identifier.type, property, value);
    return [
      mapping.memberFor(property),
      plainJson(encoded, () => `'${identifier.type}.${property}'`),
    ] as const;
  });
  const relationships = [...resource.relationships]
    .map(([property, linked]) => [mapping.memberFor(property), relationshipObject(linked)] as const)
    .filter(([, relationship]) => Object.keys(relationship).length > 0);
  return {
    ...identifier,
    ...(attributes.length > 0 && { attributes: Object.fromEntries(attributes) }),
    ...(relationships.length > 0 && { relationships: Object.fromEntries(relationships) }),
    ...wrapped(wrapper),
  };
}

/** An object with nothing but its identity says no more than its identifier does. */
const isStub = ({ attributes, relationships, wrapper }: Gathered) =>
  attributes.size + relationships.size === 0 && !wrapper;

/** The compound document for a resource, a list of them, `null` or a wrapper. `value` is not changed. */
export function serialize(value: unknown, options: SerializeOptions = {}): JsonApiDocument {
  const top =
    value instanceof DocumentWrapper ? (value as DocumentWrapper) : new DocumentWrapper(value ?? null);
  const linkage = top.data instanceof RelationshipWrapper ? (top.data as RelationshipWrapper) : undefined;
  const mapping = new Mapping(options);
  const gatherer = new Gatherer(mapping, options);
  let targets = gatherer.add(linkage ? linkage.data : top.data, 'The primary data', !!linkage);
  if (isList(targets)) targets = [...new Map(targets.map((one) => [one.resource, one])).values()];
  gatherer.add(top.included, "'included'", true);
  const resources = gatherer.finish();

  const primary = new Set(linkage ? [] : itemsOf(targets).map(({ resource }) => resource));
  const includes = targets !== undefined && (options.included ?? (!linkage || !!top.included));
  const included = includes ? resources.filter((one) => !primary.has(one) && !isStub(one)) : [];
  const document: JsonApiDocument = {
    ...(top.jsonapi && { jsonapi: top.jsonapi }),
    ...(linkage
      ? relationshipObject({ targets, wrapper: linkage })
      : dataOf(targets, ({ resource }) => resourceObject(resource, mapping))),
    ...(top.errors && { errors: [...top.errors] }),
  };
  if (included.length > 0 || (includes && top.included))
    document.included = included.map((one) => resourceObject(one, mapping));
  const { links, meta, ...extensions } = wrapped(top);
  if (links) document.links = { ...document.links, ...links };
  if (meta) document.meta = { ...document.meta, ...meta };
  return { ...document, ...extensions };
}
