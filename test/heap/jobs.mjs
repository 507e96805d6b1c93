// Each job is a function of its size. It gives a request, and the `rows` or the number of `notes` to start from.
import { gzipSync } from 'node:zlib';
import { WIDE_COLUMNS } from './model.mjs';

const ATOMIC = 'application/vnd.api+json; ext="https://jsonapi.org/ext/atomic"';
const FULL_PAGE = 'page[size]=1000';

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n + 1));
const upTo = (count, name = 'n') => `generate_series(1, ${count}) ${name}`;
const listOf = (count, json) => `[${`${json},`.repeat(count - 1)}${json}]`;
const keys = (count) => `{${times(count, (n) => `"k${n.toString(36)}":0`)}}`;
const identifiers = (type, count, after = 0) => times(count, (n) => ({ type, id: String(after + n) }));
const named = (table, count) => `insert into ${table} (name) select '${table} ' || n from ${upTo(count)};`;
const tasks = (count, project = 'null') =>
  `insert into task (name, project_id) select 'task ' || n, ${project} from ${upTo(count)};`;
const sheets = (count) => {
  const values = WIDE_COLUMNS.map((_, n) => (n % 2 ? `now() + n * interval '1 s'` : 'n'));
  return `${named('project', 1)} insert into sheet (project_id, ${WIDE_COLUMNS}) select 1, ${values} from ${upTo(count)};`;
};

// Bodies

const create = (attributes, type = 'items') => ({
  method: 'POST',
  path: `/${type}`,
  body: `{"data":{"type":"${type}","attributes":${attributes}}}`,
});
const withValue = (name, json, type) => create(`{"${name}":${json}}`, type);
const gzipped = (job) => ({ ...job, body: gzipSync(job.body), headers: { 'content-encoding': 'gzip' } });

export const bodies = {
  text: (n) => withValue('body', `"${'x'.repeat(n)}"`),
  'text with one non-Latin character': (n) => withValue('body', `"${'x'.repeat(n)}語"`),
  'non-Latin text': (n) => withValue('body', `"${'語'.repeat(n)}"`),
  'escaped text': (n) => withValue('body', `"${'\\n\\"\\\\'.repeat(n)}"`),
  'text of apostrophes': (n) => withValue('body', `"${"'".repeat(n)}"`),
  'text of commas': (n) => withValue('body', `"${'1,2,3,4,5\\n'.repeat(n)}"`),
  numbers: (n) => withValue('extra', listOf(n, '1')),
  fractions: (n) => withValue('extra', listOf(n, String(0.1 + 0.2))),
  'long numbers': (n) => withValue('extra', listOf(n, '12345678901234567891')),
  'numbers with exponents': (n) => withValue('extra', listOf(n, '1e300')),
  'one long number': (n) => withValue('amount', '1'.repeat(n)),
  'empty objects': (n) => withValue('extra', listOf(n, '{}')),
  'empty arrays': (n) => withValue('extra', listOf(n, '[]')),
  keys: (n) => withValue('extra', keys(n)),
  'objects with a key each': (n) => withValue('extra', `[${times(n, (k) => `{"k${k.toString(36)}":0}`)}]`),
  records: (n) => withValue('extra', listOf(n, '{"sku":"AB-1234","count":3,"price":12.5,"gift":false}')),
  'array of texts': (n) => withValue('words', listOf(n, '"ab"')),
  'array of texts with spaces': (n) => withValue('words', listOf(n, '"a b"')),
  'objects with a long number each': (n) => withValue('extra', listOf(n, '[12345678901234567891]')),
  'objects with a numeric key': (n) => withValue('extra', listOf(n, '{"34":0}')),
  'deep arrays': (n) => withValue('extra', listOf(n, `${'['.repeat(50)}${']'.repeat(50)}`)),
  'array of one escaped text': (n) => withValue('words', `["${'\\"'.repeat(n)}"]`),
  embeddables: (n) => withValue('depots', listOf(n, '{"city":"Oslo"}')),
  'empty embeddables': (n) => withValue('depots', listOf(n, '{}')),
  base64: (n) => withValue('bytes', `"${Buffer.alloc(n, 7).toString('base64')}"`),
  'gzipped numbers': (n) => gzipped(withValue('extra', listOf(n, '1'))),
  meta: (n) => ({ ...create('{}'), body: `{"data":{"type":"items"},"meta":${keys(n)}}` }),
  'text over a text': (n) => ({
    rows: `insert into item (body) values (repeat('y', ${n}) || '語')`,
    method: 'PATCH',
    path: '/items/1',
    body: { data: { type: 'items', id: '1', attributes: { body: `${'x'.repeat(n)}語` } } },
  }),
  'objects over objects': (n) => ({
    rows: `insert into item (extra) select jsonb_agg('{"a":1}'::jsonb) from ${upTo(n)}`,
    method: 'PATCH',
    path: '/items/1',
    body: `{"data":{"type":"items","id":"1","attributes":{"extra":${listOf(n, '{"a":2}')}}}}`,
  }),
};

