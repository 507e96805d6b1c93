// An empty database that lasts as long as one test server.
import { randomBytes } from 'node:crypto';
import { MikroORM, type Options } from '@mikro-orm/core';

export interface TestDatabase {
  /** MikroORM's options for reaching it. */
  readonly connection: Partial<Options>;
  readonly remove: () => Promise<void>;
}

/** Each part is given, so that neither the user's own options nor `MIKRO_ORM_` variables lead to another database. */
function connectionTo(url: URL, dbName = decodeURIComponent(url.pathname.slice(1))): Partial<Options> {
  return {
    clientUrl: url.href,
    host: decodeURIComponent(url.hostname),
    port: Number(url.port),
    user: decodeURIComponent(url.username),
    password: decodeURIComponent(url.password),
    dbName,
    preferEnvVars: false,
    ensureDatabase: false,
  };
}

/** Loads an optional peer, or says what to install. */
export async function needing<Loaded>(packages: string, loading: Promise<Loaded>): Promise<Loaded> {
  try {
    return await loading;
  } catch (cause) {
    if (!String((cause as { code?: unknown }).code).endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new Error(`This test server needs more packages: npm install --save-dev ${packages}`, { cause });
  }
}

export async function embeddedDatabase(): Promise<TestDatabase> {
  const [{ PGlite }, { PGLiteSocketServer }] = await needing(
    '@electric-sql/pglite-socket',
    Promise.all([import('@electric-sql/pglite'), import('@electric-sql/pglite-socket')]),
  );
  const db = await PGlite.create();
  const server = new PGLiteSocketServer({ db, host: '127.0.0.1', port: 0, maxConnections: 20 });
  await server.start();
  const url = new URL(`postgresql://postgres@${server.getServerConn()}/postgres`);
  return {
    // PGlite has one session, in which the statements of several connections would get mixed up.
    connection: { ...connectionTo(url), driverOptions: {}, pool: { max: 1 } },
    async remove() {
      await server.stop();
      await db.close();
    },
  };
}

/** The database that `address` names is only used to make and drop the new one. */
export async function databaseOnServer(
  address: string,
  { driver, driverOptions }: Options,
): Promise<TestDatabase> {
  if (!/^postgres(ql)?:\/\//.test(address) || !URL.canParse(address))
    throw new TypeError("'database' must be 'embedded', or a URL that starts with postgresql://.");
  const url = new URL(address);
  const name = `jsonapi_test_${randomBytes(8).toString('hex')}`;
  async function execute(sql: string, dbName?: string) {
    const own = { driver, driverOptions, entities: [], discovery: { warnWhenNoEntities: false } };
    const orm = new MikroORM({ ...own, ...connectionTo(url, dbName) });
    try {
      return (await orm.em.getConnection().execute(sql)) as { name: string }[];
    } finally {
      await orm.close();
    }
  }
  const remove = async () => void (await execute(`drop database if exists ${name} with (force)`));

  await execute(`create database ${name}`);
  try {
    // A reset empties every table, so it must be certain which database that is.
    const [reached] = await execute('select current_database() as name', name);
    if (reached?.name !== name)
      throw new Error(
        `The test server made a database of its own, but its connection leads to '${reached?.name}'. Connect to PostgreSQL directly, and leave the address out of 'driverOptions'.`,
      );
  } catch (error) {
    await remove();
    throw error;
  }
  return { connection: connectionTo(url, name), remove };
}
