import { MikroORM } from '@mikro-orm/core';
import { NestFactory } from '@nestjs/core';
import { JwtService } from '@nestjs/jwt';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { AppModule } from './app.module.js';
import { migrate } from './database/migrate.js';
import { describeApi } from './openapi.js';
import { servePage } from './page.js';
import { welcome } from './welcome.js';

const { PORT = '3000', HOST = '127.0.0.1', DATABASE_URL, REPLICA_URL } = process.env;

const databaseUrl =
  DATABASE_URL || (await (await import('./database/embedded.js')).startEmbedded('.data/sample'));
const database = { databaseUrl, replicaUrl: REPLICA_URL, isEmbedded: !DATABASE_URL };
const app = await NestFactory.create<NestExpressApplication>(AppModule.on(database), {
  logger: ['error', 'warn'],
});
await migrate(app.get(MikroORM), database);
describeApi(app);
servePage(app);
await app.enableShutdownHooks(['SIGINT', 'SIGTERM']).listen(PORT, HOST);

app.useLogger(['error', 'warn', 'log']);
console.log(welcome(await app.getUrl(), app.get(JwtService)));
