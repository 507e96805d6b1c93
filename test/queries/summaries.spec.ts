import { describe, expect, it } from '@jest/globals';
import { Definition, ResourceDefinition } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { detailOf, problemsOf } from '../support/problems.js';
import { entities, Sale, seed, tableOf } from './shop.js';

const median = {
  aggregate: true,
  types: ['integer'],
  returns: 'float',
  sql: (field) => `percentile_cont(0.5) within group (order by ${field})`,
} as const;

/** Any `onSerialize` makes the library group in memory. */
@Definition(Sale)
class Serialized extends ResourceDefinition<Sale> {
  override onSerialize() {}
}

const options = { hal: true, fieldFunctions: { median } };
const app = useApp({ entities, seed, options }, { readOnly: true });
const inMemory = useApp({ entities, seed, options, providers: [Serialized] }, { readOnly: true });

describe.each([
  ['the database', app],
  ['memory', inMemory],
])('a summary that is made in %s', (_name, api) => {
  const table = (query: string) => tableOf(api.get(`/sales?${query}`));

  it('is a table in meta, by its keys, with nulls last', async () => {
    const { body } = await api.get('/sales?summaryOf=count(), sum( price )&groupBy=shop.town');
    expect(body.data).toEqual([]);
    expect(body.meta).toEqual({
      total: 3,
      summary: {
        columns: ['shop.town', 'count()', 'sum(price)'],
        rows: [
          ['Lima', 1, '90071992547409.93'],
          ['Oslo', 2, '0.30'],
          [null, 1, '1.00'],
        ],
      },
    });
  });

  it.each([
    ['sum(price),avg(price),min(price)', ['90071992547411.23', '22517998136852.8075', '0.10']],
    ['sum(quantity),avg(quantity),max(quantity)', [5, 5 / 3, 2]],
    ['sum(points),avg(points),max(points)', [`${2n ** 63n}`, `${2n ** 62n}`, `${2n ** 62n}`]],
    ['sum(weight),max(weight)', [0.1 + 0.2, 0.2]],
    [
      'min(soldAt),max(paidAt),max(dueOn)',
      ['2025-01-31T23:30:00.000Z', '2026-01-01T00:00:00.000Z', '2025-02-03'],
    ],
    ['min(gift),max(gift),min(receipt)', [false, true, '10000000-0000-4000-8000-000000000000']],
    ['max(item),max(wait),max(tip),max(id),max(shop.id)', ['red kettle', 'P1D', 1.5, '4', 's2']],
    ['sum(length(item)),max(month(soldAt)),sum(count(shop.sales))', [28, '2026-01-01', 5]],
    ['max(sum(shop.sales.quantity)),min(max(shop.sales.price))', [3, '0.20']],
  ])('writes %s as the fields are written', async (aggregates, row) => {
    expect(await table(`summaryOf=${aggregates}`)).toEqual([row]);
  });

  it('rounds an average that never ends', async () => {
    expect(await table(`summaryOf=avg(price)&filter=any(id,'1','2','4')`)).toEqual([
      ['0.433333333333333333'],
    ]);
  });

  it.each([
    ['shop', ['s1', 's2', null]],
    ['tip', [0.5, 1.5, null]],
    ['gift', [false, true, null]],
    ['wait', ['PT2H', 'P1D', null]],
    ['year(soldAt)', ['2025-01-01', '2026-01-01']],
    ['month(paidAt)', ['2025-01-01', '2025-02-01', '2026-01-01']],
    ['week(dueOn)', ['2025-01-27', '2025-02-03', null]],
    ['source.app', ['web', null]],
    ['avg(shop.sales.price)', ['0.15', '90071992547409.93', null]],
  ])('groups by %s, with no aggregate too', async (key, values) => {
    expect((await table(`groupBy=${key}`)).flat()).toEqual(values);
  });

  it('has one row with no groups, and none with groups, where nothing matches', async () => {
    expect(await table('summaryOf=count(),sum(price),avg(price)&filter[item]=none')).toEqual([
      [0, null, null],
    ]);
    expect(await table('summaryOf=count()&groupBy=shop&filter[item]=none')).toEqual([]);
  });

  it('sorts and pages the groups, and links to the other pages', async () => {
    const { body } = await api.get(
      '/sales?summaryOf=count()&groupBy=month(soldAt)&sort=-count(),-month(soldAt)&page[size]=2',
    );
    expect(body.meta.summary.rows).toEqual([
      ['2025-02-01', 2],
      ['2026-01-01', 1],
    ]);
    expect(await tableOf(api.get(body.links.next))).toEqual([['2025-01-01', 1]]);
    expect(body.links.last).toBe(body.links.next);
    const { meta } = (await api.get('/sales?groupBy=shop&page[offset]=9')).body;
    expect([meta.total, meta.summary.rows]).toEqual([3, []]);
  });

  it('works at a related URL', async () => {
    expect(await tableOf(api.get('/shops/s1/sales?summaryOf=sum(price)'))).toEqual([['0.30']]);
    expect(await problemsOf(api.get('/shops/s9/sales?summaryOf=count()'))).toEqual([
      '404 resource-not-found',
    ]);
  });
});

