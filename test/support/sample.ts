// The sample app with its demo rows. Its migrations use the default schema, so it gets a database of its own.
import { afterAll, beforeAll } from '@jest/globals';
import { MikroORM } from '@mikro-orm/core';
import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import { AppModule } from '../../apps/sample/src/app.module.js';
import { migrate } from '../../apps/sample/src/database/migrate.js';
import { clientFor } from './client.js';
import { startDatabase } from './embedded-database.mjs';

export interface SampleSetup {
  /** Runs before the app starts, as `main.ts` would. */
  configure?(app: INestApplication): unknown;
}

export async function startSample({ configure }: SampleSetup = {}) {
  const database = await startDatabase();
  let nest: INestApplication | undefined;
  async function close() {
    await nest?.close();
    database.stop();
  }

  try {
    nest = await NestFactory.create(AppModule.on({ databaseUrl: database.url, isEmbedded: true }), {
      logger: ['error'],
      abortOnError: false,
      forceCloseConnections: true,
    });
    await migrate(nest.get(MikroORM), { isEmbedded: true });
    await configure?.(nest);
    await nest.listen(0, '127.0.0.1');
  } catch (error) {
    await close().catch(() => {});
    throw error;
  }
  const origin = await nest.getUrl();
  const jwt = nest.get(JwtService);
  const token = (role: 'customer' | 'rep' | 'admin', id = 1) => jwt.sign({ role, sub: String(id) });

  return {
    ...clientFor(() => origin),
    nest,
    origin,
    token,
    /** The same client, with a token for this caller. */
    as: (...caller: Parameters<typeof token>) =>
      clientFor(() => origin, { authorization: `Bearer ${token(...caller)}` }),
    close,
  };
}

export type Sample = Awaited<ReturnType<typeof startSample>>;

/** The sample for the tests of a file or a `describe`. What one test writes, the next one sees. */
export function useSample(setup?: SampleSetup): Sample {
  const sample = {} as Sample;
  beforeAll(async () => void Object.assign(sample, await startSample(setup)), 180_000);
  afterAll(() => sample.close?.());
  return sample;
}
