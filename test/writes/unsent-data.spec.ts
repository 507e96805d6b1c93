// What a request does not send stays as it is stored.
import { describe, expect, it } from '@jest/globals';
import { Collection } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  ManyToMany,
  ManyToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, Resource } from 'jsonapi-for-nest';
import { ref, toMany } from '../support/client.js';
import { definitionOf, edit, refs, showing, useTables } from './tables.js';

describe.each([
  ['a pivot entity with a serial', 'id'],
  ['a pivot entity with a position', 'place'],
  ['a table with columns that are not mapped', undefined],
])('an ordered many-to-many over %s', (_name, order) => {
  @Entity()
  @Resource()
  class Film {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: true }) open!: boolean;
    @HasMany() @ManyToMany(() => Night, 'films') nights = new Collection(this);
  }
  @Entity()
  @Resource()
  class Night {
    @PrimaryKey() id!: number;
    @HasMany()
    @ManyToMany({
      entity: () => Film,
      inversedBy: 'nights',
      fixedOrder: true,
      fixedOrderColumn: order,
      ...(order ? { pivotEntity: () => Showing } : { pivotTable: 'showing' }),
    })
    films = new Collection(this);
  }
  @Entity()
  class Showing {
    @Property({ primary: order === 'id', persist: order === 'id' }) id!: number;
    @ManyToOne(() => Night, { primary: order !== 'id' }) night!: Night;
    @ManyToOne(() => Film, { primary: order !== 'id' }) film!: Film;
    @Property({ default: 0 }) place!: number;
    @Property({ default: 'new' }) note!: string;
  }

  describe.each(['no hooks', 'hooks that load it'])('with %s', (hooks) => {
    const loading = (name) =>
      hooks !== 'no hooks' && { onWriting: async (row, { em }) => void (await em.populate(row, [name])) };
    const { app, run, alter } = useTables({
      entities: [Film, Night, ...(order ? [Showing] : [])],
      providers: [
        definitionOf(Film, { ...showing(Film, 'open', true), ...loading('nights') }),
        definitionOf(Night, { ...loading('films') }),
      ],
      ddl: order ? '' : "alter table showing add place int, add note text default 'new'",
      rows: `insert into film values (1), (2), (3), (4); insert into night values (1), (2);
        insert into showing (night_id, film_id, place, note) values (1, 1, 1, 'a'), (1, 2, 2, 'b'), (1, 3, 3, 'c'), (2, 1, 1, 'd')`,
    });
    const path = '/nights/1/relationships/films';
    const stored = async () =>
      (
        await app.sql(
          `select film_id || note as line from $schema.showing order by night_id, ${order ?? 'id'}`,
        )
      )
        .map(({ line }) => line)
        .join(' ');

    it.each([
      ['a reversal', () => app.patch(path, refs('films', 3, 2, 1)), '3c 2b 1a 1d'],
      ['an insert at the front', () => app.patch(path, refs('films', 4, 1, 2, 3)), '4new 1a 2b 3c 1d'],
      [
        'a move, an insert and a removal',
        () => app.patch('/nights/1', edit('nights', 1, {}, { films: toMany('films', 3, 4, 1) })),
        '3c 4new 1a 1d',
      ],
      ['adding a member that is there', () => app.post(path, refs('films', 1, 4)), '1a 2b 3c 4new 1d'],
      ['a removal', () => app.delete(path, refs('films', 2)), '1a 3c 1d'],
      [
        'an addition from the inverse end',
        () => app.post('/films/4/relationships/nights', refs('nights', 1, 2)),
        '1a 2b 3c 4new 1d 4new',
      ],
      [
        'a replacement from the inverse end',
        () => app.patch('/films/2/relationships/nights', refs('nights', 2, 1)),
        '1a 2b 3c 1d 2new',
      ],
      [
        'a removal from the inverse end',
        () => app.patch('/films/1/relationships/nights', refs('nights', 1)),
        '1a 2b 3c',
      ],
      [
        'two new orders in a batch',
        () =>
          app.atomic(
            ...[
              [2, 1, 3],
              [3, 1, 2],
            ].map((ids) => ({
              op: 'update',
              ref: { ...ref('nights', 1), relationship: 'films' },
              data: refs('films', ...ids),
            })),
          ),
        '3c 1a 2b 1d',
      ],
    ])('keeps the other columns through %s', async (_write, request, lines) => {
      const { ok, body } = await request();
      expect([ok || body, await stored()]).toEqual([true, lines]);
    });

    it('takes a new order where each place is unique', async () => {
      await alter(`create unique index place on showing (night_id, ${order ?? 'id'})`, 'drop index place');
      await app.patch(path, refs('films', 3, 4, 2, 1)).expect(204);
      expect(await stored()).toBe('3c 4new 2b 1a 1d');
    });

    it('keeps the row of a hidden member through a new order', async () => {
      await run('update film set open = false where id = 2');
      await app.patch(path, refs('films', 3, 1)).expect(204);
      expect(await stored()).toBe('2b 3c 1a 1d');
    });
  });
});

