// Whatever a client sends, it gets an answer or a 4xx error document, and never a 5xx.
import { expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, Enum, ManyToMany, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import fc from 'fast-check';
import { Resource } from 'jsonapi-for-nest';
import type { Response } from 'supertest';
import { useApp } from '../support/app.js';
import { Book, bookshop, Tag } from '../support/bookshop.js';
import { JSON_API, ref, toMany, toOne } from '../support/client.js';

@Entity()
@Resource({ exposeAll: true, clientIds: 'allowed' })
class Copy {
  @PrimaryKey({ type: 'uuid', defaultRaw: 'gen_random_uuid()' }) id!: string;
  @Property({ type: 'boolean', nullable: true }) lent?: boolean;
  @Property({ type: 'float', nullable: true }) wear?: number;
  @Property({ type: 'bigint', nullable: true }) serial?: bigint;
  @Property({ type: 'date', nullable: true }) due?: string;
  @Property({ type: 'time', nullable: true }) opens?: string;
  @Property({ type: 'json', nullable: true }) notes?: unknown;
  @Property({ type: 'array', nullable: true }) marks?: string[];
  @Property({ type: 'blob', nullable: true }) scan?: Buffer;
  @Enum({ items: ['new', 'worn'], nullable: true }) state?: string;
  @ManyToOne(() => Book, { nullable: true }) book?: Rel<Book>;
  @ManyToMany(() => Tag) tags = new Collection<Tag>(this);
}

const COPY = '00000000-0000-4000-8000-000000000001';
const RUNS = { seed: Number(process.env.TEST_SEED ?? 20), numRuns: Number(process.env.TEST_RUNS ?? 200) };
const app = useApp({
  entities: [...bookshop.entities, Copy],
  seed: (em) => bookshop.seed(em).then(() => em.insert(Copy, { id: COPY, book: 1 })),
});

const AWKWARD = [
  ...`()[]{},.:'"\\%_-+&=?#@$/ \n\0é🌊\ud83c`,
  ...'null true 0 -1 1.5 1e400 2147483648 9223372036854775808 NaN 0000-00-00 9999-12-31T23:59:59-15:00'.split(
    ' ',
  ),
  ...'__proto__ constructor toString length id type data lid links count( not( has( isType( in: [gt] [] [0]'.split(
    ' ',
  ),
  ...'title pages price publishedAt author mentor tags books reviews lent wear serial due opens notes marks scan state'.split(
    ' ',
  ),
  '',
  'x'.repeat(300),
];
const awkward = fc.constantFrom(...AWKWARD);

/** One of `texts`, with up to `most` of its tokens replaced, dropped or joined by others. */
const mutated = (texts: fc.Arbitrary<string>, most = 2) =>
  fc
    .tuple(texts, fc.array(fc.tuple(fc.noBias(fc.nat(999)), fc.nat(1), awkward), { maxLength: most }))
    .map(([text, edits]) => {
      const tokens = text.match(/\w+|\W/g) ?? [];
      for (const [at, dropped, token] of edits) tokens.splice(at % (tokens.length + 1), dropped, token);
      return tokens.join('');
    });
const encoded = (text: string) => encodeURIComponent(text.toWellFormed());

/** Sends the requests that `make` makes. Some must succeed and some fail, or the input misses the parsers. */
async function survives<T>(inputs: fc.Arbitrary<T>, make: (input: T) => PromiseLike<Response>) {
  const statuses: number[] = [];
  await fc.assert(
    fc.asyncProperty(inputs, async (input) => {
      app.logs.length = 0;
      const { status, headers, body } = await make(input);
      statuses.push(status);
      expect(app.logs).toEqual([]);
      expect(status).toBeLessThan(500);
      if (status < 400) return;
      expect(headers['content-type']).toBe(JSON_API);
      for (const error of body.errors)
        expect(error).toMatchObject({ status: expect.stringMatching(/^4/), detail: expect.any(String) });
    }),
    RUNS,
  );
  const share = statuses.filter((status) => status < 400).length / statuses.length;
  expect(share).toBeGreaterThan(0.05);
  expect(share).toBeLessThan(0.95);
}

const QUERIES = [
  [
    '/books',
    "filter=and(greaterThan(pages,'100'),not(equals(author.mentor,null)))",
    'sort=-price,count(tags)',
  ],
  [
    '/books',
    "filter=or(any(price,'8','0.99'),has(tags,containsIgnoreCase(label,'s')))",
    'page[limit]=2',
    'page[offset]=1',
  ],
  ['/books', 'filter=lessThan(count(reviews),pages)', 'filter[publishedAt][gt]=2020-01-01'],
  ['/books', 'filter[author][name]=like:A', 'filter[tags]=1,2', 'filter[id][0]=1'],
  ['/books', 'sort=author.name,-publishedAt', 'page[after]=', 'page[size]=2'],
  ['/authors', 'include=books.tags,mentor', "filter[books]=equals(title,'Tides')", 'sort[books.tags]=label'],
  ['/authors/1/books', 'include=reviews', 'page[size]=2,reviews:1', 'page[number]=1,reviews:2'],
  ['/books/1/relationships/tags', 'include=tags.books', 'fields[books]=title,author', 'sort=-label'],
  ['/copies', 'filter[lent]=true', 'filter[wear]=lt:1.5', 'filter[serial]=in:1,2', 'sort=due,state'],
  ['/copies', "filter=or(equals(state,'new'),lessThan(opens,'10:00'),equals(due,due),equals(notes,null))"],
  ['/copies', `filter[id]=${COPY}`, 'filter[due][ne]=2021-01-01', 'filter[state]=ge:new', 'sort=book.title'],
  [`/copies/${COPY}`, 'include=book.author', 'fields[copies]=notes,marks,scan'],
];

it('survives mutated query strings', async () => {
  const requests = fc
    .constantFrom(...QUERIES)
    .chain(([path, ...parameters]) =>
      mutated(fc.constant(parameters.join('&'))).map(
        (query) => `${path}?${encoded(query).replaceAll('%26', '&').replaceAll('%3D', '=')}`,
      ),
    );
  await survives(requests, (path) => app.get(path));
});

it('survives any test of any field with any value', async () => {
  const fields =
    'id lent wear serial due opens notes marks scan state book tags book.price book.publishedAt book.pages book.title';
  const field = fc.constantFrom(...fields.split(' '));
  const value = fc.oneof(
    awkward,
    fc.constantFrom('1', 'true', 'new', '2021-01-01', '10:00', 'AA==', '1e-50', '1e50', COPY),
  );
  const operator = fc.constantFrom('eq', 'ne', 'lt', 'in', 'like', 'ilike', 'isnull');
  const queries = fc.oneof(
    fc.tuple(field, operator, value).map(([name, test, text]) => `filter[${name}][${test}]=${encoded(text)}`),
    fc
      .tuple(fc.constantFrom('equals', 'lessThan'), field, field)
      .map(([test, left, right]) => `filter=${test}(${left},${right})`),
    field.map((name) => `sort=${name}`),
  );
  await survives(queries, (query) => app.get(`/copies?${query}`));
});

it('survives mutated paths and headers', async () => {
  const path = mutated(fc.constantFrom('books/1/relationships/tags', 'books/1/author', `copies/${COPY}`), 1);
  const header = mutated(fc.constantFrom(`${JSON_API}; profile="a b"; q=0.5, */*`, 'W/"a", "b"')).map(
    (text) => text.replace(/[^ -~]/g, ''),
  );
  const name = fc.constantFrom('Accept', 'If-None-Match', 'Prefer');
  await survives(
    fc.tuple(
      path.filter((text) => text.length < 100),
      name,
      header,
    ),
    ([steps, key, value]) => app.get(`/${encoded(steps).replaceAll('%2F', '/')}`).set(key, value),
  );
});

const book = {
  type: 'books',
  attributes: { title: 'New', pages: 1, price: '1.50', publishedAt: '2021-01-01T00:00:00Z' },
  relationships: {
    author: toOne('authors', 1),
    tags: toMany('tags', 1, 2),
    reviews: toMany('reviews', 1, 2),
  },
};
const copy = {
  type: 'copies',
  attributes: {
    lent: true,
    wear: 0.5,
    serial: '7',
    due: '2021-01-01',
    opens: '10:00',
    notes: { a: [1] },
    marks: ['a'],
    scan: 'AA==',
    state: 'new',
  },
  relationships: { book: toOne('books', 1), tags: toMany('tags', 3) },
};
const writes = fc.constantFrom<['post' | 'patch' | 'delete', string, unknown]>(
  ['post', '/books', book],
  ['patch', '/books/1?include=tags', { ...book, id: '1' }],
  ['post', '/copies', copy],
  ['patch', `/copies/${COPY}`, { ...copy, id: COPY }],
  ['post', '/tags', { type: 'tags', attributes: { label: 'sea' } }],
  ['patch', '/books/2/relationships/author', ref('authors', 2)],
  ['post', '/tags/1/relationships/books', [ref('books', 2)]],
  ['delete', '/authors/1/relationships/books', [ref('books', 1)]],
);

/** A copy of `value` with one member, at any depth, replaced. */
function replaced(value: unknown, at: number, other: unknown): unknown {
  const document = structuredClone({ data: value });
  const places = (holder): [object, string][] =>
    Object.entries(holder).flatMap(([name, member]) => [
      [holder, name] as [object, string],
      ...(typeof member === 'object' && member ? places(member) : []),
    ]);
  const all = places(document);
  const [holder, name] = all[at % all.length];
  holder[name] = other;
  return document;
}

it('survives documents with any value in any place', async () => {
  const value = fc.oneof(
    awkward,
    fc.jsonValue({ maxDepth: 2 }),
    fc.array(awkward, { maxLength: 2 }),
    fc.dictionary(awkward, awkward, { maxKeys: 2 }),
    fc.constantFrom(undefined, null, {}, [[]], ref('books', 1)),
  );
  await survives(fc.tuple(writes, fc.noBias(fc.nat(999)), value), ([[method, path, data], at, other]) =>
    app.send(method, path, replaced(data, at, other)),
  );
});

it('survives mutated text and random bytes as a body', async () => {
  const requests = writes.chain(([method, path, data]) => {
    const text = mutated(fc.constant(JSON.stringify({ data })));
    const body = fc.oneof({ arbitrary: text, weight: 9 }, { arbitrary: fc.uint8Array(), weight: 1 });
    return body.map((given) => [method, path, given] as const);
  });
  await survives(requests, ([method, path, body]) => app.send(method, path, Buffer.from(body)));
});
