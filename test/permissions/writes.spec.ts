// What the rules refuse, on every path that writes.
import { describe, expect, it } from '@jest/globals';
import { ref, toMany, toOne } from '../support/client.js';
import { describeOnServer } from '../support/database.js';
import { problemsOf } from '../support/problems.js';
import { useSessions } from '../support/sessions.js';
import { edit, refs } from '../writes/tables.js';
import {
  Board,
  Card,
  Comment,
  Cover,
  except,
  Label,
  Member,
  mine,
  only,
  ours,
  rule,
  shownBy,
  STORES,
  useBoards,
  Watch,
  where,
} from './model.js';

const DENIED = '403 permission-denied';
const HIDDEN = '403 field-forbidden';
const FIXED = '403 read-only-field';
const NONE = { data: null };

describe.each(STORES)('on %s', (store) => {
  const { app, outcomeOf } = useBoards(store);
  const patch = (id: number, attributes?: object, relationships?: object) =>
    outcomeOf(app.patch(`/cards/${id}`, edit('cards', id, attributes, relationships)));
  const post = (attributes?: object, relationships?: object, type = 'cards') =>
    outcomeOf(app.post(`/${type}`, { type, attributes, relationships }));
  const stored = (path: string) => shownBy(app.as('root').get(path));

  describe('the rules of a row', () => {
    it('judge the stored row by update, and the result by afterUpdate', async () => {
      rule(Card, { update: mine, afterUpdate: where.lessThan('cost', 50) });
      expect(await patch(2, { owner: 1, cost: 1 })).toContain(DENIED);
      expect(await patch(2)).toContain(DENIED);
      expect(await patch(1, { cost: 50 })).toContain(DENIED);
      expect(await patch(1, { cost: null })).toContain(DENIED);
      expect(await patch(4, { owner: 2, cost: 1 })).toBe('ok');
    });

    it('judge a new row with its defaults and its links', async () => {
      rule(Card, { create: where.and(mine, where.equals('board.team', 1), where.has('labels')) });
      const links = (board: number, ...labels: number[]) => ({
        board: toOne('boards', board),
        labels: toMany('labels', ...labels),
      });
      expect(await post({ owner: 2 }, links(1, 1))).toContain(DENIED);
      expect(await post({}, links(3, 1))).toContain(DENIED);
      expect(await post({}, links(1))).toContain(DENIED);
      expect(await post({}, links(1, 1))).toBe('ok');
    });

    it('do not take a new row for the proof of its own right', async () => {
      const isMine = where.equals('author', 2);
      rule(Comment, { create: where.has('card.comments', isMine) });
      expect(await post({ author: 2 }, { card: toOne('cards', 2) }, 'comments')).toContain(DENIED);
      expect(await post({ author: 2 }, { card: toOne('cards', 1) }, 'comments')).toBe('ok');
      rule(Watch, { create: where.has('member.cards', only(1)) });
      const watch = { card: toOne('cards', 1), member: toOne('members', 3) };
      expect(await post({}, watch, 'watches')).toContain(DENIED);
    });

    it('count the new row in count()', async () => {
      rule(Comment, { create: where.lessOrEqual(where.count('card.comments'), 2) });
      expect(await post({}, { card: toOne('cards', 1) }, 'comments')).toContain(DENIED);
      expect(await post({}, { card: toOne('cards', 2) }, 'comments')).toBe('ok');
    });

    it('let a create rule limit how many rows there are', async () => {
      rule(Comment, { create: where.not(where.has('card.comments', where.equals('author', 2))) });
      const comment = () => post({ author: 2 }, { card: toOne('cards', 2) }, 'comments');
      expect(await comment()).toBe('ok');
      expect(await comment()).toContain(DENIED);
    });

    it('judge a delete', async () => {
      rule(Card, { delete: mine, update: false });
      expect(await outcomeOf(app.delete('/cards/5'))).toBe(DENIED);
      expect(await outcomeOf(app.delete('/cards/3'))).toBe('ok');
    });

    it('make a hidden row a 404, whatever else they refuse', async () => {
      rule(Card, { view: mine, update: false, delete: false, fields: { cost: { view: false } } });
      expect(await patch(2, { cost: 1 })).toMatch(/^404/);
      expect(await outcomeOf(app.delete('/cards/2'))).toMatch(/^404/);
      expect(await outcomeOf(app.post('/labels/3/relationships/cards', refs('cards', 2)))).toMatch(/^404/);
    });

    it('refuse a result that the caller could not see', async () => {
      rule(Card, { view: mine });
      expect(await patch(1, { owner: 2 })).toContain('403 result-hidden');
      expect(await post({ owner: 2 })).toContain('403 result-hidden');
    });

    it('come before validation', async () => {
      rule(Card, { update: mine, create: false });
      expect(await patch(2, { title: null })).toContain(DENIED);
      expect(await post({ title: null })).toContain(DENIED);
    });
  });

  describe('the rules of an attribute', () => {
    it('refuse any value where the row hides it, all alike', async () => {
      rule(Card, { fields: { note: { view: mine } } });
      for (const remark of ['beta', 'other', null, 5, 'x'.repeat(300)])
        expect(await patch(2, { remark })).toBe(`${HIDDEN} /data/attributes/remark`);
      expect(await patch(2, { owner: 1, remark: 'x' })).toBe(`${HIDDEN} /data/attributes/remark`);
      expect(await post({ owner: 2, remark: 'x' })).toBe(`${HIDDEN} /data/attributes/remark`);
      expect(await post({ owner: 1, remark: 'x' })).toBe('ok');
    });

    it('leave it out of the answer, by the row as it is then', async () => {
      rule(Card, { fields: { cost: { view: mine } } });
      const give = async (id: number, owner: number) =>
        (await app.patch(`/cards/${id}`, edit('cards', id, { owner }))).body.data.attributes.cost;
      expect([await give(1, 2), await give(2, 1)]).toEqual([undefined, 7701]);
    });

    it('let it be sent back where it cannot change', async () => {
      rule(Card, { fields: { cost: { change: mine }, note: { change: false } } });
      expect(await patch(2, { cost: 7701, remark: 'beta', title: 'x' })).toBe('ok');
      expect(await patch(3, { cost: 1, remark: null })).toBe('ok');
      expect(await patch(2, { cost: 1, owner: 1 })).toBe(`${FIXED} /data/attributes/cost`);
      expect(await patch(2, { remark: null })).toBe(`${FIXED} /data/attributes/remark`);
      expect(await post({ owner: 2, cost: 1, remark: 'x' })).toBe('ok');
    });

    it('judge a new row that sets it to more than its default', async () => {
      rule(Card, { fields: { cost: { create: mine }, state: { create: false }, labels: { create: false } } });
      expect(await post({ owner: 2, cost: 1 })).toBe(`${FIXED} /data/attributes/cost`);
      expect(await post({ state: 'done' })).toBe(`${FIXED} /data/attributes/state`);
      expect(await post({}, { labels: toMany('labels', 1) })).toBe(`${FIXED} /data/relationships/labels`);
      expect(await post({ owner: 2, cost: null, state: 'open' }, { labels: toMany('labels') })).toBe('ok');
      expect(await patch(2, { cost: 1, state: 'done' })).toBe('ok');
    });
  });

  /** Every way to change a link of `type`, as the method, the URL and the body. */
  type Way = readonly [method: 'post' | 'patch' | 'delete', path: string, data: unknown];
  const setting = (type: string, id: number, name: string, data: unknown): Way[] => [
    ['patch', `/${type}/${id}`, edit(type, id, undefined, { [name]: { data } })],
    ['patch', `/${type}/${id}/relationships/${name}`, data],
  ];
  const adding = (type: string, id: number, name: string, old: object[], member: object): Way[] => [
    ...setting(type, id, name, [...old, member]),
    ['post', `/${type}/${id}/relationships/${name}`, [member]],
  ];
  const removing = (type: string, id: number, name: string, rest: object[], member: object): Way[] => [
    ...setting(type, id, name, rest),
    ['delete', `/${type}/${id}/relationships/${name}`, [member]],
  ];
  const card = ref('cards', 2);

  /** Each changes one link between card 2 and row `id` of `other`. */
  const LINKS = [
    {
      change: 'setting a many-to-one',
      ends: ['board', Board, 'cards', 2],
      ways: [
        ...setting('cards', 2, 'board', ref('boards', 2)),
        ...adding('boards', 2, 'cards', refs('cards', 3), card),
      ],
    },
    {
      change: 'moving a many-to-one away',
      ends: ['board', Board, 'cards', 1],
      ways: [
        ...setting('cards', 2, 'board', ref('boards', 2)),
        ...adding('boards', 2, 'cards', refs('cards', 3), card),
      ],
    },
    {
      change: 'clearing a many-to-one',
      ends: ['board', Board, 'cards', 1],
      ways: [
        ...setting('cards', 2, 'board', null),
        ...removing('boards', 1, 'cards', refs('cards', 1), card),
      ],
    },
    {
      change: 'setting a one-to-one',
      ends: ['cover', Cover, 'card', 4],
      ways: [...setting('cards', 2, 'cover', ref('covers', 4)), ...setting('covers', 4, 'card', card)],
    },
    {
      change: 'taking a one-to-one from its holder',
      ends: ['cover', Cover, 'card', 2],
      ways: [
        ...setting('cards', 3, 'cover', ref('covers', 2)),
        ...setting('covers', 2, 'card', ref('cards', 3)),
      ],
    },
    {
      change: 'adding to a many-to-many',
      ends: ['labels', Label, 'cards', 3],
      ways: [
        ...adding('cards', 2, 'labels', refs('labels', 1), ref('labels', 3)),
        ...adding('labels', 3, 'cards', [], card),
      ],
    },
    {
      change: 'removing from a many-to-many',
      ends: ['labels', Label, 'cards', 1],
      ways: [
        ...removing('cards', 2, 'labels', [], ref('labels', 1)),
        ...removing('labels', 1, 'cards', refs('cards', 1), card),
      ],
    },
    {
      change: 'adding a pivot entity',
      ends: ['watchers', Member, 'cards', 3],
      ways: [
        ...adding('cards', 2, 'watchers', refs('members', 1), ref('members', 3)),
        ...adding('members', 3, 'cards', [], card),
      ],
    },
    {
      change: 'removing a pivot entity',
      ends: ['watchers', Member, 'cards', 1],
      ways: [
        ...removing('cards', 2, 'watchers', [], ref('members', 1)),
        ...removing('members', 1, 'cards', refs('cards', 1), card),
      ],
    },
  ] as const;

  describe.each(LINKS)('$change', ({ ends: [name, other, back, id], ways }) => {
    const isShared = other === Label || other === Member;

    async function expectAll(problem: string) {
      const outcomes = [];
      for (const [method, path, data] of ways)
        outcomes.push(`${method} ${path}: ${(await problemsOf(app[method](path, data)))[0]?.split(' /')[0]}`);
      expect(outcomes).toEqual(ways.map(([method, path]) => `${method} ${path}: ${problem}`));
    }

    it('needs update and afterUpdate on the row that holds it', async () => {
      rule(Card, { update: except(2) });
      await expectAll(DENIED);
      rule(Card, { afterUpdate: except(2) });
      await expectAll(DENIED);
    });

    it('needs the change rules of both ends', async () => {
      rule(Card, { fields: { [name]: { change: except(2) } } });
      await expectAll(FIXED);
      rule(Card, {});
      rule(other, { fields: { [back]: { change: except(id) } } });
      await expectAll(FIXED);
    });

    if (isShared)
      it('needs update and afterUpdate on the other row too', async () => {
        rule(other, { update: except(id) });
        await expectAll(DENIED);
        rule(other, { afterUpdate: except(id) });
        await expectAll(DENIED);
      });

    it.each([0, ways.length - 1])('needs no more than that, by way %i', async (index) => {
      const [method, path, data] = ways[index];
      const right = isShared ? only(id) : false;
      rule(Card, { update: only(2, 3), create: false, delete: false });
      rule(other, { update: right, afterUpdate: right, create: false });
      expect(await problemsOf(app[method](path, data))).toEqual([]);
    });
  });

  describe('a link', () => {
    it('may be sent back as it is, where it cannot change', async () => {
      const fixed = { change: false };
      rule(Card, { fields: { board: fixed, cover: fixed, labels: fixed, comments: fixed, watchers: fixed } });
      for (const type of [Board, Cover, Label, Comment, Member, Watch]) rule(type, { update: false });
      const { data } = (await app.get('/cards/1?include=labels,comments,watchers')).body;
      expect(await outcomeOf(app.patch('/cards/1', data))).toBe('ok');
    });

    it('is pointed at by a refusal of the other end', async () => {
      rule(Label, { update: false });
      rule(Board, { fields: { cards: { change: false } } });
      expect(await patch(2, {}, { labels: toMany('labels') })).toBe(`${DENIED} /data/relationships/labels`);
      expect(await patch(2, {}, { board: NONE })).toBe(`${FIXED} /data/relationships/board`);
    });

    it('cannot be written where the row hides it, whatever the value', async () => {
      rule(Card, { fields: { board: { view: mine }, labels: { view: mine } } });
      for (const board of [toOne('boards', 1), toOne('boards', 2), toOne('boards', 99), NONE])
        expect(await patch(2, {}, { board })).toBe(`${HIDDEN} /data/relationships/board`);
      for (const method of ['post', 'patch', 'delete'])
        for (const id of [1, 3, 99])
          expect(await problemsOf(app[method]('/cards/2/relationships/labels', refs('labels', id)))).toEqual([
            `${HIDDEN} /data`,
          ]);
    });

    it.each([
      ['board', 'boards', 1, 2],
      ['labels', 'labels', 1, 3],
      ['watchers', 'members', 1, 3],
    ])('that %s hides gives nothing away at the other end', async (name, type, linked, unlinked) => {
      rule(Card, { fields: { [name]: { view: mine } } });
      for (const method of ['post', 'delete']) {
        const ask = (id: number) => problemsOf(app[method](`/${type}/${id}/relationships/cards`, [card]));
        expect([method, await ask(linked)]).toEqual([method, await ask(unlinked)]);
      }
      expect(await outcomeOf(app.patch(`/${type}/${linked}/relationships/cards`, []))).toBe('ok');
      expect([await stored(`/${type}/${linked}/cards`), await stored(`/${type}/${unlinked}/cards`)]).toEqual([
        '2',
        name === 'board' ? '3' : '',
      ]);
    });

    it('that its target hides is kept when null is sent back', async () => {
      rule(Board, { fields: { cards: { view: except(1) } } });
      expect(await patch(2, { title: 'x' }, { board: NONE })).toBe('ok');
      expect(await stored('/cards/2/board')).toBe('1');
      expect(await patch(3, {}, { board: toOne('boards', 1) })).toMatch(/^40[34]/);
    });

    it('of a new row needs the rules of the other end, and no update on the new row', async () => {
      rule(Card, { update: except(2) });
      rule(Label, { update: false, afterUpdate: false, fields: { cards: { change: false } } });
      expect(await post({}, { cards: toMany('cards', 2) }, 'boards')).toContain(DENIED);
      expect(await post({}, { cards: toMany('cards', 2) }, 'labels')).toContain(DENIED);
      expect(await post({}, { cover: toOne('covers', 2) })).toContain(DENIED);
      expect(await post({}, { labels: toMany('labels', 1) })).toContain(DENIED);
      expect(await post({}, { cards: toMany('cards', 1) }, 'labels')).toBe('ok');
      rule(Board, { fields: { cards: { change: except(1) } } });
      expect(await post({}, { board: toOne('boards', 1) })).toBe(`${FIXED} /data/relationships/board`);
      expect(await post({}, { cards: toMany('cards', 3) }, 'boards')).toBe('ok');
    });

    it('is judged by afterUpdate as it ends up, from either end', async () => {
      rule(Card, { afterUpdate: where.and(where.equals('board.team', 1), where.has('labels')) });
      expect(await outcomeOf(app.post('/boards/3/relationships/cards', [card]))).toContain(DENIED);
      expect(await outcomeOf(app.delete('/boards/1/relationships/cards', [card]))).toContain(DENIED);
      expect(await outcomeOf(app.delete('/labels/1/relationships/cards', [card]))).toContain(DENIED);
      expect(await patch(2, {}, { labels: toMany('labels', 3), board: toOne('boards', 2) })).toBe('ok');
    });

    it('is judged by update as it was before any of the write', async () => {
      rule(Card, { update: where.equals('board.team', 1) });
      rule(Label, { update: where.has('cards') });
      const board = (id: number, team: number) => edit('boards', id, { team }, { cards: toMany('cards') });
      expect(await outcomeOf(app.patch('/boards/3', board(3, 1)))).toContain(DENIED);
      expect(await patch(1, {}, { labels: toMany('labels', 3) })).toContain(DENIED);
      expect(await outcomeOf(app.patch('/labels/1/relationships/cards', []))).toBe('ok');
      expect(await outcomeOf(app.patch('/boards/1', board(1, 2)))).toBe('ok');
    });

    it('needs create and delete on its pivot entity, from either end', async () => {
      rule(Watch, { create: where.equals('member', 2), delete: where.equals('member', 2) });
      expect(await outcomeOf(app.post('/cards/2/relationships/watchers', refs('members', 3)))).toContain(
        DENIED,
      );
      expect(await outcomeOf(app.post('/members/3/relationships/cards', [card]))).toContain(DENIED);
      expect(await post({}, { watchers: toMany('members', 2, 3) })).toContain(DENIED);
      expect(await patch(1, {}, { watchers: toMany('members') })).toContain(DENIED);
      expect(await outcomeOf(app.delete('/members/1/relationships/cards', [card]))).toContain(DENIED);
      expect(await outcomeOf(app.patch('/members/2/relationships/cards', [card]))).toBe('ok');
    });

    it("needs only its pivot entity's rules where that is written directly", async () => {
      rule(Card, { update: false, fields: { watchers: { change: false } } });
      rule(Watch, { create: where.equals('member', 3) });
      const watch = (id: number) =>
        post({}, { card: toOne('cards', 2), member: toOne('members', id) }, 'watches');
      expect(await watch(2)).toContain(DENIED);
      expect([await watch(3), await outcomeOf(app.delete('/watches/3'))]).toEqual(['ok', 'ok']);
      expect(await stored('/cards/2/watchers')).toBe('3');
    });

    it('that is fixed after create is so from the other end too', async () => {
      const move = (id: number) =>
        app.patch('/comments/3', edit('comments', 3, {}, { card: toOne('cards', id) }));
      expect(await outcomeOf(move(1))).toBe(`${FIXED} /data/relationships/card`);
      expect(await outcomeOf(app.patch('/comments/3/relationships/card', ref('cards', 1)))).toContain(FIXED);
      expect(await outcomeOf(app.post('/cards/1/relationships/comments', refs('comments', 3)))).toContain(
        FIXED,
      );
      expect(await post({}, { comments: toMany('comments', 3) })).toContain(FIXED);
      expect(await outcomeOf(move(2))).toBe('ok');
      expect(await post({}, { card: toOne('cards', 3) }, 'comments')).toBe('ok');
    });
  });

  describe('a delete', () => {
    it('needs delete on each dependent, as it was before', async () => {
      rule(Comment, { delete: where.and(where.equals('author', 1), where.visible('card')), update: false });
      expect(await outcomeOf(app.delete('/cards/1'))).toBe(DENIED);
      expect(await outcomeOf(app.delete('/cards/2'))).toBe('ok');
    });

    it('is blocked by a hidden dependent, and takes one whose link alone is hidden', async () => {
      rule(Comment, { view: except(2), fields: { card: { view: false } } });
      expect(await outcomeOf(app.delete('/cards/1'))).toBe('409 still-referenced');
      expect(await outcomeOf(app.delete('/cards/2'))).toBe('ok');
    });

    it("does not judge the model's own cascades", async () => {
      for (const type of [Cover, Watch, Label]) rule(type, { delete: false, update: false });
      expect(await outcomeOf(app.delete('/cards/2'))).toBe('ok');
    });

    it('of an orphan needs delete on it', async () => {
      rule(Cover, { delete: except(2) });
      expect(await patch(2, {}, { cover: NONE })).toBe(`${DENIED} /data/relationships/cover`);
      expect(await outcomeOf(app.patch('/covers/4/relationships/card', card))).toContain(DENIED);
      expect(await patch(1, {}, { cover: NONE })).toBe('ok');
      expect(await stored('/covers')).toBe('2,3,4');
    });
  });

  describe('an atomic request', () => {
    const update = (id: number, attributes: object) => ({
      op: 'update',
      data: edit('cards', id, attributes),
    });
    const add = (attributes: object) => ({ op: 'add', data: { type: 'cards', attributes } });
    const remove = (id: number) => ({ op: 'remove', ref: ref('cards', id) });
    const outcome = (...operations: object[]) => outcomeOf(app.atomic(...operations));
    const at = (index: number) => `/atomic:operations/${index}`;

    it('points at the operation that is refused, in a run of like ones', async () => {
      const cheap = where.lessThan('cost', 50);
      rule(Card, {
        create: mine,
        update: mine,
        afterUpdate: cheap,
        delete: mine,
        fields: { note: { create: cheap } },
      });
      expect(await outcome(add({}), add({}), add({ owner: 2 }), add({}))).toContain(`${DENIED} ${at(2)}`);
      expect(await outcome(add({ remark: 'x', cost: 1 }), add({ remark: 'x' }))).toBe(
        `${FIXED} ${at(1)}/data/attributes/remark`,
      );
      expect(await outcome(update(1, { cost: 1 }), update(2, { cost: 1 }))).toContain(`${DENIED} ${at(1)}`);
      expect(await outcome(update(1, { cost: 1 }), update(3, { cost: 60 }))).toContain(`${DENIED} ${at(1)}`);
      expect(await outcome(remove(3), remove(5))).toContain(`${DENIED} ${at(1)}`);
    });

    it('judges each operation by what those before it have done', async () => {
      rule(Card, { update: mine, delete: mine, fields: { cost: { view: where.equals('state', 'open') } } });
      expect(await outcome(update(1, { owner: 2 }), update(1, { title: 'x' }))).toContain(
        `${DENIED} ${at(1)}`,
      );
      expect(await outcome(update(3, { owner: 2 }), remove(3))).toContain(`${DENIED} ${at(1)}`);
      expect(await outcome(update(1, { state: 'done' }), update(1, { cost: 1 }))).toContain(
        `${HIDDEN} ${at(1)}`,
      );
      expect(await outcome(update(3, { state: 'open' }), update(3, { cost: 1 }))).toBe('ok');
    });

    it('judges rows whose rules look at each other one by one', async () => {
      const comment = { op: 'add', data: { type: 'comments', relationships: { card: toOne('cards', 3) } } };
      rule(Comment, { create: where.has('card.comments') });
      expect(await outcome(comment, comment)).toContain(`${DENIED} ${at(0)}`);
      rule(Card, { update: where.not(where.has('board.cards', where.equals('state', 'done'))) });
      expect(await outcome(update(1, { state: 'done' }), update(2, { state: 'done' }))).toContain(
        `${DENIED} ${at(1)}`,
      );
    });

    it('binds operations on relationships, and masks each result', async () => {
      rule(Label, { update: false });
      rule(Card, { fields: { cost: { view: mine } } });
      const link = { op: 'add', ref: { ...card, relationship: 'labels' }, data: refs('labels', 3) };
      expect(await outcome(link)).toContain(`${DENIED} ${at(0)}`);
      const { body } = await app.atomic(add({}), add({ owner: 2 }), update(2, { title: 'x' }));
      expect(body['atomic:results'].map(({ data }) => 'cost' in data.attributes)).toEqual([
        true,
        false,
        false,
      ]);
    });
  });
});

