// The rules hold for the host's own code: services that replace an operation, handlers and jobs.
import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Patch, Post } from '@nestjs/common';
import {
  AllowsQuery,
  type Changes,
  changesOf,
  createContext,
  getServiceToken,
  InjectService,
  type IResourceService,
  JsonApiBody,
  type JsonApiContext,
  JsonApiController,
  JsonApiCtx,
  JsonApiId,
  JsonApiResourceService,
  query,
  ResourceService,
  ReturnsResource,
} from 'jsonapi-for-nest';
import { idsOf, toMany, toOne } from '../support/client.js';
import { problemsOf } from '../support/problems.js';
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
  ours,
  rule,
  shownBy,
  useBoards,
  Watch,
  where,
} from './model.js';

const DENIED = '403 permission-denied';
const HIDDEN = '403 field-forbidden';
const FIXED = '403 read-only-field';

const load = (type, id: string, { em }: JsonApiContext) =>
  em.findOneOrFail<object>(type, Number(id), { populate: ['*'] as never });

function made(type, changes: Changes<object>, { em }: JsonApiContext) {
  const entity = changes.applyTo(new type());
  em.persist(entity);
  return entity;
}

function callingBuiltIn(type) {
  @ResourceService(type)
  class Calling extends JsonApiResourceService<object> {}
  for (const name of ['create', 'update', 'delete', 'addToRelationship', 'getAll', 'getById', 'getSecondary'])
    Calling.prototype[name] = function (...parameters) {
      return JsonApiResourceService.prototype[name].apply(this, parameters);
    };
  return Calling;
}

function storingAlone(type) {
  @ResourceService(type)
  class Storing {
    getAll = async (_query, context: JsonApiContext) => ({
      items: await context.transaction(() => context.em.find(type, {}, { orderBy: { id: 'asc' } })),
    });
    getById = (id: string, context: JsonApiContext) => context.transaction(() => load(type, id, context));
    create = async (changes: Changes<object>, context: JsonApiContext) => made(type, changes, context);
    update = async (id: string, changes: Changes<object>, context: JsonApiContext) =>
      changes.applyTo(await load(type, id, context));
    delete = async (id: string, { em }: JsonApiContext) => void (await em.nativeDelete(type, Number(id)));
    async addToRelationship(id: string, name: string, targets: object[], context: JsonApiContext) {
      const members = (await load(type, id, context))[name];
      const target = members.property.targetMeta.class;
      for (const one of targets) members.add(context.em.getReference(target, Number(one['id'] ?? one)));
    }
  }
  return Storing;
}

function handling(type) {
  @JsonApiController(type)
  class Handlers {
    @Post()
    create(@JsonApiBody(type) changes: Changes<object>, @JsonApiCtx() context: JsonApiContext) {
      return made(type, changes, context);
    }

    @Patch(':id')
    async update(
      @JsonApiId() id: string,
      @JsonApiBody(type) changes: Changes<object>,
      @JsonApiCtx() context: JsonApiContext,
    ) {
      return changes.applyTo(await load(type, id, context));
    }
  }
  return Handlers;
}

const SERVED = [Board, Card, Label, Member];

