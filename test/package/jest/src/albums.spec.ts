import { createTestServer } from 'jsonapi-for-nest/testing';
import { Album } from './album.entity.js';

it('serves an album', async () => {
  const server = await createTestServer({ resources: [Album], data: { albums: [{ title: 'First' }] } });
  try {
    const response = await fetch(`${server.url}/albums/1`);
    expect(await response.json()).toMatchObject({ data: { attributes: { title: 'First' } } });
  } finally {
    await server.close();
  }
}, 60_000);
