import type { JsonApiContext } from '../context/json-api-context.js';
import type { JsonApiObject, Links, Meta } from '../document/types.js';
import type { MaybePromise } from '../support/objects.js';
import { member } from './json.js';

/** Adds to the top-level `meta` of every answer but errors. Mark the provider with `@MetaProvider()`. */
export interface IMetaProvider {
  getMeta(context: JsonApiContext): MaybePromise<Meta | undefined>;
}

/** A document whose large members are JSON text already. */
export interface DocumentParts {
  /** Members with their names, each after a comma: `,"data":[...]`. */
  readonly content: string;
  readonly links?: Links;
  readonly meta?: Meta;
  readonly jsonapi?: JsonApiObject;
}

export function documentText({ content, links, meta, jsonapi }: DocumentParts): string {
  // A document needs one of `data`, `errors` and `meta`. Links alone make none.
  const substance = content + member('meta', meta) || ',"meta":{}';
  return `{${(member('jsonapi', jsonapi) + member('links', links) + substance).slice(1)}}`;
}
