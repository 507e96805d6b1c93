// Whatever the model, a write that is refused changes nothing, and one that succeeds changes just the rows of its plan.
import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { startApp } from '../support/app.js';
import { faultsOf } from './writes/checks.js';
import { Dice } from './writes/dice.js';
import { appFor } from './writes/entities.js';
import { models } from './writes/models.js';
import { Operations } from './writes/operations.js';
import { watchPlans } from './writes/plans.js';
import { report } from './writes/report.js';
import { send } from './writes/requests.js';
import { fill } from './writes/rows.js';
import { camera } from './writes/snapshots.js';

const SEED = Number(process.env.TEST_SEED ?? 20);
/** The number of models. Each is a test, so `-t 'model 7$'` repeats one. */
const RUNS = Number(process.env.TEST_RUNS ?? 12);
const FILLS = 2;
const WRITES_PER_FILL = 25;

const runs = fc
  .sample(fc.tuple(models, fc.infiniteStream(fc.nat())), { seed: SEED, numRuns: RUNS, unbiased: true })
  .map(([model, numbers], index) => ({ index, model, dice: new Dice(numbers) }));
const statuses: number[] = [];

it.each(runs)('stores what it plans, and nothing else, in model $index', async ({ model, dice }) => {
  const app = await startApp(appFor(model));
  try {
    const snapshot = await camera(app, model);
    const steps = watchPlans(app, model);
    for (let fills = 0; fills < FILLS; fills++) {
      await fill(app, model, dice);
      let before = await snapshot();
      for (let writes = 0; writes < WRITES_PER_FILL; writes++) {
        const operations = new Operations(dice, model, before).draw(dice.pick([1, 1, 1, 1, 1, 2, 2, 4]));
        const exchange = await send(app, operations);
        const write = {
          model,
          operations,
          exchange,
          planned: steps.splice(0),
          before,
          after: await snapshot(),
        };
        const [faults, logs] = [faultsOf(write), app.logs.splice(0)];
        if (faults.length > 0) throw new Error(report(write, faults, logs));
        statuses.push(exchange.status);
        before = write.after;
      }
    }
  } finally {
    await app.close();
  }
});

// Writes that are all refused would show little.
it('draws both writes that succeed and writes that do not', () => {
  const share = statuses.filter((status) => status < 300).length / statuses.length;
  expect(share).toBeGreaterThan(0.3);
  expect(share).toBeLessThan(0.9);
});
