import { expect, it, jest } from '@jest/globals';
import { MetadataProvider } from '@mikro-orm/core';
import { ResourceGraph } from 'jsonapi-for-nest';
import { isFastify, useApp } from '../support/app.js';
import { toOne } from '../support/client.js';
import { manyTypes } from './many-types.mjs';

jest.setTimeout(240_000);

const entities = manyTypes(500);
let named = 0;
const seen: object[] = [];
const witness = {
  canActivate(execution) {
    const { params, route, routeOptions } = execution.switchToHttp().getRequest();
    const handler = `${execution.getClass().name}.${execution.getHandler().name}`;
    return !!seen.push({ handler, params: { ...params }, path: route?.path ?? routeOptions.config.url });
  },
};
const app = useApp(
  {
    entities,
    orm: { metadataProvider: MetadataProvider },
    configure: (nest) => nest.useGlobalGuards(witness),
    options: {
      resources: entities,
      exposeAll: true,
      naming: { types: (name) => (named++, name.toLowerCase()) },
    },
  },
  { readOnly: true },
);

it('serves a graph of 500 types, which is built once', async () => {
  const atStart = named;
  expect(app.nest.get(ResourceGraph).resources).toHaveLength(500);
  expect(Object.keys((await app.get('')).body.meta.resources)).toHaveLength(500);

  await app.post('/kind499items', { type: 'kind499items', attributes: { name: 'last' } });
  const relationships = { parent: toOne('kind499items', 1) };
  await app.post('/kind0items', { type: 'kind0items', attributes: { name: 'first' }, relationships });
  const { included } = (await app.get('/kind499items?include=children&filter=has(children)')).body;
  expect(included).toMatchObject([{ type: 'kind0items', attributes: { name: 'first' } }]);
  expect((await app.delete('/kind0items/1')).status).toBe(204);
  expect(named).toBe(atStart);
});

it.each([0, 499])('gives type %i routes of its own', async (index) => {
  await app.get(`/kind${index}items/7/parent`);
  expect(seen.at(-1)).toEqual({
    handler: `Kind${index}ItemResourceController.getSecondary`,
    params: { id: '7', relationship: 'parent' },
    path: `/api/kind${index}items/:id/:relationship`,
  });
});

(isFastify ? it.skip : it)('has Express try only the routes of the URL that is asked for', async () => {
  const { stack } = app.nest.getHttpAdapter().getInstance().router;
  const match = jest.spyOn(Object.getPrototypeOf(stack[0]), 'match');
  await app.delete('/kind499items/7');
  const tried = match.mock.contexts.flatMap((layer) => layer.route?.path ?? []);
  match.mockRestore();
  expect(tried.filter((path) => path.startsWith('/api/'))).toEqual(Array(3).fill('/api/kind499items/:id'));
});
