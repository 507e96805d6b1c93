import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { validateDocument } from 'jsonapi-for-nest/document';

const FOLDER = '../shared/jsonapi-schema/tests';

/** The official files are for JSON:API 1.0. */
const VALID_SINCE_1_1 = {
  'response/invalid/links/link_must_be_valid_uri.json': 'A link is a URI reference, which may be relative.',
};

const KINDS = {
  response: 'response',
  'request/resource/create': 'create',
  'request/resource/update': 'update',
  'request/relationship/update': 'relationship',
};

(existsSync(FOLDER) ? describe : describe.skip)("the specification's own test files", () => {
  const names = existsSync(FOLDER) ? readdirSync(FOLDER, { recursive: true }) : ['none.json'];

  it.each(names.filter((name) => name.endsWith('.json')))('%s', (name) => {
    const [, folder, verdict] = /^(.*?)\/(valid|invalid)\//.exec(name);
    const document = JSON.parse(readFileSync(join(FOLDER, name), 'utf8'));
    const pointers = validateDocument(document, { kind: KINDS[folder] }).map(({ pointer }) => pointer);
    if (verdict === 'valid' || name in VALID_SINCE_1_1) return expect(pointers).toEqual([]);

    expect(pointers).not.toEqual([]);
    // A file points at the object that holds a wrong member. The validator points at the member.
    const expected = (document.meta?.['errors-present-in-document'] ?? []).map(
      ({ source }) => source.pointer,
    );
    expect(
      expected.filter((place) => !pointers.some((own) => `${own}/`.startsWith(place.replace(/\/?$/, '/')))),
    ).toEqual([]);
    if (name.endsWith('invalid_error_objects.json'))
      expect(new Set(pointers.map((pointer) => pointer.split('/')[2])).size).toBe(document.errors.length);
  });
});

const a = (more = {}) => ({ type: 'a', id: '1', ...more });
const b = (more = {}) => ({ type: 'b', id: '1', ...more });
const to = (data) => ({ relationships: { r: { data } } });
const local = { type: 'a', lid: 'x' };
const atomic = (...operations) => ({ 'atomic:operations': operations });
const OPERATION = '/atomic:operations/0';
const pointersIn = (document, options) => validateDocument(document, options).map(({ pointer }) => pointer);

it('gives every violation, each with its pointer', () => {
  const document = { data: { type: 'books', id: 1, attributes: { 'title!': 'Tides' } } };
  expect(validateDocument(document, { kind: 'response' })).toEqual([
    { pointer: '/data/id', detail: "The member 'id' must be text." },
    { pointer: '/data/attributes/title!', detail: "The member 'title!' has a name that is not valid." },
  ]);
});

describe('a response', () => {
  it.each([
    [
      'names with spaces and any script',
      { data: a({ attributes: { 'a b': 1, größe: 1, '😀': 1, a_b: 1 } }) },
      [],
    ],
    [
      'names that start or end badly',
      { meta: { '': 1, _a: 1, 'a-': 1, 'a/~': 1 } },
      ['/meta/', '/meta/_a', '/meta/a-', '/meta/a~1~0'],
    ],
    [
      '@-members anywhere',
      { '@a': 1, data: a({ '@a': 1, relationships: { '@a': 1 }, links: { '@a': 1 } }) },
      [],
    ],
    [
      'one name for two fields',
      { data: a({ attributes: { r: 1 }, ...to(null) }) },
      ['/data/relationships/r'],
    ],
    ['extension members', { 'v:id': 1, data: a({ 'v:id': 1, relationships: { r: { 'v:id': 1 } } }) }, []],
    ['an extension member alone', { 'v:id': 1 }, []],
    ['a bad namespace', { meta: {}, 'v-1:id': 1, 'v:': 1, 'atomic:x': 1 }, ['/v-1:id', '/v:', '/atomic:x']],
    [
      'a link object',
      { meta: {}, links: { self: { href: '/a', hreflang: ['en'], describedby: '/b', rel: 'self' } } },
      [],
    ],
    [
      'a bad link object',
      { meta: {}, links: { self: { hreflang: 1, describedby: 'a b' } } },
      ['/links/self', '/links/self/hreflang', '/links/self/describedby'],
    ],
    [
      'pages of a to-one',
      { data: a({ relationships: { r: { data: null, links: { self: '/', next: '/' } } } }) },
      ['/data/relationships/r/links/next'],
    ],
    [
      'relationship links with neither self nor related',
      { data: a({ relationships: { r: { links: {} } } }) },
      ['/data/relationships/r/links'],
    ],
    ['a lid in place of an id', { data: local }, ['/data']],
    [
      'a primary resource that is included too',
      { data: a({ attributes: {} }), included: [a()] },
      ['/included/0'],
    ],
    ['linkage whose resources are included', { data: [a()], included: [a({ attributes: {} })] }, []],
    [
      'bad errors',
      { errors: [{}, { status: 'bad', source: { header: 1, pointer: '/~2' } }] },
      ['/errors/0', '/errors/1/status', '/errors/1/source/header', '/errors/1/source/pointer'],
    ],
    [
      'a bad jsonapi member',
      { meta: {}, jsonapi: { ext: 'x', profile: ['x'] } },
      ['/jsonapi/ext', '/jsonapi/profile'],
    ],
    ['results', { 'atomic:results': [{}, { data: a() }, { data: null }] }, []],
    [
      'bad results',
      { data: null, 'atomic:results': [{ data: local }, 1] },
      ['/data', '/atomic:results/0/data', '/atomic:results/1'],
    ],
    ['no object', 'text', ['']],
  ])('with %s', (_name, document, pointers) => {
    expect(pointersIn(document)).toEqual(pointers);
  });

  it('may use only the namespaces that are named', () => {
    expect(pointersIn({ meta: {}, 'v:id': 1, 'w:id': 1 }, { namespaces: ['v'] })).toEqual(['/w:id']);
  });

  it('needs full linkage on request, which an island does not have', () => {
    const island = [b({ id: '2', ...to(b({ id: '3' })) }), b({ id: '3', ...to(b({ id: '2' })) })];
    const document = { data: a(to([b()])), included: [b(), ...island] };
    expect(pointersIn(document)).toEqual([]);
    expect(pointersIn(document, { fullLinkage: true })).toEqual(['/included/1', '/included/2']);
  });
});

