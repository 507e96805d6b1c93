// Clients from npm against the sample, with the settings that `docs/clients/setup.md` gives.
import { beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { JSONAPISerializers, JSONAPISource } from '@orbit/jsonapi';
import { RecordKeyMap, RecordSchema } from '@orbit/records';
import { buildSerializerSettingsFor } from '@orbit/serializers';
import Kitsu from 'kitsu';
import { startApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { idsOf } from '../support/client.js';
import { useSample } from '../support/sample.js';

const sample = useSample();
const stored = async (path: string) => (await sample.as('admin').get(path)).body.data;

describe('kitsu', () => {
  let api: Kitsu;
  beforeAll(() => {
    const { origin } = sample;
    api = new Kitsu({ baseURL: `${origin}/api` });
  });

  it('queries', async () => {
    const { data, meta } = await api.get('tracks', {
      params: {
        filter: { milliseconds: { gt: 200000 }, genre: [1, 2] },
        sort: '-milliseconds',
        include: 'album.artist',
        fields: { tracks: 'name,album' },
        page: { limit: 2, offset: 1 },
      },
    });
    expect(data.map(({ name, album }) => [name, album.data.artist.data.name])).toEqual([
      ['Finally', 'The Null Pointers'],
      ['On True', 'Left Join'],
    ]);
    expect(meta.total).toBe(5);
  });

  it('takes arrays for lists', async () => {
    const params = {
      filter: { id: [1, 3] },
      include: ['genre', 'album'],
      sort: ['genre.name', '-id'],
      fields: { tracks: ['genre', 'album'] },
    };
    const { data } = await api.get('tracks', { params });
    expect(data.map(({ id, genre, name }) => [id, genre.data.name, name])).toEqual([
      ['3', 'Rock', undefined],
      ['1', 'Rock', undefined],
    ]);
  });

  it('reaches paths of several words', async () => {
    expect((await api.get('mediaTypes/1')).data.name).toBe('MP3');
    expect((await api.get('tracks/3/mediaType')).data.name).toBe('FLAC');
    expect((await api.get('tracks/3/relationships/mediaType')).data).toEqual({ type: 'mediaTypes', id: '2' });
  });

  it('creates, saves what it has fetched, and removes', async () => {
    const { data: created } = await api.create('tracks', {
      name: 'Draft',
      milliseconds: 1000,
      unitPrice: 0.99,
      mediaType: { data: { id: '1' } },
      playlists: { data: [{ id: '1' }] },
    });
    const { data: track } = await api.get(`tracks/${created.id}`);
    await api.update('tracks', { ...track, name: 'Final' });
    expect(await stored(`/tracks/${track.id}?include=playlists`)).toMatchObject({
      attributes: { name: 'Final', unitPrice: '0.99' },
      relationships: {
        album: { data: null },
        mediaType: { data: { id: '1' } },
        playlists: { data: [{ id: '1' }] },
      },
    });
    await api.remove('tracks', track.id);
    await sample.get(`/tracks/${track.id}`).expect(404);
  });

  it('saves a resource that came with includes, and leaves those as they are', async () => {
    const { data: album } = await api.get('albums/3', { params: { include: 'artist,tracks.genre' } });
    album.artist.data.name = 'Ignored';
    await api.update('albums', { ...album, title: 'Some Match' });
    expect((await stored('/albums/3')).attributes.title).toBe('Some Match');
    expect(idsOf(await stored('/albums/3/tracks'))).toEqual(['5', '6']);
    expect((await stored('/artists/2')).attributes.name).toBe('Left Join');
  });

  it('saves one of a list', async () => {
    const { data } = await api.get('albums', { params: { include: 'artist' } });
    await api.update('albums', { ...data.at(-1), title: 'Listed' });
    expect((await stored('/albums/4')).attributes.title).toBe('Listed');
  });

  it('saves a resource with read-only fields, dates and meta', async () => {
    const headers = { Authorization: `Bearer ${sample.token('admin')}` };
    const before = await stored('/invoices/1');
    const { data: invoice } = await api.get('invoices/1', { headers });
    await api.update('invoices', { ...invoice, billingCity: 'Porto' }, { headers });
    expect((await stored('/invoices/1')).attributes).toEqual({ ...before.attributes, billingCity: 'Porto' });
  });

  it('changes relationships', async () => {
    await api.create('playlists/2/relationships/tracks', [{ id: '1' }, { id: '2' }]);
    await api.remove('playlists/2/relationships/tracks', ['1', '5']);
    await api.update('tracks', { id: '8', genre: { data: null } });
    expect(idsOf(await stored('/playlists/2/tracks'))).toEqual(['2', '7']);
    expect(await stored('/tracks/8/genre')).toBeNull();
  });

  it('gets the errors', async () => {
    await expect(api.update('albums', { id: '1', title: '' })).rejects.toMatchObject({
      errors: [{ status: '422', source: { pointer: '/data/attributes/title' } }],
    });
  });

  it('saves what it has fetched from a server that sends no relationship links', async () => {
    const app = await startApp({ ...bookshop, options: { links: { relationship: false } } });
    try {
      const plain = new Kitsu({ baseURL: `${app.origin}/api` });
      const { data: book } = await plain.get('books/4');
      expect(book.author).toEqual({});
      expect((await plain.update('books', { ...book, title: 'Signed' })).data.title).toBe('Signed');
    } finally {
      await app.close();
    }
  });
});

describe('Orbit', () => {
  const keys = { remoteId: {} };
  const schema = new RecordSchema({
    models: {
      mediaType: { keys, attributes: { name: { type: 'string' } } },
      playlist: { keys, relationships: { tracks: { kind: 'hasMany', type: 'track' } } },
      album: { keys, attributes: { title: { type: 'string' } } },
      track: {
        keys,
        attributes: {
          name: { type: 'string' },
          milliseconds: { type: 'number' },
          unitPrice: { type: 'string' },
        },
        relationships: {
          album: { kind: 'hasOne', type: 'album' },
          mediaType: { kind: 'hasOne', type: 'mediaType' },
        },
      },
    },
  });

  let remote: JSONAPISource;
  beforeEach(() => {
    const { origin } = sample;
    const plural = { serializationOptions: { inflectors: ['pluralize'] } };
    remote = new JSONAPISource({
      schema,
      keyMap: new RecordKeyMap(),
      host: origin,
      namespace: 'api',
      serializerSettingsFor: buildSerializerSettingsFor({
        settingsByType: {
          [JSONAPISerializers.ResourceType]: plural,
          [JSONAPISerializers.ResourceTypeParam]: plural,
        },
      }),
    });
  });
  const find = (type: string, value: string) =>
    remote.query((q) => q.findRecord({ type, key: 'remoteId', value }));

  it('queries', async () => {
    const { data, details } = await remote.query(
      (q) =>
        q
          .findRecords('track')
          .filter({ attribute: 'unitPrice', value: '1.29' })
          .sort('-milliseconds')
          .page({ offset: 1, limit: 2 }),
      { include: ['mediaType'], fields: { track: ['name', 'mediaType'] }, fullResponse: true },
    );
    expect(data.map(({ type, keys, attributes }) => [type, keys.remoteId, attributes])).toEqual([
      ['track', '7', { name: 'Corazón Combinado' }],
      ['track', '3', { name: 'Unhandled' }],
    ]);
    expect(details![0]!.document).toMatchObject({ included: [{ type: 'mediaTypes', id: '2' }] });
  });

  it("filters by the server's id of a related record", async () => {
    const tracks = await remote.query((q) => q.findRecords('track'), { filter: { album: '1' } });
    expect(tracks.map(({ keys }) => keys.remoteId)).toEqual(['1', '2']);
  });

  it('follows relationships', async () => {
    const [track, playlist] = [await find('track', '3'), await find('playlist', '1')];
    const mediaType = await remote.query((q) => q.findRelatedRecord(track, 'mediaType'));
    const tracks = await remote.query((q) => q.findRelatedRecords(playlist, 'tracks'));
    expect(mediaType.attributes.name).toBe('FLAC');
    expect(tracks.map(({ keys }) => keys.remoteId)).toEqual(['1', '3', '4']);
  });

  it('creates, updates, links and removes', async () => {
    const [mediaType, album, playlist] = [
      await find('mediaType', '1'),
      await find('album', '2'),
      await find('playlist', '1'),
    ];
    const track = await remote.update((t) =>
      t.addRecord({
        type: 'track',
        attributes: { name: 'Draft', milliseconds: 1000, unitPrice: '0.99' },
        relationships: { mediaType: { data: { type: 'mediaType', id: mediaType.id } } },
      }),
    );
    const path = `/tracks/${track.keys.remoteId}`;
    await remote.update((t) =>
      t.updateRecord({ ...track, attributes: { ...track.attributes, name: 'Final' } }),
    );
    await remote.update((t) => t.replaceAttribute(track, 'milliseconds', 2000));
    await remote.update((t) => t.replaceRelatedRecord(track, 'album', album));
    await remote.update((t) => t.addToRelatedRecords(playlist, 'tracks', track));
    expect(await stored(`${path}?include=playlists`)).toMatchObject({
      attributes: { name: 'Final', milliseconds: 2000 },
      relationships: { album: { data: { id: '2' } }, playlists: { data: [{ id: '1' }] } },
    });

    await remote.update((t) => t.removeFromRelatedRecords(playlist, 'tracks', track));
    expect(await stored(`${path}/playlists`)).toEqual([]);
    await remote.update((t) => t.removeRecord(track));
    await sample.get(path).expect(404);
  });

  it('gets the errors', async () => {
    const album = await find('album', '1');
    await expect(remote.update((t) => t.replaceAttribute(album, 'title', ''))).rejects.toMatchObject({
      data: { errors: [{ status: '422', source: { pointer: '/data/attributes/title' } }] },
    });
  });
});