// Lists of errors

const relate = (method, path, data, rows) => ({ method, path, rows, body: { data } });
const LABEL_TASKS = '/labels/1/relationships/tasks';

export const errors = {
  'unknown fields': (n) => create(keys(n)),
  'one long unknown field': (n) => create(`{"${'x'.repeat(n)}":0}`),
  'one long illegal name': (n) => create(`{"${'~/'.repeat(n)}":0}`),
  'wrong items of an array': (n) => withValue('words', listOf(n, '1')),
  'wrong embeddables': (n) => withValue('depots', listOf(n, '{"x":1}')),
  'numbers for identifiers': (n) => relate('POST', LABEL_TASKS, Array(n).fill(1), named('label', 1)),
  'missing targets': (n) => relate('POST', LABEL_TASKS, identifiers('tasks', n), named('label', 1)),
  'errors under a long name': (n) => ({
    ...create('{}'),
    body: { data: { type: 'items', relationships: { ['x'.repeat(n)]: { data: Array(200).fill(1) } } } },
  }),
};

// Pages

const page = (column, value) => ({
  rows: `insert into item (${column}) select v from (select ${value} as v offset 0) one, ${upTo(1000)}`,
  path: `/items?${FULL_PAGE}`,
});
const jsonList = (count, json) => `(select jsonb_agg('${json}'::jsonb) from ${upTo(count)})`;
const asHal = (job) => ({ ...job, headers: { accept: 'application/hal+json' } });

/** A page has 1,000 rows, and the size is that of each row. */
export const pages = {
  texts: (n) => page('body', `repeat('x', ${n})`),
  'texts with one non-Latin character': (n) => page('body', `repeat('x', ${n}) || '語'`),
  'texts of control characters': (n) => page('body', `repeat(chr(1), ${n}) || '語'`),
  'JSON numbers': (n) => page('extra', jsonList(n, '1')),
  'JSON long numbers': (n) => page('extra', jsonList(n, '12345678901234567891')),
  'JSON objects': (n) => page('extra', jsonList(n, '{}')),
  'JSON records': (n) => page('extra', jsonList(n, '{"sku":"AB-1234","count":3,"price":12.5,"gift":false}')),
  'JSON keys': (n) => page('extra', `(select jsonb_object_agg('k' || n, 0) from ${upTo(n)})`),
  arrays: (n) => page('words', `array_fill('ab'::text, array[${n}])`),
  'arrays of one text': (n) => page('words', `array[repeat('x ', ${n})]`),
  embeddables: (n) => page('depots', jsonList(n, '{}')),
  bytes: (n) => page('bytes', `convert_to(repeat('x', ${n}), 'utf8')`),
  'texts as HAL': (n) => asHal(pages['texts with one non-Latin character'](n)),
  'JSON objects as HAL': (n) => asHal(pages['JSON objects'](n)),
  'one text': (n) => ({
    rows: `insert into item (body) values (repeat('x', ${n}) || '語')`,
    path: '/items/1',
  }),
  'one text of control characters': (n) => ({
    rows: `insert into item (body) values (repeat(chr(1), ${n}) || '語')`,
    path: '/items/1',
  }),
};

// Includes

const family = (count) => named('project', 1) + tasks(count, 1);
const mesh = (taskCount, labelCount) =>
  `${named('project', 1) + tasks(taskCount, 1) + named('label', labelCount)}
  insert into task_labels select t, l from ${upTo(taskCount, 't')}, ${upTo(labelCount, 'l')};`;
const CYCLE = times(8, (length) => times(length, (step) => (step % 2 ? 'tasks' : 'labels')).join('.'));

