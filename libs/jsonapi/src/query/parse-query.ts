import {
  asClients,
  type FilterNode,
  filters,
  getOrCreate,
  present,
  type Query,
} from '../../../protocol/src/index.js';
import { JsonApiError } from '../errors/json-api-error.js';
import type { QueryKind } from '../graph/resource-options.js';
import type { Relationship, ResourceType } from '../graph/resource-type.js';
import { quoted, suggest } from '../support/suggest.js';
import { parseFields } from './fields-parser.js';
import { parseFilter, startsWithFunction } from './filters/filter-parser.js';
import { parseShortFilters, resourceAt, type ShortFilter } from './filters/short-filter.js';
import {
  anyAlternative,
  closeIncludes,
  includedAt,
  type OpenCollection,
  openCollection,
  parseInclude,
  requireIncluded,
} from './include-parser.js';
import { collectPage, type PageRequest, type PageSizes, toPagination, usualSize } from './page-parser.js';
import { type Given, type Place, type QuerySettings, refuse } from './place.js';
import { type Parameter, splitName } from './query-string.js';
import { parseSort } from './sort-parser.js';
import { parseSummary, SUMMARY_PARAMETERS } from './summary-parser.js';

export const QUERY_KINDS: readonly QueryKind[] = ['filter', 'sort', 'page', 'include', 'fields'];

/** Some clients send a list as `include[]=a&include[]=b`, or number its items. */
const INCLUDE = /^include(\[\d*\])?$/;
export const WITH_PERMISSIONS = 'withPermissions';

/** What an endpoint lets a client ask. */
export interface QueryTarget extends PageSizes {
  /** The type of the primary data. */
  readonly resource: ResourceType;
  readonly isCollection: boolean;
  readonly kinds: readonly QueryKind[];
  /** Whether it takes `summaryOf` and `groupBy`. */
  readonly summaries?: boolean;
  /** Its resources come whole, whatever page is asked for. */
  readonly isWhole?: boolean;
  /** Parameters that a definition handles. */
  readonly custom: ReadonlySet<string>;
  /** Whether the handler reads a parameter itself. */
  readonly isHandlers?: (name: string) => boolean;
  /** At a relationship URL, includes start at the parent. */
  readonly linkage?: { readonly parent: ResourceType; readonly relationship: Relationship };
}

interface OpenQuery {
  readonly target: QueryTarget;
  readonly primary: OpenCollection;
  readonly includeRoot: OpenCollection;
  readonly short: ShortFilter[];
  readonly pages: Map<string, PageRequest>;
  readonly fields: Map<string, Set<string>>;
  /** The parameters of a summary, if one is asked for. */
  readonly summary: Given[] | undefined;
}

function requireCollection({ target, primary }: OpenQuery, place: Place): OpenCollection {
  return target.isCollection
    ? primary
    : refuse(place, `${quoted(place.parameter)} applies to collections, and this is none.`);
}

/** The included collections at `path`. Each takes only the kinds of parameter that its own endpoints take. */
function scopedTo({ includeRoot }: OpenQuery, path: string, kind: QueryKind, place: Place) {
  const collections = requireIncluded(includeRoot, path, place);
  const closed = collections.find(({ resource }) => !resource.queryKinds.includes(kind));
  return closed ? refuse(place, `Type '${closed.resource.type}' takes no '${kind}' parameter.`) : collections;
}

