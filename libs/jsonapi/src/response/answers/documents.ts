import { Injectable } from '@nestjs/common';
import {
  type JsonApiDocument,
  type Links,
  type MaybePromise,
  MEDIA_TYPE,
  type Meta,
  parseDocument,
  present,
  stringifyDocument,
  toHal,
} from '../../../../protocol/src/index.js';
import { Discovery, type Provided } from '../../definitions/discovery.js';
import { CURSOR_PROFILE } from '../../query/page-parser.js';
import { formatQueryString } from '../../query/query-string.js';
import { spendOnParsing } from '../../request/budget.js';
import type { Context } from '../../request/context.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import { formatMediaType, HAL_MEDIA_TYPE } from '../../request/media-types.js';
import { Settings } from '../../settings.js';
import { type DocumentParts, documentText } from '../document-text.js';
import { reportError } from '../error-objects.js';
import { digest, digestWithout, etagOf } from '../etag.js';
import { encode, hasMembers, lengthOf, toBuffer } from '../json.js';
import { pageLinks } from '../page-links.js';
import { type AnswerPlan, isPage, type Primary } from '../presenter.js';
import { translateError } from '../translate-error.js';

/** Adds to the top-level `meta` of every answer but errors. Mark the provider with `@MetaProvider()`. */
export interface IMetaProvider {
  getMeta(context: JsonApiContext): MaybePromise<Meta | undefined>;
}

export interface Answer {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: Buffer;
}

export interface AnswerOptions {
  readonly status?: number;
  readonly headers?: Answer['headers'];
  /** `portable` gives the same tag on every host name, so that it holds for `If-Match` on any instance. */
  readonly etag?: 'exact' | 'portable';
  /** The primary data, where it bears on the headers. */
  readonly primary?: Primary;
}

export const VARY = { Vary: 'Accept' };

export const noContent = (headers?: Answer['headers']): Answer => ({
  status: 204,
  headers: { ...VARY, ...headers },
});

/** The top-level links and meta for primary data that can be fetched at `url`. */
export function topLevel(
  { address }: Context,
  { resource: { links, maxPageNumber }, urls }: AnswerPlan,
  url: string | undefined,
  primary: Primary,
): { links: Links; meta?: Meta } {
  const { parameters } = present(address);
  const href = url === undefined || !links.document ? undefined : url + formatQueryString(parameters);
  const self = href === undefined ? undefined : urls.final({ kind: 'document', href });
  if (!isPage(primary)) return { links: { self } };
  const pages =
    url !== undefined && links.paging ? pageLinks(urls, url, parameters, primary, maxPageNumber) : {};
  return { links: { self, ...pages }, meta: { total: primary.total, summary: primary.summary } };
}

const listed = (uris: readonly string[]) => (uris.length > 0 ? [...new Set(uris)] : undefined);

const asHal = (body: Buffer) =>
  Buffer.from(stringifyDocument(toHal(parseDocument(body.toString()) as JsonApiDocument)));

/** Gives a document its top-level members and its headers. */
@Injectable()
export class Documents {
  private metaProviders: readonly Provided<IMetaProvider>[] | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly discovery: Discovery,
  ) {}

  async answer(
    context: Context,
    given: DocumentParts,
    { status = 200, etag, primary = null, ...options }: AnswerOptions = {},
  ): Promise<Answer> {
    const { describedBy, jsonapi: about } = this.settings;
    const { origin } = present(context.address);
    const page = isPage(primary) ? primary : undefined;
    const mediaType = page?.cursors
      ? { ...context.mediaType, profiles: [...context.mediaType.profiles, CURSOR_PROFILE] }
      : context.mediaType;
    const jsonapi = about && {
      ...about,
      ext: listed(mediaType.extensions),
      profile: listed(mediaType.profiles),
    };
    const describedby = describedBy?.startsWith('/') ? origin + describedBy : describedBy;
    const parts = { jsonapi, ...given, links: { describedby, ...given.links } };

    let provided: Meta | undefined;
    for (const provider of (this.metaProviders ??= this.discovery
      .withRole<'meta', IMetaProvider>('meta')
      .map((entry) => entry.provider)))
      provided = { ...provided, ...(await (await provider.get(context)).getMeta(context)) };
    if (!hasMembers(provided)) provided = undefined;
    const own = documentText(parts);
    const text = provided ? documentText({ ...parts, meta: { ...provided, ...parts.meta } }) : own;
    context.budget.assertAnswerable(lengthOf(text));
    if (mediaType.hal) spendOnParsing(context.budget, text);
    const body = mediaType.hal ? asHal(toBuffer(text)) : toBuffer(text);
    const headers: Record<string, string> = {
      'Content-Type': mediaType.hal ? HAL_MEDIA_TYPE : formatMediaType(mediaType),
      ...VARY,
      ...options.headers,
    };
    if (etag) {
      const exact = () => (text === own && !mediaType.hal ? body : toBuffer(own));
      const state =
        etag === 'portable' ? digestWithout(origin, [...own, page?.digest ?? '']) : digest(exact());
      // HAL is another representation of the same state: a cache tells the two apart, and `If-Match` does not.
      const extra = provided && encode(provided);
      headers.ETag = etagOf(state, mediaType.hal ? `${HAL_MEDIA_TYPE} ${extra ?? ''}` : extra);
    }
    return { status, headers, body };
  }

  /** The error document for anything that was thrown. */
  error(thrown: unknown): Answer {
    const { options, jsonapi } = this.settings;
    const { status, headers, errors } = reportError(
      translateError(thrown, options.mapException),
      !!options.stackTraces,
    );
    const body = toBuffer(documentText({ jsonapi, content: `,"errors":${encode(errors)}` }));
    return { status, headers: { 'Content-Type': MEDIA_TYPE, ...VARY, ...headers }, body };
  }
}