export const includes = {
  children: (n) => ({ rows: family(n), path: '/projects/1?include=tasks' }),
  'children as HAL': (n) => asHal(includes.children(n)),
  'children under a long host name': (n) => ({
    ...includes.children(n),
    headers: { host: `${'a'.repeat(8000)}.example` },
  }),
  'wide children': (n) => ({ rows: sheets(n), path: '/projects/1?include=sheets' }),
  'members that 1,000 parents share': (n) => ({
    rows: mesh(n, 1000),
    path: `/labels?${FULL_PAGE}&include=tasks`,
  }),
  'shared members as HAL': (n) => asHal(includes['members that 1,000 parents share'](n)),
  cycle: (n) => ({ rows: mesh(n, 20), path: `/labels?include=${CYCLE.at(-1)}` }),
  'cycle with scoped pages': (n) => ({
    rows: mesh(n, 20),
    path: `/labels?include=${CYCLE.at(-1)}&page[size]=20,${CYCLE.map((path, step) => `${path}:${1000 - step}`)}`,
  }),
  'every path of a tree': (n) => ({
    rows: `insert into folder (parent_id) select nullif(n / 2, 0) from ${upTo(n)}`,
    path: `/folders?${FULL_PAGE}&include=${times(128, (path) =>
      times(7, (step) => ((path >> (step - 1)) & 1 ? 'parent' : 'children')).join('.'),
    )}`,
  }),
  'getters that require members': (n) => ({
    rows: `${tasks(n) + named('report', 100)} insert into report_tasks select r, t from ${upTo(100, 'r')}, ${upTo(n, 't')}`,
    path: `/reports?${FULL_PAGE}`,
  }),
};

// Changes of links

/** For each kind: its URL, the type of the members, and how the first `n` of them come to be linked. */
const LINKS = {
  'one-to-many': [
    '/projects/1/relationships/tasks',
    'tasks',
    (n) => `update task set project_id = 1 where id <= ${n}`,
  ],
  'many-to-many': [
    '/tasks/1/relationships/labels',
    'labels',
    (n) => `insert into task_labels select 1, n from ${upTo(n)}`,
  ],
  'inverse many-to-many': [
    LABEL_TASKS,
    'tasks',
    (n) => `insert into task_labels select n, 1 from ${upTo(n)}`,
  ],
  'pivot entity': [
    '/sprints/1/relationships/tasks',
    'tasks',
    (n) => `insert into booking (sprint_id, task_id) select 1, n from ${upTo(n)}`,
  ],
  ordered: [
    '/queues/1/relationships/tasks',
    'tasks',
    (n) => `insert into queue_tasks (queue_id, task_id) select 1, n from ${upTo(n)}`,
  ],
};

function changesOf([kind, [path, type, link]]) {
  const rows = (count) =>
    ['project', 'task', 'label', 'sprint', 'queue']
      .map((table) => named(table, type === `${table}s` ? count : 1))
      .join('');
  return Object.entries({
    add: (n) => relate('POST', path, identifiers(type, n), rows(n)),
    remove: (n) => relate('DELETE', path, identifiers(type, n), rows(n) + link(n)),
    replace: (n) => relate('PATCH', path, identifiers(type, n, n), rows(2 * n) + link(n)),
    reverse: (n) => relate('PATCH', path, identifiers(type, n).reverse(), rows(n) + link(n)),
    clear: (n) => relate('PATCH', path, [], rows(n) + link(n)),
    'add one': (n) => relate('POST', path, identifiers(type, 1, n), rows(n + 1) + link(n)),
  }).map(([change, job]) => [`${kind}, ${change}`, job]);
}

export const links = Object.fromEntries(Object.entries(LINKS).flatMap(changesOf));

// Deletes

const remove = (type, rows) => ({ method: 'DELETE', path: `/${type}/1`, rows });
const tree = (table, parent) => (n) =>
  remove(`${table}s`, `insert into ${table} (parent_id) select nullif(${parent}, 0) from ${upTo(n + 1)}`);

export const deletes = {
  cascade: (n) => remove('projects', family(n)),
  'cascade over wide rows': (n) => remove('projects', sheets(n)),
  'cascade over linked rows': (n) => remove('projects', mesh(n, 3)),
  'cascade down a tree': tree('comment', 'n / 2'),
  'cascade down a chain': tree('comment', 'n - 1'),
  dependents: tree('folder', 'least(n - 1, 1)'),
  'dependents down a tree': tree('folder', 'n / 2'),
  'dependents down a chain': tree('folder', 'n - 1'),
  links: (n) => remove('labels', mesh(n, 1)),
};

// Atomic requests, and repeats

const atomic = (operation, rows, count = 1000) => ({
  method: 'POST',
  path: '/operations',
  headers: { accept: ATOMIC, 'content-type': ATOMIC },
  body: { 'atomic:operations': times(count, operation) },
  rows,
});
const add = (type, attributes) => ({ op: 'add', data: { type, attributes } });
const rename = (type, id) => ({ op: 'update', data: { type, id: String(id), attributes: { name: 'New' } } });
const keyed = (job) => ({ ...job, headers: { ...job.headers, 'idempotency-key': 'once' } });

