// What hooks know of a write, the hook that loads for a whole answer, and the warnings at start-up.
import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { Logger } from '@nestjs/common';
import {
  Attr,
  changesOf,
  createContext,
  Definition,
  getServiceToken,
  Id,
  Resource,
  ResourceDefinition,
  ResourceService,
} from 'jsonapi-for-nest';
import { recorder } from '../rules/recorder.js';
import { ref, toMany, toOne } from '../support/client.js';
import { problemsOf } from '../support/problems.js';
import { withApp } from '../support/with-app.js';
import { definitionOf, edit, refs } from '../writes/tables.js';
import { Board, Card, Comment, Cover, except, Label, mine, rule, STORES, useBoards, where } from './model.js';

describe.each(STORES)('on %s', (store) => {
  const calls: string[] = [];
  const hooks: Record<string, (...parameters) => unknown> = {};
  const { app } = useBoards(store, {
    providers: [Board, Card, Label, Comment, Cover].map((type) => recorder(type, calls, hooks)),
  });
  beforeEach(() => {
    calls.length = 0;
    for (const name of Object.keys(hooks)) Reflect.deleteProperty(hooks, name);
  });

  /** What `pick` makes of the context, at each call of a hook. */
  function watch(hook: string, pick = ({ diff }): unknown => diff) {
    const seen: unknown[] = [];
    hooks[hook] = (...parameters) => void seen.push(pick(parameters.at(-1)));
    return seen;
  }
  const patch = (id: number, attributes?: object, relationships?: object) =>
    app.patch(`/cards/${id}`, edit('cards', id, attributes, relationships));

  describe('context.diff', () => {
    it('has what really changes, by property, in each hook', async () => {
      const [early, ...late] = ['onPrepareWrite', 'onWriting', 'onWritten', 'onWriteSucceeded'].map((hook) =>
        watch(`Card.${hook}`),
      );
      const links = { board: toOne('boards', 2), cover: toOne('covers', 1), labels: toMany('labels', 2, 3) };
      await patch(
        1,
        { title: 'a', remark: null, cost: 31 },
        { ...links, watchers: toMany('members', 2, 1) },
      ).expect(200);
      const own = {
        note: { from: 'alpha', to: null },
        cost: { from: 30, to: 31 },
        board: { from: '1', to: '2' },
      };
      expect(early).toEqual([own]);
      expect(late).toEqual(Array(3).fill([{ ...own, labels: { added: ['3'], removed: ['1'] } }]));
    });

    it('is empty where nothing changes, and comes from null for a new row', async () => {
      const seen = watch('Card.onWritten');
      await patch(1, { title: 'a' }).expect(200);
      const relationships = { board: toOne('boards', 1), labels: toMany('labels', 1) };
      await app
        .post('/cards', { type: 'cards', attributes: { title: 'x', cost: null }, relationships })
        .expect(201);
      expect(seen).toEqual([
        {},
        {
          title: { from: null, to: 'x' },
          owner: { from: null, to: 1 },
          state: { from: null, to: 'open' },
          board: { from: null, to: '1' },
          labels: { added: ['1'], removed: [] },
        },
      ]);
    });

    it('has what a hook has set or chosen', async () => {
      const seen = watch('Card.onWritten');
      hooks['Card.onWriting'] = (card) => void Object.assign(card, { state: 'seen', title: 'a' });
      hooks['Card.onSetToOneRelationship'] = () => null;
      hooks['Card.onSetToManyRelationship'] = (_card, { targets }) => targets.slice(0, 1);
      await patch(1, { title: 'x' }, { board: toOne('boards', 2), labels: toMany('labels', 2, 3) }).expect(
        200,
      );
      expect(seen).toEqual([
        {
          state: { from: 'open', to: 'seen' },
          board: { from: '1', to: null },
          labels: { added: [], removed: ['1'] },
        },
      ]);
    });

    it('is there for the hook of a link', async () => {
      const seen = watch('Card.onAddToRelationship');
      await app.post('/cards/1/relationships/labels', refs('labels', 1, 3)).expect(204);
      expect(seen).toEqual([{ labels: { added: ['3'], removed: [] } }]);
    });

    it('is there at both ends of a link', async () => {
      const [boards, cards, covers] = ['Board', 'Card', 'Cover'].map((type) => watch(`${type}.onWritten`));
      await app.patch('/boards/2/relationships/cards', refs('cards', 1)).expect(204);
      await app.delete('/labels/1/relationships/cards', refs('cards', 2, 3)).expect(204);
      await app.patch('/covers/2/relationships/card', ref('cards', 5)).expect(204);
      expect(boards).toEqual([{ cards: { added: ['1'], removed: ['3'] } }]);
      expect(covers).toEqual([{ card: { from: '2', to: '5' } }]);
      expect(cards).toEqual([
        { board: { from: '2', to: null } },
        { board: { from: '1', to: '2' } },
        { labels: { added: [], removed: ['1'] } },
        { cover: { from: '2', to: null } },
        { cover: { from: null, to: '2' } },
      ]);
    });

    it('names the target that a to-one leaves, even a hidden one', async () => {
      const seen = watch('Card.onWritten');
      rule(Board, { view: except(3) });
      await patch(4, {}, { board: { data: null } }).expect(200);
      await patch(4, {}, { board: toOne('boards', 1) }).expect(200);
      expect(seen).toEqual([{}, { board: { from: '3', to: '1' } }]);
    });

    it('stays that of its own operation in an atomic request', async () => {
      const seen = watch('Card.onWriteSucceeded', ({ diff, previous }: never) => [diff, previous['title']]);
      await app
        .atomic(...['x', 'y'].map((title) => ({ op: 'update', data: edit('cards', 1, { title }) })))
        .expect(200);
      expect(seen).toEqual([
        [{ title: { from: 'a', to: 'x' } }, 'a'],
        [{ title: { from: 'x', to: 'y' } }, 'x'],
      ]);
    });
  });

  describe('context.previous', () => {
    const previousOf = ({ previous }: never) => previous;

    it('is the row before an update, hidden fields too, whatever a hook does to the entity', async () => {
      rule(Card, { fields: { cost: { view: mine } } });
      const [first, last] = [[], watch('Card.onWriteSucceeded', previousOf)];
      hooks['Card.onDeserialize'] = (changes, context) => (first.push(context.previous), changes);
      hooks['Card.onPrepareWrite'] = (card) => void (card.cost = 1);
      await patch(2, { title: 'x' }, { board: toOne('boards', 2) }).expect(200);
      for (const [card] of [first, last] as Card[][])
        expect([card instanceof Card, card.id, card.title, card.cost, card.board.id]).toEqual([
          true,
          2,
          'b',
          7701,
          1,
        ]);
    });

    it('is there for a delete and its dependents, and not for a create', async () => {
      const [cards, comments] = ['Card', 'Comment'].map(
        (type) => watch(`${type}.onWritten`, previousOf) as Card[],
      );
      await app.delete('/cards/2').expect(204);
      await app.post('/cards', { type: 'cards' }).expect(201);
      expect([cards.map((one) => one?.title), comments.map((one) => one?.id)]).toEqual([
        ['b', undefined],
        [3],
      ]);
    });

    if (store === 'PostgreSQL') {
      it('is there in a job', async () => {
        const seen = watch('Card.onWritten', ({ diff, previous }: never) => [diff, previous['title']]);
        await app.nest
          .get(getServiceToken(Card))
          .update('1', changesOf(Card, { title: 'x', board: '2' }), createContext());
        expect(seen).toEqual([[{ title: { from: 'a', to: 'x' }, board: { from: '1', to: '2' } }, 'a']]);
      });

      it('costs no statement, and nor does the diff', async () => {
        const counts = [];
        for (const id of [1, 2]) {
          app.statements.length = 0;
          await patch(id, { title: 'x' }, { labels: toMany('labels', 3) }).expect(200);
          counts.push(app.statements.length);
          watch('Card.onWritten', ({ diff, previous }: never) => [diff, previous]);
        }
        expect(counts[1]).toBe(counts[0]);
      });
    }
  });

  describe('the rules', () => {
    it('refuse a stored row before any hook that writes, and a result before onWritten', async () => {
      rule(Card, { update: mine, afterUpdate: where.equals('state', 'open'), delete: false });
      await patch(2, { title: 'x' }).expect(403);
      await app.delete('/cards/1').expect(403);
      expect(calls.filter((name) => /Writ/.test(name))).toEqual([]);
      await patch(1, { state: 'done' }).expect(403);
      expect(calls.filter((name) => /Writ/.test(name))).toEqual(['Card.onPrepareWrite', 'Card.onWriting']);
    });

    it('judge the result with what hooks have set, and let hooks set any field', async () => {
      rule(Card, {
        create: mine,
        afterUpdate: mine,
        fields: { cost: { view: false }, state: { create: false, change: false } },
      });
      hooks['Card.onDeserialize'] = (changes) => changes.with({ cost: 1 });
      hooks['Card.onWriting'] = (card) =>
        void Object.assign(card, { owner: card.title === 'x' ? 1 : 2, state: 'seen' });
      await app.post('/cards', { type: 'cards', attributes: { title: 'x', owner: 2 } }).expect(201);
      await patch(1, { title: 'x' }).expect(200);
      await patch(1, { title: 'y' }).expect(403);
    });

    it('trust the links that a hook takes for those sent', async () => {
      rule(Label, { update: except(2) });
      hooks['Card.onSetToManyRelationship'] = () => [];
      expect(await problemsOf(patch(1, {}, { labels: toMany('labels', 2) }))).toEqual([]);
    });

    it('take a masked value that is sent back for no change', async () => {
      rule(Card, { fields: { note: { change: false } } });
      hooks['Card.onSerialize'] = (card) => void (card.note = '***');
      expect(await problemsOf(patch(1, { remark: '***', title: 'x' }))).toEqual([]);
    });
  });

  describe('onPrepareSerialize', () => {
    function prepared(type: string) {
      const seen: string[] = [];
      hooks[`${type}.onPrepareSerialize`] = async (resources) => {
        await new Promise(setImmediate);
        for (const one of resources) loaded.add(one);
        seen.push(
          resources
            .map(({ id }) => id)
            .sort()
            .join(),
        );
      };
      const loaded = new WeakSet();
      hooks[`${type}.getMeta`] = (resource) => ({ isLoaded: loaded.has(resource) });
      return seen;
    }

    it('runs once for each type, with each resource once, before getMeta', async () => {
      const [cards, labels, boards] = ['Card', 'Label', 'Board'].map(prepared);
      rule(Card, { view: except(4) });
      const { data, included } = (await app.get('/cards/1?include=labels.cards,board.cards')).body;
      expect([cards, labels, boards]).toEqual([['1,2'], ['1,2'], ['1']]);
      expect([data, ...included].map(({ meta }) => meta.isLoaded)).toEqual(Array(5).fill(true));
    });

    it('runs for the answer of a write, and not where no resource is rendered', async () => {
      const cards = prepared('Card');
      await app.get('/cards?filter[id]=9').expect(200);
      await app.get('/boards/1/relationships/cards').expect(200);
      await app.get('/comments').expect(200);
      expect(cards).toEqual([]);
      const patched = await patch(1, { title: 'x' });
      const { body } = await app.atomic({ op: 'update', data: edit('cards', 2, { title: 'x' }) });
      expect([patched.body, ...body['atomic:results']].map(({ data }) => data.meta.isLoaded)).toEqual([
        true,
        true,
      ]);
      // `onSerialize` also runs before an update, and may need what this loads.
      expect(cards).toEqual(['1', '1', '2', '2']);
    });

    it('rolls a write back when it throws', async () => {
      hooks['Card.onPrepareSerialize'] = () => Promise.reject(new Error('No counts today.'));
      await patch(1, { title: 'x' }).expect(500);
      prepared('Card');
      expect((await app.get('/cards/1')).body.data.attributes.title).toBe('a');
    });
  });
});

