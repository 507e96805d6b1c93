// Requests to the store.
const MEDIA_TYPE = 'application/vnd.api+json';
const ATOMIC = `${MEDIA_TYPE}; ext="https://jsonapi.org/ext/atomic"`;

/** Paths start at the page, so that they hold behind a proxy that serves the app under a path. */
function addressOf(url) {
  const address = new URL(url.trim().replace(/^\/+/, './'), document.baseURI);
  if (address.origin !== location.origin) throw new Error('This page sends requests only to its own server.');
  return address;
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export async function send({ method = 'GET', url, body }, token) {
  const headers = {};
  if (token) headers.Authorization = `Bearer ${token}`;
  if (body) headers['Content-Type'] = parsed(body)?.['atomic:operations'] ? ATOMIC : MEDIA_TYPE;
  const start = performance.now();
  const response = await fetch(addressOf(url), { method, headers, body, cache: 'no-store' });
  const text = await response.text();
  const { ok, status, statusText } = response;
  return { ok, status, statusText, text, document: parsed(text), milliseconds: performance.now() - start };
}

/** How many rows of a type the caller sees, and their permissions for the first hundred. */
export async function accessTo(type, token) {
  const url = `/api/${type}?withPermissions=true&fields[${type}]=&page[size]=100`;
  const { ok, document } = await send({ url }, token);
  if (!ok) throw new Error(document?.errors?.[0].detail ?? 'The server did not say.');
  return { type, total: document.meta.total, permissions: document.data.map(({ meta }) => meta.permissions) };
}
