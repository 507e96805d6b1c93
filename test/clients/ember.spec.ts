// Ember Data and WarpDrive, with the settings that `docs/clients/setup.md` gives.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { compileFunction } from 'node:vm';
import { beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { build, type Plugin } from 'esbuild';
import { useApp } from '../support/app.js';
import { playLists, storedList, storedSong } from './play-lists.js';

/** Ember's modules are files of `ember-source`. */
const emberSource: Plugin = {
  name: 'ember-source',
  setup: ({ onResolve }) =>
    onResolve({ filter: /^@(ember|glimmer)\// }, ({ path }) => ({
      path: [`${path}.js`, `${path}/index.js`]
        .map((file) => resolve('node_modules/ember-source/dist/dev/packages', file))
        .find(existsSync),
    })),
};

let [ember, warp, store] = [] as unknown[];

// These packages run only after a build. This one takes their development versions, which check what they are sent.
beforeAll(async () => {
  const { outputFiles } = await build({
    entryPoints: ['test/clients/ember/index.mjs'],
    bundle: true,
    write: false,
    format: 'cjs',
    conditions: ['unpkg-dev-deprecated'],
    plugins: [emberSource],
  });
  const module = { exports: {} };
  // Those versions print each warning, whether or not its condition holds.
  const silent = new Proxy({}, { get: () => () => {} });
  compileFunction(outputFiles[0].text, ['module', 'console'])(module, silent);
  ({ ember, warp } = module.exports);
});

describe('Ember Data', () => {
  const app = useApp({
    ...playLists,
    options: { naming: { types: 'kebab-case', fields: 'kebab-case' }, guardToMany: true },
  });
  beforeEach(async () => void (store = await ember.createStore(app.origin)));

  it('queries, and follows relationships', async () => {
    const songs = await store.query('song', {
      filter: { 'play-count': { gt: 10 } },
      sort: '-play-count',
      page: { size: 2, number: 2 },
    });
    expect([songs.map((song) => song.playCount), songs.meta.total]).toEqual([[18, 17], 10]);
    expect((await songs[0].recordLabel).name).toBe('Blue');
    const list = await store.findRecord('play-list', '2', { include: 'songs.record-label' });
    expect((await list.songs).map((song) => song.title)).toEqual(['Song 1', 'Song 2']);
  });

  it('creates, updates and deletes', async () => {
    const recordLabel = await store.findRecord('record-label', '2');
    const song = await store.createRecord('song', { title: 'Draft', recordLabel }).save();
    song.playCount = 3;
    await song.save();
    expect(await storedSong(app, song.id)).toEqual(['Draft', 3, 2]);
    await song.destroyRecord();
    expect(await storedSong(app, 21)).toBeUndefined();
  });

  it('puts a validation error on its field', async () => {
    const list = store.createRecord('play-list', { displayName: '' });
    await expect(list.save()).rejects.toMatchObject({ code: 'InvalidError' });
    expect(list.errors.errorsFor('displayName')).toHaveLength(1);
  });

  it('loses no member of a to-many of which it has loaded one page', async () => {
    const list = await store.findRecord('play-list', '1');
    expect(await list.songs).toHaveLength(10);
    list.displayName = 'Renamed';
    await expect(list.save()).rejects.toMatchObject({ errors: [{ code: 'members-dropped' }] });
    expect(await storedList(app, 1)).toEqual(['Long', 15, 0]);
  });

  it('adds to a to-many that it has loaded whole, and leaves out one that is not serialized', async () => {
    const list = await store.findRecord('play-list', '2');
    expect(await list.bonusSongs).toHaveLength(10);
    (await list.songs).push(await store.findRecord('song', '20'));
    list.displayName = 'Renamed';
    await list.save();
    expect(await storedList(app, 2)).toEqual(['Renamed', 3, 15]);
  });
});

describe('WarpDrive', () => {
  const app = useApp({
    ...playLists,
    options: { naming: { types: 'kebab-case', plural: { types: false } }, guardToMany: true },
  });
  beforeEach(() => void (store = warp.createStore(app.origin)));
  const find = async (...what) => (await store.request(warp.findRecord(...what))).content.data;

  it('queries, and turns the page', async () => {
    const query = {
      'filter[playCount][gt]': 10,
      sort: '-playCount',
      'page[size]': 2,
      include: ['recordLabel'],
    };
    const { content } = await store.request(warp.query('song', query));
    expect(content.data.map((song) => [song.playCount, song.recordLabel.name])).toEqual([
      [20, 'Blue'],
      [19, 'Blue'],
    ]);
    expect((await content.next()).data.map((song) => song.playCount)).toEqual([18, 17]);
  });

  it('creates, updates and deletes', async () => {
    const song = store.createRecord('song', { title: 'Draft', recordLabel: await find('record-label', '2') });
    await warp.save(store, song);
    song.playCount = 3;
    await warp.save(store, song);
    expect(await storedSong(app, song.id)).toEqual(['Draft', 3, 2]);
    await store.request(warp.deleteRecord(song));
    expect(await storedSong(app, 21)).toBeUndefined();
  });

  it('gets the errors', async () => {
    await expect(
      warp.save(store, store.createRecord('play-list', { displayName: '' })),
    ).rejects.toMatchObject({
      content: { errors: [{ status: '422', source: { pointer: '/data/attributes/displayName' } }] },
    });
  });

  it('saves what has changed, and adds to a to-many that it has loaded', async () => {
    const list = await find('play-list', '2', { include: ['songs'] });
    list.displayName = 'Renamed';
    list.songs.push(await find('song', '20'));
    await warp.save(store, list);
    expect(await storedList(app, 2)).toEqual(['Renamed', 3, 15]);
  });

  it('loses no member of a to-many that it never loaded', async () => {
    const list = await find('play-list', '1');
    list.displayName = 'Renamed';
    await expect(warp.saveWhole(store, list)).rejects.toMatchObject({
      content: { errors: [{ code: 'members-dropped' }] },
    });
    expect(await storedList(app, 1)).toEqual(['Long', 15, 0]);
  });
});
