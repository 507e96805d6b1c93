// What the description, the generated schema and the client know of permissions.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Controller, Get, Query } from '@nestjs/common';
import {
  Attr,
  Definition,
  filters,
  HasOne,
  Resource,
  ResourceDefinition,
  ReturnsResource,
} from 'jsonapi-for-nest';
import { createClient } from 'jsonapi-for-nest/client';
import { setupOpenApi } from 'jsonapi-for-nest/openapi';
import supertest from 'supertest';
import { useTerminal } from '../cli/terminal.js';
import { controlsOf, type Tracker } from '../client/tracker.js';
import { useApp } from '../support/app.js';
import { ref, toOne } from '../support/client.js';
import { contractOf, faultsOf, resolved } from './validation.js';

@Entity()
@Resource()
class Board {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
}

@Entity()
@Resource()
class Card {
  @PrimaryKey() id!: number;
  @Attr() @Property() title!: string;
  @Attr({ change: false }) @Property() owner!: number;
  @Attr() @Property({ type: 'integer', nullable: true }) cost?: number | null;
  @HasOne({ change: false }) @ManyToOne(() => Board) board!: Board;
}

@Entity()
@Resource()
class Role {
  @PrimaryKey() id!: number;
  @Attr() @Property() grants!: number;
}

@Definition(Card)
class CardRules extends ResourceDefinition<Card> {
  override onAuthorize() {
    const mine = filters(Card).equals('owner', 1);
    return { update: mine, delete: false, fields: { cost: { view: mine } } };
  }
}

@Definition(Role)
class OwnParameter extends ResourceDefinition<Role> {
  override queryParameters() {
    return { withPermissions: () => filters(Role).greaterThan('grants', 0) };
  }

  override getMeta() {
    return { permissions: ['read'] };
  }
}

@Controller('api/picks')
class PicksController {
  @Get('plain')
  @ReturnsResource(Card)
  plain() {
    return [];
  }

  @Get('own')
  @ReturnsResource(Card)
  own(@Query('withPermissions') _wanted: string) {
    return [];
  }
}

const cli = useTerminal();
const app = useApp({
  entities: [Board, Card, Role],
  providers: [CardRules, OwnParameter],
  controllers: [PicksController],
  configure: (nest) => setupOpenApi(nest, {}),
  seed(em) {
    const board = em.create(Board, { name: 'Plans' });
    for (const owner of [1, 2]) em.create(Card, { title: 'Draft', owner, cost: 30, board });
    em.create(Role, { grants: 1 });
  },
});

const card = {
  type: 'cards',
  attributes: { title: 'New', owner: 1 },
  relationships: { board: toOne('boards', 1) },
};
const OF_OWN_CARD = { update: true, delete: false, readOnly: ['owner', 'board'] };

