// The rules hold through subtypes, views, getters and cursors too.
import { expect, it } from '@jest/globals';
import { Collection, type Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, OneToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { ForbiddenException } from '@nestjs/common';
import {
  Attr,
  Definition,
  defineResource,
  filters,
  HasMany,
  HasOne,
  Resource,
  ResourceDefinition,
  sorts,
} from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { idsOf, ref, toMany } from '../support/client.js';

@Entity()
@Resource()
class Keeper {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @Attr() @Property() salary!: number;
  @HasMany({ linkage: 'always' }) @OneToMany(() => Animal, 'keeper') animals = new Collection<Animal>(this);
  @HasOne() @OneToOne(() => Locker, 'keeper', { nullable: true }) locker?: Rel<Locker>;

  @Attr({ type: 'text', requires: ['animals'] })
  get animalNames() {
    return this.animals.map(({ name }) => name).join();
  }
}

@Entity()
@Resource()
class Locker {
  @PrimaryKey() id!: number;
  @Property({ type: 'boolean' }) sealed = false;
  @HasOne() @OneToOne(() => Keeper, { owner: true, nullable: true }) keeper?: Rel<Keeper>;
}

@Entity({ discriminatorColumn: 'kind', abstract: true })
@Resource()
abstract class Animal {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @HasOne() @ManyToOne(() => Keeper, { nullable: true }) keeper?: Rel<Keeper>;
}

@Entity()
@Resource()
class Goat extends Animal {}

@Entity()
@Resource()
class Tiger extends Animal {
  @Attr() @Property({ nullable: true }) stripes?: number;
}

const Volunteer = defineResource(Keeper, { type: 'volunteers' });

@Definition(Tiger)
class Tigers extends ResourceDefinition<Tiger> {
  override onApplyFilter(existing) {
    return filters(Tiger).and(existing, filters(Tiger).lessThan('stripes', 100));
  }

  override onApplySparseFieldSet(existing) {
    return existing.filter((field) => field !== 'stripes');
  }

  override async onWriting(tiger, { em }) {
    await em.populate(tiger, ['keeper']);
    if (tiger.keeper?.name !== 'Keeper A') throw new ForbiddenException();
  }
}

@Definition(Keeper, { allowHiddenResult: true })
class Keepers extends ResourceDefinition<Keeper> {
  override onApplyFilter(existing) {
    return filters(Keeper).and(existing, filters(Keeper).startsWith('name', 'Keeper'));
  }

  override onApplySort(existing) {
    return existing ?? [sorts(Keeper).descending('salary')];
  }

  override onApplySparseFieldSet(existing) {
    return existing.filter((field) => field !== 'salary');
  }
}

@Definition(Volunteer)
class Volunteers extends ResourceDefinition<Keeper> {
  override onApplyFilter(existing) {
    return filters(Keeper).and(existing, filters(Keeper).equals('salary', 0));
  }
}

@Definition(Locker)
class Lockers extends ResourceDefinition<Locker> {
  override onApplyFilter(existing, { user }) {
    return user?.seesSealed
      ? existing
      : filters(Locker).and(existing, filters(Locker).equals('sealed', false));
  }

  override onWriting(locker) {
    if (locker.sealed) throw new ForbiddenException();
  }
}

const app = useApp({
  entities: [Keeper, Locker, Animal, Goat, Tiger],
  options: { resources: [Keeper, Volunteer, Locker, Animal, Goat, Tiger] },
  providers: [Tigers, Keepers, Volunteers, Lockers],
  async seed(em) {
    await em.insertMany(Keeper, [
      { name: 'Keeper A', salary: 987654 },
      { name: 'Keeper B', salary: 0 },
      { name: 'Former', salary: 0 },
    ]);
    await em.insertMany(Locker, [
      { sealed: true, keeper: 1 },
      { sealed: false, keeper: null },
    ]);
    await em.execute(`insert into ${em.config.get('schema')}.animal (kind, name, stripes, keeper_id)
      values ('goat', 'Gruff', null, 1), ('tiger', 'Plain', 5, 1), ('tiger', 'Rare', 500, 1)`);
  },
});

it("holds a subtype's rules where its base is reached", async () => {
  const { body } = await app.get('/animals');
  expect(body.data.map(({ attributes }) => attributes)).toEqual([{ name: 'Gruff' }, { name: 'Plain' }]);
  expect(await app.ids("/keepers?filter=has(animals,equals(name,'Rare'))")).toEqual([]);
  await app.get("/animals?filter=isType(,tigers,equals(stripes,'5'))").expect(403);
  await app.delete('/animals/3').expect(404);
  await app.post('/keepers/2/relationships/animals', [ref('animals', 3)]).expect(404);
  await app.post('/keepers/2/relationships/animals', [ref('animals', 2)]).expect(403);
  await app.post('/keepers/2/relationships/animals', [ref('animals', 1)]).expect(204);
  await app.patch('/animals/2', { ...ref('animals', 2), attributes: { name: 'Renamed' } }).expect(200);
});

it("holds an entity's rules for its views, and a view's for that view alone", async () => {
  expect([await app.ids('/keepers'), await app.ids('/volunteers')]).toEqual([['1', '2'], ['2']]);
  await app.get('/volunteers?sort=salary').expect(403);
});

it('keeps hidden rows from a getter and from linkage that is always sent', async () => {
  const { data } = (await app.get('/keepers/1')).body;
  expect(data.attributes.animalNames).toBe('Gruff,Plain');
  expect(data.relationships.animals.data).toEqual([...toMany('goats', 1).data, ref('tigers', 2)]);
});

it('keeps a hidden field that a hook sorts by out of cursors', async () => {
  const { body } = await app.get('/keepers?page[size]=1&page[after]=');
  const cursor = new URL(body.links.next).searchParams.get('page[after]');
  expect(Buffer.from(cursor, 'base64url').toString()).not.toContain('987654');
  expect([idsOf(body.data), await app.ids(body.links.next)]).toEqual([['1'], ['2']]);
});

it('answers 204 to an update that is allowed to hide its result', async () => {
  await app.patch('/keepers/2', { ...ref('keepers', 2), attributes: { name: 'Former' } }).expect(204);
  await app.get('/keepers/2').expect(404);
});

it('takes a one-to-one from its holder only under the rules of the holder', async () => {
  const ways = [
    ['/keepers/1/relationships/locker', ref('lockers', 2)],
    ['/lockers/2/relationships/keeper', ref('keepers', 1)],
  ];
  for (const [path, data] of ways) {
    await app.as({ seesSealed: true }).patch(path, data).expect(403);
    expect((await app.patch(path, data).expect(409)).body.errors[0].code).toBe('already-taken');
  }
});
