// The shapes of JSON:API 1.1: https://jsonapi.org/format/1.1/#document-structure

export const MEDIA_TYPE = 'application/vnd.api+json';
export const ATOMIC_EXTENSION = 'https://jsonapi.org/ext/atomic';

export type Meta = Record<string, unknown>;

export interface LinkObject {
  href: string;
  rel?: string;
  describedby?: Link;
  title?: string;
  type?: string;
  hreflang?: string | string[];
  meta?: Meta;
}

export type Link = string | LinkObject | null;
export type Links = Record<string, Link | undefined>;

export interface ResourceIdentifier {
  type: string;
  id?: string;
  lid?: string;
  meta?: Meta;
}

export type Linkage = ResourceIdentifier | ResourceIdentifier[] | null;

export interface RelationshipObject {
  data?: Linkage;
  links?: Links;
  meta?: Meta;
}

export interface ResourceObject extends ResourceIdentifier {
  attributes?: Record<string, unknown>;
  relationships?: Record<string, RelationshipObject>;
  links?: Links;
}

export interface ErrorSource {
  pointer?: string;
  parameter?: string;
  header?: string;
}

export interface ErrorObject {
  id?: string;
  status?: string;
  code?: string;
  title?: string;
  detail?: string;
  source?: ErrorSource;
  links?: Links;
  meta?: Meta;
}

export interface JsonApiObject {
  version?: string;
  ext?: string[];
  profile?: string[];
  meta?: Meta;
}

export interface AtomicOperation {
  op: 'add' | 'update' | 'remove';
  ref?: ResourceIdentifier & { relationship?: string };
  href?: string;
  data?: ResourceObject | Linkage;
  meta?: Meta;
}

export interface AtomicResult {
  data?: ResourceObject | null;
  meta?: Meta;
}

export interface JsonApiDocument {
  data?: ResourceObject | ResourceObject[] | null;
  included?: ResourceObject[];
  errors?: ErrorObject[];
  links?: Links;
  meta?: Meta;
  jsonapi?: JsonApiObject;
  'atomic:operations'?: AtomicOperation[];
  'atomic:results'?: AtomicResult[];
}