describe('the description', () => {
  let document, contract;
  beforeAll(async () => {
    document = (await supertest(app.origin).get('/openapi.json')).body;
    contract = contractOf(document);
  });
  const typesOfParameter = (method, path) =>
    document.paths[`/api${path}`][method].parameters
      .map((one) => resolved(document, one))
      .filter(({ name }) => name === 'withPermissions')
      .map(({ schema }) => schema.type);

  it('is valid', async () => {
    expect(await faultsOf(document)).toEqual([]);
  });

  it.each([
    ['get', '/cards', ['boolean']],
    ['post', '/cards', ['boolean']],
    ['get', '/cards/{id}', ['boolean']],
    ['patch', '/cards/{id}', ['boolean']],
    ['get', '/cards/{id}/board', ['boolean']],
    ['post', '/operations', ['boolean']],
    ['get', '/picks/plain', ['boolean']],
    ['delete', '/cards/{id}', []],
    ['get', '/roles', ['string']],
    ['get', '/roles/{id}', []],
    ['get', '/picks/own', ['string']],
  ])('gives %s %s a `withPermissions` of the types %j', (method, path, types) => {
    expect(typesOfParameter(method, path)).toEqual(types);
  });

  it('fits answers with permissions, absent fields and refusals', async () => {
    for (const [request, status] of [
      [() => app.get('/cards?withPermissions=true&include=board'), 200],
      [() => app.get('/roles?withPermissions=true'), 200],
      [() => app.post('/cards?withPermissions=true', card), 201],
      [() => app.patch('/cards/2', { ...ref('cards', 2), attributes: { title: 'Mine' } }), 403],
      [() => app.delete('/cards/1'), 403],
    ] as const) {
      const answer = await request().expect(status);
      expect(contract.answerErrors(answer)).toEqual([]);
    }
    expect(document.components.responses.Forbidden.description).toContain('`permission-denied`');
  });

  it('knows the members of `meta.permissions`', async () => {
    const answer = await app.get('/cards/1?withPermissions=true');
    expect(answer.body.data.meta).toEqual({ permissions: OF_OWN_CARD });
    delete answer.body.data.meta.permissions.readOnly;
    expect(contract.answerErrors(answer)).toEqual([expect.stringContaining('readOnly')]);
  });

  it('marks the types whose fields a rule may hide', () => {
    const { CardResource, BoardResource } = document.components.schemas;
    expect([CardResource['x-jsonapi-ruled'], BoardResource['x-jsonapi-ruled']]).toEqual([true, undefined]);
  });

  it('lets only a create set a to-one that cannot change', () => {
    const { CardRelationships, CardCreateRelationships, CardUpdate, CardAtomicOperation } =
      document.components.schemas;
    expect(CardRelationships.properties.board.readOnly).toBeUndefined();
    expect(CardCreateRelationships.required).toEqual(['board']);
    expect(CardUpdate.properties.relationships).toBeUndefined();
    expect(Object.keys(document.paths['/api/cards/{id}/relationships/board'])).toEqual(['get']);
    expect(JSON.stringify(CardAtomicOperation)).not.toContain('"board"');
  });
});

it('generates a schema in which ruled fields are optional, and links that cannot change are fixed', async () => {
  expect((await cli.run(['types', '--url', app.origin])).out).toContain(`
  boards: {
    attributes: {
      name: string;
    };
    required: 'name';
  };
  cards: {
    attributes: {
      title?: string;
      owner?: number;
      cost?: number | null;
    };
    relationships: {
      board?: 'boards';
    };
    required: 'title' | 'owner' | 'board';
    fixed: 'board';
  };`);
});

describe('the client', () => {
  const client = () => createClient<Tracker>({ baseUrl: `${app.origin}/api` });

  it('reads the permissions of each resource', async () => {
    expect([await controlsOf(client(), '1'), await controlsOf(client(), '2')]).toEqual([
      { mayEditTitle: true, showsCost: true },
      { mayEditTitle: false, showsCost: false },
    ]);
  });

  it('has them for included resources and on every page', async () => {
    const api = client();
    const page = await api.list('cards', { include: ['board'], page: { size: 1 }, withPermissions: true });
    expect(api.permissionsOf(page.data[0].board)).toEqual({ update: true, delete: true, readOnly: [] });
    expect(api.permissionsOf((await page.next()).data[0])).toEqual({ ...OF_OWN_CARD, update: false });
  });

  it('has them for the results of writes', async () => {
    const [api, options] = [client(), { withPermissions: true }];
    const input = { attributes: card.attributes, relationships: { board: ref('boards', 1) } };
    const results = [
      await api.create('cards', input, options),
      await api.update('cards', '1', { attributes: { title: 'Done' } }, options),
      await api.atomic((batch) => batch.create('cards', input), options),
    ];
    expect(results.map(({ data }) => api.permissionsOf(data))).toEqual(Array(3).fill(OF_OWN_CARD));
  });

  it('has none unless it asks', async () => {
    const api = client();
    const { data, url } = await api.get('cards', '1', { withPermissions: false });
    expect([api.permissionsOf(data), new URL(url).search]).toEqual([undefined, '']);
  });
});
