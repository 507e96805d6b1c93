// The servers under test, each in a process of its own.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort } from '../support/postgres.mjs';

const ENTRY_POINTS = {
  sample: 'dist/apps/sample/src/main.js',
  handwritten: 'dist/bench/main.js',
  ruled: 'test/bench/peers/ruled.mjs',
  floor: 'test/bench/peers/floor/main.mjs',
};

export function buildPeers() {
  execFileSync(process.execPath, [
    'node_modules/typescript/bin/tsc',
    '--project',
    'test/bench/peers/handwritten',
  ]);
}

/** One line of a process's status, in MB. Only Linux has it. */
export function megabytes(pid, name) {
  if (process.platform !== 'linux') return NaN;
  return Number(new RegExp(`${name}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
}

export async function startServer(name, databaseUrl, settings = {}) {
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const env = {
    ...process.env,
    NODE_ENV: 'production',
    PORT: port,
    DATABASE_URL: databaseUrl,
    JWT_SECRET: 'benchmark',
    ...settings,
  };
  const child = spawn(process.execPath, [ENTRY_POINTS[name]], {
    env,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const kill = () => child.kill('SIGKILL');
  process.on('exit', kill);
  while (!(await fetch(`${origin}/api/tracks/1`).catch(() => false))) {
    if (child.exitCode !== null) throw new Error(`The server '${name}' did not start.`);
    await sleep(100);
  }
  async function stop() {
    process.off('exit', kill);
    kill();
    await once(child, 'exit');
  }
  return { name, origin, pid: child.pid, stop };
}
