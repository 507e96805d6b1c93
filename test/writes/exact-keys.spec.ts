// A row is addressed by its key as the database has it, and never by a neighbour's.
import { describe, expect, it } from '@jest/globals';
import { BigIntType, Cascade, Collection } from '@mikro-orm/core';
import {
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { ref, toMany, toOne } from '../support/client.js';
import { definitionOf, edit, refs, useTables } from './tables.js';

/** Three types whose keys are all of one kind. */
function modelWith(key) {
  @Entity()
  @Resource({ clientIds: 'allowed' })
  class Box {
    @PrimaryKey(key) id!: unknown;
    @Attr() @Property({ default: 'old' }) label!: string;
    @HasMany() @OneToMany(() => Part, 'box', { cascade: [Cascade.REMOVE] }) parts = new Collection(this);
    @HasMany() @ManyToMany({ entity: () => Mark, inversedBy: 'boxes', pivotTable: 'stamp' }) marks =
      new Collection(this);
  }
  @Entity()
  @Resource({ clientIds: 'allowed' })
  class Part {
    @PrimaryKey(key) id!: unknown;
    @HasOne() @ManyToOne(() => Box, { nullable: true, deleteRule: 'no action' }) box?: Box;
  }
  @Entity()
  @Resource({ clientIds: 'allowed' })
  class Mark {
    @PrimaryKey(key) id!: unknown;
    @HasMany() @ManyToMany(() => Box, 'marks') boxes = new Collection(this);
  }
  return [Box, Part, Mark];
}

describe.each([
  [
    'microseconds',
    { type: 'datetime', runtimeType: 'Date', length: 6 },
    ['', '001', '002'].map((end) => `2024-03-01T10:00:00.123${end}Z`),
  ],
  [
    'a bigint',
    { type: 'bigint', runtimeType: 'bigint', autoincrement: false },
    ['9007199254740992', '9007199254740993', '9007199254740994'],
  ],
  [
    'a long decimal',
    { type: 'decimal', runtimeType: 'string', precision: 30, scale: 20 },
    [1, 2, 3].map((end) => `1.0000000000000000000${end}`),
  ],
])('keys that differ only in the end of %s', (_kind, key, [a, b, c]) => {
  describe.each(['no hooks', 'hooks that load links'])('with %s', (hooks) => {
    const entities = modelWith(key);
    const loading = {
      onWriting: async (row, { em, operation }) =>
        void (
          operation !== 'create' &&
          (await em.populate(
            row,
            ['box', 'parts', 'marks', 'boxes'].filter((name) => name in row),
          ))
        ),
    };
    const { app, effectOf } = useTables({
      entities,
      providers: hooks === 'no hooks' ? [] : entities.map((type) => definitionOf(type, loading)),
      rows: `insert into box values ('${a}'), ('${b}'); insert into mark values ('${a}'), ('${b}');
        insert into part values ('${a}', '${a}'), ('${b}', '${b}'); insert into stamp values ('${a}', '${a}'), ('${b}', '${b}')`,
    });
    const letterOf = (text) =>
      'abc'[
        [a, b, c].indexOf(
          text.startsWith('"')
            ? new Date(text.slice(1, -1)).toISOString().replace(/\.\d+/, /\.\d+/.exec(text)![0])
            : text,
        )
      ] ?? text;

    it.each([
      [
        'an update',
        () => app.patch(`/boxes/${b}`, edit('boxes', b, { label: 'new' })),
        '200 -box(b,old) +box(b,new)',
      ],
      ['a delete', () => app.delete(`/marks/${b}`), '204 -mark(b) -stamp(b,b)'],
      ['a cascade', () => app.delete(`/boxes/${b}`), '204 -box(b,old) -part(b,b) -stamp(b,b)'],
      [
        'a to-one set to the later key',
        () => app.patch(`/parts/${a}/relationships/box`, ref('boxes', b)),
        '204 -part(a,a) +part(a,b)',
      ],
      [
        'a to-one set to the earlier key',
        () => app.patch(`/parts/${b}`, edit('parts', b, {}, { box: toOne('boxes', a) })),
        '200 -part(b,b) +part(b,a)',
      ],
      [
        'a create with a to-one',
        () => app.post('/parts', edit('parts', c, {}, { box: toOne('boxes', b) })),
        '201 +part(c,b)',
      ],
      [
        'a create with members',
        () =>
          app.post(
            '/boxes',
            edit('boxes', c, {}, { parts: toMany('parts', b), marks: toMany('marks', a, b) }),
          ),
        '201 -part(b,b) +box(c,old) +part(b,c) +stamp(c,a) +stamp(c,b)',
      ],
      [
        'an added child',
        () => app.post(`/boxes/${b}/relationships/parts`, refs('parts', a)),
        '204 -part(a,a) +part(a,b)',
      ],
      [
        'a removed child',
        () => app.delete(`/boxes/${b}/relationships/parts`, refs('parts', a, b)),
        '204 -part(b,b) +part(b,)',
      ],
      [
        'replaced children',
        () => app.patch(`/boxes/${a}/relationships/parts`, refs('parts', b)),
        '204 -part(a,a) -part(b,b) +part(a,) +part(b,a)',
      ],
      [
        'replaced links',
        () => app.patch(`/boxes/${b}/relationships/marks`, refs('marks', a)),
        '204 -stamp(b,b) +stamp(b,a)',
      ],
      [
        'links replaced from the inverse end',
        () => app.patch(`/marks/${a}/relationships/boxes`, refs('boxes', b)),
        '204 -stamp(a,a) +stamp(b,a)',
      ],
      [
        'a batch',
        () =>
          app.atomic(
            { op: 'update', data: edit('boxes', a, { label: 'x' }) },
            { op: 'update', data: edit('boxes', b, { label: 'y' }) },
            { op: 'remove', ref: ref('parts', b) },
          ),
        '200 -box(a,old) -box(b,old) -part(b,b) +box(a,x) +box(b,y)',
      ],
      [
        'a link to a missing neighbour',
        () => app.patch(`/parts/${a}/relationships/box`, ref('boxes', c)),
        '404 related-not-found',
      ],
    ])('tell the rows apart in %s', async (_name, request, effect) => {
      const [status, ...lines] = await effectOf(request());
      const lettered = lines.map((line) => line.replace(/(?<=[(,])[^,)]+/g, letterOf));
      const signed = (sign) => lettered.filter((line) => line.startsWith(sign)).sort();
      expect([status, ...signed('-'), ...signed('+')].join(' ')).toBe(effect);
    });
  });
});

describe('a composite key with microseconds', () => {
  @Entity()
  @Resource()
  class Shot {
    @PrimaryKey() camera!: number;
    @PrimaryKey({ length: 6 }) at!: Date;
  }
  @Entity()
  @Resource()
  class Frame {
    @PrimaryKey() id!: number;
    @HasOne() @OneToOne(() => Shot, { nullable: true, orphanRemoval: true }) shot?: Shot;
    @Attr() @Property({ default: 0 }) size!: number;
    @HasMany() @ManyToMany({ entity: () => Shot, pivotEntity: () => Pick }) picks = new Collection(this);
  }
  @Entity()
  @Resource()
  class Pick {
    @HasOne() @ManyToOne(() => Frame, { primary: true }) frame!: Frame;
    @HasOne() @ManyToOne(() => Shot, { primary: true }) shot!: Shot;
  }
  const at = (end) => `2024-03-01T10:00:00.12300${end}Z`;
  const { app, effectOf } = useTables({
    entities: [Shot, Frame, Pick],
    rows: `insert into shot values (1, '${at(1)}'), (1, '${at(2)}'), (1, '${at(3)}');
      insert into frame values (1, 1, '${at(1)}'), (2, null, null); insert into pick values (2, 1, '${at(2)}'), (2, 1, '${at(3)}')`,
  });
  const shot = (end) => ref('shots', `1~${at(end)}`);

  it.each([
    [
      'a replaced orphan',
      () => app.patch('/frames/1/relationships/shot', shot(2)),
      '204 -frame(1,1,1,0) -shot(1,1) +frame(1,1,2,0)',
    ],
    [
      'a one-to-one that is taken over',
      () => app.patch('/frames/2/relationships/shot', shot(1)),
      '204 -frame(1,1,1,0) -frame(2,,,0) +frame(1,,,0) +frame(2,1,1,0)',
    ],
    [
      "a one-to-one beside a neighbour's",
      () => app.patch('/frames/2/relationships/shot', shot(2)),
      '204 -frame(2,,,0) +frame(2,1,2,0)',
    ],
    [
      'an update beside the link',
      () => app.patch('/frames/1', edit('frames', 1, { size: 2 })),
      '200 -frame(1,1,1,0) +frame(1,1,1,2)',
    ],
    ['a cascade', () => app.delete('/frames/1'), '204 -frame(1,1,1,0) -shot(1,1)'],
    [
      'new rows of a pivot entity',
      () => app.post('/frames/1/relationships/picks', [shot(2), shot(3)]),
      '204 +pick(1,1,2) +pick(1,1,3)',
    ],
    [
      'replaced rows of a pivot entity',
      () => app.patch('/frames/2/relationships/picks', [shot(1), shot(2)]),
      '204 -pick(2,1,3) +pick(2,1,1)',
    ],
    ['the delete of a pivot entity', () => app.delete(`/picks/2~1~${at(3)}`), '204 -pick(2,1,3)'],
  ])('tells the rows apart in %s', async (_name, request, effect) => {
    expect((await effectOf(request())).join(' ').replace(/"[^"]*\.12300(\d)[^"]*"/g, '$1')).toBe(effect);
  });
});

describe.each([
  [
    'microseconds',
    () => ({ type: 'datetime', runtimeType: 'Date', length: 6 }),
    '2024-03-01T10:00:00.123Z',
    '2024-03-01T10:00:00.123001Z',
  ],
  [
    'a bigint that is read as a number',
    () => ({ type: new BigIntType('number'), autoincrement: false }),
    '9007199254740992',
    '9007199254740993',
  ],
])('links to keys with %s', (_kind, key, rounded, exact) => {
  @Entity()
  @Resource()
  class Single {
    @PrimaryKey(key()) id!: unknown;
  }
  @Entity()
  @Resource()
  class Pair {
    @PrimaryKey() zone!: number;
    @PrimaryKey(key()) code!: unknown;
  }
  @Entity()
  @Resource()
  class Holder {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
    @HasOne() @ManyToOne(() => Single) single!: Single;
    @HasOne() @ManyToOne(() => Pair) pair!: Pair;
  }
  const { app, effectOf } = useTables({
    entities: [Single, Pair, Holder],
    rows: `insert into single values ('${rounded}'), ('${exact}'); insert into pair values (1, '${rounded}'), (1, '${exact}');
      insert into holder values (1, 'old', '${exact}', 1, '${exact}')`,
  });

  it('stay when something else of the row changes', async () => {
    const [status, before, ...after] = await effectOf(
      app.patch('/holders/1', edit('holders', 1, { name: 'new' })),
    );
    expect([status, after]).toEqual(['200', [before?.replace('-holder(1,old', '+holder(1,new')]]);
  });
});

const UUID = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11';

describe.each([
  ['an upper-case uuid', { type: 'uuid' }, UUID.toUpperCase(), UUID, UUID],
  ['a padded char', { type: 'character', length: 4 }, 'ab', 'ab', '"ab  "'],
  ['what a trigger rewrites', { type: 'text' }, 'ab', 'AB', 'AB'],
])('a key that is stored in another form, as %s', (kind, key, sent, stored, shown) => {
  const { app, trigger, effectOf } = useTables({
    entities: modelWith({ ...key, runtimeType: 'string' }),
    rows: `insert into part values ('${stored}'); insert into mark values ('${stored}')`,
  });
  const rewriting = () =>
    kind.includes('trigger') && trigger('before insert on box', 'new.id = upper(new.id); return new');
  const members = { parts: toMany('parts', stored), marks: toMany('marks', stored) };
  const made = [
    `-part(${shown},)`,
    `+box(${shown},old)`,
    `+part(${shown},${shown})`,
    `+stamp(${shown},${shown})`,
  ];

  it('is answered as it was stored', async () => {
    await rewriting();
    const { status, body, headers } = await app.post('/boxes', ref('boxes', sent));
    expect([status, body.data?.id]).toEqual([201, stored]);
    expect((await app.get(headers.location)).body.data.id).toBe(stored);
    expect(await effectOf(app.post('/boxes', ref('boxes', sent)))).toEqual(['409 already-taken']);
  });

  it('is what the members of a new row point at', async () => {
    await rewriting();
    expect(await effectOf(app.post('/boxes', edit('boxes', sent, {}, members)))).toEqual(['201', ...made]);
  });

  it('is what later operations of a batch reach by its lid', async () => {
    await rewriting();
    const box = { type: 'boxes', lid: 'new' };
    const batch = app.atomic(
      { op: 'add', data: { ...box, id: sent } },
      { op: 'update', ref: { ...ref('parts', stored), relationship: 'box' }, data: box },
      { op: 'add', ref: { ...box, relationship: 'marks' }, ...members.marks },
    );
    expect(await effectOf(batch)).toEqual(['200', ...made]);
  });
});
