import { fork } from 'node:child_process';
import { once } from 'node:events';

/**
 * An empty PGlite in a process of its own. A test that uses the default schema, or reads the catalogue of the whole
 * database, needs one: on a shared server, other tests create and drop schemas meanwhile.
 */
export async function startDatabase() {
  const child = fork(new URL('embedded-process.mjs', import.meta.url), { execArgv: [] });
  const [url] = await Promise.race([
    once(child, 'message'),
    once(child, 'exit').then(() => Promise.reject(new Error('The embedded database did not start.'))),
  ]);
  return { url, stop: () => void child.kill() };
}
