// The sample's description: against its own answers, through a generated client, and in a browser.
import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import supertest from 'supertest';
import { entities } from '../../apps/sample/src/entities.js';
import { describeApi } from '../../apps/sample/src/openapi.js';
import { useApp } from '../support/app.js';
import { describeInBrowser, launchBrowser } from '../support/browser.js';
import { ref, toMany, toOne } from '../support/client.js';
import { useSample } from '../support/sample.js';
import { contractOf, examplesIn, faultsOf, operationsOf } from './validation.js';

let isSwaggerLoaded = false;
jest.unstable_mockModule('@nestjs/swagger', () => {
  isSwaggerLoaded = true;
  return import('../../node_modules/@nestjs/swagger/dist/swagger-module.js');
});

const sample = useSample({ configure: describeApi });
jest.setTimeout(180_000);

let document, contract: ReturnType<typeof contractOf>;
let wasLoadedEarly: boolean;
beforeAll(async () => {
  await sample.get('/tracks').expect(200);
  wasLoadedEarly = isSwaggerLoaded;
  document = (await supertest(sample.origin).get('/openapi.json')).body;
  contract = contractOf(document);
});

it('loads @nestjs/swagger only when the document is asked for', () => {
  expect([wasLoadedEarly, isSwaggerLoaded]).toEqual([false, true]);
});

it('passes the OpenAPI validator', async () => {
  expect(await faultsOf(document)).toEqual([]);
});

it('has only the endpoints that are on', () => {
  expect(
    operationsOf(document)
      .filter((name) => /events|subscriptions|checkouts|charts/.test(name))
      .sort(),
  ).toEqual([
    'DELETE /api/subscriptions/{id}',
    'GET /api/charts/longest',
    'GET /api/events',
    'GET /api/events/{id}',
    'POST /api/checkouts',
    'POST /api/subscriptions',
  ]);
});

it('has examples for each list, which work alone and together, and hide no row', async () => {
  const lists = examplesIn(document);
  expect(lists.length).toBeGreaterThan(30);
  expect(lists.find(({ path }) => path === '/api/tracks').examples).toEqual({
    filter: "not(equals(name,''))",
    sort: '-name',
    include: 'album',
  });
  for (const { path, examples, queries } of lists) {
    const url = sample.origin + path.replace('{id}', '1');
    expect(examples).toMatchObject({ filter: expect.any(String), sort: expect.any(String) });
    for (const query of queries) await sample.as('admin').ids(url, query);
    const [all, found] = [
      await sample.as('customer').get(url),
      await sample.as('customer').get(url, examples),
    ];
    expect([path, found.status, found.body.meta?.total]).toEqual([path, all.status, all.body.meta?.total]);
  }
});

describe('with other names on the wire', () => {
  const naming = { fields: 'kebab-case', plural: { types: false } } as const;
  const app = useApp(
    { entities, options: { resources: entities, naming }, configure: describeApi },
    { readOnly: true },
  );

  it('the sample starts, and its note and examples follow', async () => {
    const { components } = (await supertest(app.origin).get('/openapi.json')).body;
    const { properties, required = [] } = components.schemas.InvoiceCreateAttributes;
    expect(properties['invoice-date'].description).toBe('The current time unless sent.');
    expect(required).not.toContain('invoice-date');
    expect(components.parameters['customer.filter'].example).toBe("not(equals(first-name,''))");
  });
});

