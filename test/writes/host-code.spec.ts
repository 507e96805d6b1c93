// A write assumes nothing of the host's code and tables: what could see an entity gets one.
import { describe, expect, it } from '@jest/globals';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { EntityManager } from '@mikro-orm/postgresql';
import { registerDecorator } from 'class-validator';
import { Attr, HasOne, MetaProvider, Resource } from 'jsonapi-for-nest';
import { toOne } from '../support/client.js';
import { edit, useTables } from './tables.js';

@Entity()
@Resource()
class Lift {
  @PrimaryKey() id!: number;
  @Attr() @Property({ unique: true }) capacity!: number;
}

@Entity()
@Resource()
class Load {
  @PrimaryKey() id!: number;
  @Attr() @Property({ defaultRaw: '2 + 3' }) tare!: number;
  @Attr() @Property() weight!: number;
  @HasOne() @ManyToOne(() => Lift, { nullable: true }) lift;
  @HasOne()
  @ManyToOne(() => Lift, { nullable: true, referencedColumnNames: ['capacity'], joinColumn: 'rated' })
  rating;
}

const fits = (weight, { object: { tare = 0, lift } }) => weight >= tare && !(weight > lift?.capacity);
registerDecorator({
  name: 'max',
  target: Load,
  propertyName: 'weight',
  validator: { validate: fits as never },
});

const TABLES = {
  entities: [Lift, Load],
  rows: 'insert into lift (capacity) values (100); insert into load (tare, weight, rated) values (10, 20, 100)',
};

describe('with the stock entity manager', () => {
  @MetaProvider()
  class Changed {
    getMeta = ({ diff }) => ({ diff });
  }

  const { app, alter, effectOf } = useTables({ ...TABLES, providers: [Changed] });
  const patch = (attributes: object, links?: object) =>
    app.patch('/loads/1', edit('loads', 1, attributes, links));

  it('shows a validator the stored values and the new link targets, whatever its name', async () => {
    expect(await effectOf(patch({ weight: 9 }))).toEqual(['422 validation-failed']);
    const data = { type: 'loads', attributes: { weight: 101 }, relationships: { lift: toOne('lifts', 1) } };
    expect(await effectOf(app.post('/loads', data))).toEqual(['422 validation-failed']);
  });

  it('shows a meta provider the diff, with the defaults of a new row', async () => {
    const changed = await patch({ weight: 30 }, { lift: toOne('lifts', 1) }).expect(200);
    expect(changed.body.meta.diff).toEqual({ weight: { from: 20, to: 30 }, lift: { from: null, to: '1' } });
    const made = await app.post('/loads', { type: 'loads', attributes: { weight: 7 } }).expect(201);
    expect(made.body.meta.diff).toEqual({ tare: { from: null, to: 5 }, weight: { from: null, to: 7 } });
  });

  it('clears a link that refers to another column than the key, and gives it no target', async () => {
    expect(await effectOf(patch({}, { rating: { data: null } }))).toEqual([
      '200',
      '-load(1,10,20,,100)',
      '+load(1,10,20,,)',
    ]);
    expect(await effectOf(patch({}, { rating: toOne('lifts', 1) }))).toEqual(['403 read-only-field']);
  });

  it('fires a trigger for the statement only if something changes', async () => {
    await alter(
      `create function grow() returns trigger language plpgsql set search_path from current as 'begin insert into lift (capacity) values (1); return null; end';
       create trigger grow after update on load for each statement execute function grow()`,
      'drop function grow cascade',
    );
    expect(await effectOf(patch({ weight: 20 }))).toEqual(['200']);
    expect(await effectOf(patch({ weight: 21 }))).toContain('+lift(2,1)');
  });
});

describe("with an entity manager class of the host's", () => {
  const flushed: unknown[] = [];
  class Watching extends EntityManager {
    override async flush() {
      const unit = this.getUnitOfWork();
      flushed.push(
        ...[...unit.getPersistStack(), ...unit.getRemoveStack()].map((entity) => (entity as Load).weight),
      );
      await super.flush();
    }
  }
  const { app } = useTables({ ...TABLES, orm: { entityManager: Watching } });

  it('has its flush see each write', async () => {
    await app.post('/loads', { type: 'loads', attributes: { weight: 7 } }).expect(201);
    await app.patch('/loads/1', edit('loads', 1, { weight: 30 })).expect(200);
    await app.delete('/loads/2').expect(204);
    expect(flushed).toEqual([7, 30, 7]);
  });
});
