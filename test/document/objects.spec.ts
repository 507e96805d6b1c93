import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import {
  deserialize,
  DocumentError,
  DocumentWrapper,
  ExactNumber,
  RelationshipWrapper,
  ResourceWrapper,
  serialize,
  stringifyDocument,
  validateDocument,
  wrapperOf,
} from 'jsonapi-for-nest/document';

class Person {
  id = '';
  firstName = 'Unnamed';
  articles: Article[] = [];
}

class Article {
  id = '';
  createdAt = new Date(0);
  author?: Person;

  get label() {
    return `Article ${this.id}`;
  }
}

const ref = (type: string, id: string) => ({ type, id });
const sizeOf = (link: unknown) => (Array.isArray(link) ? link.length : 'to-one');

describe('serialize and deserialize', () => {
  it('need no configuration', () => {
    const author = { type: 'people', id: '9', name: 'Author A', articles: [] as object[] };
    const article = { type: 'articles', id: '1', title: 'Tides', author };
    author.articles.push(article);

    const document = serialize(article);
    expect(document).toEqual({
      data: {
        type: 'articles',
        id: '1',
        attributes: { title: 'Tides' },
        relationships: { author: { data: { type: 'people', id: '9' } } },
      },
      included: [
        {
          type: 'people',
          id: '9',
          attributes: { name: 'Author A' },
          relationships: { articles: { data: [{ type: 'articles', id: '1' }] } },
        },
      ],
    });

    const copy = deserialize<typeof article>(document);
    expect(copy.author.articles[0]).toBe(copy);
    expect(copy).toEqual(article);
  });

  it('give back any graph', () => {
    const json = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 2 },
        fc.oneof(
          fc.string(),
          fc.boolean(),
          fc.constant(null),
          fc.integer(),
          fc.bigInt({ min: 2n ** 70n + 1n }).map((n) => n | 1n),
        ),
        fc.array(tie('value'), { maxLength: 3 }),
        fc.dictionary(fc.constantFrom('a', 'type', 'data', 'links'), tie('value'), { noNullPrototype: true }),
      ),
    })).value;
    const node = fc.record({
      type: fc.constantFrom('a', 'b', 'a b'),
      id: fc.string(),
      attributes: fc.dictionary(fc.constantFrom('name', 'meta', 'links', 'constructor', 'lid'), json),
      links: fc.dictionary(
        fc.constantFrom('x', 'y', 'z'),
        fc.oneof(fc.nat(), fc.array(fc.nat()), fc.constant(null)),
      ),
    });
    const graphs = fc.uniqueArray(node, {
      minLength: 1,
      maxLength: 8,
      selector: ({ type, id }) => `${type}/${id}`,
    });

    fc.assert(
      fc.property(graphs, fc.nat(3), (nodes, roots) => {
        const objects = nodes.map(({ type, id, attributes }) => ({ type, id, ...attributes }));
        const at = (index) => objects[index % objects.length];
        for (const [index, { links }] of nodes.entries())
          for (const [name, to] of Object.entries(links))
            objects[index][name] = to === null ? null : Array.isArray(to) ? to.map(at) : at(to);
        const graph = roots === 0 ? objects[0] : objects.slice(0, roots);

        const document = serialize(graph);
        expect(validateDocument(document, { fullLinkage: true })).toEqual([]);
        const copy = deserialize(stringifyDocument(document));

        // Equal values, and the same sharing: each object has exactly one counterpart.
        const pairs = new Map([graph].flat().map((one, index) => [one, [copy].flat()[index]]));
        for (const [one, other] of pairs) {
          expect(Object.keys(other).sort()).toEqual(Object.keys(one).sort());
          for (const [name, value] of Object.entries(one)) {
            const targets = [value].flat().filter((item) => objects.includes(item));
            if (targets.length === 0) expect(other[name]).toEqual(value);
            else expect(sizeOf(other[name])).toBe(sizeOf(value));
            for (const [index, target] of targets.entries()) {
              const counterpart = [other[name]].flat()[index];
              expect(counterpart === (pairs.get(target) ?? counterpart)).toBe(true);
              pairs.set(target, counterpart);
            }
          }
        }
        expect(new Set(pairs.values()).size).toBe(pairs.size);
      }),
      { seed: 6, numRuns: 300 },
    );
  });

  it('take a chain of 100,000 resources', () => {
    let head = null;
    for (let id = 100_000; id > 0; id--) head = { type: 'links', id: String(id), next: head };
    const document = serialize(head);
    expect(document.included).toHaveLength(99_999);
    expect(validateDocument(document, { fullLinkage: true })).toEqual([]);
    let length = 0;
    for (let link = deserialize(JSON.stringify(document)); link; link = link.next) length++;
    expect(length).toBe(100_000);
  });

  it('share one mapping of classes, names and converters', () => {
    const author = Object.assign(new Person(), { id: '9', firstName: 'A' });
    const article = Object.assign(new Article(), { id: '1', createdAt: new Date('2021-01-01'), author });
    author.articles.push(article);

    const mapping = {
      classes: [Article, Person],
      names: 'kebab-case',
      converters: {
        createdAt: { encode: (date: Date) => date.toISOString(), decode: (text: string) => new Date(text) },
      },
    } as const;
    const document = serialize(article, mapping);
    const copy = deserialize<Article>(document, mapping);

    expect(document.data).toMatchObject({
      type: 'articles',
      attributes: { 'created-at': '2021-01-01T00:00:00.000Z' },
    });
    expect(document.included[0]).toMatchObject({ type: 'people', attributes: { 'first-name': 'A' } });
    expect(copy).toStrictEqual(article);
    expect(copy.label).toBe('Article 1');
  });

  it('take classes by type, names by property, and a converter for the id of one type', () => {
    const mapping = {
      classes: { posts: Article },
      names: { createdAt: 'when' },
      converters: { 'posts.id': { encode: (id) => `p${id}`, decode: (id) => Number(id.slice(1)) } },
    };
    const document = serialize(Object.assign(new Article(), { id: 4 }), mapping);
    expect(document).toEqual({
      data: { type: 'posts', id: 'p4', attributes: { when: '1970-01-01T00:00:00.000Z' } },
    });
    expect(deserialize(document, mapping)).toMatchObject({
      id: 4,
      type: 'posts',
      createdAt: expect.any(String),
    });
  });

  it('keep numbers that a double would round', () => {
    const text =
      '{"data":{"type":"a","id":"1","attributes":{"big":9007199254740993,"fine":[0.12345678901234567890],"usual":1.5}}}';
    const object = deserialize(text);
    expect(object).toMatchObject({
      big: 9007199254740993n,
      fine: [new ExactNumber('0.12345678901234567890')],
      usual: 1.5,
    });
    expect(stringifyDocument(serialize(object))).toBe(text);
    expect(deserialize(text, { exactNumber: String }).big).toBe('9007199254740993');
    expect(deserialize('\uFEFF{"data":{"type":"a","id":9007199254740993}}').id).toBe('9007199254740993');
  });
});

