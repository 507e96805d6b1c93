// What the database refuses gets the same status by every route, at once or at the commit, alone or in a batch.
import { describe, expect, it } from '@jest/globals';
import { Cascade, Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { ref, toOne } from '../support/client.js';
import { problemsOf } from '../support/problems.js';
import { edit, refs, useTables } from './tables.js';

@Entity()
@Resource()
class Train {
  @PrimaryKey() id!: number;
  @HasMany() @OneToMany(() => Coach, 'train', { cascade: [Cascade.REMOVE] }) coaches = new Collection(this);
  @HasMany() @ManyToMany({ entity: () => Halt, inversedBy: 'trains', pivotTable: 'stop' }) halts =
    new Collection(this);
}
@Entity()
@Resource()
class Halt {
  @PrimaryKey() id!: number;
  @HasMany() @ManyToMany(() => Train, 'halts') trains = new Collection(this);
}
@Entity()
@Resource()
class Coach {
  @PrimaryKey() id!: number;
  @Attr() @Property() place!: number;
  @HasOne() @ManyToOne(() => Train, { nullable: true }) train?: Train;
}

const { app, alter, trigger, effectOf } = useTables({
  entities: [Train, Halt, Coach],
  rows: `insert into train values (1), (2); insert into halt values (1), (2); insert into stop values (1, 1);
    insert into coach (place, train_id) values (1, 1), (2, null)`,
});

const placed = (id, place) => ({ op: 'update', data: edit('coaches', id, { place }) });
const removal = (type, id) => ({ op: 'remove', ref: ref(type, id) });
const linking = (op, type, id, relationship, data) => ({ op, ref: { ...ref(type, id), relationship }, data });

/** The request of its own that does what an atomic operation does. */
function alone({ op, ref: target, data }) {
  const { type, id, relationship } = target ?? data;
  const path = ['', type, id, relationship && `relationships/${relationship}`].filter(
    (part) => part !== undefined,
  );
  return app[{ add: 'post', update: 'patch', remove: 'delete' }[op]](path.join('/'), data);
}

describe.each([
  ['a create', 'insert on coach', { op: 'add', data: { type: 'coaches', attributes: { place: 3 } } }],
  ['an update', 'update on coach', placed(1, 3)],
  ['a delete', 'delete on coach', removal('coaches', 1)],
  ['a cascade', 'delete on coach', removal('trains', 1)],
  ['a to-one', 'update on coach', linking('update', 'coaches', 1, 'train', null)],
  ['an added child', 'update on coach', linking('add', 'trains', 2, 'coaches', refs('coaches', 2))],
  ['a removed child', 'update on coach', linking('remove', 'trains', 1, 'coaches', refs('coaches', 1))],
  ['an added link', 'insert on stop', linking('add', 'halts', 2, 'trains', refs('trains', 1))],
  ['a removed link', 'delete on stop', linking('update', 'trains', 1, 'halts', [])],
])("a trigger's refusal of %s", (_name, event, operation) => {
  it.each(
    ['before', 'after'].flatMap((when) => [
      ['check_violation', when, '422 invalid-value'],
      ['numeric_value_out_of_range', when, '422 invalid-value'],
      ['unique_violation', when, '409 already-taken'],
      ['insufficient_privilege', when, '403 write-refused'],
      ['raise_exception', when, '500 internal-error'],
    ]),
  )('with %s %s the write is a %s', async (condition, when, answer) => {
    await trigger(`${when} ${event}`, `raise ${condition} using message = 'internal'`);
    expect([await effectOf(alone(operation)), await effectOf(app.atomic(operation))]).toEqual([
      [answer],
      [answer],
    ]);
  });
});

describe.each(['immediate', 'deferred'])('a constraint that is %s', (timing) => {
  const constrain = (table, text) =>
    alter(
      `alter table ${table} add constraint rule ${text} deferrable initially ${timing}`,
      `alter table ${table} drop constraint rule`,
    );
  const guard = () =>
    alter(
      `create table ticket (coach_id int references coach deferrable initially ${timing}); insert into ticket values (1)`,
      'drop table ticket',
    );
  const pin = () =>
    alter(
      `create table pin (train_id int, halt_id int, foreign key (train_id, halt_id) references stop deferrable initially ${timing}); insert into pin values (1, 1)`,
      'drop table pin',
    );

  it.each([
    ['a taken value', () => constrain('coach', 'unique (place)'), placed(1, 2), '409 already-taken'],
    [
      'an excluded value',
      () => constrain('coach', 'exclude (place with =)'),
      placed(1, 2),
      '409 already-taken',
    ],
    [
      'a second child',
      () => constrain('coach', 'unique (train_id)'),
      linking('add', 'trains', 1, 'coaches', refs('coaches', 2)),
      '409 already-taken',
    ],
    [
      'a second link',
      () => constrain('stop', 'unique (halt_id)'),
      linking('add', 'trains', 2, 'halts', refs('halts', 1)),
      '409 already-taken',
    ],
    [
      'a value that names no row',
      () => constrain('coach', 'foreign key (place) references halt'),
      placed(1, 9),
      '404 related-not-found',
    ],
    ['the delete of a row in use', guard, removal('coaches', 1), '409 still-referenced'],
    ['a cascade to a row in use', guard, removal('trains', 1), '409 still-referenced'],
    [
      'the removal of a link in use',
      pin,
      linking('remove', 'halts', 1, 'trains', refs('trains', 1)),
      '409 still-referenced',
    ],
  ])('refuses %s', async (_name, prepare, operation, answer) => {
    await prepare();
    const other = { op: 'update', data: edit('halts', 2) };
    for (const request of [
      alone(operation),
      app.atomic(operation, removal('halts', 2)),
      app.atomic(other, operation, other),
    ])
      expect(await effectOf(request)).toEqual([answer]);
  });

  it('lets a link through that keeps to it', async () => {
    await constrain('stop', 'unique (halt_id)');
    expect(await effectOf(app.patch('/trains/1/relationships/halts', refs('halts', 2)))).toEqual([
      '204',
      '-stop(1,1)',
      '+stop(1,2)',
    ]);
  });

  it('lets a child take the place of the one that it replaces', async () => {
    await constrain('coach', 'unique (train_id)');
    expect(await effectOf(app.patch('/trains/1/relationships/coaches', refs('coaches', 2)))).toEqual([
      '204',
      '-coach(1,1,1)',
      '-coach(2,2,)',
      '+coach(1,1,)',
      '+coach(2,2,1)',
    ]);
  });

  it('points at the attribute, and in a batch at no operation that is innocent', async () => {
    await constrain('coach', 'unique (place)');
    expect(await problemsOf(alone(placed(1, 2)))).toEqual(['409 already-taken /data/attributes/place']);
    const batch = app.atomic(placed(1, 2), {
      op: 'update',
      data: edit('coaches', 2, {}, { train: toOne('trains', 2) }),
    });
    expect((await problemsOf(batch)).join()).toMatch(
      /^409 already-taken( \/atomic:operations(\/0\/data\/attributes\/place)?)?$/,
    );
  });

  it(`${timing === 'deferred' ? 'lets' : 'does not let'} a batch swap two values`, async () => {
    await constrain('coach', 'unique (place)');
    const swapped = ['200', '-coach(1,1,1)', '-coach(2,2,)', '+coach(1,2,1)', '+coach(2,1,)'];
    expect(await effectOf(app.atomic(placed(1, 2), placed(2, 1)))).toEqual(
      timing === 'deferred' ? swapped : ['409 already-taken'],
    );
  });
});
