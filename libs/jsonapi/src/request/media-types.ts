// Content negotiation: https://jsonapi.org/format/1.1/#content-negotiation-servers
import { type ContentType, parse } from 'content-type';
import { MEDIA_TYPE } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';

export const HAL_MEDIA_TYPE = 'application/hal+json';

/** What an endpoint understands. */
export interface Offer {
  readonly extensions: readonly string[];
  readonly profiles: readonly string[];
  /** The extension that a body must name, if any. */
  readonly requiredExtension?: string;
  readonly takesJson: boolean;
  readonly offersHal: boolean;
  /** The answer may be a file, so an `Accept` that does not name JSON:API is no reason to refuse yet. */
  readonly mayBeFile?: boolean;
}

/** The extensions and profiles that a request named and the server knows. */
export interface Negotiated {
  readonly extensions: readonly string[];
  readonly profiles: readonly string[];
  readonly hal?: boolean;
}

/** No extension and no profile. */
export const PLAIN_MEDIA_TYPE: Negotiated = Object.freeze({ extensions: [], profiles: [] });
const WILDCARDS = ['application/json', 'application/*', '*/*'];

/** Nothing if the JSON:API media type has a foreign parameter or an unknown extension. */
function understand(
  { ext = '', profile = '', ...foreign }: Record<string, string>,
  offer: Offer,
): Negotiated | undefined {
  const known = (list: string, offered: readonly string[]) =>
    list
      .split(' ')
      .filter(Boolean)
      .map((uri) => offered.find((own) => own.toLowerCase() === uri.toLowerCase()));
  const extensions = known(ext, offer.extensions);
  if (Object.keys(foreign).length > 0 || !extensions.every((uri) => uri !== undefined)) return undefined;
  return { extensions, profiles: known(profile, offer.profiles).filter((uri) => uri !== undefined) };
}

export function formatMediaType({ extensions, profiles }: Negotiated): string {
  const parameter = (name: string, uris: readonly string[]) =>
    uris.length > 0 ? `; ${name}="${[...new Set(uris)].join(' ')}"` : '';
  return MEDIA_TYPE + parameter('ext', extensions) + parameter('profile', profiles);
}

/** Checks the `Content-Type` of a request that has a body. */
export function readContentType(header: string | undefined, offer: Offer): Negotiated {
  const { requiredExtension } = offer;
  const { type, parameters } = parse(header ?? '');
  const isJson =
    offer.takesJson && type === 'application/json' && /^utf-?8$/i.test(parameters.charset ?? 'utf-8');
  const understood =
    type === MEDIA_TYPE ? understand(parameters, offer) : isJson ? PLAIN_MEDIA_TYPE : undefined;
  if (understood && (requiredExtension === undefined || understood.extensions.includes(requiredExtension)))
    return understood;
  const wanted = formatMediaType({
    extensions: requiredExtension === undefined ? [] : [requiredExtension],
    profiles: [],
  });
  throw new JsonApiError('unsupported-media-type', {
    detail: `Send the header 'Content-Type: ${wanted}'. It takes no other parameter but 'profile' and a known 'ext'.`,
    source: { header: 'Content-Type' },
  });
}

/** The entries of an `Accept` header with their weights, the heaviest first. */
function acceptedTypes(header: string) {
  const entries: ContentType[] = [];
  for (let start = 0; start < header.length; start = (entries.at(-1)?.index ?? header.length) + 1) {
    entries.push(parse(header, { comma: true, start }));
  }
  return entries
    .map(({ type, parameters: { q = '1', ...parameters } }) => ({ type, parameters, weight: Number(q) }))
    .sort((a, b) => b.weight - a.weight);
}

export function readAccept(header: string | undefined, offer: Offer): Negotiated {
  if (header === undefined || header === MEDIA_TYPE || header.trim() === '') return PLAIN_MEDIA_TYPE;
  const entries = acceptedTypes(header);
  const namesJsonApi = entries.some(({ type }) => type === MEDIA_TYPE);
  for (const { type, parameters } of entries.filter(({ weight }) => weight !== 0)) {
    if (type === HAL_MEDIA_TYPE && offer.offersHal) return { ...PLAIN_MEDIA_TYPE, hal: true };
    const understood = type === MEDIA_TYPE ? understand(parameters, offer) : undefined;
    if (understood) return understood;
    // Where the header names the JSON:API type, only those entries count, whatever wildcard follows.
    if (!namesJsonApi && WILDCARDS.includes(type)) return PLAIN_MEDIA_TYPE;
  }
  if (offer.mayBeFile && !namesJsonApi) return PLAIN_MEDIA_TYPE;
  throw new JsonApiError('not-acceptable', {
    detail: `Accept ${MEDIA_TYPE}, with no parameter but 'profile' and a known 'ext'.`,
    source: { header: 'Accept' },
  });
}
