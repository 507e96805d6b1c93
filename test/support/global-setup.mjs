// With no DATABASE_URL, each worker gets an embedded PostgreSQL of its own: PGlite runs one transaction at a time.
import { fork } from 'node:child_process';
import { once } from 'node:events';

async function startEmbedded() {
  const child = fork(new URL('embedded-database.mjs', import.meta.url), { execArgv: [] });
  const [url] = await Promise.race([
    once(child, 'message'),
    once(child, 'exit').then(() => Promise.reject(new Error('The embedded database did not start.'))),
  ]);
  return { child, url };
}

export default async function setUp({ maxWorkers }) {
  // A zone that is not UTC, so that a value which depends on it shows.
  process.env.TZ = 'America/Sao_Paulo';
  if (process.env.DATABASE_URL) return;
  globalThis.embedded = await Promise.all(Array.from({ length: maxWorkers }, startEmbedded));
  process.env.EMBEDDED_URLS = globalThis.embedded.map(({ url }) => url).join(' ');
}