describe('serialize', () => {
  it('merges the objects that stand for one resource, and leaves a bare identity out of included', () => {
    const { data, included } = serialize([
      { type: 'a', id: 1, b: { type: 'b', id: 1, x: 1 }, c: ref('c', '1') },
      { type: 'a', id: 2, b: { type: 'b', id: 1, x: 2, y: 3 } },
      { type: 'a', id: 2 },
    ]);
    expect(data.map(({ id }) => id)).toEqual(['1', '2']);
    expect(included).toEqual([{ type: 'b', id: '1', attributes: { x: 1, y: 3 } }]);
  });

  it('makes an empty value a relationship where others of the type have one', () => {
    const { data } = serialize([
      { type: 'a', id: '1', one: null, many: [], note: null },
      { type: 'a', id: '2', one: ref('b', '1'), many: new Set([ref('b', '1')]) },
    ]);
    expect(data[0]).toMatchObject({
      attributes: { note: null },
      relationships: { one: { data: null }, many: { data: [] } },
    });
  });

  it('takes another test, type and id', () => {
    const value = { kind: 'a', _id: 1, size: { _id: 5 }, owner: { kind: 'b', _id: 2 } };
    const options = { idProperty: '_id', isResource: (one) => 'kind' in one, typeOf: (one) => one.kind };
    expect(serialize(value, options).data).toEqual({
      type: 'a',
      id: '1',
      attributes: { kind: 'a', size: { _id: 5 } },
      relationships: { owner: { data: ref('b', '2') } },
    });
  });

  it('writes the body of a create, with local ids', () => {
    const draft = { type: 'people', lid: 'me', name: 'A', friend: { type: 'people', id: '2', name: 'B' } };
    const document = serialize(Object.assign(draft, { mentor: draft }), { included: false });
    expect(document).toEqual({
      data: {
        type: 'people',
        lid: 'me',
        attributes: { name: 'A' },
        relationships: {
          friend: { data: ref('people', '2') },
          mentor: { data: { type: 'people', lid: 'me' } },
        },
      },
    });
    expect(validateDocument(document, { kind: 'create' })).toEqual([]);
  });

  it('writes a relationship as primary data', () => {
    const tags = [{ type: 'tags', id: '1', label: 'sea' }];
    const document = serialize(new RelationshipWrapper(tags, { links: { related: '/articles/1/tags' } }));
    expect(document).toEqual({ data: [{ type: 'tags', id: '1' }], links: { related: '/articles/1/tags' } });
    expect(serialize(new RelationshipWrapper(tags), { included: true }).included[0].attributes).toEqual({
      label: 'sea',
    });
    expect(serialize(new RelationshipWrapper(null))).toEqual({ data: null });
  });

  it('writes no data, an empty list, or meta alone', () => {
    expect(
      [null, [], new DocumentWrapper(undefined, { meta: { a: 1 } })].map((one) => serialize(one)),
    ).toEqual([{ data: null }, { data: [] }, { meta: { a: 1 } }]);
  });

  const cyclic = { inner: {} };
  cyclic.inner = cyclic;
  it.each([
    [{ id: 1 }, /primary data holds a resource whose type is not known/],
    [{ type: 'a', id: 1, b: { id: 2 } }, /'a.b' holds a resource whose type is not known/],
    [{ type: 'a', id: 1, b: [ref('b', '1'), 5] }, /'a.b' holds 5, which is no resource/],
    [{ type: 'a', id: 1, b: cyclic }, /'a.b' holds a cycle/],
    [{ type: 'a', id: {} }, /id is an object/],
    ['text', /no resource/],
  ])('says what it cannot write: %#', (value, message) => {
    expect(() => serialize(value)).toThrow(message);
  });
});

