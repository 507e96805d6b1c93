// `meta.permissions` says what a PATCH of each field and a DELETE then do, whatever the rules and the rows.
import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { ref } from '../support/client.js';
import { Dice } from '../properties/writes/dice.js';
import { Caller } from './leaks/caller.js';
import { runs } from './leaks/draws.js';
import { ATTRIBUTES, holderOf, inverseOf, linksOf, targetOf, TO_MANY, TYPES } from './leaks/model.js';
import { anyPolicy } from './leaks/policies.js';
import { useMemory, usePostgres } from './leaks/stores.js';
import { anyWorld, linked, type Stored, type World } from './leaks/worlds.js';

const [postgres, memory] = [usePostgres(), useMemory()];

/** The members of a PATCH that changes one field, and whether the other rows that it touches allow it. */
interface Change {
  readonly members: object;
  readonly isLet: boolean;
}

/** Each way to add, remove or replace one target. None takes a one-to-one from a third row. */
function linkChanges(caller: Caller, type, row: Stored, name): Change[] {
  const [target, inverse, holder] = [targetOf(type, name), inverseOf(type, name), holderOf(type, name)];
  const [shown, stored] = [caller.targets(type, row, name), linked(caller.world, type, row, name)];
  const isToMany = name in TO_MANY[type];
  const isOneToOne = ['badge', 'holder'].includes(name);
  const formerOf = (other: Stored) =>
    holder === 'target' || isOneToOne ? linked(caller.world, target, other, inverse) : [];

  function change(wanted: Stored[], touched: Stored[], former: Stored[] = []): Change {
    const refs = wanted.map(({ id }) => ref(target, id));
    return {
      members: { relationships: { [name]: { data: isToMany ? refs : (refs[0] ?? null) } } },
      isLet:
        touched.every((other) => caller.isLetBy(type, name, other)) &&
        former.every((parent) => caller.isLetBy(target, inverse, parent)),
    };
  }

  const isTaken = name === 'holder' && stored.length > shown.length;
  const added = caller
    .rows(target)
    .filter((other) => !stored.includes(other) && !isTaken && !(isOneToOne && formerOf(other).length > 0))
    .map((other) =>
      isToMany ? change([...shown, other], [other], formerOf(other)) : change([other], [other, ...stored]),
    );
  // A task needs its project.
  const removable = [name, inverse].includes('project') ? [] : shown;
  return [
    ...added,
    ...removable.map((gone) =>
      change(
        shown.filter((other) => other !== gone),
        [gone],
      ),
    ),
  ];
}

const NEW_VALUES = { name: 'new', tags: ['new'], due: '2030-01-01' };

function changesOf(caller: Caller, type, row: Stored, name): Change[] {
  if (!ATTRIBUTES.includes(name)) return linkChanges(caller, type, row, name);
  return [{ members: { attributes: { [name]: NEW_VALUES[name] ?? 9 } }, isLet: true }];
}

const isPointedAt = (world: World, type, row: Stored) =>
  TYPES.some((from) =>
    linksOf(from).some(
      ([name, target]) =>
        target === type && world[from].some((other) => other !== row && other[name] === row.id),
    ),
  );

it.each([
  ['PostgreSQL', postgres],
  ['memory', memory],
])(
  'shows the permissions that writes to %s then meet',
  async (_name, store) => {
    const { app, load } = store;
    const policies = anyPolicy({ viewsMove: false, writesFollow: true, judgesResults: false });
    const statuses: number[] = [];
    for (const [policy, world, numbers] of fc.sample(
      fc.tuple(policies, anyWorld, fc.infiniteStream(fc.nat())),
      runs(store === memory ? 10 : 3),
    )) {
      const [caller, client, dice] = [new Caller(policy, world), app.as(policy), new Dice(numbers)];

      async function expectStatus(expected: number, method, path, data, permissions) {
        const { status, body } = await client.send(method, path, data && { data });
        if (status !== expected) {
          const story = { method, path, data, permissions, errors: body.errors, policy, world };
          throw new Error(`Expected ${expected} and got ${status}: ${JSON.stringify(story)}`);
        }
        statuses.push(status);
        if (status < 300) await load(world);
      }

      await load(world);
      for (const type of TYPES) {
        const { data } = (await client.get(`/${type}`, { withPermissions: 'true' })).body;
        const rows = caller.rows(type);
        expect(data.map(({ id }) => Number(id))).toEqual(rows.map(({ id }) => id));
        for (const [index, row] of rows.entries()) {
          const {
            attributes,
            relationships,
            meta: { permissions },
          } = data[index];
          const [path, fields] = [`/${type}/${row.id}`, caller.fields(type, row)];
          expect(Object.keys({ ...attributes, ...relationships }).sort()).toEqual([...fields].sort());
          expect(fields).toEqual(expect.arrayContaining(permissions.readOnly));

          for (const name of fields) {
            const needsUpdate = ATTRIBUTES.includes(name) || holderOf(type, name) !== 'target';
            const isOffered = (permissions.update || !needsUpdate) && !permissions.readOnly.includes(name);
            const changes = dice.shuffled(changesOf(caller, type, row, name));
            // Only a change that the other rows let through puts this row's permissions to the test.
            const tried = [changes.find(({ isLet }) => isLet), changes.find(({ isLet }) => !isLet)];
            for (const { members, isLet } of tried.filter((one) => one !== undefined))
              await expectStatus(
                isOffered && isLet ? 200 : 403,
                'patch',
                path,
                { ...ref(type, row.id), ...members },
                permissions,
              );
          }
          // In memory, no rule of a foreign key clears the to-ones that point at a row.
          const isKept = store === memory && isPointedAt(world, type, row);
          await expectStatus(
            permissions.delete ? (isKept ? 409 : 204) : 403,
            'delete',
            path,
            undefined,
            permissions,
          );
        }
      }
    }
    expect(statuses).toEqual(expect.arrayContaining([200, 204, 403]));
  },
  300_000,
);
