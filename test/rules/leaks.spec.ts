// Nothing leaks: a caller gets the answers that someone with no limits gets from a database without the hidden rows.
import { expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import fc from 'fast-check';
import { Attr, Definition, filters, HasMany, HasOne, Resource, ResourceDefinition } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { ATOMIC, ref } from '../support/client.js';

abstract class Row {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'integer', nullable: true }) rank?: number | null;
  @Property({ type: 'boolean', default: false }) secret = false;
}

@Entity()
@Resource()
class Badge extends Row {
  @HasOne() @OneToOne(() => Member, (member) => member.badge, { nullable: true }) holder?: Rel<Member>;
}

@Entity()
@Resource()
class Member extends Row {
  @HasOne() @ManyToOne(() => Member, { nullable: true, deleteRule: 'set null' }) boss?: Rel<Member>;
  @HasOne()
  @OneToOne(() => Badge, { nullable: true, owner: true, deleteRule: 'set null' })
  badge?: Rel<Badge>;
  @HasMany() @OneToMany(() => Member, (member) => member.boss) reports = new Collection<Member>(this);
  @HasMany() @ManyToMany(() => Project, (project) => project.members) projects = new Collection<Project>(
    this,
  );
}

@Entity()
@Resource()
class Project extends Row {
  @HasOne() @ManyToOne(() => Member, { nullable: true, deleteRule: 'set null' }) lead?: Rel<Member>;
  @HasMany() @ManyToMany(() => Member, 'projects', { owner: true }) members = new Collection<Member>(this);
  @HasMany() @OneToMany(() => Task, (task) => task.project) tasks = new Collection<Task>(this);
}

@Entity()
@Resource()
class Task extends Row {
  @HasOne() @ManyToOne(() => Project, { deleteRule: 'cascade' }) project!: Rel<Project>;
}

@Definition(Badge)
@Definition(Member)
@Definition(Project)
@Definition(Task)
class Secrets extends ResourceDefinition<Row> {
  override onApplyFilter(existing, { user }) {
    return user === 'all-seeing'
      ? existing
      : filters(Row).and(existing, filters(Row).equals('secret', false));
  }
}

@Definition(Task)
class TasksOfSecretProjects extends ResourceDefinition<Task> {
  override onApplyFilter(existing, { user }) {
    const where = filters(Task);
    return user === 'all-seeing' ? existing : where.and(existing, where.equals('project.secret', false));
  }
}

const app = useApp(
  { entities: [Badge, Member, Project, Task], providers: [Secrets, TasksOfSecretProjects] },
  { readOnly: true },
);

const TO_ONE = {
  badges: { holder: 'members' },
  members: { boss: 'members', badge: 'badges' },
  projects: { lead: 'members' },
  tasks: { project: 'projects' },
};
const TO_MANY = {
  badges: {},
  members: { reports: 'members', projects: 'projects' },
  projects: { members: 'members', tasks: 'tasks' },
  tasks: {},
};
const TYPES = Object.keys(TO_ONE);
const linksOf = (type): [string, string][] => Object.entries({ ...TO_ONE[type], ...TO_MANY[type] });
const pick = (options) => fc.constantFrom(...options);
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });

const ROWS = 5;
const anyId = fc.integer({ min: 1, max: ROWS });
const anyRank = fc.option(fc.integer({ min: 1, max: 3 }));
const rows = (columns = {}) =>
  fc.array(fc.record({ rank: anyRank, secret: pick([false, false, true]), ...columns }), {
    minLength: ROWS,
    maxLength: ROWS,
  });
const anyWorld = fc.record({
  badge: rows(),
  member: rows({ boss_id: fc.option(anyId) }),
  project: rows({ lead_id: fc.option(anyId) }),
  task: rows({ project_id: anyId }),
  badges: fc.shuffledSubarray([1, 2, 3, 4, 5], { minLength: 3 }),
  pairs: fc.uniqueArray(fc.tuple(anyId, anyId), { minLength: 6, maxLength: 14, selector: String }),
});

async function load({ badges, pairs, ...tables }) {
  const member = tables.member.map((row, index) => ({ ...row, badge_id: badges[index] ?? null }));
  const inserts = Object.entries({ ...tables, member }).map(([table, list]) => {
    const values = list.map((row, index) => `(${[index + 1, ...Object.values(row)].map(String)})`);
    return `insert into $schema.${table} (id, ${Object.keys(list[0])}) values ${values};
      select setval('$schema.${table}_id_seq', 100);`;
  });
  await app.sql(`
    delete from $schema.project; delete from $schema.member; delete from $schema.badge;
    ${inserts.join('')}
    insert into $schema.project_members (project_id, member_id) values ${pairs.map((pair) => `(${pair})`)}`);
}

