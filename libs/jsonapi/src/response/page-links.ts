import { type Links, offsetOf, type Pagination } from '../../../protocol/src/index.js';
import { formatQueryString, type Parameter } from '../query/query-string.js';
import type { RowPage } from '../reading/pager.js';
import type { Urls } from './links.js';

/** Sets one `page[...]` for the primary data, and keeps what it says of included collections. */
function withPage(parameters: readonly Parameter[], key: string, value: string | number): Parameter[] {
  const name = `page[${key}]`;
  const scoped = parameters.flatMap(([other, text]) =>
    other === name ? text.split(',').filter((item) => item.includes(':')) : [],
  );
  return [...parameters.filter(([other]) => other !== name), [name, [value, ...scoped].join(',')]];
}

function cursorPages({ cursors }: RowPage, parameters: readonly Parameter[]) {
  const others = parameters.filter(([name]) => name !== 'page[after]' && name !== 'page[before]');
  const at = (key: string, cursor: string | undefined) =>
    cursor === undefined ? undefined : withPage(others, key, cursor);
  return { first: at('after', ''), prev: at('before', cursors?.previous), next: at('after', cursors?.next) };
}

function countedPages(
  { items, total, hasMore }: RowPage,
  page: Pagination,
  parameters: readonly Parameter[],
  maxPageNumber: number,
) {
  const { size } = page;
  const offset = offsetOf(page);
  const at = (start: number) => {
    if (start > (maxPageNumber - 1) * size) return undefined;
    return page.kind === 'offset'
      ? withPage(parameters, 'offset', start)
      : withPage(parameters, 'number', start / size + 1);
  };
  // An estimate does not tell where the collection ends.
  const known = hasMore === undefined ? total : undefined;
  const last = known === undefined ? undefined : Math.max(0, Math.ceil(known / size) - 1) * size;
  const goesOn = hasMore ?? (known === undefined ? items.length >= size : offset + size < known);
  return {
    first: at(0),
    prev:
      offset > 0
        ? at(Math.min(Math.max(0, offset - size), offset >= (known ?? Infinity) ? (last ?? 0) : Infinity))
        : undefined,
    next: goesOn ? at(offset + size) : undefined,
    last: last === undefined ? undefined : at(last),
  };
}

/** The links from a page of the collection at `url` to those of its other pages that a client may ask for. */
export function pageLinks(
  urls: Urls,
  url: string,
  parameters: readonly Parameter[],
  rows: RowPage,
  maxPageNumber = Infinity,
): Links {
  const { page } = rows;
  if (!page) return {};
  const pages =
    'cursor' in page ? cursorPages(rows, parameters) : countedPages(rows, page, parameters, maxPageNumber);
  const links: Links = {};
  for (const [name, found] of Object.entries<Parameter[] | undefined>(pages)) {
    const href = found && urls.final({ kind: 'page', href: url + formatQueryString(found) });
    if (href !== undefined || 'cursor' in page) links[name] = href ?? null;
  }
  return links;
}
