// A real Nest app on a real PostgreSQL, for one test or one group of tests.
import { afterAll, beforeAll, beforeEach } from '@jest/globals';
import { MikroORM } from '@mikro-orm/core';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import type { EntityManager, Options } from '@mikro-orm/postgresql';
import {
  type CanActivate,
  type INestApplication,
  Module,
  type ModuleMetadata,
  type NestApplicationOptions,
} from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { JsonApiModule, type JsonApiOptions, type JsonApiStaticOptions } from 'jsonapi-for-nest';
import { clientFor } from './client.js';
import { newSchemaName, ormOptions } from './database.js';

export interface AppSetup extends ModuleMetadata {
  /** With none, the app has no database. */
  entities?: readonly unknown[];
  orm?: Partial<Options>;
  /** For `forRoot()`. `false` where `imports` has the module already. */
  options?: (JsonApiOptions & JsonApiStaticOptions) | false;
  /** Fills the tables. It runs again on `reset()`. */
  seed?(em: EntityManager): unknown;
  /** Makes the adapter believe `X-Forwarded-*` headers. */
  trustProxy?: boolean;
  /** Nest's option of this name. */
  instrument?: NestApplicationOptions['instrument'];
  /** Runs before the app starts, as `main.ts` would. */
  configure?(app: INestApplication): unknown;
}

export const isFastify = process.env.TEST_ADAPTER === 'fastify';

const userFromHeader: CanActivate = {
  canActivate(context) {
    const request = context.switchToHttp().getRequest();
    if (request.headers['x-test-user']) request.user = JSON.parse(request.headers['x-test-user']);
    return true;
  },
};

async function createApp(module: unknown, given: NestApplicationOptions, trustProxy: boolean) {
  const options = { ...given, abortOnError: false, forceCloseConnections: false };
  if (!isFastify) {
    const app = await NestFactory.create<NestExpressApplication>(module as never, options);
    app.set('trust proxy', trustProxy);
    return app;
  }
  const { FastifyAdapter } = await import('@nestjs/platform-fastify');
  return NestFactory.create(module as never, new FastifyAdapter({ trustProxy }), options);
}

export async function startApp({
  entities,
  orm: more,
  options = {},
  seed,
  configure,
  trustProxy = false,
  instrument,
  ...metadata
}: AppSetup) {
  const schema = newSchemaName();
  /** The SQL that has been sent. Empty it to count from there. */
  const statements: string[] = [];
  /** What has been logged as an error or for debugging. */
  const logs: string[] = [];
  const onQuery = (sql: string) => (statements.push(sql), sql);
  const record = (...parts: unknown[]) => void logs.push(parts.join(' '));

  @Module({
    ...metadata,
    imports: [
      ...(entities ? [MikroOrmModule.forRoot(ormOptions(entities, schema, { onQuery, ...more }))] : []),
      ...(options ? [JsonApiModule.forRoot(options)] : []),
      ...(metadata.imports ?? []),
    ],
    providers: [{ provide: APP_GUARD, useValue: userFromHeader }, ...(metadata.providers ?? [])],
  })
  class TestModule {}

  const logger = { log() {}, warn() {}, error: record, debug: record };
  const nest = await createApp(TestModule, { logger, instrument }, trustProxy);
  const orm = entities && nest.get(MikroORM);
  const em = () => orm!.em.fork() as EntityManager;
  /** Runs SQL, in which `$schema` stands for this app's schema. */
  const sql = (text: string, values: unknown[] = []) =>
    em().execute(text.replaceAll('$schema', schema), values);

  async function fill() {
    const manager = em();
    await seed?.(manager);
    await manager.flush();
    statements.length = logs.length = 0;
  }

  async function close() {
    if (orm) await sql('drop schema if exists $schema cascade');
    await nest.close();
  }

  try {
    if (orm) {
      await sql('create schema $schema');
      await orm.schema.execute(await orm.schema.getCreateSchemaSQL({ wrap: false }));
      await fill();
    }
    await configure?.(nest);
    await nest.listen(0, '127.0.0.1');
  } catch (error) {
    await close().catch(() => {});
    throw error;
  }
  const origin = await nest.getUrl();

  /** Empties the tables and seeds them again. */
  async function reset() {
    const tables = await sql(
      "select format('%I.%I', schemaname, tablename) as name from pg_tables where schemaname = '$schema'",
    );
    await sql(`truncate ${tables.map(({ name }) => name).join(', ')} restart identity cascade`);
    await fill();
  }

  return { ...clientFor(() => origin), nest, origin, schema, statements, logs, em, sql, reset, close };
}

export type TestApp = Awaited<ReturnType<typeof startApp>>;

/** An app for the tests of a file or a `describe`. Its tables are seeded anew before each, unless they only read. */
export function useApp(setup: AppSetup, { readOnly = false } = {}): TestApp {
  const app = {} as TestApp;
  beforeAll(async () => void Object.assign(app, await startApp(setup)));
  if (setup.entities && !readOnly) beforeEach(() => app.reset());
  afterAll(() => app.close?.());
  return app;
}
