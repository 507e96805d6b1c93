// Knows which clients of a `pg` pool are in use, so that a statement can be measured or stopped, and no client is lost.
import type { Pool, PoolClient } from 'pg';
import { present } from '../../../../../protocol/src/index.js';
import { Slot } from '../../../support/slot.js';
import { activeQueryOf, limitHandshakes, sendCancel, socketOf } from './pg-internals.js';

const BEGINS = /^(begin|start transaction)\b/;
const doNothing = () => {};

/** A statement is known by its very array of values. */
export class PoolWatch {
  /** Each client that is in use, and since when. */
  private readonly busy = new Map<PoolClient, number>();
  private readonly pools = new WeakMap<PoolClient, Pool>();
  /** What to tell of the bytes that come in for a statement. */
  readonly meters = new Slot<object, (bytes: number) => void>();

  constructor(private readonly connectionMs: number) {}

  add(pool: Pool): void {
    limitHandshakes(pool, this.connectionMs);
    pool.on('release', (_error, client) => this.busy.delete(client));
    pool.on('acquire', (client) => {
      this.busy.set(client, performance.now());
      if (this.pools.has(client)) return;
      this.pools.set(client, pool);
      client.once('end', () => this.giveBack(client));
      socketOf(client).prependListener('data', ({ length }: Buffer) =>
        this.meters.get(activeQueryOf(client)?.values ?? [])?.(length),
      );
    });
  }

  /** Stops a statement. Its connection is never used again, and nothing more is read from it. */
  async interrupt(values: readonly unknown[]): Promise<void> {
    const client = [...this.busy.keys()].find((one) => activeQueryOf(one)?.values === values);
    if (!client) return;
    socketOf(client).pause();
    await sendCancel(client, present(this.pools.get(client)));
    this.drop(client);
  }

  /** A `begin` is sent before its transaction can be watched. One that has long had no answer will get none. */
  dropStalled(): void {
    const longAgo = performance.now() - this.connectionMs / 2;
    for (const [client, since] of this.busy)
      if (since < longAgo && BEGINS.test(activeQueryOf(client)?.text ?? '')) this.drop(client);
  }

  private drop(client: PoolClient): void {
    socketOf(client).destroy();
    this.giveBack(client);
  }

  /** A transaction whose connection is lost cannot roll back, and Kysely would then keep its place for ever. */
  private giveBack(client: PoolClient): void {
    if (!this.busy.has(client)) return;
    client.release(true);
    client.release = doNothing;
  }
}
