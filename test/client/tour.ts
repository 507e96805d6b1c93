// Every call of the client against the sample. It runs in Node and, bundled, in a browser, and gives what it saw.
import { type Client, createClient, JsonApiClientError, wrapperOf } from 'jsonapi-for-nest/client';
import type { Store } from './store.js';

type Api = Client<Store>;

const idsOf = (resources: readonly { id: string }[]) => resources.map(({ id }) => id);

async function reading(api: Api) {
  const { data: albums, meta } = await api.list('albums', {
    filter: (where) => where.startsWith('artist.name', 'The'),
    sort: ['-title'],
    include: ['artist', 'tracks.genre'],
    fields: { tracks: ['name', 'genre'] },
    page: { size: 5 },
  });
  const genre = albums[0]?.tracks[0]?.genre?.name;

  const { data: album } = await api.get('albums', '1', {
    include: ['tracks'],
    included: { tracks: { sort: ['-milliseconds'], page: { size: 1 } } },
  });
  const trackCount = wrapperOf(album, 'tracks')?.meta?.total;

  const names: string[] = [];
  for await (const page of api.pages('tracks', { sort: ['name'], page: { size: 3, after: '' } }))
    names.push(...page.data.map((track) => track.name));

  const longest = await api.action('charts', 'longest', {
    method: 'GET',
    returns: ['tracks'],
    page: { size: 2 },
  });
  return {
    list: [albums.map(({ title }) => title), meta.total, genre, albums[0]?.artist === albums[1]?.artist],
    get: [album.tracks.map(({ name }) => name), trackCount],
    pages: [names.length, new Set(names).size],
    related: [
      (await api.related('albums', '3', 'artist')).data.name,
      idsOf((await api.related('albums', '3', 'tracks', { sort: ['-id'] })).data),
    ],
    action: [idsOf(longest.data), idsOf((await longest.next())?.data ?? [])],
    parameters: idsOf((await api.list('tracks', { parameters: { searchText: 'love' } })).data),
    request: (await api.request('GET', '/genres/1?fields[genres]=name')).document?.data,
  };
}

async function writing(api: Api) {
  const { data: artist } = await api.get('artists', '2');
  const created = await api.create('albums', {
    attributes: { title: 'Cross Join' },
    relationships: { artist },
  });
  const id = created.data!.id;

  const { etag } = await api.get('albums', id);
  const updated = await api.update('albums', id, { attributes: { title: 'Self Join' } }, { ifMatch: etag });
  const stale = await failureOf(api.delete('albums', id, { ifMatch: etag }));
  await api.delete('albums', id);

  const once = () =>
    api.create('playlists', { attributes: { name: 'Once' } }, { idempotencyKey: `playlist-${id}` });
  const [first, second] = [await once(), await once()];
  return {
    create: [created.status, created.location?.endsWith(`/api/albums/${id}`)],
    update: [updated.data?.title, stale],
    delete: await failureOf(api.get('albums', id)),
    idempotent: first.data!.id === second.data!.id,
    links: await linking(api, first.data!.id),
  };
}

async function linking(api: Api, playlistId: string) {
  const track = (id: string) => ({ type: 'tracks', id }) as const;
  const tracks = api.relationship('playlists', playlistId, 'tracks');
  await tracks.set([track('1'), track('2')]);
  await tracks.add([track('3')]);
  await tracks.remove([track('1')]);

  const genre = api.relationship('tracks', '8', 'genre');
  const { data: before } = await genre.get();
  await genre.set(null);
  const { data: cleared } = await genre.get();
  await genre.set(before);
  return [(await tracks.get()).data, before, cleared];
}

async function batching(api: Api) {
  const { data } = await api.atomic((batch) => {
    const artist = batch.create('artists', { attributes: { name: 'Full Scan' } });
    const album = batch.create('albums', { attributes: { title: 'Rows' }, relationships: { artist } });
    return { artist, album };
  });
  const albumId = data.album!.id;

  const { results } = await api.atomic((batch) => {
    const playlist = batch.create('playlists', {});
    batch.relationship('playlists', playlist, 'tracks').add([{ type: 'tracks', id: '1' }]);
    batch.update('playlists', playlist, { attributes: { name: 'Brief' } });
    batch.delete('playlists', playlist);
  });
  const linked = (await api.related('albums', albumId, 'artist')).data;
  return [linked.id === data.artist?.id, data.artist?.name, results.map((result) => result?.type ?? null)];
}

async function failureOf(call: Promise<unknown>) {
  try {
    await call;
  } catch (error) {
    if (!(error instanceof JsonApiClientError)) throw error;
    return [error.status, ...error.errors.map(({ source }) => source?.pointer ?? null)];
  }
  return 'no failure';
}

export async function tour(baseUrl: string, token: string) {
  const api = createClient<Store>({ baseUrl, headers: { Authorization: `Bearer ${token}` } });
  const checkout = await api.create(
    'checkouts',
    { relationships: { tracks: [{ type: 'tracks', id: '3' }] } },
    { include: ['invoice'] },
  );
  const controller = new AbortController();
  const aborted = api.list('tracks', { signal: controller.signal }).catch((error: Error) => error.name);
  controller.abort();
  return {
    aborted: await aborted,
    checkout: checkout.data?.invoice.total,
    invalid: await failureOf(api.update('albums', '1', { attributes: { title: '' } })),
    ...(await reading(api)),
    ...(await writing(api)),
    atomic: await batching(api),
  };
}
