import { describe, expect, it } from '@jest/globals';
import type { EntityManager } from '@mikro-orm/postgresql';
import {
  defineResource,
  Definition,
  Endpoints,
  type IMetaProvider,
  type JsonApiContext,
  JsonApiError,
  type JsonApiOptions,
  type JsonApiStaticOptions,
  MetaProvider,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { Author, Book, bookshop, Review, Tag } from '../support/bookshop.js';
import { ATOMIC, JSON_API, ref } from '../support/client.js';

const [EXTENSION, PROFILE] = ['https://example.com/ext/version', 'https://example.com/profiles/brief'];

class OutOfStock extends Error {}

@Definition(Tag)
class TagDefinition extends ResourceDefinition<Tag> {
  override async onWriting(tag: Tag, context: JsonApiContext) {
    if (tag.label === 'broken') throw new Error('Secret detail');
    if (tag.label === 'gone') throw new OutOfStock();
    if (tag.label !== 'isolation') return;
    const [row] = await (context.em as EntityManager).execute('show transaction_isolation');
    tag.label = row.transaction_isolation;
  }
}

@MetaProvider()
class Negotiated implements IMetaProvider {
  getMeta({ mediaType }: JsonApiContext) {
    return { named: [...mediaType.extensions, ...mediaType.profiles] };
  }
}

const appWith = (options: JsonApiOptions & JsonApiStaticOptions) =>
  useApp({ ...bookshop, options, providers: [TagDefinition, Negotiated] });
const tag = (label: string, more = {}) => ({ type: 'tags', attributes: { label, ...more } });
const statusOf = async (request) => (await request).status;

describe('an option that is on, next to the default', () => {
  const plain = appWith({});
  const set = appWith({
    ignoreUnknownParameters: true,
    ignoreUnknownFields: true,
    acceptJson: true,
    omitNullAttributes: true,
    jsonapi: { meta: { build: 7 } },
    stackTraces: true,
    isolationLevel: 'serializable',
    extensions: [EXTENSION],
    profiles: [PROFILE],
    debug: true,
    operations: 'batch',
    mapException: (error) => (error instanceof OutOfStock ? new JsonApiError({ status: 410 }) : undefined),
  });
  /** What `ask` gives by default, and with the options. */
  const both = async (ask) => [await ask(plain), await ask(set)];

  it.each(['', '/books', '/books/1', '/books/1/relationships/tags'])(
    'ignoreUnknownParameters at /api%s',
    async (path) => {
      expect(await both((app) => statusOf(app.get(`${path}?utm_source=mail&_=1`)))).toEqual([400, 200]);
    },
  );

  it('ignoreUnknownParameters still refuses a wrong value of a known one', async () => {
    expect(await both((app) => statusOf(app.get('/books?sort=colour')))).toEqual([400, 400]);
  });

  it('ignoreUnknownFields, in atomic requests too', async () => {
    const data = { ...tag('new', { colour: 'red' }), relationships: { owner: { data: ref('people', 1) } } };
    expect(await both((app) => statusOf(app.post('/tags', data)))).toEqual([422, 201]);
    const document = { 'atomic:operations': [{ op: 'add', data: tag('newer', { colour: 'red' }) }] };
    expect(await statusOf(set.send('post', '/batch', document).type(ATOMIC))).toBe(200);
  });

  it('operations moves the atomic endpoint', async () => {
    expect(await both((app) => statusOf(app.atomic({ op: 'add', data: tag('new') })))).toEqual([200, 404]);
  });

  it.each(['application/json', 'application/json; charset=utf-8'])('acceptJson takes %s', async (type) => {
    expect(await both((app) => statusOf(app.post('/tags', tag('new')).type(type)))).toEqual([415, 201]);
    const { headers, body } = await set.send('post', '/tags', '{').type(type);
    expect([headers['content-type'], body.errors[0].code]).toEqual([JSON_API, 'malformed-body']);
  });

  it('acceptJson holds a body to the same limits and the same exactness', async () => {
    const send = (data: string) =>
      set.send('patch', '/books/1', `{"data":{"type":"books","id":"1",${data}}}`).type('json');
    expect(await statusOf(send(`"meta":{"note":"${'x'.repeat(2_000_000)}"}`))).toBe(200);
    expect(await statusOf(send('"attributes":{"price":1.0000000000000000001}'))).toBe(422);
  });

  it('omitNullAttributes', async () => {
    const namesIn = async (app) => Object.keys((await app.get('/books/3')).body.data.attributes);
    expect(await both(namesIn)).toEqual([
      ['title', 'pages', 'price', 'publishedAt'],
      ['title', 'price'],
    ]);
    expect((await set.get('/books/4')).body.data.relationships.author.data).toBeNull();
  });

  it.each(['', '/books', '/books/9', '/nothing'])('jsonapi at /api%s', async (path) => {
    expect(await both(async (app) => (await app.get(path)).body.jsonapi)).toEqual([
      undefined,
      { version: '1.1', meta: { build: 7 } },
    ]);
  });

  it('stackTraces', async () => {
    const [hidden, shown] = await both((app) => app.post('/tags', tag('broken')));
    expect([hidden.status, shown.status]).toEqual([500, 500]);
    expect(hidden.text).not.toContain('Secret detail');
    expect(shown.body.errors[0].meta.stack.slice(0, 2)).toEqual([
      'Error: Secret detail',
      expect.stringContaining('onWriting'),
    ]);
  });

  it('mapException', async () => {
    expect(await both((app) => statusOf(app.post('/tags', tag('gone'))))).toEqual([500, 410]);
  });

  it('isolationLevel', async () => {
    const levelOf = async (app) => (await app.post('/tags', tag('isolation'))).body.data.attributes.label;
    expect(await both(levelOf)).toEqual(['read committed', 'serializable']);
  });

  it('debug', async () => {
    await both((app) => app.get('/tags/1'));
    expect([plain.logs, set.logs]).toEqual([[], [expect.stringMatching(/^select .*tag.* \[[\d.]+ ms\]/is)]]);
  });

  it('extensions', async () => {
    const type = `${JSON_API}; ext="${EXTENSION}"`;
    const [refused, served] = await both((app) => app.get('/tags').accept(type));
    expect([refused.status, served.headers['content-type']]).toEqual([406, type]);
    expect(served.body).toMatchObject({ jsonapi: { ext: [EXTENSION] }, meta: { named: [EXTENSION] } });
    const [unknown, created] = await both((app) => app.post('/tags', tag('new')).type(type));
    expect([unknown.status, created.status, created.body.meta.named]).toEqual([415, 201, [EXTENSION]]);
  });

  it('profiles', async () => {
    const [ignored, applied] = await both((app) =>
      app.get('/tags').accept(`${JSON_API}; profile="urn:other ${PROFILE}"`),
    );
    expect([ignored.headers['content-type'], ignored.body.meta.named]).toEqual([JSON_API, []]);
    expect(applied.headers['content-type']).toBe(`${JSON_API}; profile="${PROFILE}"`);
    expect(applied.body).toMatchObject({ jsonapi: { profile: [PROFILE] }, meta: { named: [PROFILE] } });
  });
});

describe('defaults for all resources, and what one says of itself', () => {
  const app = appWith({
    pageSize: 2,
    maxPageSize: 3,
    query: ['page', 'sort', 'include'],
    endpoints: Endpoints.Query,
    operations: false,
    resources: [
      Book,
      defineResource(Author, { pageSize: 1, maxPageSize: 50, query: ['filter', 'page'], totals: 'none' }),
      defineResource(Tag, { pageSize: null, endpoints: Endpoints.All }),
      defineResource(Review, { query: [], defaultInclude: ['book'] }),
    ],
  });

  it.each([
    ['/books', ['1', '2']],
    ['/authors', ['1']],
    ['/authors?page[size]=50', ['1', '2', '3']],
    ['/authors/1/books', ['1', '2']],
    ['/tags', ['1', '2', '3']],
    ['/tags?page[size]=1', ['1']],
    ['/authors?filter[name]=Author B', ['2']],
    ['/authors/1/books?sort=-id', ['2', '1']],
  ])('give %s as %j', async (path, ids) => {
    expect(await app.ids(path)).toEqual(ids);
  });

  it.each([
    ['/books?page[size]=4', 'page[size]'],
    ['/books?filter[title]=Tides', 'filter[title]'],
    ['/books?fields[books]=title', 'fields[books]'],
    ['/authors?sort=name', 'sort'],
    ['/authors/1?include=books', 'include'],
    ['/reviews?page[number]=2', 'page[number]'],
    ['/books/1/reviews?sort=stars', 'sort'],
    ['/books?include=reviews&sort[reviews]=stars', 'sort[reviews]'],
  ])('refuse %s', async (path, parameter) => {
    const { status, body } = await app.get(path);
    expect([status, body.errors[0].source]).toEqual([400, { parameter }]);
  });

  it('send every row of a resource that allows no paging, since no link could lead on', async () => {
    const { data, included, links } = (await app.get('/reviews')).body;
    expect([data.length, included.length, links.next ?? null]).toEqual([3, 2, null]);
  });

  it('leave the total out, and still link to the next page', async () => {
    const { meta, links } = (await app.get('/authors')).body;
    expect([meta.total, await app.ids(links.next)]).toEqual([undefined, ['2']]);
  });

  it('switch endpoints', async () => {
    expect([await statusOf(app.delete('/reviews/1')), await statusOf(app.delete('/tags/3'))]).toEqual([
      403, 204,
    ]);
    expect(await statusOf(app.atomic({ op: 'add', data: tag('new') }))).toBe(404);
  });
});
