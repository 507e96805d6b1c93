// A throwaway PgBouncer in transaction mode on loopback, in front of one database.
import { spawn, spawnSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from './postgres.mjs';

/** Debian puts it where only root's PATH leads. */
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };

export const hasPgBouncer = () => spawnSync('pgbouncer', ['--version'], { env }).status === 0;

export async function startPgBouncer(databaseUrl, { poolSize = 5 } = {}) {
  const url = new URL(databaseUrl);
  const login = `user=${url.username}${url.password && ` password=${decodeURIComponent(url.password)}`}`;
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'jsonapi-pgbouncer-')), await freePort()];
  const file = join(folder, 'pgbouncer.ini');
  chmodSync(folder, 0o755);
  writeFileSync(
    file,
    [
      '[databases]',
      `* = host=${url.hostname} port=${url.port || 5432} ${login}`,
      '[pgbouncer]',
      'listen_addr = 127.0.0.1',
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'auth_type = any',
      'pool_mode = transaction',
      `default_pool_size = ${poolSize}`,
      'server_round_robin = 1',
      'server_login_retry = 1',
    ].join('\n'),
  );

  // It refuses to run as root.
  const user = process.getuid?.() === 0 ? ['--user', 'postgres'] : [];
  const child = spawn('pgbouncer', [...user, file], { env, stdio: ['ignore', 'ignore', 'pipe'] });
  function remove() {
    child.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true });
  }

  await new Promise((resolve, reject) => {
    let log = '';
    child.on('error', reject).on('exit', () => reject(new Error(`PgBouncer ended:\n${log}`)));
    child.stderr.on('data', (text) => {
      log = (log + text).slice(-4000);
      if (log.includes('process up')) resolve();
    });
  }).catch((error) => (remove(), Promise.reject(error)));
  url.host = `127.0.0.1:${port}`;
  return { url: url.href, remove };
}
