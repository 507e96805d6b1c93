// A row is judged after its lock is got: what was true before the wait does not count.
import { describe, expect, it } from '@jest/globals';
import { Cascade, Collection } from '@mikro-orm/core';
import {
  Entity,
  Filter,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { ref, toMany } from '../support/client.js';
import { describeOnServer } from '../support/database.js';
import { useSessions } from '../support/sessions.js';
import { definitionOf, edit, refs, showing, useTables } from './tables.js';

function farms(isFiltered: boolean) {
  const ours = Filter({ name: 'ours', cond: { ours: true }, default: isFiltered });
  @Entity()
  @Resource()
  @ours
  class Bell {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: true }) ours!: boolean;
  }
  @Entity()
  @Resource()
  @ours
  class Farm {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: true }) ours!: boolean;
    @HasMany() @OneToMany(() => Goat, 'farm', { cascade: [Cascade.REMOVE] }) goats = new Collection(this);
    @HasMany() @ManyToMany(() => Goat, 'pastures') guests = new Collection(this);
  }
  @Entity()
  @Resource()
  @ours
  class Goat {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: true }) ours!: boolean;
    @Attr() @Property({ default: 'a' }) name!: string;
    @HasOne() @ManyToOne(() => Farm, { nullable: true }) farm?: Farm;
    @HasOne() @OneToOne(() => Bell, { nullable: true, orphanRemoval: true }) bell?: Bell;
    @HasMany() @ManyToMany({ entity: () => Farm, inversedBy: 'guests', pivotTable: 'graze' }) pastures =
      new Collection(this);
  }
  return { Bell, Farm, Goat };
}

