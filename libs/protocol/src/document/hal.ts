// The resources and links of a document as HAL: https://datatracker.ietf.org/doc/html/draft-kelly-json-hal
import { groupBy, isList } from '../support/objects.js';
import type {
  JsonApiDocument,
  LinkObject,
  Links,
  Meta,
  RelationshipObject,
  ResourceObject,
} from './types.js';
import { identityKey, itemsOf, readLink, readLinks, resourcesByKey } from './values.js';

export interface HalLink {
  href: string;
  title?: string;
  type?: string;
  hreflang?: string;
}

export interface HalResource {
  _links?: Record<string, HalLink>;
  _meta?: Meta;
  _embedded?: Record<string, HalResource | HalResource[]>;
  [property: string]: unknown;
}

/** A resource that appears again still shows its to-ones, this many steps deep. That bounds the size. */
const REPEATED_STEPS = 2;

function halLink({ href, title, type, hreflang }: LinkObject): HalLink {
  const [language] = itemsOf(hreflang);
  return { href, ...(title && { title }), ...(type && { type }), ...(language && { hreflang: language }) };
}

const halLinks = (links: Links | undefined) =>
  Object.entries(readLinks(links)).flatMap(([name, link]) => (link ? [[name, halLink(link)] as const] : []));

const linksMember = (links: (readonly [string, HalLink])[]) =>
  links.length > 0 && { _links: Object.fromEntries(links) };

interface Appearance {
  readonly hal: HalResource;
  readonly resource: ResourceObject;
  readonly depth: number;
  /** How many appearances in a row, ending in this one, repeat a resource. */
  readonly repeats: number;
}

/** Embeds breadth first, so that a resource is whole where it is nearest to the primary data. */
class Embedder {
  private readonly resources: ReadonlyMap<unknown, ResourceObject>;
  private readonly firstDepth = new Map<ResourceObject, number>();
  private readonly queue: Appearance[] = [];

  constructor(document: JsonApiDocument) {
    this.resources = resourcesByKey(document);
  }

  add(named: ResourceObject, parent?: Appearance): HalResource {
    const resource = this.resources.get(identityKey(named)) ?? named;
    const { type, id, attributes, relationships = {}, links, meta } = resource;
    const related = Object.entries(relationships).flatMap(([name, relationship]) => {
      const link = this.linkOf(relationship);
      return link ? [[name, halLink(link)] as const] : [];
    });
    const hal = {
      ...linksMember([...related, ...halLinks(links)]),
      type,
      id,
      ...attributes,
      ...(meta && { _meta: meta }),
    };
    const depth = parent ? parent.depth + 1 : 0;
    const isRepeated = this.firstDepth.has(resource);
    if (!isRepeated) this.firstDepth.set(resource, depth);
    this.queue.push({ hal, resource, depth, repeats: isRepeated ? (parent?.repeats ?? 0) + 1 : 0 });
    return hal;
  }

  finish(): void {
    for (const one of this.queue) {
      const embedded = Object.entries(one.resource.relationships ?? {}).flatMap(([name, relationship]) => {
        const { data } = relationship;
        if (!data || !this.embeds(one, relationship)) return [];
        return [
          [name, isList(data) ? data.map((member) => this.add(member, one)) : this.add(data, one)] as const,
        ];
      });
      if (embedded.length > 0) one.hal._embedded = Object.fromEntries(embedded);
    }
  }

  private targetOf({ data }: RelationshipObject): ResourceObject | undefined {
    return data && !isList(data) ? this.resources.get(identityKey(data)) : undefined;
  }

  /** An empty to-one has no link in HAL. */
  private linkOf(relationship: RelationshipObject): LinkObject | undefined {
    if (relationship.data === null) return undefined;
    return readLink(relationship.links?.related) ?? readLink(this.targetOf(relationship)?.links?.self);
  }

  private embeds({ depth, repeats }: Appearance, relationship: RelationshipObject): boolean {
    if (isList(relationship.data)) return repeats === 0;
    if (repeats > REPEATED_STEPS) return false;
    const target = this.targetOf(relationship);
    // The link is enough for a target that is not in the document, or that is further up.
    const isBelow = !!target && (this.firstDepth.get(target) ?? depth) >= depth;
    return isBelow || !this.linkOf(relationship);
  }
}

/** Attributes become properties, relationships links, included resources `_embedded`, and meta `_meta`. */
export function toHal(document: JsonApiDocument): HalResource {
  const { data, links, meta, errors } = document;
  const embedder = new Embedder(document);
  const primary = itemsOf(data).map((resource) => embedder.add(resource));
  embedder.finish();
  const [one = {}] = isList(data) ? [] : primary;
  const { _links, _meta, ...members } = one;
  return {
    ...linksMember([...halLinks(links), ...Object.entries(_links ?? {})]),
    ...members,
    ...(isList(data) && { _embedded: Object.fromEntries(groupBy(primary, ({ type }) => String(type))) }),
    ...(errors && { errors }),
    ...((meta ?? _meta) && { _meta: { ...meta, ..._meta } }),
  };
}
