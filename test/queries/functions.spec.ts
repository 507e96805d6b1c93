// Functions, and filters on JSON, arrays and words.
import { expect, it } from '@jest/globals';
import { Definition, type FieldFunction, filters, ResourceDefinition, sorts } from 'jsonapi-for-nest';
import { startApp, useApp } from '../support/app.js';
import { idsOf } from '../support/client.js';
import { describeOnServer } from '../support/database.js';
import { detailOf, problemsOf } from '../support/problems.js';
import { entities, Sale, seed, tableOf } from './shop.js';

const initial: FieldFunction = {
  sql: (field) => `upper(left(${field}, 1))`,
  compute: (text: string) => text.slice(0, 1).toUpperCase(),
};

const where = filters(Sale);
const PRESETS = {
  open: where.and(where.equals('extra.box.open', true), where.lessThan('extra.size', 10)),
  long: where.greaterThan(where.length('item'), 7),
  home: where.and(where.hasAll('tags', ['home']), where.matches('review', 'tea')),
  february: where.equals(where.month('soldAt'), new Date('2025-02-01')),
  typed: where.or(where.equals('extra.code', 7), where.hasAny('extra.ports', [true])),
  boxed: where.equals('extra.box', {}),
  shortest: [sorts(Sale).ascending(sorts(Sale).length('item'))],
};

@Definition(Sale)
class Presets extends ResourceDefinition<Sale> {
  override queryParameters() {
    return { preset: (name) => PRESETS[name] };
  }
}

const app = useApp(
  { entities, seed, providers: [Presets], options: { fieldFunctions: { initial } } },
  { readOnly: true },
);
const matching = async (filter: string) => (await app.ids('/sales', { filter })).join('');

it.each([
  ["greaterThan(length(item),'7')", '12'],
  ["equals(lower(item),'blue cup')", '2'],
  ["contains(upper(item),'CUP')", '23'],
  ["any(length(upper(item)),'3','7')", '34'],
  ['lessThan(length(shop.town),length(item))', '123'],
  ['equals(length(shop.town),null)', '4'],
  ["equals(length(tags),'0')", '3'],
  ["equals(year(soldAt),'2026-01-01')", '4'],
  ["equals(week(soldAt),'2025-01-27')", '12'],
  ["equals(day(paidAt),'2025-01-31')", '1'],
  ['equals(month(soldAt),month(dueOn))', '2'],
  ["equals(initial(item),'R')", '13'],
  ["equals(sum(shop.sales.price),'0.3')", '12'],
  ["greaterThan(sum(shop.sales,quantity),'2')", '12'],

  ["equals(extra.colour,'red')", '1'],
  ["equals(extra.box.open,'true')", '1'],
  ["equals(extra.size,'9.0')", '1'],
  ["equals(extra.code,'007')", '2'],
  ["equals(extra.code,'7')", ''],
  ["any(extra.size,'10','large')", '23'],
  ["greaterThan(extra.size,'9')", '2'],
  ["greaterThan(extra.size,'a')", '3'],
  ["lessThan(extra.size,'1e999999')", ''],
  ['equals(extra.box,null)', '234'],
  ['equals(extra.colour.deeper,null)', '1234'],
  ['equals(extra.ports.0,null)', '1234'],
  ['equals(extra.__proto__.constructor,null)', '1234'],
  ["startsWith(extra.colour,'r')", '1'],
  ["equals(length(extra.size),'5')", '3'],
  ["equals(length(extra.ports),'2')", '1'],
  ['equals(length(extra.box),null)', '1234'],
  ['greaterThan(extra.size,quantity)', '12'],
  ['equals(extra.box,extra.code)', '34'],
  ["equals(source.app,'web')", '1'],
  ["equals(parcel.route.via,'sea')", '1'],

  ["hasAny(tags,'sale','none')", '1'],
  ["hasAll(tags,'home')", '12'],
  ["hasAll(tags,'home','sale')", '1'],
  ["hasAny(sizes,'1','99999')", '1'],
  ["hasAll(sizes,'2','99999')", ''],
  ["hasAll(extra.ports,'a','1')", '1'],
  ["hasAny(extra.colour,'red')", '3'],
  ["hasAny(parcel.labels,'up')", '1'],

  ["matches(item,'CUP -blue')", '3'],
  [`matches(item,'"red cup" or pen')`, '34'],
  ["matches(item,'cups')", ''],
  ["matches(item,'')", ''],
  ["matches(item,''' & ( :* \\')", ''],
  ["matches(review,'boil')", '12'],
  ["matches(words,'boiled -teas')", '1'],
  ["matches(extra.colour,'BLUE')", '2'],
])('%s matches its rows, and not() the others', async (filter, ids) => {
  expect(await matching(filter)).toBe(ids);
  expect(await matching(`not(${filter})`)).toBe([...'1234'].filter((id) => !ids.includes(id)).join(''));
});

