// Every write is held to the same checks: the built-in service's, a custom service's, and each operation of a batch.
import { afterEach, describe, expect, it } from '@jest/globals';
import { Collection } from '@mikro-orm/core';
import { Entity, ManyToMany, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, filters, HasMany, HasOne, Resource, ResourceService } from 'jsonapi-for-nest';
import { toMany, toOne } from '../support/client.js';
import { definitionOf, edit, refs, useTables } from '../writes/tables.js';

function library(isCustom: boolean) {
  @Entity()
  @Resource()
  class Topic {
    @PrimaryKey() id!: number;
  }

  @Entity()
  @Resource()
  class Shelf {
    @PrimaryKey() id!: number;
    @Attr() @Property({ default: 0 }) touched!: number;
    @HasMany({ dependent: true }) @OneToMany(() => Volume, 'shelf') volumes = new Collection<object>(this);
    @HasMany()
    @ManyToMany({ entity: () => Topic, pivotEntity: () => Sign, fixedOrder: true, fixedOrderColumn: 'place' })
    topics = new Collection<Topic>(this);
  }

  @Entity()
  @Resource()
  class Sign {
    @HasOne() @ManyToOne(() => Shelf, { primary: true }) shelf;
    @HasOne() @ManyToOne(() => Topic, { primary: true }) topic;
    @Attr() @Property({ default: 0 }) place!: number;
  }

  @Entity()
  @Resource()
  class Volume {
    @PrimaryKey() id!: number;
    @Attr() @Property() title!: string;
    @Attr({ view: false }) @Property({ type: 'text', nullable: true }) code?: string;
    @HasOne() @ManyToOne(() => Shelf, { nullable: true }) shelf;
  }

  /** Stores what it is given, and asks no rule. */
  @ResourceService(Shelf)
  class Shelves {
    async update(id, changes, { em }) {
      return changes.applyTo(await em.findOneOrFail(Shelf, Number(id)));
    }

    async delete(id, { em }) {
      await em.nativeDelete(Volume, { shelf: Number(id) });
      await em.nativeDelete(Shelf, Number(id));
    }

    async addToRelationship(id, name, members, { em }) {
      const shelf = await em.findOneOrFail(Shelf, Number(id));
      for (const member of members)
        if (name === 'volumes') member.shelf = shelf;
        else em.create(Sign, { shelf, topic: member, place: 9 });
    }
  }

  const rules: Record<string, (context) => unknown> = {};
  afterEach(() => Object.keys(rules).forEach((name) => delete rules[name]));
  const ruled = (type, hooks = {}) =>
    definitionOf(type, { ...hooks, onAuthorize: (context) => rules[type.name]?.(context) ?? {} });
  const tables = useTables({
    entities: [Topic, Shelf, Sign, Volume],
    providers: [
      ruled(Shelf, { onWriting: (shelf) => void shelf.touched++ }),
      ruled(Volume),
      ruled(Sign),
      ...(isCustom ? [Shelves] : []),
    ],
    rows: `insert into topic select from generate_series(1, 3); insert into shelf (touched) values (0), (0);
      insert into sign (shelf_id, topic_id, place) values (1, 1, 1), (1, 2, 2);
      insert into volume (title, code, shelf_id) values ('a', '42', 1), ('b', null, 2)`,
  });
  return { ...tables, rules };
}

const where = filters<Record<string, unknown>>();

