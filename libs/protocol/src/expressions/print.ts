// A query as the parameters that ask for it: the inverse of the parser in `query/`.
import { unreachable } from '../support/unreachable.js';
import { type AtPath, type FilterNode, ID } from './filter-expression.js';
import type { CollectionQuery, Include, Pagination, Query, SortExpression, Summary } from './query.js';

/** How the paths and values of one resource type are written on the wire. */
export interface Vocabulary {
  path(path: string): string;
  value(path: string, value: unknown): string;
  /** One item of the array at a path. */
  item?(path: string, value: unknown): string;
  /** The vocabulary of the type that a path of relationships leads to. */
  below(path: string): Vocabulary;
  /** The name of a type, and its vocabulary. */
  type(type: string | object): readonly [name: string, vocabulary: Vocabulary];
}

/** For expressions that are in the names and values of the wire already. */
export const AS_WRITTEN: Vocabulary = {
  path: (path) => path.replace(ID, 'id'),
  value(path, value) {
    if (value instanceof Date) return value.toISOString();
    if (typeof value !== 'object') return `${value as string | number | bigint | boolean}`;
    throw new TypeError(`'${path}' is compared with an object. Pass its id, or another single value.`);
  },
  below: () => AS_WRITTEN,
  type(type) {
    if (typeof type === 'string') return [type, AS_WRITTEN];
    throw new TypeError('In a filter for a client, isType() takes the name of the type.');
  },
};

/** The syntax has no constants, but no resource is without an id. */
const NONE = 'equals(id,null)';

const quote = (text: string) => `'${text.replaceAll("'", "''")}'`;
const call = (name: string, ...parts: readonly (string | undefined)[]) =>
  `${name}(${parts.filter((part) => part !== undefined).join(',')})`;

const isCount = (subject: AtPath) => 'kind' in subject && subject.kind === 'count';

function printOperand(subject: AtPath, words: Vocabulary): string {
  const path = words.path(subject.path);
  const { functions = [] } = subject;
  return functions.reduce((inner, name) => call(name, inner), isCount(subject) ? call('count', path) : path);
}

const PERIODS = ['year', 'month', 'week', 'day'];

/** What a count or a function gives is not written as its field is. */
function printValue(subject: AtPath, value: unknown, words: Vocabulary): string {
  const outermost = subject.functions?.at(-1);
  if (outermost === undefined && !isCount(subject)) return quote(words.value(subject.path, value));
  const text = AS_WRITTEN.value(subject.path, value);
  return quote(value instanceof Date && PERIODS.includes(outermost ?? '') ? text.slice(0, 10) : text);
}

function junction(kind: 'and' | 'or', terms: readonly string[]): string {
  if (terms.length > 1) return call(kind, terms.join(','));
  return terms[0] ?? (kind === 'or' ? NONE : call('not', NONE));
}

function printFilter(node: FilterNode, words: Vocabulary): string {
  switch (node.kind) {
    case 'equals':
    case 'lessThan':
    case 'lessOrEqual':
    case 'greaterThan':
    case 'greaterOrEqual': {
      const { kind, left, right } = node;
      const subject = printOperand(left, words);
      if (right.kind !== 'value') return call(kind, subject, printOperand(right, words));
      if (right.value === null) return call(kind, subject, 'null');
      return call(kind, subject, printValue(left, right.value, words));
    }
    case 'contains':
    case 'startsWith':
    case 'endsWith':
    case 'equalsIgnoreCase':
    case 'containsIgnoreCase':
    case 'matches':
      return call(node.kind, printOperand(node, words), quote(node.text));
    case 'hasAny':
    case 'hasAll': {
      const items = node.values.map((value) =>
        quote(words.item?.(node.path, value) ?? AS_WRITTEN.value(node.path, value)),
      );
      if (items.length > 0) return call(node.kind, words.path(node.path), ...items);
      return node.kind === 'hasAny' ? NONE : call('not', call('equals', words.path(node.path), 'null'));
    }
    case 'any': {
      const path = printOperand(node, words);
      const values = node.values.flatMap((value) => (value === null ? [] : printValue(node, value, words)));
      return junction('or', [
        ...(values.length > 0 ? [call('any', path, values.join(','))] : []),
        ...(node.values.includes(null) ? [call('equals', path, 'null')] : []),
      ]);
    }
    case 'has':
      return call(
        'has',
        words.path(node.path),
        node.filter && printFilter(node.filter, words.below(node.path)),
      );
    case 'visible':
      throw new TypeError('visible() is for the rules of a server. A client sees nothing else anyway.');
    case 'isType': {
      const [name, own] = words.type(node.type);
      return call(
        'isType',
        node.path ? words.path(node.path) : '',
        name,
        node.filter && printFilter(node.filter, own),
      );
    }
    case 'function':
      return call(node.name, printOperand(node, words), ...node.values.map(quote));
    case 'and':
    case 'or':
      return junction(
        node.kind,
        node.terms.map((term) => printFilter(term, words)),
      );
    case 'not':
      return call('not', printFilter(node.operand, words));
    default:
      return unreachable(node);
  }
}

