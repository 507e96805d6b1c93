// https://jsonapi.org/ext/atomic/
import { describe, expect, it } from '@jest/globals';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import {
  Attr,
  Definition,
  filters,
  type JsonApiContext,
  Resource,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { Author, bookshop, Review } from '../support/bookshop.js';
import { ATOMIC, JSON_API, pointersOf, ref, toMany, toOne } from '../support/client.js';

@Entity()
@Resource({ clientIds: 'allowed' })
class Coupon {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'integer', default: 5 }) percent!: number;
}

const events: string[] = [];

@Definition(Review)
class ReviewDefinition extends ResourceDefinition<Review> {
  override onWritten({ id }: Review, { operation, document }: JsonApiContext) {
    events.push(`written ${operation} ${id} ${document?.meta?.note ?? ''}`.trim());
  }

  override onWriteSucceeded({ id }: Review) {
    events.push(`succeeded ${id}`);
  }
}

const app = useApp({ ...bookshop, entities: [...bookshop.entities, Coupon], providers: [ReviewDefinition] });

const add = (type: string, attributes: object, more: object = {}) => ({
  op: 'add',
  data: { type, attributes, ...more },
});
const addTag = (label: unknown, lid?: string) => add('tags', { label }, { lid });
const rename = (title: string, identity: object = { id: '1' }) => ({
  type: 'books',
  ...identity,
  attributes: { title },
});
const dataOf = ({ body }) => (body['atomic:results'] ?? body.errors).map((result) => result.data ?? result);
const sent = (verb: string) => app.statements.filter((sql) => sql.startsWith(verb)).length;

describe('the request', () => {
  const document = { 'atomic:operations': [addTag('new')] };

  it('needs the extension in Content-Type, and the answer names it', async () => {
    expect((await app.send('post', '/operations', document).type(JSON_API)).status).toBe(415);
    const { status, headers } = await app.send('post', '/operations', document).type(ATOMIC).accept(ATOMIC);
    expect(status).toBe(200);
    expect(headers['content-type'].replace('; ', ';')).toBe(ATOMIC.replace('; ', ';'));
  });

  it('is a POST', async () => {
    const { status, headers } = await app.get('/operations');
    expect([status, headers.allow]).toEqual([405, 'POST']);
  });

  it.each([
    [{}, ''],
    [{ 'atomic:operations': [] }, '/atomic:operations'],
    [{ 'atomic:operations': {} }, '/atomic:operations'],
    [{ ...document, data: null }, '/data'],
    [{ ...document, included: [] }, '/included'],
    [{ ...document, 'atomic:results': [] }, '/atomic:results'],
  ])('cannot be %j', async (body, pointer) => {
    const answer = await app.send('post', '/operations', body).type(ATOMIC);
    expect([answer.status, pointersOf(answer)]).toEqual([400, [pointer]]);
  });

  it('takes fields, and no include', async () => {
    const body = {
      'atomic:operations': [
        add('books', { title: 'A' }),
        add('books', { title: 'B' }),
        { op: 'update', data: rename('C') },
      ],
    };
    const sparse = await app.send('post', '/operations?fields[books]=title', body).type(ATOMIC);
    expect(dataOf(sparse).map(({ attributes }) => attributes)).toEqual([
      { title: 'A' },
      { title: 'B' },
      { title: 'C' },
    ]);
    expect((await app.send('post', '/operations?include=author', body).type(ATOMIC)).status).toBe(400);
  });
});

describe('results', () => {
  it('has one for each operation, as it was right after it', async () => {
    const answer = await app.atomic(
      add('books', { title: 'Draft' }, { lid: 'b' }),
      { op: 'update', data: rename('Final', { lid: 'b' }) },
      { op: 'remove', ref: { type: 'books', lid: 'b' } },
    );
    const [added, updated, removed] = answer.body['atomic:results'];
    expect([added.data.attributes.title, updated.data.attributes.title, removed]).toEqual([
      'Draft',
      'Final',
      {},
    ]);
    expect(answer.body.data).toBeUndefined();
    expect((await app.get(added.data.links.self)).status).toBe(404);
  });

  it('answers 204 when none has data', async () => {
    const { status, text } = await app.atomic({ op: 'remove', ref: ref('tags', 3) });
    expect([status, text, await app.ids('/tags')]).toEqual([204, '', ['1', '2']]);
  });
});

