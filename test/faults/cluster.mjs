// The sample as it would be deployed: a primary and a streaming replica, each behind PgBouncer, and two instances.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { JwtService } from '@nestjs/jwt';
import pg from 'pg';
import { startPgBouncer } from '../support/pgbouncer.mjs';
import { runTool, startPostgres } from '../support/postgres.mjs';

const secret = randomBytes(32).toString('hex');
const jwt = new JwtService({ secret });
export const tokenFor = (role) => jwt.sign({ role, sub: '1' });

/** Removes `part` when the process ends, the newest first. */
function untilExit(part) {
  process.prependListener('exit', part.remove);
  return part;
}

class Instance {
  /** The end of what it has written to stderr. */
  log = '';

  constructor(env) {
    this.env = { ...process.env, ...env, HOST: '127.0.0.1', PORT: '0', JWT_SECRET: secret };
    untilExit({ remove: () => this.child?.kill('SIGKILL') });
  }

  get isRunning() {
    return this.child.exitCode === null && this.child.signalCode === null;
  }

  async start() {
    this.child = spawn(process.execPath, ['dist/apps/sample/src/main.js'], { env: this.env });
    this.child.stderr.on('data', (text) => (this.log = (this.log + text).slice(-4000)));
    this.origin = await new Promise((resolve, reject) => {
      this.child.on('exit', () => reject(new Error(`An instance did not start:\n${this.log}`)));
      this.child.stdout.on('data', (text) => {
        const [origin] = /http:\/\/127\.0\.0\.1:\d+/.exec(text) ?? [];
        if (origin) resolve(origin);
      });
    });
  }

  async stop(signal) {
    this.child.kill(signal);
    await once(this.child, 'exit');
  }
}

/** Adds `sql()`, which runs one statement on the server itself, not through its pooler. */
function withSql(server) {
  async function sql(text) {
    const client = new pg.Client(server.url);
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }
  return { ...untilExit(server), sql };
}

/** The instances are not started yet. */
export async function startCluster() {
  // The faults end processes, not the machine, so what PostgreSQL has written survives without fsync.
  const settings = { fsync: 'off', wal_keep_size: '256MB', wal_retrieve_retry_interval: '500ms' };
  const primary = withSql(await startPostgres({ settings }));
  const copy = ['--dbname', primary.url, '--write-recovery-conf', '--checkpoint=fast', '--no-sync'];
  const create = (data) => runTool('pg_basebackup', [...copy, '--pgdata', data], tmpdir());
  const replica = withSql(await startPostgres({ settings, create }));
  const env = {
    DATABASE_URL: untilExit(await startPgBouncer(primary.url)).url,
    REPLICA_URL: untilExit(await startPgBouncer(replica.url)).url,
  };
  return { primary, replica, instances: [new Instance(env), new Instance(env)] };
}