/** `filter[tracks]=<expression>` filters included tracks, and `filter[tracks]=1` is the short form. */
function isScopedFilter({ includeRoot }: OpenQuery, path: string, value: string, place: Place): boolean {
  if (includedAt(includeRoot, path).length > 0) return /^\s*\w+\s*\(/.test(value);
  return startsWithFunction(value, place) && resourceAt(includeRoot.resource, path.split('.')) !== undefined;
}

function readFilter(query: OpenQuery, keys: readonly string[], value: string, place: Place): void {
  const path = keys.join('.');
  if (keys.length > 0 && !isScopedFilter(query, path, value, place)) {
    requireCollection(query, place);
    query.short.push({ keys, value, place });
    return;
  }
  for (const collection of keys.length > 0
    ? scopedTo(query, path, 'filter', place)
    : [requireCollection(query, place)]) {
    collection.alternatives.push(asClients(parseFilter(value, collection.resource, place), place.parameter));
  }
}

const READERS: Record<
  QueryKind,
  (query: OpenQuery, keys: readonly string[], value: string, place: Place) => void
> = {
  filter: readFilter,
  sort(query, keys, value, place) {
    if (query.summary && keys.length === 0) return void query.summary.push({ text: value, place });
    const collections =
      keys.length > 0 ? scopedTo(query, keys.join('.'), 'sort', place) : [requireCollection(query, place)];
    for (const { sort, resource } of collections) sort.push(...parseSort(value, resource, place));
  },
  page(query, keys, value, place) {
    collectPage(keys, value, place, query.pages);
  },
  include({ includeRoot, summary, target: { linkage } }, _keys, value, place) {
    if (!INCLUDE.test(place.parameter)) refuse(place, "The parameter 'include' takes no name in brackets.");
    if (summary && value.trim() !== '') refuse(place, 'A summary has no resources, so it can include none.');
    parseInclude(value, includeRoot, place);
    if (linkage && includeRoot.children.some(({ relationship }) => relationship !== linkage.relationship)) {
      refuse(place, `At this relationship URL each include path starts with '${linkage.relationship.name}'.`);
    }
  },
  fields({ fields }, [type, ...more], value, place) {
    if (type === undefined || more.length > 0) return refuse(place, 'Name one type, as in fields[type].');
    const known = getOrCreate(fields, type, () => new Set());
    for (const key of parseFields(type, value, place)) known.add(key);
  },
};

function readPages(query: OpenQuery, filter: FilterNode | undefined): void {
  for (const [path, request] of query.pages) {
    const { place } = present(request.values().next().value);
    if (path === '') requireCollection(query, place);
    else
      for (const included of scopedTo(query, path, 'page', place))
        included.page = toPagination(request, included.resource);
  }
  const { target, summary, primary } = query;
  if (!target.isCollection) return;
  const request = query.pages.get('');
  const cursor = request?.get('after') ?? request?.get('before');
  if (summary && cursor)
    refuse(cursor.place, 'A summary is paged by number or by offset, and has no cursors.');
  const pageSize = summary ? target.pageSize : usualSize(target, filter);
  const page = toPagination(request, pageSize === target.pageSize ? target : { ...target, pageSize });
  if (summary || !target.isWhole) primary.page = page;
}

/** At a relationship URL the one include is the primary data itself, which the unscoped parameters shape. */
function refuseScopedLinkage({ target, includeRoot }: OpenQuery): void {
  const [own] = target.linkage ? includeRoot.children : [];
  if (!own || (own.alternatives.length === 0 && own.sort.length === 0 && !own.page)) return;
  const detail = `At this relationship URL, filter, sort and page '${own.relationship.name}' without naming it.`;
  throw new JsonApiError('invalid-query', { detail, source: { parameter: 'include' } });
}

/** One of ours with brackets that do not pair. To ignore it would drop a filter unnoticed. */
const isMistyped = (name: string) => QUERY_KINDS.some((kind) => name.startsWith(`${kind}[`));

function unknownParameter(name: string, { custom }: QueryTarget): JsonApiError {
  const detail = `There is no parameter ${quoted(name)}.${suggest(name, [...QUERY_KINDS, ...custom])}`;
  return new JsonApiError('unknown-parameter', { detail, source: { parameter: name } });
}

function noSummaries(parameter: string): JsonApiError {
  const detail = `This endpoint gives no summaries, so it has no parameter ${quoted(parameter)}.`;
  return new JsonApiError('unknown-parameter', { detail, source: { parameter } });
}

/** Reads a request's parameters into frozen nodes with property names, or throws a 400 that names the mistake. */
export function parseQuery(given: readonly Parameter[], target: QueryTarget, settings: QuerySettings): Query {
  const primary = openCollection(target.resource);
  const includeRoot = target.linkage ? openCollection(target.linkage.parent) : primary;
  const isOfSummary = (name: string) => SUMMARY_PARAMETERS.includes(name) && !target.custom.has(name);
  const summary: Given[] | undefined =
    target.summaries && given.some(([name]) => isOfSummary(name)) ? [] : undefined;
  const query: OpenQuery = {
    target,
    primary,
    includeRoot,
    short: [],
    pages: new Map(),
    fields: new Map(),
    summary,
  };
  const parameters = new Map<string, string[]>();
  let withPermissions = false;

  // Scoped parameters refer to the include tree, so that is read first.
  const includes = given.filter(([name]) => INCLUDE.test(name));
  for (const [name, value] of [...includes, ...given.filter(([other]) => !INCLUDE.test(other))]) {
    const { family, keys = [] } = splitName(name) ?? {};
    const kind = QUERY_KINDS.find((known) => known === family);
    const place = { settings, parameter: name };
    if (target.custom.has(name)) {
      requireCollection(query, place);
      getOrCreate(parameters, name, () => []).push(value);
    } else if (kind && target.kinds.includes(kind)) READERS[kind](query, keys, value, place);
    else if (target.isHandlers?.(name)) continue;
    else if (summary && isOfSummary(name)) summary.push({ text: value, place });
    else if (isOfSummary(name) && !settings.ignoreUnknownParameters) throw noSummaries(name);
    else if (name === WITH_PERMISSIONS && /^(true|false)$/.test(value)) withPermissions = value === 'true';
    else if (name === WITH_PERMISSIONS && !settings.ignoreUnknownParameters)
      refuse(place, `${quoted(name)} is true or false.`);
    else if (kind) refuse(place, `This endpoint takes no '${kind}' parameter.`);
    else if (!settings.ignoreUnknownParameters || isMistyped(name)) throw unknownParameter(name, target);
  }
  const terms = [anyAlternative(primary), ...parseShortFilters(query.short, target.resource)];
  const filter = terms.some(Boolean) ? filters().and(...terms) : undefined;
  readPages(query, filter);
  refuseScopedLinkage(query);

  const include = includes.length > 0 ? closeIncludes(includeRoot) : undefined;
  return Object.freeze({
    filter,
    sort: primary.sort.length > 0 ? Object.freeze(primary.sort) : undefined,
    page: primary.page && Object.freeze(primary.page),
    include,
    fields: query.fields,
    parameters,
    ...(withPermissions && { withPermissions }),
    ...(summary && { summary: parseSummary(summary, target.resource) }),
  });
}