const printSort = (sort: SortExpression, words: Vocabulary) =>
  sort.map(({ by, descending }) => (descending ? '-' : '') + printOperand(by, words)).join(',');

/** The values of the `page[...]` parameters, by key. */
export type PageParameters = Readonly<Record<string, string | number | undefined>>;

function pageParameters(page: Pagination): PageParameters {
  if (page.kind === 'number') return { size: page.size, number: page.number === 1 ? undefined : page.number };
  return page.kind === 'offset'
    ? { limit: page.size, offset: page.offset }
    : { size: page.size, [page.kind]: page.cursor };
}

/** Collects the parameters of one request. A `scope` is the path of an included to-many, as it is on the wire. */
export class QueryPrinter {
  private readonly values = new Map<string, string[]>();

  /** Adds to the comma-separated list that a parameter holds. */
  list(name: string, items: Iterable<string>): void {
    const [known] = this.values.get(name) ?? [];
    this.values.set(name, [[...(known ? [known] : []), ...items].join(',')]);
  }

  /** Sends a parameter once for each value. */
  repeat(name: string, values: readonly string[]): void {
    this.values.set(name, [...(this.values.get(name) ?? []), ...values]);
  }

  page(parameters: PageParameters, scope = ''): void {
    for (const [key, value] of Object.entries(parameters))
      if (value !== undefined) this.list(`page[${key}]`, [scope ? `${scope}:${value}` : String(value)]);
  }

  collection({ filter, sort, page }: CollectionQuery, words: Vocabulary, scope = ''): void {
    const brackets = scope && `[${scope}]`;
    const matchesAll = filter?.kind === 'and' && filter.terms.length === 0;
    if (filter && !matchesAll) this.repeat(`filter${brackets}`, [printFilter(filter, words)]);
    if (sort?.length) this.list(`sort${brackets}`, [printSort(sort, words)]);
    if (page) this.page(pageParameters(page), scope);
  }

  /** All but the includes, which at a relationship URL start at another type. */
  query(query: Omit<Query, 'include'>, words: Vocabulary): void {
    this.collection(query, words);
    for (const [type, fields] of query.fields ?? []) {
      const [name, own] = words.type(type);
      this.list(
        `fields[${name}]`,
        [...fields].map((field) => own.path(field)),
      );
    }
    for (const [name, values] of query.parameters ?? []) this.repeat(name, values);
    if (query.withPermissions) this.list('withPermissions', ['true']);
    if (query.summary) this.summary(query.summary);
  }

  private summary({ columns, groupBy, aggregates, sort }: Summary): void {
    if (aggregates.length > 0) this.list('summaryOf', columns.slice(groupBy.length));
    if (groupBy.length > 0) this.list('groupBy', columns.slice(0, groupBy.length));
    for (const { column, descending } of sort)
      this.list('sort', [`${descending ? '-' : ''}${columns[column]}`]);
  }

  /** Several subtypes may each have a relationship of one name. The wire names them all at once. */
  includes(includes: readonly Include[], above: Vocabulary, prefix = '', seen = new Set<string>()): void {
    this.list('include', []);
    for (const include of includes) {
      const owner = include.subtype === undefined ? above : above.type(include.subtype)[1];
      const [path, words] = [prefix + owner.path(include.relationship), owner.below(include.relationship)];
      if (!seen.has(path)) {
        if (include.children.length === 0) this.list('include', [path]);
        this.collection(include, words, path);
      }
      this.includes(include.children, words, `${path}.`, seen.add(path));
    }
  }

  get parameters(): [name: string, value: string][] {
    return [...this.values].flatMap(([name, values]) =>
      values.map((value): [string, string] => [name, value]),
    );
  }
}
