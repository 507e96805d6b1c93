import { randomBytes } from 'node:crypto';
import { describe } from '@jest/globals';
import { ReflectMetadataProvider } from '@mikro-orm/decorators/legacy';
import { type Options, PostgreSqlDriver } from '@mikro-orm/postgresql';

const { DATABASE_URL, EMBEDDED_URLS = '', JEST_WORKER_ID = '1' } = process.env;

export const databaseUrl = DATABASE_URL || EMBEDDED_URLS.split(' ')[Number(JEST_WORKER_ID) - 1]!;

/** For races, locks, roles and cancellation. PGlite has one session, and runs one transaction at a time. */
export const describeOnServer = DATABASE_URL ? describe : describe.skip;

/** Every app has a schema of its own, so the tests touch no table that they did not create. */
export const newSchemaName = () => `test_${randomBytes(6).toString('hex')}`;

export function ormOptions(
  entities: readonly unknown[],
  schema: string,
  more: Partial<Options> = {},
): Options {
  return {
    driver: PostgreSqlDriver,
    clientUrl: databaseUrl,
    entities: [...entities] as Options['entities'],
    metadataProvider: ReflectMetadataProvider,
    schema,
    ensureDatabase: false,
    ...(!DATABASE_URL && { pool: { max: 1 } }),
    ...more,
  };
}