describe.each([
  ['the built-in service', false],
  ['a custom service', true],
])('%s', (_service, isCustom) => {
  const { app, rules, effectOf } = library(isCustom);
  const addTo = (name: string, type: string, id: number) =>
    app.post(`/shelves/1/relationships/${name}`, refs(type, id));
  const reorder = () => app.patch('/shelves/1', edit('shelves', 1, {}, { topics: toMany('topics', 2, 1) }));

  it.each([
    [
      "a pivot row's create",
      'Sign',
      { create: where.equals('topic', 1) },
      () => addTo('topics', 'topics', 3),
      'permission-denied',
    ],
    [
      "a pivot row's field",
      'Sign',
      { fields: { topic: { create: false } } },
      () => addTo('topics', 'topics', 3),
      'read-only-field',
    ],
    [
      "a dependent's delete",
      'Volume',
      { delete: where.equals('title', 'a') },
      () => app.delete('/shelves/2'),
      'permission-denied',
    ],
    ["a pivot row's position", 'Sign', { fields: { place: { change: false } } }, reorder, 'read-only-field'],
    [
      "a child's afterUpdate",
      'Volume',
      { afterUpdate: where.equals('shelf', 2) },
      () => addTo('volumes', 'volumes', 2),
      'permission-denied',
    ],
    [
      "a child's view",
      'Volume',
      { view: where.equals('shelf', 2) },
      () => addTo('volumes', 'volumes', 2),
      'result-hidden',
    ],
    [
      "the field of a child's former parent",
      'Shelf',
      { fields: { volumes: { change: where.equals('id', 1) } } },
      () => addTo('volumes', 'volumes', 2),
      'read-only-field',
    ],
  ])('is refused by the rule for %s', async (_rule, type, given, send, code) => {
    rules[type] = () => given;
    expect(await effectOf(send())).toEqual([`403 ${code}`]);
    delete rules[type];
    expect((await send()).ok).toBe(true);
  });

  it('empties a to-many', async () => {
    await app.patch('/shelves/1', edit('shelves', 1, {}, { volumes: toMany('volumes') })).expect(200);
    expect(await app.ids('/shelves/1/volumes')).toEqual([]);
  });

  it('is judged by a rule that reads the links in the diff', async () => {
    rules.Shelf = ({ diff }) => ({ update: !diff.topics?.added.includes('3') });
    expect(await effectOf(addTo('topics', 'topics', 3))).toEqual(['403 permission-denied']);
  });
});

describe('a write to one row', () => {
  const { app, rules, effectOf } = library(false);
  const patch = (attributes: object, links?: object) =>
    app.patch('/volumes/1', edit('volumes', 1, attributes, links));

  it.each([
    [
      'an attribute of its changes',
      ({ changes }) => ({ update: changes?.get('title') !== 'no' }),
      () => patch({ title: 'no' }),
    ],
    [
      'a link target of its changes',
      ({ changes }) => ({ update: changes?.get('shelf')?.touched !== 0 }),
      () => patch({}, { shelf: toOne('shelves', 2) }),
    ],
    [
      'the row as it was',
      ({ previous }) => ({ update: previous?.code !== '42' }),
      () => patch({ title: 'new' }),
    ],
    [
      'the row as it was, in a delete',
      ({ previous }) => ({ delete: previous?.title !== 'a' }),
      () => app.delete('/volumes/1'),
    ],
    [
      'its diff',
      ({ diff }) => ({ update: where.equals('title', diff.title?.from === 'a' ? 'never' : 'a') }),
      () => patch({ title: 'new' }),
    ],
  ])('is refused by a rule that reads %s', async (_read, rule, send) => {
    rules.Volume = rule;
    expect(await effectOf(send())).toEqual(['403 permission-denied']);
  });

  it('shows onAuthorize all of the write or nothing of it', async () => {
    const seen = new Set<string>();
    rules.Volume = ({ changes, previous, diff }) => {
      if (changes)
        seen.add(JSON.stringify([changes.get('title'), changes.get('shelf').id, previous.title, diff]));
      return {};
    };
    await patch({ title: 'a' }, { shelf: toOne('shelves', 2) }).expect(200);
    expect([...seen]).toEqual(['["a",2,"a",{"shelf":{"from":"1","to":"2"}}]']);
  });

  it('gets the same answer for a right and a wrong guess at a field that is never shown', async () => {
    rules.Volume = () => ({ fields: { code: { change: false } } });
    for (const code of ['41', '42']) expect(await effectOf(patch({ code }))).toEqual(['403 read-only-field']);
  });

  it('runs its hooks for a link that stays as it is only if the caller may update it', async () => {
    const again = () => app.post('/shelves/1/relationships/volumes', refs('volumes', 1));
    rules.Shelf = () => ({ update: false });
    expect(await effectOf(again())).toEqual(['204']);
    delete rules.Shelf;
    expect(await effectOf(again())).toEqual(['204', '-shelf(1,0)', '+shelf(1,1)']);
  });
});