describe.each([
  ['ref', (type, id?, relationship?) => ({ ref: { type, id, relationship } })],
  ['a path', (...steps) => ({ href: `/api/${pathOf(steps)}` })],
  ['a relative href', (...steps) => ({ href: pathOf(steps) })],
  ['a URL', (...steps) => ({ href: `${app.origin}/api/${pathOf(steps)}` })],
])('a target named by %s', (_name, at: (...steps: string[]) => object) => {
  it('takes every operation', async () => {
    const answer = await app.atomic(
      { op: 'add', ...at('tags'), data: { type: 'tags', attributes: { label: 'new' } } },
      { op: 'update', ...at('books', '1'), data: rename('Renamed') },
      { op: 'update', ...at('books', '1', 'author'), ...toOne('authors', 3) },
      { op: 'update', ...at('books', '2', 'author'), data: null },
      { op: 'update', ...at('books', '1', 'tags'), ...toMany('tags', 2, 3) },
      { op: 'add', ...at('books', '1', 'tags'), ...toMany('tags', 3, 4) },
      { op: 'remove', ...at('books', '1', 'tags'), ...toMany('tags', 1, 2) },
      { op: 'add', ...at('authors', '3', 'books'), ...toMany('books', 4) },
      { op: 'remove', ...at('tags', '2') },
    );
    expect(dataOf(answer).map(({ id }) => id)).toEqual(['4', '1', ...Array(7)]);
    expect((await app.get('/books/1')).body.data.attributes.title).toBe('Renamed');
    expect(await app.ids('/books/1/tags')).toEqual(['3', '4']);
    expect(await app.ids('/authors/3/books')).toEqual(['1', '4']);
    expect(await app.ids('/authors/1/books')).toEqual([]);
    expect(await app.ids('/tags')).toEqual(['1', '3', '4']);
  });
});

function pathOf([type, id, relationship]: string[]) {
  return [type, id, relationship && `relationships/${relationship}`].filter(Boolean).join('/');
}

describe('local ids', () => {
  it('stand for an id in a ref, in data and in linkage, for each type by itself', async () => {
    const local = (type: string) => ({ type, lid: 'x' });
    const answer = await app.atomic(
      add('authors', { name: 'New' }, { lid: 'x' }),
      addTag('first', 'x'),
      addTag('second', 'y'),
      add('books', { title: 'New' }, { lid: 'x', relationships: { author: { data: local('authors') } } }),
      {
        op: 'add',
        ref: { ...local('books'), relationship: 'tags' },
        data: [{ type: 'tags', lid: 'y' }, ref('tags', 1)],
      },
      { op: 'update', ref: local('books'), data: rename('Newer', { lid: 'x' }) },
    );
    expect(dataOf(answer)[5]).toMatchObject({ id: '5', relationships: { author: toOne('authors', 4) } });
    expect(await app.ids('/books/5/tags')).toEqual(['1', '5']);
  });

  it('hold for one request', async () => {
    await app.atomic(addTag('new', 'x'));
    expect((await app.atomic({ op: 'remove', ref: { type: 'tags', lid: 'x' } })).status).toBe(400);
  });
});

describe('a failure', () => {
  const selfMentor = { lid: 'me', relationships: { mentor: { data: { type: 'authors', lid: 'me' } } } };

  it.each([
    [400, '', null],
    [400, '', { data: rename('A') }],
    [400, '/op', { op: 'replace', data: rename('A') }],
    [400, '', { op: 'add' }],
    [400, '', { op: 'remove' }],
    [400, '/data', { op: 'add', data: [] }],
    [400, '/data', { op: 'update', data: { type: 'books' } }],
    [400, '', { op: 'remove', ref: ref('tags', 3), href: '/api/tags/3' }],
    [400, '/ref', { op: 'remove', ref: { type: 'tags' } }],
    [400, '/ref', { op: 'remove', ref: { ...ref('tags', 3), lid: 'first' } }],
    [400, '', { op: 'update', ref: { ...ref('books', 1), relationship: 'author' } }],
    [400, '/op', { op: 'add', ref: { ...ref('books', 1), relationship: 'author' }, ...toOne('authors', 1) }],
    [400, '/op', { op: 'remove', href: '/api/tags' }],
    [400, '/href', { op: 'remove', href: 'https://elsewhere.example/api/tags/3' }],
    [400, '/href', { op: 'remove', href: '/api/tags/3?force=1' }],
    [400, '/href', { op: 'remove', href: '/api/tags/%E0' }],
    [400, '/data/lid', addTag('second', 'first')],
    [400, '/ref/lid', { op: 'remove', ref: { type: 'books', lid: 'first' } }],
    [400, '/data/relationships/mentor/data/lid', add('authors', { name: 'A' }, selfMentor)],
    [403, '/data/id', add('tags', { label: 'second' }, { id: '9' })],
    [404, '/href', { op: 'remove', href: '/api/shelves/1' }],
    [404, '/data/type', add('shelves', {})],
    [
      404,
      '/ref/relationship',
      { op: 'update', ref: { ...ref('books', 1), relationship: 'shelf' }, data: null },
    ],
    [404, '', { op: 'remove', ref: ref('tags', 99) }],
    [404, '/data/0', { op: 'add', href: '/api/books/1/relationships/tags', ...toMany('tags', 99) }],
    [409, '/data/id', { op: 'update', ref: ref('books', 2), data: rename('A') }],
    [409, '/data/type', { ...addTag('second'), href: '/api/books' }],
    [409, '/data/attributes/label', addTag('first')],
    [409, '', { op: 'remove', ref: ref('authors', 1) }],
    [422, '/data/attributes/name', add('authors', { name: '' })],
  ])('is a %i at %j for %j, and nothing is stored', async (status, pointer, operation) => {
    const answer = await app.atomic(addTag('first', 'first'), operation, addTag('last'));
    expect([answer.status, pointersOf(answer)]).toEqual([status, [`/atomic:operations/1${pointer}`]]);
    expect(await app.ids('/tags')).toEqual(['1', '2', '3']);
  });
});