describe('deserialize', () => {
  it('gives one stub for an identifier that is not included', () => {
    const relationships = { author: { data: ref('people', '9') } };
    const document = { data: ['1', '2'].map((id) => ({ type: 'articles', id, relationships })) };
    const [first, second] = deserialize(document);
    expect(first.author).toEqual(ref('people', '9'));
    expect(first.author).toBe(second.author);
    expect(wrapperOf(first.author)).toBeUndefined();

    const [{ author }] = deserialize(document, { classes: [Person] });
    expect([author instanceof Person, author.type, { ...author }]).toEqual([true, 'people', { id: '9' }]);
  });

  it('links the identifiers of a relationship to what is included', () => {
    const included = [{ type: 'tags', id: '1', attributes: { label: 'sea' } }];
    expect(deserialize({ data: [ref('tags', '1')], included })).toEqual([
      { ...ref('tags', '1'), label: 'sea' },
    ]);
  });

  it('lets no member replace an identity, a getter or a prototype', () => {
    const text =
      '{"data":{"type":"articles","id":"1","attributes":{"__proto__":{"x":1},"id":"2","label":"L","@a":1}}}';
    const article = deserialize(text, { classes: [Article] });
    expect([article instanceof Article, article.x, article.id, article.label, article['@a']]).toEqual([
      true,
      undefined,
      '1',
      'Article 1',
      undefined,
    ]);
  });

  it('throws the errors of an error document', () => {
    const errors = [{ status: '404', detail: 'Gone.' }, { status: '409' }];
    expect(() => deserialize({ errors })).toThrow(DocumentError);
    expect(() => deserialize({ errors })).toThrow(
      expect.objectContaining({ status: 400, errors, message: 'Gone. (and 1 more)' }),
    );
    expect(deserialize({ errors }, { wrap: true }).errors).toEqual(errors);
  });

  it.each([
    [[], 'the top level'],
    [{ items: [] }, 'the top level'],
    [{ data: [null] }, '/data/0'],
    [{ data: { id: '1' } }, '/data'],
    [{ data: null, included: {} }, '/included'],
    [{ data: { ...ref('a', '1'), attributes: 'x' } }, '/data/attributes'],
    [
      { data: { ...ref('a', '1'), relationships: { b: { data: { type: 'b' } } } } },
      '/data/relationships/b/data',
    ],
  ])('names what is malformed in %j', (document, place) => {
    expect(() => deserialize(document)).toThrow(`${place} must be`);
  });
});

