import { createClient, filters, type Queryable, type Resource } from 'jsonapi-for-nest/client';
import type { Store } from '../client/store.js';
import type { Tracker } from '../client/tracker.js';

type Same<A, B> = [A] extends [B] ? ([B] extends [A] ? (0 extends 1 & A ? false : true) : false) : false;
declare function is<Expected>(): <Actual>(
  value: Actual,
  ...same: Same<Actual, Expected> extends true ? [] : [never]
) => void;

const api = createClient<Store>({ baseUrl: 'https://example.com/api' });

export async function results() {
  const { data: album } = await api.get('albums', '1', { include: ['artist'] });
  album.artist.name?.toUpperCase();
  // @ts-expect-error the tracks were not included
  album.tracks.at(0);
  // @ts-expect-error there is no such field
  album.year.toFixed();

  is<string | null>()(album.artist.name);
  is<'albums'>()(album.type);
  // @ts-expect-error the albums of the artist were not included
  album.artist.albums.at(0);

  const { data: plain } = await api.get('albums', '1');
  is<{ type: 'albums'; id: string; title: string }>()(plain);
  // @ts-expect-error a to-one that was not included
  void plain.artist;

  const { data: tracks } = await api.list('tracks', {
    include: ['album.artist', 'playlists'],
    fields: { tracks: ['name', 'album', 'genre'], artists: [] },
  });
  const track = tracks[0]!;
  is<string>()(track.name);
  is<string | undefined>()(track.album?.title);
  is<{ type: 'artists'; id: string } | undefined>()(track.album?.artist);
  is<{ type: 'genres'; id: string } | null>()(track.genre);
  // @ts-expect-error the album may be null
  void track.album.title;
  // @ts-expect-error the fieldset leaves it out
  void track.milliseconds;
  // @ts-expect-error the fieldset leaves it out, though it is included
  void track.playlists;

  const { data: employee } = await api.get('employees', '1', {
    include: ['manager.manager.manager.reports'],
  });
  is<string | null | undefined>()(employee.birthDate);
  is<string | undefined>()(employee.manager?.manager?.manager?.reports[0]?.lastName);

  is<Resource<Store, 'albums', 'artist'>>()(album);
  is<Resource<Store, 'genres'> | null>()((await api.related('tracks', '1', 'genre')).data);
  for await (const page of await api.related('albums', '1', 'tracks', { include: ['genre'], sort: ['name'] }))
    is<string | null | undefined>()(page.data[0]?.genre?.name);
  is<{ type: 'tracks'; id: string }[]>()((await api.relationship('albums', '1', 'tracks').get()).data);
  is<number[]>()(
    (await api.action('charts', 'longest', { returns: ['tracks'], sort: ['name'] })).data.map(
      (one) => one.milliseconds,
    ),
  );
  is<string>()((await api.action('invoices', 'refund', { id: '1', returns: 'invoices' })).data.total);
}

export async function queries() {
  // @ts-expect-error there is no such type
  await api.list('singles');
  // @ts-expect-error there is no such relationship
  await api.list('albums', { include: ['tracks.gnere'] });
  // @ts-expect-error there is no such field
  await api.list('albums', { fields: { albums: ['year'] } });
  // @ts-expect-error there is no such type
  await api.list('albums', { fields: { albums: ['title'], singles: ['title'] } });
  // @ts-expect-error there is no such field
  await api.list('albums', { sort: ['-year'] });
  // @ts-expect-error there is no such path
  await api.list('albums', { filter: (where) => where.equals('artist.nmae', 'A') });
  // @ts-expect-error the value is no number
  await api.list('tracks', { filter: (where) => where.greaterThan('milliseconds', '1') });
  // @ts-expect-error the filter is for another type
  await api.list('tracks', { filter: filters<Queryable<Store, 'albums'>>().equals('title', 'A') });
  // @ts-expect-error a to-one is no collection
  await api.related('albums', '1', 'artist', { sort: ['name'] });
  // @ts-expect-error the tracks are not included
  await api.list('albums', { include: ['artist'], included: { tracks: { sort: ['name'] } } });
  // @ts-expect-error a track has no title
  await api.list('albums', { include: ['tracks'], included: { tracks: { sort: ['title'] } } });
}

