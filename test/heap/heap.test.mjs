// A server with a heap of 256 MB serves or refuses each request within the default limits: npm run test:heap
import assert from 'node:assert/strict';
import { after, describe, test } from 'node:test';
import { startPostgres } from '../support/postgres.mjs';
import * as jobs from './jobs.mjs';
import { startServer } from './server.mjs';

const SERVED = ['200', '201', '204'];
const REFUSED = ['400 answer-too-large', '413 request-too-large'];
/** For a job that takes much more than its bytes suggest. Where the line is drawn may change; the server must live. */
const EITHER = [...SERVED, ...REFUSED];

/** By the app's variant and the kind of job: each job, its size, and the answers that will do. */
const CASES = {
  plain: {
    bodies: [
      ['text with one non-Latin character', 10_000_000, SERVED],
      ['escaped text', 500_000, SERVED],
      ['text of commas', 900_000, SERVED],
      ['base64', 7_500_000, SERVED],
      ['records', 50_000, SERVED],
      ['fractions', 100_000, SERVED],
      ['embeddables', 5000, SERVED],
      ['text', 11_000_000, ['413 body-too-large']],
      ['gzipped numbers', 6_000_000, ['413 body-too-large']],
      ['gzipped numbers', 5_000_000, REFUSED],
      ['empty objects', 3_000_000, REFUSED],
      ['deep arrays', 100_000, REFUSED],
      ['keys', 1_000_000, EITHER],
      ['meta', 1_000_000, EITHER],
      ['long numbers', 495_000, EITHER],
      ['objects with a long number each', 270_000, EITHER],
      ['objects with a numeric key', 330_000, EITHER],
      ['array of texts', 2_000_000, EITHER],
      ['array of one escaped text', 5_000_000, EITHER],
      ['empty embeddables', 300_000, EITHER],
    ],
    errors: [
      ['unknown fields', 200_000, ['422 unknown-field']],
      ['numbers for identifiers', 1_000_000, ['400 invalid-document']],
      ['missing targets', 50_000, ['404 related-not-found']],
      ['one long illegal name', 5_000_000, ['400 invalid-document']],
      ['errors under a long name', 10_000_000, ['400 invalid-document']],
    ],
    pages: [
      ['texts with one non-Latin character', 25_000, SERVED],
      ['JSON records', 100, SERVED],
      ['bytes', 10_000, SERVED],
      ['texts as HAL', 10_000, SERVED],
      ['texts', 150_000, REFUSED],
      ['JSON objects', 3000, REFUSED],
      ['texts as HAL', 28_000, EITHER],
      ['JSON long numbers', 1000, EITHER],
      ['embeddables', 640, EITHER],
      ['one text', 60_000_000, EITHER],
      ['one text', 150_000_000, REFUSED],
      ['one text of control characters', 10_000_000, EITHER],
    ],
    includes: [
      ['children', 49_999, SERVED],
      ['wide children', 1000, SERVED],
      ['members that 1,000 parents share', 30, SERVED],
      ['cycle with scoped pages', 300, SERVED],
      ['every path of a tree', 2000, SERVED],
      ['getters that require members', 200, SERVED],
      ['children under a long host name', 10_000, REFUSED],
      ['wide children', 5000, EITHER],
    ],
    links: [
      ['one-to-many, replace', 3000, SERVED],
      ['many-to-many, add', 10_000, SERVED],
      ['inverse many-to-many, remove', 10_000, SERVED],
      ['pivot entity, replace', 500, SERVED],
      ['ordered, reverse', 5000, SERVED],
    ],
    deletes: [
      ['cascade', 30_000, SERVED],
      ['dependents down a tree', 10_000, SERVED],
      ['cascade down a chain', 300, SERVED],
    ],
    operations: [
      ['adds of texts', 10_000, SERVED],
      ['updates of long rows, with short answers', 80_000, SERVED],
      ['links', 20, SERVED],
      ['updates with long answers', 300_000, REFUSED],
    ],
    repeats: [['text', 10_000_000, SERVED]],
    notes: [
      ['include', 10_000, SERVED],
      ['nested has()', 10_000, SERVED],
      ['sort by count()', 10_000, SERVED],
      ['objects', 3_000_000, REFUSED],
    ],
    filters: [
      ['has() through many-to-manys', 3000, SERVED],
      ['has() through to-ones', 3000, SERVED],
      ['has() under or()', 3000, SERVED],
      ['many terms', 3000, SERVED],
      ['many sort keys', 3000, [...SERVED, '400 invalid-query']],
    ],
  },
  hooks: {
    includes: [['children', 10_000, SERVED]],
    links: [
      ['one-to-many, replace', 500, SERVED],
      ['one-to-many, add', 45_000, REFUSED],
    ],
    deletes: [
      ['dependents', 5000, SERVED],
      ['dependents', 45_000, REFUSED],
    ],
    operations: [['updates of long rows, with short answers', 150_000, EITHER]],
  },
  events: {
    links: [['pivot entity, replace', 500, SERVED]],
    deletes: [
      ['cascade down a tree', 5000, SERVED],
      ['cascade over wide rows', 5000, EITHER],
    ],
  },
  interceptor: {
    pages: [
      ['texts with one non-Latin character', 5000, SERVED],
      ['texts with one non-Latin character', 30_000, EITHER],
    ],
    includes: [['children', 49_999, EITHER]],
    operations: [['adds of texts', 10_000, EITHER]],
  },
};

const cluster = process.env.DATABASE_URL ? undefined : await startPostgres();
if (cluster) process.on('exit', cluster.remove);
const url = cluster?.url ?? process.env.DATABASE_URL;

const outcomeOf = ({ status, bytes }) =>
  status < 400 ? String(status) : `${status} ${JSON.parse(bytes).errors[0].code}`;

async function assertFares(server, job, outcomes) {
  await server.fill(job);
  const before = await server.state();
  const answer = await server.send(job);
  const outcome = outcomeOf(answer);
  assert.ok(
    outcomes.includes(outcome),
    `The answer was ${outcome}, not ${outcomes.join(' or ')}.\n${server.log()}`,
  );

  const stored = await server.state();
  if (answer.status >= 400) assert.ok(answer.bytes.length < 100_000, 'The list of errors is long.');
  if (answer.status < 400 && job.method) assert.notDeepEqual(stored, before, 'Nothing was stored.');
  else assert.deepEqual(stored, before);

  if (job.headers?.['idempotency-key']) {
    const repeat = await server.send(job);
    assert.equal(repeat.headers['idempotent-replayed'], 'true');
    assert.ok(repeat.bytes.equals(answer.bytes), 'The repeat got another answer.');
    assert.deepEqual(await server.state(), stored);
  }
  const next = await server.send({ method: 'POST', path: '/items', body: { data: { type: 'items' } } });
  assert.equal(next.status, 201);
}

for (const [variant, kinds] of Object.entries(CASES))
  describe(variant, () => {
    // One process takes all the jobs, so that what one of them leaves on the heap counts against the next.
    let server;
    after(() => server?.stop());

    for (const [kind, cases] of Object.entries(kinds))
      for (const [name, size, outcomes] of cases)
        test(`${kind}: ${name}, ${size.toLocaleString('en')}`, async () => {
          if (!server?.isAlive()) {
            await server?.stop();
            server = await startServer(url, variant);
          }
          await assertFares(server, jobs[kind][name](size), outcomes);
        });
  });
