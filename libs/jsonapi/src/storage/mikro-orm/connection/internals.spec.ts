// A failure here means that Kysely or `pg` has changed a member which `kysely-internals.ts` or `pg-internals.ts` leans on.
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, createServer, type Server, Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { Kysely, PostgresDialect, sql } from 'kysely';
import pg from 'pg';
import { databaseUrl, describeOnServer } from '../../../../../../test/support/database.js';
import { until } from '../../../../../../test/support/waiting.js';
import { Flight, type Manifest, type Result } from './flight.js';
import { connectionOf, execute, intercept, onConnection, startTransaction } from './kysely-internals.js';
import { activeQueryOf, limitHandshakes, sendCancel, socketOf, valueWriterOf } from './pg-internals.js';

let pool: pg.Pool, kysely: Kysely<unknown>;
const cleanUps: (() => unknown)[] = [];

beforeEach(() => {
  pool = new pg.Pool({ connectionString: databaseUrl, max: 1 });
  kysely = new Kysely({ dialect: new PostgresDialect({ pool }) });
});
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  await pool.end();
});

async function lent(from = pool) {
  const client = await from.connect();
  cleanUps.push(() => client.release());
  return client;
}

async function begun() {
  const transaction = await kysely.startTransaction().execute();
  cleanUps.push(() => transaction.isCommitted || transaction.rollback().execute());
  return transaction;
}

const recording = (seen: unknown[]) => (original) => (query) => (seen.push(query.sql), original(query));

/** A server that keeps what it is sent, and answers only where `onData` does. */
async function listening(onData: (socket: Socket) => unknown = () => {}, path?: string) {
  const [received, sockets] = [[] as Buffer[], [] as Socket[]];
  const server: Server = createServer((socket) => {
    sockets.push(socket);
    socket.on('error', () => {}).on('data', (bytes: Buffer) => (received.push(bytes), onData(socket)));
  });
  await once(path ? server.listen(path) : server.listen(0, '127.0.0.1'), 'listening');
  cleanUps.push(() => (sockets.forEach((socket) => socket.destroy()), server.close()));
  return { received, port: (server.address() as AddressInfo).port };
}

describe('onConnection and connectionOf, on `getExecutor`', () => {
  it("lends a connection of the pool's for as long as the work takes, also if that fails", async () => {
    const idle = () => Promise.resolve(pool.idleCount);
    expect([await onConnection(kysely, idle), pool.idleCount]).toEqual([0, 1]);
    await expect(onConnection(kysely, () => Promise.reject(new Error('own')))).rejects.toThrow('own');
    expect(pool.idleCount).toBe(1);
  });

  it('gives one connection for a transaction and its savepoints', async () => {
    const transaction = await begun();
    await sql`select set_config('app.mark', 'here', true)`.execute(transaction);
    const connection = await connectionOf(transaction);
    expect(await connectionOf(await transaction.savepoint('inner').execute())).toBe(connection);
    const { rows } = await execute(
      connection,
      { text: "select current_setting('app.mark')", rowMode: 'array' },
      [],
    );
    expect([rows, pool.idleCount]).toEqual([[['here']], 0]);
  });
});

it('a transaction that has ended refuses statements, so that late code cannot write outside it', async () => {
  const transaction = await kysely.startTransaction().execute();
  await transaction.rollback().execute();
  await expect(async () => sql`select 1`.execute(transaction)).rejects.toThrow('already rolled back');
});

describe('execute, on a `sql` that is no text', () => {
  it('hands on the values, the row mode and the parsers', async () => {
    const types = { getTypeParser: (type: number) => (text: string) => `${type}:${text}` } as never;
    const config = { text: 'select $1::int, $2::text', rowMode: 'array', types } as const;
    const { rows } = await onConnection(kysely, (on) => execute(on, config, [1, 'a']));
    expect(rows).toEqual([['23:1', '25:a']]);
  });

  it('counts the rows of a write', async () => {
    const connection = await connectionOf(await begun());
    const run = (text: string) => execute(connection, { text, rowMode: 'array' }, []);
    await run('create temporary table counted (id int)');
    expect((await run('insert into counted values (1), (2)')).numAffectedRows).toBe(2n);
  });
});