describe.each([
  ['a service that calls the built-in one', { providers: SERVED.map(callingBuiltIn) }],
  ['a service that stores by itself', { providers: SERVED.map(storingAlone) }],
  ['a handler that stores by itself', { controllers: SERVED.map(handling) }],
])('%s', (_kind, setup) => {
  const { app, outcomeOf } = useBoards('PostgreSQL', setup);
  const patch = (id: number, attributes?: object, relationships?: object, type = 'cards') =>
    outcomeOf(app.patch(`/${type}/${id}`, edit(type, id, attributes, relationships)));
  const post = (attributes?: object, relationships?: object, type = 'cards') =>
    outcomeOf(app.post(`/${type}`, { type, attributes, relationships }));

  it('is held to the rules of its row', async () => {
    rule(Card, { create: mine, update: mine, afterUpdate: where.lessThan('cost', 50), delete: mine });
    expect(await post({ owner: 2 })).toContain(DENIED);
    expect(await patch(5, { owner: 1 })).toContain(DENIED);
    expect(await patch(1, { cost: 60 })).toContain(DENIED);
    expect(await outcomeOf(app.delete('/cards/5'))).toBe(DENIED);
    expect(await post({ owner: 1 })).toBe('ok');
    expect(await patch(1, { owner: 2 })).toBe('ok');
    expect(await outcomeOf(app.delete('/cards/3'))).toBe('ok');
  });

  it('is held to the rules of its fields', async () => {
    rule(Card, { fields: { cost: { view: mine }, owner: { change: false }, note: { create: mine } } });
    expect(await patch(2, { cost: 7701 })).toBe(`${HIDDEN} /data/attributes/cost`);
    expect(await patch(1, { owner: 2 })).toBe(`${FIXED} /data/attributes/owner`);
    expect(await post({ owner: 2, remark: 'x' })).toBe(`${FIXED} /data/attributes/remark`);
    expect(await post({ owner: 2, cost: 1 })).toBe(`${HIDDEN} /data/attributes/cost`);
    const { body } = await app.patch('/cards/2', edit('cards', 2, { owner: 2, title: 'x' })).expect(200);
    expect(body.data.attributes).not.toHaveProperty('cost');
  });

  it('cannot hide its result', async () => {
    rule(Card, { view: mine });
    expect(await patch(1, { owner: 2 })).toContain('403 result-hidden');
    expect(await post({ owner: 2 })).toContain('403 result-hidden');
  });

  it('is held to update at the other end of a link', async () => {
    rule(Card, { update: except(2) });
    rule(Label, { update: except(3) });
    expect(await patch(2, {}, { cards: toMany('cards', 2, 3) }, 'boards')).toContain(DENIED);
    expect(await patch(1, {}, { cards: toMany('cards', 1) }, 'labels')).toContain(DENIED);
    expect(await post({}, { cards: toMany('cards', 2) }, 'boards')).toContain(DENIED);
    expect(await patch(1, {}, { labels: toMany('labels', 3) })).toContain(DENIED);
    expect(await patch(3, {}, { cover: toOne('covers', 2) })).toContain(DENIED);
    expect(await outcomeOf(app.post('/boards/2/relationships/cards', refs('cards', 2)))).toContain(DENIED);
    expect(await outcomeOf(app.post('/boards/2/relationships/cards', refs('cards', 1)))).toBe('ok');
  });

  it('is held to afterUpdate at the other end of a link', async () => {
    rule(Card, {
      afterUpdate: where.and(where.equals('board.team', 1), where.not(where.has('labels', except(1, 2)))),
    });
    rule(Label, { afterUpdate: where.has('cards') });
    expect([
      await patch(3, {}, { cards: toMany('cards', 3, 4) }, 'boards'),
      await patch(3, {}, { cards: toMany('cards', 2) }, 'labels'),
      await post({ team: 2 }, { cards: toMany('cards', 1) }, 'boards'),
    ]).toEqual(Array(3).fill(expect.stringContaining(DENIED)));
  });

  it('is held to the rules of a pivot entity and of an orphan', async () => {
    rule(Watch, { create: where.equals('member', 2), delete: false });
    rule(Cover, { delete: false });
    expect([
      await patch(2, {}, { watchers: toMany('members') }),
      await patch(2, {}, { cover: { data: null } }),
      await patch(3, {}, { watchers: toMany('members', 3) }),
    ]).toEqual(Array(3).fill(expect.stringContaining(DENIED)));
    rule(Watch, { create: false });
    expect(await patch(4, {}, { watchers: toMany('members', 3) })).toContain(DENIED);
  });

  it("is held to a pivot entity's rules from the inverse end, and to no more", async () => {
    rule(Watch, { create: where.equals('member', 2), delete: where.equals('member', 2) });
    rule(Card, { afterUpdate: except(5) });
    expect(await patch(3, {}, { cards: toMany('cards', 2) }, 'members')).toContain(DENIED);
    expect(await patch(1, {}, { cards: toMany('cards', 1) }, 'members')).toContain(DENIED);
    expect(await patch(2, {}, { cards: toMany('cards', 2) }, 'members')).toBe('ok');
    expect(await post({}, { watchers: toMany('members', 2) })).toBe('ok');
    expect(await patch(1, {}, { cards: toMany('cards', 3) }, 'boards')).toBe('ok');
  });

  it('keeps the links that the other end hides', async () => {
    rule(Card, { fields: { board: { view: mine }, labels: { view: mine } } });
    expect(await patch(1, {}, { cards: toMany('cards') }, 'labels')).toBe('ok');
    expect(await patch(1, {}, { cards: toMany('cards') }, 'boards')).toBe('ok');
    for (const type of ['labels', 'boards'])
      expect(await shownBy(app.as('root').get(`/${type}/1/cards`))).toBe('2');
  });

  it('has what it reads shown under the rules', async () => {
    rule(Card, { view: except(4), update: mine, fields: { cost: { view: mine }, board: { view: mine } } });
    const { data } = (await app.get('/cards?withPermissions=true')).body;
    expect(data.map(({ id, attributes, meta }) => [id, attributes.cost, meta.permissions.update])).toEqual([
      ['1', 30, true],
      ['2', undefined, false],
      ['3', 20, true],
      ['5', undefined, false],
    ]);
    expect((await app.get('/cards/2')).text).not.toMatch(/7701|boards/);
    expect(await shownBy(app.get('/cards/4'))).toMatch(/^404/);
    expect(await shownBy(app.get('/cards/2/board'))).toBe(HIDDEN);
  });
});

