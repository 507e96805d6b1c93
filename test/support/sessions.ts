// Sessions on a PostgreSQL server besides the app's, to hold locks and to see what the app's sessions do.
import { afterAll, afterEach, beforeAll } from '@jest/globals';
import pg from 'pg';
import type { TestApp } from './app.js';
import { databaseUrl } from './database.js';
import { until } from './waiting.js';

/** In all SQL, `$schema` stands for the app's schema. */
export function useSessions(app: TestApp) {
  let pool: pg.Pool;
  const held = new Set<() => Promise<void>>();
  const run = async (on: pg.Pool | pg.PoolClient, text: string) =>
    (await on.query(text.replaceAll('$schema', app.schema))).rows;
  beforeAll(() => void (pool = new pg.Pool({ connectionString: databaseUrl })));
  afterEach(async () => {
    for (const end of held) await end();
  });
  afterAll(() => pool.end());

  const sql = (text: string) => run(pool, text);
  const blocked = () =>
    sql(`select pid from pg_stat_activity
         where wait_event_type = 'Lock' and query like '%$schema%' and pid <> pg_backend_pid()`);

  return {
    sql,
    /** The sessions that wait for a lock in the app's schema. */
    blocked,
    untilBlocked: (count: number) => until(async () => (await blocked()).length === count),
    /** Runs `text` in a transaction that stays open until `commit()` or the end of the test. */
    async hold(text: string) {
      const client = await pool.connect();
      async function commit() {
        if (!held.delete(commit)) return;
        await client.query('commit').finally(() => client.release());
      }
      held.add(commit);
      await run(client, `begin; ${text}`);
      return { commit, sql: (more: string) => run(client, more) };
    },
  };
}
