// Runs one request on fresh tables, and compares what the library does with what the model predicts.
import type { useSessions } from '../../support/sessions.js';
import { until } from '../../support/waiting.js';
import type { Shown } from './access.js';
import { type App, familyName } from './apps.js';
import { fill, linesOf, read, rivalSql } from './database.js';
import { type Answer, send } from './requests.js';
import type { Server } from './server.js';
import { FIRST_NEW_KEY, hasTwin, rowsOf, type Tables } from './tables.js';
import { afterRival, type Trial } from './trials.js';
import { predict, type Prediction } from './writes.js';

export interface Stage {
  app: App;
  server: Server;
  /** Only a trial with a rival needs them. */
  sessions?: ReturnType<typeof useSessions>;
}

export interface Outcome {
  trial: Trial;
  expected: Prediction;
  answer: Answer;
  stored: Tables;
  logs: string[];
  /** The first thing in which the library and the model disagree. */
  difference?: 'status' | 'index' | 'tables' | 'answer';
}

async function sendBehindLock({ app, server, sessions }: Stage, { operations, isAtomic, rival }: Trial) {
  const lock = await sessions!.hold(rivalSql(app, rival!));
  let isAnswered = false;
  const answer = send(server, app, operations, isAtomic).finally(() => (isAnswered = true));
  await until(async () => isAnswered || (await sessions!.blocked()).length > 0);
  const hasWaited = !isAnswered;
  await lock.commit();
  return { answer: await answer, hasWaited };
}

/** The key of each new row is read from the answer. Where that does not tell, any unused key serves. */
function keysOf({ operations }: Trial, { results }: Answer, stored: Tables): number[] {
  return operations.map(({ type }, index) => {
    const id = results[index]?.id;
    const bySlug = rowsOf(stored, familyName(type)).find(
      (row) => row.slug === id && Number(row.id) >= FIRST_NEW_KEY,
    );
    return Number(bySlug?.id ?? id) || 2 * FIRST_NEW_KEY + index;
  });
}

export function statusesOf({ operations, isAtomic }: Trial, { failure, results }: Prediction): number[] {
  if (failure) return failure.refusals.map(({ status }) => status);
  if (!isAtomic && operations[0]!.kind === 'create') return [201];
  return [results.some(Boolean) ? 200 : 204];
}

/** The manual promises no number for a place, so only the presence of that field is compared. */
export const textOf = (results: (Shown | null)[]) =>
  results
    .map((shown) =>
      Object.entries(shown ?? {}).map(([name, value]) => (name === 'place' ? name : `${name}=${value}`)),
    )
    .map((fields) => `{${fields.sort().join(' ')}}`)
    .join(' ');

function differenceOf({ trial, expected, answer, stored }: Outcome): Outcome['difference'] {
  if (!statusesOf(trial, expected).includes(answer.status)) return 'status';
  if (expected.failure?.index !== answer.index) return 'index';
  if (linesOf(expected.tables).join() !== linesOf(stored).join()) return 'tables';
  return textOf(expected.results) === textOf(answer.results) ? undefined : 'answer';
}

export async function run(stage: Stage, trial: Trial): Promise<Outcome> {
  const { app, server } = stage;
  const { rules, tables, operations, isAtomic, rival } = trial;
  server.rules = rules;
  await fill(server, app, tables);
  const { answer, hasWaited } = rival
    ? await sendBehindLock(stage, trial)
    : { answer: await send(server, app, operations, isAtomic), hasWaited: false };
  const stored = await read(server, app);
  // A request that has waited comes after its rival, and one that was answered at once comes before it.
  const start = hasWaited ? afterRival(tables, rival) : tables;
  const expected = predict(app, rules, start, operations, keysOf(trial, answer, stored));
  if (!hasWaited) expected.tables = afterRival(expected.tables, rival);
  server.statements.length = 0;
  const outcome = { trial, expected, answer, stored, logs: server.logs.splice(0) };
  return { ...outcome, difference: differenceOf(outcome) };
}

/** The trials that lack one part of this one. */
function* simpler(trial: Trial): Generator<Trial> {
  const { rules, tables, operations, isAtomic, rival } = trial;
  if (tables.some((row) => hasTwin(tables, row)))
    yield { ...trial, tables: tables.map((row) => (row.slug ? { ...row, slug: `s${row.id}` } : row)) };
  if (rival) yield { ...trial, rival: undefined };
  const hasLocalIds = JSON.stringify(operations).includes('"@');
  // The rival holds the row of the first operation, and a local id names an operation by its index.
  for (let index = operations.length - 1; index >= (rival ? 1 : 0) && operations.length > 1; index--)
    if (!hasLocalIds || index === operations.length - 1)
      yield { ...trial, operations: operations.toSpliced(index, 1) };
  if (isAtomic && operations.length === 1) yield { ...trial, isAtomic: false };
  for (const index of rules.keys()) yield { ...trial, rules: rules.toSpliced(index, 1) };
}

/** Leaves out rules and operations for as long as the library and the model still disagree. */
export async function shrink(stage: Stage, outcome: Outcome): Promise<Outcome> {
  for (const trial of simpler(outcome.trial)) {
    const smaller = await run(stage, trial);
    if (smaller.difference) return shrink(stage, smaller);
  }
  return outcome;
}
