import { type FilterNode, getOrCreate, ID, type Pagination } from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import { quoted, suggest } from '../support/suggest.js';
import { type Given, listItems, type Place, refuse } from './place.js';

export const CURSOR_PROFILE = 'https://jsonapi.org/profiles/ethanresnick/cursor-pagination';

const KEYS = ['size', 'number', 'limit', 'offset', 'after', 'before'] as const;
const STYLES: readonly (readonly string[])[] = [
  ['size', 'number'],
  ['limit', 'offset'],
  ['size', 'after'],
  ['size', 'before'],
];

/** The `page[...]` parameters for one collection. */
export type PageRequest = Map<(typeof KEYS)[number], Given>;

export interface PageSizes {
  readonly pageSize: number | null;
  readonly maxPageSize: number;
  readonly maxPageNumber?: number;
}

/** Sorts one parameter into `requests`, by the include path that each item names. The primary data's is empty. */
export function collectPage(
  keys: readonly string[],
  value: string,
  origin: Place,
  requests: Map<string, PageRequest>,
): void {
  const key = KEYS.find((known) => keys.length === 1 && known === keys[0]);
  if (!key) {
    const hint = suggest(
      origin.parameter,
      KEYS.map((known) => `page[${known}]`),
    );
    throw new JsonApiError('unknown-parameter', {
      detail: `There is no parameter ${quoted(origin.parameter)}.${hint}`,
      source: { parameter: origin.parameter },
    });
  }
  const isWhole = key === 'after' || key === 'before' || value.trim() === '';
  for (const { text: item, place } of isWhole ? [{ text: value, place: origin }] : listItems(value, origin)) {
    const colon = isWhole ? -1 : item.lastIndexOf(':');
    const request = getOrCreate(requests, item.slice(0, Math.max(colon, 0)), () => new Map());
    if (request.has(key)) refuse(place, `${origin.parameter} is given twice for one collection.`);
    request.set(key, { text: item.slice(colon + 1), place });
  }
}

function whole({ text, place }: Given, least: number, most: number): number {
  const value = /^\d{1,16}$/.test(text) ? Number(text) : NaN;
  return value >= least && value <= most
    ? value
    : refuse(place, `${quoted(text)} is not a whole number from ${least} to ${most}.`);
}

function profileError(
  type: string,
  { place }: Given,
  detail: string,
  meta?: Record<string, unknown>,
): JsonApiError {
  const links = { type: `${CURSOR_PROFILE}/${type}` };
  return new JsonApiError('invalid-query', {
    detail,
    source: { parameter: place.parameter },
    links,
    ...(meta && { meta }),
  });
}

/** The most resources that a filter can match, where it lists their ids. */
function idsListedBy(node: FilterNode | undefined): number {
  switch (node?.kind) {
    case 'equals':
      return node.left.path === ID && !node.left.functions && node.right.kind === 'value' ? 1 : Infinity;
    case 'any':
      return node.path === ID && !node.functions ? node.values.length : Infinity;
    case 'isType':
      return node.path === undefined ? idsListedBy(node.filter) : Infinity;
    case 'or':
      return node.terms.reduce((sum, term) => sum + idsListedBy(term), 0);
    case 'and':
      return node.terms.reduce((least, term) => Math.min(least, idsListedBy(term)), Infinity);
    default:
      return Infinity;
  }
}

/** The size of a page that names none. A client that lists ids expects them all, and looks for no second page. */
export function usualSize(
  { pageSize, maxPageSize }: PageSizes,
  filter: FilterNode | undefined,
): number | null {
  const listed = idsListedBy(filter);
  return pageSize === null || listed === Infinity
    ? pageSize
    : Math.max(pageSize, Math.min(listed, maxPageSize));
}

export function toPagination(
  request: PageRequest | undefined,
  { pageSize, maxPageSize, maxPageNumber = Infinity }: PageSizes,
): Pagination | undefined {
  if (!request) return pageSize === null ? undefined : { kind: 'number', size: pageSize, number: 1 };
  const [after, before] = [request.get('after'), request.get('before')];
  if (after && before)
    throw profileError(
      'range-pagination-not-supported',
      before,
      'Send page[after] or page[before], not both.',
    );
  const last = [...request.values()].at(-1);
  if (last && !STYLES.some((style) => [...request.keys()].every((key) => style.includes(key)))) {
    refuse(last.place, 'Use page[size] with page[number] or a cursor, or page[limit] with page[offset].');
  }

  const sized = request.get('size') ?? request.get('limit');
  const cursor = after ?? before;
  if (cursor && sized && Number(sized.text) > maxPageSize) {
    throw profileError('max-size-exceeded', sized, `A page holds at most ${maxPageSize} resources.`, {
      page: { maxSize: maxPageSize },
    });
  }
  const size = sized ? whole(sized, 1, maxPageSize) : (pageSize ?? maxPageSize);
  if (cursor) return { kind: after ? 'after' : 'before', size, cursor: cursor.text };

  const [number, offset] = [request.get('number'), request.get('offset')];
  const deepest = Number.MAX_SAFE_INTEGER - size;
  const lastOffset = Math.min(deepest, (maxPageNumber - 1) * size);
  const lastNumber = Math.min(Math.floor(deepest / size), maxPageNumber);
  if (offset ?? request.has('limit'))
    return { kind: 'offset', size, offset: offset ? whole(offset, 0, lastOffset) : 0 };
  return { kind: 'number', size, number: number ? whole(number, 1, lastNumber) : 1 };
}
