import { MikroORM } from '@mikro-orm/core';
import { ResourceGraph } from '../../graph/resource-graph.js';
import { idempotencyTableSql } from '../../operations/idempotency.js';
import { Repositories } from '../../storage/repositories.js';
import type { Backing } from '../backing.js';
import { ormOptions } from '../orm.js';
import { testModule } from '../test-module.js';
import type { DatabaseTestServerOptions } from '../test-server.js';
import { databaseOnServer, embeddedDatabase, needing } from './databases.js';
import { seed } from './seed.js';
import { snapshotOf } from './snapshot.js';

async function createTables(orm: MikroORM, { migrate, options }: DatabaseTestServerOptions): Promise<void> {
  if (migrate) return void (await migrate(orm));
  await orm.schema.execute(await orm.schema.getCreateSchemaSQL({ wrap: false }));
  for (const sql of options?.idempotency ? idempotencyTableSql(options.idempotency.table) : [])
    await orm.em.getConnection().execute(sql);
}

export async function onPostgres(api: DatabaseTestServerOptions): Promise<Backing> {
  const { MikroOrmModule } = await needing('@mikro-orm/nestjs@7', import('@mikro-orm/nestjs'));
  const options = await ormOptions(api.resources, api.orm);
  const { connection, remove } = await (api.database === 'embedded'
    ? embeddedDatabase()
    : databaseOnServer(api.database, options));
  try {
    return {
      module: testModule(api, { imports: [MikroOrmModule.forRoot({ ...options, ...connection })] }),
      async prepare(app) {
        const orm = app.get<MikroORM>(MikroORM);
        await createTables(orm, api);
        const restore = await snapshotOf(orm.em.getConnection());
        return async (data) => {
          await orm.em.getConnection().execute(restore);
          await seed(data, app.get(ResourceGraph), app.get(Repositories), orm.em.fork());
        };
      },
      close: remove,
    };
  } catch (error) {
    await remove();
    throw error;
  }
}
