import type {
  FieldName,
  FilterExpression,
  IncludeExpression,
  Links,
  MaybePromise,
  Meta,
  Pagination,
  RelationshipName,
  SortExpression,
  TargetOf,
  ToManyName,
  ToOneName,
} from '../../../protocol/src/index.js';
import type { Changes } from '../request/changes.js';
import type { DefinitionContext, JsonApiContext } from '../request/json-api-context.js';
import type { Permissions } from './permissions.js';

/** Checking `relationship` narrows the type of `target`. */
export type ToOneChange<T> = {
  [K in ToOneName<T>]: Readonly<{ relationship: K; target: TargetOf<T[K]> | null }>;
}[ToOneName<T>];

/** Checking `relationship` narrows the type of `targets`. */
export type ToManyChange<T> = {
  [K in ToManyName<T>]: Readonly<{ relationship: K; targets: readonly TargetOf<T[K]>[] }>;
}[ToManyName<T>];

/* eslint-disable @typescript-eslint/no-invalid-void-type -- A hook that only checks need not return anything. */
type OtherTarget = MaybePromise<object | null | undefined | void>;
type OtherTargets = MaybePromise<readonly object[] | undefined | void>;
/** Unlike `void` alone, it does not let an async method compile. */
type AtOnce = undefined | void;
/* eslint-enable @typescript-eslint/no-invalid-void-type */

/** A definition that names no type of user may name one in each hook. */
type ContextOf<T, User> = unknown extends User ? JsonApiContext : DefinitionContext<T, User>;

/** Turns the value of a custom query parameter into a filter or a sort. */
export type ParameterHandler<T> = (
  value: string,
  context: JsonApiContext,
) => MaybePromise<FilterExpression<T> | SortExpression | undefined>;

export type ParameterHandlers<T> = Readonly<Record<string, ParameterHandler<T>>>;

/**
 * The business rules of one type. Override the hooks that you need; the others cost nothing.
 *
 * A `JsonApiError` or a Nest `HttpException` thrown in a hook becomes the answer, and any other throw
 * becomes a 500. In a write, a throw rolls the transaction back. Only `onWriteSucceeded` differs.
 */
export abstract class ResourceDefinition<T, User = unknown> {
  /**
   * Says what the caller may do with the rows of the type. It runs while a read or a write is planned, wherever the type
   * is reached, and its rules hold on every path. Returning nothing is a 500.
   */
  onAuthorize(_context: ContextOf<T, User>): MaybePromise<Permissions<T>> {
    return {};
  }

  /**
   * Runs while a read or a write is planned, wherever the type is reached. Called with no filter, it says
   * which rows exist for this request, and that always holds. It is called once more with the client's
   * filter on a collection, if there is one. A throw refuses the request.
   */
  onApplyFilter(
    existing: FilterExpression<T> | undefined,
    _context: ContextOf<T, User>,
  ): MaybePromise<FilterExpression<T> | undefined> {
    return existing;
  }

  /**
   * Runs while a list of the type or a summary is planned, also a related or an included one, before `onApplyFilter`. It sees
   * the client's filter, if any. It is a default and no rule: what it leaves out can still be fetched by id, linked and written.
   */
  onApplyListFilter(
    existing: FilterExpression<T> | undefined,
    _context: ContextOf<T, User>,
  ): MaybePromise<FilterExpression<T> | undefined> {
    return existing;
  }

  /** Runs while a collection of the type is planned, also an included one. It sees the client's sort, if any. */
  onApplySort(
    existing: SortExpression | undefined,
    _context: ContextOf<T, User>,
  ): MaybePromise<SortExpression | undefined> {
    return existing;
  }

  /** Runs while a collection of the type is planned, also an included one. Returning nothing reads it whole. */
  onApplyPagination(
    existing: Pagination | undefined,
    _context: ContextOf<T, User>,
  ): MaybePromise<Pagination | undefined> {
    return existing;
  }

  /** Runs where the type is the primary data or a client includes it. It sees what is included below it. */
  onApplyIncludes(
    existing: IncludeExpression,
    _context: ContextOf<T, User>,
  ): MaybePromise<IncludeExpression> {
    return existing;
  }

  /**
   * Runs once for an operation that reaches the type, and sees every exposed field. A field that it leaves
   * out is gone for this request: it is not returned, and to query or write it is a 403.
   */
  onApplySparseFieldSet(
    existing: readonly FieldName<T>[],
    _context: ContextOf<T, User>,
  ): MaybePromise<readonly FieldName<T>[]> {
    return existing;
  }

  /** Runs once, at start-up. Each handler runs when a collection of the type is read with its parameter. */
  queryParameters(): ParameterHandlers<T> {
    return {};
  }

  /** Runs once for each type in an answer, with all its resources, before the hooks that render. It may load what they need. */
  onPrepareSerialize(_resources: readonly T[], _context: ContextOf<T, User>): MaybePromise<void> {}

  /**
   * Runs for each resource rendered, on a detached copy. What it changes is shown and never stored. It also
   * runs before a PATCH, so that a masked value which a client sends back is known for no change.
   */
  onSerialize(_resource: T, _context: ContextOf<T, User>): AtOnce {}

  /** Runs for each resource rendered, after `onSerialize`. */
  getMeta(_resource: T, _context: ContextOf<T, User>): Meta | undefined {
    return undefined;
  }

  /** Runs for each resource rendered. What it returns is added to the resource's links. */
  getLinks(_resource: T, _context: ContextOf<T, User>): Links | undefined {
    return undefined;
  }

  /** Runs for each relationship of each resource rendered. */
  getRelationshipMeta(
    _resource: T,
    _relationship: RelationshipName<T>,
    _context: ContextOf<T, User>,
  ): Meta | undefined {
    return undefined;
  }

  /** Runs once a client's resource object is read and its link targets are loaded, before any service. */
  onDeserialize(changes: Changes<T>, _context: ContextOf<T, User>): MaybePromise<Changes<T>> {
    return changes;
  }

  /** Runs first in each write, on the new or the loaded and locked entity, before any change is applied. */
  onPrepareWrite(_entity: T, _context: ContextOf<T, User>): MaybePromise<void> {}

  /** Runs before a to-one changes, by any route and from either end. Return another target, or null, to use it. */
  onSetToOneRelationship(_entity: T, _change: ToOneChange<T>, _context: ContextOf<T, User>): OtherTarget {}

  /** Runs before a to-many is replaced by other members, and sees them all. Return others to use them. */
  onSetToManyRelationship(_entity: T, _change: ToManyChange<T>, _context: ContextOf<T, User>): OtherTargets {}

  /** Runs before members are added, and sees those that are not there yet. Return others to add them. */
  onAddToRelationship(_entity: T, _change: ToManyChange<T>, _context: ContextOf<T, User>): OtherTargets {}

  /** Runs before members are removed, and sees those that are there. Return others to remove them. */
  onRemoveFromRelationship(
    _entity: T,
    _change: ToManyChange<T>,
    _context: ContextOf<T, User>,
  ): OtherTargets {}

  /** Runs in each write, a delete too: after the changes and the validation, before the flush. */
  onWriting(_entity: T, _context: ContextOf<T, User>): MaybePromise<void> {}

  /** Runs after the flush, so a new id is known, and before the commit. What it persists is flushed too. */
  onWritten(_entity: T, _context: ContextOf<T, User>): MaybePromise<void> {}

  /** Runs after the commit, and never after a rollback. A throw is logged, and the answer stays a success. */
  onWriteSucceeded(_entity: T, _context: ContextOf<T, User>): MaybePromise<void> {}
}
