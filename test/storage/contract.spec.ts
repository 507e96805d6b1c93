// What every built-in store must do. Each test runs on PostgreSQL, in memory, and with its resources split over both.
import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';
import { Definition, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { startApp, type TestApp, useApp } from '../support/app.js';
import { idsOf, pointersOf, ref, toMany, toOne } from '../support/client.js';
import { STORES } from './models.js';

const list = (ids: string) => ids.split('');
const keysOf = (resources) => resources.map(({ type, id }) => `${type}/${id}`).sort();
const album = (id, attributes?, relationships?) => ({ ...ref('albums', id), attributes, relationships });

describe.each(STORES)('reading %s', (_store, setup) => {
  const app = useApp(setup(), { readOnly: true });

  it('gives a resource with its values and links', async () => {
    const { data } = (await app.get('/albums/1')).body;
    expect(data.attributes).toEqual({
      title: 'arrival',
      year: 1976,
      price: '9.50',
      soldAt: '2020-01-01T10:00:00.000Z',
    });
    expect(data.relationships).toMatchObject({ artist: toOne('artists', 1), cover: toOne('covers', 1) });
    expect((await app.get('/covers/2')).body.data.relationships.album.data).toEqual(ref('albums', 3));
  });

  it.each(['/albums/9', '/albums/01', '/artists/x', '/artists/9/albums', '/tags/9/relationships/albums'])(
    'answers 404 at %s',
    async (path) => expect((await app.get(path)).status).toBe(404),
  );

  it.each([
    ['albums/1/artist', '1'],
    ['albums/4/artist', null],
    ['covers/2/album', '3'],
    ['artists/1/albums', ['1', '2']],
    ['artists/3/albums', []],
    ['albums/1/tags', ['1', '2']],
    ['tags/1/albums', ['1', '3']],
    ['albums/1/songs?sort=name&page[size]=2', ['1', '3']],
    ["tags/2/albums?filter=equals(year,'1992')", ['2']],
    ['albums/1/tags?sort=-count(albums),-label', ['2', '1']],
  ])('gives the related resources and the linkage at %s', async (path, expected) => {
    for (const url of [path, path.replace(/\/(\d)\//, '/$1/relationships/')]) {
      const { data } = (await app.get(`/${url}`)).body;
      expect(Array.isArray(data) ? idsOf(data) : data && data.id).toEqual(expected);
    }
  });

  it.each([
    ['albums', "equals(year,'1992')", '24'],
    ['albums', "not(equals(year,'1992'))", '13'],
    ['albums', 'equals(year,null)', '3'],
    ['albums', "lessThan(year,'1992')", '1'],
    ['albums', "not(lessOrEqual(year,'1992'))", '3'],
    ['albums', "greaterThan(price,'9.5')", '24'],
    ['albums', "equals(price,'10')", '2'],
    ['albums', "greaterOrEqual(soldAt,'2020-01-01T11:00:00+01:00')", '12'],
    ['albums', "greaterThan(id,'2')", '34'],
    ['albums', "contains(title,'%')", '2'],
    ['albums', "contains(title,'tape')", ''],
    ['albums', "containsIgnoreCase(title,'TAPE')", '4'],
    ['albums', "equalsIgnoreCase(title,'Arrival')", '1'],
    ['albums', "or(startsWith(title,'lei'),endsWith(title,'''live'''))", '23'],
    ['albums', "any(year,'1976','2000')", '1'],
    ['albums', "not(any(year,'1976','1992'))", '3'],
    ['albums', 'equals(artist,null)', '4'],
    ['albums', "equals(artist.id,'2')", '3'],
    ['albums', "equals(artist.mentor.name,'abba')", '3'],
    ['albums', "not(equals(artist.name,'abba'))", '34'],
    ['albums', 'equals(artist.mentor.name,null)', '124'],
    ['albums', "and(equals(artist.active,'true'),equals(year,'1992'))", '2'],
    ['albums', "or(equals(cover.colour,'blue'),equals(year,'1976'))", '13'],
    ['albums', 'lessThan(title,artist.name)', ''],
    ['albums', 'equals(cover.colour,artist.mentor.name)', '24'],
    ['albums', 'has(songs)', '13'],
    ['albums', "has(tags,equals(label,'soft'))", '12'],
    ['albums', "not(has(tags,has(albums,equals(title,'leisure'))))", '24'],
    ['albums', 'greaterThan(count(songs),count(tags))', '1'],
    ['albums', "equals(count(artist.albums),'0')", '4'],
    ['albums', 'isType(,albums)', '1234'],
    ['artists', "has(albums,has(songs,lessThan(rating,'3')))", '1'],
    ['artists', "has(albums,equals(cover.colour,'blue'))", '2'],
    ['covers', "equals(album.artist.name,'blur')", '2'],
    ['songs', "equals(album.artist.name,'abba')", '123'],
    ['songs', "equals(rating,'4.5')", '14'],
    ['tags', "equals(count(albums),'0')", '3'],
  ])('filters %s by %s', async (type, filter, ids) => {
    expect(await app.ids(`/${type}`, { filter })).toEqual(list(ids));
  });

  it.each([
    ['albums?filter[artist]=1', '12'],
    ['albums?filter[tags]=1,3', '13'],
    ['albums?filter[id]=2,4&filter[price][lt]=50', '2'],
    ['artists?filter[albums]=3', '2'],
    ['albums?sort=year', '1243'],
    ['albums?sort=-year,-id', '3421'],
    ['albums?sort=-price,title', '4213'],
    ['albums?sort=-soldAt', '3421'],
    ['albums?sort=-artist.name', '4312'],
    ['albums?sort=count(tags),-title', '4321'],
    ['artists?sort=active,-name', '231'],
    ['songs?sort=-album.artist.name,rating', '4213'],
    ['albums?page[size]=3&page[number]=2', '4'],
    ['albums?sort=-artist.name&page[offset]=1&page[limit]=2', '31'],
  ])('gives %s', async (path, ids) => {
    expect(await app.ids(`/${path}`)).toEqual(list(ids));
  });

  it.each([
    ['albums?page[size]=1', 4],
    ['albums?page[number]=9', 4],
    ['albums?filter[artist.name]=abba&page[size]=1', 2],
    ['tags/1/albums?page[size]=1', 2],
    ['artists/1/relationships/albums?page[number]=5', 2],
  ])('counts %s', async (path, total) => {
    expect((await app.get(`/${path}`)).body.meta.total).toBe(total);
  });

  it.each(['id', '-year', 'soldAt,-price', '-artist.name,title', 'count(tags)'])(
    'pages by cursor, there and back, under sort=%s',
    async (sort) => {
      const [forward, back] = [[], []] as string[][];
      let page = (await app.get(`/albums?sort=${sort}&page[size]=1&page[after]=`)).body;
      for (forward.push(...idsOf(page.data)); page.links.next; forward.push(...idsOf(page.data)))
        page = (await app.get(page.links.next)).body;
      for (back.push(...idsOf(page.data)); page.links.prev; back.unshift(...idsOf(page.data)))
        page = (await app.get(page.links.prev)).body;
      const all = await app.ids('/albums', { sort });
      expect([forward, back]).toEqual([all, all]);
    },
  );

  it('includes along every kind of link, each resource once', async () => {
    const { included } = (
      await app.get('/songs/4?include=album.artist.mentor.albums,album.tags.albums.cover.album')
    ).body;
    expect(keysOf(included)).toEqual([
      ...['albums/1', 'albums/2', 'albums/3', 'artists/1', 'artists/2'],
      ...['covers/1', 'covers/2', 'tags/1'],
    ]);
  });

  it('filters, sorts and pages inside includes, for each parent', async () => {
    const query = {
      include: 'albums',
      'filter[albums]': 'has(tags)',
      'sort[albums]': '-cover.colour',
      'page[size]': 'albums:1',
    };
    for (const [type, expected] of [
      [
        'artists',
        [
          [['2'], 2],
          [['3'], 1],
          [[], 0],
        ],
      ],
      [
        'tags',
        [
          [['1'], 2],
          [['2'], 2],
          [[], 0],
        ],
      ],
    ]) {
      const { data } = (await app.get(`/${type}`, query)).body;
      expect(data.map(({ relationships: { albums } }) => [idsOf(albums.data), albums.meta.total])).toEqual(
        expected,
      );
    }
  });

  it('gives sparse fields', async () => {
    const { data, included } = (
      await app.get('/albums/3?include=artist&fields[albums]=year&fields[artists]=name')
    ).body;
    expect([data.attributes, data.relationships]).toEqual([{ year: null }, undefined]);
    expect(included).toMatchObject([{ attributes: { name: 'blur' } }]);
  });
});

describe.each(STORES)('writing %s', (_store, setup) => {
  let app: TestApp;
  beforeEach(async () => void (app = await startApp(setup())));
  afterEach(() => app.close());
  const linkage = async (path: string) =>
    (await app.get(path.replace(/\/(\d)\//, '/$1/relationships/'))).body.data;

  it('creates, with links held at either end', async () => {
    const attributes = { title: 'new', year: 2000, price: '1.25', soldAt: '2022-02-02T02:02:02.000Z' };
    const relationships = {
      artist: toOne('artists', 3),
      tags: toMany('tags', 1, 3),
      songs: toMany('songs', 2),
    };
    const { status, body } = await app.post('/albums?include=tags,songs', {
      type: 'albums',
      attributes,
      relationships,
    });
    expect([status, body.data]).toMatchObject([201, album(5, attributes, relationships)]);
    expect((await app.get('/albums/5?include=tags,songs')).body.data).toEqual(body.data);
    expect([await app.ids('/tags/3/albums'), await app.ids('/albums/1/songs')]).toEqual([['5'], ['1', '3']]);
    await app.post('/artists', {
      type: 'artists',
      attributes: { name: 'd', active: true },
      relationships: { albums: toMany('albums', 5) },
    });
    expect([await linkage('/albums/5/artist'), await linkage('/artists/3/albums')]).toEqual([
      ref('artists', 4),
      [],
    ]);
  });

  it('updates only what is sent', async () => {
    const { body } = await app.patch('/albums/1', album(1, { year: null }, { artist: toOne('artists', 2) }));
    expect(body.data.attributes).toMatchObject({ title: 'arrival', year: null, price: '9.50' });
    expect((await app.get('/albums/1')).body.data).toEqual(body.data);
    expect([await app.ids('/artists/2/albums'), await app.ids('/albums/1/tags')]).toEqual([
      ['1', '3'],
      ['1', '2'],
    ]);
  });

  it('refuses what is wrong, and changes nothing', async () => {
    const before = (await app.get('/albums?include=songs,tags')).body;
    for (const [request, status, pointers] of [
      [app.post('/songs', { type: 'songs' }), 422, ['/data/attributes/name', '/data/relationships/album']],
      [app.post('/tags', { ...ref('tags', 9), attributes: { label: 'x' } }), 403, ['/data/id']],
      [app.patch('/albums/1', album(1, { title: null })), 422, ['/data/attributes/title']],
      [app.patch('/albums/1', album(1, { year: 1.5 })), 422, ['/data/attributes/year']],
      [
        app.patch('/albums/1', album(1, { title: 'x' }, { tags: toMany('tags', 9) })),
        404,
        ['/data/relationships/tags/data/0'],
      ],
      [
        app.patch('/albums/1', album(1, { title: 'x' }, { songs: toMany('songs', 1) })),
        422,
        ['/data/relationships/songs'],
      ],
      [app.patch('/albums/9', album(9, { title: 'x' })), 404, [undefined]],
    ] as const) {
      const response = await request;
      expect([response.status, pointersOf(response)]).toEqual([status, pointers]);
    }
    expect((await app.get('/albums?include=songs,tags')).body).toEqual(before);
  });

  it('deletes, with the many-to-many links, and never gives the id again', async () => {
    for (const path of ['/albums/2', '/tags/1', '/tags/3']) expect((await app.delete(path)).status).toBe(204);
    expect([await app.ids('/tags/2/albums'), await app.ids('/albums/1/tags')]).toEqual([['1'], ['2']]);
    expect((await app.delete('/albums/2')).status).toBe(404);
    expect((await app.post('/tags', { type: 'tags', attributes: { label: 'x' } })).body.data.id).toBe('4');
  });

  it('refuses to delete what others point to', async () => {
    for (const path of ['/albums/1', '/artists/1', '/artists/2', '/covers/1']) {
      expect((await app.delete(path)).body.errors[0].code).toBe('still-referenced');
      expect((await app.get(path)).status).toBe(200);
    }
    expect(await app.ids('/tags/2/albums')).toEqual(['1', '2']);
  });

  it.each([
    ['/albums/2', 'tags', 'tags', ['2'], '/tags/1/albums', ['1', '2', '3']],
    ['/tags/2', 'albums', 'albums', ['1', '2'], '/albums/1/tags', ['1', '2']],
    ['/artists/2', 'albums', 'albums', ['3'], '/artists/1/albums', ['2']],
  ])('adds to, removes from and replaces %s/%s', async (owner, name, type, held, other, atOtherEnd) => {
    const path = `${owner}/relationships/${name}`;
    const members = (...ids) => toMany(type, ...ids).data;
    for (let again = 0; again < 2; again++) expect((await app.post(path, members(1, 1))).status).toBe(204);
    expect([await app.ids(path), await app.ids(other)]).toEqual([[...new Set(['1', ...held])], atOtherEnd]);
    for (let again = 0; again < 2; again++) expect((await app.delete(path, members(1))).status).toBe(204);
    expect(await app.ids(path)).toEqual(held.filter((id) => id !== '1'));
    await app.patch(path, members(3, 1));
    expect(await app.ids(path)).toEqual(['1', '3']);
    await app.patch(path, []);
    expect(await app.ids(path)).toEqual([]);
  });

  it('moves a one-to-one from either end, and frees the old holder', async () => {
    await app.patch('/albums/2/relationships/cover', ref('covers', 1));
    expect([await linkage('/albums/1/cover'), await linkage('/covers/1/album')]).toEqual([
      null,
      ref('albums', 2),
    ]);
    await app.patch('/covers/2/relationships/album', ref('albums', 2));
    expect([await linkage('/albums/3/cover'), await linkage('/covers/1/album')]).toEqual([null, null]);
    await app.patch('/covers/2/relationships/album', null);
    expect(await linkage('/albums/2/cover')).toBeNull();
  });

  it('runs an atomic request whole or not at all', async () => {
    const operations = [
      { op: 'add', data: { type: 'artists', lid: 'a', attributes: { name: 'd', active: true } } },
      { op: 'update', data: album(4, { year: 1 }, { artist: { data: { type: 'artists', lid: 'a' } } }) },
      { op: 'remove', ref: ref('tags', 1) },
    ];
    const state = async () => [await app.ids('/albums?filter[artist.name]=d'), await app.ids('/tags')];
    expect((await app.atomic(...operations, { op: 'remove', ref: ref('tags', 1) })).status).toBe(404);
    expect(await state()).toEqual([[], ['1', '2', '3']]);
    expect((await app.atomic(...operations)).status).toBe(200);
    expect(await state()).toEqual([['4'], ['2', '3']]);
  });

  it('loses none of several writes that arrive together', async () => {
    const answers = await Promise.all([
      ...[1, 2, 3].map((tag) => app.post('/albums/4/relationships/tags', [ref('tags', tag)])),
      ...[2, 3].map((id) => app.post('/tags/3/relationships/albums', [ref('albums', id)])),
      ...[1, 2, 3].map(() => app.post('/covers', { type: 'covers', attributes: { colour: 'x' } })),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([204, 204, 204, 204, 204, 201, 201, 201]);
    expect([await app.ids('/albums/4/tags'), await app.ids('/tags/3/albums')]).toEqual([
      list('123'),
      list('234'),
    ]);
    expect(await app.ids('/covers')).toEqual(list('12345'));
  });

  it('holds a write to If-Match', async () => {
    const { etag } = (await app.get('/artists/1')).headers;
    const rename = (name) =>
      app.patch('/artists/1', { ...ref('artists', 1), attributes: { name } }).set('If-Match', etag);
    expect([(await rename('x')).status, (await rename('y')).status]).toEqual([200, 412]);
  });
});

describe.each(STORES)('rows that a definition hides, %s', (_store, make) => {
  const setup = make();
  const hiding = (index: number, field: string, value: string) => {
    @Definition(setup.options.resources[index])
    class Hiding extends ResourceDefinition<object> {
      override onApplyFilter = (existing) =>
        filters().and(existing, filters().not(filters().equals(field, value)));
    }
    return Hiding;
  };
  const app = useApp({
    ...setup,
    providers: [...(setup.providers ?? []), hiding(0, 'name', 'blur'), hiding(2, 'label', 'loud')],
  });

  it('are missing wherever they are reached', async () => {
    expect([await app.ids('/artists'), await app.ids('/albums/1/tags')]).toEqual([['1', '3'], ['2']]);
    expect((await app.get('/albums/3')).body.data.relationships.artist.data).toBeNull();
    expect(await app.ids('/albums?filter=equals(artist,null)')).toEqual(['3', '4']);
    expect(await app.ids('/albums?filter[artist]=2')).toEqual([]);
    expect(await app.ids('/albums?filter=has(tags)&sort=-count(tags)')).toEqual(['1', '2']);
    expect((await app.patch('/albums/4/relationships/artist', ref('artists', 2))).status).toBe(404);
  });
});
