// What the decorators say: what is exposed, what clients may do with it, and which endpoints exist.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { type CanActivate, Header, Injectable, UseGuards } from '@nestjs/common';
import { Attr, defineResource, Endpoints, HasMany, HasOne, Id, Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { pointersOf, ref, toMany, toOne } from '../support/client.js';

@Injectable()
class StaffGuard implements CanActivate {
  canActivate = (context) => context.switchToHttp().getRequest().user === 'staff';
}

@Entity()
@Resource({ decorators: [{ endpoints: Endpoints.Command, use: [UseGuards(StaffGuard)] }] })
class Team {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @HasMany({ add: false, remove: false, include: false, filter: false })
  @OneToMany(() => Player, (player) => player.team)
  players = new Collection<Player>(this);
}

@Entity()
@Resource()
class Player {
  @PrimaryKey() id!: number;
  @Attr({ name: 'nickname' }) @Property() name!: string;
  @Attr({ change: false }) @Property() login!: string;
  @Attr({ view: false }) @Property({ nullable: true }) pin?: string;
  @Attr({ create: false, change: false }) @Property() score: number = 0;
  @Attr({ filter: false, sort: false }) @Property({ nullable: true }) motto?: string;
  @Property({ nullable: true }) notes?: string;
  @HasOne() @ManyToOne(() => Team, { nullable: true }) team?: Rel<Team>;

  @Attr({ requires: ['team'] })
  get label(): string {
    return `${this.name} (${this.team?.name ?? 'free'})`;
  }

  @HasOne({ set: false }) @ManyToOne(() => Player, { nullable: true }) coach?: Rel<Player>;
  @HasMany({ view: false }) @ManyToMany(() => Player) blocked = new Collection<Player>(this);
}

const player = (attributes, relationships?) => ({ type: 'players', id: '1', attributes, relationships });

describe('capabilities', () => {
  const app = useApp({
    entities: [Team, Player],
    async seed(em) {
      await em.insert(Team, { name: 'Reds' });
      await em.insert(Player, {
        name: 'Ace',
        login: 'ace',
        pin: '1234',
        score: 7,
        notes: 'private',
        team: 1,
      });
      await em.insert(Player, { name: 'Bee', login: 'bee', score: 0 });
    },
  });

  it('expose only what is marked and can be viewed', async () => {
    const { attributes, relationships } = (await app.get('/players/1')).body.data;
    expect(attributes).toEqual({ nickname: 'Ace', login: 'ace', score: 7, motto: null, label: 'Ace (Reds)' });
    expect(Object.keys(relationships)).toEqual(['team', 'coach']);
  });

  it.each([
    ['/players?filter[notes]=private', 400],
    ['/players?filter[name]=Ace', 400],
    ['/players?filter[nickname]=Ace&sort=score', 200],
    ['/players?filter[pin]=1234', 400],
    ['/players?sort=pin', 400],
    ['/players?filter[motto]=x', 400],
    ['/players?sort=motto', 400],
    ['/players?sort=label', 400],
    ['/players?include=blocked', 400],
    ['/players?filter=has(blocked)', 400],
    ['/players/1/blocked', 403],
    ['/players/1/relationships/blocked', 403],
    ['/teams?include=players', 400],
    ['/teams?filter=has(players)', 400],
    ['/teams/1/players', 200],
  ])('answer GET %s with %d', async (path, status) => {
    expect((await app.get(path)).status).toBe(status);
  });

  it('take a value that cannot be viewed, and never show it', async () => {
    const { body } = await app.patch(
      '/players/1?fields[players]=pin,login',
      player({ pin: '9' }, { blocked: toMany('players', 2) }),
    );
    expect(body.data.attributes).toEqual({ login: 'ace' });
    expect(await app.sql('select pin from $schema.player where id = 1')).toEqual([{ pin: '9' }]);
    expect(await app.sql('select * from $schema.player_blocked')).toHaveLength(1);
  });

  it('refuse a new value for a read-only field', async () => {
    const refused = await app.patch(
      '/players/1',
      player({ login: 'x', score: 8, label: 'x' }, { coach: toOne('players', 2) }),
    );
    expect(refused.status).toBe(403);
    expect(pointersOf(refused)).toEqual([
      '/data/attributes/login',
      '/data/attributes/score',
      '/data/attributes/label',
      '/data/relationships/coach',
    ]);
    const created = await app.post('/players', {
      type: 'players',
      attributes: { nickname: 'C', login: 'c', score: 9 },
    });
    expect([created.status, pointersOf(created)]).toEqual([403, ['/data/attributes/score']]);
  });

  it('take back a document as it was read', async () => {
    const { data } = (await app.get('/players/1')).body;
    expect((await app.patch('/players/1', data)).body.data).toEqual(data);
  });

  it('tell adding, removing and replacing apart', async () => {
    const [staff, path, data] = [app.as('staff'), '/teams/1/relationships/players', [ref('players', 2)]];
    expect([(await staff.post(path, data)).status, (await staff.delete(path, data)).status]).toEqual([
      403, 403,
    ]);
    expect((await staff.patch(path, data)).status).toBe(204);
    expect(await app.ids(path)).toEqual(['2']);
  });

  it('include Nest decorators for some endpoints', async () => {
    const team = { type: 'teams', attributes: { name: 'Blues' } };
    expect([(await app.get('/teams')).status, (await app.post('/teams', team)).status]).toEqual([200, 403]);
    expect((await app.as('staff').post('/teams', team)).status).toBe(201);
  });
});

describe('endpoint flags', () => {
  class Node {
    @Id() id!: number;
    @HasMany(() => Node) next: Node[] = [];
  }
  const REQUESTS = {
    GetAll: ['get', ''],
    GetById: ['get', '/1'],
    GetSecondary: ['get', '/1/next'],
    GetRelationship: ['get', '/1/relationships/next'],
    Create: ['post', '', (type) => ({ type })],
    Update: ['patch', '/1', (type) => ({ type, id: '1' })],
    AddToRelationship: ['post', '/1/relationships/next', () => []],
    SetRelationship: ['patch', '/1/relationships/next', () => []],
    RemoveFromRelationship: ['delete', '/1/relationships/next', () => []],
    Delete: ['delete', '/1'],
  } as const;
  const flags = Object.keys(REQUESTS);
  const views = Object.entries(Endpoints).map(([type, endpoints]) =>
    defineResource(Node, { type, endpoints }),
  );
  const cached = defineResource(Node, {
    type: 'cached',
    relationships: { next: { target: () => views[0] } },
    decorators: [{ endpoints: Endpoints.GetAll, use: [Header('Cache-Control', 'max-age=60')] }],
  });
  const app = useApp({ options: { resources: [Node, ...views, cached] } });

  it.each([
    ...flags.map((flag) => [flag, [flag]] as const),
    ['None', []],
    ['Query', flags.slice(0, 4)],
    ['Command', flags.slice(4)],
    ['All', flags],
  ])('%s switches on just its own', async (type, expected) => {
    const id = (await app.post('/nodes', { type: 'nodes' })).body.data.id;
    const working: string[] = [];
    for (const [flag, [method, path, dataOf]] of Object.entries(REQUESTS)) {
      const data = dataOf?.(type);
      const document = data && { data: 'id' in data ? { ...data, id } : data };
      const { status, body } = await app.send(method, `/${type}${path.replace('1', id)}`, document);
      if (status < 300) working.push(flag);
      else expect([status, body.errors[0].code]).toEqual([403, 'endpoint-disabled']);
    }
    expect(working).toEqual(expected);
  });

  it('send no link to an endpoint that is off', async () => {
    const { headers, body } = await app.post('/Create', { type: 'Create' });
    expect([headers.location, body.data]).toEqual([undefined, { type: 'Create', id: expect.any(String) }]);
    expect(Object.keys((await app.get('')).body.meta.resources)).toEqual([
      'nodes',
      'GetAll',
      'Query',
      'All',
      'cached',
    ]);
  });

  it('leave a resource with none of them to be linked to and included', async () => {
    const { id } = (await app.post('/nodes', { type: 'nodes' })).body.data;
    const sent = { type: 'cached', relationships: { next: toMany('None', id) } };
    const { included } = (await app.post('/cached?include=next', sent)).body;
    expect(included).toEqual([ref('None', id)]);
  });

  it('list in Allow only the methods that work', async () => {
    expect((await app.send('put', '/Query/1')).headers.allow).toBe('GET, HEAD');
  });

  it('pick the handlers that get a decorator', async () => {
    expect((await app.get('/cached')).headers['cache-control']).toBe('max-age=60');
    expect((await app.post('/cached', { type: 'cached' })).headers['cache-control']).toBeUndefined();
  });
});
