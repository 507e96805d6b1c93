// Nothing leaks past `onAuthorize`: two databases that differ only in what is hidden give a caller the same answers.
import { isDeepStrictEqual } from 'node:util';
import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { Caller } from './leaks/caller.js';
import { runs, several } from './leaks/draws.js';
import { anyPolicy } from './leaks/policies.js';
import { answers, anyRead, anyWrite, everything, withPermissions } from './leaks/requests.js';
import { type Store, useMemory, usePostgres } from './leaks/stores.js';
import { anyEdit, anyWorld, edited, type World } from './leaks/worlds.js';

const [postgres, memory] = [usePostgres(), useMemory()];

/** The world after each of the edits that leave what the caller knows as it is. */
function twinOf(world: World, edits, knowledgeOf: (world: World) => unknown): World {
  const known = JSON.stringify(knowledgeOf(world));
  return edits.reduce((twin, edit) => {
    const next = edited(twin, edit);
    return JSON.stringify(knowledgeOf(next)) === known ? next : twin;
  }, world);
}

/** Most requests that name a hidden row end at a 404, so only one in ten of those is kept. */
function aimed(caller: Caller, requests, count: number) {
  const namesHidden = ({ path, document }) =>
    [...`${path}${JSON.stringify(document)}`.matchAll(/(\w+)(?:\/|","id":")(\d)/g)].some(
      ([, type, id]) => !caller.rows(type).some((row) => row.id === Number(id)),
    );
  return requests.filter((request, index) => index % 10 === 0 || !namesHidden(request)).slice(0, count);
}

const asking = (requests) => fc.oneof(requests, requests.map(withPermissions));

/** Gives the statuses that it has seen. */
async function expectNoLeak(
  { app, load }: Store,
  policies,
  knowledgeOf: (caller: Caller) => unknown,
  requests,
  numRuns,
) {
  const statuses = new Set<number>();
  const drawn = fc.tuple(policies, anyWorld, several(anyEdit, 200), several(asking(requests), 80));
  for (const [policy, world, edits, some] of fc.sample(drawn, runs(numRuns))) {
    const twin = twinOf(world, edits, (one) => knowledgeOf(new Caller(policy, one)));
    const sent = [...aimed(new Caller(policy, world), some, 30), ...everything.map(withPermissions)];
    await load(world);
    const first = await answers(app, policy, sent);
    await load(twin);
    const second = await answers(app, policy, sent);
    const index = first.findIndex((answer, at) => !isDeepStrictEqual(answer, second[at]));
    if (index >= 0) {
      const earlier = first.slice(0, index).filter(({ method, status }) => method !== 'get' && status < 300);
      const story = {
        policy,
        world,
        twin,
        earlier: earlier.map(({ method, path, document }) => [method, path, document]),
      };
      expect({ answer: first[index], story: JSON.stringify(story) }).toEqual({ answer: second[index] });
    }
    for (const { status } of first) statuses.add(status);
  }
  return [...statuses];
}

it.each([
  ['PostgreSQL', postgres],
  ['memory', memory],
])(
  'gives the same answers to any read from %s',
  async (_name, store) => {
    const policies = anyPolicy({ viewsMove: true, writesFollow: true, judgesResults: true });
    const seen = await expectNoLeak(store, policies, (caller) => caller.knowledge(), anyRead, 5);
    expect(seen).toEqual(expect.arrayContaining([200, 403, 404]));
  },
  300_000,
);

it('gives the same answers to any write, and to the reads after it', async () => {
  const policies = anyPolicy({ viewsMove: false, writesFollow: false, judgesResults: true });
  const seen = await expectNoLeak(postgres, policies, (caller) => caller.knowledgeFromWrites(), anyWrite, 6);
  expect(seen).toEqual(expect.arrayContaining([200, 201, 204, 403, 404]));
}, 300_000);
