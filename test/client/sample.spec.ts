import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { build } from 'esbuild';
import { createClient, filters, type Queryable, sorts } from 'jsonapi-for-nest/client';
import { describeInBrowser, launchBrowser } from '../support/browser.js';
import { ref } from '../support/client.js';
import { useSample } from '../support/sample.js';
import type { Store } from './store.js';
import { tour } from './tour.js';

const sample = useSample({
  configure: (app) =>
    app.use((request, response, next) => {
      if (request.url === '/moved/genres') response.redirect(302, '/api/genres');
      else if (request.url === '/') response.type('html').send('<title>Client</title>');
      else next();
    }),
});

const SEEN = {
  aborted: 'AbortError',
  checkout: '1.29',
  invalid: [422, '/data/attributes/title'],
  list: [['Second Exception', 'Dereferenced'], 2, 'Rock', true],
  get: [['Love at Address Zero'], 2],
  pages: [8, 8],
  related: ['Left Join', ['6', '5']],
  action: [
    ['5', '4'],
    ['6', '2'],
  ],
  parameters: ['2'],
  request: expect.objectContaining({ id: '1', attributes: { name: 'Rock' } }),
  create: [201, true],
  update: ['Self Join', [412, null]],
  delete: [404, null],
  idempotent: true,
  links: [[ref('tracks', 2), ref('tracks', 3)], ref('genres', 3), null],
  atomic: [true, 'Full Scan', ['playlists', null, 'playlists', null]],
};

const bundle = (contents: string) =>
  build({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    platform: 'browser',
    globalName: 'bundled',
    metafile: true,
    write: false,
  });

it('runs every operation in Node', async () => {
  expect(await tour(`${sample.origin}/api`, sample.token('customer'))).toEqual(SEEN);
});

describe('a filter', () => {
  const where = filters<Queryable<Store, 'tracks'>>();

  it.each([
    [where.equals('composer', null), '3 4'],
    [where.and(where.greaterThan('milliseconds', 300_000), where.not(where.equals('genre', '1'))), '5 6'],
    [where.or(where.containsIgnoreCase('name', 'EÑE'), where.equals('name', "it's & + 100%")), '8'],
    [where.has('playlists', (playlist) => playlist.startsWith('name', 'Morning')), '5 7'],
    [where.lessThan(where.count('album.tracks'), 2), ''],
    [where.equals('composer', where.field('album.artist.name')), '1 2 5 6 7 8'],
    [where.any('id', ['2', '7']), '2 7'],
    [where.any('composer', [null, 'Left Join']), '3 4 5 6'],
    [where.any('id', []), ''],
    [
      where.and(
        where.equals(where.lower('composer'), 'left join'),
        where.greaterThan(where.length('name'), 0),
      ),
      '5 6',
    ],
    [where.matches('composer', 'JOIN -right'), '5 6'],
    [where.equals(where.max('album.tracks.composer'), 'Left Join'), '5 6'],
    [where.none(), ''],
    [where.all(), '1 2 3 4 5 6 7 8'],
    [where.or(where.all(), where.none()), '1 2 3 4 5 6 7 8'],
  ])('means on the server what it means in a hook: %#', async (filter, ids) => {
    const { data } = await createClient<Store>({ baseUrl: `${sample.origin}/api` }).list('tracks', {
      filter,
    });
    expect(data.map(({ id }) => id).join(' ')).toBe(ids);
  });

  it('takes a date, and a sort from the builder', async () => {
    const api = createClient({
      baseUrl: `${sample.origin}/api/`,
      headers: { authorization: `Bearer ${sample.token('admin')}` },
    });
    const filter = filters().lessThan('invoiceDate', new Date('2024-06-01'));
    const { data } = await api.list('invoices', {
      filter,
      sort: [sorts().ascending(sorts().count('lines')), 'total'],
    });
    expect(data.map(({ id }) => id)).toEqual(['2', '1']);
  });
});

describe('a summary', () => {
  const clientOf = (...caller) =>
    createClient<Store>({
      baseUrl: `${sample.origin}/api`,
      headers: { authorization: `Bearer ${sample.token(...caller)}` },
    });
  const filter = (where) => where.equals(where.year('invoiceDate'), new Date('2024-01-01'));

  it('gives revenue by month and country, of the invoices that the caller may see', async () => {
    async function revenue(api) {
      const { rows } = await api.summary('invoices', {
        summaryOf: ['count()', 'sum(total)'],
        groupBy: ['month(invoiceDate)', 'billingCountry'],
        sort: ['-sum(total)'],
        filter,
      });
      return rows;
    }
    expect(await revenue(clientOf('admin'))).toEqual([['2024-03-01', null, 2, '3.27']]);
    expect(await revenue(clientOf('customer', 2))).toEqual([['2024-03-01', null, 1, '1.29']]);
  });

  it('is read page by page, at a related URL too', async () => {
    const options = { summaryOf: ['sum(quantity)'], groupBy: ['track'], page: { size: 1 } } as const;
    const pages = [];
    for await (const { columns, rows, meta } of await clientOf('admin').relatedSummary(
      'invoices',
      '1',
      'lines',
      options,
    ))
      pages.push([columns.join(), rows, meta.total]);
    expect(pages).toEqual([
      ['track,sum(quantity)', [['1', 1]], 2],
      ['track,sum(quantity)', [['2', 1]], 2],
    ]);
  });
});

it.each(['document', 'client'])(
  'bundles /%s for a browser, with neither Nest nor MikroORM',
  async (entry) => {
    const { metafile } = await bundle(`export * from './src/${entry}.ts';`);
    const origins = Object.keys(metafile.inputs).flatMap(
      (path) => /(?:node_modules|libs)\/([^/]+)/.exec(path)?.[1] ?? [],
    );
    const allowed = ['protocol', 'client', 'change-case', 'pluralize'];
    expect(origins).toContain(entry === 'client' ? entry : 'protocol');
    expect(origins.filter((origin) => !allowed.includes(origin))).toEqual([]);
    expect(Object.values(metafile.outputs).flatMap(({ imports }) => imports)).toEqual([]);
  },
);

describeInBrowser('in Chromium', () => {
  let browser;
  let page;

  beforeAll(async () => {
    const { outputFiles } = await bundle(
      ['test/client/tour', 'src/client', 'src/document']
        .map((path) => `export * from './${path}.ts';`)
        .join(''),
    );
    browser = await launchBrowser();
    page = await browser.newPage();
    await page.goto(sample.origin);
    await page.addScriptTag({ content: outputFiles[0].text });
  });
  afterAll(() => browser?.close());

  it('runs every operation, with a base URL relative to the page', async () => {
    expect(await page.evaluate(`bundled.tour('/api', '${sample.token('customer')}')`)).toEqual(SEEN);
  });

  it('follows a redirect that it cannot see only where no header could leak', async () => {
    const list = (headers) =>
      page.evaluate(`bundled.createClient({ baseUrl: '/moved', headers: ${JSON.stringify(headers)} }).list('genres')
        .then(({ data }) => data.length, (error) => error.message)`);
    expect(await list({})).toBe(3);
    expect(await list({ 'X-Api-Key': 'secret' })).toMatch('was redirected');
  });

  it('works on documents', async () => {
    const { violations, name } =
      await page.evaluate(`fetch('/api/albums/1?include=artist').then((answer) => answer.text()).then((text) => {
      const document = bundled.serialize(bundled.deserialize(text, { wrap: true }));
      return { violations: bundled.validateDocument(document), name: bundled.toHal(document)._embedded.artist.name };
    })`);
    expect([violations, name]).toEqual([[], 'The Null Pointers']);
  });
});