describeOnServer('a request that waits for a lock', () => {
  describe.each([
    ['a hook', 'ours', 'ours = false'],
    ['a filter of the ORM', undefined, 'ours = false'],
    ['a hook that looks at the parent', 'farm.ours', 'farm_id = 3'],
  ])('under the rule of %s', (_rule, path, away) => {
    const { Bell, Farm, Goat } = farms(!path);
    const { app, contents, effectOf } = useTables({
      entities: [Bell, Farm, Goat],
      providers: path
        ? [Bell, Farm, Goat].map((type) =>
            definitionOf(type, showing(type, type === Goat ? path : 'ours', true)),
          )
        : [],
      rows: `insert into farm (ours) values (true), (true), (false); insert into bell values (1);
        insert into goat (farm_id, bell_id) values (1, 1), (2, null); insert into graze values (1, 1)`,
    });
    const sessions = useSessions(app);

    /** What the request does beyond `change`, which commits while it waits. */
    async function after(change: string, request) {
      const other = await sessions.hold(`set local search_path to $schema; ${change}`);
      const tables = ['bell', 'farm', 'goat', 'graze'].map(
        (table) => `select '${table}' || ${table}::text as line from ${table}`,
      );
      const changed = (await other.sql(tables.join(' union all '))).map(({ line }) => line).sort();
      expect(changed).not.toEqual(await contents());
      const answer = Promise.resolve(request);
      await sessions.untilBlocked(1);
      await other.commit();
      return effectOf(answer, changed);
    }

    it.each([
      ['an update', () => app.patch('/goats/1', edit('goats', 1, { name: 'b' })), '404 resource-not-found'],
      ['a delete', () => app.delete('/goats/1'), '404 resource-not-found'],
      ['a to-one', () => app.patch('/goats/1/relationships/farm', ref('farms', 2)), '404 resource-not-found'],
      [
        'a new link',
        () => app.post('/goats/1/relationships/pastures', refs('farms', 2)),
        '404 resource-not-found',
      ],
      [
        'a batch',
        () =>
          app.atomic(
            { op: 'update', data: edit('goats', 2, { name: 'b' }) },
            { op: 'remove', ref: ref('goats', 1) },
          ),
        '404 resource-not-found',
      ],
      [
        'adding it as a child',
        () => app.post('/farms/2/relationships/goats', refs('goats', 1)),
        '404 related-not-found',
      ],
      [
        'a create with it as a child',
        () => app.post('/farms', { type: 'farms', relationships: { goats: toMany('goats', 1) } }),
        '404 related-not-found',
      ],
      [
        'linking it from the inverse end',
        () => app.post('/farms/2/relationships/guests', refs('goats', 1)),
        '404 related-not-found',
      ],
      ['removing it as a child', () => app.patch('/farms/1/relationships/goats', []), '204'],
      ['unlinking it from the inverse end', () => app.patch('/farms/1/relationships/guests', []), '204'],
      [
        'taking its one-to-one',
        () => app.patch('/goats/2/relationships/bell', ref('bells', 1)),
        '409 already-taken',
      ],
    ])('leaves a row alone that has gone out of sight, in %s', async (_name, request, answer) => {
      expect(await after(`update goat set ${away} where id = 1`, request())).toEqual([answer]);
    });

    it.each([
      ['a removal', () => app.delete('/farms/1/relationships/goats', refs('goats', 1)), ['204']],
      ['a cascade', () => app.delete('/farms/1'), ['204', '-farm(1,t)', '-graze(1,1)']],
    ])('leaves a child to its new parent, in %s', async (_name, request, effect) => {
      expect(await after('update goat set farm_id = 2 where id = 1', request())).toEqual(effect);
    });

    it('does not delete an orphan that has gone out of sight', async () => {
      const request = app.patch('/goats/1/relationships/bell', null);
      expect(await after('update bell set ours = false', request)).toEqual([
        '204',
        '-goat(1,t,a,1,1)',
        '+goat(1,t,a,1,)',
      ]);
    });

    it('misses a target that has gone out of sight', async () => {
      const request = app.post('/goats/2/relationships/pastures', refs('farms', 1));
      expect(
        await after('select from goat for update; update farm set ours = false where id = 1', request),
      ).toEqual(['404 related-not-found']);
    });

    it('deletes the orphan that the row has after the wait', async () => {
      const request = app.patch('/goats/1/relationships/bell', null);
      expect(
        await after('insert into bell values (2); update goat set bell_id = 2 where id = 1', request),
      ).toEqual(['204', '-bell(2,t)', '-goat(1,t,a,1,2)', '+goat(1,t,a,1,)']);
    });

    it('cascades to a child that has arrived meanwhile', async () => {
      const request = app.delete('/farms/2');
      expect(await after('insert into goat (farm_id) values (2)', request)).toEqual([
        '204',
        '-farm(2,t)',
        '-goat(2,t,a,2,)',
        '-goat(3,t,a,2,)',
      ]);
    });

    it('stores a value that the row had before the wait', async () => {
      const request = app.patch('/goats/2', edit('goats', 2, { name: 'a' }));
      expect(await after("update goat set name = 'b'", request)).toEqual([
        '200',
        '-goat(2,t,b,2,)',
        '+goat(2,t,a,2,)',
      ]);
    });

    it('stores a link that the row had before the wait', async () => {
      const request = app.patch('/goats/2/relationships/farm', ref('farms', 2));
      expect(await after('update goat set farm_id = 1', request)).toEqual([
        '204',
        '-goat(2,t,a,1,)',
        '+goat(2,t,a,2,)',
      ]);
    });

    it('keeps what was written to a child meanwhile', async () => {
      const request = app.post('/farms/1/relationships/goats', refs('goats', 2));
      expect(await after("update goat set name = 'b'", request)).toEqual([
        '204',
        '-goat(2,t,b,2,)',
        '+goat(2,t,b,1,)',
      ]);
    });

    it('replaces the links that were added meanwhile too', async () => {
      const request = app.patch('/goats/1/relationships/pastures', []);
      expect(await after('select from goat for update; insert into graze values (1, 2)', request)).toEqual([
        '204',
        '-graze(1,1)',
        '-graze(1,2)',
      ]);
    });

    it.each([
      ['a to-one', () => app.patch('/goats/1/relationships/farm', ref('farms', 2))],
      ['a many-to-many', () => app.post('/goats/1/relationships/pastures', refs('farms', 2))],
    ])('misses a target of %s that has been deleted', async (_name, request) => {
      expect(await after('delete from farm where id = 2', request())).toEqual(['404 related-not-found']);
    });
  });
});
