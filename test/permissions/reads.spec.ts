// What `view` hides, of rows and of fields, on every path that reads.
import { beforeEach, describe, expect, it } from '@jest/globals';
import { sorts } from 'jsonapi-for-nest';
import { idsOf } from '../support/client.js';
import { detailOf, problemsOf } from '../support/problems.js';
import { definitionOf } from '../writes/tables.js';
import {
  Board,
  Card,
  Comment,
  Cover,
  except,
  expectShown,
  Label,
  Member,
  mine,
  only,
  ours,
  rule,
  shownBy,
  STORES,
  useBoards,
  walk,
  Watch,
  where,
} from './model.js';

describe.each(STORES)('on %s', (store) => {
  const { app } = useBoards(store, { readOnly: true });
  const shown = (path: string) => shownBy(app.get(path));
  const included = async (path: string) =>
    (await app.get(path)).body.included.map(({ type, id }) => `${type}/${id}`).sort();
  const MISSING = '404 resource-not-found';

  describe('a row that fails view', () => {
    beforeEach(() => {
      rule(Board, { view: ours });
      rule(Card, { view: where.visible('board') });
      rule(Comment, { view: where.visible('card') });
    });

    it('is missing at every URL', () =>
      expectShown(app, {
        '/cards': '1,2,3',
        '/cards/4': MISSING,
        '/cards/5': MISSING,
        '/cards/4/labels': MISSING,
        '/cards/4/relationships/cover': MISSING,
        '/comments': '1,2,3',
        '/labels/2/cards': '1',
        '/labels/2/relationships/cards': '1',
        '/covers/3/card': 'null',
        '/covers/3/relationships/card': 'null',
      }));

    it('is missing to filters and sorts', () =>
      expectShown(app, {
        "/covers?filter=equals(card.title,'d')": '',
        '/covers?filter=equals(card,null)': '3,4',
        "/labels?filter=has(cards,equals(title,'d'))": '',
        "/labels?filter=equals(count(cards),'1')": '2',
        '/covers?sort=-card.title': '3,4,2,1',
      }));

    it('is missing from totals, includes and linkage', async () => {
      expect((await app.get('/comments')).body.meta.total).toBe(3);
      expect(await included('/labels/2?include=cards.board')).toEqual(['boards/1', 'cards/1']);
      expect(await included('/covers/3?include=card')).toEqual([]);
    });
  });

  describe('where.visible', () => {
    it.each([
      ['a one-to-many', Board, 'cards', '/boards', '1'],
      ['the inverse of a one-to-one', Cover, 'card', '/covers', '2'],
      ['a many-to-many', Label, 'cards', '/labels', '1'],
      ['a pivot entity', Member, 'cards', '/members', '1'],
      ['a path', Comment, 'card.board', '/comments', '1,2,3,4'],
    ])('follows %s, and one member is enough', async (_kind, type, path, url, ids) => {
      rule(Card, { view: only(2) });
      rule(type, { view: where.visible(path) });
      expect(await shown(url)).toBe(ids);
    });

    it('needs a target, even where the target has no rule', async () => {
      rule(Card, { view: where.visible('board') });
      expect(await shown('/cards')).toBe('1,2,3,4');
    });

    it('can be negated, and used inside has()', async () => {
      rule(Board, { view: ours });
      rule(Card, { view: where.not(where.visible('board')) });
      rule(Label, { view: where.has('cards', where.not(where.visible('board'))) });
      await expectShown(app, { '/cards': '4,5', '/labels': '2' });
    });

    it("follows a hidden pivot row too, so that the pivot's own rule may lead back", async () => {
      rule(Watch, { view: where.and(except(2), where.visible('member')) });
      rule(Member, { view: where.visible('cards') });
      await expectShown(app, { '/members': '1,2', '/members/2/cards': '', '/watches': '1,3' });
    });

    it('names a circle, and takes two paths to one type for none', async () => {
      rule(Card, { view: where.visible('board') });
      rule(Board, { view: where.visible('cards') });
      expect(await problemsOf(app.get('/cards'))).toEqual(['500 internal-error']);
      expect(await detailOf(app.get('/cards'))).toMatch(/cards -> boards -> cards|boards -> cards -> boards/);
      rule(Board, { view: ours });
      rule(Comment, { view: where.and(where.visible('card'), where.visible('card.board')) });
      expect(await shown('/comments')).toBe('1,2,3');
    });

    it("lets a field's rule lead back to its own type", async () => {
      rule(Card, { view: where.visible('board') });
      rule(Board, { view: ours, fields: { team: { view: where.visible('cards') } } });
      expect(await shown("/boards?filter=equals(team,'1')")).toBe('1,2');
    });

    it('is no function for clients', async () => {
      expect(await shown('/cards?filter=visible(board)')).toMatch(/^400/);
    });
  });

  describe('an attribute that a row hides', () => {
    beforeEach(() => rule(Card, { fields: { cost: { view: mine }, note: { view: mine } } }));

    it.each([
      '/cards',
      '/cards/2',
      '/cards?fields[cards]=cost,remark',
      '/boards/1/cards',
      '/covers/2/card',
      '/boards?include=cards',
      '/comments?include=card',
      '/labels?include=cards',
      '/members?include=cards.cover.card',
    ])('is left out of %s', async (path) => {
      const { data, included = [] } = (await app.get(path)).body;
      const cards = [data, included].flat().filter(({ type }) => type === 'cards');
      expect(idsOf(cards)).toContain('2');
      for (const { id, attributes = {} } of cards)
        expect([id, 'cost' in attributes, 'remark' in attributes]).toEqual(
          '25'.includes(id) ? [id, false, false] : [id, true, true],
        );
    });

    it('is null to every kind of filter', () =>
      expectShown(app, {
        "/cards?filter=equals(cost,'7701')": '',
        "/cards?filter=not(equals(cost,'7701'))": '1,2,3,4,5',
        '/cards?filter=equals(cost,null)': '2,5',
        '/cards?filter=not(equals(remark,null))': '1,4',
        "/cards?filter=greaterThan(cost,'25')": '1,4',
        "/cards?filter=not(lessThan(cost,'25'))": '1,2,4,5',
        "/cards?filter=any(cost,'5','20')": '3',
        "/cards?filter=startsWith(remark,'al')": '1',
        "/cards?filter=contains(remark,'ta')": '4',
        "/cards?filter=not(endsWith(remark,'ta'))": '1,2,3,5',
        '/cards?filter=greaterThan(cost,owner)': '1,3,4',
        '/cards?filter=not(lessThan(owner,cost))': '2,5',
        '/cards?filter=greaterThan(cost,count(labels))': '1,3,4',
        '/cards?filter=equals(cost,cost)': '1,2,3,4,5',
        '/cards?filter[cost]=gt:25': '1,4',
        '/cards?filter[cost][nin]=5,20': '1,2,4,5',
        '/cards?filter[cost][isnull]=true': '2,5',
        "/comments?filter=greaterThan(card.cost,'50')": '4',
        '/comments?filter=equals(card.cost,null)': '3',
        '/covers?filter=equals(card.cost,null)': '2,4',
        "/comments?filter=and(equals(card.cost,null),equals(card.title,'b'))": '3',
        "/boards?filter=has(cards,greaterThan(cost,'50'))": '3',
        '/labels?filter=has(cards,equals(cost,null))': '1',
        "/boards/1/cards?filter=greaterThan(cost,'1')": '1',
        "/boards/1/relationships/cards?filter=greaterThan(cost,'1')": '1',
      }));

    it('is null to a sort', () =>
      expectShown(app, {
        '/cards?sort=cost': '3,1,4,2,5',
        '/cards?sort=-cost': '2,5,4,1,3',
        '/cards?sort=remark,-title': '1,4,5,3,2',
        '/comments?sort=card.cost,-id': '2,1,4,3',
        '/comments?sort=-card.title,card.cost': '4,3,1,2',
      }));

    it('is null to the filter and the sort of an include', async () => {
      expect(await included("/boards/1?include=cards&filter[cards]=greaterThan(cost,'1')")).toEqual([
        'cards/1',
      ]);
      rule(Card, { fields: { cost: { view: except(1) } } });
      expect(await included('/boards/1?include=cards&sort[cards]=cost&page[size]=cards:1')).toEqual([
        'cards/2',
      ]);
    });

    it.each([
      ['/cards?sort=cost', '3,1,4,2,5'],
      ['/cards?sort=-cost', '2,5,4,1,3'],
      ['/cards?sort=-cost&fields[cards]=title', '2,5,4,1,3'],
      ['/comments?sort=-card.cost', '3,4,1,2'],
    ])('is null to the cursors of %s', async (path, ids) => {
      expect([await walk(app, `${path}&`), await walk(app, `${path}&`, 'before')]).toEqual([ids, ids]);
    });

    it('is null there also if the column is required, or if no row shows it', async () => {
      rule(Card, { fields: { title: { view: mine }, cost: { view: false } } });
      await expectShown(app, {
        '/cards?sort=-title': '2,5,4,3,1',
        "/cards?filter=not(equals(title,'b'))": '1,2,3,4,5',
        '/cards?filter=equals(cost,null)&sort=cost': '1,2,3,4,5',
      });
      const { links } = (await app.get('/cards?sort=title&page[size]=3&page[after]=')).body;
      expect(await shown(links.next)).toBe('2,5');
    });

    it("is still there for the type's own rules", async () => {
      rule(Card, { view: where.greaterThan('cost', 50), fields: { cost: { view: false } } });
      expect(await shown('/cards')).toBe('2,4');
    });
  });

  describe('a relationship that a row hides', () => {
    const hiding = (...names: string[]) =>
      rule(Card, { fields: Object.fromEntries(names.map((name) => [name, { view: mine }])) });
    const ALL = ['board', 'cover', 'labels', 'comments', 'watchers'];
    beforeEach(() => hiding(...ALL));

    it('is left out of the row, and includes nothing', async () => {
      const { data, included: none } = (await app.get(`/cards/2?include=${ALL}`)).body;
      expect([data.relationships ?? {}, none]).toEqual([{}, []]);
      expect(Object.keys((await app.get('/cards/1')).body.data.relationships)).toHaveLength(ALL.length);
      expect(await included('/cards?include=cover,comments')).toEqual([
        'comments/1',
        'comments/2',
        'comments/4',
        'covers/1',
        'covers/3',
      ]);
    });

    it.each(ALL)('is a 403 at the URLs of %s', (name) =>
      expectShown(app, {
        [`/cards/2/${name}`]: '403 field-forbidden',
        [`/cards/2/relationships/${name}`]: '403 field-forbidden',
      }),
    );

    it('is null or empty to a filter and a sort', () =>
      expectShown(app, {
        '/cards?filter[board]=1': '1',
        '/cards?filter=equals(board,null)': '2,5',
        "/cards?filter=equals(board.team,'1')": '1,3',
        '/cards?filter=has(labels)': '1,4',
        '/cards?filter=not(has(watchers))': '2,3,4,5',
        "/cards?filter=equals(count(comments),'0')": '2,3,5',
        "/cards?filter=lessThan(count(labels),'1')": '2,3,5',
        "/comments?filter=equals(count(card.labels),'1')": '4',
        '/cards?sort=count(labels)': '2,3,5,4,1',
        '/cards?sort=board.team': '1,3,4,2,5',
        '/cards?sort=board.id': '1,3,4,2,5',
      }));

    it('is hidden from the other end too', async () => {
      await expectShown(app, {
        '/boards/1/cards': '1',
        '/boards/1/relationships/cards': '1',
        '/labels/1/cards': '1',
        '/members/1/relationships/cards': '1',
        '/covers/2/card': 'null',
        '/comments/3/card': 'null',
        '/comments/3/relationships/card': 'null',
        '/comments?filter[card]=2': '',
        "/covers?filter=equals(card.title,'b')": '',
        "/boards?filter=has(cards,equals(id,'2'))": '',
        "/labels?filter=equals(count(cards),'1')": '1',
        '/comments?sort=-card.id': '3,4,1,2',
      });
      expect((await app.get('/comments/3')).body.data.relationships.card.data).toBeNull();
      expect(await included('/labels/1?include=cards')).toEqual(['cards/1']);
      expect((await app.get('/boards/1/cards')).body.meta.total).toBe(1);
    });

    it("leaves the URL of its pivot entity to that type's rules", () =>
      expectShown(app, { '/watches?filter[card]=2': '3' }));

    it('is hidden from the end that holds it, by a rule at the other', async () => {
      hiding();
      rule(Board, { fields: { cards: { view: except(1) } } });
      rule(Label, { fields: { cards: { view: except(1) } } });
      rule(Cover, { fields: { card: { view: except(1) } } });
      await expectShown(app, { '/cards/1/board': 'null', '/cards/1/cover': 'null', '/cards/1/labels': '2' });
      const { board, cover } = (await app.get('/cards/1')).body.data.relationships;
      expect([board.data, cover.data]).toEqual([null, null]);
    });
  });
});

