// https://jsonapi.org/format/1.1/#content-negotiation
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { useApp } from '../support/app.js';
import { bookshop } from '../support/bookshop.js';
import { JSON_API, toMany } from '../support/client.js';
import { detailOf, problemsOf } from '../support/problems.js';

const EXTENSION = 'https://example.com/ext/known';
const PROFILE = 'https://example.com/profiles/known';
const app = useApp({ ...bookshop, options: { extensions: [EXTENSION], profiles: [PROFILE] } });

const document = { data: { type: 'books', id: '1', attributes: { title: 'Ébb 🌊' } } };
const text = JSON.stringify(document);
const patch = (body: unknown = document) => app.send('patch', '/books/1', body);

describe('Content-Type', () => {
  it('sends every document as the JSON:API media type, with no charset', async () => {
    for (const request of [app.get('/books'), app.get(''), app.get('/books/9'), app.get('/no'), patch()])
      expect((await request).headers['content-type']).toBe(JSON_API);
  });

  it('answers 415 to a media type parameter other than ext and profile', async () => {
    for (const parameter of ['charset=utf-8', 'version=1', 'q=1', `ext="${EXTENSION}"; charset=utf-8`]) {
      expect(await problemsOf(patch().type(`${JSON_API}; ${parameter}`))).toEqual([
        '415 unsupported-media-type Content-Type',
      ]);
    }
  });

  it.each([
    'application/json',
    'text/plain',
    'application/x-www-form-urlencoded',
    'multipart/form-data; boundary=x',
    'application/vnd.api+json-seq',
    'no/such/type',
    `${JSON_API}; ext="https://example.com/ext/unknown"`,
    `${JSON_API}; ext="${EXTENSION} https://example.com/ext/unknown"`,
  ])('answers 415 to %s, and says what to send', async (type) => {
    const answer = await patch().set('Content-Type', type);
    expect(await problemsOf(answer)).toEqual(['415 unsupported-media-type Content-Type']);
    expect(await detailOf(answer)).toContain(`Content-Type: ${JSON_API}`);
    expect((await app.get('/books/1')).body.data.attributes.title).toBe('Tides');
  });

  it('answers 415, not 400, to broken JSON of another media type', async () => {
    expect(await problemsOf(patch('{').type('application/json'))).toEqual([
      '415 unsupported-media-type Content-Type',
    ]);
  });

  it('answers 415 to a body with no media type, at a relationship URL too', async () => {
    const body = Buffer.from(JSON.stringify(toMany('tags', 1)));
    for (const method of ['post', 'patch', 'delete'] as const) {
      const request = app.send(method, '/books/1/relationships/tags', body).unset('Content-Type');
      expect(await problemsOf(request)).toEqual(['415 unsupported-media-type Content-Type']);
    }
  });

  it.each([
    ['Application/VND.API+JSON', JSON_API],
    [`${JSON_API};`, JSON_API],
    [`${JSON_API}; profile="https://example.com/unknown"`, JSON_API],
    [`${JSON_API}; profile="https://example.com/unknown ${PROFILE}"`, `${JSON_API}; profile="${PROFILE}"`],
    [`${JSON_API};ext=${EXTENSION}`, `${JSON_API}; ext="${EXTENSION}"`],
    [`${JSON_API} ; EXT="${EXTENSION}"`, `${JSON_API}; ext="${EXTENSION}"`],
  ])('takes %s, and names what it applied', async (sent, answered) => {
    const { status, headers } = await patch().set('Content-Type', sent);
    expect([status, headers['content-type']]).toEqual([200, answered]);
  });

  it('does not look at the media type of a request that needs no body', async () => {
    expect((await app.get('/books/1').type('text/plain')).status).toBe(200);
    expect((await app.delete('/books/4').type(JSON_API)).status).toBe(204);
    expect((await app.delete('/tags/3').type('application/json')).status).toBe(204);
  });
});

