// The contract between the services and storage. A repository gets plans with the access rules worked in.
import type { Identity, Relation } from '../graph/model.js';
import type { ReadPlan, RowNames } from '../plans/read-plan.js';
import type { JsonApiContext } from '../request/json-api-context.js';

export interface Row<T = object> extends Identity {
  /** An instance, or a plain object where the plan selects only some properties. */
  readonly values: T;
  /** Makes the instance, where `values` is none and the plan asks for `lazyInstances`. */
  readonly instance?: () => T;
  /** The target of each selected to-one, by property name. */
  readonly links: Record<string, Identity | null>;
  /** One for each of the plan's orderings, where it asks for them. */
  readonly sortValues?: readonly unknown[];
  /** The names of the plan's `tests` that it fails. A repository may leave it out, and is then asked for each test. */
  failed?: ReadonlySet<string>;
  /** Made from an object that code gave, so its to-ones are read from it and not from storage. */
  readonly isLoose?: boolean;
}

/** The entity of a row, which may be made only now. */
export const entityOf = (row: Pick<Row, 'values' | 'instance'>): object => row.instance?.() ?? row.values;

export interface Found<T = object> {
  readonly rows: readonly Row<T>[];
  readonly total?: number;
  /** Where the plan asks for it. */
  readonly digest?: string;
}

export interface Parents extends RowNames {
  readonly relation: Relation;
  /** The most distinct rows worth reading. */
  readonly most: number;
}

/** The ids at the owning end and at the other end of a many-to-many link. */
export type LinkPair = readonly [ownerId: string, targetId: string];

/**
 * Storage for one resource. For an entity of the ORM, a repository of yours may have only some of these
 * methods, and the built-in one does the rest. For a resource with no ORM, extend `ObjectRepository`.
 */
export interface IResourceRepository<T = object> {
  /** A plan never leads out of its store: the library follows such links itself, in batches. */
  find(plan: ReadPlan, context: JsonApiContext): Promise<Found<T>>;
  /** The targets of a relation by parent id. The plan's offset, limit and total hold for each parent. */
  findMembers?(plan: ReadPlan, parents: Parents, context: JsonApiContext): Promise<Map<string, Found<T>>>;
  /** Stores new or changed entities. A new one has its id afterwards. */
  save(entities: readonly T[], context: JsonApiContext): Promise<void>;
  remove(entity: T, context: JsonApiContext): Promise<void>;
  /** Adds rows to the table of a many-to-many that this resource owns, in order. One that is there is no error, and moves to the end of an ordered collection. */
  link?(relation: Relation, pairs: readonly LinkPair[], context: JsonApiContext): Promise<void>;
  unlink?(relation: Relation, pairs: readonly LinkPair[], context: JsonApiContext): Promise<void>;
}
