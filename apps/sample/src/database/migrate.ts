import type { MigrationsOptions, MikroORM } from '@mikro-orm/core';
import { ChinookTables } from './migrations/1-chinook-tables.js';
import { StoreTables } from './migrations/2-store-tables.js';
import { DemoCatalogue } from './migrations/3-demo-catalogue.js';

export const migrations: MigrationsOptions = {
  migrationsList: [
    { name: '1-chinook-tables', class: ChinookTables },
    { name: '2-store-tables', class: StoreTables },
    { name: '3-demo-catalogue', class: DemoCatalogue },
  ],
  snapshot: false,
  silent: true,
};

/** Instances that share a database may start at the same moment, so they take turns. */
export async function migrate(orm: MikroORM, { isEmbedded }: { isEmbedded: boolean }): Promise<void> {
  if (isEmbedded) return void (await orm.migrator.up());
  const primary = orm.em.getConnection('write');
  await primary.transactional(async (transaction: unknown) => {
    const lock = "select pg_advisory_xact_lock(hashtext('music store migrations'))";
    await primary.execute(lock, [], 'run', transaction);
    // Outside this transaction, the migrator would ask a replica which migrations have run.
    await orm.migrator.up({ transaction });
  });
}
