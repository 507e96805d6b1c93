// The limits on size, and what a request costs below them. The limits on time are in outages.spec.ts.
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { DefaultLogger, type LogContext } from '@mikro-orm/core';
import type { JsonApiOptions } from 'jsonapi-for-nest';
import { startApp, useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';

const outcome = ({ status, body }) => [status, body.errors?.[0].code];
const nested = (depth: number) => (depth === 0 ? 1 : { in: nested(depth - 1) });
const negated = (depth: number) => `${'not('.repeat(depth - 1)}equals(name,'A')${')'.repeat(depth - 1)}`;
const mentors = (steps: number) => Array(steps).fill('mentor');
const TAG = { type: 'tags', id: '1' };

/** A document of exactly this many bytes. */
const bodyOf = (bytes: number) => JSON.stringify({ data: TAG }).padEnd(bytes);

const DEFAULTS = {
  bodyBytes: 10 * 1024 * 1024,
  jsonDepth: 64,
  filterDepth: 32,
  pathSteps: 8,
  operations: 1000,
};
const LOWERED = { bodyBytes: 2000, jsonDepth: 6, filterDepth: 3, pathSteps: 2, operations: 3 };

describe.each([
  ['by default', DEFAULTS, {}],
  ['as options', LOWERED, LOWERED],
])('%s', (_name, most, limits) => {
  const app = useApp({ ...bookshop, options: { limits } }, { readOnly: true });
  const patch = (body: unknown) => app.send('patch', '/tags/1', body);
  const add = { op: 'add', data: { type: 'authors', attributes: { name: 'A' } } };

  it.each([
    ['bodyBytes', 413, 'body-too-large', (size) => patch(bodyOf(size))],
    [
      'bodyBytes',
      413,
      'body-too-large',
      (size) => patch(gzipSync(bodyOf(size))).set('Content-Encoding', 'gzip'),
    ],
    ['jsonDepth', 400, 'malformed-body', (size) => patch({ data: TAG, meta: nested(size - 1) })],
    ['filterDepth', 400, 'invalid-query', (size) => app.get('/authors', { filter: negated(size) })],
    ['pathSteps', 400, 'invalid-query', (size) => app.get('/authors', { include: mentors(size).join('.') })],
    [
      'pathSteps',
      400,
      'invalid-query',
      (size) => app.get('/authors', { sort: [...mentors(size - 1), 'name'].join('.') }),
    ],
    ['operations', 413, 'too-many-operations', (size) => app.atomic(...Array(size).fill(add))],
  ])('takes %s up to the limit, and past it answers %i', async (limit, status, code, send) => {
    expect(outcome(await send(most[limit]))).toEqual([200, undefined]);
    expect(outcome(await send(most[limit] + 1))).toEqual([status, code]);
  });
});

it.each([{ resources: 0 }, { statementMs: 1.5 }, { bodyBytes: '1mb' }, { operation: 5 }])(
  'does not start with %j',
  async (limits) => {
    await expect(startApp({ options: { limits: limits as never } })).rejects.toThrow(
      `limits.${Object.keys(limits)}`,
    );
  },
);

describe('the cost of an answer', () => {
  const [BOOKS, TAGS] = [300, 20];
  const options: JsonApiOptions = { limits: { resources: 500, statementMs: 20_000 } };
  let rowsRead = 0;

  class RowCounter extends DefaultLogger {
    override logQuery({ results = 0 }: LogContext) {
      rowsRead += results;
    }
  }

  const app = useApp(
    {
      entities: bookshop.entities,
      orm: { debug: ['query'], loggerFactory: (options) => new RowCounter(options) },
      options,
      /** Every book has every tag, and ten reviews. */
      seed: (em) =>
        em.execute(
          `insert into $.author (name) values ('A'), ('B');
           insert into $.tag (label) select n from generate_series(1, ${TAGS}) n;
           insert into $.book (title, author_id) select n, 1 + n % 2 from generate_series(1, ${BOOKS}) n;
           insert into $.book_tags select b.id, t.id from $.book b, $.tag t;
           insert into $.review (stars, book_id) select 3, id from $.book, generate_series(1, 10)`.replaceAll(
            '$',
            em.config.get('schema')!,
          ),
        ),
    },
    { readOnly: true },
  );

  async function cost(path: string) {
    app.statements.length = rowsRead = 0;
    const { body, status } = await app.get(path);
    const resources = [body.data ?? [], body.included ?? []].flat();
    const linkage = resources.flatMap(({ relationships = {} }) =>
      Object.values<{ data? }>(relationships).flatMap(({ data }) => (Array.isArray(data) ? data : [])),
    );
    expect(rowsRead).toBeGreaterThan(0);
    return {
      status,
      body,
      statements: app.statements.length,
      rows: rowsRead,
      size: resources.length + linkage.length,
    };
  }

  it('does not grow by going round a cycle again', async () => {
    const once = await cost('/books/1?include=tags.books.tags');
    const often = await cost('/books/1?include=tags.books.tags.books.tags.books.tags.books');
    expect(often.body.included).toHaveLength(BOOKS + TAGS - 1);
    expect([often.statements, often.rows]).toEqual([once.statements, once.rows]);
    expect(often.rows).toBeLessThan(1.1 * often.size);
  });

  it('reads only the page of each parent inside an include', async () => {
    const paged = '&include=reviews,tags.books&page[number]=1,reviews:2&page[size]=';
    const few = await cost(`/books?${paged}5,reviews:2,tags:2,tags.books:3`);
    const many = await cost(`/books?${paged}100,reviews:2,tags:2,tags.books:3`);
    expect(many.body.data[99].relationships.reviews).toMatchObject({ data: [{}, {}], meta: { total: 10 } });
    expect(many.statements).toBe(few.statements);
    for (const { rows, size } of [few, many]) expect(rows).toBeLessThan(1.2 * size);
  });

  it('is refused past the limit on resources, before the rows are loaded', async () => {
    expect((await cost('/reviews?page[size]=500')).status).toBe(200);
    expect(outcome(await cost('/reviews?page[size]=501'))).toEqual([400, 'answer-too-large']);
    const included = await cost('/authors?include=books.reviews');
    expect(outcome(included)).toEqual([400, 'answer-too-large']);
    expect(included.rows).toBeLessThan(2 * 500);
  });

  it('counts for the answer to a write too, which is then rolled back', async () => {
    const renamed = { type: 'authors', id: '1', attributes: { name: 'Renamed' } };
    expect(outcome(await app.patch('/authors/1?include=books.reviews', renamed))).toEqual([
      400,
      'answer-too-large',
    ]);
    expect((await app.get('/authors/1')).body.data.attributes.name).toBe('A');
  });
});
