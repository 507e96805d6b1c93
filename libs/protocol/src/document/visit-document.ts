import { pointerTo } from './pointer.js';
import type {
  ErrorObject,
  JsonApiDocument,
  LinkObject,
  Links,
  Meta,
  RelationshipObject,
  ResourceIdentifier,
  ResourceObject,
} from './types.js';
import { isForeignName, placedItems, readLinks } from './values.js';

export interface Visit {
  /** A JSON Pointer to what is visited. */
  readonly pointer: string;
  /** The resource that it is in, if any. */
  readonly resource?: ResourceObject;
}

export interface NamedVisit extends Visit {
  readonly name: string;
}

/** Each method is optional. `resource` and `relationship` may return `false` to skip what is inside. */
export interface DocumentVisitor {
  resource?(resource: ResourceObject, visit: Visit & { readonly isIncluded: boolean }): unknown;
  attribute?(value: unknown, visit: NamedVisit): unknown;
  relationship?(relationship: RelationshipObject, visit: NamedVisit): unknown;
  /** `name` is the relationship's. */
  identifier?(identifier: ResourceIdentifier, visit: NamedVisit): unknown;
  /** Gets a link object for a string too. A link that is `null` is not visited. */
  link?(link: LinkObject, visit: NamedVisit): unknown;
  meta?(meta: Meta, visit: Visit): unknown;
  error?(error: ErrorObject, visit: Visit): unknown;
}

function visitShared(
  holder: { links?: Links; meta?: Meta },
  { pointer, resource }: Visit,
  visitor: DocumentVisitor,
) {
  for (const [name, link] of Object.entries(readLinks(holder.links)))
    if (link) visitor.link?.(link, { name, resource, pointer: pointer + pointerTo('links', name) });
  if (holder.meta) visitor.meta?.(holder.meta, { resource, pointer: `${pointer}/meta` });
}

function visitResource(resource: ResourceObject, pointer: string, visitor: DocumentVisitor): void {
  if (visitor.resource?.(resource, { pointer, isIncluded: pointer.startsWith('/included') }) === false)
    return;
  const fields = <V>(member: string, values: Record<string, V> = {}) =>
    Object.entries(values)
      .filter(([name]) => !isForeignName(name))
      .map(
        ([name, value]) => [value, { name, resource, pointer: pointer + pointerTo(member, name) }] as const,
      );

  for (const [value, visit] of fields('attributes', resource.attributes)) visitor.attribute?.(value, visit);
  for (const [relationship, visit] of fields('relationships', resource.relationships)) {
    if (visitor.relationship?.(relationship, visit) === false) continue;
    for (const [identifier, place] of placedItems(relationship.data, `${visit.pointer}/data`)) {
      visitor.identifier?.(identifier, { ...visit, pointer: place });
      visitShared(identifier, { resource, pointer: place }, visitor);
    }
    visitShared(relationship, visit, visitor);
  }
  visitShared(resource, { resource, pointer }, visitor);
}

/** Walks a valid document: its data, included resources, operations, results and errors, then its links and meta. */
export function visitDocument(document: JsonApiDocument, visitor: DocumentVisitor): void {
  const visitAll = (resources: JsonApiDocument['data'], at: string) => {
    for (const [resource, pointer] of placedItems(resources, at)) visitResource(resource, pointer, visitor);
  };
  visitAll(document.data, '/data');
  visitAll(document.included, '/included');
  for (const member of ['atomic:operations', 'atomic:results'] as const) {
    for (const [part, pointer] of placedItems<Pick<JsonApiDocument, 'data' | 'meta'>>(
      document[member],
      `/${member}`,
    )) {
      visitAll(part.data, `${pointer}/data`);
      visitShared(part, { pointer }, visitor);
    }
  }
  for (const [error, pointer] of placedItems(document.errors, '/errors')) {
    visitor.error?.(error, { pointer });
    visitShared(error, { pointer }, visitor);
  }
  visitShared(document, { pointer: '' }, visitor);
}
