import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { PGlite } from '@electric-sql/pglite';
import { PGLiteSocketServer } from '@electric-sql/pglite-socket';

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0); // The signal 0 only asks.
  } catch {
    return false;
  }
}

/** PGlite does not guard its files, and two processes on the same ones would ruin them. */
async function lock(folder: string): Promise<void> {
  const file = `${folder}.pid`;
  const holder = Number(await readFile(file, 'utf8').catch(() => ''));
  if (holder > 0 && holder !== process.pid && isRunning(holder))
    throw new Error(
      `${folder} is already in use by process ${holder}. If that is not the store, delete ${file}.`,
    );
  await writeFile(file, String(process.pid));
}

/** Runs PostgreSQL inside this process, on a free loopback port, and gives its URL. The data stay in `folder`. */
export async function startEmbedded(folder: string): Promise<string> {
  await mkdir(folder, { recursive: true });
  await lock(folder);
  const server = new PGLiteSocketServer({
    db: await PGlite.create(folder),
    host: '127.0.0.1',
    port: 0,
    maxConnections: 20,
  });
  await server.start();
  return `postgresql://postgres@${server.getServerConn()}/postgres`;
}
