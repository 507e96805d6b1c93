import {
  type FieldName,
  isList,
  isRecord,
  type Plain,
  pointerTo,
  readMember,
  type TargetOf,
  type ToManyName,
  type ToOneName,
  type Unwrapped,
  writeMember,
} from '../../../protocol/src/index.js';
import type { ErrorInit } from '../errors/json-api-error.js';
import { idOfTarget } from '../graph/ids.js';
import type { Relation } from '../graph/model.js';
import type { ResourceRef } from '../graph/resource-options.js';
import type { ResourceType } from '../graph/resource-type.js';

type Id = string | number | bigint;

/** What `get` gives for a field. A relationship holds its targets, loaded. */
export type ChangeValue<T, K extends keyof T> =
  K extends ToManyName<T>
    ? TargetOf<T[K]>[]
    : K extends ToOneName<T>
      ? TargetOf<T[K]> | null
      : Plain<NonNullable<Unwrapped<T[K]>>> | (undefined extends T[K] ? null : Extract<T[K], null>);

/** Values by property name. A relationship takes its targets or their ids. `undefined` leaves a field out. */
export type ChangeValues<T> = {
  readonly [K in FieldName<T>]?: K extends ToManyName<T>
    ? readonly (TargetOf<T[K]> | Id)[]
    : K extends ToOneName<T>
      ? ChangeValue<T, K> | Id
      : ChangeValue<T, K>;
};

/** Refuses a change of a to-many that drops a member which the client left out of its list. */
export interface MemberGuard {
  readonly listed: ReadonlySet<string | undefined>;
  readonly keepsOrder: boolean;
  readonly refusal: ErrorInit;
}

/** What a client's request says about a set of changes. */
export interface Sent {
  readonly resource: ResourceType;
  /** The properties whose values are the client's. Capabilities and endpoint flags bind only these. */
  readonly fields: ReadonlySet<string>;
  /** The properties that `onDeserialize` set. They are the server's, so they may be hidden from the caller. */
  readonly trusted?: ReadonlySet<string>;
  /** For link targets that were read as no entities: the way to make each. */
  readonly instances?: ReadonlyMap<unknown, () => object>;
  /** By property. */
  readonly guards?: ReadonlyMap<string, MemberGuard>;
  /** The hidden targets of the stored resource, by property. They are loaded before the host's code runs. */
  readonly hiddenTargets?: ReadonlyMap<string, readonly object[]>;
  /** The ordered collections among those whose pivot entity has a rule. */
  readonly ruledPivots?: ReadonlySet<string>;
  /** One place in the body for every failure, where the body has no member for each field. */
  readonly pointer?: string;
}

/** The fields that a write sets, and no others. It never changes: `with` and `without` make a new one. */
export class Changes<T = object> {
  /** @internal */
  constructor(
    /** The resource that is written. Under inheritance it is the subtype that the client named. */
    readonly resource: ResourceRef,
    /** The id of the resource to update, or the one that a client chose for a new resource. */
    readonly id: string | undefined,
    /** @internal */
    readonly values: ReadonlyMap<string, unknown>,
    /** @internal */
    readonly sent?: Sent,
  ) {}

  /** The names of the properties that are set. */
  get fields(): readonly string[] {
    return [...this.values.keys()];
  }

  has(field: FieldName<T>): boolean {
    return this.values.has(field);
  }

  get<K extends FieldName<T>>(field: K): ChangeValue<T, K> | undefined {
    const value = this.values.get(field);
    return (this.sent?.instances?.get(value)?.() ?? value) as ChangeValue<T, K> | undefined;
  }

  with(values: ChangeValues<T>): Changes<T> {
    const added = Object.entries(values).filter(([, value]) => value !== undefined);
    return this.changed(
      [...this.values, ...added],
      added.map(([field]) => field),
    );
  }

  without(...fields: FieldName<T>[]): Changes<T> {
    const dropped: readonly string[] = fields;
    return this.changed(
      [...this.values].filter(([field]) => !dropped.includes(field)),
      dropped,
    );
  }

  /** Copies the values onto `entity`, and runs no hook. A client's changes leave links to hidden rows alone. */
  applyTo<E extends T & object>(entity: E): E {
    const model = this.sent?.resource.model;
    for (const field of this.values.keys()) {
      const value: unknown = this.get(field as never);
      const relation = model?.relations.get(field);
      const property = model?.properties.get(field);
      const held = readMember(entity, field);
      if (relation) relation.set(entity, this.targetsFor(entity, relation, value));
      else if (property) property.set(entity, value);
      else if (isList(value) && isRecord(held) && typeof held.set === 'function') held.set.call(held, value);
      else writeMember(entity, field, value);
    }
    if (this.id !== undefined && model && model.key.read(entity) === undefined)
      model.key.write(entity, this.id);
    return entity;
  }

  /**
   * The same changes, with more known of the client's request.
   * @internal
   */
  noting(more: Partial<Sent>): Changes<T> {
    return new Changes(this.resource, this.id, this.values, this.sent && { ...this.sent, ...more });
  }

  /**
   * The place in the client's body for a failure of `field`, or of the whole resource.
   * @internal
   */
  pointerTo(field: string | undefined): string | undefined {
    if (!this.sent || this.sent.pointer !== undefined) return this.sent?.pointer;
    const { fieldsByProperty, model, relationships } = this.sent.resource;
    const exposed =
      fieldsByProperty.get(field ?? '') ??
      relationships.find(({ relation }) => field && relation.foreignKey?.name === field);
    if (exposed) return pointerTo('data', `${exposed.kind}s`, exposed.name);
    return this.id !== undefined && model.key.properties.includes(field ?? '') ? '/data/id' : '/data';
  }

  private targetsFor(entity: object, { name, model, toMany }: Relation, value: unknown): readonly object[] {
    const targets = targetsIn(value) as object[];
    const hidden = this.sent?.hiddenTargets?.get(name);
    if (!hidden || model.key.read(entity) !== this.id) return targets;
    if (hidden.length > 0 && this.sent?.ruledPivots?.has(name))
      throw new Error(
        `applyTo() would have MikroORM write the hidden pivot rows of ${model.name}.${name} anew. Leave that field to the built-in service.`,
      );
    return toMany || targets.length === 0 ? [...hidden, ...targets] : targets;
  }

  private changed(entries: [string, unknown][], noLongerSent: readonly string[]): Changes<T> {
    const { sent } = this;
    const fields = new Set([...(sent?.fields ?? [])].filter((field) => !noLongerSent.includes(field)));
    return new Changes(this.resource, this.id, new Map(entries), sent && { ...sent, fields });
  }
}

/** The targets in the value of a relationship, as a list. */
export function targetsIn(value: unknown): readonly unknown[] {
  return isList(value) ? value : value === null ? [] : [value];
}

/** Changes made in code, to pass to a service. Hooks and validation apply to them; capabilities do not. */
export function changesOf<T extends object>(
  resource: ResourceRef<T>,
  values: NoInfer<ChangeValues<T>>,
): Changes<T> {
  return new Changes<T>(resource, undefined, new Map()).with(values);
}

/** The members of a to-many that an object holds as a list, less those with these ids. */
export function heldWithout({ name, target }: Relation, holder: object, ids: readonly string[]): object[] {
  const dropped = new Set(ids);
  return (targetsIn(readMember(holder, name) ?? null) as object[]).filter(
    (member) => !dropped.has(idOfTarget(target.key, member) ?? ''),
  );
}
