// The compiled way and the unit of work give the same answers and store the same rows. The second app has a hook that
// does nothing, so each of its operations runs by itself through the unit of work.
import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { useTables } from '../writes/tables.js';
import { CALLERS, DDL, model, ROWS, TABLES } from './ways/model.js';
import { drawRequest } from './ways/requests.js';
import { Dice } from './writes/dice.js';

const SEED = Number(process.env.TEST_SEED ?? 14);
/** Each run starts from the same rows, and is a test, so `-t 'run 7$'` repeats one. */
const RUNS = Number(process.env.TEST_RUNS ?? 12);
const REQUESTS = 20;

function twin(hooks: object) {
  const { entities, definitions } = model();
  const options = { debug: true, links: { relative: true } };
  return useTables({ entities, providers: definitions(hooks), options, ddl: DDL, rows: ROWS });
}

const [compiled, plain] = [twin({}), twin({ onWriting() {} })];
/** Nest has one logger for all apps: that of the last. */
const takeLogs = () => plain.app.logs.splice(0);
const counts = { requests: 0, succeeded: 0, compiled: 0, batches: 0, sets: 0 };

/** A write that fails may have drawn ids, and the two ways need not draw as many. */
const RESTART = TABLES.filter((table) => table !== 'label' && table !== 'card_marks')
  .map((table) => `select setval('${table}_id_seq', (select coalesce(max(id), 0) + 1 from ${table}), false)`)
  .join('; ');

async function outcome({ app, run, contents }: typeof plain, send) {
  const { status, text, headers } = await send(app);
  await run(RESTART);
  const versions = await app.sql(
    'select id from $schema.card where xmin::text <> (select min(xmin::text::bigint)::text from $schema.card) order by id',
  );
  return { status, text, etag: headers.etag, location: headers.location, rows: await contents(), versions };
}

const runs = fc
  .sample(fc.infiniteStream(fc.nat()), { seed: SEED, numRuns: RUNS, unbiased: true })
  .map((numbers, index) => ({ index, dice: new Dice(numbers) }));

it.each(runs)('gives the same rows, answers and errors on both ways in run $index', async ({ dice }) => {
  for (let count = 0; count < REQUESTS; count++) {
    const { shown, send } = drawRequest(dice, CALLERS);
    const request = JSON.stringify(shown);
    const expected = await outcome(plain, send);
    expect(takeLogs().filter((line) => line.includes(': compiled'))).toEqual([]);
    const found = await outcome(compiled, send);
    expect({ request, ...found }).toEqual({ request, ...expected });
    const logs = takeLogs();
    expect([request, found.status < 500]).toEqual([request, true]);
    counts.requests++;
    if (found.status >= 300) continue;
    counts.succeeded++;
    if (!logs.some((line) => line.includes('unit of work'))) counts.compiled++;
    if (shown.operations) counts.batches++;
    if (logs.some((line) => line.includes('_sent') && line.includes('unnest'))) counts.sets++;
  }
});

// The two would also agree if all were refused, or none compiled.
it('draws writes that are refused, that compile, and that run as sets', () => {
  expect(counts.succeeded / counts.requests).toBeGreaterThan(0.3);
  expect(counts.succeeded / counts.requests).toBeLessThan(0.8);
  expect(counts.compiled / counts.succeeded).toBeGreaterThan(0.5);
  expect(counts.sets / counts.batches).toBeGreaterThan(0.1);
});
