// The app under test, with the default limits. `server.mjs` starts it, and asks it what a request has cost.
import 'reflect-metadata';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { GCProfiler, getHeapStatistics } from 'node:v8';
import { MikroOrmModule } from '@mikro-orm/nestjs';
import { MikroORM, PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Module } from '@nestjs/common';
import { APP_INTERCEPTOR, NestFactory } from '@nestjs/core';
import {
  Definition,
  idempotencyTableSql,
  JsonApiModule,
  MemoryRepository,
  ResourceDefinition,
  ResourceRepository,
} from 'jsonapi-for-nest';
import { map } from 'rxjs';
import { entities, Note, resources } from './model.mjs';

const { url, schema, variant } = JSON.parse(process.argv[2]);
const only = (name, list) => (variant === name ? list : []);

function definitionFor(resource) {
  class Rules extends ResourceDefinition {
    onWriting() {}
    onWriteSucceeded() {}
    onSerialize() {}
    getMeta() {
      return { seen: true };
    }
  }
  Definition(resource)(Rules);
  return Rules;
}

const subscriber = { beforeCreate() {}, beforeUpdate() {}, beforeDelete() {}, onFlush() {} };
const stamp = (document) => document && { ...document, meta: { ...document.meta, stamped: true } };
const interceptor = { intercept: (_execution, next) => next.handle().pipe(map(stamp)) };

class Notes extends MemoryRepository {}
ResourceRepository(Note)(Notes);

class App {}
Module({
  imports: [
    MikroOrmModule.forRoot({
      driver: PostgreSqlDriver,
      clientUrl: url,
      schema,
      entities,
      subscribers: only('events', [subscriber]),
    }),
    JsonApiModule.forRoot({
      resources,
      hal: true,
      idempotency: { caller: () => 'anyone', table: `${schema}.answers` },
    }),
  ],
  providers: [
    Notes,
    ...only('hooks', resources).map(definitionFor),
    ...only('interceptor', [{ provide: APP_INTERCEPTOR, useValue: interceptor }]),
  ],
})(App);

const app = await NestFactory.create(App, { logger: ['error'] });
await app.listen(0, '127.0.0.1');

const stalls = monitorEventLoopDelay({ resolution: 5 });
let collections, processor;

const COMMANDS = {
  async tables() {
    const created = await app.get(MikroORM).schema.getCreateSchemaSQL({ wrap: false });
    return [created, ...idempotencyTableSql(`${schema}.answers`)].join(';');
  },

  /** The first note is the parent of the others. */
  notes(count) {
    const note = (_, n) => ({ id: n + 1, name: `Note ${n}`, parent: n > 0 ? 1 : null, sources: [] });
    app.get(Notes).reset(Array.from({ length: count }, note));
  },

  async begin() {
    // The first may only finish a collection that began while the last request's objects were in use.
    globalThis.gc();
    globalThis.gc();
    stalls.reset();
    stalls.enable();
    await sleep(10);
    (collections = new GCProfiler()).start();
    processor = process.cpuUsage();
  },

  /** The heap is at its fullest just before a collection, or now. */
  async end() {
    const { user, system } = process.cpuUsage(processor);
    const sizes = collections.stop().statistics.map(({ beforeGC }) => beforeGC.heapStatistics.usedHeapSize);
    const peak = sizes.reduce((most, size) => Math.max(most, size), getHeapStatistics().used_heap_size);
    await sleep(10);
    stalls.disable();
    return { cpuMs: (user + system) / 1000, stallMs: stalls.max / 1e6, heapMb: peak / 2 ** 20 };
  },
};

process.on('message', async ({ command, argument }) =>
  process.send({ result: await COMMANDS[command](argument) }),
);
process.on('disconnect', () => process.exit());
process.send({ result: app.getHttpServer().address().port });