describe('intercept, on `executeQuery`', () => {
  it('sees every statement of a transaction, with its savepoints and its commit', async () => {
    const [transaction, seen] = [await begun(), []];
    intercept(await connectionOf(transaction), recording(seen), () => Promise.resolve());
    await sql`select 1`.execute(transaction);
    const inner = await transaction.savepoint('inner').execute();
    await inner.rollbackToSavepoint('inner').execute();
    await inner.releaseSavepoint('inner').execute();
    await transaction.commit().execute();
    expect(seen).toEqual([
      'select 1',
      'savepoint "inner"',
      'rollback to "inner"',
      'release "inner"',
      'commit',
    ]);
  });

  it('sees a rollback, and nothing once it is ended', async () => {
    const [transaction, seen] = [await kysely.startTransaction().execute(), []];
    const end = intercept(await connectionOf(transaction), recording(seen), () => Promise.resolve());
    await transaction.rollback().execute();
    end();
    await sql`select 1`.execute(kysely);
    expect(seen).toEqual(['rollback']);
  });

  it('holds up a stream, which does not pass `executeQuery`', async () => {
    const transaction = await begun();
    const connection = await connectionOf(transaction);
    const end = intercept(connection, recording([]), () => Promise.reject(new Error('held')));
    const stream = () =>
      transaction
        .selectFrom('pg_class' as never)
        .selectAll()
        .stream()
        .next();
    await expect(stream()).rejects.toThrow('held');
    end();
    await expect(stream()).rejects.toThrow('cursor');
  });
});

describe('startTransaction, on `provideConnection`', () => {
  it.each([
    [undefined, 'begin'],
    ['serializable', 'start transaction isolation level serializable'],
  ] as const)('shows its own connection before it begins, at the level %s', async (level, text) => {
    const [shown, seen] = [[] as unknown[], [] as string[]];
    let end = () => {};
    const transaction = await startTransaction(kysely, level, (connection) => {
      shown.push(connection);
      end = intercept(connection, recording(seen), () => Promise.resolve());
    });
    const connection = await connectionOf(transaction);
    await transaction.commit().execute();
    end();
    await sql`select 1`.execute(kysely);
    expect([shown.length, shown[0] === connection, seen]).toEqual([1, true, [text, 'commit']]);
  });
});

describe("valueWriterOf, on the pool's `Client.Query` and its `valueMapper`", () => {
  it('writes values as the driver does', () => {
    const values = [null, 1, true, ['a"', null], { a: 1 }];
    expect(values.map((value) => valueWriterOf(pool)!(value))).toEqual([
      null,
      '1',
      'true',
      '{"a\\"",NULL}',
      '{"a":1}',
    ]);
  });

  it.each(['binary', 'pipeline'])('gives nothing for a pool with the option %s', (option) => {
    expect(valueWriterOf(new pg.Pool({ [option]: true }))).toBeUndefined();
  });
});

describe('a Flight, on `Wire` and `Submitted`', () => {
  async function fly(on, texts: string[], more: Partial<Manifest> = {}) {
    const results: Result[] = [];
    const flight = new Flight({
      prelude: () => [],
      statements: texts.map((text) => ({ text, values: [7] })),
      names: [],
      isInTransaction: true,
      parsers: pg.types,
      toText: valueWriterOf(pool)!,
      onResult: (result) => results.push(result),
      ...more,
    });
    const error = await execute(on, flight, flight.values).then(
      () => undefined,
      (thrown) => thrown.code ?? thrown.message,
    );
    return { results, error };
  }

  it('sends commands and statements, with a name and without, and gets the rows and the count of each', async () => {
    const on = await connectionOf(await begun());
    const prelude = () => ['create temporary table flown (id int)'];
    const texts = ['insert into flown values ($1), ($1)', 'select id + $1, null from flown'];
    expect(await fly(on, texts, { prelude, names: [undefined, 'flown'] })).toEqual({
      results: [
        { rows: [], count: 2 },
        { rows: Array(2).fill([14, null]), count: 0 },
      ],
    });
    const kept = await execute(on, "select statement from pg_prepared_statements where name = 'flown'", []);
    await execute(on, 'deallocate flown', []);
    expect(kept.rows).toEqual([{ statement: texts[1] }]);
  });

  it('is told of an error, of the database or its own, and leaves the connection fit for use', async () => {
    const toText = () => {
      throw new Error('own');
    };
    const outcomes = await onConnection(kysely, async (on) => [
      await fly(on, ['select $1::int', 'select $1::int / 0', 'select $1::int']),
      await fly(on, ['select $1::int'], { toText }),
      await fly(on, ['select $1::int']),
    ]);
    const results = [{ rows: [[7]], count: 0 }];
    expect(outcomes).toEqual([{ results, error: '22012' }, { results: [], error: 'own' }, { results }]);
  });
});

