// What storage is asked for: a query with its paths resolved and the access rules worked in.
import { type Comparison, present, type TextTest, type ValueOperand } from '../../../protocol/src/index.js';
import { type Application, COUNT } from '../graph/field-function.js';
import type { FilterFunction } from '../graph/filter-function.js';
import { exactId, type Identity, type Model, type Property, type Relation } from '../graph/model.js';
import type { Totals } from '../graph/resource-options.js';
import type { ValueType } from '../graph/values/value-type.js';

/** Some rows of one model. Where several rows may have one id, `primaryKeys` says which are meant. */
export interface RowNames {
  readonly ids: readonly string[];
  readonly primaryKeys?: readonly string[];
}

/** Follows a relation to those of its targets that match `where`. The others are as if they were not there. */
export interface Step {
  readonly relation: Relation;
  readonly where?: Condition;
  /** For a many-to-many over an entity: what a row of that entity must match to count as a link. */
  readonly pivot?: Condition;
}

/** A value of a row, or of the row that `via` leads to. If it leads nowhere the value is null, and a count 0. */
export type Operand =
  | Readonly<{ kind: 'property'; via: readonly Step[]; property: Property; isClients?: boolean }>
  | Readonly<{ kind: 'key'; via: readonly Step[]; model: Model; part: number }>
  /** The last step is a to-many. */
  | Readonly<{ kind: 'count'; via: readonly Step[] }>
  /** The place of a value in a list, which may hold null. Null if it is not there. */
  | Readonly<{ kind: 'rank'; via: readonly Step[]; subject: Operand; values: readonly unknown[] }>
  /** The subject in the rows that match `when`. In the others it is null, and a count 0. */
  | Readonly<{ kind: 'masked'; via: readonly Step[]; subject: Operand; when: Condition }>
  /** What `keys` lead to in the subject's JSON. With `as`, only a value of that type, and null for any other. */
  | Readonly<{
      kind: 'json';
      via: readonly Step[];
      subject: Operand;
      keys: readonly string[];
      as?: ValueType;
    }>
  | Readonly<{ kind: 'call'; via: readonly Step[]; subject: Operand; use: Application }>
  /** The last step is a to-many, and the subject is a value of each of its members. */
  | Readonly<{ kind: 'aggregate'; via: readonly Step[]; subject: Operand; use: Application }>
  /** The greatest of those that are not null. Each is a field of another subtype. */
  | Readonly<{ kind: 'greatest'; options: readonly Operand[] }>
  /** The place of the row's id in a list. */
  | Readonly<{ kind: 'listed'; ids: readonly string[] }>
  /** The place of the row in an ordered collection. */
  | Readonly<{
      kind: 'position';
      relation: Relation;
      parentId?: string;
      parentKey?: string;
      pivot?: Condition;
    }>;

/** True or false for each row, never unknown. */
export type Condition =
  | Readonly<{ kind: 'and' | 'or'; terms: readonly Condition[] }>
  | Readonly<{ kind: 'not'; operand: Condition }>
  | Readonly<{ kind: 'compare'; operator: Comparison; left: Operand; right: Operand | ValueOperand }>
  | Readonly<{ kind: 'null'; operand: Operand }>
  | Readonly<{ kind: 'text'; test: TextTest; operand: Operand; text: string }>
  | Readonly<{ kind: 'in'; operand: Operand; values: readonly unknown[] }>
  /** An array has one of the values, or with `all` each of them. In JSON it is always one. */
  | Readonly<{ kind: 'items'; operand: Operand; values: readonly unknown[]; all?: boolean }>
  /** `text` has the syntax of PostgreSQL's web search. */
  | Readonly<{ kind: 'words'; operand: Operand; text: string; language: string | undefined }>
  | Readonly<{
      kind: 'function';
      name: string;
      use: FilterFunction;
      operand: Operand;
      values: readonly string[];
    }>
  /** With `isDeep`, the targets' own condition looks through more to-manys, and must be worked out once for each target. */
  | Readonly<{ kind: 'exists'; via: readonly Step[]; isDeep?: boolean }>
  | Readonly<{ kind: 'type'; model: Model; where?: Condition }>
  | (Readonly<{ kind: 'ids' }> & RowNames)
  /** The row is a target of `relation` from one of these parents. */
  | (Readonly<{ kind: 'memberOf'; relation: Relation; pivot?: Condition }> & RowNames);

/** Null sorts as larger than any value. */
export interface Ordering {
  readonly operand: Operand;
  readonly descending: boolean;
}

export type Tests = ReadonlyMap<string, Condition>;

export interface Selection {
  /** Absent: instances of the class, with every scalar loaded. */
  readonly properties?: readonly Property[];
  /** With `properties`: each row must also be able to make its instance, if code asks for it. */
  readonly lazyInstances?: boolean;
  /** Without `properties`: lazy ones that nothing will read. */
  readonly skipped?: readonly Property[];
  /** Conditions by name. Each row tells which of them it fails. */
  readonly tests?: Tests;
  /** The to-ones whose targets' identities are wanted. */
  readonly links: readonly Step[];
}

