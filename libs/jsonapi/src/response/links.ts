// Every URL that an answer holds. An endpoint that is switched off gets no link.
import { covers } from '../graph/endpoints.js';
import type { Relationship, ResourceType } from '../graph/resource-type.js';
import { formatQueryString } from '../query/query-string.js';
import type { JsonApiContext } from '../request/json-api-context.js';

/** A link that the library is about to send. */
export interface ProposedLink {
  readonly kind: 'collection' | 'resource' | 'relationship' | 'related' | 'document' | 'page';
  readonly href: string;
  readonly resource?: ResourceType;
  /** As it is on the wire. */
  readonly id?: string;
  readonly relationship?: Relationship;
}

/** Changes the links of every answer. Mark the provider with `@LinkBuilder()`. */
export interface ILinkBuilder {
  /** The URL to send in place of `link.href`, or nothing to leave the link out. */
  build(link: ProposedLink, context: JsonApiContext): string | undefined;
}

export type LinkStyle = 'nested' | 'canonical';

export class Urls {
  constructor(
    /** The URL of the namespace, with no slash at the end. */
    readonly base: string,
    private readonly style: LinkStyle = 'nested',
    private readonly rewrite?: (link: ProposedLink) => string | undefined,
  ) {}

  /** Whether every link is the base, a path and an encoded id, so that it can be written without asking. */
  get arePlain(): boolean {
    return this.style === 'nested' && !this.rewrite;
  }

  /** Where an endpoint is, whether or not it is on. */
  of(resource: ResourceType, id?: string, ...rest: string[]): string {
    const steps = id === undefined ? [] : [id, ...rest];
    return `${this.base}/${resource.path}${steps.map((step) => `/${encodeURIComponent(step)}`).join('')}`;
  }

  final(link: ProposedLink): string | undefined {
    return this.rewrite ? this.rewrite(link) : link.href;
  }

  collection(resource: ResourceType): string | undefined {
    return covers(resource.endpoints, 'getAll')
      ? this.final({ kind: 'collection', href: this.of(resource), resource })
      : undefined;
  }

  resource(resource: ResourceType, id: string): string | undefined {
    return covers(resource.endpoints, 'getById')
      ? this.final({ kind: 'resource', href: this.of(resource, id), resource, id })
      : undefined;
  }

  relationship(resource: ResourceType, id: string, relationship: Relationship): string | undefined {
    if (!relationship.links.self || !covers(resource.endpoints, 'getRelationship')) return undefined;
    const href = this.of(resource, id, 'relationships', relationship.path);
    return this.final({ kind: 'relationship', href, resource, id, relationship });
  }

  /** `target` is the resource that a to-one leads to, where that is known. */
  related(
    resource: ResourceType,
    id: string,
    relationship: Relationship,
    target?: readonly [ResourceType, string],
  ): string | undefined {
    if (!relationship.links.related) return undefined;
    const nested = covers(resource.endpoints, 'getSecondary')
      ? this.of(resource, id, relationship.path)
      : undefined;
    const href =
      (this.style === 'canonical' ? this.canonical(id, relationship, target) : undefined) ?? nested;
    return href === undefined ? undefined : this.final({ kind: 'related', href, resource, id, relationship });
  }

  /** The target's own URL, or its collection filtered by the parent, if there is such an endpoint. */
  private canonical(
    id: string,
    { relation, target, toMany }: Relationship,
    linked?: readonly [ResourceType, string],
  ) {
    if (!toMany) return linked && covers(linked[0].endpoints, 'getById') ? this.of(...linked) : undefined;
    const back = target.relationships.find((other) => other.relation === relation.inverse);
    const isListed = covers(target.endpoints, 'getAll') && target.queryKinds.includes('filter');
    // The short form would read a comma or a colon in the id as its own.
    if (!back?.can.filter || !isListed || /[,:(]/.test(id)) return undefined;
    return this.of(target) + formatQueryString([[`filter[${back.name}]`, id]]);
  }
}
