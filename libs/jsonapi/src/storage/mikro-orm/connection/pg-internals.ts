// Every member of `pg` that the library uses and that is private or undeclared. `internals.spec.ts` fails if one changes.
import type { EventEmitter } from 'node:events';
import type { Duplex } from 'node:stream';
import type { ClientConfig, FieldDef, Pool, PoolClient } from 'pg';

const LONGEST_CANCEL_MS = 1000;

/** A client's `Connection`, which writes the messages of the protocol. */
export interface Wire extends EventEmitter {
  readonly stream: Duplex;
  parse(message: { name?: string; text: string }): void;
  bind(message: { portal?: string; statement?: string; values?: unknown[] }): void;
  describe(message: { type: 'P'; name?: string }): void;
  execute(message?: { portal?: string }): void;
  close(message: { type: 'P' | 'S'; name: string }): void;
  flush(): void;
  sync(): void;
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processID: number, secretKey: number): void;
}

/** What a client calls on a query of another class than its own, as `pg-cursor` is. Its own sends one statement at a time. */
export interface Submitted {
  /** Gives an error if it has sent nothing. */
  submit(wire: Wire): unknown;
  handleRowDescription(message: { fields: readonly FieldDef[] }): void;
  handleDataRow(message: { fields: unknown[] }): void;
  handleCommandComplete(message: { text: string }): void;
  handleError(error: unknown): void;
  handleReadyForQuery(): void;
}

interface Client {
  readonly host: string;
  readonly port: number;
  readonly ssl: unknown;
  readonly sslNegotiation?: string;
  readonly processID: number;
  readonly secretKey: number;
  readonly connection: Wire;
  readonly _activeQuery?: Readonly<{ text: string; values?: unknown }> | null;
}

const inside = (client: PoolClient) => client as unknown as Client;

/** What a client is running. The public getter is deprecated, and warns. */
export const activeQueryOf = (client: PoolClient): Client['_activeQuery'] => inside(client)._activeQuery;

/** Only the socket tells how much has come before all has, and only closing it ends a wait for a dead server. */
export const socketOf = (client: PoolClient): Duplex => inside(client).connection.stream;

/**
 * Sends the protocol's cancel request, which needs no free connection and which poolers pass on. It goes the way that
 * the client came: with its TLS settings, and over a stream of the host's if it has one. `Client.cancel` does neither.
 */
export function sendCancel(client: PoolClient, { options }: Pool): Promise<void> {
  const { host, port, ssl, sslNegotiation, processID, secretKey, connection } = inside(client);
  const stream = typeof options.stream === 'function' ? options.stream : undefined;
  const wire = new (connection.constructor as new (config: object) => Wire)({ ssl, sslNegotiation, stream });
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      wire.stream.destroy();
      resolve();
    };
    const timer = setTimeout(end, LONGEST_CANCEL_MS);
    wire.on('error', end).on('end', end);
    wire.on(ssl ? 'sslconnect' : 'connect', () => wire.cancel(processID, secretKey));
    if (ssl && sslNegotiation !== 'direct') wire.on('connect', () => wire.requestSsl());
    if (host.startsWith('/')) wire.connect(`${host}/.s.PGSQL.${port}`);
    else wire.connect(port, host);
  });
}

/**
 * A server that accepts a connection and never answers would keep its place in the pool for ever.
 * The pool's own `connectionTimeoutMillis` would also limit how long the host's queries may queue.
 */
export function limitHandshakes(pool: Pool, milliseconds: number): void {
  const maker = pool as unknown as {
    Client: new (config: ClientConfig) => { _connectionTimeoutMillis: number };
  };
  maker.Client = class extends maker.Client {
    constructor(config: ClientConfig) {
      super(config);
      this._connectionTimeoutMillis ||= milliseconds;
    }
  };
}

/**
 * How the pool's clients write a parameter, or nothing if they take no query of another class. `pg` is the ORM's
 * dependency and cannot be imported, so a query is made to hand the function over.
 */
export function valueWriterOf(pool: Pool): ((value: unknown) => unknown) | undefined {
  const { Client, options } = pool as unknown as {
    Client: { Query?: new (config: object) => { prepare?(wire: object): void } };
    options: { pipeline?: boolean; binary?: boolean };
  };
  if (!Client.Query || options.pipeline || options.binary) return undefined;
  let found: ((value: unknown) => unknown) | undefined;
  const bind = ({ valueMapper }: { valueMapper?: typeof found }) => (found = valueMapper);
  const ignore = () => {};
  new Client.Query({}).prepare?.({ bind, parse: ignore, describe: ignore, execute: ignore, sync: ignore });
  return found;
}
