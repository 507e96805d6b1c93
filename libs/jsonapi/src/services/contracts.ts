// One interface for each operation. An id is text here, as in a URL but before any id converter.
import type { Pagination, Query, RelationshipName, ToManyName } from '../../../protocol/src/index.js';
import type { Changes } from '../request/changes.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import type { Accepted } from './accepted.js';

/** One page of a collection. */
export interface Page<T> {
  readonly items: readonly T[];
  /** How many there are on all pages, if that is known. */
  readonly total?: number;
  /** The page that this is, where it is not the one that the client asked for. */
  readonly page?: Pagination;
  /** The cursors that lead on from a cursor page. One is absent at that end of the collection. */
  readonly cursors?: Readonly<{ previous?: string; next?: string }>;
}

/** A resource to link to, or its id. */
export type LinkTarget = object | string | number | bigint;

/** A page for a to-many; the target or null for a to-one. */
export type Related = Page<object> | object | null;

/** Nothing answers 204, and `accepted(job)` 202. */
// eslint-disable-next-line @typescript-eslint/no-invalid-void-type
export type WriteResult<T> = T | Accepted | void;

export interface IGetAllService<T> {
  getAll(query: Query<T>, context: JsonApiContext): Promise<Page<T>>;
}

export interface IGetByIdService<T> {
  /** The built-in service throws a 404 for a missing or hidden resource. */
  getById(id: string, context: JsonApiContext): Promise<T>;
}

export interface IGetSecondaryService<T> {
  getSecondary(
    id: string,
    relationship: RelationshipName<T>,
    query: Query,
    context: JsonApiContext,
  ): Promise<Related>;
}

export interface IGetRelationshipService<T> {
  /** Only the identities of the result are sent. */
  getRelationship(
    id: string,
    relationship: RelationshipName<T>,
    query: Query,
    context: JsonApiContext,
  ): Promise<Related>;
}

/** The built-in service always gives the entity, so inject it as `ICreateService<T, T>`. */
export interface ICreateService<T, Result extends WriteResult<T> = WriteResult<T>> {
  create(changes: Changes<T>, context: JsonApiContext): Promise<Result>;
}

/** The built-in service always gives the entity, so inject it as `IUpdateService<T, T>`. */
export interface IUpdateService<T, Result extends WriteResult<T> = WriteResult<T>> {
  update(id: string, changes: Changes<T>, context: JsonApiContext): Promise<Result>;
}

// eslint-disable-next-line @typescript-eslint/no-unused-vars -- It names its resource, as the others do.
export interface IDeleteService<T> {
  delete(id: string, context: JsonApiContext): Promise<WriteResult<never>>;
}

export interface IAddToRelationshipService<T> {
  addToRelationship(
    id: string,
    relationship: ToManyName<T>,
    targets: readonly LinkTarget[],
    context: JsonApiContext,
  ): Promise<WriteResult<never>>;
}

export interface ISetRelationshipService<T> {
  /** A to-many takes a list; a to-one takes one target or null. */
  setRelationship(
    id: string,
    relationship: RelationshipName<T>,
    targets: readonly LinkTarget[] | LinkTarget | null,
    context: JsonApiContext,
  ): Promise<WriteResult<never>>;
}

export interface IRemoveFromRelationshipService<T> {
  removeFromRelationship(
    id: string,
    relationship: ToManyName<T>,
    targets: readonly LinkTarget[],
    context: JsonApiContext,
  ): Promise<WriteResult<never>>;
}

export interface IResourceQueryService<T>
  extends IGetAllService<T>, IGetByIdService<T>, IGetSecondaryService<T>, IGetRelationshipService<T> {}

export interface IResourceCommandService<T, Result extends WriteResult<T> = WriteResult<T>>
  extends
    ICreateService<T, Result>,
    IUpdateService<T, Result>,
    IDeleteService<T>,
    IAddToRelationshipService<T>,
    ISetRelationshipService<T>,
    IRemoveFromRelationshipService<T> {}

export interface IResourceService<T, Result extends WriteResult<T> = WriteResult<T>>
  extends IResourceQueryService<T>, IResourceCommandService<T, Result> {}
