// The calls of a client, as the compiler sees them.
import type { Link as DocumentLink } from '../../protocol/src/index.js';
import type { Batch, Settled } from './batch.js';
import type { Answer, CallOptions, RequestOptions, WriteOptions } from './connection.js';
import type { CollectionOptions, Fieldsets, PermissionsOptions, ShapeOptions } from './query.js';
import type {
  CreateInput,
  Identifier,
  LinkageOf,
  LinkInput,
  Permissions,
  Queryable,
  Related,
  Resource,
  UpdateInput,
} from './resources.js';
import type { Page, Result } from './results.js';
import type { AnySchema, IncludePath, Link, RelationshipName, Targets, TypeName } from './schema.js';
import type { Summary, SummaryOptions, SummaryRow } from './summaries.js';

export type ListOptions<S, T, Paths, Fields> = CallOptions &
  ShapeOptions<S, T, Paths, Fields> &
  CollectionOptions<Queryable<S, T>>;

/** The options of a collection hold only where `L`, a relationship's description, is a to-many. */
type IfMany<S, L> = [L] extends [string | null] ? unknown : CollectionOptions<Queryable<S, Targets<L>>>;

/** A page if `Data` is a list. Where the compiler cannot tell, it may be either. */
type Read<Data> = [Data] extends [(infer Item)[]] ? Page<Item> : Result<Data>;

export interface RelationshipCalls<S, L> {
  get(options?: CallOptions & IfMany<S, L>): Promise<Read<LinkageOf<L>>>;
  set(value: LinkInput<L>, options?: WriteOptions): Promise<Answer>;
  add(members: Extract<LinkInput<L>, readonly unknown[]>, options?: WriteOptions): Promise<Answer>;
  remove(members: Extract<LinkInput<L>, readonly unknown[]>, options?: WriteOptions): Promise<Answer>;
}

export interface ActionOptions<Returns> extends RequestOptions {
  /** The resource to act on. Without it, the action is the collection's. */
  readonly id?: string;
  /** `POST` unless said. */
  readonly method?: string;
  /** Tells the compiler what the action answers with: a type, or `[type]` for a collection. */
  readonly returns?: Returns;
}

export interface AtomicAnswer<Data> extends Result<Data> {
  /** The resource that each operation gave, if any, in their order. */
  readonly results: readonly (Identifier | undefined)[];
}

/** Each call throws a `JsonApiClientError` if the server refuses it. */
export interface Client<S = AnySchema> {
  list<
    T extends TypeName<S>,
    Paths extends IncludePath<S, T> = never,
    const Fields extends Fieldsets<S> = object,
  >(
    type: T,
    options?: ListOptions<S, T, Paths, Fields>,
  ): Promise<Page<Resource<S, T, Paths, Fields>>>;

  /** Each page of a collection, fetched when it is asked for. */
  pages<
    T extends TypeName<S>,
    Paths extends IncludePath<S, T> = never,
    const Fields extends Fieldsets<S> = object,
  >(
    type: T,
    options?: ListOptions<S, T, Paths, Fields>,
  ): AsyncIterable<Page<Resource<S, T, Paths, Fields>>>;

  get<
    T extends TypeName<S>,
    Paths extends IncludePath<S, T> = never,
    const Fields extends Fieldsets<S> = object,
  >(
    type: T,
    id: string,
    options?: CallOptions & ShapeOptions<S, T, Paths, Fields>,
  ): Promise<Result<Resource<S, T, Paths, Fields>>>;

  /** There are no data if the server answers 202 or 204. */
  create<
    T extends TypeName<S>,
    Paths extends IncludePath<S, T> = never,
    const Fields extends Fieldsets<S> = object,
  >(
    type: T,
    input: CreateInput<S, T>,
    options?: WriteOptions & ShapeOptions<S, T, Paths, Fields>,
  ): Promise<Result<Resource<S, T, Paths, Fields> | undefined>>;

  /** There are no data if the server answers 202 or 204. */
  update<
    T extends TypeName<S>,
    Paths extends IncludePath<S, T> = never,
    const Fields extends Fieldsets<S> = object,
  >(
    type: T,
    id: string,
    input: UpdateInput<S, T>,
    options?: WriteOptions & ShapeOptions<S, T, Paths, Fields>,
  ): Promise<Result<Resource<S, T, Paths, Fields> | undefined>>;

  delete(type: TypeName<S>, id: string, options?: WriteOptions): Promise<Answer>;

  /** The resources that a relationship leads to. */
  related<
    T extends TypeName<S>,
    Name extends RelationshipName<S, T>,
    Paths extends IncludePath<S, Targets<Link<S, T, Name>>> = never,
    const Fields extends Fieldsets<S> = object,
  >(
    type: T,
    id: string,
    name: Name,
    options?: CallOptions &
      ShapeOptions<S, Targets<Link<S, T, Name>>, Paths, Fields> &
      IfMany<S, Link<S, T, Name>>,
  ): Promise<Read<Related<S, Link<S, T, Name>, Paths, Fields>>>;

  /** Counts and sums of a collection, with a row for each group. */
  summary<
    T extends TypeName<S>,
    const Keys extends readonly string[] = [],
    const Aggregates extends readonly string[] = [],
  >(
    type: T,
    options: SummaryOptions<Queryable<S, T>, Keys, Aggregates>,
  ): Promise<Summary<SummaryRow<Queryable<S, T>, [...Keys, ...Aggregates]>>>;

  /** The same of the members of a to-many. */
  relatedSummary<
    T extends TypeName<S>,
    Name extends RelationshipName<S, T>,
    const Keys extends readonly string[] = [],
    const Aggregates extends readonly string[] = [],
  >(
    type: T,
    id: string,
    name: Name,
    options: SummaryOptions<Queryable<S, Targets<Link<S, T, Name>>>, Keys, Aggregates>,
  ): Promise<Summary<SummaryRow<Queryable<S, Targets<Link<S, T, Name>>>, [...Keys, ...Aggregates]>>>;

  /** Reads and changes the links of a relationship, and no resource. */
  relationship<T extends TypeName<S>, Name extends RelationshipName<S, T>>(
    type: T,
    id: string,
    name: Name,
  ): RelationshipCalls<S, Link<S, T, Name>>;

  /** Calls a hand-written route, such as `POST /invoices/1/refund`. `at` is a type, or any first segment. */
  action<
    const Returns extends TypeName<S> | readonly [TypeName<S>] = never,
    Paths extends IncludePath<S, Targets<Returns>> = never,
    const Fields extends Fieldsets<S> = object,
  >(
    at: TypeName<S> | (string & {}),
    name: string,
    options?: ActionOptions<Returns> &
      ShapeOptions<S, Targets<Returns>, Paths, Fields> &
      NoInfer<IfMany<S, Returns>>,
  ): Promise<[Returns] extends [never] ? Result<unknown> : Read<Related<S, Returns, Paths, Fields>>>;

  /** Sends the operations that `build` adds as one request, all or nothing. `data` is what `build` returns. */
  atomic<const Returned>(
    build: (batch: Batch<S>) => Returned,
    options?: WriteOptions & PermissionsOptions,
  ): Promise<AtomicAnswer<Settled<Awaited<Returned>>>>;

  /** What came with a resource that was read `withPermissions`. Nothing for any other, or for a copy of one. */
  permissionsOf<T extends TypeName<S>>(resource: Identifier<T>): Permissions<S, T> | undefined;

  /** Any request. `target` is a link, or a path below the base URL. The document comes back as it was sent. */
  request(method: string, target: NonNullable<DocumentLink> | URL, options?: RequestOptions): Promise<Answer>;
}