export interface ReadPlan {
  readonly model: Model;
  /** The relation that the rows were reached through, where the ORM's filters for it differ. */
  readonly through?: Relation;
  readonly select: Selection;
  readonly where?: Condition;
  /** For the members of a many-to-many: as in a `Step`. */
  readonly pivot?: Condition;
  readonly order?: readonly Ordering[];
  /** For a cursor page: a row must also match one of these, of which it never matches two. */
  readonly seek?: readonly Condition[];
  readonly offset?: number;
  readonly limit?: number;
  /** Whether to count the rows that `where` matches. */
  readonly total?: Totals;
  /** With an exact total: whether to give a text that differs for any other set of rows, or order of a collection. */
  readonly digest?: boolean;
  /** Leaves the ORM's own filters off. */
  readonly unfiltered?: boolean;
  /** Whether each row needs its `sortValues`. */
  readonly sortValues?: boolean;
  /** In a write the instances belong to its transaction. `update` and `delete` also lock their rows. */
  readonly use?: 'link' | 'update' | 'delete';
}

export const NOTHING: Condition = Object.freeze({ kind: 'or', terms: [] });
export const IDENTITIES: Selection = Object.freeze({ properties: [], links: [] });
export const INSTANCES: Selection = Object.freeze({ links: [] });

/** For code that may never look at the entities. */
export const ON_DEMAND: Selection = Object.freeze({ properties: [], links: [], lazyInstances: true });

export function conjuncts(condition: Condition | undefined): readonly Condition[] {
  return condition?.kind === 'and' ? condition.terms.flatMap(conjuncts) : condition ? [condition] : [];
}

export function allOf(...conditions: (Condition | undefined)[]): Condition | undefined {
  const terms = conditions.filter((condition) => condition !== undefined);
  return terms.length > 1 ? { kind: 'and', terms } : terms[0];
}

export const isNothing = (condition: Condition | undefined): boolean =>
  conjuncts(condition).some((term) => term.kind === 'or' && term.terms.length === 0);

/** The same selection, of whole instances. */
export const asInstances = ({ links, skipped, tests }: Selection): Selection => ({ links, skipped, tests });

/** Finds rows by the ids that a caller gave. For rows that have been read, use `theseRows`. */
export const withIds = (ids: readonly string[]): Condition => ({ kind: 'ids', ids });

export function namesOf(rows: readonly Identity[]): RowNames {
  const ids = rows.map(({ id }) => id);
  const hasKeys = rows.length > 0 && rows.every(({ primaryKey }) => primaryKey !== undefined);
  return hasKeys ? { ids, primaryKeys: rows.map(exactId) } : { ids };
}

/** Exactly these rows, and no other that has one of their ids. */
export const theseRows = (rows: readonly Identity[]): Condition => ({ kind: 'ids', ...namesOf(rows) });

/** The targets that an entity holds in a link of its own, whether or not they are loaded. */
export const targetsHeldBy = (relation: Relation, entity: object): Condition & RowNames => ({
  kind: 'ids',
  ids: relation.heldIds(entity),
  primaryKeys: relation.heldPrimaryKeys?.(entity),
});

export const countOf = ({ ids, primaryKeys }: RowNames): number => (primaryKeys ?? ids).length;

/** The row is a target of `relation` from one of these parents. */
export const membersOf = (
  relation: Relation,
  parents: readonly Identity[],
  pivot?: Condition,
): Condition => ({
  kind: 'memberOf',
  relation,
  ...namesOf(parents),
  pivot,
});

/** The row has a link to one of these targets. */
export const linksTo = (relation: Relation, targets: readonly Identity[]): Condition => ({
  kind: 'exists',
  via: [{ relation, where: theseRows(targets) }],
});

export function keyOperands(model: Model, via: readonly Step[] = []): Operand[] {
  return model.key.parts.map((_type, part) => ({ kind: 'key', via, model, part }));
}

export function typeOf(operand: Operand): ValueType {
  switch (operand.kind) {
    case 'property':
      return operand.property.type;
    case 'key':
      return present(operand.model.key.parts[operand.part]);
    case 'masked':
      return typeOf(operand.subject);
    case 'json':
      return operand.as ?? { kind: 'json' };
    case 'call':
    case 'aggregate':
      return operand.use.result;
    case 'greatest':
      return typeOf(present(operand.options[0]));
    default:
      return COUNT;
  }
}

/** Whether a function or a path into JSON makes the value, so that no field shows it as it is. */
export function isComputed(operand: Operand): boolean {
  return ['json', 'call', 'aggregate', 'greatest'].includes(operand.kind);
}

export function stepsOf(operand: Operand | ValueOperand): readonly Step[] {
  return 'via' in operand ? operand.via : [];
}
