import type { TestServer } from 'jsonapi-for-nest/testing';
import { isFastify } from '../support/app.js';
import { clientFor } from '../support/client.js';

export const clientOf = (server: () => Pick<TestServer, 'url'>) =>
  clientFor(() => new URL(server().url).origin);

/** The option `adapter` for this run of the tests. */
export const newAdapter = async () =>
  isFastify ? new (await import('@nestjs/platform-fastify')).FastifyAdapter() : undefined;
