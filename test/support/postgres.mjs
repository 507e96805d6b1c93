// A throwaway PostgreSQL server on loopback, from the binaries that are installed.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

const DEBIAN = '/usr/lib/postgresql';

export function freePort() {
  return new Promise((done) => {
    const probe = createServer().listen(0, '127.0.0.1', () => {
      const { port } = probe.address();
      probe.close(() => done(port));
    });
  });
}

/** In `POSTGRES_BIN` if that is set. Otherwise Debian's newest, which it keeps off the PATH. */
export function toolPath(tool) {
  if (process.env.POSTGRES_BIN) return resolve(process.env.POSTGRES_BIN, tool);
  const newest = existsSync(DEBIAN) ? Math.max(...readdirSync(DEBIAN).map(Number)) : undefined;
  return newest ? join(DEBIAN, String(newest), 'bin', tool) : tool;
}

/** PostgreSQL refuses to run as root. */
export function runTool(tool, parameters, cwd) {
  const [command, ...rest] = [
    ...(process.getuid?.() === 0 ? ['runuser', '-u', 'postgres', '--'] : []),
    toolPath(tool),
    ...parameters,
  ];
  execFileSync(command, rest, { cwd, stdio: ['ignore', 'ignore', 'inherit'] });
}

/** `create` fills the data folder; unless said it makes a new cluster. */
export async function startPostgres({ settings = { fsync: 'off', timezone: 'Asia/Tokyo' }, create } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'jsonapi-postgres-'));
  chmodSync(folder, 0o777);
  const [data, port] = [join(folder, 'data'), await freePort()];
  const all = { port, listen_addresses: '127.0.0.1', unix_socket_directories: folder, ...settings };
  const options = Object.entries(all)
    .map(([name, value]) => `-c ${name}=${value}`)
    .join(' ');
  const control = (...parameters) => runTool('pg_ctl', ['--pgdata', data, '--wait', ...parameters], folder);
  const start = () => control('--options', options, '--log', join(folder, 'log'), 'start');
  const stop = (mode = 'immediate') => control('--mode', mode, 'stop');

  if (create) create(data);
  else
    runTool(
      'initdb',
      [
        '--pgdata',
        data,
        '--username=postgres',
        '--auth=trust',
        '--encoding=UTF8',
        '--locale=C.UTF-8',
        '--no-sync',
      ],
      folder,
    );
  start();
  function remove() {
    if (existsSync(join(data, 'postmaster.pid'))) stop();
    rmSync(folder, { recursive: true, force: true });
  }
  return { url: `postgresql://postgres@127.0.0.1:${port}/postgres`, port, start, stop, remove };
}
