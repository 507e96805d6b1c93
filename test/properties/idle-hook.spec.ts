// A hook that does nothing changes no answer and no row, though with it each write has an entity and runs by itself.
import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { useTables } from '../writes/tables.js';
import { CALLERS, DDL, model, ROWS, TABLES } from './idle-hook/model.js';
import { drawRequest } from './idle-hook/requests.js';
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

const [bare, hooked] = [twin({}), twin({ onWriting() {} })];
/** Nest has one logger for all apps: that of the last. */
const takeLogs = () => hooked.app.logs.splice(0);
const counts = { requests: 0, succeeded: 0, plain: 0, batches: 0, sets: 0 };

/** A write that fails may have drawn ids, and the two apps need not draw as many. */
const RESTART = TABLES.filter((table) => table !== 'label' && table !== 'card_marks')
  .map((table) => `select setval('${table}_id_seq', (select coalesce(max(id), 0) + 1 from ${table}), false)`)
  .join('; ');

async function outcome({ app, run, contents }: typeof hooked, send) {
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

it.each(runs)(
  'gives the same rows, answers and errors with and without the hook in run $index',
  async ({ dice }) => {
    for (let count = 0; count < REQUESTS; count++) {
      const { shown, send } = drawRequest(dice, CALLERS);
      const request = JSON.stringify(shown);
      const expected = await outcome(hooked, send);
      expect(takeLogs().filter((line) => line.includes(': compiled'))).toEqual([]);
      const found = await outcome(bare, send);
      expect({ request, ...found }).toEqual({ request, ...expected });
      const logs = takeLogs();
      expect([request, found.status < 500]).toEqual([request, true]);
      counts.requests++;
      if (found.status >= 300) continue;
      counts.succeeded++;
      if (!logs.some((line) => line.includes('unit of work'))) counts.plain++;
      if (shown.operations) counts.batches++;
      if (logs.some((line) => /^insert .* values \(.*\), \(|= any\(.* for (no key )?update/.test(line)))
        counts.sets++;
    }
  },
);

// The two would also agree if all were refused, or all made entities.
it('draws writes that are refused, that need no entity, and that run as sets', () => {
  expect(counts.succeeded / counts.requests).toBeGreaterThan(0.3);
  expect(counts.succeeded / counts.requests).toBeLessThan(0.8);
  expect(counts.plain / counts.succeeded).toBeGreaterThan(0.5);
  expect(counts.sets / counts.batches).toBeGreaterThan(0.1);
});