describe('hooks', () => {
  const review = add('reviews', { stars: 2 }, { relationships: { book: toOne('books', 1) } });

  it('run for each operation in turn, and onWriteSucceeded after them all', async () => {
    events.length = 0;
    await app.atomic(
      review,
      { ...review, meta: { note: 'again' } },
      { op: 'remove', ref: ref('reviews', 1) },
    );
    expect(events).toEqual([
      ...['written create 4', 'written create 5 again', 'written delete 1'],
      ...['succeeded 4', 'succeeded 5', 'succeeded 1'],
    ]);
  });

  it('hear of no success after a rollback', async () => {
    events.length = 0;
    await app.atomic(review, addTag('sea'));
    expect(events).toEqual(['written create 4']);
  });
});

describe('consecutive adds', () => {
  const books = (count: number) =>
    Array.from({ length: count }, (_, index) =>
      add(
        'books',
        { title: `Book ${index}`, ...(index % 2 && { price: '1.50' }) },
        { relationships: { author: toOne('authors', 1 + (index % 3)) } },
      ),
    );

  it('share one insert, and each result is what a GET gives', async () => {
    const results = dataOf(await app.atomic(...books(100)));
    expect(sent('insert')).toBe(1);
    const stored = await app.get('/books', { 'filter[id]': 'gt:4', 'page[size]': '100' });
    expect(results).toEqual(stored.body.data);
    expect(
      results.map(({ attributes: { title, price }, relationships }) => [
        title,
        price,
        relationships.author.data,
      ]),
    ).toEqual(
      books(100).map(({ data }: { data }) => [
        data.attributes.title,
        data.attributes.price ?? '0.00',
        data.relationships.author.data,
      ]),
    );
  });

  it('read the resources that they link to once', async () => {
    await app.atomic(...books(100));
    expect(sent('select')).toBeLessThan(10);
  });

  it('may mix ids of the client with ids of the server', async () => {
    const answer = await app.atomic(
      add('coupons', { percent: 1 }),
      add('coupons', { percent: 2 }, { id: '70' }),
      add('coupons', {}),
      add('coupons', { percent: 4 }, { id: '50' }),
    );
    expect(dataOf(answer).map(({ id, attributes }) => [id, attributes.percent])).toEqual([
      ['1', 1],
      ['70', 2],
      ['2', 5],
      ['50', 4],
    ]);
  });

  it('may link each to the one before', async () => {
    const mentor = (lid: string) => ({ mentor: { data: { type: 'authors', lid } } });
    const answer = await app.atomic(
      add('authors', { name: 'A' }, { lid: 'a' }),
      add('authors', { name: 'B' }, { lid: 'b', relationships: mentor('a') }),
      add('authors', { name: 'C' }, { relationships: mentor('b') }),
    );
    expect(dataOf(answer).map(({ relationships }) => relationships.mentor.data?.id)).toEqual([
      undefined,
      '4',
      '5',
    ]);
  });

  it.each([
    [409, '2/data/attributes/label', ['a', 'b', 'sea', 'c'].map((label) => addTag(label))],
    [409, '3/data/attributes/label', ['a', 'b', 'c', 'b'].map((label) => addTag(label))],
    [409, '1/data/attributes/label', ['a', 'sea', 5].map((label) => addTag(label))],
    [422, '2/data/attributes/label', ['a', 'b', 5, 'sea'].map((label) => addTag(label))],
    [409, '2/data/id', ['7', '8', '7'].map((id) => add('coupons', {}, { id }))],
    [
      404,
      '3/data/relationships/author/data',
      [...books(3), add('books', { title: 'A' }, { relationships: { author: toOne('authors', 9) } })],
    ],
  ])('fail with %i at the first operation at fault, %s', async (status, pointer, operations) => {
    const answer = await app.atomic(...operations);
    expect([answer.status, pointersOf(answer)]).toEqual([status, [`/atomic:operations/${pointer}`]]);
    expect([await app.ids('/tags'), await app.ids('/coupons')]).toEqual([['1', '2', '3'], []]);
  });
});

describe('consecutive adds under a rule that counts them', () => {
  @Definition(Author)
  class QuotaDefinition extends ResourceDefinition<Author> {
    override onApplyFilter() {
      const where = filters(Author);
      return where.lessThan(where.count('books'), 2);
    }
  }

  const limited = useApp({ ...bookshop, providers: [QuotaDefinition] });

  it('each see the ones before', async () => {
    const book = add('books', { title: 'New' }, { relationships: { author: toOne('authors', 3) } });
    const answer = await limited.atomic(book, book, book);
    expect([answer.status, pointersOf(answer)]).toEqual([
      404,
      ['/atomic:operations/2/data/relationships/author/data'],
    ]);
  });
});