describe('a service that changes what it passes on', () => {
  const seen: unknown[] = [];

  @ResourceService(Card)
  class Cards extends JsonApiResourceService<Card> {
    override update(id: string, changes: Changes<Card>, context: JsonApiContext) {
      seen.push([(context.previous as Card).title, context.diff]);
      const title = changes.get('title');
      if (title === 'next') return super.update(String(Number(id) + 1), changesOf(Card, { title }), context);
      return super.update(id, changes.with({ cost: title?.length }), context);
    }

    override async delete(id: string, context: JsonApiContext) {
      await super.update(id, changesOf(Card, { state: 'gone' }), context);
    }
  }
  const { app, outcomeOf } = useBoards('PostgreSQL', { providers: [Cards] });
  const retitle = (title: string) => outcomeOf(app.patch('/cards/1', edit('cards', 1, { title })));

  it('is judged by what it writes, and by the row that it writes', async () => {
    rule(Card, { update: mine, afterUpdate: where.lessThan('cost', 5) });
    expect(await retitle('next')).toContain(DENIED);
    expect(await retitle('too long')).toContain(DENIED);
    expect(await retitle('x')).toBe('ok');
    rule(Card, { fields: { cost: { change: false } } });
    expect(await retitle('xx')).toContain(FIXED);
  });

  it('gets the previous row and the diff before it writes', async () => {
    await retitle('x');
    expect(seen.at(-1)).toEqual(['a', { title: { from: 'a', to: 'x' } }]);
  });

  it('needs both delete and update for a soft delete', async () => {
    rule(Card, { delete: false });
    expect(await outcomeOf(app.delete('/cards/3'))).toContain(DENIED);
    rule(Card, { update: mine });
    expect(await outcomeOf(app.delete('/cards/5'))).toContain(DENIED);
    expect(await outcomeOf(app.delete('/cards/3'))).toBe('ok');
  });
});

describe('a handler', () => {
  @JsonApiController(Card)
  class Actions {
    constructor(@InjectService(Card) private readonly cards: IResourceService<Card>) {}

    @Post(':id/close')
    close(@JsonApiId() id: string, @JsonApiCtx() context: JsonApiContext) {
      return this.cards.update(id, changesOf(Card, { state: 'done' }), context);
    }

    @Post('quietly')
    async createQuietly(@JsonApiBody(Card) changes: Changes<Card>, @JsonApiCtx() context: JsonApiContext) {
      await this.cards.create(changes, context);
    }

    @Post('stamped')
    createStamped(@JsonApiBody(Card) changes: Changes<Card>, @JsonApiCtx() context: JsonApiContext) {
      return this.cards.create(changes.with({ owner: 1 }), context);
    }

    @Get(':id/labels')
    @ReturnsResource(Label)
    labels() {
      return query(Label);
    }
  }

  @Controller('api/reports')
  class Reports {
    @Get('stored')
    @ReturnsResource(Card)
    @AllowsQuery()
    stored(@JsonApiCtx() context: JsonApiContext) {
      return context.transaction(() => context.em.find(Card, {}, { orderBy: { id: 'asc' } }));
    }

    @Get('queried')
    @ReturnsResource(Card)
    @AllowsQuery()
    queried() {
      return query(Card);
    }

    @Get('loose')
    @ReturnsResource(Card)
    @AllowsQuery()
    async loose(@JsonApiCtx() context: JsonApiContext) {
      return (await this.stored(context)).map(({ id, title, owner, state, cost }) =>
        Object.assign(new Card(), { id, title, owner, state, cost }),
      );
    }
  }
  const { app, outcomeOf } = useBoards('PostgreSQL', { controllers: [Actions, Reports] });

  it('that calls a service is held to its rules', async () => {
    rule(Card, { update: mine, view: except(4) });
    expect(await outcomeOf(app.send('post', '/cards/2/close'))).toBe(DENIED);
    expect(await outcomeOf(app.send('post', '/cards/4/close'))).toMatch(/^404/);
    expect(await outcomeOf(app.send('post', '/cards/1/close'))).toBe('ok');
  });

  it('may create through a service, and return nothing or fill in the owner', async () => {
    rule(Card, { create: mine });
    const card = (owner: number) => ({ type: 'cards', attributes: { owner } });
    expect(await outcomeOf(app.post('/cards/quietly', card(2)))).toContain(DENIED);
    expect(await outcomeOf(app.post('/cards/stamped', card(2)))).toBe('ok');
    expect(await outcomeOf(app.post('/cards/quietly', card(1)))).toBe('ok');
  });

  it('does not run below a relationship that the row hides', async () => {
    rule(Card, { fields: { labels: { view: mine } } });
    expect(await problemsOf(app.get('/cards/2/labels'))).toEqual([HIDDEN]);
    expect(await problemsOf(app.get('/cards/1/labels'))).toEqual([]);
  });

  it.each(['stored', 'queried', 'loose'])('has its %s rows hidden and masked', async (kind) => {
    rule(Card, { view: except(4), delete: mine, fields: { cost: { view: mine } } });
    const { data } = (await app.get(`/reports/${kind}?sort=-cost&withPermissions=true`)).body;
    expect(data.map(({ id, attributes, meta }) => [id, attributes.cost, meta.permissions.delete])).toEqual([
      ['2', undefined, false],
      ['5', undefined, false],
      ['1', 30, true],
      ['3', 20, true],
    ]);
    expect(await shownBy(app.get(`/reports/${kind}?filter=greaterThan(cost,'25')`))).toBe('1');
  });
});