describe('activeQueryOf and socketOf, on `_activeQuery` and `connection.stream`', () => {
  it('tell the text and the very values of the statement whose bytes come in', async () => {
    const [values, during] = [[5000], new Set()];
    let bytes = 0;
    const [client] = await Promise.all([once(pool, 'acquire'), sql`select`.execute(kysely)]).then(
      ([one]) => one,
    );
    socketOf(client).prependListener('data', ({ length }) => {
      bytes += length;
      during.add(activeQueryOf(client));
    });
    const text = "select repeat('x', $1)";
    await onConnection(kysely, (on) => execute(on, { text, rowMode: 'array' }, values));
    const [active] = during as Set<ReturnType<typeof activeQueryOf>>;
    expect([during.size, active?.text, activeQueryOf(client)]).toEqual([1, text, null]);
    expect(active?.values).toBe(values);
    expect(bytes).toBeGreaterThan(5000);
  });

  it("tell the very parameters of a statement of Kysely's", async () => {
    let values: unknown;
    pool.once('acquire', (client) =>
      socketOf(client).prependOnceListener('data', () => (values = activeQueryOf(client)?.values)),
    );
    const query = sql`select ${1}::int`.compile(kysely);
    await kysely.executeQuery(query);
    expect(values).toBe(query.parameters);
  });

  it('ends a client when its socket is destroyed', async () => {
    const client = (await lent()).on('error', () => {});
    const ended = new Promise((resolve) => client.once('end', () => resolve(true)));
    socketOf(client).destroy();
    expect(await ended).toBe(true);
  });
});

describe("sendCancel, on a client's `connection`, `processID` and `secretKey`", () => {
  const [CANCEL, ASK_FOR_TLS, TLS_HANDSHAKE] = [80877102, 80877103, 22];
  const hangUp = (socket: Socket) => socket.end();
  /** A client that has not connected, with the key that a server would have given it. */
  const clientFor = (config: pg.ClientConfig) =>
    Object.assign(new pg.Client({ host: '127.0.0.1', ...config }), { processID: 7, secretKey: 9 }) as never;
  const numbersIn = (bytes: Buffer) =>
    Array.from({ length: bytes.length / 4 }, (_, at) => bytes.readInt32BE(at * 4));

  it("sends the protocol's request, over the host's stream if it has one", async () => {
    const { port, received } = await listening(hangUp);
    const made: Socket[] = [];
    const stream = () => made[made.push(new Socket()) - 1];
    await sendCancel(clientFor({ port }), pool);
    await sendCancel(clientFor({ port }), new pg.Pool({ stream }));
    await until(() => received.length === 2);
    expect(received.map(numbersIn)).toEqual(Array(2).fill([16, CANCEL, 7, 9]));
    expect(made.map(({ bytesWritten }) => bytesWritten)).toEqual([16]);
  });

  it('takes a host that is a folder for a Unix socket', async () => {
    const host = mkdtempSync(join(tmpdir(), 'jsonapi-socket-'));
    cleanUps.push(() => rmSync(host, { recursive: true }));
    const { received } = await listening(hangUp, join(host, '.s.PGSQL.5432'));
    await sendCancel(clientFor({ host, port: 5432 }), pool);
    await until(() => received.length === 1);
    expect(numbersIn(received[0])).toEqual([16, CANCEL, 7, 9]);
  });

  it('asks for TLS and starts it', async () => {
    const { port, received } = await listening((socket) =>
      received.length === 1 ? socket.write('S') : socket.end(),
    );
    await sendCancel(clientFor({ port, ssl: true }), pool);
    expect([numbersIn(received[0]), received[1][0]]).toEqual([[8, ASK_FOR_TLS], TLS_HANDSHAKE]);
  });

  it('starts TLS at once under direct negotiation', async () => {
    const { port, received } = await listening(hangUp);
    await sendCancel(clientFor({ port, ssl: true, sslnegotiation: 'direct' } as never), pool);
    expect(received[0][0]).toBe(TLS_HANDSHAKE);
  });

  it('keeps the key to itself where the server has no TLS', async () => {
    const { port, received } = await listening((socket) => socket.write('N'));
    await sendCancel(clientFor({ port, ssl: true }), pool);
    expect(received.map(numbersIn)).toEqual([[8, ASK_FOR_TLS]]);
  });

  it('gives up on a server that never answers', async () => {
    const { port } = await listening();
    await expect(sendCancel(clientFor({ port, ssl: true }), pool)).resolves.toBeUndefined();
  });

  describeOnServer('on a server', () => {
    it('stops the statement', async () => {
      const client = await lent();
      let code: string | undefined;
      void client.query('select pg_sleep(50)').catch((error) => (code = error.code));
      // A request that comes before the statement has no effect.
      await until(async () => (await sendCancel(client, pool), code));
      expect(code).toBe('57014');
    });
  });
});

describe("limitHandshakes, on the pool's `Client` and its `_connectionTimeoutMillis`", () => {
  it('gives up on a server that never answers, and frees its place', async () => {
    const silent = new pg.Pool({ host: '127.0.0.1', port: (await listening()).port });
    limitHandshakes(silent, 50);
    await expect(silent.connect()).rejects.toThrow('timeout expired');
    expect(silent.totalCount).toBe(0);
  });

  it('sets no limit on waiting for a connection that is in use', () => {
    limitHandshakes(pool, 50);
    expect(pool.options.connectionTimeoutMillis).toBeUndefined();
  });
});
