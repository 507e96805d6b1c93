// The operations of one atomic request: https://jsonapi.org/ext/atomic/
import {
  type AtomicOperation,
  type AtomicResult,
  deserialize,
  isList,
  isRecord,
  wrapperOf,
} from '../../protocol/src/index.js';
import { identifierOf, linkageOf, type LinkValue, resourceOf } from './bodies.js';
import type { CreateInput, LinkInput, Reference, Resource, UntypedInput, UpdateInput } from './resources.js';
import type { Link, RelationshipName, TypeName } from './schema.js';

declare const RESULT: unique symbol;

/** Stands for a resource that a batch writes: in the later operations, and in what the batch returns. */
export type Pending<S, T> = Reference<T> & { readonly [RESULT]: Resource<S, T> };

/** What a batch returned, with each pending resource replaced by the server's. A server may send none. */
export type Settled<Returned> = Returned extends { readonly [RESULT]: infer R }
  ? R | undefined
  : { -readonly [K in keyof Returned]: Settled<Returned[K]> };

export interface BatchRelationship<L> {
  set(value: LinkInput<L>): void;
  add(members: Extract<LinkInput<L>, readonly unknown[]>): void;
  remove(members: Extract<LinkInput<L>, readonly unknown[]>): void;
}

/** Each call adds an operation. An `id` may be a resource that was read, or one that this batch creates. */
export interface Batch<S> {
  create<T extends TypeName<S>>(type: T, input: CreateInput<S, T>): Pending<S, T>;
  update<T extends TypeName<S>>(
    type: T,
    id: string | Reference<NoInfer<T>>,
    input: UpdateInput<S, T>,
  ): Pending<S, T>;
  delete<T extends TypeName<S>>(type: T, id: string | Reference<NoInfer<T>>): void;
  relationship<T extends TypeName<S>, Name extends RelationshipName<S, T>>(
    type: T,
    id: string | Reference<NoInfer<T>>,
    name: Name,
  ): BatchRelationship<Link<S, T, Name>>;
}

const refTo = (type: string, id: string | Reference) =>
  identifierOf(typeof id === 'object' ? id : { type, id });

export class OpenBatch {
  readonly operations: AtomicOperation[] = [];
  private readonly indexes = new Map<unknown, number>();

  create(type: string, input: UntypedInput): object {
    const identity =
      input.id === undefined ? { type, lid: `new-${this.operations.length}` } : refTo(type, input.id);
    return this.pending(identity, { op: 'add', data: resourceOf(identity, input) });
  }

  update(type: string, id: string | Reference, input: UntypedInput): object {
    const identity = refTo(type, id);
    return this.pending(identity, { op: 'update', data: resourceOf(identity, input) });
  }

  delete(type: string, id: string | Reference): void {
    this.operations.push({ op: 'remove', ref: refTo(type, id) });
  }

  relationship(type: string, id: string | Reference, relationship: string) {
    const ref = { ...refTo(type, id), relationship };
    const call = (op: AtomicOperation['op']) => (value: LinkValue) =>
      void this.operations.push({ op, ref, data: linkageOf(value) });
    return { set: call('update'), add: call('add'), remove: call('remove') };
  }

  /** The resource of each operation, and `returned` with those in place of the pending ones. */
  settle(returned: unknown, sent: readonly AtomicResult[] = []) {
    const results = this.operations.map((_operation, index) =>
      sent[index]?.data ? deserialize<object>(sent[index]) : undefined,
    );
    const settled = (value: unknown): unknown => {
      const index = this.indexes.get(value);
      if (index !== undefined) return results[index];
      if (isList(value)) return value.map(settled);
      if (!isRecord(value) || wrapperOf(value) || Object.getPrototypeOf(value) !== Object.prototype)
        return value;
      return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, settled(member)]));
    };
    return { results, data: settled(returned) };
  }

  private pending(identity: object, operation: AtomicOperation): object {
    this.indexes.set(identity, this.operations.push(operation) - 1);
    return identity;
  }
}
