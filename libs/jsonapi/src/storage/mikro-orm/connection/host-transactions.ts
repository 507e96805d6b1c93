// A service may be called inside a transaction that the host began. What follows a commit then waits for that one.
import { type EventSubscriber, TransactionContext, type TransactionEventArgs } from '@mikro-orm/core';

import { getOrCreate } from '../../../../../protocol/src/index.js';
import { depthOf, isSavepoint } from '../../../graph/mikro-orm/internals.js';
import { connectionOf } from './kysely-internals.js';

type TransactionEvent = Omit<TransactionEventArgs, 'transaction'> & { readonly transaction?: object };

interface Waiting {
  /** How many savepoints deep the work was done. */
  depth: number;
  readonly run: () => Promise<void>;
}

export class HostTransactions implements EventSubscriber {
  private readonly waiting = new Map<object, Waiting[]>();
  private readonly committing = new WeakMap<object, Waiting[]>();

  defer(connection: object, transaction: unknown, run: () => Promise<void>): void {
    getOrCreate(this.waiting, connection, () => []).push({ depth: depthOf(transaction), run });
  }

  async beforeTransactionCommit({ transaction }: TransactionEvent): Promise<void> {
    if (this.waiting.size === 0 || !transaction) return;
    const connection = await connectionOf(transaction);
    const waiting = this.waiting.get(connection) ?? [];
    if (isSavepoint(transaction)) {
      for (const entry of waiting) entry.depth = Math.min(entry.depth, depthOf(transaction) - 1);
    } else {
      this.waiting.delete(connection);
      this.committing.set(transaction, waiting);
    }
  }

  async afterTransactionCommit({ em, transaction }: TransactionEvent): Promise<void> {
    for (const { run } of (transaction && this.committing.get(transaction)) ?? [])
      await TransactionContext.create(em.fork(), run);
  }

  async beforeTransactionRollback({ transaction }: TransactionEvent): Promise<void> {
    if (this.waiting.size === 0 || !transaction) return;
    const connection = await connectionOf(transaction);
    const kept = this.waiting.get(connection)?.filter(({ depth }) => depth < depthOf(transaction)) ?? [];
    if (kept.length > 0) this.waiting.set(connection, kept);
    else this.waiting.delete(connection);
  }
}
