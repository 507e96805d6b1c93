import type { EntityManager } from '@mikro-orm/core';
import { getOrCreate } from '../../../protocol/src/index.js';
import type { ResourceType } from '../graph/resource-type.js';
import type { Context } from './context.js';

/** A point to return to. One of the two is called. */
export interface Savepoint {
  release(): void;
  undo(): Promise<void>;
}

/** One store's share in a transaction. */
export interface Participant {
  readonly em?: EntityManager;
  /** Runs `work` so that an injected entity manager belongs to the transaction too. */
  run?<R>(work: () => Promise<R>): Promise<R>;
  /** Writes what is still pending. Whatever can fail should fail here. */
  flush?(): Promise<void>;
  /** Lets go of what was loaded, so that a long transaction does not slow down. With `isHeld`, a hook still waits to see it. */
  forget?(isHeld: boolean): void;
  /** Is told when a call of a service has ended, and may then stop comparing old entities in each flush. */
  rest?(): void;
  /** Undoes that, so that the next flush compares everything. */
  wake?(): void;
  savepoint?(): Savepoint;
  /** A number that grows whenever code sends a statement, or gives the store something to write. */
  activity?(): number;

  commit(): Promise<void>;
  /** Never throws. */
  rollback(): Promise<void>;
  /** Inside a transaction of the host's: runs `effects` once that commits. */
  defer?(effects: () => Promise<void>): void;
}

/** The request or job that a store works for. */
export type Caller = Pick<Context, 'request' | 'cancellation' | 'budget'> &
  Partial<Pick<Context, 'readsTogether'>>;

export interface Store<P extends Participant = Participant> {
  begin(caller: Caller): Promise<P>;
}

/** The work of one request or job. A store joins it when it is first used. */
export class Transaction {
  isOpen = true;
  /** How many rows of each resource the built-in services have created in it. */
  readonly created = new Map<ResourceType, number>();
  private readonly joining = new Map<Store, Promise<Participant>>();
  private readonly joined = new Map<Store, Participant>();
  private effects: (() => Promise<void>)[] = [];
  private earlierEffects = 0;
  private failure: { readonly error: unknown } | undefined;

  constructor(private readonly caller: Caller) {}

  join<P extends Participant>(store: Store<P>): Promise<P> {
    return getOrCreate(this.joining, store, async () => {
      const participant = await store.begin(this.caller);
      this.joined.set(store, participant);
      return participant;
    }) as Promise<P>;
  }

  participant<P extends Participant>(store: Store<P> | undefined): P | undefined {
    return store && (this.joined.get(store) as P | undefined);
  }

  /** The entity manager of the database that joined first. */
  get firstEm(): EntityManager | undefined {
    return [...this.joined.values()].find(({ em }) => em)?.em;
  }

  /** `effect` runs after the commit and never after a rollback. It must not throw. */
  afterCommit(effect: () => Promise<void>): void {
    this.effects.push(effect);
  }

  /** A write failed half way. The transaction cannot commit, even if the caller catches the error. */
  doom(error: unknown): void {
    this.failure ??= { error };
  }

  async flush(): Promise<void> {
    for (const participant of this.joined.values()) await participant.flush?.();
  }

  forget(): void {
    for (const participant of this.joined.values())
      participant.forget?.(this.effects.length > this.earlierEffects);
    this.earlierEffects = this.effects.length;
  }

  rest(): void {
    for (const participant of this.joined.values()) participant.rest?.();
  }

  /** It stays the same for as long as no code uses a database in this transaction. */
  get activity(): number {
    let sum = this.joining.size;
    for (const participant of this.joined.values()) sum += participant.activity?.() ?? 0;
    return sum;
  }

  /** A point that the work in one store can return to. Nothing if that store has none. */
  async savepoint(store: Store): Promise<Savepoint | undefined> {
    return (await this.join(store)).savepoint?.();
  }

  async commit(): Promise<void> {
    if (this.failure) throw this.failure.error;
    for (const participant of this.joined.values()) participant.wake?.();
    await this.flush();
    this.caller.cancellation.throwIfCancelled();
    // A database may still refuse, so databases go first.
    const participants = [...this.joined].sort(([, a], [, b]) => Number(!a.em) - Number(!b.em));
    for (const [store, participant] of participants) {
      await participant.commit();
      this.joining.delete(store);
    }
    this.isOpen = false;

    const runEffects = async () => {
      for (const effect of this.effects) await effect();
    };
    const nested = participants.find(([, participant]) => participant.defer !== undefined)?.[1];
    if (nested) nested.defer?.(runEffects);
    else await runEffects();
  }

  async rollback(): Promise<void> {
    this.isOpen = false;
    for (const joining of this.joining.values()) await (await joining.catch(() => undefined))?.rollback();
  }
}
