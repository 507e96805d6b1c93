import { once } from 'node:events';
import { setFlagsFromString } from 'node:v8';
import { expect, it } from '@jest/globals';
import express from 'express';
import supertest from 'supertest';
import { keepSameShape } from './same-shape.js';

setFlagsFromString('--allow-natives-syntax');
const haveSameClass = new Function('one', 'other', 'return %HaveSameMap(one, other)');

/** Sends two requests after a first, and gives them as a handler had them. */
async function requestsTo(path: string) {
  const seen = [];
  const app = express().get('/:name', (request, response) => {
    seen.push(request);
    response.status(202).json([request.params.name, 'user' in request, request.body, response.locals]);
  });
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  keepSameShape(server, (url) => url === '/ours');
  for (let count = 0; count < 3; count++)
    await supertest(server)
      .get(path)
      .expect(202, [path.slice(1), false, null, {}]);
  server.close();
  return seen.slice(1);
}

it("gives the library's requests one hidden class, and the same values", async () => {
  expect(haveSameClass(...(await requestsTo('/ours')))).toBe(true);
});

it("leaves the host's requests as Express makes them", async () => {
  expect(haveSameClass(...(await requestsTo('/theirs')))).toBe(false);
});
