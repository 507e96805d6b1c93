// Whatever the app and its rules, a write does what a small model of the manual predicts.
import { createHash } from 'node:crypto';
import { describe, expect, it } from '@jest/globals';
import type { TestApp } from '../support/app.js';
import { describeOnServer } from '../support/database.js';
import { useSessions } from '../support/sessions.js';
import { drawApp } from './rules/apps.js';
import { run, shrink, type Stage } from './rules/outcomes.js';
import { kindOf, report } from './rules/report.js';
import { startServer } from './rules/server.js';
import { drawTrials } from './rules/trials.js';
import { Dice } from './writes/dice.js';

const SEED = Number(process.env.TEST_SEED ?? 35);
/** The number of apps. Each has the next seed, so `TEST_SEED=7 TEST_RUNS=1` repeats one. */
const RUNS = Number(process.env.TEST_RUNS ?? 11);
/** With `TEST_KEEP_GOING=1` an app goes on after a failure, and the last test lists the failures by kind. */
const KEEPS_GOING = Boolean(process.env.TEST_KEEP_GOING);
const TRIALS = 40;
const TRIALS_BEHIND_A_LOCK = 10;

const seeds = Array.from({ length: RUNS }, (_, index) => SEED + index);
const statuses: number[] = [];
const failures = new Map<string, { seed: number; report: string }[]>();
/** The app under test, for the sessions that need its schema. */
const current = {} as TestApp;

/** The streams of fast-check keep every number, and the search for delicate trials takes very many. */
function* numbersFrom(seed: number) {
  for (let block = 0; ; block++) {
    const bytes = createHash('shake128', { outputLength: 4096 }).update(`${seed} ${block}`).digest();
    for (let at = 0; at < bytes.length; at += 4) yield bytes.readUInt32LE(at);
  }
}

async function check(seed: number, length: number, sessions?: Stage['sessions']) {
  const dice = new Dice(numbersFrom(seed));
  const app = drawApp(dice);
  const trials = drawTrials(dice, app, sessions !== undefined);
  const stage = { app, server: await startServer(app), sessions };
  current.schema = stage.server.schema;
  try {
    for (let count = 0; count < length; count++) {
      const outcome = await run(stage, trials.next().value);
      statuses.push(outcome.answer.status);
      if (!outcome.difference) continue;
      const smallest = await shrink(stage, outcome);
      const [kind, text] = [kindOf(app, smallest), report(seed, app, smallest)];
      if (!KEEPS_GOING) throw new Error(text);
      failures.set(kind, [...(failures.get(kind) ?? []), { seed, report: text }]);
    }
  } finally {
    await stage.server.close();
  }
}

describe('a write', () => {
  it.each(seeds)('does what the model predicts in app %i', (seed) => check(seed, TRIALS));
});

describeOnServer('a write that waits for a lock', () => {
  const sessions = useSessions(current);
  it.each(seeds)('does what the model predicts in app %i', (seed) =>
    check(seed, TRIALS_BEHIND_A_LOCK, sessions),
  );
});

describe('the whole run', () => {
  // Writes that are all refused would show little.
  it('draws both writes that succeed and writes that do not', () => {
    const share = statuses.filter((status) => status < 300).length / statuses.length;
    expect(share).toBeGreaterThan(0.2);
    expect(share).toBeLessThan(0.9);
  });

  (KEEPS_GOING ? it : it.skip)('has no failure of any kind', () => {
    const kinds = [...failures].sort(([one], [other]) => one.localeCompare(other));
    const counts = kinds.map(
      ([kind, all]) =>
        `${all.length} x ${kind} (seeds ${[...new Set(all.map(({ seed }) => seed))].slice(0, 8).join(', ')})`,
    );
    const summary = [`Of ${statuses.length} requests:`, ...counts].join('\n');
    if (kinds.length > 0) throw new Error([summary, ...kinds.map(([, all]) => all[0]!.report)].join('\n\n'));
  });
});