describe('hidden members of embeddables', () => {
  @Embeddable()
  class Lock {
    @Property() name!: string;
    @Property({ hidden: true, nullable: true }) code?: string;
  }
  @Embeddable()
  class Floor {
    @Property() name!: string;
    @Embedded(() => Lock, { array: true }) locks!: Lock[];
  }
  @Embeddable()
  class Gate {
    @Embedded(() => Lock) main!: Lock;
    @Embedded(() => Lock, { array: true }) spares!: Lock[];
  }
  @Entity()
  @Resource()
  class Hotel {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: '' }) name!: string;
    @Attr() @Embedded(() => Floor, { array: true }) floors!: Floor[];
    @Attr() @Embedded(() => Gate) gate!: Gate;
  }
  const { app, run, effectOf } = useTables({
    entities: [Lock, Floor, Gate, Hotel],
    rows: `insert into hotel (floors, gate_main_name, gate_main_code, gate_spares) values (
      '[{"name":"x","locks":[{"name":"a","code":"1"},{"name":"b","code":"2"}]},{"name":"y","locks":[{"name":"c","code":"3"}]}]',
      'm', '4', '[{"name":"s","code":"5"},{"name":"t","code":"6"}]')`,
  });
  const locksOf = (names) => [...names].map((name) => ({ name }));
  /** `x:ab y:c` is the floor x with the locks a and b, and the floor y with c. */
  const floorsOf = (text) =>
    text.split(' ').map(([name, _colon, ...locks]) => ({ name, locks: locksOf(locks) }));
  const shown = (locks) => locks.map(({ name, code }) => name + (code ?? '')).join('');
  const row = async () => (await app.sql('select * from $schema.hotel'))[0]!;

  it.each([
    ['x:ab y:c', 'x:a1b2 y:c3'],
    ['y:c x:ab', 'y:c3 x:a1b2'],
    ['x:ba y:c', 'x:b2a1 y:c3'],
    ['x:b y:cd', 'x:b2 y:c3d'],
    ['z:ab y:d', 'z:a1b2 y:d3'],
    ['z:d x:ab y:c', 'z:d x:a1b2 y:c3'],
    ['y:c', 'y:c3'],
  ])('follow their items in nested arrays that become %s', async (sent, kept) => {
    await app.patch('/hotels/1', edit('hotels', 1, { floors: floorsOf(sent) })).expect(200);
    expect((await row()).floors.map(({ name, locks }) => `${name}:${shown(locks)}`).join(' ')).toBe(kept);
  });

  it.each(['y:cd', 'x:d y:c'])('refuse the change to %s, whose items cannot be told apart', async (sent) => {
    const data = edit('hotels', 1, { floors: floorsOf(sent) });
    expect(await effectOf(app.patch('/hotels/1', data))).toEqual(['422 invalid-value']);
    expect(await effectOf(app.atomic({ op: 'update', data }))).toEqual(['422 invalid-value']);
  });

  it('do not pass to another item when items both move and change', async () => {
    const { status } = await app.patch('/hotels/1', edit('hotels', 1, { floors: floorsOf('y:cd x:abe') }));
    const floors = (await row()).floors.map(({ name, locks }) => `${name}:${shown(locks)}`).join(' ');
    expect(['200 y:c3d x:a1b2e', '422 x:a1b2 y:c3']).toContain(`${status} ${floors}`);
  });

  it('stay in columns, and in an array inside those', async () => {
    await app
      .atomic({
        op: 'update',
        data: edit('hotels', 1, { gate: { main: { name: 'n' }, spares: locksOf('tsu') } }),
      })
      .expect(200);
    const { gate_main_name: name, gate_main_code: code, gate_spares: spares } = await row();
    expect([name, code, shown(spares)]).toEqual(['n', '4', 't6s5u']);
  });

  it('stay with members that no class maps, when the resource is sent back with another attribute changed', async () => {
    await run(`update hotel set floors = jsonb_set(floors, '{0,legacy}', '1')`);
    const before = await row();
    const { attributes } = (await app.get('/hotels/1')).body.data;
    await app.patch('/hotels/1', edit('hotels', 1, { ...attributes, name: 'Ritz' })).expect(200);
    expect(await row()).toEqual({ ...before, name: 'Ritz' });
  });
});

describe('columns that code would round or never loads', () => {
  @Entity()
  @Resource()
  class Probe {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: 'old' }) name!: string;
    @Attr() @Property({ length: 6 }) at!: Date;
    @Attr() @Property({ type: 'json' }) data!: object;
    @Property({ type: 'text', lazy: true }) log!: string;
  }
  const { app, effectOf } = useTables({
    entities: [Probe],
    providers: [definitionOf(Probe, { onWriting() {} })],
    rows: `insert into probe (at, data, log) values ('2024-03-01 10:00:00.123456+00', '{"n": 9007199254740993, "f": 1.10}', 'long')`,
  });

  it.each(['alone', 'with all that a GET gave'])('stay when another attribute is sent %s', async (way) => {
    const attributes = way === 'alone' ? {} : (await app.get('/probes/1')).body.data.attributes;
    const [status, before, after] = await effectOf(
      app.patch('/probes/1', edit('probes', 1, { ...attributes, name: 'new' })),
    );
    expect([status, after]).toEqual(['200', before!.replace('-probe(1,old', '+probe(1,new')]);
  });
});
