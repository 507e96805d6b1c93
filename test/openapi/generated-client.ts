// A front end's code. The test puts it beside the `api.d.ts` that `openapi-typescript` has written, and compiles it.
import createClient from 'openapi-fetch';
import type { paths } from './api.js';

const [baseUrl] = process.argv.slice(2);
const client = createClient<paths>({ baseUrl, headers: { 'Content-Type': 'application/vnd.api+json' } });

const { data: page } = await client.GET('/api/tracks', {
  params: { query: { 'filter[genre]': '1', sort: '-milliseconds', include: 'album', 'page[size]': 2 } },
});
const names = page?.data.map((track) => track.attributes?.name);
const albums = page?.included?.flatMap((one) => (one.type === 'albums' ? [one.attributes?.title] : []));

const { data: sparse } = await client.GET('/api/tracks/{id}', {
  params: { path: { id: '1' }, query: { fields: { tracks: 'unitPrice' } } },
});

const { data: created } = await client.POST('/api/albums', {
  body: {
    data: {
      type: 'albums',
      attributes: { title: 'Typed' },
      relationships: { artist: { data: { type: 'artists', id: '1' } } },
    },
  },
});
const path = { id: created!.data.id };
const { error } = await client.PATCH('/api/albums/{id}', {
  params: { path },
  body: { data: { type: 'albums', ...path, attributes: { title: '' } } },
});
const { response: removed } = await client.DELETE('/api/albums/{id}', { params: { path } });

const { data: atomic } = await client.POST('/api/operations', {
  headers: { 'Content-Type': 'application/vnd.api+json; ext="https://jsonapi.org/ext/atomic"' },
  body: { 'atomic:operations': [{ op: 'add', data: { type: 'genres', attributes: { name: 'Typed' } } }] },
});

console.log(
  JSON.stringify({
    names,
    albums,
    total: page?.meta?.total,
    sparse: sparse?.data.attributes,
    pointer: error?.errors[0]?.source?.pointer,
    removed: removed.status,
    added: atomic?.['atomic:results'][0]?.data?.type,
  }),
);

export async function mistakes() {
  // @ts-expect-error subscriptions cannot be read
  await client.GET('/api/subscriptions');
  // @ts-expect-error an album needs its artist
  await client.POST('/api/albums', { body: { data: { type: 'albums', attributes: { title: 'x' } } } });
  await client.PATCH('/api/invoices/{id}', {
    params: { path },
    // @ts-expect-error the total is read-only
    body: { data: { type: 'invoices', ...path, attributes: { total: '1.00' } } },
  });
  // @ts-expect-error a composer may be null
  const composer: string | undefined = sparse?.data.attributes?.composer;
  return composer;
}
