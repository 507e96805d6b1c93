// What a write comes to: every row that it changes, in steps.
import { getOrCreate, groupBy, present } from '../../../protocol/src/index.js';
import { type Identity, identityIn, type Model, type Relation, rootOf } from '../graph/model.js';
import type { ResourceType } from '../graph/resource-type.js';
import type { Context } from '../request/context.js';
import type { Check } from '../rules/checks.js';
import type { Row } from '../storage/repository.js';
import type { Condition, Selection } from './read-plan.js';
import type { Write } from './write.js';

export type LinkMode = 'set' | 'add' | 'remove';

/** What a write asks of one relationship. */
export interface LinkRequest {
  readonly relation: Relation;
  readonly target: ResourceType;
  readonly mode: LinkMode;
  readonly targets: readonly Row[];
  /** Whether a hook chose the targets, and so vouches for them. */
  readonly isChosen?: boolean;
}

/** What it comes to, once the links that are there and the hooks have had their say. */
export interface LinkChange extends LinkRequest {
  readonly added: readonly Row[];
  readonly removed: readonly Identity[];
  /** In an ordered collection: the members to put at the end, where some of them are there already. */
  readonly moved?: readonly Row[];
}

/** The row of a write that creates or changes, on its way to storage. */
export interface PlannedRow {
  readonly write: Write;
  /** Where the write needs no entity, this is a stand-in that no entity manager knows. */
  readonly entity: object;
  /** The attributes to set, by property. */
  readonly values: ReadonlyMap<string, unknown>;
  readonly links: readonly LinkChange[];
}

interface StepOn {
  /** The operation that the step belongs to. */
  readonly context: Context;
  /** The resource of the rows that it writes, or that own the links. */
  readonly resource: ResourceType;
  /** What those rows must meet. A row that is locked has been judged by it already. */
  readonly rule?: Condition;
}

/** Stores entities, with the values that hooks and MikroORM's flush leave them. */
export interface SaveStep extends StepOn {
  readonly kind: 'insert' | 'update';
  readonly entities: readonly object[];
}

export interface PlainRow {
  /** A new row has none. */
  readonly stored?: Row;
  /** An object of the model's class with the values to store. */
  readonly values: object;
  /** For a stored row: the properties whose values differ. */
  readonly changed: readonly string[];
  /** The to-ones that it sets, each with its target. */
  readonly links: readonly (readonly [Relation, Identity | undefined])[];
}

/** Stores rows with the values that the request gave. */
export interface PlainStep extends StepOn {
  readonly kind: 'insert' | 'update';
  readonly rows: readonly PlainRow[];
  /** What the caller would read of the rows next. */
  readonly wanted: Selection;
}

/** What a plain step has stored, in the order of its rows. */
export interface Stored {
  readonly identities: readonly Identity[];
  /** The rows as they are wanted, if the statements that wrote them could tell that. */
  readonly rows?: readonly Row[];
}

/** Some rows of one model. */
export interface RowSet {
  readonly model: Model;
  readonly rows: readonly Identity[];
}

/** A row's many-to-many links go with it, unless their foreign key says otherwise. */
export interface DeleteStep extends StepOn {
  readonly kind: 'delete';
  readonly entities: readonly object[];
  /** The rows that go with no entity: those that no hook sees. */
  readonly sets: readonly RowSet[];
}

/** An entity stands for the row that it has when the step runs. */
export type LinkEnd = Identity | { readonly entity: object };

export interface LinkStep extends StepOn {
  readonly kind: 'link' | 'unlink';
  /** The end that owns the links. */
  readonly relation: Relation;
  readonly pairs: readonly (readonly [owner: LinkEnd, target: LinkEnd])[];
}

export type WriteStep = SaveStep | DeleteStep | LinkStep;

/** Rows that are writes of their own, with their own hooks and plans. They are locked already. */
export interface NestedStep {
  readonly kind: 'nested';
  readonly writes: readonly Write[];
  /** What a row that an earlier step has written must still meet, or else it is left alone. */
  readonly rule?: Condition;
}

/** A check that must hold once a write is stored. */
export interface DueCheck {
  readonly check: Check;
  readonly condition: Condition;
  /** The rows that must meet it. With none, it is for the write's own row. */
  readonly rows?: readonly Identity[];
}

export interface WritePlan {
  /** What must be stored before the changes are put on the entity, since any flush would store those too. */
  readonly before: readonly NestedStep[];
  /** These end with the write's own row. */
  readonly steps: readonly (WriteStep | NestedStep)[];
  /** What needs that row to be stored, such as the links to it. */
  readonly after: readonly (WriteStep | NestedStep)[];
  /** For the rows that the steps change with no write of their own. */
  readonly due: readonly DueCheck[];
}

export const nested = (writes: readonly Write[], rule?: Condition): NestedStep[] =>
  writes.length > 0 ? [{ kind: 'nested', writes, rule }] : [];

/** The steps of writes that are stored together. Those of one kind become one. */
export function merged(steps: WritePlan['steps']): (WriteStep | NestedStep)[] {
  const alike = (step: WriteStep | NestedStep) =>
    'pairs' in step
      ? `${step.kind} ${step.relation.model.name}.${step.relation.name}`
      : step.kind === 'nested'
        ? step
        : step.kind;
  return [...groupBy(steps, alike).values()].map((group) => {
    const first = present(group[0]);
    if ('pairs' in first) return { ...first, pairs: (group as LinkStep[]).flatMap(({ pairs }) => pairs) };
    return first.kind === 'nested'
      ? first
      : { ...first, entities: (group as SaveStep[]).flatMap(({ entities }) => entities) };
  });
}

/** The two rows of each link, as they are now. */
export function pairsOf({ relation, pairs }: LinkStep): (readonly [owner: Identity, target: Identity])[] {
  const rowAt = (model: Model, end: LinkEnd) => ('entity' in end ? identityIn(model, end.entity) : end);
  return pairs.map(([owner, target]) => [rowAt(relation.model, owner), rowAt(relation.target, target)]);
}

/** Rows of any models, each once. */
export class IdentitySet {
  /** The primary keys that each id has been seen with. A repository of the host's may give none. */
  private readonly keys = new Map<Model, Map<string, Set<string | undefined>>>();

  constructor(rows: Iterable<Identity> = []) {
    for (const row of rows) this.add(row);
  }

  add({ model, id, primaryKey }: Identity): void {
    const ids = getOrCreate(this.keys, rootOf(model), () => new Map());
    getOrCreate(ids, id, () => new Set()).add(primaryKey);
  }

  has({ model, id, primaryKey }: Identity): boolean {
    const keys = this.keys.get(rootOf(model))?.get(id);
    return !!keys && (primaryKey === undefined || keys.has(primaryKey) || keys.has(undefined));
  }
}
