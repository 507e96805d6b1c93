// A cancel request carries the secret of a session, so it must be encrypted wherever the session is.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, chmodSync, readFileSync, statSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { Entity, Formula, PrimaryKey } from '@mikro-orm/decorators/legacy';
import { Attr, Resource } from 'jsonapi-for-nest';
import pg from 'pg';
import { startApp } from '../support/app.js';
import { describeOnServer } from '../support/database.js';
import { runTool, startPostgres } from '../support/postgres.mjs';
import { problemsOf } from '../support/problems.js';
import { until } from '../support/waiting.js';

@Entity()
@Resource()
class Nap {
  @PrimaryKey() id!: number;
  @Attr() @Formula('(select 1 from pg_sleep(600))') length!: number;
}

/** The codes in the second four bytes of a connection. */
const OPENINGS = { 80877102: 'cancel', 80877103: 'ask for TLS', 196608: 'start' };
const TLS_HANDSHAKE = 22;

describeOnServer('a statement on a server with TLS', () => {
  let server: Awaited<ReturnType<typeof startPostgres>>, proxy: Server, watcher: pg.Client, ca: string;
  /** How each connection through the proxy began. */
  const openings: string[][] = [];

  function create(data: string) {
    const flags = ['--username=postgres', '--auth=trust', '--encoding=UTF8', '--no-locale', '--no-sync'];
    runTool('initdb', ['--pgdata', data, ...flags], join(data, '..'));
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test
      -addext subjectAltName=DNS:localhost,IP:127.0.0.1 -keyout server.key -out server.crt`;
    execFileSync('openssl', request.split(/\s+/), { cwd: data, stdio: 'ignore' });
    const { uid, gid } = statSync(data);
    for (const name of ['server.key', 'server.crt']) {
      chownSync(join(data, name), uid, gid);
      chmodSync(join(data, name), 0o600);
    }
    ca = readFileSync(join(data, 'server.crt'), 'utf8');
  }

  beforeAll(async () => {
    server = await startPostgres({ settings: { fsync: 'off', ssl: 'on' }, create });
    await (watcher = new pg.Client(server.url)).connect();
    proxy = createServer((app) => {
      const [database, opening] = [connect(server.port, '127.0.0.1'), [] as string[]];
      openings.push(opening);
      app.on('data', (bytes: Buffer) => {
        if (opening.length === 0) opening.push(OPENINGS[bytes.readInt32BE(4)]);
        else if (opening.join() === 'ask for TLS') opening.push(bytes[0] === TLS_HANDSHAKE ? 'TLS' : 'plain');
      });
      app.on('error', () => database.destroy()).pipe(database);
      database.on('error', () => app.destroy()).pipe(app);
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
  });
  afterAll(async () => {
    await watcher?.end();
    server?.remove();
    proxy?.close();
  });

  const TLS = ['ask for TLS', 'TLS'];
  const naps = async () =>
    (await watcher.query("select from pg_stat_activity where wait_event = 'PgSleep'")).rowCount;

  it.each([
    ['checks the certificate', () => ({ ca }), TLS],
    ['checks it against a name', () => ({ ca, servername: 'localhost' }), TLS],
    ['takes any certificate', () => ({ rejectUnauthorized: false }), TLS],
    ['has no TLS', () => false, ['cancel']],
  ])('is cancelled the way that it came, by a client that %s', async (_name, ssl, opening) => {
    const clientUrl = server.url.replace(String(server.port), String((proxy.address() as AddressInfo).port));
    const app = await startApp({
      entities: [Nap],
      orm: { clientUrl, pool: { max: 1 }, driverOptions: { ssl: ssl() } },
      seed: (em) => em.insert(Nap, { id: 1 }),
    });
    try {
      const request = app.get('/naps').end(() => {});
      await until(async () => (await naps()) === 1);
      openings.length = 0;
      request.abort();
      await until(async () => (await naps()) === 0);
      expect(openings).toEqual([opening]);
      expect(await problemsOf(app.get('/naps?fields[naps]='))).toEqual([]);
    } finally {
      await app.close();
    }
  });
});