const dropSecrets = () =>
  app.sql(TYPES.map((type) => `delete from $schema.${type.slice(0, -1)} where secret`).join(';'));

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
    pick([`${path}rank`, `${path}id`, ...Object.keys(TO_MANY[end]).map((name) => `count(${path}${name})`)]),
  );

function anyFilter(type, depth = 2) {
  const leaves = [
    fc
      .tuple(pick(['equals', 'lessThan', 'greaterOrEqual']), anyOperand(type), pick(["'1'", "'2'", "'3'"]))
      .map(([test, left, right]) => `${test}(${left},${right})`),
    fc.tuple(anyOperand(type), anyOperand(type)).map((sides) => `equals(${sides})`),
    anyPath(type).map(([path]) => `equals(${path.slice(0, -1) || 'rank'},null)`),
    anyPath(type).map(([path]) => `any(${path}id,'1','2','4')`),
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
const anySort = (type) => fc.tuple(pick(['', '-']), anyOperand(type)).map((parts) => parts.join(''));
const anyPage = pick([
  {},
  { 'page[size]': 2, 'page[number]': 2 },
  { 'page[limit]': 2, 'page[offset]': 1 },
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
  const short = pick(linksOf(type)).chain(([name]) => fc.record({ [`filter[${name}]`]: anyId }));
  const more = [short, ...(mayInclude ? [fc.record({ include: anyInclude(type) }), ...scoped] : [])];
  return fc
    .tuple(
      fc.record({ filter: maybe(anyFilter(type)), sort: maybe(anySort(type)) }),
      fc.oneof(anyPage, ...more),
    )
    .map((parts) => Object.assign({}, ...parts));
}

const get = (path, query = {}) => ({
  method: 'get',
  path: `${path}?${new URLSearchParams(JSON.parse(JSON.stringify(query)))}`,
});

const anyRead = fc.oneof(
  ...TYPES.flatMap((type) => [
    { arbitrary: anyCollectionQuery(type).map((query) => get(`/${type}`, query)), weight: 6 },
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

/** Each as an atomic operation, which also says all that a request of its own needs. */
const anyOperation = fc.oneof(
  ...TYPES.flatMap((type) => {
    const fields = fc.record({
      attributes: fc.record({ rank: anyRank }),
      relationships: fc.record(
        Object.fromEntries(
          linksOf(type).map(([name, target]) => [name, fc.record({ data: anyLinkage(type, name, target) })]),
        ),
        { requiredKeys: [] },
      ),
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

const anyWrite = fc.oneof(
  { arbitrary: anyOperation.map(asRequest), weight: 4 },
  fc.array(anyOperation, { minLength: 1, maxLength: 2 }).map((operations) => ({
    method: 'post',
    path: '/operations',
    document: { 'atomic:operations': operations },
  })),
);

async function answers(user, requests) {
  const all = [];
  for (const { method, path, document } of requests) {
    const request = app.as(user).send(method, path, document);
    const { status, body, headers } = await (path === '/operations' ? request.type(ATOMIC) : request);
    const next = body.links?.next && (await app.as(user).get(body.links.next)).body;
    all.push({ method, path, document, status, body, next, etag: headers.etag });
  }
  return all;
}

/** Gives the statuses that it has seen. */
async function expectNoLeak(worlds, requests, numRuns) {
  const statuses: number[] = [];
  const property = fc.asyncProperty(worlds, requests, async (world, sent) => {
    await load(world);
    const limited = await answers('limited', sent);
    await load(world);
    await dropSecrets();
    const unlimited = await answers('all-seeing', sent);
    for (const [index, answer] of limited.entries()) expect(answer).toEqual(unlimited[index]);
    statuses.push(...limited.map(({ status }) => status));
  });
  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 2718),
    numRuns: numRuns * Number(process.env.ROUNDS ?? 1),
    endOnFailure: true,
  });
  return [...new Set(statuses)].sort();
}

it('answers any read as if the hidden rows did not exist', async () => {
  const reads = fc.array(anyRead, { minLength: 30, maxLength: 30 });
  expect(await expectNoLeak(anyWorld, reads, 10)).toEqual([200, 404]);
}, 300_000);

it('answers any write as if the hidden rows did not exist, and stores the same', async () => {
  // A badge that a hidden member holds is a unique value that is taken, which cannot be concealed.
  const worlds = anyWorld.map((world) => ({
    ...world,
    badges: world.badges.map((id, index) => (world.member[index].secret ? null : id)),
  }));
  const everything = TYPES.map((type) => get(`/${type}`, { include: linksOf(type).map(([name]) => name) }));
  const writes = fc.array(anyWrite, { minLength: 15, maxLength: 15 }).map((sent) => [...sent, ...everything]);
  expect(await expectNoLeak(worlds, writes, 12)).toEqual([200, 201, 204, 404, 422]);
}, 300_000);