describe('links, meta and extension members', () => {
  const document = {
    jsonapi: { version: '1.1', ext: ['https://example.com/version'] },
    links: { self: '/articles/1', describedby: { href: '/openapi.json', title: 'API' }, next: null },
    meta: { took: 3 },
    'version:at': 7,
    data: {
      ...ref('articles', '1'),
      'version:id': '42',
      '@context': 'https://example.com/context',
      links: { self: '/articles/1' },
      meta: { views: 12 },
      relationships: {
        author: { data: { ...ref('people', '9'), meta: { role: 'main' } }, 'version:id': '3' },
        editor: { data: null },
        tags: { data: [] },
        comments: { links: { related: '/articles/1/comments' }, meta: { total: 2 } },
      },
    },
    included: [
      { ...ref('people', '9'), meta: { seen: true } },
      { ...ref('people', '10'), attributes: { unlinked: true } },
    ],
  };

  it('survive both ways', () => {
    const wrapper = deserialize<Article>(document, { wrap: true });
    expect(wrapper.links.self).toEqual({ href: '/articles/1' });
    expect(wrapperOf(wrapper.data)?.meta).toEqual({ views: 12 });
    expect(wrapperOf(wrapper.data, 'comments')?.links.related?.href).toBe('/articles/1/comments');
    expect(serialize(wrapper)).toEqual(document);

    expect(Object.keys(wrapper.data)).toEqual(['type', 'id', 'author', 'editor', 'tags']);
    expect(wrapper.extensions).toEqual({ 'version:at': 7 });
  });

  it('stay when the object changes', () => {
    const article = deserialize(document);
    article.editor = ref('people', '3');
    expect(serialize(article).data).toEqual({
      ...document.data,
      relationships: { ...document.data.relationships, editor: { data: ref('people', '3') } },
    });
  });

  it('read the same from a string and from a link object', () => {
    const linksOf = (self) => deserialize({ data: null, links: { self } }, { wrap: true }).links;
    expect(linksOf('/a')).toEqual(linksOf({ href: '/a' }));
  });

  it('are written from wrappers', () => {
    const article = {
      type: 'articles',
      id: '1',
      comments: new RelationshipWrapper([], { links: { related: '/articles/1/comments' } }),
    };
    const resource = new ResourceWrapper(article, { meta: { views: 12 } });
    const written = serialize(new DocumentWrapper([resource], { meta: { total: 1 } }));
    expect(written).toEqual({
      data: [
        {
          ...ref('articles', '1'),
          relationships: { comments: { data: [], links: { related: '/articles/1/comments' } } },
          meta: { views: 12 },
        },
      ],
      meta: { total: 1 },
    });
  });
});
