// A document with its top-level members and its headers.
import {
  type JsonApiDocument,
  type Links,
  MEDIA_TYPE,
  type Meta,
  parseDocument,
  stringifyDocument,
  toHal,
} from '../../../../protocol/src/index.js';
import type { ResourceType } from '../../graph/resource-type.js';
import { CURSOR_PROFILE } from '../../query/page-parser.js';
import { formatQueryString } from '../../query/query-string.js';
import { formatMediaType, HAL_MEDIA_TYPE, type Negotiated } from '../../request/media-types.js';
import type { OperationContext } from '../../request/operation-context.js';
import { type DocumentParts, documentText } from '../../response/document-text.js';
import { reportError } from '../../response/error-objects.js';
import { digest, etagOf } from '../../response/etag.js';
import { encode, hasMembers, toBuffer } from '../../response/json.js';
import { pageLinks } from '../../response/page-links.js';
import type { Answer, Api, ApiRequest } from './api.js';
import type { Exchange } from './exchange.js';
import { isPage, type Primary } from './presenter.js';

/** Who is answered, and as what. */
export interface Recipient {
  readonly api: Api;
  readonly request: ApiRequest;
  readonly context: OperationContext;
  readonly mediaType: Negotiated;
}

export interface AnswerOptions {
  readonly status?: number;
  readonly headers?: Answer['headers'];
  /** `portable` gives the same tag on every host name, so that it holds for `If-Match` on any instance. */
  readonly etag?: 'exact' | 'portable';
}

const VARY = { Vary: 'Accept' };

export const noContent = (headers?: Answer['headers']): Answer => ({
  status: 204,
  headers: { ...VARY, ...headers },
});

export function recipientOf(
  { api, request, scope, mediaType }: Exchange,
  primary: Primary = null,
): Recipient {
  const isCursorPage = isPage(primary) && primary.cursors !== undefined;
  const applied = isCursorPage
    ? { ...mediaType, profiles: [...mediaType.profiles, CURSOR_PROFILE] }
    : mediaType;
  return { api, request, context: scope.context, mediaType: applied };
}

/** The top-level links and meta for primary data that can be fetched at `url`. */
export function topLevel(
  { urls, parameters }: Exchange,
  { links }: ResourceType,
  url: string | undefined,
  primary: Primary,
): { links: Links; meta?: Meta } {
  const href = url === undefined || !links.document ? undefined : url + formatQueryString(parameters);
  const self = href === undefined ? undefined : urls.final({ kind: 'document', href });
  if (!isPage(primary)) return { links: { self } };
  const pages = url !== undefined && links.paging ? pageLinks(urls, url, parameters, primary) : {};
  return { links: { self, ...pages }, meta: { total: primary.total } };
}

function jsonapiMember({ jsonapi }: Api, { extensions, profiles }: Negotiated) {
  const listed = (uris: readonly string[]) => (uris.length > 0 ? [...new Set(uris)] : undefined);
  return jsonapi && { ...jsonapi, ext: listed(extensions), profile: listed(profiles) };
}

async function providedMeta({ api, context }: Recipient): Promise<Meta | undefined> {
  let meta: Meta | undefined;
  for (const provider of api.metaProviders)
    meta = { ...meta, ...(await (await provider.get(context)).getMeta(context)) };
  return hasMembers(meta) ? meta : undefined;
}

const asHal = (body: Buffer) =>
  Buffer.from(stringifyDocument(toHal(parseDocument(body.toString()) as JsonApiDocument)));

export async function documentAnswer(
  recipient: Recipient,
  given: DocumentParts,
  options: AnswerOptions = {},
): Promise<Answer> {
  const { api, request, mediaType } = recipient;
  const { status = 200, etag } = options;
  const describedby = api.describedBy?.startsWith('/') ? request.origin + api.describedBy : api.describedBy;
  const parts = { jsonapi: jsonapiMember(api, mediaType), ...given, links: { describedby, ...given.links } };
  const provided = await providedMeta(recipient);
  const own = documentText(parts);
  const text = provided ? documentText({ ...parts, meta: { ...provided, ...parts.meta } }) : own;
  const body = mediaType.hal ? asHal(toBuffer(text)) : toBuffer(text);
  const headers: Record<string, string> = {
    'Content-Type': mediaType.hal ? HAL_MEDIA_TYPE : formatMediaType(mediaType),
    ...VARY,
    ...options.headers,
  };
  if (etag) {
    const exact = () => (text === own && !mediaType.hal ? body : toBuffer(own));
    const state = etag === 'portable' ? own.join('').replaceAll(request.origin, '') : exact();
    // HAL is another representation of the same state: a cache tells the two apart, and `If-Match` does not.
    const extra = provided && encode(provided);
    headers.ETag = etagOf(digest(state), mediaType.hal ? `${HAL_MEDIA_TYPE} ${extra ?? ''}` : extra);
  }
  return { status, headers, body };
}

/** The error document for anything that was thrown. */
export function errorAnswer(api: Api, thrown: unknown): Answer {
  const options = { stackTraces: api.stackTraces, logError: api.engine.logError };
  const { status, headers, errors } = reportError(api.translate(thrown), options);
  const body = toBuffer(documentText({ jsonapi: api.jsonapi, content: `,"errors":${encode(errors)}` }));
  return { status, headers: { 'Content-Type': MEDIA_TYPE, ...VARY, ...headers }, body };
}
