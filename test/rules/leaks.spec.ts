// Nothing leaks: a caller gets the answers that someone with no limits gets from a database without the hidden rows.
import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { Definition, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { runs, several } from './leaks/draws.js';
import { Badge, entities, Member, Project, Row, Task, TYPES } from './leaks/model.js';
import { answers, anyRead, anyWrite, everything } from './leaks/requests.js';
import { anyWorld, load } from './leaks/worlds.js';

/** A row with this mark or a higher one is hidden. */
const SECRET = 4;

@Definition(Badge)
@Definition(Member)
@Definition(Project)
@Definition(Task)
class Secrets extends ResourceDefinition<Row> {
  override onApplyFilter(existing, { user }) {
    const where = filters(Row);
    return user === 'all-seeing' ? existing : where.and(existing, where.lessThan('mark', SECRET));
  }
}

@Definition(Task)
class TasksOfSecretProjects extends ResourceDefinition<Task> {
  override onApplyFilter(existing, { user }) {
    const where = filters(Task);
    return user === 'all-seeing' ? existing : where.and(existing, where.lessThan('project.mark', SECRET));
  }
}

const app = useApp({ entities, providers: [Secrets, TasksOfSecretProjects] }, { readOnly: true });

const dropSecrets = () =>
  app.sql(TYPES.map((type) => `delete from $schema.${type.slice(0, -1)} where mark >= ${SECRET}`).join(';'));

/** Gives the statuses that it has seen. */
async function expectNoLeak(worlds, requests, numRuns) {
  const statuses: number[] = [];
  const property = fc.asyncProperty(worlds, requests, async (world, sent) => {
    await load(app, world);
    const limited = await answers(app, 'limited', sent);
    await load(app, world);
    await dropSecrets();
    const unlimited = await answers(app, 'all-seeing', sent);
    for (const [index, answer] of limited.entries()) expect(answer).toEqual(unlimited[index]);
    statuses.push(...limited.map(({ status }) => status));
  });
  await fc.assert(property, runs(numRuns));
  return [...new Set(statuses)].sort();
}

it('answers any read as if the hidden rows did not exist', async () => {
  expect(await expectNoLeak(anyWorld, several(anyRead, 30), 10)).toEqual([200, 404]);
}, 300_000);

it('answers any write as if the hidden rows did not exist, and stores the same', async () => {
  // A badge that a hidden member holds is a unique value that is taken, which cannot be concealed.
  const worlds = anyWorld.map((world) => ({
    ...world,
    members: world.members.map((member) => (member.mark >= SECRET ? { ...member, badge: null } : member)),
  }));
  const writes = several(anyWrite, 15).map((sent) => [...sent, ...everything]);
  expect(await expectNoLeak(worlds, writes, 12)).toEqual([200, 201, 204, 403, 404, 422]);
}, 300_000);