it('takes one statement, which gives no row of a resource', async () => {
  app.statements.length = 0;
  await app.get('/sales?summaryOf=count()&groupBy=shop.town').expect(200);
  expect(app.statements).toEqual([expect.stringContaining('group by')]);
});

it('takes numbers and groups from JSON', async () => {
  const table = (query: string) => tableOf(app.get(`/sales?${query}`));
  expect(await table('summaryOf=sum(extra.size),avg(extra.size),max(extra.size)')).toEqual([[19, 9.5, 10]]);
  expect((await table('groupBy=extra.size')).flat()).toEqual(['large', 9, 10, null]);
  expect((await table('groupBy=upper(extra.colour)')).flat()).toEqual(['BLUE', 'RED', null]);
});

it.each([
  ['median(quantity)', 2],
  ['sum(wait)', 'P1DT2H'],
])('gives %s from the database, and a 400 where only that could work it out', async (aggregate, value) => {
  expect(await tableOf(app.get(`/sales?summaryOf=${aggregate}`))).toEqual([[value]]);
  expect(await detailOf(inMemory.get(`/sales?summaryOf=${aggregate}`))).toMatch(
    /\(\) cannot be used on this type/,
  );
});

it('has an ETag that follows its values, and comes as HAL', async () => {
  const path = '/sales?summaryOf=sum(quantity)';
  const { headers } = await app.get(path);
  await app.get(path).set('If-None-Match', headers.etag).expect(304);
  await app.sql('update $schema.sale set quantity = quantity + 1');
  await app.get(path).set('If-None-Match', headers.etag).expect(200);
  await app.reset();
  const { text } = await app.get(path).accept('application/hal+json');
  expect(JSON.parse(text)._meta.summary.rows).toEqual([[5]]);
});

it.each([
  ['summaryOf=sum(item)', 'summaryOf', /sum\(\) takes numbers, which 'item' is not/],
  ['summaryOf=sum(tip)', 'summaryOf', /not stored as it is shown/],
  ['summaryOf=sum(id)', 'summaryOf', /cannot take an id/],
  ['summaryOf=max(shop)', 'summaryOf', /takes values that have an order/],
  ['summaryOf=max(extra)', 'summaryOf', /takes values that have an order/],
  ['summaryOf=sum(margin)', 'summaryOf', /cannot be used to filter/],
  ['summaryOf=sum(shop.sales.price)', 'summaryOf', /cannot cross the to-many/],
  ['summaryOf=summ(price)', 'summaryOf', /Did you mean 'sum'/],
  ['summaryOf=lower(item)', 'summaryOf', /is no aggregate/],
  ['summaryOf=count(item)', 'summaryOf', /takes no field/],
  ['summaryOf=price', 'summaryOf', /Expected '\('/],
  ['summaryOf=', 'summaryOf', /from 1 to 32 columns/],
  [`groupBy=${Array(33).fill('item')}`, 'groupBy', /from 1 to 32 columns/],
  ['groupBy=margin', 'groupBy', /cannot be used to filter/],
  ['groupBy=tags', 'groupBy', /holds no value/],
  ['groupBy=shop.sales', 'groupBy', /Group by count/],
  ['groupBy=item&sort=price', 'sort', /sorted by its columns/],
  ['groupBy=item&sort=lower(item', 'sort', /Expected a column/],
  ['groupBy=item&include=shop', 'include', /can include none/],
  ['groupBy=item&page[after]=', 'page[after]', /has no cursors/],
])('refuses %s', async (query, parameter, detail) => {
  const answer = await app.get(`/sales?${query}`);
  expect(await problemsOf(answer)).toEqual([`400 invalid-query ${parameter}`]);
  expect(await detailOf(answer)).toMatch(detail);
});

it.each(['/shops', '/sales/1', '/sales/1/shop', '/shops/s1/relationships/sales'])(
  'is not offered at %s',
  async (path) => {
    expect(await problemsOf(app.get(`${path}?summaryOf=count()`))).toEqual([
      '400 unknown-parameter summaryOf',
    ]);
  },
);
