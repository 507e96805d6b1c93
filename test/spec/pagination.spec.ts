// https://jsonapi.org/format/1.1/#fetching-pagination
import { expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { Book, bookshop, Review } from '../support/bookshop.js';
import { idsOf } from '../support/client.js';
import { problemsOf } from '../support/problems.js';

/** Book 1 has the reviews 1 to 25. */
async function seed(em) {
  await em.insert(Book, { title: 'Tides' });
  await em.insertMany(
    Review,
    Array.from({ length: 25 }, (_, at) => ({ stars: 1 + (at % 5), text: `50% & +é #${at}`, book: 1 })),
  );
}
const app = useApp({ ...bookshop, seed }, { readOnly: true });
const range = (from: number, to: number) =>
  Array.from({ length: to - from + 1 }, (_, at) => String(from + at));

/** What each pagination link of a page gives for `page[key]`. */
async function linksOf(query: string, key = 'number') {
  const { self, ...links } = (await app.get(`/reviews?${query}`)).body.links;
  const valueIn = (link) => Number(new URL(link).searchParams.get(`page[${key}]`));
  return Object.fromEntries(Object.entries(links).map(([name, link]) => [name, valueIn(link)]));
}

async function walk(start: string, direction: 'next' | 'prev') {
  const pages = [];
  for (let link = start; link; link = pages.at(-1).links[direction]) pages.push((await app.get(link)).body);
  return pages;
}

it('sends ten resources and the total unless asked', async () => {
  for (const path of ['/reviews', '/books/1/reviews', '/books/1/relationships/reviews']) {
    const { body } = await app.get(path);
    expect([idsOf(body.data), body.meta]).toEqual([range(1, 10), { total: 25 }]);
    expect(await app.ids(body.links.last)).toEqual(range(21, 25));
  }
});

it('pages by size and number, or by limit and offset', async () => {
  expect(await app.ids('/reviews?page[size]=4&page[number]=3')).toEqual(range(9, 12));
  expect(await app.ids('/reviews?page[number]=2')).toEqual(range(11, 20));
  expect(await app.ids('/reviews?page[size]=1000')).toEqual(range(1, 25));
  expect(await app.ids('/reviews?page[limit]=3&page[offset]=7')).toEqual(range(8, 10));
  expect(await app.ids('/reviews?page[limit]=2')).toEqual(range(1, 2));
  expect(await app.ids('/reviews?page[offset]=1')).toEqual(range(2, 11));
});

it('links to the first, prev, next and last page in the top-level links', async () => {
  expect(await linksOf('page[number]=2')).toEqual({ first: 1, prev: 1, next: 3, last: 3 });
  expect(await linksOf('page[limit]=5&page[offset]=10', 'offset')).toEqual({
    first: 0,
    prev: 5,
    next: 15,
    last: 20,
  });
  expect(await linksOf('page[limit]=5&page[offset]=2', 'offset')).toMatchObject({ prev: 0, next: 7 });
});

it('leaves out a link to a page that there is not', async () => {
  expect(await linksOf('')).toEqual({ first: 1, next: 2, last: 3 });
  expect(await linksOf('page[size]=5&page[number]=5')).toEqual({ first: 1, prev: 4, last: 5 });
  expect(await linksOf('page[size]=25')).toEqual({ first: 1, last: 1 });
  expect(await linksOf('filter[stars]=9')).toEqual({ first: 1, last: 1 });
});

it('sends an empty page past the end, with the total and a way back', async () => {
  for (const query of [
    'page[number]=4',
    'page[number]=99999999999',
    'page[offset]=25',
    'page[offset]=99999999999',
  ]) {
    const { body } = await app.get(`/reviews?${query}`);
    expect([body.data, body.meta.total, body.links.next]).toEqual([[], 25, undefined]);
    expect(await app.ids(body.links.prev)).toContain('25');
  }
});

it('walks the sort order by next and back by prev, with each resource once', async () => {
  const expected = await app.ids('/reviews?sort=-stars&page[size]=25');
  for (const size of ['page[size]=4', 'page[limit]=4']) {
    const forth = await walk(`/reviews?sort=-stars&${size}`, 'next');
    const back = await walk(forth[0].links.last, 'prev');
    expect(forth.flatMap(({ data }) => idsOf(data))).toEqual(expected);
    expect(back.reverse().flatMap(({ data }) => idsOf(data))).toEqual(expected);
  }
});

it('keeps the other parameters in its links, encoded', async () => {
  const query = {
    filter: "contains(text,'50% & +é #1')",
    include: 'book.reviews',
    'fields[reviews]': '',
    'page[size]': '4,book.reviews:2',
    'page[number]': 'book.reviews:3',
  };
  const pages = await walk(`/reviews?${new URLSearchParams(query)}`, 'next');
  expect(pages.map(({ data }) => data.length)).toEqual([4, 4, 3]);
  expect(Object.fromEntries(new URL(pages[0].links.next).searchParams)).toEqual({
    ...query,
    'page[number]': '2,book.reviews:3',
  });
  expect(pages[0].links.next).toMatch(/^[\w:/?&=%.,'()-]+$/);
});

it.each([
  ...['0', '1001', '-1', '1.5', '1e1', 'ten', '', '1,2', '9'.repeat(30)].map((size) => ['page[size]', size]),
  ...['0', '-1', 'last', '', '9'.repeat(16)].map((number) => ['page[number]', number]),
  ['page[limit]', '0'],
  ['page[limit]', '1001'],
  ['page[offset]', '-1'],
])('answers 400 to %s=%s', async (name, value) => {
  expect(await problemsOf(app.get('/reviews', { [name]: value }))).toEqual([`400 invalid-query ${name}`]);
});

it.each([
  ['/reviews?page[size]=2&page[offset]=2', '400 invalid-query page[offset]'],
  ['/reviews?page[limit]=2&page[number]=2', '400 invalid-query page[number]'],
  ['/reviews?page[size]=2&page[size]=3', '400 invalid-query page[size]'],
  ['/reviews?page=2', '400 unknown-parameter page'],
  ['/reviews?page[sise]=2', '400 unknown-parameter page[sise]'],
  ['/reviews/1?page[size]=2', '400 invalid-query page[size]'],
  ['/reviews/1/book?page[size]=2', '400 invalid-query page[size]'],
])('answers 400 to %s', async (path, problem) => {
  expect(await problemsOf(app.get(path))).toEqual([problem]);
});
