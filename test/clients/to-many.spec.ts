// A list for a to-many that a client does not mean as all its members.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { EntityManager } from '@mikro-orm/postgresql';
import { Patch, Put } from '@nestjs/common';
import {
  Attr,
  type Changes,
  changesOf,
  createContext,
  Definition,
  defineResource,
  filters,
  HasMany,
  HasOne,
  InjectService,
  type IResourceService,
  JsonApiBody,
  type JsonApiContext,
  JsonApiController,
  JsonApiCtx,
  JsonApiId,
  JsonApiModule,
  Resource,
  ResourceDefinition,
  ResourceService,
} from 'jsonapi-for-nest';
import { type AppSetup, type TestApp, useApp } from '../support/app.js';
import { ref, toMany, toOne } from '../support/client.js';

@Entity()
@Resource()
class Song {
  @PrimaryKey() id!: number;
  @Attr() @Property({ default: false }) isSecret!: boolean;
  @HasOne() @ManyToOne(() => Mix, { nullable: true }) origin?: Rel<Mix> | null;
  @HasMany() @ManyToMany(() => Mix, (mix) => mix.songs) mixes = new Collection<Mix>(this);
}

@Entity()
@Resource()
class Mix {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @HasOne() @ManyToOne(() => Song, { nullable: true }) opener?: Rel<Song> | null;
  @HasMany() @ManyToMany({ entity: () => Song, inversedBy: 'mixes' }) songs = new Collection<Song>(this);
  @HasMany() @OneToMany(() => Song, (song) => song.origin) originals = new Collection<Song>(this);
  @HasMany() @ManyToMany({ entity: () => Song, fixedOrder: true }) queue = new Collection<Song>(this);
  @HasMany({ view: false }) @ManyToMany(() => Song) banned = new Collection<Song>(this);
}

const Tape = defineResource(Mix, { type: 'tapes' });

@Definition(Song)
class SongRules extends ResourceDefinition<Song> {
  override onAuthorize() {
    return { view: filters(Song).equals('isSecret', false) };
  }
}

@Definition(Mix)
class MixRules extends ResourceDefinition<Mix> {
  override onAuthorize({ user }: JsonApiContext) {
    return { update: user !== 'guest' };
  }

  override onDeserialize(changes: Changes<Mix>, { user }: JsonApiContext) {
    if (user === 'careless') return changes.without('songs');
    return user === 'picky' ? changes.with({ songs: changes.get('songs')?.slice(1) }) : changes;
  }
}

@ResourceService(Tape)
class TapeService {
  update(_id: string, changes: Changes<Mix>, { em }: JsonApiContext) {
    return em.findOneOrFail(Mix, 1, { populate: ['songs'] }).then((mix) => changes.applyTo(mix));
  }
}

@JsonApiController(Mix)
class MixesController {
  constructor(
    @InjectService(Mix) readonly mixes: IResourceService<Mix>,
    private readonly em: EntityManager,
  ) {}

  @Patch(':id/by-hand')
  async byHand(@JsonApiId() id: string, @JsonApiBody(Mix) changes: Changes<Mix>) {
    return changes.applyTo(await this.em.findOneOrFail(Mix, Number(id), { populate: ['songs'] }));
  }

  @Put(':id')
  put(
    @JsonApiId() id: string,
    @JsonApiBody(Mix) changes: Changes<Mix>,
    @JsonApiCtx() context: JsonApiContext,
  ) {
    return this.mixes.update(id, changes, context);
  }

  /** As if another request had added a member since this one was admitted. */
  @Patch(':id/late')
  async late(
    @JsonApiId() id: string,
    @JsonApiBody(Mix) changes: Changes<Mix>,
    @JsonApiCtx() context: JsonApiContext,
  ) {
    await context.em.nativeUpdate(Song, 3, { origin: 1 });
    return this.mixes.update(id, changes, context);
  }
}

/** Each to-many of mix 1 has songs 1 and 2, and all but the queue have the secret song 5. */
const mixes: AppSetup = {
  entities: [Song, Mix],
  imports: [JsonApiModule.forFeature([Song, Mix, Tape])],
  providers: [SongRules, MixRules, TapeService],
  controllers: [MixesController],
  seed: (em) =>
    em.execute(
      `insert into $s.mix (name) values ('old');
       insert into $s.song (is_secret, origin_id) values (false, 1), (false, 1), (false, null), (false, null), (true, 1);
       insert into $s.mix_songs values (1, 1), (1, 2), (1, 5);
       insert into $s.mix_banned values (1, 1), (1, 2), (1, 5);
       insert into $s.mix_queue (mix_id, song_id) values (1, 1), (1, 2)`.replaceAll(
        '$s',
        em.config.get('schema')!,
      ),
    ),
};

