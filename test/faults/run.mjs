// `npm run test:faults`: breaks a deployment of the sample under load, and then checks what is stored.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { startCluster } from './cluster.mjs';
import { ALBUMS, send, startLoad, TRACKS } from './load.mjs';

/** The steps wait for progress, not for time, so a busy machine only makes the run longer. */
const WRITES_PER_STEP = 60;
const LONGEST_RUN_MS = 10 * 60_000;

let [passed, failed] = [0, 0];

function finish(error) {
  if (error) console.error(error);
  const failures = failed + (error ? 1 : 0);
  console.log(`${passed} passed, ${failures} failed`);
  process.exit(failures > 0 ? 1 : 0);
}

for (const event of ['uncaughtException', 'SIGINT', 'SIGTERM']) process.on(event, finish);
setTimeout(finish, LONGEST_RUN_MS, new Error('The run made no end.'));

async function check(name, test) {
  try {
    await test();
    passed++;
    console.log(`ok      ${name}`);
  } catch (error) {
    failed++;
    console.log(`FAILED  ${name}\n${error.message}`);
  }
}

async function until(condition) {
  for (const end = Date.now() + 120_000; !(await condition()); await sleep(20))
    if (Date.now() > end) throw new Error(`This never came true: ${condition}`);
}

const { primary, replica, instances } = await startCluster();
const [first, second] = instances;

// The instances start at the same moment, and neither may count on the replica for its migrations.
await replica.sql('select pg_wal_replay_pause()');
await Promise.all(instances.map((instance) => instance.start()));
await replica.sql('select pg_wal_replay_resume()');

async function replicaHasAll() {
  const [{ position }] = await primary.sql('select pg_current_wal_flush_lsn() as position');
  await until(
    async () => (await replica.sql(`select pg_last_wal_replay_lsn() >= '${position}' as has`))[0].has,
  );
}

await check('a write is answered from the primary, and a read from the replica', async () => {
  await replicaHasAll();
  await replica.sql('select pg_wal_replay_pause()');
  await until(
    async () => (await replica.sql('select pg_get_wal_replay_pause_state() as is'))[0].is === 'paused',
  );
  const document = { data: { type: 'genres', attributes: { name: 'Ambient' } } };
  const { status, body } = await send(first, '/genres', { document });
  const early = await send(second, `/genres/${body.data?.id}`);
  await replica.sql('select pg_wal_replay_resume()');
  await replicaHasAll();
  const late = await send(second, `/genres/${body.data?.id}`);
  assert.deepEqual([status, early.status, late.status], [201, 404, 200]);
});

const [{ seeded }] = await primary.sql('select max(invoice_id) as seeded from invoice');
const load = startLoad(instances);

async function step(name, fault) {
  console.log(`...     ${name}`);
  await fault?.();
  const goal = load.confirmed().length + WRITES_PER_STEP;
  await until(() => load.confirmed().length >= goal);
}

await step('load on both instances');
await step('one instance is killed', () => first.stop('SIGKILL'));
await step('it starts again', () => first.start());
for (const mode of ['immediate', 'fast'])
  await step(`the database is stopped (${mode}) and started`, async () => {
    primary.stop(mode);
    await sleep(2000);
    primary.start();
  });
await load.stop();

const confirmed = load.confirmed();
console.log(
  `...     ${confirmed.length} of ${load.writes.length} writes confirmed; answers: ${JSON.stringify(load.outcomes)}`,
);

const batches = await primary.sql(`
  select name, count(*) filter (where part = 'artist')::int as artists,
    count(*) filter (where part = 'album')::int as albums,
    count(*) filter (where part = 'invoice')::int as invoices,
    count(*) filter (where part = 'line')::int as lines
  from (select name, 'artist' as part from artist
    union all select title, 'album' from album
    union all select billing_city, 'invoice' from invoice
    union all select billing_city, 'line' from invoice join invoice_line using (invoice_id)) parts
  where name like 'load %' group by name`);
const checkouts = await primary.sql(`
  select invoice_id::text as id, count(track_id)::int as lines, total = sum(unit_price) as adds_up
  from invoice left join invoice_line using (invoice_id)
  where invoice_id > ${seeded} and billing_city is null group by invoice_id order by invoice_id`);

await check('the faults were felt, and every answer was a success or a 503', () => {
  assert.deepEqual(Object.keys(load.outcomes).sort(), ['200', '201', '503', 'lost'], first.log + second.log);
});

await check('every confirmed write is there exactly once', () => {
  const to = (path) => confirmed.filter((write) => write.path === path);
  const invoices = to('/checkouts').map(({ answers }) => answers[0].data.relationships.invoice.data.id);
  assert.deepEqual(
    checkouts.map(({ id }) => id),
    invoices.sort((a, b) => a - b),
  );
  const copies = new Map(batches.map(({ name, artists }) => [name, artists]));
  assert.deepEqual(
    to('/operations').flatMap(({ name }) => (copies.get(name) === 1 ? [] : name)),
    [],
  );
});

await check('a repeat got the first answer', () => {
  const repeated = confirmed.filter(({ answers }) => answers.length > 1);
  assert.ok(repeated.length > 0);
  for (const { answers } of repeated) assert.deepEqual(answers[1], answers[0]);
});

await check('no batch or checkout is half there', () => {
  for (const row of batches)
    assert.deepEqual(row, { ...row, artists: 1, albums: ALBUMS, invoices: 1, lines: 1 });
  for (const row of checkouts) assert.deepEqual(row, { ...row, lines: TRACKS.length, adds_up: true });
});

await check('each invoice has exactly one event', async () => {
  const events = await primary.sql('select subject_id as id from event order by 1');
  assert.deepEqual(
    events,
    await primary.sql(`select invoice_id as id from invoice where invoice_id > ${seeded} order by 1`),
  );
});

await check('both instances are up, read it all from the replica, and have no transaction open', async () => {
  await replicaHasAll();
  for (const instance of instances) {
    assert.ok(instance.isRunning, instance.log);
    assert.equal((await send(instance, '/events')).body.meta.total, batches.length + checkouts.length);
  }
  assert.deepEqual(await primary.sql("select query from pg_stat_activity where state like 'idle in%'"), []);
});

finish();
