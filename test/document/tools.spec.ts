import { describe, expect, it } from '@jest/globals';
import {
  commonStatus,
  DocumentBuilder,
  type JsonApiDocument,
  sortData,
  sortIncluded,
  toHal,
  visitDocument,
} from 'jsonapi-for-nest/document';

const ref = (type: string, id: string) => ({ type, id });
const author = (id: string, name: string) => ({ ...ref('authors', id), attributes: { name } });
const book = (
  id: string,
  attributes: Record<string, unknown>,
  authorId: string | null,
  tags: string[] = [],
) => ({
  ...ref('books', id),
  attributes,
  relationships: {
    author: { data: authorId === null ? null : ref('authors', authorId) },
    tags: { data: tags.map((tag) => ref('tags', tag)) },
  },
});
const idsOf = (resources) => resources.map(({ id }) => id);

describe('DocumentBuilder', () => {
  it('builds a compound document, with each resource once', () => {
    const [tides, writer] = [book('1', { title: 'Tides' }, '1'), author('1', 'A')];
    const document = new DocumentBuilder()
      .data([tides])
      .included(writer)
      .link('self', '/books')
      .meta({ total: 1 })
      .build();
    expect(document).toEqual({
      data: [tides],
      included: [writer],
      links: { self: '/books' },
      meta: { total: 1 },
    });
    expect(new DocumentBuilder(document).included([writer, tides]).meta({ a: 1 }).jsonapi().build()).toEqual({
      ...document,
      meta: { total: 1, a: 1 },
      jsonapi: { version: '1.1' },
    });
    expect(document.meta).toEqual({ total: 1 });
  });

  it('collects errors, with their common status', () => {
    const builder = new DocumentBuilder().errors({ status: 422, detail: 'A' });
    expect(builder.status).toBe(422);
    expect(builder.errors([{ status: '404' }]).status).toBe(400);
    expect(builder.build()).toEqual({ errors: [{ status: '422', detail: 'A' }, { status: '404' }] });
    expect(
      [[{ status: '404' }, { status: '503' }], [{ status: 'x' }, { status: '409' }], []].map(commonStatus),
    ).toEqual([500, 409, 500]);
  });

  it('refuses members that cannot stand together', () => {
    expect(() => new DocumentBuilder().build()).toThrow('needs data, errors or meta');
    expect(() => new DocumentBuilder().data(null).errors({ code: 'a' }).build()).toThrow(
      'both data and errors',
    );
    expect(() => new DocumentBuilder().meta({}).included(author('1', 'A')).build()).toThrow('needs data');
  });
});

describe('visitDocument', () => {
  const document: JsonApiDocument = {
    data: { ...book('1', { 'a/b': 1, '@c': 2 }, '1', ['7']), links: { self: '/books/1' } },
    included: [{ ...author('1', 'A'), meta: { seen: true } }],
    links: { self: { href: '/books/1?include=author' }, next: null },
  };

  it('visits each part with its pointer', () => {
    const visits = [];
    const kinds = ['resource', 'attribute', 'relationship', 'identifier', 'link', 'meta', 'error'];
    const visitor = Object.fromEntries(
      kinds.map((kind) => [kind, (_part, { pointer }) => visits.push(`${kind} ${pointer}`)]),
    );
    visitDocument(document, visitor);
    visitDocument({ errors: [{ links: { about: '/a' } }] }, visitor);
    visitDocument({ 'atomic:results': [{}, { data: ref('a', '1') }] }, visitor);
    expect(visits).toEqual([
      'resource /data',
      'attribute /data/attributes/a~1b',
      'relationship /data/relationships/author',
      'identifier /data/relationships/author/data',
      'relationship /data/relationships/tags',
      'identifier /data/relationships/tags/data/0',
      'link /data/links/self',
      'resource /included/0',
      'attribute /included/0/attributes/name',
      'meta /included/0/meta',
      'link /links/self',
      'error /errors/0',
      'link /errors/0/links/about',
      'resource /atomic:results/1/data',
    ]);
  });

  it('gives links as objects, and skips what it is told to', () => {
    const hrefs: string[] = [];
    visitDocument(document, { link: ({ href }) => hrefs.push(href) });
    visitDocument(document, { resource: () => false, link: ({ href }) => hrefs.push(href) });
    expect(hrefs).toEqual(['/books/1', '/books/1?include=author', '/books/1?include=author']);
  });
});

