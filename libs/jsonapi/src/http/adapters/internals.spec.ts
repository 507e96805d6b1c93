// A failure here means that Express, Fastify or an adapter of Nest's has changed what `internals.ts` leans on.
import { afterEach, expect, it } from '@jest/globals';
import { All, Controller, Get, type INestApplication, Module, Post, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter, RouteConfig } from '@nestjs/platform-fastify';
import supertest from 'supertest';
import { addRouteConfig, beforeRouting, registeredRoutes, skipJsonParsers } from './internals.js';

@Controller('jars')
class Jars {
  @Post(':id') body(@Req() { body }) {
    return { body };
  }

  @Get('config') @RouteConfig({ hosts: 1 }) config(@Req() { routeOptions }) {
    return routeOptions.config;
  }

  @All('any') any() {}
}

let app: INestApplication;
afterEach(() => app.close());

/** `configure` runs when the library's own does: just before the routes are registered. */
async function start(adapter, configure = () => {}) {
  @Module({ controllers: [Jars] })
  class Pantry {
    configure = configure;
  }
  app = await NestFactory.create(Pantry, adapter, { logger: false, abortOnError: false });
  return supertest(await app.listen(0, '127.0.0.1'));
}

it("skipJsonParsers keeps Nest's parser from the requests that it names", async () => {
  const express = new ExpressAdapter();
  const http = await start(express, () => skipJsonParsers(express, ({ url }) => url === '/jars/1'));
  expect((await http.post('/jars/1').send({ size: 1 })).body).toEqual({});
  expect((await http.post('/jars/2').send({ size: 1 })).body).toEqual({ body: { size: 1 } });
});

it('registeredRoutes lists the routes in order, and no middleware', async () => {
  const express = new ExpressAdapter();
  await start(express);
  expect(registeredRoutes(express)).toEqual([
    { method: 'POST', path: '/jars/:id' },
    { method: 'GET', path: '/jars/config' },
    { method: 'ALL', path: '/jars/any' },
  ]);
});

it("addRouteConfig adds to the host's config of a route", async () => {
  const http = await start(new FastifyAdapter(), () => addRouteConfig(Jars.prototype.config, { ours: 2 }));
  expect((await http.get('/jars/config')).body).toMatchObject({ hosts: 1, ours: 2 });
});

it('beforeRouting changes the URL that the router sees', async () => {
  const fastify = new FastifyAdapter();
  const http = await start(fastify, () => beforeRouting(fastify, (raw) => void (raw.url = '/jars/config')));
  expect((await http.get('/%zz')).body).toMatchObject({ hosts: 1 });
});
