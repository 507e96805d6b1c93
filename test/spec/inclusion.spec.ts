// https://jsonapi.org/format/1.1/#fetching-includes
import { describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { idsOf, ref, toMany, toOne } from '../support/client.js';
import { detailOf, problemsOf } from '../support/problems.js';

const app = useApp(bookshop);
const keyOf = ({ type, id }) => `${type}/${id}`;
const includedBy = async (path: string) => (await app.get(path)).body.included.map(keyOf).sort();
const linkageOf = (resources, name) => resources.map(({ relationships }) => idsOf(relationships[name].data));

it('includes what is asked for and nothing else', async () => {
  expect(await includedBy('/books/1?include=author')).toEqual(['authors/1']);
  expect(await includedBy('/books/1?include=reviews')).toEqual(['reviews/1', 'reviews/2']);
  expect((await app.get('/books/1')).body).not.toHaveProperty('included');
});

it('reads a comma-separated list of dotted paths, with the resources along each', async () => {
  const all = ['authors/1', 'authors/2', 'tags/1', 'tags/2'];
  expect(await includedBy('/books/3?include=author.mentor,tags')).toEqual(all);
  expect(await includedBy('/books/3?include=author.mentor&include=tags,author')).toEqual(all);
  expect(await includedBy('/books/3?include=author.mentor%2C+tags')).toEqual(all);
});

it('sends an empty included when the parameter finds nothing', async () => {
  for (const path of [
    '/books/4?include=author,tags',
    '/books/1?include=',
    '/books/4/author?include=books',
    '/authors/3/books?include=tags',
  ])
    expect(await includedBy(path)).toEqual([]);
});

it('includes from the related resources at a related URL', async () => {
  expect(await includedBy('/authors/1/books?include=author,tags')).toEqual(['authors/1', 'tags/1', 'tags/2']);
  expect(await includedBy('/books/3/author?include=mentor')).toEqual(['authors/1']);
});

const CYCLES = [
  '/books?include=author.books.author.books',
  '/books/1?include=tags.books.tags.books.reviews.book.author.mentor',
  '/authors?include=mentor.mentor,books.author',
  '/books?page[size]=2,tags.books:1&include=tags.books,author.books.tags',
];

it('sends no resource twice, and no primary resource in included', async () => {
  for (const path of CYCLES) {
    const { data, included } = (await app.get(path)).body;
    const keys = [data, included].flat().map(keyOf);
    expect(keys).toEqual([...new Set(keys)]);
  }
});

it('links every included resource from the primary data, directly or through others', async () => {
  for (const path of CYCLES) {
    const { data, included } = (await app.get(path)).body;
    const reached = new Set([data].flat());
    for (const { relationships } of reached) {
      const keys = Object.values(relationships)
        .flatMap((one) => one.data ?? [])
        .map(keyOf);
      for (const resource of included) if (keys.includes(keyOf(resource))) reached.add(resource);
    }
    expect(included.filter((resource) => !reached.has(resource))).toEqual([]);
    expect(included).not.toEqual([]);
  }
});

it('gives a resource that two paths reach the linkage of both', async () => {
  const { body } = await app.get('/books/1?include=author.books.reviews,tags.books.tags');
  expect(linkageOf([body.data], 'reviews')).toEqual([['1', '2']]);
  expect(linkageOf([body.data], 'tags')).toEqual([['1']]);
});

it('answers 400 to a path that it cannot identify', async () => {
  for (const path of [
    'nothing',
    'title',
    'id',
    'author.nothing',
    'author.',
    '.author',
    'author,,tags',
    'Author',
    '__proto__',
  ])
    expect(await problemsOf(app.get('/books', { include: path }))).toEqual(['400 invalid-query include']);
  expect(await detailOf(app.get('/books?include=tags,author.mentr'))).toBe(
    "At position 13: Type 'authors' has no relationship 'mentr'. Did you mean 'mentor'?",
  );
});

it('includes in the answer to a POST and a PATCH', async () => {
  const relationships = { author: toOne('authors', 3), tags: toMany('tags', 3) };
  const book = { type: 'books', attributes: { title: 'New' }, relationships };
  const created = await app.post('/books?include=author.books,tags', book);
  expect(created.body.included.map(keyOf)).toEqual(['authors/3', 'tags/3']);
  expect(linkageOf(created.body.included.slice(0, 1), 'books')).toEqual([['5']]);
  const updated = await app.patch('/books/1?include=tags', { ...ref('books', 1), relationships });
  expect(updated.body.included.map(keyOf)).toEqual(['tags/3']);
});

describe('an included to-many', () => {
  const booksOf = async (query: string) => (await app.get(`/authors?include=books.tags&${query}`)).body;

  it('is filtered without a change to the primary data', async () => {
    const { data, included } = await booksOf(
      "filter[books]=contains(title,'Orbits')&filter[books.tags]=equals(label,'sea')",
    );
    expect(linkageOf(data, 'books')).toEqual([['2'], ['3'], []]);
    expect(included.map(keyOf)).toEqual(['books/2', 'books/3', 'tags/1']);
  });

  it('joins its filters with OR', async () => {
    const { data } = await booksOf("filter[books]=equals(pages,'320')&filter[books]=equals(pages,null)");
    expect(linkageOf(data, 'books')).toEqual([['1'], ['3'], []]);
  });

  it('leaves the short form to filter the primary data', async () => {
    expect(linkageOf((await booksOf('filter[books]=2')).data, 'books')).toEqual([['1', '2']]);
  });

  it('is sorted', async () => {
    const { data, included } = await booksOf('sort[books]=title&sort[books.tags]=-label');
    expect(linkageOf(data, 'books')).toEqual([['2', '1'], ['3'], []]);
    expect(
      linkageOf(
        included.filter((one) => keyOf(one) === 'books/3'),
        'tags',
      ),
    ).toEqual([['2', '1']]);
  });

  it('is paged for each parent, with its total even past the end', async () => {
    const { data, meta } = await booksOf('page[size]=10,books:1&page[number]=1,books:2');
    expect(linkageOf(data, 'books')).toEqual([['2'], [], []]);
    expect(data.map(({ relationships }) => relationships.books.meta)).toEqual([
      { total: 2 },
      { total: 1 },
      { total: 0 },
    ]);
    expect(meta).toEqual({ total: 3 });
    expect(linkageOf((await booksOf('page[offset]=books:1')).data, 'books')).toEqual([['2'], [], []]);
  });

  it.each([
    ["filter[books]=equals(title,'Tides')", 'filter[books]'],
    ['sort[books]=title', 'sort[books]'],
    ['page[size]=books:1', 'page[size]'],
    ['include=mentor&sort[mentor]=name', 'sort[mentor]'],
    ["include=mentor&filter[mentor]=equals(name,'x')", 'filter[mentor]'],
    ['include=books&sort[books.tags]=label', 'sort[books.tags]'],
  ])('must be there for %s', async (query, parameter) => {
    expect(await problemsOf(app.get(`/authors?${query}`))).toEqual([`400 invalid-query ${parameter}`]);
  });
});

describe('with many rows', () => {
  const grow = () =>
    app.sql(`
      insert into $schema.author (name, mentor_id) select 'More', 1 + n % 3 from generate_series(1, 60) n;
      insert into $schema.book (title, author_id) select 'More', 1 + n % 63 from generate_series(1, 900) n;
      insert into $schema.book_tags select id, 1 + id % 2 from $schema.book where id > 4;
      insert into $schema.review (stars, book_id) select 1, id from $schema.book`);

  it('never cuts an included to-many unless asked', async () => {
    await grow();
    const { data, included } = (await app.get('/tags/1?include=books')).body;
    expect([data.relationships.books.data.length, included.length]).toEqual([452, 452]);
  });

  it.each([
    '/books?include=author,tags,reviews&page[size]=1000',
    '/authors?include=books.tags,books.reviews&page[size]=100,books:2&sort[books]=-count(reviews)',
    '/tags/1/books?include=author&filter=has(tags)&page[size]=1000',
  ])('sends as many statements as with few for %s', async (path) => {
    async function measure() {
      app.statements.length = 0;
      const { body } = await app.get(path);
      return { statements: app.statements.length, resources: body.data.length + body.included.length };
    }
    const few = await measure();
    await grow();
    const many = await measure();
    expect(many.resources).toBeGreaterThan(few.resources * 10);
    expect(many.statements).toBe(few.statements);
    expect(few.statements).toBeGreaterThan(1);
  });
});
