// What a write comes to: every row that it changes, in steps.
import { getOrCreate, groupBy, present } from '../../../../protocol/src/index.js';
import { type Model, type Property, type Relation, rootOf } from '../../graph/model.js';
import type { ResourceType } from '../../graph/resource-type.js';
import type { Context } from '../../request/context.js';
import type { LinkTarget } from '../../services/contracts.js';
import type { Identity, Row } from '../../storage/repository.js';
import type { Condition, Selection, Step } from '../read/read-plan.js';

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
  readonly removed: readonly string[];
  /** In an ordered collection: the members to put at the end, where some of them are there already. */
  readonly moved?: readonly Row[];
}

/** The row of one operation that creates or changes. Its context has what is stored, and the changes as they came. */
export interface PlannedRow<Link extends LinkRequest = LinkChange> {
  readonly context: Context;
  readonly entity: object;
  /** The attributes to set, by property. */
  readonly values: ReadonlyMap<string, unknown>;
  readonly links: readonly Link[];
}

interface StepOn {
  /** The operation that the step belongs to. */
  readonly context: Context;
  /** The resource of the rows that it writes, or that own the links. */
  readonly resource: ResourceType;
  /** What those rows must meet. A row that is locked has been judged by it already. */
  readonly rule?: Condition;
}

export interface SaveStep extends StepOn {
  readonly kind: 'insert' | 'update';
  readonly entities: readonly object[];
}

/** Some rows of one model, by their exact ids. */
export interface RowSet {
  readonly model: Model;
  readonly ids: readonly string[];
}

/** A row's many-to-many links go with it, unless their foreign key says otherwise. */
export interface DeleteStep extends StepOn {
  readonly kind: 'delete';
  readonly entities: readonly object[];
  /** The rows that go with them, and that no hook sees. */
  readonly cascades: readonly RowSet[];
}

export interface LinkStep extends StepOn {
  readonly kind: 'link' | 'unlink';
  /** The end that owns the links. */
  readonly relation: Relation;
  /** An entity stands for the id that it has when the step runs. */
  readonly pairs: readonly (readonly [owner: LinkTarget, target: LinkTarget])[];
}

export type WriteStep = SaveStep | DeleteStep | LinkStep;

/** Rows that are written as operations of their own, with their own hooks and plans. They are locked already. */
export interface NestedStep {
  readonly kind: 'nested';
  readonly contexts: readonly Context[];
  /** What a row that an earlier step has written must still meet, or else it is left alone. */
  readonly rule?: Condition;
}

export interface WritePlan {
  /** What must be stored before the changes are put on the entity, since any flush would store those too. */
  readonly before: readonly NestedStep[];
  /** These end with the operation's own row. */
  readonly steps: readonly (WriteStep | NestedStep)[];
  /** What needs that row to be stored, such as the links to it. */
  readonly after: readonly (WriteStep | NestedStep)[];
}

export interface CompiledRow {
  /** Absent for a new row. */
  readonly id?: string;
  /** An object that no entity manager knows, and that holds the values to set. */
  readonly values: object;
  /** For each of the step's `links`, the id of its target. */
  readonly targets: readonly (string | null)[];
}

/**
 * A whole write that nothing of the user's observes, with every check in it, so that nothing is read or locked before.
 * It either goes through for all its rows or is undone, and never says what was wrong.
 */
export interface CompiledStep {
  readonly kind: 'insert' | 'update' | 'delete';
  readonly context: Context;
  readonly model: Model;
  readonly rows: readonly CompiledRow[];
  /** What the request sets. A new row may also have values from its class. */
  readonly properties: readonly Property[];
  /** The to-ones that it sets, each with what its target must meet. */
  readonly links: readonly Step[];
  /** What a stored row must meet. */
  readonly rule?: Condition;
  /** What the row must meet afterwards. */
  readonly resultRule?: Condition;
  /** What to give of each row as it is then. */
  readonly select: Selection;
  /** Where nothing can fail after it, provided that the row has at most so many bytes. It may then commit at once. */
  readonly isLastUpTo?: number;
}

export const nested = (contexts: readonly Context[], rule?: Condition): NestedStep[] =>
  contexts.length > 0 ? [{ kind: 'nested', contexts, rule }] : [];

/** The steps of operations that are stored together. Those of one kind become one. */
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

/** The rows that a request has written or begun to delete. */
export class Written {
  private readonly ids = new Map<Model, Set<string>>();

  add({ model, id }: Identity): void {
    getOrCreate(this.ids, rootOf(model), () => new Set()).add(id);
  }

  has({ model, id }: Identity): boolean {
    return this.ids.get(rootOf(model))?.has(id) ?? false;
  }
}

export const rowSetOf = (model: Model, entities: readonly object[]): RowSet => ({
  model,
  ids: entities.map((entity) => present(model.key.read(entity))),
});
