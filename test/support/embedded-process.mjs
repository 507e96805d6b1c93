// Serves a PGlite in memory until the process that forked this one ends.
import { PGlite } from '@electric-sql/pglite';
import { PGLiteSocketServer } from '@electric-sql/pglite-socket';

process.on('disconnect', () => process.exit());
const server = new PGLiteSocketServer({
  db: await PGlite.create(),
  host: '127.0.0.1',
  port: 0,
  maxConnections: 100,
});
await server.start();
process.send(`postgresql://postgres@${server.getServerConn()}/postgres`);