export async function writes() {
  const artist = { type: 'artists', id: '1' } as const;
  await api.create('subscriptions', { attributes: { email: 'a@example.com', referralCode: 'X' } });
  await api.create('artists', {});
  // @ts-expect-error the artist is required
  await api.create('albums', { attributes: { title: 'A' } });
  // @ts-expect-error there is no such field
  await api.update('albums', '1', { attributes: { title: 'A', year: 2020 } });
  // @ts-expect-error the total is read-only
  await api.update('invoices', '1', { attributes: { total: '1.00' } });
  // @ts-expect-error an artist is no genre
  await api.update('tracks', '1', { relationships: { genre: artist } });
  // @ts-expect-error an album needs its artist
  await api.relationship('albums', '1', 'artist').set(null);
  // @ts-expect-error a to-one has no members
  await api.relationship('albums', '1', 'artist').add([artist]);

  const { data } = await api.atomic((batch) => {
    const genre = batch.create('genres', {});
    // @ts-expect-error a genre is no artist
    batch.update('albums', '1', { relationships: { artist: genre } });
    return { genre, albums: [batch.update('albums', '1', { relationships: { artist } })] };
  });
  is<string | null | undefined>()(data.genre?.name);
  is<string | undefined>()(data.albums[0]?.title);
}

interface Zoo {
  keepers: { relationships: { animals: ('cats' | 'dogs')[] } };
  cats: { attributes: { name: string; lives: number } };
  dogs: { attributes: { name: string }; relationships: { walker: 'keepers' }; required: 'id' };
}

export async function subtypes() {
  const zoo = createClient<Zoo>({ baseUrl: '/api' });
  const { data } = await zoo.get('keepers', '1', { include: ['animals.walker'] });
  for (const animal of data.animals) {
    if (animal.type === 'cats') is<number>()(animal.lives);
    else is<string>()(animal.walker.id);
  }
  await zoo.related('keepers', '1', 'animals', { filter: (where) => where.equals('name', 'Rex') });
  // @ts-expect-error the client chooses the id
  await zoo.create('dogs', {});
}

export async function permissions() {
  const tracker = createClient<Tracker>({ baseUrl: '/api' });
  const { data: card } = await tracker.get('cards', '1', { include: ['board'], withPermissions: true });
  is<string | undefined>()(card.title);
  // @ts-expect-error a rule may hide the link
  card.board.name.trim();
  is<boolean | undefined>()(tracker.permissionsOf(card)?.delete);
  is<'title' | 'owner' | 'cost' | 'board' | undefined>()(tracker.permissionsOf(card)?.readOnly[0]);
  await tracker.list('cards', { filter: (where) => where.equals('board.name', 'Plans'), sort: ['cost'] });

  const board = { type: 'boards', id: '1' } as const;
  await tracker.create('cards', { attributes: { title: 'New', owner: 1 }, relationships: { board } });
  // @ts-expect-error a field that an answer may lack is still required
  await tracker.create('cards', { attributes: { owner: 1 }, relationships: { board } });
  await tracker.update('cards', '1', { attributes: { title: 'Done' } });
  // @ts-expect-error the board is fixed
  await tracker.update('cards', '1', { relationships: { board } });
}

export async function withNoSchema() {
  const other = createClient({ baseUrl: '/api' });
  const { data } = await other.list('things', {
    include: ['a.b'],
    fields: { things: ['c'] },
    sort: ['-c'],
    filter: (where) => where.equals('a.c', 1),
  });
  is<unknown>()(data[0]?.anything);
  is<string | undefined>()(other.permissionsOf(data[0]!)?.readOnly[0]);
  await other.create('things', { attributes: { c: 1 }, relationships: { a: { type: 'as', id: '1' } } });
  await other.related('things', '1', 'a', { page: { size: 2 } });
  await other.relationship('things', '1', 'a').add([{ type: 'as', id: '1' }]);
}

export { tour } from '../client/tour.js';

export async function summaries() {
  const { rows } = await api.summary('invoiceLines', {
    summaryOf: ['count()', 'sum(unitPrice)', 'avg(quantity)'],
    groupBy: ['month(invoice.invoiceDate)', 'track', 'track.milliseconds'],
    filter: (where) => where.greaterThan(where.length('track.name'), 3),
    sort: ['-count()', 'track'],
  });
  is<[string | null, string | null, number | null, number, string | null, number | null][]>()(rows);
  is<[number][]>()((await api.relatedSummary('invoices', '1', 'lines', { summaryOf: ['count()'] })).rows);
  // @ts-expect-error there is no such field
  await api.summary('invoices', { summaryOf: ['sum(price)'] });
  // @ts-expect-error there is no such field
  await api.summary('invoices', { groupBy: ['country'] });
  // @ts-expect-error it is no column of the summary
  await api.summary('invoices', { summaryOf: ['count()'], sort: ['total'] });
  await api.list('tracks', { sort: ['-length(name)'] });

  const untyped = createClient({ baseUrl: 'https://example.com/api' });
  const [row] = (await untyped.summary('sales', { summaryOf: ['count()'], groupBy: ['any.path'] })).rows;
  is<[unknown, number] | undefined>()(row);
}