describe('onPrepareSerialize, as the only hook', () => {
  const seen: unknown[] = [];
  const onPrepareSerialize = (cards: Card[]) =>
    void seen.push(cards.map((card) => [card instanceof Card, card.cost]));
  const { app } = useBoards('PostgreSQL', {
    ruled: [],
    providers: [definitionOf(Card, { onPrepareSerialize })],
  });

  it('gets whole entities, whatever fields are asked for', async () => {
    await app.get('/cards/1?fields[cards]=title').expect(200);
    expect(seen).toEqual([[[true, 30]]]);
  });
});

describe('at start-up', () => {
  afterEach(() => void jest.restoreAllMocks());

  function noteType() {
    @Resource()
    class Note {
      @Id() id!: number;
      @Attr() text!: string;
    }
    return Note;
  }

  async function warningsOf(type, providers): Promise<string[]> {
    const warn = jest.spyOn(Logger.prototype, 'warn');
    await withApp({ options: { resources: [type] }, providers }, async () => {});
    return warn.mock.calls.map(([message]) => message);
  }

  it("warns of a method whose name is nearly a hook's", async () => {
    const Note = noteType();
    const near = ['onAuthorise', 'onauthorize', 'onWriteSucceded', 'onApplyFilters', 'getMetas', 'onWrite'];
    const far = ['authorize', 'onModuleInit', 'getUser', 'onWritten', 'load'];
    const methods = Object.fromEntries([...near, ...far].map((name) => [name, () => {}]));
    const warnings = await warningsOf(Note, [definitionOf(Note, methods)]);
    expect(warnings.map((text) => /\.(\w+) is no hook/.exec(text)?.[1])).toEqual(near);
    expect(warnings[0]).toContain("Did you mean 'onAuthorize'");
  });

  it('warns of one that is inherited, or an arrow function', async () => {
    const Note = noteType();
    class Base extends ResourceDefinition<object> {
      onWritting() {}
    }
    @Definition(Note)
    class Rules extends Base {
      onAuthorise = () => ({});
    }
    expect((await warningsOf(Note, [Rules])).join()).toMatch(/Rules.onAuthorise .*Rules.onWritting /);
  });

  it("warns of a definition or a service that is in no module's providers", async () => {
    const [Note, Other] = [noteType(), noteType()];
    @Definition(Note)
    class Forgotten {}
    @ResourceService(Note)
    class Idle {}
    @Definition(Note)
    class Extended {}
    class Listed extends Extended {}
    @Definition(Note)
    class Made {}
    definitionOf(Other, {});
    const warnings = await warningsOf(Note, [Listed, { provide: 'rules', useFactory: () => new Made() }]);
    expect(warnings).toEqual(
      [Forgotten, Idle].map(({ name }) => expect.stringContaining(`${name} is in no module`)),
    );
  });
});
