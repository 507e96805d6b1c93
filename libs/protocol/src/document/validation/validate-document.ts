// https://jsonapi.org/format/1.1/#document-top-level
import { isList } from '../../support/objects.js';
import { isObject, placedItems } from '../values.js';
import { Check, type Members, type Violation } from './check.js';
import {
  checkDuplicates,
  checkFullLinkage,
  checkLocalIds,
  includedIn,
  linkageOf,
  localKey,
  objectsIn,
} from './compound.js';
import { checkErrors } from './errors.js';
import { checkLinks, PAGE_LINKS } from './links.js';
import { checkOperations, checkResults } from './operations.js';
import { checkLinkage, checkOneResource, checkResource, hasExtension, type Standing } from './resources.js';

export type RequestKind = 'create' | 'update' | 'relationship' | 'atomic';
export type DocumentKind = 'response' | RequestKind;

export interface ValidateOptions {
  /** What the document is for; `response` unless said. The others are the bodies of requests. */
  readonly kind?: DocumentKind;
  /** Requires a path from the primary data to each included resource. Sparse fieldsets may break that. */
  readonly fullLinkage?: boolean;
  /** The namespaces of the extensions in use, besides `atomic`. Unless said, any namespace passes. */
  readonly namespaces?: readonly string[];
  /** Reports only what keeps a document from being understood. The server reads requests this way. */
  readonly lenient?: boolean;
  /** Gives no more violations than this. */
  readonly most?: number;
}

const TOP_LEVEL = ['data', 'errors', 'meta', 'jsonapi', 'links', 'included'];
const BOTH = "The members 'data' and 'errors' cannot be in one document.";

function checkResources(check: Check, resources: unknown, at: string, standing: Standing): void {
  for (const [resource, place] of placedItems(resources, at))
    if (check.object(resource, place, 'A resource')) checkResource(check, resource, place, standing);
}

function checkIncluded(check: Check, document: Members, standing: Standing): void {
  const { data, included } = document;
  if (included === undefined) return;
  if (data === undefined) check.report('/included', "The member 'included' needs the member 'data'.");
  if (isList(included)) checkResources(check, included, '/included', standing);
  else check.report('/included', "The member 'included' must be an array.");
}

function checkResponse(check: Check, document: Members): void {
  const { data, errors, meta, 'atomic:results': results } = document;
  if ([data, errors, meta, results].every((member) => member === undefined) && !hasExtension(check, document))
    check.report('', "A document needs 'data', 'errors' or 'meta'.");
  if (data !== undefined && errors !== undefined) check.report('/errors', BOTH);
  checkResources(check, data, '/data', 'stored');
  checkIncluded(check, document, 'stored');
  if (errors !== undefined) checkErrors(check, errors);
  if (results !== undefined) checkResults(check, document);
  if (check.isStrict) checkDuplicates(check, document);
}

function checkRequest(check: Check, document: Members, kind: RequestKind): void {
  const { data, errors } = document;
  if (data === undefined) check.report('', "The member 'data' is missing.");
  else {
    if (errors !== undefined) check.report('/errors', BOTH);
    if (kind === 'relationship') checkLinkage(check, data, '/data', 'known');
    else checkOneResource(check, data, '/data', kind === 'create' ? 'new' : 'known');
  }
  if (!check.isStrict) return;

  checkIncluded(check, document, 'known');
  // Linkage may name a member twice.
  checkDuplicates(check, kind === 'relationship' ? { included: document.included } : document);
  const [primary, included] = [objectsIn(data, '/data'), includedIn(document)];
  const declared = [...(kind === 'create' ? primary : []), ...included].map(([one]) => localKey(one));
  checkLocalIds(check, [...primary, ...[...primary, ...included].flatMap(linkageOf)], new Set(declared));
}

function checkJsonapi(check: Check, document: Members): void {
  const jsonapi = check.objectIn(document, '', 'jsonapi');
  if (!jsonapi) return;
  check.names(jsonapi, '/jsonapi', ['version', 'ext', 'profile', 'meta']);
  check.texts(jsonapi, '/jsonapi', 'version');
  check.meta(jsonapi, '/jsonapi');
  for (const name of ['ext', 'profile']) {
    const { [name]: uris = [] } = jsonapi;
    if (!isList(uris) || !uris.every((uri) => typeof uri === 'string' && /^[a-z][a-z\d+.-]*:\S+$/i.test(uri)))
      check.report(`/jsonapi/${name}`, `The member '${name}' must be an array of URIs.`);
  }
}

/** Every way in which parsed JSON breaks JSON:API 1.1. A member that is `undefined` counts as absent. */
export function validateDocument(document: unknown, options: ValidateOptions = {}): Violation[] {
  const { kind = 'response', fullLinkage = false, namespaces, lenient = false, most } = options;
  if (!isObject(document)) return [{ pointer: '', detail: 'The document must be a JSON object.' }];
  const check = new Check(!lenient, namespaces, most);
  switch (kind) {
    case 'response':
      checkResponse(check, document);
      break;
    case 'atomic':
      checkOperations(check, document);
      break;
    case 'create':
    case 'update':
    case 'relationship':
      checkRequest(check, document, kind);
      break;
    default:
      throw new TypeError(`There is no kind of document '${String(kind satisfies never)}'.`);
  }
  if (check.isStrict) {
    const atomic = { response: ['atomic:results'], atomic: ['atomic:operations', 'atomic:results'] };
    check.names(document, '', [
      ...TOP_LEVEL,
      ...(kind === 'response' || kind === 'atomic' ? atomic[kind] : []),
    ]);
    checkLinks(check, document, '', ['self', 'related', 'describedby', ...PAGE_LINKS]);
    check.meta(document, '');
    checkJsonapi(check, document);
  }
  if (fullLinkage) checkFullLinkage(check, document);
  return check.violations;
}
