// Whatever the model, a read gives what `em.find` gives. The exceptions are in `reads/differences.ts`,
// and the mappings that MikroORM itself fails on in `reads/orm-faults.ts`.
import { it } from '@jest/globals';
import fc from 'fast-check';
import { startApp } from '../support/app.js';
import { Client } from './reads/client.js';
import { useDatabase } from './reads/database.js';
import { drawModel, wideModel } from './reads/draw-model.js';
import { createTables, Entities } from './reads/entities.js';
import type { Model } from './reads/models.js';
import { Orm } from './reads/orm.js';
import { isFlushable } from './reads/orm-faults.js';
import { drawPairs } from './reads/pairs.js';
import { confirmLinks } from './reads/populate.js';
import { probe } from './reads/probes.js';
import { Reads } from './reads/reads.js';
import { Reference } from './reads/reference.js';
import { report } from './reads/report.js';
import { sendBack } from './reads/round-trip.js';
import { drawRows, respellings } from './reads/rows.js';
import { allEnds } from './reads/structure.js';
import { Dice } from './writes/dice.js';

const SEED = Number(process.env.TEST_SEED ?? 20);
/** The number of models. Each is a test, so `-t 'model 3$'` repeats one. */
const RUNS = Number(process.env.TEST_RUNS ?? 4);

const database = useDatabase();
const [plainDice, hookedDice, ...modelDice] = fc
  .sample(fc.infiniteStream(fc.nat()), { seed: SEED, numRuns: 2 + RUNS, unbiased: true })
  .map((numbers) => new Dice(numbers));

/** Serves and fills a model, and fails with every fault that `read` has the client note. */
async function compare(
  dice: Dice,
  model: Model,
  read: (reads: Reads, client: Client, reference: Reference) => Promise<void>,
) {
  const entities = new Entities(model);
  const pairs = drawPairs(dice, model);
  const sql = [await createTables(model), drawRows(dice, model, pairs), ...respellings(model)];
  const fail = (faults: Iterable<string>) => new Error(report(model, SEED, sql, faults));
  const app = await database
    .query(sql.join(';'))
    .then(() => startApp(entities.app(database.url)))
    .catch((error) => Promise.reject(fail([error.stack])));
  const client = new Client(app);
  try {
    const orm = new Orm(entities, app);
    const reference = await new Reference(model, orm).load(database, pairs);
    await confirmLinks(model, orm, reference);
    await read(new Reads(dice, model, reference, client), client, reference);
  } catch (error) {
    throw fail([String((error as Error).stack), ...client.faults.values()]);
  } finally {
    await app.close();
  }
  if (client.faults.size > 0) throw fail(client.faults.values());
}

it.each([
  { form: 'plain rows', hooked: false, dice: plainDice! },
  { form: 'entities', hooked: true, dice: hookedDice! },
])('reads every kind of attribute through $form', ({ hooked, dice }) => {
  const model = wideModel(dice, hooked);
  const type = model.types[0]!;
  return compare(dice, model, async (reads, client, reference) => {
    await reads.collection(type);
    await reads.byOneValue(type, hooked ? 10 : 40);
    await probe(dice, client, type);
    await sendBack(client, database, model, reference.rowsOf(type));
  });
});

it.each(modelDice.map((dice, index) => ({ dice, index })))(
  'reads what em.find does in model $index',
  ({ dice }) => {
    const model = drawModel(dice);
    return compare(dice, model, async (reads, client, reference) => {
      for (const type of model.types) {
        await reads.collection(type);
        await reads.byId(type);
        for (let searches = type.base ? 1 : 4; searches > 0; searches--) await reads.search(type);
        await probe(dice, client, type);
      }
      for (const end of allEnds(model)) {
        await reads.related(end);
        await reads.include(end);
        if (end.toMany) await reads.shapedInclude(end);
      }
      const rows = model.types.flatMap((type) => dice.shuffled(reference.rowsOf(type)).slice(0, 1));
      if (isFlushable(model)) await sendBack(client, database, model, rows);
    });
  },
);