describe.each([
  ['the built-in service', []],
  ['a service that stores by itself', SERVED.map(storingAlone)],
])('a job that calls %s', (kind, providers) => {
  const { app } = useBoards('PostgreSQL', { providers });
  const service = (type = Card as object) => app.nest.get(getServiceToken(type as never));
  const as = (id: number) => createContext({ user: { id } });
  const codeOf = (call: Promise<unknown>) =>
    call.then(
      () => 'ok',
      (error) => error.errors?.[0].code ?? error,
    );
  const owners = async () =>
    (await app.sql('select owner from $schema.card order by id')).map(({ owner }) => owner).join();
  const byOwner = ({ user }) => {
    const own = where.equals('owner', user.id);
    const fields = { cost: { view: own }, note: { change: false } };
    return { view: except(4), create: own, update: own, afterUpdate: own, delete: own, fields };
  };

  it("goes by the rules for the context's user", async () => {
    rule(Card, byOwner);
    rule(Label, { update: false });
    expect({
      create: await codeOf(service().create(changesOf(Card, { owner: 2 }), as(1))),
      update: await codeOf(service().update('2', changesOf(Card, { title: 'x' }), as(1))),
      afterUpdate: await codeOf(service().update('1', changesOf(Card, { owner: 2 }), as(1))),
      delete: await codeOf(service().delete('5', as(1))),
      link: await codeOf(service().addToRelationship('1', 'labels', ['3'], as(1))),
      otherEnd: await codeOf(service(Board).addToRelationship('2', 'cards', ['2'], as(1))),
    }).toEqual({
      create: 'permission-denied',
      update: 'permission-denied',
      afterUpdate: 'permission-denied',
      delete: 'permission-denied',
      link: 'permission-denied',
      otherEnd: 'permission-denied',
    });
    expect(await codeOf(service().update('1', changesOf(Card, { note: 'x' }), as(1)))).toBe(
      'read-only-field',
    );
    expect(await codeOf(service().delete('4', as(1)))).toBe('resource-not-found');
    expect(await codeOf(service().delete('5', as(2)))).toBe('ok');
    expect(await owners()).toBe('1,2,1,1');
  });

  it('is judged anew at each call of one transaction', async () => {
    rule(Card, { update: mine });
    const context = as(1);
    const codes = await context.transaction(async () => [
      await codeOf(service().update('1', changesOf(Card, { owner: 2 }), context)),
      await codeOf(service().update('1', changesOf(Card, { title: 'x' }), context)),
    ]);
    expect(codes).toEqual(['ok', 'permission-denied']);
  });

  it('cannot keep a refused result by catching the error', async () => {
    rule(Card, { afterUpdate: mine });
    const context = as(1);
    await codeOf(
      context.transaction(() => codeOf(service().update('1', changesOf(Card, { owner: 2 }), context))),
    );
    expect(await owners()).toBe('1,2,1,1,2');
  });

  it('cannot hide its result', async () => {
    rule(Card, { view: mine });
    expect(await codeOf(service().update('1', changesOf(Card, { owner: 2 }), as(1)))).toBe('result-hidden');
  });

  if (kind === 'the built-in service')
    it('reads only what the user may see', async () => {
      rule(Board, { view: ours });
      rule(Card, { view: where.visible('board'), fields: { labels: { view: mine } } });
      rule(Comment, { view: where.visible('card') });
      expect(idsOf((await service(Comment).getAll({}, as(1))).items)).toEqual([1, 2, 3]);
      expect(await codeOf(service().getById('4', as(1)))).toBe('resource-not-found');
      expect(await codeOf(service().getSecondary('2', 'labels', {}, as(1)))).toBe('field-forbidden');
      expect(await codeOf(service().setRelationship('1', 'board', '3', as(1)))).toMatch(/not-found/);
    });
});
