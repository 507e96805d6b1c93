// https://jsonapi.org/format/1.1/#document-links
import { isList } from '../../support/objects.js';
import { pointerTo } from '../pointer.js';
import { isForeignName, isObject } from '../values.js';
import type { Check, Members } from './check.js';

export const PAGE_LINKS = ['first', 'last', 'prev', 'next'];

const LINK_MEMBERS = ['href', 'rel', 'describedby', 'title', 'type', 'hreflang', 'meta'];

/** The characters of RFC 3986. Brackets pass anywhere, since most servers leave `page[size]` as it is. */
export const isUriReference = (text: string): boolean =>
  !/[^\w\-.~:/?#[\]@!$&'()*+,;=%]|%(?![\da-f]{2})/i.test(text);

function checkHref(check: Check, href: unknown, at: string): void {
  if (typeof href !== 'string') check.report(at, "The member 'href' must be text.");
  else if (!isUriReference(href)) check.report(at, 'A link must be a URI reference. Percent-encode it.');
}

function checkLinkObject(check: Check, link: Members, at: string): void {
  check.names(link, at, LINK_MEMBERS);
  if (link.href === undefined) check.report(at, "The member 'href' is missing.");
  else checkHref(check, link.href, `${at}/href`);
  check.texts(link, at, 'rel', 'title', 'type');
  const { hreflang = [] } = link;
  if (!(isList(hreflang) ? hreflang : [hreflang]).every((tag) => typeof tag === 'string'))
    check.report(`${at}/hreflang`, "The member 'hreflang' must be a language tag or an array of them.");
  check.meta(link, at);
}

function checkLink(check: Check, first: unknown, start: string): void {
  let [link, at] = [first, start];
  for (; isObject(link); [link, at] = [link.describedby, `${at}/describedby`])
    checkLinkObject(check, link, at);
  if (typeof link === 'string') checkHref(check, link, at);
  else if (link !== null && link !== undefined)
    check.report(at, 'A link must be text, a link object or null.');
}

/** Checks the member `links` of `holder`. With no `allowed`, a link may have any valid name. */
export function checkLinks(check: Check, holder: Members, at: string, allowed?: readonly string[]): void {
  const links = check.isStrict && check.objectIn(holder, at, 'links');
  if (!links) return;
  check.names(links, `${at}/links`, allowed);
  for (const [name, link] of Object.entries(links))
    if (!isForeignName(name)) checkLink(check, link, at + pointerTo('links', name));
}
