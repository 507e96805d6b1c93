// Keys of every kind: in bodies, URLs, filters, cursors, linkage and atomic operations.
import { describe, expect, it } from '@jest/globals';
import { Collection, type Rel, Type } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { defineEntity, p } from '@mikro-orm/postgresql';
import { Attr, defineResource, HasMany, HasOne, Id, Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { idsOf, pointersOf, ref, toMany, toOne } from '../support/client.js';
import { answer, expectLinksToWork, expectOrder, found, literal } from './differential.js';

class Sku {
  constructor(readonly text: string) {}
}
class SkuType extends Type<Sku, string> {
  override getColumnType = () => 'text';
  override convertToDatabaseValue = (sku) => (sku instanceof Sku ? sku.text : sku);
  override convertToJSValue = (text) => (typeof text === 'string' ? new Sku(text) : text);
}

/** The columns of a key, ids for it in ascending order under any collation, and texts that are none. */
const KEYS = {
  bigint: [
    { key: p.bigint() },
    ['-9223372036854775808', '0', '9007199254740993'],
    ['01', '9223372036854775808'],
  ],
  integer: [{ key: p.integer() }, ['-1', '0', '2147483647'], ['1.0', '2147483648']],
  text: [{ key: p.string().length(20) }, ['a/b c?#%2F', "b'+,~\\", '日本語 😀'], ['x'.repeat(21)]],
  uuid: [
    { key: p.uuid() },
    ['0', '7', 'f'].map((c) => 'xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx'.replaceAll('x', c)),
    ['7'],
  ],
  date: [{ key: p.date() }, ['0001-01-01', '2020-02-29', '2021-01-01'], ['2021-02-29']],
  timestamp: [
    { key: p.datetime() },
    ['1969-12-31T23:59:59.000Z', '2021-01-01T00:00:00.001Z', '2021-01-01T00:00:00.002Z'],
    ['2021-01-01'],
  ],
  decimal: [{ key: p.decimal().precision(4).scale(2) }, ['-1.00', '0.50', '10.00'], ['0.5']],
  binary: [{ key: p.blob() }, ['AA==', 'AFwn', '/+8='], ['A']],
  enum: [{ key: p.enum(['a', 'b', 'c']) }, ['a', 'b', 'c'], ['d']],
  character: [{ key: p.character().length(2) }, ['aa', 'b', 'cc'], ['abc', 'b ']],
  customType: [{ key: p.type(SkuType) }, ['a-1', 'b-2', 'c-3'], []],
  composite: [
    { key: p.string(), part: p.bigint() },
    ['a%7E%25/~2', 'a%7E%25/~10', 'b c~1'],
    ['a', 'a~b', 'a~1~1'],
  ],
} as const;

describe.each(Object.entries(KEYS))('a key of the kind %s', (_kind, [columns, ids, impossible]) => {
  const key = Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, column.primary()]));
  const Node = defineEntity({
    name: 'Node',
    properties: {
      ...key,
      label: p.string().nullable(),
      parent: () => p.manyToOne(Node).nullable(),
      children: () => p.oneToMany(Node).mappedBy('parent'),
      friends: () => p.manyToMany(Node).owner().inversedBy('fans'),
      fans: () => p.manyToMany(Node).mappedBy('friends'),
    },
  });
  const resource = defineResource(Node, {
    clientIds: 'required',
    attributes: { label: true },
    relationships: { parent: true, children: true, friends: true, fans: true },
  });
  const app = useApp({ entities: [Node], options: { resources: [resource] } });
  const [a, b, c] = ids;
  const at = (id) => `/nodes/${encodeURIComponent(id)}`;
  const create = (id, relationships = {}) => app.post('/nodes', { type: 'nodes', id, relationships });

  async function fill() {
    await answer(app, create(b), 201);
    await answer(app, create(c, { parent: toOne('nodes', b), friends: toMany('nodes', b) }), 201);
    await answer(app, create(a, { parent: toOne('nodes', b), friends: toMany('nodes', c, b) }), 201);
  }

  it('is read by id, in links and in includes', async () => {
    await fill();
    const { data } = await answer(app, app.get('/nodes', { include: 'parent,children,friends,fans' }));
    expect(idsOf(data)).toEqual(ids);
    for (const node of data) await expectLinksToWork(app, node);
    expect(data[0].relationships).toMatchObject({
      parent: toOne('nodes', b),
      friends: toMany('nodes', b, c),
    });
    expect(data[1].relationships).toMatchObject({
      children: toMany('nodes', a, c),
      fans: toMany('nodes', a, c),
    });
    expect(await app.em().count(Node, { friends: { $some: {} } })).toBe(2);
  });

  it('is filtered, sorted and paged', async () => {
    await fill();
    expect(await app.ids('/nodes', { filter: `any(id,${literal(a)},${literal(c)})` })).toEqual([a, c]);
    expect(await app.ids('/nodes', { filter: `equals(parent.id,${literal(b)})` })).toEqual([a, c]);
    expect(await app.ids('/nodes', { filter: `has(friends,equals(id,${literal(c)}))` })).toEqual([a]);
    expect(await app.ids('/nodes', { filter: 'equals(parent,null)' })).toEqual([b]);
    await expectOrder(app, '/nodes', { sort: '-id' }, [c, b, a]);
    await expectOrder(app, '/nodes', { sort: '-parent.id' }, [b, a, c]);
    await expectOrder(app, `${at(b)}/fans`, {}, [a, c]);
  });

  it('is changed, linked and deleted', async () => {
    await fill();
    const { data } = await answer(
      app,
      app.patch(at(a), { type: 'nodes', id: a, attributes: { label: 'A' } }),
    );
    expect(data.attributes.label).toBe('A');
    await answer(app, app.patch(`${at(a)}/relationships/children`, [ref('nodes', c)]), 204);
    await answer(app, app.delete(`${at(b)}/relationships/fans`, [ref('nodes', a)]), 204);
    expect([await app.ids(`${at(a)}/children`), await app.ids(`${at(a)}/friends`)]).toEqual([[c], [c]]);
    const operations = app.atomic(
      { op: 'add', ref: { ...ref('nodes', b), relationship: 'friends' }, data: [ref('nodes', a)] },
      { op: 'remove', href: `/api${at(c)}` },
    );
    await answer(app, operations, 204);
    expect([await app.ids('/nodes'), await app.ids(`${at(a)}/fans`)]).toEqual([[a, b], [b]]);
  });

  it('refuses an id that is taken, missing or impossible', async () => {
    await fill();
    await answer(app, create(a), 409);
    expect(pointersOf(await create(undefined))).toEqual(['/data/id']);
    for (const id of impossible) {
      await answer(app, app.get(at(id)), 404);
      await answer(app, create(id), 422);
    }
  });
});