describe('the answers fit the description', () => {
  /** Checks the status, the answer and, where the server took it, the body that was sent. */
  async function fits(request: supertest.Test, status: number) {
    const { method, url, _data: sent } = request as supertest.Test & { _data?: string };
    const answer = await request;
    const errors = [
      ...contract.answerErrors(answer),
      ...(sent && answer.ok ? contract.requestErrors(method, url, JSON.parse(sent)) : []),
    ];
    expect({ method, url, status: answer.status, errors }).toEqual({ method, url, status, errors: [] });
    return answer;
  }

  it('for writes', async () => {
    const admin = sample.as('admin');
    const attributes = { name: 'New', milliseconds: 1, unitPrice: 0.99, composer: null };
    const relationships = { mediaType: toOne('mediaTypes', 1), playlists: toMany('playlists', 1) };
    const { body } = await fits(
      admin.post('/tracks?include=playlists', { type: 'tracks', attributes, relationships }),
      201,
    );
    const [track, url] = [ref('tracks', body.data.id), `/tracks/${body.data.id}`];
    await fits(admin.patch(url, { ...track, attributes: { bytes: 5 } }), 200);
    await fits(admin.patch(url, { ...track, attributes: { bytes: 6 } }).set('Prefer', 'return=minimal'), 204);
    await fits(admin.patch(`${url}/relationships/album`, null), 204);
    await fits(admin.post(`${url}/relationships/playlists`, [ref('playlists', 2)]), 204);
    await fits(admin.delete(`${url}/relationships/playlists`, [ref('playlists', 2)]), 204);
    await fits(admin.get(`${url}/album`), 200);
    await fits(admin.delete(url), 204);

    await fits(
      admin.post('/invoices', { type: 'invoices', relationships: { customer: toOne('customers', 1) } }),
      201,
    );
    const checkout = { type: 'checkouts', relationships: { tracks: toMany('tracks', 1, 2) } };
    await fits(sample.as('customer').post('/checkouts?include=invoice.lines', checkout), 201);
    const subscription = { type: 'subscriptions', attributes: { email: 'a@example.com', referralCode: 'x' } };
    await fits(sample.post('/subscriptions', subscription).set('Idempotency-Key', 'one'), 201);
  });

  it('for atomic operations', async () => {
    const artist = { type: 'artists', lid: 'a' };
    const album = { type: 'albums', lid: 'b' };
    await fits(
      sample.atomic(
        { op: 'add', data: { ...artist, attributes: { name: 'New' } } },
        {
          op: 'add',
          data: { ...album, attributes: { title: 'New' }, relationships: { artist: { data: artist } } },
        },
        { op: 'remove', ref: album },
      ),
      200,
    );
    await fits(
      sample.atomic({ op: 'add', ref: { ...ref('playlists', 1), relationship: 'tracks' }, data: [] }),
      204,
    );
  });

  it('for every GET that it lists, with everything included', async () => {
    const reads = Object.entries(document.paths).filter(([, item]) => item.get);
    expect(reads.length).toBeGreaterThan(50);
    for (const [path, { get }] of reads) {
      const listed = get.parameters
        .find(({ name }) => name === 'include')
        ?.description.split('start with')[1];
      const include = listed?.match(/\w+/g).join();
      const url = sample.origin + path.replace('{id}', '1');
      await fits(sample.as('admin').get(url, include && { include }), 200);
    }
  });

  it('for cursors, sparse fieldsets, hidden fields and paged includes', async () => {
    await fits(sample.get('/tracks?page[after]=&page[size]=2'), 200);
    await fits(sample.get('/tracks?fields[tracks]='), 200);
    await fits(sample.get('/albums?include=tracks&page[size]=2,tracks:1'), 200);
    await fits(sample.as('rep', 3).get('/employees'), 200);
    const { headers } = await fits(sample.get('/tracks/1'), 200);
    await fits(sample.get('/tracks/1').set('If-None-Match', headers.etag!), 304);
  });

  it('for errors', async () => {
    await fits(sample.get('/tracks?page[after]=&page[size]=5000'), 400);
    await fits(sample.get('/tracks').set('Authorization', 'Bearer bad'), 401);
    await fits(sample.post('/checkouts', { type: 'checkouts' }), 403);
    await fits(sample.get('/invoices/1'), 404);
    await fits(sample.get('/tracks').accept('text/html'), 406);
    await fits(sample.delete('/artists/1'), 409);
    await fits(sample.delete('/tracks/1').set('If-Match', '"old"'), 412);
    await fits(sample.post('/genres', { type: 'genres' }).type('text/plain'), 415);
    await fits(sample.post('/albums', { type: 'albums' }), 422);
    await fits(sample.atomic({ op: 'remove', ref: ref('tracks', 999) }), 404);
  });
});

