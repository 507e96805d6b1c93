// What a user can say about a resource, by decorator or by `defineResource`.
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type {
  Class,
  FieldFilter,
  FieldName,
  FilterExpression,
  MaybePromise,
  RelationshipName,
  RelationshipPath,
} from '../../../protocol/src/index.js';
import type { Endpoints } from './endpoints.js';

/** An `EntitySchema`, or the result of MikroORM's `defineEntity`. */
export interface SchemaRef<T> {
  readonly meta: { readonly class: Class; readonly prototype: T };
}

/** The result of `defineResource`. */
export interface ResourceView<T> {
  readonly entity: Class<T> | SchemaRef<T>;
  readonly configuration: ResourceConfiguration<never>;
}

/** Names a resource: a class, an `EntitySchema` or the result of `defineResource`. */
export type ResourceRef<T = object> = Class<T> | SchemaRef<T> | ResourceView<T>;

export type JsonTypeName = 'string' | 'number' | 'integer' | 'boolean' | 'object' | 'array';

/** Gives a value another form on the wire: in answers, bodies, filter values and cursors. Null passes it by. */
export interface Converter<Value = unknown, Json = unknown> {
  /** The JSON type on the wire; `string` unless said. Other input is refused before `decode` sees it. */
  readonly type?: JsonTypeName;
  encode(value: Value): Json;
  /** A throw refuses the input, and its message goes to the client. */
  decode(json: Json): Value;
}

/** Gives ids another form on the wire. Keys are text here, whatever their column. */
export interface IdConverter {
  encode(key: string): string;
  /** Nothing, or a throw, means that no resource has this id. */
  decode(id: string): string | undefined;
}

/** Rewrites each test that a client makes on an attribute. The result is held to the same rules as the test. */
export type FilterRewrite = (test: FieldFilter) => FilterExpression;

export type PlainTypeName =
  | 'text'
  | 'integer'
  | 'float'
  | 'boolean'
  | 'decimal'
  | 'bigint'
  | 'timestamp'
  | 'date'
  | 'time'
  | 'uuid'
  | 'binary'
  | 'json';

export interface IdOptions {
  /** `text` unless the property is declared as a `number`. */
  readonly type?: 'text' | 'integer' | 'bigint' | 'uuid';
}

export interface AttrOptions {
  /** The name on the wire. */
  readonly name?: string;
  /** Off: never returned, and so neither filtered nor sorted. */
  readonly view?: boolean;
  /** Off: a client cannot set it in a POST. */
  readonly create?: boolean;
  /** Off: a client cannot change it in a PATCH. */
  readonly change?: boolean;
  /** `true` also says that `onSerialize` does not mask it, so that summaries and queries into it go by what is stored. */
  readonly filter?: boolean | FilterRewrite;
  readonly sort?: boolean;
  /** The text search configuration of PostgreSQL that `matches()` uses, such as `english`; `simple` unless said. */
  readonly language?: string;
  readonly converter?: Converter;
  /** The relationships that a getter reads, as property paths. They are loaded under the access rules. */
  readonly requires?: readonly string[];
  /** For a getter, or a class with no ORM. */
  readonly type?: PlainTypeName;
  /** For a class with no ORM. Off unless said, so the attribute is required. */
  readonly nullable?: boolean;
}

export interface RelationshipLinkOptions {
  readonly self?: boolean;
  readonly related?: boolean;
}

export interface RelationshipOptions {
  /** The name on the wire. */
  readonly name?: string;
  /** The segment in URLs, where it differs from the name. */
  readonly path?: string;
  /** For a link that the ORM does not map, or to pick one of several resources on the target entity. */
  readonly target?: () => ResourceRef;
  readonly view?: boolean;
  readonly include?: boolean;
  readonly filter?: boolean;
  readonly set?: boolean;
  readonly links?: boolean | RelationshipLinkOptions;
  /** For a link that the ORM does not map: the target's property that holds it. */
  readonly inverse?: string;
}

export interface HasOneOptions extends RelationshipOptions {
  /** Off: a client sets it in a POST, and cannot change it afterwards, from either end. */
  readonly change?: boolean;
  /** The plain property that holds the target's id. */
  readonly foreignKey?: string;
  /** For a class with no ORM. On unless said. */
  readonly nullable?: boolean;
}