@Entity()
@Resource()
class Student {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @HasMany() @OneToMany(() => Enrolment, (one) => one.student) enrolments = new Collection<Enrolment>(this);
  @HasMany()
  @ManyToMany({ entity: () => Course, pivotEntity: () => Enrolment })
  courses = new Collection<Course>(this);
  @HasOne() @OneToOne(() => Locker, (locker) => locker.student) locker?: Rel<Locker>;
}

@Entity()
@Resource()
class Course {
  @PrimaryKey() code!: string;
}

@Entity()
@Resource()
class Enrolment {
  @HasOne() @ManyToOne(() => Student, { primary: true }) student!: Rel<Student>;
  @HasOne() @ManyToOne(() => Course, { primary: true }) course!: Rel<Course>;
  @Attr() @Property({ type: 'integer', nullable: true }) grade?: number | null;
}

@Entity()
@Resource()
class Exam {
  @HasOne() @ManyToOne(() => Enrolment, { primary: true }) enrolment!: Rel<Enrolment>;
  @Attr() @PrimaryKey() attempt!: number;
}

@Entity()
@Resource()
class Locker {
  @HasOne() @OneToOne(() => Student, { primary: true }) student!: Rel<Student>;
  @Attr() @Property() floor!: number;
}

describe('a key made of relations', () => {
  const app = useApp({
    entities: [Student, Course, Enrolment, Exam, Locker],
    async seed(em) {
      await em.insertMany(Student, [{ name: 'A' }, { name: 'B' }]);
      await em.insertMany(Course, [{ code: 'art' }, { code: 'maths' }]);
      await em.insertMany(Enrolment, [
        { student: 2, course: 'art', grade: 1 },
        { student: 1, course: 'maths', grade: 1 },
      ]);
    },
  });
  const links = { student: toOne('students', 1), course: toOne('courses', 'art') };
  const enrol = (more) => app.post('/enrolments', { type: 'enrolments', ...more });

  it('makes a pivot entity a resource with attributes', async () => {
    const { data } = await answer(app, enrol({ attributes: { grade: 5 }, relationships: links }), 201);
    expect(data).toMatchObject({ id: '1~art', attributes: { grade: 5 }, relationships: links });
    await expectLinksToWork(app, data);
    await answer(app, enrol({ relationships: links }), 409);
    await answer(app, app.patch(data.links.self, { ...data, attributes: { grade: 0 } }));
    await expectOrder(
      app,
      '/enrolments',
      { sort: 'grade' },
      await found(app.em(), Enrolment, {}, [{ grade: 'asc' }]),
    );
    expect(await app.ids('/students/1/courses')).toEqual(['art', 'maths']);
    await answer(app, app.delete(data.links.self), 204);
    expect(await app.ids('/students/1/enrolments')).toEqual(['1~maths']);
  });

  it('writes the pivot entity through the many-to-many too', async () => {
    await answer(
      app,
      app.patch('/students/1/relationships/courses', toMany('courses', 'art', 'maths').data),
      204,
    );
    const { data } = await answer(app, app.get('/students/1/enrolments'));
    expect(data.map(({ attributes }) => attributes.grade)).toEqual([null, 1]);
  });

  it('needs each part, and never changes one', async () => {
    expect(pointersOf(await enrol({ relationships: { course: links.course } }))).toEqual([
      '/data/relationships/student',
    ]);
    await answer(app, app.patch('/enrolments/1~maths/relationships/student', ref('students', 2)), 403);
    await answer(app, app.post('/students/2/relationships/enrolments', [ref('enrolments', '1~maths')]), 403);
  });

  it('nests, and mixes with attributes', async () => {
    const relationships = { enrolment: toOne('enrolments', '1~maths') };
    const sit = (attributes) => app.post('/exams', { type: 'exams', attributes, relationships });
    for (const attempt of [2, 1]) await answer(app, sit({ attempt }), 201);
    await answer(app, sit({}), 422);
    await expectOrder(app, '/exams', { 'filter[enrolment.student.name]': 'A' }, ['1~maths~1', '1~maths~2']);
    const { included } = await answer(app, app.get('/exams/1~maths~2', { include: 'enrolment.course' }));
    expect(idsOf(included)).toEqual(['1~maths', 'maths']);
    await answer(app, app.delete('/exams/1~maths~2'), 204);
    await answer(app, app.delete('/enrolments/1~maths'), 409);
  });

  it('may be the key of a one-to-one', async () => {
    const locker = {
      type: 'lockers',
      attributes: { floor: 1 },
      relationships: { student: toOne('students', 2) },
    };
    const { data } = await answer(app, app.post('/lockers', locker), 201);
    expect(data.id).toBe('2');
    await answer(app, app.post('/lockers', locker), 409);
    await answer(app, app.patch('/lockers/2', { ...data, attributes: { floor: 2 } }));
    expect(await app.ids('/students', { filter: "equals(locker.floor,'2')" })).toEqual(['2']);
    await answer(app, app.delete('/lockers/2'), 204);
  });

  it('is made from local ids in an atomic request', async () => {
    const student = { type: 'students', lid: 's' };
    const enrolment = { type: 'enrolments', lid: 'e' };
    const body = await answer(
      app,
      app.atomic(
        { op: 'add', data: { ...student, attributes: { name: 'C' } } },
        { op: 'add', data: { ...enrolment, relationships: { ...links, student: { data: student } } } },
        { op: 'update', data: { ...enrolment, attributes: { grade: 3 } } },
      ),
    );
    expect(body['atomic:results'][2].data).toMatchObject({ id: '3~art', attributes: { grade: 3 } });
  });
});