it('gives a client through openapi-typescript that compiles and runs', async () => {
  const node = (...parameters: string[]) =>
    promisify(execFile)(process.execPath, parameters).then(
      ({ stdout }) => stdout,
      ({ stdout, stderr }) => Promise.reject(new Error(stdout + stderr)),
    );
  mkdirSync('tmp', { recursive: true });
  const folder = mkdtempSync('tmp/client-');
  try {
    const url = `${sample.origin}/openapi.json`;
    await node('node_modules/openapi-typescript/bin/cli.js', url, '--output', join(folder, 'api.d.ts'));
    copyFileSync('test/openapi/generated-client.ts', join(folder, 'client.ts'));
    const flags =
      '--ignoreConfig --strict --skipLibCheck --module nodenext --target es2023 --lib es2023 --types node';
    await node('node_modules/typescript/bin/tsc', ...flags.split(' '), join(folder, 'client.ts'));
    expect(JSON.parse(await node(join(folder, 'client.js'), sample.origin))).toEqual({
      names: ['Finally', 'Love at Address Zero'],
      albums: expect.arrayContaining(['Dereferenced', 'Second Exception']),
      total: 4,
      sparse: { unitPrice: '0.99' },
      pointer: '/data/attributes/title',
      removed: 204,
      added: 'genres',
    });
  } finally {
    rmSync(folder, { recursive: true });
  }
});

describeInBrowser('the page', () => {
  it('sends requests, and loads nothing from elsewhere', async () => {
    const browser = await launchBrowser();
    try {
      const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
      const trouble: string[] = [];
      page.on('pageerror', (error) => trouble.push(error.message));
      page.on('console', (message) => message.type() === 'error' && trouble.push(message.text()));
      await page.route(
        (url) => url.origin !== sample.origin,
        (route) => (trouble.push(route.request().url()), route.abort()),
      );
      await page.goto(`${sample.origin}/docs`);

      async function tryOut(tag: string, operationId: string, fill: Record<string, string>, body?: object) {
        await page.locator(`#operations-tag-${tag}`).click();
        const block = page.locator(`#operations-${tag}-${operationId}`);
        await block.locator('.opblock-summary-control').click();
        await block.getByRole('button', { name: 'Try it out' }).click();
        for (const [name, value] of Object.entries(fill))
          await block.locator(`tr[data-param-name="${name}"] input`).fill(value);
        if (body) await block.locator('.body-param__text').fill(JSON.stringify(body));
        await block.getByRole('button', { name: 'Execute' }).click();
        const answer = block.locator('.live-responses-table tbody');
        return {
          url: await block.locator('.request-url pre').innerText(),
          status: await answer.locator('.response-col_status').innerText(),
          body: JSON.parse(await answer.locator('.highlight-code pre').innerText()),
        };
      }

      const read = await tryOut('albums', 'albums_getById', { id: '1', include: 'artist' });
      expect(read).toMatchObject({
        url: `${sample.origin}/api/albums/1?include=artist`,
        status: '200',
        body: { included: [{ attributes: { name: 'The Null Pointers' } }] },
      });

      const genre = { data: { type: 'genres', attributes: { name: 'From the page' } } };
      expect(await tryOut('genres', 'genres_create', {}, genre)).toMatchObject({
        status: '201',
        body: genre,
      });

      await page.getByRole('button', { name: 'Authorize', exact: true }).click();
      await page.locator('.auth-container input').fill(sample.token('customer', 2));
      await page.getByRole('button', { name: 'Apply credentials' }).click();
      await page.locator('.auth-container').getByRole('button', { name: 'Close' }).click();
      expect(await tryOut('customers', 'customers_getAll', {})).toMatchObject({
        url: expect.stringMatching(
          /\/api\/customers\?filter=not.*firstName.*&sort=-firstName&include=supportRep$/,
        ),
        body: { data: [{ id: '2' }] },
      });
      expect(await page.locator('body').innerText()).not.toMatch(/OrderedMap|\[object /);
      expect(trouble).toEqual([]);
    } finally {
      await browser.close();
    }
  });
});