it.each([
  ['filter[extra.colour]=blue', '2'],
  ['filter[extra][box][open]=true', '1'],
  ['filter[extra.size][lt]=10', '1'],
  ['filter[extra.size]=in:9,large', '13'],
  ['filter[extra.colour]=red,blue', ''],
  ['filter[extra.in]=stock', '1'],
  ['filter[extra.colour][isnull]=true', '4'],
  ["filter[extra.it's]=1", '3'],
  ['filter[lower(item)]=blue cup', '2'],
  ['filter[length(shop.town)][gt]=3&filter[length(item)]=7,8', '23'],
  ['sort=-length(item)', '1234'],
  ['sort=month(soldAt),lower(item)', '1234'],
  ['sort=initial(item),-item', '2413'],
  ['sort=-extra.size', '4213'],
  ['sort=length(tags)', '3214'],
  ['sort=-sum(shop.sales,price),-id', '4321'],
  ['preset=open', '1'],
  ['preset=long', '12'],
  ['preset=home', '2'],
  ['preset=february', '23'],
  ['preset=typed', ''],
  ['preset=boxed', ''],
  ['preset=shortest', '4321'],
])('%s gives %s', async (query, ids) => {
  expect((await app.ids(`/sales?${query}`)).join('')).toBe(ids);
});

it.each([
  'length(item)',
  '-month(soldAt)',
  'extra.size',
  '-extra.colour',
  'avg(shop.sales.price)',
  'max(shop.sales.soldAt)',
])('pages by cursor in the order of %s', async (sort) => {
  const ids = [];
  for (let next = `/sales?sort=${sort}&page[size]=1&page[after]=`; next;) {
    const { body } = await app.get(next).expect(200);
    ids.push(...idsOf(body.data));
    ({ next } = body.links);
  }
  expect(ids).toEqual(await app.ids('/sales', { sort }));
});

it.each([
  ["equals(length(price),'1')", /length\(\) takes text or an array/],
  ['length(item)', /gives a value and is no test/],
  ["equals(lower(extra),'a')", /lower\(\) takes text/],
  ["equals(month(item),'a')", /takes a date or a timestamp/],
  ["equals(year(soldAt),'2025')", /must be a date/],
  ["equals(lenght(item),'1')", /Did you mean 'length'/],
  ["equals(length(margin),'1')", /cannot be used to filter/],
  ["equals(max(shop.sales.tip),'1')", /not stored as it is shown/],
  ["equals(sum(price),'1')", /takes a path across a to-many/],
  ["equals(lower(lower(lower(lower(lower(item))))),'a')", /at most 4 levels/],
  ["contains(length(item),'1')", /is not text/],
  ["equals(extra..a,'1')", /A key is missing/],
  ['equals(extra.size,soldAt)', /different types/],
  ["hasAny(item,'a')", /is not an array/],
  ["hasAny(sizes,'a')", /'a' for 'sizes' must be an integer/],
  ['hasAll(tags)', /Expected ','/],
  ["matches(price,'a')", /is not text/],
])('refuses %s', async (filter, detail) => {
  const answer = await app.get('/sales', { filter });
  expect(await problemsOf(answer)).toEqual(['400 invalid-query filter']);
  expect(await detailOf(answer)).toMatch(detail);
});

it('blames the client for more negations than PostgreSQL takes', async () => {
  const answer = app.get('/sales', { filter: `matches(item,'${'-'.repeat(200)}a')` });
  expect(await problemsOf(answer)).toEqual(['400 invalid-query']);
});

it('keeps keys, items and words out of the SQL, which is the same for any of them', async () => {
  const ask = (text) =>
    app.ids('/sales', {
      filter: `or(equals(extra.${text},'${text}'),lessThan(extra.a,'${text}'),hasAny(tags,'${text}'),matches(item,'${text}'))`,
    });
  app.statements.length = 0;
  await ask('x";--');
  await ask('12');
  expect(app.statements).toEqual([expect.not.stringContaining('x"'), app.statements[0]]);
});

describeOnServer('periods', () => {
  it('are those of UTC, whatever the zones of the session and of the ORM', async () => {
    const orm = {
      forceUtcTimezone: false,
      timezone: '+05:00',
      driverOptions: { options: '-c timezone=Pacific/Auckland' },
    };
    const other = await startApp({ entities, seed, orm });
    try {
      await other.sql(`update $schema.sale set paid_at = '2025-02-01 04:30'`);
      expect(await other.sql('show timezone')).toEqual([{ TimeZone: 'Pacific/Auckland' }]);
      expect(await tableOf(other.get('/sales?groupBy=day(soldAt),day(paidAt),paidAt&filter[id]=1'))).toEqual([
        ['2025-01-31', '2025-01-31', '2025-01-31T23:30:00.000Z'],
      ]);
    } finally {
      await other.close();
    }
  });
});
