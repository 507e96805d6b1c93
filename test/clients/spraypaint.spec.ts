// Spraypaint, with the settings that `docs/clients/setup.md` gives.
import { beforeAll, expect, it } from '@jest/globals';
import spraypaint from 'spraypaint';
import { useApp } from '../support/app.js';
import { playLists, storedList, storedSong } from './play-lists.js';

const { attr, belongsTo, hasMany, SpraypaintBase } = spraypaint;
const app = useApp(playLists);

let [RecordLabel, Song, PlayList] = [] as unknown[];
beforeAll(() => {
  const { origin } = app;
  const Base = SpraypaintBase.extend({
    static: { baseUrl: origin, apiNamespace: '/api', keyCase: { server: 'camel', client: 'camel' } },
  });
  const model = (jsonapiType: string, attrs: object) => Base.extend({ static: { jsonapiType }, attrs });
  RecordLabel = model('recordLabels', { name: attr() });
  Song = model('songs', { title: attr(), playCount: attr(), recordLabel: belongsTo('recordLabels') });
  PlayList = model('playLists', { displayName: attr(), songs: hasMany() });
});

it('queries', async () => {
  const { data } = await Song.where({ playCount: { gt: 10 } })
    .order({ playCount: 'desc' })
    .includes('recordLabel')
    .per(2)
    .page(2)
    .all();
  expect(data.map((song) => [song.playCount, song.recordLabel.name])).toEqual([
    [18, 'Blue'],
    [17, 'Blue'],
  ]);
});

it('sets a to-one, and gives a new record its members', async () => {
  const { data: song } = await Song.find('1');
  song.title = 'Moved';
  song.recordLabel = (await RecordLabel.find('2')).data;
  expect(await song.save({ with: 'recordLabel' })).toBe(true);
  expect(await storedSong(app, 1)).toEqual(['Moved', 1, 2]);

  const list = new PlayList({ displayName: 'New', songs: [song] });
  expect(await list.save({ with: 'songs' })).toBe(true);
  expect(await storedList(app, list.id)).toEqual(['New', 1, 0]);
});

it.each([
  ['adds a member', async (list) => list.songs.push((await Song.find('20')).data), "'update' asks to add"],
  ['removes a member', (list) => (list.songs[0].isMarkedForDisassociation = true), "'disassociate'"],
  ['deletes a member', (list) => (list.songs[0].isMarkedForDestruction = true), "'destroy'"],
  ['creates a member', (list) => list.songs.push(new Song({ title: 'New' })), "'create'"],
  ['edits every member', (list) => list.songs.forEach((song) => (song.title = 'Edited')), "'included'"],
])('is refused, and told why, where it %s through the parent', async (_, edit, why) => {
  const { data: list } = await PlayList.includes('songs').find('2');
  await edit(list);
  const error = await list.save({ with: 'songs' }).catch((thrown) => thrown);
  expect(error.response.status).toBe(400);
  expect((await error.response.json()).errors[0].detail).toContain(why);
  expect([await storedList(app, 2), await storedSong(app, 1)]).toEqual([
    ['Short', 2, 15],
    ['Song 1', 1, 1],
  ]);
});
