// Compiled, never run, beside the `schema.ts` that `types` writes for the sample.
import { createClient } from 'jsonapi-for-nest/client';
import type { Schema } from './schema.js';

const api = createClient<Schema>({ baseUrl: 'http://localhost:3000/api' });
const { data: album } = await api.get('albums', '1', { include: ['artist', 'tracks'] });

export const title: string = album.title;
export const name: string | null = album.artist.name;
export const prices: string[] = album.tracks.map((track) => track.unitPrice);

await api.create('albums', {
  attributes: { title: 'New' },
  relationships: { artist: { type: 'artists', id: '1' } },
});

// @ts-expect-error There is no such type.
await api.list('albmus');
// @ts-expect-error There is no such relationship.
await api.list('albums', { include: ['label'] });
// @ts-expect-error An album needs an artist.
await api.create('albums', { attributes: { title: 'New' } });
// @ts-expect-error The length is a number.
await api.update('tracks', '1', { attributes: { milliseconds: 'long' } });