const rename = (relationships: object, type = 'mixes') => ({
  ...ref(type, 1),
  attributes: { name: 'new' },
  relationships,
});

async function storedIn(app: TestApp) {
  const [row] = await app.sql(`select name,
    array(select song_id from $schema.mix_songs where mix_id = 1 order by 1) as songs,
    array(select id from $schema.song where origin_id = 1 order by 1) as originals,
    array(select song_id from $schema.mix_queue where mix_id = 1 order by id) as queue
    from $schema.mix where id = 1`);
  return row;
}
const BEFORE = { name: 'old', songs: [1, 2, 5], originals: [1, 2, 5], queue: [1, 2] };

const refusalOf = ({ status, body }) => [status, body.errors?.[0].code, body.errors?.[0].source?.pointer];

describe('guardToMany', () => {
  const app = useApp({
    ...mixes,
    options: { guardToMany: true },
  });
  const dropped = (name: string) => [403, 'members-dropped', `/data/relationships/${name}`];

  it.each(['songs', 'originals', 'queue'])(
    'refuses an update that would drop some of the %s',
    async (name) => {
      for (const ids of [[], [1], [1, 3]]) {
        const answer = await app.patch('/mixes/1', rename({ [name]: toMany('songs', ...ids) }));
        expect(refusalOf(answer)).toEqual(dropped(name));
      }
      expect(await storedIn(app)).toEqual(BEFORE);
    },
  );

  it('guards the inverse end of a many-to-many', async () => {
    const answer = await app.patch('/songs/1', {
      ...ref('songs', 1),
      relationships: { mixes: { data: [] } },
    });
    expect(refusalOf(answer)).toEqual(dropped('mixes'));
  });

  it('lets an update add and reorder members, and neither counts nor drops the hidden ones', async () => {
    const [songs, originals, queue] = [
      toMany('songs', 1, 2, 3),
      toMany('songs', 2, 1),
      toMany('songs', 2, 4, 1),
    ];
    await app.patch('/mixes/1', rename({ songs, originals, queue, opener: { data: null } })).expect(200);
    expect(await storedIn(app)).toEqual({ ...BEFORE, name: 'new', songs: [1, 2, 3, 5], queue: [2, 4, 1] });
  });

  it('gives the same refusal with hidden members as without', async () => {
    const attempt = () => app.patch('/mixes/1', rename({ songs: toMany('songs', 1) })).expect(403);
    const { body } = await attempt();
    await app.sql('delete from $schema.song where is_secret');
    expect((await attempt()).body).toEqual(body);
  });

  it('tells nothing of a to-many that clients cannot read', async () => {
    for (const banned of [toMany('songs', 1), toMany('songs', 1, 2, 3, 4)])
      expect(refusalOf(await app.patch('/mixes/1', rename({ banned })))).toEqual(dropped('banned'));
    await app.post('/mixes/1/relationships/banned', [ref('songs', 3)]).expect(204);
  });

  it('first refuses a caller who may not update', async () => {
    const answer = await app.as('guest').patch('/mixes/1', rename({ songs: { data: [] } }));
    expect(answer.body.errors[0].code).toBe('permission-denied');
  });

  it("leaves a create, the relationship's own URL and the host's own changes alone", async () => {
    const relationships = { songs: { data: [] }, banned: toMany('songs', 1) };
    await app.post('/mixes', { type: 'mixes', attributes: { name: 'other' }, relationships }).expect(201);
    await app.patch('/mixes/1/relationships/songs', [ref('songs', 3)]).expect(204);
    await app.delete('/mixes/1/relationships/queue', [ref('songs', 1)]).expect(204);
    await app.nest.get(MixesController).mixes.update('1', changesOf(Mix, { originals: [] }), createContext());
    expect(await storedIn(app)).toEqual({ name: 'old', songs: [3, 5], originals: [5], queue: [2] });
  });

  it('holds in a batch, where a relationship can still be replaced', async () => {
    const replace = { op: 'update', ref: { ...ref('mixes', 1), relationship: 'queue' }, data: [] };
    const answer = await app.atomic(replace, { op: 'update', data: rename({ songs: { data: [] } }) });
    expect(refusalOf(answer)).toEqual([
      403,
      'members-dropped',
      '/atomic:operations/1/data/relationships/songs',
    ]);
    expect(await storedIn(app)).toEqual(BEFORE);
    await app.atomic(replace, { op: 'update', data: rename({ queue: toMany('songs', 3) }) }).expect(200);
    expect((await storedIn(app)).queue).toEqual([3]);
  });

  it.each([
    ['a custom service', 'patch', '/tapes/1', 'tapes'],
    ['a handler that stores the changes itself', 'patch', '/mixes/1/by-hand', 'mixes'],
    ['a handler that calls a service', 'put', '/mixes/1', 'mixes'],
  ] as const)('holds for %s', async (_, method, path, type) => {
    const send = (...ids: number[]) =>
      app.send(method, path, { data: rename({ songs: toMany('songs', ...ids) }, type) });
    expect(refusalOf(await send(1))).toEqual(dropped('songs'));
    expect(await storedIn(app)).toEqual(BEFORE);
    await send(1, 2, 3).expect(200);
    expect((await storedIn(app)).songs).toEqual([1, 2, 3, 5]);
  });

  it('keeps a member that came after the request was admitted', async () => {
    const answer = await app.patch('/mixes/1/late', rename({ originals: toMany('songs', 1, 2) }));
    expect(refusalOf(answer)).toEqual(dropped('originals'));
  });

  it('judges what onDeserialize leaves of the list, and lets it drop a member that the client kept', async () => {
    const save = (user: string, ...ids: number[]) =>
      app.as(user).patch('/mixes/1', rename({ songs: toMany('songs', ...ids) }));
    await save('careless').expect(200);
    expect(refusalOf(await save('picky', 3, 1))).toEqual(dropped('songs'));
    await save('picky', 1, 2).expect(200);
    expect((await storedIn(app)).songs).toEqual([2, 5]);
  });
});

