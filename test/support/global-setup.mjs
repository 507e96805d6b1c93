// With no DATABASE_URL, each worker gets an embedded PostgreSQL of its own: PGlite runs one transaction at a time.
import { startDatabase } from './embedded-database.mjs';

export default async function setUp({ maxWorkers }) {
  // A zone that is not UTC, so that a value which depends on it shows.
  process.env.TZ = 'America/Sao_Paulo';
  if (process.env.DATABASE_URL) return;
  globalThis.embedded = await Promise.all(Array.from({ length: maxWorkers }, startDatabase));
  process.env.EMBEDDED_URLS = globalThis.embedded.map(({ url }) => url).join(' ');
}