describe('sorting', () => {
  const document: JsonApiDocument = {
    data: [
      book('10', { title: '😀', pages: 90, price: '12.50', size: { height: 2 } }, '2', ['1']),
      book('2', { title: 'ｚ', pages: null, price: '8.00', size: null }, null),
      book('3', { title: 'B', pages: 9007199254740993n, price: '0.99', size: { height: 1 } }, '1', [
        '1',
        '2',
      ]),
      book('4', { title: 'a', pages: 90, price: '8.00', size: null }, '1'),
    ],
    included: [ref('tags', 'a'), ref('tags', '10'), author('2', 'A'), ref('tags', '9'), author('1', 'B')],
  };

  it.each([
    ['title', '3 4 2 10'],
    ['id', '2 3 4 10'],
    ['pages', '10 4 3 2'],
    ['-pages', '2 3 10 4'],
    ['author.name,-title', '10 4 3 2'],
    [['-count(tags)'], '3 10 2 4'],
    ['size.height', '3 10 2 4'],
    ['', '10 2 3 4'],
  ])('orders primary data by %p, and keeps ties as they were', (criteria, ids) => {
    expect(idsOf(sortData(document, criteria).data).join(' ')).toBe(ids);
    expect(idsOf(document.data)).toEqual(['10', '2', '3', '4']);
  });

  it('takes an order of your own', () => {
    const sorted = sortData(document, '-price,author.name', { price: (a: string, b: string) => +a - +b });
    expect(idsOf(sorted.data)).toEqual(['10', '4', '2', '3']);
  });

  it.each([
    ['year', 'No resource'],
    ['tags.label', 'cannot cross'],
    ['author', 'no value with an order'],
  ])('refuses %s', (criteria, message) => {
    expect(() => sortData(document, criteria)).toThrow(message);
  });

  it('orders included by type and id, or as told', () => {
    expect(idsOf(sortIncluded(document).included)).toEqual(['1', '2', '9', '10', 'a']);
    expect(idsOf(sortIncluded(document, (a, b) => a.type.localeCompare(b.type)).included)).toEqual([
      '2',
      '1',
      'a',
      '10',
      '9',
    ]);
  });
});

describe('toHal', () => {
  const linked = (resource) => ({ ...resource, links: { self: `/${resource.type}/${resource.id}` } });

  it('renders a resource with its links, and embeds what is included', () => {
    const writer = linked({ ...author('1', 'A'), relationships: { best: { data: ref('books', '1') } } });
    const data = linked({ ...book('1', { title: 'Tides' }, '1', ['7']), meta: { views: 2 } });
    data.relationships.reviews = { links: { related: { href: '/books/1/reviews', title: 'Reviews' } } };
    expect(toHal({ data, included: [writer], meta: { took: 1 } })).toEqual({
      _links: {
        self: { href: '/books/1' },
        author: { href: '/authors/1' },
        reviews: { href: '/books/1/reviews', title: 'Reviews' },
      },
      ...ref('books', '1'),
      title: 'Tides',
      _embedded: {
        author: {
          _links: { self: { href: '/authors/1' }, best: { href: '/books/1' } },
          ...ref('authors', '1'),
          name: 'A',
        },
        tags: [ref('tags', '7')],
      },
      _meta: { took: 1, views: 2 },
    });
  });

  it('embeds a collection by type, and a shared resource in each place', () => {
    const mentored = { ...author('1', 'A'), relationships: { mentor: { data: ref('authors', '2') } } };
    const hal = toHal({
      data: [book('1', {}, '1'), book('2', {}, '1')],
      included: [mentored, author('2', 'B')],
      links: { next: '/books?page=2', prev: null },
    });
    expect(hal._links).toEqual({ next: { href: '/books?page=2' } });
    expect(hal._embedded.books.map((one) => one._embedded.author._embedded.mentor.name)).toEqual(['B', 'B']);
    expect([toHal({ data: [] }), toHal({ data: null })]).toEqual([{ _embedded: {} }, {}]);
  });

  it('stays small where every resource leads to every other', () => {
    const all = Array.from({ length: 30 }, (_, id) => ref('a', String(id)));
    const [data, ...included] = all.map((one, index) => ({
      ...one,
      relationships: { all: { data: all }, next: { data: all[(index + 1) % 30] } },
    }));
    expect(JSON.stringify(toHal({ data, included })).match(/"type"/g).length).toBeLessThan(30 * 30 * 4);
  });
});