describe('a request', () => {
  it.each([
    ['create', { data: { ...local, ...to(local) } }, []],
    ['create', { data: { type: 'a', ...to(local) } }, ['/data/relationships/r/data/lid']],
    ['create', { data: { type: 'a', lid: 1 } }, ['/data/lid']],
    ['update', { data: local }, ['/data/lid']],
    ['relationship', { data: [a(), a()] }, []],
    ['relationship', { data: [a({ attributes: {} }), local] }, ['/data/0/attributes', '/data/1/lid']],
    [
      'atomic',
      atomic({ op: 'add', data: local }, { op: 'update', data: b(to(local)) }, { op: 'remove', ref: local }),
      [],
    ],
    [
      'atomic',
      atomic(
        { op: 'add', href: '/a/1/relationships/r', data: [b()] },
        { op: 'update', href: '/a/1/relationships/r', data: null },
      ),
      [],
    ],
    ['atomic', atomic({ op: 'remove', ref: local }, { op: 'add', data: local }), [`${OPERATION}/ref/lid`]],
    [
      'atomic',
      atomic({ op: 'add', data: local }, { op: 'add', data: local }),
      ['/atomic:operations/1/data/lid'],
    ],
    ['atomic', atomic({ op: 'add', ref: a({ relationship: 'r' }), data: b() }), [`${OPERATION}/data`]],
    ['atomic', atomic({ op: 'copy', extra: 1 }), [`${OPERATION}/op`, `${OPERATION}/extra`, OPERATION]],
    ['atomic', atomic({ op: 'remove' }), [OPERATION]],
    ['atomic', atomic({ op: 'remove', ref: a(), href: '/a/1' }), [OPERATION]],
    ['atomic', { ...atomic(), data: null }, ['/data', '/atomic:operations']],
  ])('of the kind %s: %j', (kind, document, pointers) => {
    expect(pointersIn(document, { kind })).toEqual(pointers);
  });

  it('may be what a client read, if the check is lenient', () => {
    const relationships = { r: { links: { related: '/r' } }, s: { data: b({ name: 'B' }) } };
    const document = { data: { type: 'a', id: 1, relationships } };
    expect(pointersIn(document, { kind: 'update', lenient: true })).toEqual([]);
    expect(pointersIn(document, { kind: 'update' })).toEqual([
      '/data/id',
      '/data/relationships/r',
      '/data/relationships/s/data/name',
    ]);
  });
});

it('never throws, and is never stricter when lenient', () => {
  const names =
    'data included errors links meta jsonapi type id lid attributes relationships op ref href source';
  const name = fc.constantFrom(...names.split(' '), 'atomic:operations', 'atomic:results');
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 5 },
      fc.constantFrom(null, 1, 'add', true),
      fc.array(tie('value'), { maxLength: 2 }),
      fc.dictionary(name, tie('value'), { maxKeys: 5 }),
    ),
  }));
  const kinds = fc.constantFrom('response', 'create', 'update', 'relationship', 'atomic');
  fc.assert(
    fc.property(fc.dictionary(name, value), kinds, (document, kind) => {
      const strict = pointersIn(document, { kind, fullLinkage: true });
      expect(strict).toEqual(expect.arrayContaining(pointersIn(document, { kind, lenient: true })));
    }),
    { seed: 6, numRuns: 1500 },
  );
});
