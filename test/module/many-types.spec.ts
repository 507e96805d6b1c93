import { expect, it, jest } from '@jest/globals';
import { MetadataProvider } from '@mikro-orm/core';
import { ResourceGraph } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { toOne } from '../support/client.js';
import { manyTypes } from './many-types.mjs';

jest.setTimeout(240_000);

const entities = manyTypes(500);
let named = 0;
const app = useApp(
  {
    entities,
    orm: { metadataProvider: MetadataProvider },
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
