// One entity on its way to storage.
import type { MaybePromise } from '../../../../protocol/src/index.js';
import type { AnyDefinition, HookName } from '../../definitions/definitions.js';
import type { Relation } from '../../graph/model.js';
import type { ResourceType } from '../../graph/resource-type.js';
import type { Changes } from '../../request/changes.js';
import type { Row } from '../../storage/repository.js';
import type { Scope } from '../scope.js';

export type LinkMode = 'set' | 'add' | 'remove';

/** What a write asks of one relationship. */
export interface LinkRequest {
  readonly relation: Relation;
  /** Absent where the target is not exposed. */
  readonly target: ResourceType | undefined;
  readonly mode: LinkMode;
  readonly targets: readonly Row[];
  /** The ids among `targets` that are linked now, where the other end has found that out already. */
  readonly linked?: readonly string[];
}

/** What it comes to, once the links that are there and the hooks have had their say. */
export interface LinkChange extends LinkRequest {
  readonly added: readonly Row[];
  readonly removed: readonly string[];
}

export interface Write {
  readonly scope: Scope;
  /** The entity's own subtype. */
  readonly resource: ResourceType;
  readonly entity: object;
  /** Absent for a new entity. */
  readonly stored: Row | undefined;
  readonly changes: Changes;
  readonly requests: readonly LinkRequest[];
  /** Filled in while the write is prepared. */
  readonly links: LinkChange[];
}

type EntityHook = 'onPrepareWrite' | 'onWriting' | 'onWritten';

export const WRITE_HOOKS: readonly HookName[] = [
  'onDeserialize',
  'onPrepareWrite',
  'onSetToOneRelationship',
  'onSetToManyRelationship',
  'onAddToRelationship',
  'onRemoveFromRelationship',
  'onWriting',
  'onWritten',
  'onWriteSucceeded',
];

export const asRecord = (entity: object) => entity as Record<string, unknown>;

export function runHook({ scope, resource, entity }: Write, hook: EntityHook): MaybePromise<void> {
  const call = (definition: AnyDefinition) => definition[hook](asRecord(entity), scope.context);
  return scope.rules.apply<unknown>(resource, hook, undefined, call) as MaybePromise<void>;
}

/** Answers 422 if the body, the validation or a hook has reported a failure. */
export function assertValid({ scope, changes }: Pick<Write, 'scope' | 'changes'>): void {
  scope.context.modelState.throwIfInvalid((field) => changes.pointerTo(field));
}
