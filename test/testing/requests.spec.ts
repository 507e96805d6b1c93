import { describe, expect, it } from '@jest/globals';
import {
  Attr,
  Definition,
  filters,
  HasMany,
  HasOne,
  Id,
  includes,
  Resource,
  ResourceDefinition,
  sorts,
} from 'jsonapi-for-nest';
import { buildUrl, parseRequest } from 'jsonapi-for-nest/testing';
import { Author, Book, Review, Tag } from '../support/bookshop.js';

/** Which parameter a node came in is no part of what a query means. */
const meaning = ({ query: { fields, parameters, ...rest }, ...target }) => ({
  ...target,
  fields,
  parameters,
  query: JSON.stringify(rest, (name, value) => (name === 'fromClient' ? undefined : value)),
});

describe('for entities', () => {
  const api = { resources: [Author, Book, Tag, Review] };

  it('reads a request', async () => {
    const request = await parseRequest('GET', '/api/authors/1/books?sort=-pages', api);
    expect(request).toMatchObject({
      operation: 'getSecondary',
      type: 'authors',
      id: '1',
      relationship: 'books',
    });
    expect(request.query.sort).toMatchObject([sorts(Book).descending('pages')]);
  });

  it('builds a URL', async () => {
    const query = { filter: filters(Book).greaterThan('pages', 100), include: includes(Book).of('author') };
    const url = await buildUrl({ operation: 'getAll', type: 'books', query }, api);
    expect(url).toBe("/api/books?filter=greaterThan(pages,'100')&include=author");
  });

  it.each([
    ['get', '/books', 'getAll'],
    ['HEAD', 'https://example.com/api/books/1', 'getById'],
    ['GET', '/api/books/1/relationships/tags?include=tags.books&sort=label', 'getRelationship'],
    ['POST', '/api/books?include=', 'create'],
    ['PATCH', '/api/books/1?fields[books]=&fields[authors]=name,mentor', 'update'],
    ['DELETE', '/api/books/1', 'delete'],
    ['POST', '/api/books/1/relationships/tags', 'addToRelationship'],
    ['PATCH', '/api/books/1/relationships/author', 'setRelationship'],
    ['DELETE', '/api/books/1/relationships/tags', 'removeFromRelationship'],
    [
      'GET',
      "/books?filter=or(equals(title,'it''s %26 %2B'),not(equals(author,null)),lessThan(count(tags),pages))",
      'getAll',
    ],
    [
      'GET',
      '/books?filter[tags]=1,2&filter[price][gt]=1.5&filter[publishedAt]=2021-01-01T00:00:00.000123Z&filter[author.id]=ne:2',
      'getAll',
    ],
    [
      'GET',
      "/books?filter=has(reviews,containsIgnoreCase(text,'a'))&sort=author.name,-count(tags),id&page[limit]=5&page[offset]=2",
      'getAll',
    ],
    [
      'GET',
      "/authors?include=books.tags,mentor&filter[books.tags]=any(label,'a','b')&sort[books]=title&page[size]=5,books:2&page[number]=books:3",
      'getAll',
    ],
    ['GET', '/books?page[after]=', 'getAll'],
  ])('builds a URL that reads as %s %s does', async (method, url, operation) => {
    const request = await parseRequest(method, url, api);
    expect(request.operation).toBe(operation);
    expect(meaning(await parseRequest(method, await buildUrl(request, api), api))).toEqual(meaning(request));
  });

  it.each([
    ['GET', '/api/boks', 404],
    ['GET', '/api/books/abc', 404],
    ['PUT', '/api/books/1', 405],
    ['GET', '/api/books?sort=year', 400],
  ])("throws the server's error for %s %s", async (method, url, status) => {
    await expect(parseRequest(method, url, api)).rejects.toMatchObject({ name: 'JsonApiError', status });
  });

  it('refuses a request that has no URL', async () => {
    await expect(buildUrl({ operation: 'getById', type: 'books' }, api)).rejects.toThrow("needs 'id'");
    const query = { filter: filters().equals('secret', 1) };
    await expect(buildUrl({ operation: 'getAll', type: 'books', query }, api)).rejects.toThrow('not exposed');
  });
});

it('goes through names, converters and custom parameters both ways', async () => {
  @Resource({ idConverter: { encode: (key) => `s/${key}`, decode: (id) => id.slice(2) } })
  class StorageShelf {
    @Id() id!: number;
    @Attr({ converter: { encode: (cm) => `${cm}cm`, decode: (text) => parseInt(text) } }) innerWidth!: number;
    @HasOne(() => StorageShelf) restsOn?: object;
    @HasMany(() => StorageShelf, { inverse: 'restsOn' }) shelvesAbove!: object[];
  }
  @Definition(StorageShelf)
  class Search extends ResourceDefinition<StorageShelf> {
    override queryParameters() {
      return { searchText: () => ({ filter: filters(StorageShelf).all() }) };
    }
  }
  const options = { namespace: 'v2', naming: { types: 'kebab-case', fields: 'kebab-case' } } as const;
  const api = { resources: [StorageShelf], definitions: [Search], options };
  const url =
    "/v2/storage-shelves/s%2F1/shelves-above?filter=and(equals(inner-width,'5cm'),equals(rests-on,'s%2F2'))&searchText=a";

  const request = await parseRequest('GET', url, api);
  expect(request).toMatchObject({ id: '1', relationship: 'shelvesAbove' });
  expect(request.query.filter.terms[0]).toMatchObject(filters(StorageShelf).equals('innerWidth', 5));
  expect(await buildUrl(request, api)).toBe(url);
});
