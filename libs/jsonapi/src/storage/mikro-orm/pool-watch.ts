// Knows which clients of a `pg` pool are in use, so that a statement can be stopped and no client is lost.
import { connect } from 'node:net';
import type { Pool, PoolClient } from 'pg';

const CANCEL_REQUEST = 80_877_102;
const LONGEST_CANCEL_MS = 1000;

/** What `pg` knows of a client and does not declare. */
type Client = PoolClient & {
  readonly host: string;
  readonly port: number;
  readonly processID: number;
  readonly secretKey: number;
  readonly connection: { readonly stream: { destroy(): void } };
  readonly _activeQuery?: { readonly values?: unknown } | null;
};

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

export class PoolWatch {
  private readonly busy = new Set<Client>();
  private readonly known = new WeakSet<PoolClient>();

  add(pool: Pool): void {
    pool.on('release', (_error, client) => this.busy.delete(client as Client));
    pool.on('acquire', (client) => {
      this.busy.add(client as Client);
      if (!this.known.has(client)) client.once('end', () => this.giveBack(client as Client));
      this.known.add(client);
    });
  }

  /** Stops the statement that runs with this very array of values. Its connection is never used again. */
  async interrupt(values: readonly unknown[]): Promise<void> {
    const client = [...this.busy].find(({ _activeQuery }) => _activeQuery?.values === values);
    if (!client) return;
    await sendCancel(client);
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