@Entity()
@Resource({ clientIds: 'allowed', noContentIfUnchanged: true })
class Note {
  @PrimaryKey({ type: 'uuid', defaultRaw: 'gen_random_uuid()' }) id!: string;
  @Attr() @Property({ default: 'empty' }) text!: string;
}

@Entity()
@Resource()
class Article {
  @PrimaryKey() id!: number;
  @Id() @Property({ unique: true }) slug!: string;
  @HasOne() @ManyToOne(() => Article, { nullable: true }) source?: Rel<Article>;
  @HasMany() @OneToMany(() => Article, (article) => article.source) replies = new Collection<Article>(this);
  @HasMany() @ManyToMany(() => Article) seeAlso = new Collection<Article>(this);
}

@Entity()
@Resource()
class Label {
  @PrimaryKey({ type: 'text', generated: '(lower(text)) stored' }) id!: string;
  @Attr() @Property() text!: string;
}

describe('the choice of ids', () => {
  const app = useApp({ entities: [Note, Article, Label] });
  const id = '7c9e6679-7425-40de-944b-e07fc1f90ae7';

  it('answers 204 only where the server changed nothing', async () => {
    await answer(app, app.post('/notes', { type: 'notes', id, attributes: { text: 'a' } }), 204);
    await answer(app, app.patch(`/notes/${id}`, { type: 'notes', id, attributes: { text: 'b' } }), 204);
    await answer(app, app.post('/notes', { type: 'notes', attributes: { text: 'a' } }), 201);
    await answer(app, app.post('/notes', { type: 'notes', id: id.replace('7c', '8c') }), 201);
  });

  it('leaves a key that is a generated column to the database', async () => {
    const label = { type: 'labels', attributes: { text: 'Red' } };
    await answer(app, app.post('/labels', { ...label, id: 'red' }), 403);
    expect((await answer(app, app.post('/labels', label), 201)).data.id).toBe('red');
  });

  it('takes a unique property in place of the primary key', async () => {
    const create = (slug, relationships?) =>
      app.post('/articles', { type: 'articles', id: slug, relationships });
    await answer(app, create('b'), 201);
    await answer(app, create('a', { source: toOne('articles', 'b'), seeAlso: toMany('articles', 'b') }), 201);
    await answer(app, create('a'), 409);
    const { data } = await answer(app, app.get('/articles', { include: 'replies,seeAlso' }));
    expect(data[0].relationships).toMatchObject({
      source: toOne('articles', 'b'),
      seeAlso: toMany('articles', 'b'),
    });
    for (const article of data) await expectLinksToWork(app, article);
    await answer(app, app.patch('/articles/a', data[0]));
    await expectOrder(app, '/articles', { 'filter[source]': 'b' }, ['a']);
    await answer(app, app.get('/articles/1'), 404);
    await answer(app, app.patch('/articles/b/relationships/replies', []), 204);
    await answer(app, app.delete('/articles/b'), 204);
  });
});