describe("linkage with Spraypaint's method", () => {
  const app = useApp(mixes);
  const marked = (method: string, ...ids: number[]) => ids.map((id) => ({ ...ref('songs', id), method }));
  const ambiguous = (pointer: string) => [400, 'ambiguous-linkage', pointer];

  it.each(['create', 'disassociate', 'destroy'])('is refused where it says %s', async (method) => {
    const [song] = marked(method, 1);
    const inList = await app.patch('/mixes/1', rename({ songs: { data: [ref('songs', 2), song] } }));
    expect(refusalOf(inList)).toEqual(ambiguous('/data/relationships/songs/data/1/method'));
    expect(inList.body.errors[0].detail).toContain(`'${method}'`);
    expect(refusalOf(await app.patch('/mixes/1', rename({ opener: { data: song } })))).toEqual(
      ambiguous('/data/relationships/opener/data/method'),
    );
    expect(refusalOf(await app.post('/mixes/1/relationships/songs', [song]))).toEqual(
      ambiguous('/data/0/method'),
    );
    expect(refusalOf(await app.atomic({ op: 'update', data: rename({ songs: { data: [song] } }) }))).toEqual(
      ambiguous('/atomic:operations/0/data/relationships/songs/data/0/method'),
    );
    expect(await storedIn(app)).toEqual(BEFORE);
  });

  it('is refused where it adds to a to-many that would lose members or their order', async () => {
    const data = marked('update', 3);
    for (const path of ['/mixes/1', '/mixes/1/by-hand'])
      expect(refusalOf(await app.patch(path, rename({ songs: { data } })))).toEqual(
        ambiguous('/data/relationships/songs'),
      );
    expect(
      refusalOf(await app.patch('/mixes/1', rename({ queue: { data: marked('update', 2, 1) } }))),
    ).toEqual(ambiguous('/data/relationships/queue'));
    expect(refusalOf(await app.patch('/mixes/1/relationships/songs', data))).toEqual(ambiguous('/data'));
    expect(refusalOf(await app.delete('/mixes/1/relationships/songs', marked('update', 1)))).toEqual(
      ambiguous('/data/0/method'),
    );
    expect(await storedIn(app)).toEqual(BEFORE);
  });

  it('is taken where both readings agree', async () => {
    const opener = { data: marked('update', 4)[0] };
    const songs = { data: marked('update', 1, 2, 3) };
    await app
      .post('/mixes', { type: 'mixes', attributes: { name: 'other' }, relationships: { songs } })
      .expect(201);
    const { body } = await app.patch('/mixes/1', rename({ songs, opener })).expect(200);
    expect(body.data.relationships.opener).toMatchObject(toOne('songs', 4));
    await app.post('/mixes/1/relationships/queue', marked('update', 4)).expect(204);
    await app.delete('/mixes/1/relationships/originals', marked('disassociate', 1)).expect(204);
    expect(await storedIn(app)).toEqual({
      name: 'new',
      songs: [1, 2, 3, 5],
      originals: [2, 5],
      queue: [1, 2, 4],
    });
  });

  it('is ignored where it is none of those, so that the list replaces the members', async () => {
    await app.patch('/mixes/1', rename({ songs: { data: marked('cash', 3) } })).expect(200);
    expect((await storedIn(app)).songs).toEqual([3, 5]);
  });
});
