// A failure here means that Express, Fastify or an adapter of Nest's has changed what `internals.ts` leans on.
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { All, Controller, Get, type INestApplication, Module, Post, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter, RouteConfig } from '@nestjs/platform-fastify';
import supertest from 'supertest';
import {
  addRouteConfig,
  beforeRouting,
  finishingTogether,
  registeredRoutes,
  skipJsonParsers,
  skipOtherRoutes,
} from './internals.js';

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

describe('skipOtherRoutes', () => {
  /** Each layer that runs leaves a mark and passes the request on, and the last one answers with the marks. */
  async function startMarking(skips: boolean) {
    const adapter = new ExpressAdapter();
    const express = adapter.getInstance();
    const mark = (name) => (request, _response, next) => {
      (request.marks ??= []).push([name, request.route?.path, request.baseUrl, { ...request.params }]);
      next();
    };
    for (const path of ['/pots', '/pots/:id', '/:tenant/pots/', '/pots/:a.:b', '/pots/*rest', '/pots{/:id}'])
      express.get(path, mark(path));
    express.use('/pots', mark('mounted'));
    express.get('/old/:id', (request, _response, next) => ((request.url = '/pots/moved'), next()));
    express.param('id', mark('param'));
    express.all(['/pans', '/pots/1'], mark('list'));
    express.get(/ots$/, mark('expression'));
    express.post('/Pots/:id', mark('post'));
    express.get('/pots/:id', mark('again'));
    express.use((request, response) => response.json(request.marks ?? []));
    express.use((error, _request, response, _next) => response.status(400).json(error.message));
    if (skips) skipOtherRoutes(adapter);
    return { express, http: await start(adapter) };
  }

  it('runs the layers that Express would, in its order', async () => {
    const paths =
      '/ /pots /POTS/ /pots/1 /pots/1.x /pots//1 /pots/%zz /pots/1/2 /a/pots /old/1 /pans /p%6Fts';
    const answers: unknown[][] = [];
    for (const skips of [false, true]) {
      const { http } = await startMarking(skips);
      const requests = paths.split(' ').flatMap((path) => [http.get(path), http.post(path)]);
      answers.push((await Promise.all(requests)).map(({ status, body }) => ({ status, body })));
      if (!skips) await app.close();
    }
    expect(answers[1]).toEqual(answers[0]);
    expect(JSON.stringify(answers[1])).toContain('moved');
  });

  it('tries no route for another path, and keeps them all listed', async () => {
    const { express, http } = await startMarking(true);
    const layer = express.router.stack.find(({ route }) => route?.path === '/old/:id');
    const match = jest.spyOn(layer, 'match');
    await http.get('/pots/1');
    expect(match).not.toHaveBeenCalled();
    await http.get('/old/1');
    expect(match).toHaveBeenCalledTimes(1);
  });

  it('follows the routes that are added and removed later', async () => {
    const { express, http } = await startMarking(true);
    expect((await http.get('/late')).body).toEqual([]);
    express.router.stack.splice(0);
    express.get('/late', (_request, response) => response.json('here'));
    expect((await http.get('/late')).body).toBe('here');
  });
});

it('finishingTogether finishes many routes in one plugin, with their hooks', async () => {
  const adapter = new FastifyAdapter();
  const fastify = adapter.getInstance();
  const after = jest.spyOn(fastify, 'after');
  let before = 0;
  const http = await start(adapter, () => {
    fastify.addHook('onRoute', finishingTogether(adapter));
    fastify.addHook('onRoute', (route) => {
      route.onRequest = async (_request, reply) => void reply.header('x-route', route.url);
    });
    before = after.mock.calls.length;
  });
  expect((await http.get('/jars/config')).headers['x-route']).toBe('/jars/config');
  expect((await http.put('/jars/any')).headers['x-route']).toBe('/jars/any');
  const plugins = after.mock.calls.slice(before).map(([step]) => step?.name);
  expect(plugins.filter((name) => name === 'finishAll')).toHaveLength(1);
  expect(fastify.after).toBe(after);
});
