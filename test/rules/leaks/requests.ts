// Random reads and writes, and all that a caller learns from their answers.
import fc from 'fast-check';
import type { TestApp } from '../../support/app.js';
import { ATOMIC, ref } from '../../support/client.js';
import { maybe, pick } from './draws.js';
import { ATTRIBUTES, fieldsOf, linksOf, TO_MANY, TO_ONE, TYPES } from './model.js';
import { anyId, COLUMNS } from './worlds.js';

/** A path across to-ones, as a prefix, and the type that it reaches. */
const anyPath = (type, depth = 2) =>
  fc.oneof(
    fc.constant(['', type]),
    ...(depth === 0 ? [] : Object.entries(TO_ONE[type])).map(([name, target]) =>
      anyPath(target, depth - 1).map(([path, end]) => [`${name}.${path}`, end]),
    ),
  );
const anyOperand = (type) =>
  anyPath(type).chain(([path, end]) =>
    pick([
      `${path}rank`,
      `${path}code`,
      `${path}id`,
      `length(${path}name)`,
      `${path}extra.size`,
      ...Object.keys(TO_MANY[end]).flatMap((name) => [`count(${path}${name})`, `sum(${path}${name}.rank)`]),
    ]),
  );

function anyFilter(type, depth = 2) {
  const leaves = [
    fc
      .tuple(pick(['equals', 'lessThan', 'greaterOrEqual']), anyOperand(type), pick(["'1'", "'2'", "'3'"]))
      .map(([test, left, right]) => `${test}(${left},${right})`),
    fc.tuple(anyOperand(type), anyOperand(type)).map((sides) => `equals(${sides})`),
    anyPath(type).map(([path]) => `equals(${path.slice(0, -1) || 'rank'},null)`),
    anyPath(type).map(([path]) => `any(${path}id,'1','2','4')`),
    fc
      .tuple(pick(['contains', 'equalsIgnoreCase', 'lessThan']), anyPath(type))
      .map(([test, [path]]) => `${test}(${path}name,'b')`),
    anyPath(type).chain(([path]) =>
      pick([
        `hasAny(${path}tags,'b','c')`,
        `hasAll(${path}tags,'a')`,
        `matches(${path}name,'-b')`,
        `equals(upper(${path}name),'B')`,
        `equals(month(${path}due),'2025-02-01')`,
        `equals(${path}extra.size,null)`,
      ]),
    ),
  ];
  if (depth === 0) return fc.oneof(...leaves);
  const inner = anyFilter(type, depth - 1);
  const has = anyPath(type, 1).chain(([path, end]) =>
    fc.oneof(
      leaves[0],
      ...Object.entries(TO_MANY[end]).map(([name, target]) =>
        maybe(anyFilter(target, depth - 1)).map((test) => `has(${path}${name}${test ? `,${test}` : ''})`),
      ),
    ),
  );
  return fc.oneof(
    ...leaves,
    { arbitrary: has, weight: 3 },
    inner.map((test) => `not(${test})`),
    fc.tuple(pick(['and', 'or']), inner, inner).map(([join, ...tests]) => `${join}(${tests})`),
  );
}

const anyInclude = (type, depth = 2) =>
  pick(linksOf(type)).chain(([name, target]) =>
    depth === 0
      ? fc.constant(name)
      : maybe(anyInclude(target, depth - 1)).map((rest) => (rest ? `${name}.${rest}` : name)),
  );
const anyKey = (type) =>
  fc
    .tuple(pick(['', '-']), fc.oneof(anyOperand(type), pick(['rank', 'name'])))
    .map((parts) => parts.join(''));
const anySort = (type) =>
  fc
    .uniqueArray(anyKey(type), { minLength: 1, maxLength: 2, selector: (key) => key.replace('-', '') })
    .map(String);
const anyPage = pick([
  {},
  { 'page[size]': 2, 'page[number]': 2 },
  { 'page[limit]': 2, 'page[offset]': 1 },
  { 'page[size]': 1, 'page[after]': '' },
  { 'page[size]': 2, 'page[after]': '' },
]);

function anyCollectionQuery(type, mayInclude = true) {
  const scoped = Object.entries(TO_MANY[type]).map(([name, target]) =>
    fc.record({
      include: fc.constant(name),
      [`filter[${name}]`]: maybe(anyFilter(target, 1)),
      [`sort[${name}]`]: maybe(anySort(target)),
      'page[size]': maybe(fc.constant(`${name}:1`)),
    }),
  );
  const short = pick(fieldsOf(type).filter((name) => name !== 'tags' && name !== 'due')).chain((name) =>
    fc.record({ [`filter[${name === 'extra' ? 'extra.size' : name}]`]: anyId }),
  );
  const sparse = fc.record({ [`fields[${type}]`]: fc.subarray(fieldsOf(type)).map(String) });
  const more = [short, ...(mayInclude ? [fc.record({ include: anyInclude(type) }), sparse, ...scoped] : [])];
  return fc
    .tuple(
      fc.record({ filter: maybe(anyFilter(type)), sort: maybe(anySort(type)) }),
      fc.oneof({ arbitrary: anyPage, weight: 3 }, ...more),
    )
    .map((parts) => Object.assign({}, ...parts));
}

