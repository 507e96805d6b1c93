// How what `onAuthorize` returns is read, what `requirePermissions` adds, and what a client is told.
import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Inject, Injectable, Query, Scope, UnauthorizedException } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Definition, type Permissions, query, ResourceDefinition, ReturnsResource } from 'jsonapi-for-nest';
import { ref, toMany, toOne } from '../support/client.js';
import { problemsOf } from '../support/problems.js';
import { definitionOf, edit, refs, showing } from '../writes/tables.js';
import {
  Board,
  Card,
  Comment,
  Cover,
  except,
  Label,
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
const retitled = (id: number) => [`/cards/${id}`, edit('cards', id, { title: 'x' })] as const;

describe('what onAuthorize returns', () => {
  const { app, outcomeOf } = useBoards('PostgreSQL');

  it('may come later, and has no opinion where it has no entry', async () => {
    rule(Card, async () => ({ view: mine }));
    expect(await shownBy(app.get('/cards'))).toBe('1,3,4');
    expect(await outcomeOf(app.patch(...retitled(1)))).toBe('ok');
  });

  it.each([undefined, null, false, where.none()])('refuses with %j', async (no) => {
    rule(Card, { create: no, afterUpdate: no, delete: no, fields: { cost: { view: no } } });
    rule(Label, { view: no });
    rule(Board, { update: no });
    expect((await app.get('/cards/1')).body.data.attributes).not.toHaveProperty('cost');
    expect(await shownBy(app.get('/labels'))).toBe('');
    expect(await outcomeOf(app.post('/cards', { type: 'cards' }))).toContain(DENIED);
    expect(await outcomeOf(app.patch(...retitled(1)))).toContain(DENIED);
    expect(await outcomeOf(app.patch('/boards/1', edit('boards', 1, { team: 2 })))).toContain(DENIED);
    expect(await outcomeOf(app.delete('/cards/3'))).toContain(DENIED);
  });

  it('refuses all of a field whose entry is undefined', async () => {
    rule(Card, { fields: { cost: undefined } });
    expect((await app.get('/cards/1')).body.data.attributes).not.toHaveProperty('cost');
  });

  it('does not allow all fields where `fields` is undefined', async () => {
    rule(Card, { fields: undefined });
    expect((await app.get('/cards/1')).text).not.toContain('cost');
  });

  it.each([
    ['nothing', undefined, 'must give an object'],
    ['true', true, 'must give an object'],
    ['a filter', mine, 'must give an object'],
    ['a list', [], 'must give an object'],
    ['an unknown entry', { updte: false }, "Did you mean 'update'"],
    ['an unknown field', { fields: { cots: { view: false } } }, "'cots'"],
    ["a field's name on the wire", { fields: { remark: { view: false } } }, "'remark'"],
    ['an unknown entry of a field', { fields: { cost: { update: false } } }, "'update'"],
    ['a filter for a field', { fields: { cost: mine } }, 'must give an object'],
    ['text', { view: 'admin' }, 'true, false or a filter'],
    ['a promise as an entry', { view: Promise.resolve(false) }, 'true, false or a filter'],
    ['a function as an entry', { view: () => false }, 'true, false or a filter'],
    ['an object with a kind', { view: { kind: 'admin' } }, ''],
    ['an unknown path', { view: where.equals('onwer', 1) }, "'onwer'"],
    ['visible() of an attribute', { view: where.visible('title') }, 'visible() takes a relationship'],
  ])('is a 500 for %s', async (_what, given, logged) => {
    rule(Card, given);
    app.logs.length = 0;
    expect(await problemsOf(app.get('/cards'))).toEqual(['500 internal-error']);
    expect(await outcomeOf(app.patch(...retitled(1)))).toBe('500 internal-error');
    expect(app.logs.join()).toContain(logged);
  });

  it('is asked once for a read, and no more for many rows of a write than for one', async () => {
    let calls = 0;
    rule(Card, () => (calls++, { view: except(9), update: except(9), afterUpdate: except(9) }));
    await app.get('/cards?include=board.cards&filter=has(board.cards)&withPermissions=true').expect(200);
    expect(calls).toBe(1);
    const costOf = async (board: number, ...ids: number[]) => {
      calls = app.statements.length = 0;
      await app.post(`/boards/${board}/relationships/cards`, refs('cards', ...ids)).expect(204);
      return [calls, app.statements.filter((sql) => sql.startsWith('select')).length];
    };
    expect(await costOf(3, 1, 2, 3)).toEqual(await costOf(2, 1));
  });
});

describe('a definition of request scope', () => {
  @Definition(Card)
  @Injectable({ scope: Scope.REQUEST })
  class Scoped extends ResourceDefinition<Card> {
    constructor(@Inject(REQUEST) private readonly request: { user?: number }) {
      super();
    }

    override onAuthorize(): Permissions<Card> {
      if (!this.request.user) throw new UnauthorizedException();
      return { update: where.equals('owner', this.request.user) };
    }
  }
  const { app, outcomeOf } = useBoards('PostgreSQL', { ruled: [], providers: [Scoped] });

  it('is asked for each request, and what it throws is the answer', async () => {
    expect(await problemsOf(app.as(1).patch(...retitled(2)))).toEqual([expect.stringContaining(DENIED)]);
    expect(await problemsOf(app.as(2).patch(...retitled(2)))).toEqual([]);
    expect(await outcomeOf(app.patch(...retitled(2)))).toMatch(/^401/);
  });
});

describe('several definitions', () => {
  @Definition(Comment, { allowHiddenResult: true })
  class LetterBox extends ResourceDefinition<Comment> {
    override onAuthorize(): Permissions<Comment> {
      return { view: false, create: where.equals('author', 1) };
    }
  }
  const { app, outcomeOf } = useBoards('PostgreSQL', {
    providers: [
      LetterBox,
      definitionOf(Card, {
        onAuthorize: () => ({ view: except(1), update: except(2), fields: { cost: { view: mine } } }),
      }),
      definitionOf(Card, showing(Card, 'state', 'open')),
      definitionOf(Card, {
        onApplySparseFieldSet: (names: string[]) => names.filter((name) => name !== 'note'),
      }),
    ],
  });

  it('must all allow, the released hooks too', async () => {
    rule(Card, {
      view: true,
      update: except(5),
      fields: { cost: { view: except(4) }, note: { view: true } },
    });
    const { data } = (await app.get('/cards')).body;
    expect(data.map(({ id, attributes }) => [id, Object.keys(attributes).join()])).toEqual(
      ['2', '4', '5'].map((id) => [id, 'title,owner,state']),
    );
    for (const id of [2, 5]) expect(await outcomeOf(app.patch(...retitled(id)))).toContain(DENIED);
    expect(await outcomeOf(app.patch(...retitled(4)))).toBe('ok');
  });

  it('are all followed by where.visible', async () => {
    rule(Cover, { view: where.visible('card') });
    rule(Board, { view: where.visible('cards') });
    expect([await shownBy(app.get('/covers')), await shownBy(app.get('/boards'))]).toEqual(['2,3', '1,3']);
  });

  it('still judge a create whose result may be hidden', async () => {
    const post = (author: number) =>
      app.post('/comments', {
        type: 'comments',
        attributes: { author },
        relationships: { card: toOne('cards', 2) },
      });
    expect(await outcomeOf(post(2))).toContain(DENIED);
    expect((await post(1).expect(201)).body.data).not.toHaveProperty('attributes');
  });
});

describe.each(['PostgreSQL', 'the test server'] as const)('requirePermissions, on %s', (store) => {
  const { app, outcomeOf } = useBoards(store, {
    options: { requirePermissions: true },
    ruled: [Card, Label, Comment, Watch],
    providers: [definitionOf(Board, showing(Board, 'team', 1))],
  });
  const ALL = { view: true, create: true, update: true, delete: true };

  it('gives no rows to a type with no view rule, and takes onApplyFilter for one', async () => {
    rule(Card, { view: true });
    rule(Label, { update: true });
    const shown = [];
    for (const path of [
      '/covers',
      '/labels',
      '/boards',
      '/cards/1/cover',
      '/cards/1/labels',
      '/cards?filter=has(labels)',
    ])
      shown.push(await shownBy(app.get(path)));
    expect(shown).toEqual(['', '', '1,2', 'null', '', '']);
    rule(Card, { view: where.visible('cover') });
    expect(await shownBy(app.get('/cards'))).toBe('');
  });

  it('refuses each write that nothing allows, and asks for no afterUpdate or field rule', async () => {
    rule(Card, { view: true, afterUpdate: true });
    expect(await outcomeOf(app.post('/cards', { type: 'cards' }))).toContain(DENIED);
    expect(await outcomeOf(app.patch(...retitled(3)))).toContain(DENIED);
    expect(await outcomeOf(app.delete('/cards/3'))).toContain(DENIED);
    expect(await outcomeOf(app.patch('/boards/1', edit('boards', 1, { team: 1 })))).toContain(DENIED);
    const add = { op: 'add', data: { type: 'covers', attributes: { colour: 'x' } } };
    expect(await outcomeOf(app.atomic(add, add))).toContain(DENIED);
    expect((await app.get('/boards/1?withPermissions=true')).body.data.meta.permissions).toMatchObject({
      update: false,
      delete: false,
    });
    rule(Card, ALL);
    expect(await outcomeOf(app.post('/cards', { type: 'cards', attributes: { cost: 1 } }))).toBe('ok');
    expect(await outcomeOf(app.patch(...retitled(3)))).toBe('ok');
    expect(await outcomeOf(app.delete('/cards/3'))).toBe('ok');
  });

  it('holds for the other end of a link, and for dependents', async () => {
    rule(Card, ALL);
    rule(Label, { view: true });
    rule(Comment, { view: true });
    expect(await outcomeOf(app.post('/cards/3/relationships/labels', refs('labels', 1)))).toContain(DENIED);
    expect(await outcomeOf(app.delete('/cards/4'))).toContain(DENIED);
    expect(await outcomeOf(app.post('/boards/1/relationships/cards', refs('cards', 3)))).toBe('ok');
  });
});

describe.each(STORES)('withPermissions, on %s', (store) => {
  const { app } = useBoards(store);
  const toldOf = ({ data, included = [] }) =>
    Object.fromEntries(
      [data, included].flat().map(({ type, id, meta }) => [`${type}/${id}`, meta?.permissions]),
    );
  const told = async (path: string) =>
    toldOf((await app.get(`${path}${path.includes('?') ? '&' : '?'}withPermissions=true`).expect(200)).body);
  const free = { update: true, delete: true, readOnly: [] };

  it('tells of each resource, included ones too, wherever it is read', async () => {
    rule(Card, {
      update: mine,
      delete: where.not(where.has('labels', only(2))),
      fields: { note: { change: mine }, cost: { view: mine, change: false } },
    });
    rule(Board, { update: ours, delete: false });
    const cards = {
      'cards/1': { update: true, delete: false, readOnly: ['cost', 'comments'] },
      'cards/2': { update: false, delete: true, readOnly: ['remark', 'comments'] },
    };
    expect(await told('/boards/1?include=cards')).toEqual({
      'boards/1': { ...free, delete: false },
      ...cards,
    });
    for (const path of [
      '/cards?filter[board]=1',
      '/cards?filter[board]=1&fields[cards]=title',
      '/cards?page[size]=2&page[after]=',
      '/boards/1/cards',
      '/labels/1?include=cards',
      '/members/1/cards',
      '/covers?include=card',
      '/comments?include=card',
    ])
      expect([path, await told(path)]).toMatchObject([path, cards]);
    expect(await told('/covers/2/card')).toEqual({ 'cards/2': cards['cards/2'] });
    expect(await told('/comments/1')).toEqual({ 'comments/1': { ...free, readOnly: ['card'] } });
  });

  it('tells of a row as a write has left it', async () => {
    rule(Card, { update: mine });
    const given = await app.patch('/cards/1?withPermissions=true', edit('cards', 1, { owner: 2 }));
    const made = await app.post('/cards?withPermissions=true', { type: 'cards' });
    expect([given, made].map(({ body }) => body.data.meta.permissions.update)).toEqual([false, true]);
  });

  it('foresees a link that the other end fixes', async () => {
    rule(Label, { update: false });
    rule(Board, { fields: { cards: { change: false } } });
    expect((await told('/cards/3'))['cards/3'].readOnly).toEqual(expect.arrayContaining(['board', 'labels']));
  });

  it('foresees a link that its pivot entity fixes', async () => {
    rule(Watch, { create: false, delete: false });
    expect((await told('/cards/1'))['cards/1'].readOnly).toContain('watchers');
  });

  it('foresees an update that no result can pass', async () => {
    rule(Card, { afterUpdate: false });
    expect((await told('/cards/3'))['cards/3'].update).toBe(false);
  });

  it('adds nothing to identifiers or when it is false, and takes no other value', async () => {
    expect((await app.get('/cards/1/relationships/labels?withPermissions=true')).body.data).toEqual(
      toMany('labels', 1, 2).data,
    );
    expect((await app.get('/cards/1?withPermissions=false')).body.data.meta).toBeUndefined();
    expect(await problemsOf(app.get('/cards?withPermissions=1'))).toEqual([
      '400 invalid-query withPermissions',
    ]);
  });
});

describe('withPermissions, beside what an app has of its own', () => {
  @Controller('api/own')
  class Own {
    @Get()
    @ReturnsResource(Board)
    boards(@Query('withPermissions') value: string) {
      return query(Board, only(value === 'true' ? 2 : 1));
    }
  }
  const { app } = useBoards('PostgreSQL', {
    ruled: [],
    readOnly: true,
    controllers: [Own],
    providers: [
      definitionOf(Label, { queryParameters: () => ({ withPermissions: () => only(2) }) }),
      definitionOf(Cover, { getMeta: () => ({ shiny: true }) }),
    ],
  });

  it.each([
    ['/labels', ref('labels', 2)],
    ['/own', ref('boards', 2)],
  ])('leaves the parameter of %s its meaning', async (path, expected) => {
    const { data } = (await app.get(`${path}?withPermissions=true`)).body;
    expect(data).toMatchObject([expected]);
    expect(data[0].meta).toBeUndefined();
  });

  it('joins the meta of a hook, and needs no rule', async () => {
    expect((await app.get('/covers/1?withPermissions=true')).body.data.meta).toEqual({
      shiny: true,
      permissions: { update: true, delete: true, readOnly: [] },
    });
  });
});
