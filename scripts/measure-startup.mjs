// Times the start of an app with many resource types, and reads of the first and the last. Build first.
//   node scripts/with-postgres.mjs node scripts/measure-startup.mjs 500 [fastify]
import { randomBytes } from 'node:crypto';
import { MikroORM } from '@mikro-orm/core';
import { PostgreSqlDriver } from '@mikro-orm/postgresql';
import { Global, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { buildGraph } from '../dist/libs/jsonapi/src/graph/build/build-graph.js';
import { Mistakes } from '../dist/libs/jsonapi/src/errors/configuration-error.js';
import { createContext, getServiceToken, JsonApiModule } from '../dist/src/index.js';
import { manyTypes } from '../test/module/many-types.mjs';

const [count = '500', adapter = 'express'] = process.argv.slice(2);

/** Prints the processor time of this process, which other load on the machine changes little. */
async function timed(label, work, times = 1) {
  const start = process.cpuUsage();
  let result;
  for (let run = 0; run < times; run++) result = await work();
  const { user, system } = process.cpuUsage(start);
  if (label) console.log(`${label.padEnd(44)} ${((user + system) / 1000 / times).toFixed(2).padStart(9)} ms`);
  return result;
}

const entities = manyTypes(Number(count));
const options = { resources: entities, exposeAll: true };
const schema = `measure_${randomBytes(6).toString('hex')}`;
const orm = await timed('MikroORM discovers the entities', () =>
  MikroORM.init({ driver: PostgreSqlDriver, clientUrl: process.env.DATABASE_URL, entities, schema }),
);
await timed('The resource graph is built', () =>
  buildGraph(entities, [{ name: '', orm }], options, new Mistakes()),
);

class AppModule {}
const imports = () => [JsonApiModule.forRoot(options)];
const app = await timed('Nest makes the module, graph included', () => {
  Global()(AppModule);
  Module({ imports: imports(), providers: [{ provide: MikroORM, useValue: orm }], exports: [MikroORM] })(
    AppModule,
  );
  return NestFactory.create(AppModule, ...(adapter === 'fastify' ? [new FastifyAdapter()] : []), {
    logger: ['error'],
  });
});
await timed(`Nest registers the routes with ${adapter}`, () => app.listen(0, '127.0.0.1'));

try {
  await orm.schema.execute(await orm.schema.getCreateSchemaSQL({ wrap: false }));
  const reads = {};
  for (const [place, index] of Object.entries({ first: 0, last: count - 1 })) {
    await orm.em.fork().insert(entities[index], { name: 'one' });
    const url = `${await app.getUrl()}/api/kind${index}Items/1`;
    reads[`A read of the ${place} type, client included`] = async () => {
      const response = await fetch(url);
      if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
      await response.json();
    };
  }
  const service = app.get(getServiceToken(entities.at(-1)));
  reads['The same by its service, with no HTTP'] = () => service.getById('1', createContext());
  for (const read of Object.values(reads)) await timed('', read, 1000);
  for (const [label, read] of Object.entries(reads)) await timed(label, read, 1000);
} finally {
  await orm.schema.execute(`drop schema if exists ${schema} cascade`);
  await app.close();
  await orm.close();
}