function anySummaryQuery(type) {
  const anyGroup = anyPath(type).chain(([path]) =>
    pick([path.slice(0, -1) || 'id', `${path}name`, `lower(${path}name)`, `month(${path}due)`]),
  );
  const anyAggregate = fc
    .tuple(pick(['sum', 'min', 'max', 'avg']), anyOperand(type))
    .map(([name, operand]) => `${operand.endsWith('id') ? 'max' : name}(${operand})`);
  return fc.record({
    summaryOf: anyAggregate.map((aggregate) => `count(),${aggregate}`),
    groupBy: fc.array(fc.oneof(anyGroup, anyOperand(type)), { maxLength: 2 }).map(String),
    filter: maybe(anyFilter(type, 1)),
    sort: maybe(pick(['-count()'])),
    'page[size]': maybe(pick([2])),
  });
}

export const get = (path, query = {}) => ({
  method: 'get',
  path: `${path}?${new URLSearchParams(JSON.parse(JSON.stringify(query)))}`,
});

export const anyRead = fc.oneof(
  ...TYPES.flatMap((type) => [
    { arbitrary: anyCollectionQuery(type).map((query) => get(`/${type}`, query)), weight: 6 },
    { arbitrary: anySummaryQuery(type).map((query) => get(`/${type}`, query)), weight: 4 },
    ...Object.entries(TO_MANY[type]).map(([name, target]) =>
      fc.tuple(anyId, anySummaryQuery(target)).map(([id, query]) => get(`/${type}/${id}/${name}`, query)),
    ),
    fc.tuple(anyId, anyInclude(type)).map(([id, include]) => get(`/${type}/${id}`, { include })),
    ...linksOf(type).flatMap(([name, target]) =>
      [name, `relationships/${name}`].map((end) =>
        fc
          .tuple(anyId, name in TO_MANY[type] ? anyCollectionQuery(target, end === name) : fc.constant({}))
          .map(([id, query]) => get(`/${type}/${id}/${end}`, query)),
      ),
    ),
  ]),
);

function anyLinkage(type, name, target) {
  const one = anyId.map((id) => ref(target, id));
  return name in TO_MANY[type] ? fc.array(one, { maxLength: 2 }) : fc.option(one, { freq: 3 });
}

/** An object with a few of these members. With many, nearly every write would meet some refusal. */
const someOf = (members, maxLength) =>
  fc
    .subarray<[string, unknown]>(members, { maxLength: Math.min(maxLength, members.length) })
    .chain((chosen) => fc.record(Object.fromEntries(chosen)));

/** Each as an atomic operation, which also says all that a request of its own needs. */
const anyOperation = fc.oneof(
  ...TYPES.flatMap((type) => {
    const links = linksOf(type).map(([name, target]) => [
      name,
      fc.record({ data: anyLinkage(type, name, target) }),
    ]);
    const fields = fc.record({
      attributes: someOf(
        ATTRIBUTES.map((name) => [name, COLUMNS[name]]),
        1,
      ),
      relationships: someOf(links, 2),
    });
    return [
      fields.map((data) => ({ op: 'add', data: { type, ...data } })),
      fc.tuple(anyId, fields).map(([id, data]) => ({
        op: 'update',
        ref: ref(type, id),
        data: { ...ref(type, id), ...data },
      })),
      anyId.map((id) => ({ op: 'remove', ref: ref(type, id) })),
      ...linksOf(type).map(([relationship, target]) =>
        fc.record({
          op: pick(relationship in TO_MANY[type] ? ['add', 'update', 'remove'] : ['update']),
          ref: anyId.map((id) => ({ ...ref(type, id), relationship })),
          data: anyLinkage(type, relationship, target),
        }),
      ),
    ];
  }),
);

function asRequest({ op, ref: at, data }) {
  const end = at?.relationship ? `/relationships/${at.relationship}` : '';
  const method = { add: 'post', update: 'patch', remove: 'delete' }[op];
  const path = at ? `/${at.type}/${at.id}${end}` : `/${data.type}`;
  return { method, path, document: data === undefined ? undefined : { data } };
}

export const anyWrite = fc.oneof(
  { arbitrary: anyOperation.map(asRequest), weight: 4 },
  fc.array(anyOperation, { minLength: 1, maxLength: 2 }).map((operations) => ({
    method: 'post',
    path: '/operations',
    document: { 'atomic:operations': operations },
  })),
);

export const everything = TYPES.map((type) =>
  get(`/${type}`, {
    include: linksOf(type)
      .map(([name]) => name)
      .join(),
  }),
);

export const withPermissions = ({ path, ...request }) => ({
  ...request,
  path: `${path}${path.includes('?') ? '&' : '?'}withPermissions=true`,
});

export async function answers(app: TestApp, user, requests) {
  const client = app.as(user);
  const follow = async (link) => link && (await client.get(link)).body;
  const all = [];
  for (const { method, path, document } of requests) {
    const request = client.send(method, path, document);
    const { status, body, headers } = await (path.startsWith('/operations') ? request.type(ATOMIC) : request);
    if (status >= 500) throw new Error(`${method} ${path} ${JSON.stringify(document)}: ${app.logs.at(-1)}`);
    const next = await follow(body.links?.next);
    const back = await follow(next?.links?.prev);
    all.push({ method, path, document, status, body, next, back, etag: headers.etag });
  }
  return all;
}