describe('where only the other end has a definition', () => {
  const { app, outcomeOf } = useBoards('PostgreSQL', { ruled: [Label, Board, Watch, Comment, Cover] });

  it('its rules still hold', async () => {
    for (const type of [Label, Watch, Comment, Cover])
      rule(type, { update: false, create: false, delete: false });
    rule(Board, { fields: { cards: { change: false } } });
    expect(await outcomeOf(app.patch('/cards/2/relationships/labels', []))).toContain(DENIED);
    expect(await outcomeOf(app.patch('/cards/2/relationships/watchers', []))).toContain(DENIED);
    expect(await outcomeOf(app.post('/members/3/relationships/cards', refs('cards', 2)))).toContain(DENIED);
    expect(await outcomeOf(app.patch('/cards/2/relationships/cover', null))).toContain(DENIED);
    expect(await outcomeOf(app.patch('/cards/2/relationships/board', null))).toContain(FIXED);
    expect(await outcomeOf(app.delete('/cards/2'))).toContain(DENIED);
  });
});

describeOnServer('a write that waits for a lock', () => {
  const { app } = useBoards('PostgreSQL');
  const sessions = useSessions(app);
  const retitle = () => app.patch('/cards/1', edit('cards', 1, { title: 'x' }));
  const WRITES = {
    'an update': retitle,
    'a delete': () => app.delete('/cards/1'),
    'a relationship URL': () => app.post('/cards/1/relationships/labels', refs('labels', 3)),
    'the other end of a many-to-one': () => app.post('/boards/2/relationships/cards', refs('cards', 1)),
    'the other end of a many-to-many': () => app.delete('/labels/1/relationships/cards', refs('cards', 1)),
    'taking its one-to-one': () => app.patch('/cards/3/relationships/cover', ref('covers', 1)),
    'an atomic request': () =>
      app.atomic(...[3, 1].map((id) => ({ op: 'update', data: edit('cards', id, { title: 'x' }) }))),
  };

  async function afterWaitFor(change: string, request: () => ReturnType<typeof retitle>) {
    const other = await sessions.hold(`update $schema.${change}`);
    const problems = problemsOf(request());
    await sessions.untilBlocked(1);
    await other.commit();
    return (await problems).join() || 'ok';
  }

  describe.each([
    ['its own column', mine, 'owner = 2'],
    ['its parent', where.equals('board.team', 1), 'board_id = 3'],
    ["its parent's rule", where.visible('board'), 'board_id = 3'],
  ])('under a rule on %s', (_on, allowed, away) => {
    it.each(Object.entries(WRITES))('is judged after the wait: %s', async (_name, request) => {
      rule(Board, { view: ours });
      rule(Card, { update: allowed, delete: allowed });
      expect(await afterWaitFor(`card set ${away} where id = 1`, request)).toContain(DENIED);
    });

    it('is allowed by what came true meanwhile', async () => {
      rule(Board, { view: ours });
      rule(Card, { update: allowed });
      await sessions.sql(`update $schema.card set ${away} where id = 1`);
      expect(await afterWaitFor('card set owner = 1, board_id = 2 where id = 1', retitle)).toBe('ok');
    });
  });

  it('sees a child that the holder of the lock has added', async () => {
    rule(Card, { update: where.not(where.has('comments', where.equals('author', 9))) });
    const change =
      'card set cost = 1 where id = 1; insert into $schema.comment (card_id, author) values (1, 9)';
    expect(await afterWaitFor(change, retitle)).toContain(DENIED);
  });

  it('judges a field, the far row of a many-to-many, a dependent and an orphan after the wait', async () => {
    rule(Card, { fields: { title: { change: mine } } });
    rule(Label, { update: where.equals('name', 'idea') });
    rule(Comment, { delete: where.equals('author', 1) });
    rule(Cover, { delete: where.equals('colour', 'red') });
    expect(await afterWaitFor('card set owner = 2 where id = 1', retitle)).toContain(FIXED);
    expect(await afterWaitFor("label set name = 'x' where id = 3", WRITES['a relationship URL'])).toContain(
      DENIED,
    );
    expect(await afterWaitFor('comment set author = 2 where id = 3', () => app.delete('/cards/2'))).toContain(
      DENIED,
    );
    const uncover = () => app.patch('/cards/1/relationships/cover', null);
    expect(await afterWaitFor("cover set colour = 'x' where id = 1", uncover)).toContain(DENIED);
  });
});
