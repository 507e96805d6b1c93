// A client for an API that `introspect` wrote, and the checks that hold for any such API.
import assert from 'node:assert/strict';

export function clientOf(origin) {
  async function send(method, path, data) {
    const response = await fetch(new URL(path, `${origin}/api/`), {
      method,
      headers: { 'content-type': 'application/vnd.api+json' },
      body: data === undefined ? undefined : JSON.stringify({ data }),
    });
    return { status: response.status, text: await response.text() };
  }
  /** Gives the document, if the status is the one expected. */
  async function expect(status, method, path, data) {
    const answer = await send(method, path, data);
    assert.equal(answer.status, status, `${method} ${path}: ${answer.status} ${answer.text}`);
    return answer.text && JSON.parse(answer.text);
  }
  return {
    expect,
    get: (path) => expect(200, 'GET', path),
    ids: async (path) => [(await expect(200, 'GET', path)).data ?? []].flat().map(({ id }) => id),
    post: async (path, data) => (await expect(201, 'POST', path, data)).data,
    patch: async (path, data) => (await expect(200, 'PATCH', path, data)).data,
  };
}

const identities = (data) => [data ?? []].flat().map(({ type, id }) => `${type} ${id}`);

/** Reads a row of every collection by id, and each of its relationships in the three ways, which must agree. */
export async function browse(t, api, { writable, readOnly = [] }) {
  const { resources } = (await api.get('/api')).meta;
  for (const [type, url] of Object.entries(resources)) {
    await t.test(type, async () => {
      const [row] = (await api.get(`${url}?page[size]=1`)).data;
      assert.deepEqual((await api.get(row.links.self)).data, row);
      for (const [name, { links }] of Object.entries(row.relationships ?? {})) {
        const { data, included } = await api.get(`${row.links.self}?include=${name}`);
        const linked = identities(data.relationships[name].data);
        const all = Array.isArray(data.relationships[name].data) ? '?page[size]=1000' : '';
        assert.deepEqual(identities((await api.get(links.related + all)).data), linked.slice(0, 1000));
        assert.deepEqual(identities((await api.get(links.self + all)).data), linked.slice(0, 1000));
        assert.deepEqual(new Set(identities([row, ...included])), new Set([...identities(row), ...linked]));
      }
      if (writable && !readOnly.includes(type)) assert.deepEqual(await api.patch(row.links.self, row), row);
      else await api.expect(403, 'PATCH', row.links.self, row);
    });
  }
  return Object.keys(resources);
}
