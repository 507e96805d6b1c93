// What a call asks for in its query string.
import {
  AS_WRITTEN,
  type FieldPath,
  type FilterBuilder,
  type FilterExpression,
  filters,
  itemsOf,
  QueryPrinter,
  type SortKey,
  type ToManyPath,
} from '../../protocol/src/index.js';
import type { Queryable } from './resources.js';
import type { AnySchema, FieldName, IsUntyped, LinkAt, Targets } from './schema.js';

type FunctionName =
  'length' | 'lower' | 'upper' | 'year' | 'month' | 'week' | 'day' | 'sum' | 'min' | 'max' | 'avg';
/** `sorts()` also checks what a function takes. */
type Ascending<Q> = FieldPath<Q> | `count(${ToManyPath<Q>})` | `${FunctionName}(${string})`;

export interface PageOptions {
  readonly size?: number;
  readonly number?: number;
  readonly limit?: number;
  readonly offset?: number;
  /** A cursor. An empty one starts at the beginning. */
  readonly after?: string;
  readonly before?: string;
}

/** Which members of a collection are read, and in what order. `Q` is a `Queryable`. */
export interface CollectionOptions<Q> {
  readonly filter?: FilterExpression<Q> | ((where: FilterBuilder<Q>) => FilterExpression<Q> | undefined);
  /** Paths, with `-` in front for descending, or keys from `sorts()`. */
  readonly sort?: readonly (Ascending<Q> | `-${Ascending<Q>}` | SortKey)[];
  readonly page?: PageOptions;
}

export type Fieldsets<S> = {
  readonly [T in keyof S]?: readonly (IsUntyped<S> extends true ? string : FieldName<S, T>)[];
};

type Prefixes<Path> = Path extends `${infer Head}.${infer Rest}`
  ? Head | `${Head}.${Prefixes<Rest>}`
  : Path & string;

/** A filter, a sort and a page for each to-many along the include paths. */
type Scopes<S, T, Paths> =
  IsUntyped<S> extends true
    ? Readonly<Record<string, CollectionOptions<unknown>>>
    : {
        readonly [Path in Prefixes<Paths>]?: LinkAt<S, T, Path> extends readonly unknown[]
          ? CollectionOptions<Queryable<S, Targets<LinkAt<S, T, Path>>>>
          : never;
      };

type Parameter = string | number | boolean;

export interface PermissionsOptions {
  /** Asks what the caller may do with each resource of the answer. `permissionsOf` reads that. */
  readonly withPermissions?: boolean;
}

/** What an answer shows. The type of the result follows `include` and `fields`. */
export interface ShapeOptions<S, T, Paths, Fields> extends PermissionsOptions {
  readonly include?: readonly Paths[];
  readonly fields?: Fields & Record<Exclude<keyof Fields, keyof S>, never>;
  /** By the path of an included to-many. */
  readonly included?: NoInfer<Scopes<S, T, Paths>>;
  /** Any other query parameters, sent as they are. */
  readonly parameters?: Readonly<Record<string, Parameter | readonly Parameter[] | undefined>>;
}

export type AnyQuery = CollectionOptions<unknown> &
  ShapeOptions<AnySchema, string, string, Fieldsets<AnySchema>> &
  Readonly<{ summaryOf?: readonly string[]; groupBy?: readonly string[] }>;

function printCollection(printer: QueryPrinter, options: CollectionOptions<unknown>, scope = ''): void {
  const { filter, sort = [], page } = options;
  printer.collection(
    { filter: typeof filter === 'function' ? filter(filters()) : filter },
    AS_WRITTEN,
    scope,
  );
  for (const key of sort) {
    if (typeof key === 'string') printer.list(scope ? `sort[${scope}]` : 'sort', [key]);
    else printer.collection({ sort: [key] }, AS_WRITTEN, scope);
  }
  printer.page({ ...page }, scope);
}

export function parametersOf(query: AnyQuery): [name: string, value: string][] {
  const { include, fields = {}, included = {}, parameters = {} } = query;
  const printer = new QueryPrinter();
  for (const name of ['summaryOf', 'groupBy'] as const)
    if (query[name]?.length) printer.list(name, query[name]);
  printCollection(printer, query);
  if (include) printer.list('include', include);
  for (const [path, options] of Object.entries(included))
    if (options) printCollection(printer, options, path);
  for (const [type, names] of Object.entries(fields)) if (names) printer.list(`fields[${type}]`, names);
  if (query.withPermissions) printer.list('withPermissions', ['true']);
  for (const [name, values] of Object.entries(parameters)) printer.repeat(name, itemsOf(values).map(String));
  return printer.parameters;
}