describe.each([
  ['sorts by it', Card, { onApplySort: () => [sorts(Card).descending('cost')] }, '/cards?', '2,4,1,3,5'],
  [
    'sorts by a path to it',
    Comment,
    { onApplySort: () => [sorts(Comment).descending('card.cost')] },
    '/comments?',
    '3,4,1,2',
  ],
  [
    'renders, so that a cursor holds only an id',
    Card,
    { onSerialize() {} },
    '/cards?sort=cost&',
    '3,1,4,2,5',
  ],
])('an attribute that a row hides, where a hook %s', (_does, type, hooks, path, ids) => {
  const { app } = useBoards('PostgreSQL', { readOnly: true, providers: [definitionOf(type, hooks)] });

  it('is in no cursor', async () => {
    rule(Card, { fields: { cost: { view: mine } } });
    expect(await walk(app, path)).toBe(ids);
  });
});

describe('the statements of a page', () => {
  const plain = useBoards('PostgreSQL', { readOnly: true, ruled: [] }).app;
  const ruled = useBoards('PostgreSQL', { readOnly: true }).app;

  it.each([
    '/cards',
    '/cards/1',
    '/cards?include=board,cover,labels,comments,watchers',
    "/cards?filter=greaterThan(cost,'1')&sort=cost,count(labels)",
    '/cards?sort=cost&page[size]=2&page[after]=',
    '/boards/1/cards',
    '/cards/1/board',
    '/cards/1/labels',
    '/cards/1/relationships/board',
    '/cards/1/relationships/labels',
    '/comments?include=card.board',
  ])('are no more with rules than without, for %s', async (path) => {
    const shows = { view: mine, change: mine };
    rule(Board, { view: ours, update: where.visible('cards') });
    rule(Comment, { view: where.visible('card') });
    rule(Card, {
      view: where.visible('board'),
      update: mine,
      delete: where.has('comments'),
      fields: { cost: shows, labels: shows, board: shows },
    });
    async function count(app: typeof plain, url: string) {
      app.statements.length = 0;
      const { body } = await app.get(url).expect(200);
      if (url.includes('after')) await app.get(body.links.next).expect(200);
      return app.statements.length;
    }
    const asking = `${path}${path.includes('?') ? '&' : '?'}withPermissions=true`;
    const most = await count(plain, path);
    expect([await count(ruled, path), await count(ruled, asking)]).toEqual([most, most]);
  });
});
