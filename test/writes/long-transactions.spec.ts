// In a long job, a flush of the library's passes over the entities that nothing has touched, and still loses no change.
import { expect, it } from '@jest/globals';
import { Collection, Type } from '@mikro-orm/core';
import { Entity, ManyToOne, OneToMany, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, changesOf, createContext, getServiceToken, HasMany, HasOne, Resource } from 'jsonapi-for-nest';
import { useTables } from './tables.js';

let conversions = 0;

/** Tells how often a flush looks at an entity. */
class Counted extends Type<string, string> {
  override convertToDatabaseValue = (value: string) => (conversions++, value);
  override getColumnType = () => 'text';
}

@Entity()
@Resource()
class Sack {
  @PrimaryKey() id!: number;
  @HasMany() @OneToMany(() => Seed, 'sack') seeds = new Collection<Seed>(this);
}

@Entity()
@Resource()
class Seed {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: Counted }) kind!: string;
  @Attr() @Property({ type: 'json' }) notes: string[] = [];
  @HasOne() @ManyToOne(() => Sack, { nullable: true }) sack?: Sack | null;
}

const { app } = useTables({ entities: [Sack, Seed], rows: '' });

/** Runs `work` in a transaction that has made a sack with 300 seeds. */
async function afterSowing(work: (job: { seeds: Seed[]; sow(): Promise<Seed>; context }) => Promise<void>) {
  const context = createContext();
  await context.transaction(async () => {
    const sack = await app.nest.get(getServiceToken(Sack)).create(changesOf(Sack, {}), context);
    const sow = () =>
      app.nest.get(getServiceToken(Seed)).create(changesOf(Seed, { kind: 'oat', sack }), context);
    const seeds: Seed[] = [];
    while (seeds.length < 300) seeds.push(await sow());
    await work({ seeds, sow, context });
  });
}

const FIRST = 'select kind, notes, sack_id from $schema.seed where id <= 3 order by id';

it('looks at a bounded number of entities for each call', () =>
  afterSowing(async ({ sow }) => {
    const counts = [];
    for (let round = 0; round < 2; round++) {
      conversions = 0;
      for (let call = 0; call < 125; call++) await sow();
      counts.push(conversions);
    }
    expect(counts[0]).toBeGreaterThan(125);
    expect(counts[1]).toBeLessThan(1.1 * counts[0]);
  }));

it('stores with the next call what code changes on an old entity', () =>
  afterSowing(async ({ seeds, sow, context }) => {
    seeds[0].kind = 'rye';
    seeds[1].notes.push('damp');
    seeds[2].sack = null;
    await sow();
    expect(await context.em.execute(FIRST.replace('$schema', app.schema))).toEqual([
      { kind: 'rye', notes: [], sack_id: 1 },
      { kind: 'oat', notes: ['damp'], sack_id: 1 },
      { kind: 'oat', notes: [], sack_id: null },
    ]);
  }));

it('stores with the commit what code changes in an object that it has held on to', async () => {
  await afterSowing(async ({ seeds, sow }) => {
    const { notes } = seeds[0];
    for (let call = 0; call < 150; call++) await sow();
    notes.push('late');
  });
  expect((await app.sql(FIRST))[0].notes).toEqual(['late']);
});