describe('Accept', () => {
  it.each([
    '',
    '*/*',
    'application/*',
    'application/json',
    'application/json, text/plain, */*',
    'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8',
    'APPLICATION/VND.API+JSON',
    `${JSON_API};q=0.5`,
    `${JSON_API}; charset=utf-8, ${JSON_API}`,
    `${JSON_API}; ext="https://example.com/a,b", ${JSON_API}; q=0.1`,
    `${JSON_API}; profile="https://example.com/unknown"`,
  ])('serves %j', async (accept) => {
    const { status, headers } = await app.get('/books/1').set('Accept', accept);
    expect([status, headers['content-type']]).toEqual([200, JSON_API]);
  });

  it('answers 406 when every JSON:API entry has a foreign parameter or an unknown extension', async () => {
    const [foreign, unknown] = [`${JSON_API}; charset=utf-8`, `${JSON_API}; ext="https://example.com/no"`];
    for (const accept of [foreign, unknown, `${foreign}, ${unknown}`, `${foreign}, */*`])
      expect(await problemsOf(app.get('/books').set('Accept', accept))).toEqual([
        '406 not-acceptable Accept',
      ]);
  });

  it.each(['text/html', 'application/xml, image/*', `${JSON_API};q=0`, '*/*;q=0'])(
    'answers 406 to %s, before it writes',
    async (accept) => {
      expect(await problemsOf(patch().set('Accept', accept))).toEqual(['406 not-acceptable Accept']);
      expect((await app.get('/books/1')).body.data.attributes.title).toBe('Tides');
    },
  );

  it('applies the entry of the greatest weight', async () => {
    const accept = `${JSON_API}; q=0.2, ${JSON_API}; ext="${EXTENSION}"; q=0.9`;
    const { headers } = await app.get('/books').set('Accept', accept);
    expect(headers['content-type']).toBe(`${JSON_API}; ext="${EXTENSION}"`);
  });

  it('sends Vary: Accept with every answer', async () => {
    const unchanged = app.get('/books/1').set('If-None-Match', '*');
    for (const request of [app.get('/books'), app.get('/no'), unchanged, app.delete('/books/4')])
      expect((await request).headers.vary).toBe('Accept');
  });
});

describe('the bytes of a body', () => {
  it.each([
    ['gzip', gzipSync(text)],
    ['GZIP', gzipSync(text)],
    ['deflate', deflateSync(text)],
    ['br', brotliCompressSync(text)],
    ['identity', Buffer.from(text)],
  ])('may be encoded as %s', async (encoding, bytes) => {
    const { body } = await patch(bytes).set('Content-Encoding', encoding);
    expect(body.data.attributes.title).toBe('Ébb 🌊');
  });

  it('may start with a byte-order mark and have any line ends', async () => {
    const saved = `\uFEFF${JSON.stringify(document, null, '\t').replaceAll('\n', '\r\n')}\r\n`;
    expect((await patch(saved)).body.data.attributes.title).toBe('Ébb 🌊');
  });

  it('are refused in an unknown or a broken encoding', async () => {
    expect(await problemsOf(patch().set('Content-Encoding', 'compress'))).toEqual([
      '415 unsupported-media-type Content-Encoding',
    ]);
    const cut = patch(gzipSync(text).subarray(0, 30)).set('Content-Encoding', 'gzip');
    expect(await problemsOf(cut)).toEqual(['400 malformed-body']);
  });

  it.each([
    ['Latin-1', Buffer.from(text.replace('🌊', ''), 'latin1'), /not UTF-8/],
    ['UTF-16', Buffer.from('{"data":{"type":"books","id":"1"}}', 'utf16le'), /UTF-16/],
    ['UTF-16 with a mark', Buffer.from(`\uFEFF${text}`, 'utf16le'), /UTF-16/],
    ['big-endian UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(), /UTF-16/],
    ['gzip that is not declared', gzipSync(text), /Content-Encoding: gzip/],
    ['nothing', '', /is empty/],
    ['cut-off JSON', text.slice(0, -1), /not JSON/],
    ['two documents', text + text, /not JSON/],
    ['a trailing comma', '{"data":{"type":"books","id":"1",}}', /not JSON/],
  ])('are refused with their cause when they are %s', async (_name, body, cause) => {
    const answer = await patch(body);
    expect(await problemsOf(answer)).toEqual(['400 malformed-body']);
    expect(await detailOf(answer)).toMatch(cause);
  });
});
