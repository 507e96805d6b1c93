import { isList } from '../support/objects.js';
import { commonStatus } from './common-status.js';
import type {
  ErrorObject,
  JsonApiDocument,
  JsonApiObject,
  Link,
  Links,
  Meta,
  ResourceObject,
} from './types.js';
import { hasContent, identityKey, isBare, itemsOf } from './values.js';

type Many<T> = readonly (T | readonly T[])[];

/** Builds a document from resource objects. Each method adds to what is there, but `data()` replaces it. */
export class DocumentBuilder {
  private readonly document: JsonApiDocument;
  private readonly resources = new Map<unknown, ResourceObject>();

  /** `start` is not changed. */
  constructor(start: JsonApiDocument = {}) {
    this.document = { ...start };
    if (start.included) this.included(start.included);
  }

  data(data: ResourceObject | readonly ResourceObject[] | null): this {
    this.document.data = isList(data) ? [...data] : data;
    return this;
  }

  /** A resource that is in the document already is left out. */
  included(...resources: Many<ResourceObject>): this {
    this.document.included = [];
    for (const resource of resources.flat()) {
      const key = identityKey(resource) ?? resource;
      if (!this.resources.has(key)) this.resources.set(key, resource);
    }
    return this;
  }

  link(name: string, link: Link): this {
    return this.links({ [name]: link });
  }

  links(links: Links): this {
    this.document.links = { ...this.document.links, ...links };
    return this;
  }

  meta(meta: Meta): this {
    this.document.meta = { ...this.document.meta, ...meta };
    return this;
  }

  jsonapi(jsonapi: JsonApiObject = {}): this {
    this.document.jsonapi = { version: '1.1', ...this.document.jsonapi, ...jsonapi };
    return this;
  }

  /** A `status` may be given as a number. */
  errors(...errors: Many<Omit<ErrorObject, 'status'> & { status?: string | number }>): this {
    const added = errors
      .flat()
      .map(({ status, ...rest }) => (status === undefined ? rest : { status: String(status), ...rest }));
    this.document.errors = [...(this.document.errors ?? []), ...added];
    return this;
  }

  /** The HTTP status for the document: the one that fits all its errors, or 200. */
  get status(): number {
    return this.document.errors ? commonStatus(this.document.errors) : 200;
  }

  /** Throws if the top-level members cannot stand together. `validateDocument` checks the rest. */
  build(): JsonApiDocument {
    const { data, errors, included } = this.document;
    if (data !== undefined && errors) throw new TypeError('A document cannot have both data and errors.');
    if (data === undefined && included) throw new TypeError('A document with included resources needs data.');
    if (!hasContent(this.document)) throw new TypeError('A document needs data, errors or meta.');
    if (!included) return { ...this.document };
    const shown = new Set<unknown>(itemsOf(data).flatMap((one) => (isBare(one) ? [] : identityKey(one))));
    return {
      ...this.document,
      included: [...this.resources].flatMap(([key, one]) => (shown.has(key) ? [] : one)),
    };
  }
}