export interface HasManyOptions extends RelationshipOptions {
  readonly add?: boolean;
  readonly remove?: boolean;
  /** Deleting the parent deletes the members first, each under its own rules and hooks. A hidden one is a 409. */
  readonly dependent?: boolean;
  /** `always` sends the members' identifiers even when they are not included. */
  readonly linkage?: 'always' | 'included';
  /** Off: the members always come whole, whatever the page size, a hook or the client says. */
  readonly paging?: boolean;
}

/** A check across fields. It runs when any of `fields` is sent, on the stored entity with the changes applied. */
export interface Rule<T> {
  readonly fields: readonly FieldName<T>[];
  /** A message refuses the write. */
  check(entity: T): MaybePromise<string | undefined>;
}

/** Nest decorators for some of a resource's endpoints. */
export interface EndpointDecorators {
  readonly endpoints: Endpoints;
  readonly use: readonly MethodDecorator[];
}

export interface ResourceLinkOptions {
  /** `links.self` of a resource. */
  readonly resource?: boolean;
  readonly relationship?: boolean | RelationshipLinkOptions;
  /** The top-level `links.self`. */
  readonly document?: boolean;
  /** `first`, `prev`, `next` and `last`. */
  readonly paging?: boolean;
}

export type QueryKind = 'filter' | 'sort' | 'page' | 'include' | 'fields';
export type ClientIds = 'forbidden' | 'allowed' | 'required';
export type Totals = 'exact' | 'estimate' | 'none';

/** Options that hold for all resources unless one says otherwise. */
export interface ResourceDefaults {
  readonly endpoints?: Endpoints;
  /** Exposes every mapped property that the ORM does not mark as hidden. */
  readonly exposeAll?: boolean;
  /** Unless said, `required` for a key that nothing generates and `forbidden` for any other. */
  readonly clientIds?: ClientIds;
  readonly idConverter?: IdConverter;
  /** Answers 204 to a write that stored exactly what the client sent. */
  readonly noContentIfUnchanged?: boolean;
  /** 10 unless said. `null` sends whole collections unless a client asks for a page. */
  readonly pageSize?: number | null;
  /** 1,000 unless said. */
  readonly maxPageSize?: number;
  /** The highest `page[number]`. It bounds `page[offset]` to the same depth, and no cursor. */
  readonly maxPageNumber?: number;
  /** Lets clients ask a collection for counts and sums, with `summaryOf` and `groupBy`. */
  readonly summaries?: boolean;
  /** How `meta.total` is found; `exact` unless said. */
  readonly totals?: Totals;
  /** The kinds of query parameter that are allowed; all unless said. */
  readonly query?: readonly QueryKind[];
}

export interface ResourceOptions<T = object> extends ResourceDefaults {
  /** The `type` on the wire. */
  readonly type?: string;
  /** The collection's segment in URLs. */
  readonly path?: string;
  /** A unique property that is the id in place of the primary key; or the key of a class with no ORM. */
  readonly id?: FieldName<T>;
  /** Included when the client sends no `include`: paths of properties, or every relationship. */
  readonly defaultInclude?: 'all' | readonly RelationshipPath<T>[];
  readonly links?: ResourceLinkOptions;
  readonly rules?: readonly Rule<T>[];
  /** Checks the merged value, by property names. On PATCH only its failures in sent fields count. */
  readonly schema?: StandardSchemaV1;
  /** Nest decorators, such as `UseGuards(...)`, for the controller, or for the handlers of some endpoints. */
  readonly decorators?: readonly (ClassDecorator | EndpointDecorators)[];
}

export interface RelationshipConfiguration extends HasOneOptions, HasManyOptions {
  /** For a link that the ORM does not map. */
  readonly toMany?: boolean;
}

export interface ResourceConfiguration<T> extends ResourceOptions<T> {
  /** `false` leaves out what a decorator or a convention would expose. */
  readonly attributes?: { readonly [K in FieldName<T>]?: boolean | AttrOptions };
  readonly relationships?: {
    readonly [K in RelationshipName<T> | FieldName<T>]?: boolean | RelationshipConfiguration;
  };
  /** What `@Id({ type })` says. */
  readonly idType?: IdOptions['type'];
  /** Starts from nothing in place of the class's decorators. */
  readonly ignoreDecorators?: boolean;
}
