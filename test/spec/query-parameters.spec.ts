// https://jsonapi.org/format/1.1/#query-parameters
import { describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { ref, toMany } from '../support/client.js';
import { detailOf, problemsOf } from '../support/problems.js';
import { sendRaw } from '../support/raw-http.js';

const app = useApp(bookshop);

it('answers 400 to a parameter that it does not know', async () => {
  for (const name of [
    'foo',
    'fooBar',
    'Sort',
    'foo[bar]',
    'filter[title',
    'filter[title]x',
    '__proto__',
    '_',
  ])
    for (const path of ['', '/books', '/books/1', '/books/1/relationships/tags'])
      expect(await problemsOf(app.get(path, { [name]: '1' }))).toEqual([`400 unknown-parameter ${name}`]);
  expect(await detailOf(app.get('/books?includes=author'))).toContain("Did you mean 'include'?");
});

it('answers 400 to a parameter that does not apply to the endpoint, and writes nothing', async () => {
  const book = { type: 'books', attributes: { title: 'New' } };
  for (const [request, parameter] of [
    [app.get('/books/1?filter[title]=Tides'), 'filter[title]'],
    [app.get('/books/1/author?sort=name'), 'sort'],
    [app.get('/books?include[books]=tags'), 'include[books]'],
    [app.post('/books?sort=title', book), 'sort'],
    [app.post('/books?include=nothing', book), 'include'],
    [app.patch('/books/1?filter[id]=2', { ...book, ...ref('books', 1) }), 'filter[id]'],
    [app.delete('/books/4?include=tags'), 'include'],
    [app.post('/books/4/relationships/tags?include=tags', toMany('tags', 1).data), 'include'],
  ] as const)
    expect(await problemsOf(request)).toEqual([`400 invalid-query ${parameter}`]);
  expect(await app.ids('/books', { filter: "or(equals(title,'New'),not(has(tags)))" })).toEqual(['4']);
});

it('reads brackets, commas and quotes the same whether they are encoded or not', async () => {
  const query = "filter=any(title,'Tides','Deep Orbits')&sort=-price,title&page[size]=1";
  const encoded = query.replace(/[[\],'() ]/g, (char) => `%${char.charCodeAt(0).toString(16)}`);
  const plain = await sendRaw(app.origin, `/api/books?${query.replace(' ', '+')}`);
  expect(plain.body.data).toMatchObject([ref('books', 3)]);
  expect(await sendRaw(app.origin, `/api/books?${encoded}`)).toEqual(plain);
});

it('reads a stray ampersand as nothing, and a later equals sign as text', async () => {
  await app.patch('/books/2', { ...ref('books', 2), attributes: { title: 'a=b+c?' } });
  expect(await app.ids('/books?&&filter[title]=a=b%2Bc?&')).toEqual(['2']);
  expect(await app.ids('/books?')).toHaveLength(4);
});

it.each(['100%', '%E0', '%zz', '%00', '%ED%A0%80'])('answers 400 to the value %s', async (value) => {
  const { status, body } = await sendRaw(app.origin, `/api/books?filter[title]=${value}`);
  expect([status, body.errors[0].source]).toEqual([400, { parameter: 'filter[title]' }]);
});

describe('with ignoreUnknownParameters', () => {
  const lenient = useApp({ ...bookshop, options: { ignoreUnknownParameters: true } }, { readOnly: true });

  it('ignores an unknown parameter, but no mistake in a known one', async () => {
    expect(await lenient.ids('/books?_=1&utm_source=x&filter[id]=2')).toEqual(['2']);
    expect(await problemsOf(lenient.get('/books?sort=nothing'))).toEqual(['400 invalid-query sort']);
  });

  it('does not drop a filter whose brackets do not pair', async () => {
    expect(await problemsOf(lenient.get('/books?filter[id=2'))).toEqual(['400 unknown-parameter filter[id']);
  });
});