/** A request has 1,000 operations unless said, and the size is that of each. */
export const operations = {
  'adds of texts': (n) => atomic(() => add('items', { body: `${'x'.repeat(n)}語` })),
  'adds of objects': (n) => atomic(() => add('items', { extra: times(n, () => ({})) })),
  'adds of wide rows': (n) =>
    atomic(() =>
      add(
        'sheets',
        Object.fromEntries(
          WIDE_COLUMNS.slice(0, n).map((name, k) => [name, k % 2 ? '2020-01-01T00:00:00Z' : k]),
        ),
      ),
    ),
  'updates with long answers': (n) =>
    atomic((k) => rename('items', k), pages['texts with one non-Latin character'](n).rows),
  'updates of rows with objects': (n) => atomic((k) => rename('items', k), pages['JSON objects'](n).rows),
  'updates of long rows, with short answers': (n) => ({
    ...operations['updates with long answers'](n),
    path: '/operations?fields[items]=name',
  }),
  links: (n) =>
    atomic(
      (k) => ({
        op: 'update',
        ref: { type: 'labels', id: String(k), relationship: 'tasks' },
        data: identifiers('tasks', n),
      }),
      tasks(n) + named('label', 200),
      200,
    ),
  cascades: (n) =>
    atomic(
      (k) => ({ op: 'remove', ref: { type: 'projects', id: String(k) } }),
      named('project', 1000) + tasks(1000 * n, '1 + n % 1000'),
    ),
};

export const repeats = {
  text: (n) => keyed(bodies['text with one non-Latin character'](n)),
  objects: (n) => keyed(bodies['empty objects'](n)),
  'long answers': (n) => keyed(operations['updates with long answers'](n)),
};

// Objects in the process

const overNotes = (count, job) => ({ ...job, notes: count + 1 });

export const notes = {
  objects: (n) => withValue('extra', listOf(n, '{}'), 'notes'),
  'sorted page': (n) => overNotes(n, { path: `/notes?${FULL_PAGE}&sort=-name` }),
  include: (n) => overNotes(n, { path: '/notes/1?include=children' }),
  'nested has()': (n) =>
    overNotes(n, { path: "/notes?filter=has(parent.children,has(parent.children,equals(name,'none')))" }),
  'sort by count()': (n) => overNotes(n, { path: '/notes?sort=count(parent.children)' }),
  'add members': (n) =>
    overNotes(n, relate('POST', '/notes/1/relationships/sources', identifiers('notes', n, 1))),
  'clear children': (n) => overNotes(n, relate('PATCH', '/notes/1/relationships/children', [])),
};

// Filters and sorts

const nest = (steps, inmost) => steps.reduceRight((inner, step) => `has(${step},${inner})`, inmost);
const NONE = "equals(name,'none')";
const search = (query) => (n) => ({ rows: mesh(n, 2), path: `/tasks?${query}` });

/** The size is the number of tasks, which share one project and two labels. */
export const filters = {
  'has() through many-to-manys': search(
    `filter=${nest(
      times(30, (n) => (n % 2 ? 'labels' : 'tasks')),
      NONE,
    )}`,
  ),
  'has() through to-ones': search(`filter=${nest(Array(6).fill('project.tasks'), NONE)}`),
  'has() under not()': search(
    `filter=${nest(['labels'], `not(${nest(['tasks', 'labels', 'tasks'], NONE)})`)}`,
  ),
  'has() under or()': search(
    `filter=${times(6, (n) => (n % 2 ? 'tasks' : 'labels')).reduce((inner, step) => `or(${NONE},has(${step},${inner}))`, NONE)}`,
  ),
  'count() through a to-one': search("filter=equals(count(project.tasks),'0')"),
  'count() in has()': search("filter=has(labels,equals(count(tasks),'0'))"),
  'count() in nested has()': search("filter=has(labels,has(tasks,equals(count(project.tasks),'0')))"),
  'sort by count()': search('sort=count(project.tasks)'),
  'many terms': search(`filter=or(${times(500, (n) => `equals(name,'${n}')`)})`),
  'many has()': search(`filter=and(${times(100, (n) => `has(labels,not(equals(name,'${n}')))`)})`),
  'many nested has()': search(
    `filter=or(${times(100, (n) => nest(['labels', 'tasks'], `equals(name,'${n}')`))})`,
  ),
  'many sort keys': search(`sort=${Array(500).fill('count(labels)')}`),
};
