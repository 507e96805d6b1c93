import { mkdir } from 'node:fs/promises';
import { PGlite } from '@electric-sql/pglite';
import { PGLiteSocketServer } from '@electric-sql/pglite-socket';

/** Runs PostgreSQL inside this process, on a free loopback port, and gives its URL. The data stay in `folder`. */
export async function startEmbedded(folder: string): Promise<string> {
  await mkdir(folder, { recursive: true });
  const server = new PGLiteSocketServer({
    db: await PGlite.create(folder),
    host: '127.0.0.1',
    port: 0,
    maxConnections: 20,
  });
  await server.start();
  return `postgresql://postgres@${server.getServerConn()}/postgres`;
}
