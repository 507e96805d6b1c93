// The app of docs/concepts/access-rules.md does what the page says.
import { expect, it } from '@jest/globals';
import { JwtService } from '@nestjs/jwt';
import { useApp } from '../support/app.js';
import { AuditEntry, Board, Card, CardAudit, CardCounts, teamsModule } from './examples/teams.js';

const { imports, providers } = teamsModule('a test secret');
const app = useApp({
  entities: [Board, Card, AuditEntry],
  options: false,
  imports,
  providers: [...providers, CardAudit, CardCounts],
  async seed(em) {
    await em.insertMany(
      Board,
      [1, 2].map((team) => ({ name: `Team ${team}`, team })),
    );
    const cards = [
      [1, 1],
      [1, 2],
      [2, 3],
    ].map(([board, owner]) => ({ title: 'Plan', state: 'open', cost: 30, board, owner }));
    await em.insertMany(Card, cards);
  },
});

const signed = (user, request) =>
  request.set('Authorization', `Bearer ${app.nest.get(JwtService).sign(user)}`);
const ann = (request) => signed({ id: 1, team: 1 }, request);
const edit = (id, attributes) =>
  ann(app.patch(`/cards/${id}`, { type: 'cards', id: String(id), attributes }));

it('refuses a caller who has not signed in', async () => {
  expect((await app.get('/cards')).status).toBe(401);
});

it("shows a caller the team's cards, with the cost and the permissions of each", async () => {
  const { data } = (await ann(app.get('/cards', { withPermissions: 'true' }))).body;
  expect(data.map(({ id, attributes, meta }) => [id, attributes.cost, meta.permissions])).toEqual([
    ['1', 30, { update: true, delete: false, readOnly: ['owner', 'board'] }],
    ['2', undefined, { update: false, delete: false, readOnly: ['owner', 'board'] }],
  ]);
});

it('lets the owner change an open card, and records its change of state', async () => {
  const statuses: number[] = [];
  for (const [id, attributes] of [
    [2, { title: 'a' }],
    [3, { title: 'a' }],
    [1, { title: '' }],
    [1, { state: 'done' }],
    [1, { title: 'a' }],
  ])
    statuses.push((await edit(id, attributes)).status);
  expect(statuses).toEqual([403, 404, 403, 200, 403]);
  expect(await app.sql('select card, diff from $schema.audit_entry')).toEqual([
    { card: 1, diff: { state: { from: 'open', to: 'done' } } },
  ]);
});

it("puts an admin's new board in the admin's team, and counts the cards of each", async () => {
  const add = () => app.post('/boards', { type: 'boards', attributes: { name: 'New' } });
  expect([
    (await ann(add())).status,
    (await signed({ id: 9, team: 1, isAdmin: true }, add())).status,
  ]).toEqual([403, 201]);
  expect((await ann(app.get('/boards'))).body.data.map(({ id, meta }) => [id, meta.cards])).toEqual([
    ['1', 2],
    ['3', 0],
  ]);
});
