// Knows which clients of a `pg` pool are in use, so that a statement can be stopped and no client is lost.
import { connect } from 'node:net';
import type { ClientConfig, Pool, PoolClient } from 'pg';

const CANCEL_REQUEST = 80_877_102;
const LONGEST_CANCEL_MS = 1000;
const BEGINS = /^(begin|start transaction)\b/;

/** What `pg` knows of a client and does not declare. */
type Client = PoolClient & {
  readonly host: string;
  readonly port: number;
  readonly processID: number;
  readonly secretKey: number;
  readonly connection: { readonly stream: { destroy(): void } };
  readonly _activeQuery?: { readonly text: string; readonly values?: unknown } | null;
};

type ClientClass = new (config: ClientConfig) => { _connectionTimeoutMillis: number };

/** Uses the protocol's own request, which needs no free connection and which poolers pass on. */
function sendCancel({ host, port, processID, secretKey }: Client): Promise<void> {
  const message = Buffer.alloc(16);
  [16, CANCEL_REQUEST, processID, secretKey].forEach((word, index) =>
    message.writeInt32BE(word | 0, index * 4),
  );
  return new Promise((resolve) => {
    const socket = connect(host.startsWith('/') ? { path: `${host}/.s.PGSQL.${port}` } : { host, port });
    socket.setTimeout(LONGEST_CANCEL_MS, () => socket.destroy());
    socket.on('error', () => socket.destroy()).on('close', () => resolve());
    socket.resume().write(message);
  });
}

/**
 * A server that accepts a connection and never answers would keep its place in the pool for ever.
 * The pool's own `connectionTimeoutMillis` would also limit how long the host's queries may queue.
 */
function limitHandshakes(pool: Pool, milliseconds: number): void {
  const maker = pool as unknown as { Client: ClientClass };
  maker.Client = class extends maker.Client {
    constructor(config: ClientConfig) {
      super(config);
      this._connectionTimeoutMillis ||= milliseconds;
    }
  };
}

export class PoolWatch {
  /** Each client that is in use, and since when. */
  private readonly busy = new Map<Client, number>();
  private readonly known = new WeakSet<PoolClient>();

  constructor(private readonly connectionMs: number) {}

  add(pool: Pool): void {
    limitHandshakes(pool, this.connectionMs);
    pool.on('release', (_error, client) => this.busy.delete(client as Client));
    pool.on('acquire', (client) => {
      this.busy.set(client as Client, performance.now());
      if (!this.known.has(client)) client.once('end', () => this.giveBack(client as Client));
      this.known.add(client);
    });
  }

  /** Stops the statement that runs with this very array of values. Its connection is never used again. */
  async interrupt(values: readonly unknown[]): Promise<void> {
    const client = [...this.busy.keys()].find(({ _activeQuery }) => _activeQuery?.values === values);
    if (!client) return;
    await sendCancel(client);
    this.drop(client);
  }

  /** A `begin` is sent before its transaction can be watched. One that has long had no answer will get none. */
  dropStalled(): void {
    const longAgo = performance.now() - this.connectionMs / 2;
    for (const [client, since] of this.busy)
      if (since < longAgo && BEGINS.test(client._activeQuery?.text ?? '')) this.drop(client);
  }

  private drop(client: Client): void {
    client.connection.stream.destroy();
    this.giveBack(client);
  }

  /** A transaction whose connection is lost cannot roll back, and Kysely would then keep its place for ever. */
  private giveBack(client: Client): void {
    if (!this.busy.has(client)) return;
    client.release(true);
    client.release = () => {};
  }
}