describe('a column that a key and its links share', () => {
  @Entity()
  @Resource()
  class Unit {
    @PrimaryKey() tenant!: number;
    @PrimaryKey() code!: string;
    @HasOne()
    @ManyToOne(() => Unit, {
      joinColumns: ['tenant', 'parent_code'],
      nullable: true,
      deleteRule: 'no action',
    })
    parent?: Rel<Unit> | null;
    @HasMany() @OneToMany(() => Unit, (unit) => unit.parent) parts = new Collection<Unit>(this);
    @HasMany()
    @ManyToMany({
      entity: () => Unit,
      joinColumns: ['tenant', 'own_code'],
      inverseJoinColumns: ['tenant', 'peer_code'],
    })
    peers = new Collection<Unit>(this);
  }
  const app = useApp({ entities: [Unit] });
  const create = (id, parent?) =>
    app.post('/units', { type: 'units', id, relationships: parent && { parent: toOne('units', parent) } });

  it('stays when a link is cleared', async () => {
    await answer(app, create('1~a'), 201);
    await answer(app, create('1~b', '1~a'), 201);
    expect(await app.ids('/units', { filter: 'equals(parent,null)' })).toEqual(['1~a']);
    await expectOrder(app, '/units', { sort: 'parent.id' }, ['1~b', '1~a']);
    await answer(app, app.patch('/units/1~a/relationships/parts', []), 204);
    const { data } = await answer(app, app.get('/units/1~b'));
    expect(data.relationships.parent.data).toBeNull();
  });

  it('cannot be changed by a link', async () => {
    for (const id of ['1~a', '2~a', '2~b']) await answer(app, create(id), 201);
    await answer(app, create('1~b', '2~a'), 422);
    await answer(app, app.patch('/units/2~b/relationships/parent', ref('units', '1~a')), 422);
    await answer(app, app.post('/units/1~a/relationships/parts', [ref('units', '2~b')]), 422);
    expect(await app.ids('/units', { filter: 'equals(parent,null)' })).toEqual(['1~a', '2~a', '2~b']);
    await answer(app, app.post('/units/1~a/relationships/peers', [ref('units', '2~b')]), 422);
    await answer(app, app.post('/units/2~a/relationships/peers', [ref('units', '2~b')]), 204);
    expect(await app.ids('/units', { filter: 'has(peers)' })).toEqual(['2~a']);
  });
});
