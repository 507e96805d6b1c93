// Filters and policies of kinds that few models have. Each leaves out what it does in `em.find`.
import { describe, expect, it } from '@jest/globals';
import { Collection, type EntityManager, raw, type Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  Filter,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { describeOnServer, newSchemaName } from '../support/database.js';
import { answer, found } from './differential.js';
import { preparing } from './guard.js';
import { expectSameReads, expectSample, Exposed, withSample } from './same-reads.js';

const nullable = true;

describe('a filter', () => {
  it.each([
    ['raw SQL', { cond: () => ({ [raw((alias) => `${alias}.id % ?`, [2])]: 1 }), args: false }],
    [
      'the name of its entity',
      { cond: (_args, _type, _em, _options, name) => (name === 'Note' ? { id: 2 } : {}), args: false },
    ],
    ['a to-many', { cond: { replies: { id: 3 } } }],
    ['$none', { cond: { replies: { $none: {} } } }],
    ['a formula', { cond: { doubled: 4 } }],
    ['JSON', { cond: { facts: { open: true } } }],
    ['a key alone', { cond: [1, 3] }],
    ['the key of a link', { cond: { parent: { $ne: null } } }],
    ['strict', { cond: { id: { $ne: 1 } }, strict: true }],
  ])('with %s leaves out what em.find does', async (_name, options) => {
    @Exposed()
    @Filter({ name: 'some', default: true, ...options } as never)
    class Note {
      @PrimaryKey() id!: number;
      @Property({ type: 'json' }) facts!: object;
      @Property({ formula: (columns) => `${columns.id} * 2` }) doubled!: number;
      @ManyToOne(() => Reply, { nullable }) parent?: Rel<Reply>;
      @OneToMany(() => Reply, 'note') replies = new Collection<Reply>(this);
    }
    @Exposed()
    class Reply {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Note, { nullable }) note?: Rel<Note>;
    }
    const rows = `insert into note values (1, '{}'), (2, '{"open": true}'), (3, '{}');
      insert into reply values (1, 1), (2, null), (3, 2); update note set parent_id = 2 where id = 3`;
    await withSample({ entities: [Note, Reply], rows }, async (app) => {
      await expectSameReads(app, Note);
      const notes = await found(app.em(), Note);
      const { data } = await answer(app, app.get('/Reply', { include: 'note' }));
      const linked = data.flatMap(({ relationships }) => relationships.note.data?.id ?? []);
      expect(linked).toEqual(['1', '2'].filter((id) => notes.includes(id)));
    });
  });

  it('holds for the entity that it names, or for all', async () => {
    @Exposed()
    class Oak {
      @PrimaryKey() id!: number;
    }
    @Exposed()
    class Elm {
      @PrimaryKey() id!: number;
    }
    const filters = { oaks: { cond: { id: { $ne: 1 } }, entity: [Oak] }, all: { cond: { id: { $ne: 2 } } } };
    const rows = 'insert into oak values (1), (2), (3); insert into elm table oak';
    await withSample({ entities: [Oak, Elm], orm: { filters }, rows }, async (app) => {
      for (const entity of [Oak, Elm]) await expectSameReads(app, entity);
      expect([await app.ids('/Oak'), await app.ids('/Elm')]).toEqual([['3'], ['1', '3']]);
    });
  });

  it.each([true, false])(
    'with an undefined value follows ignoreUndefinedInQuery: %s',
    async (ignoreUndefinedInQuery) => {
      @Exposed()
      @Filter({ name: 'shelf', cond: () => ({ shelf: undefined }), default: true })
      class Tin {
        @PrimaryKey() id!: number;
        @Property({ nullable }) shelf?: number;
      }
      const rows = 'insert into tin values (1, 1), (2, null)';
      await expectSample({ entities: [Tin], orm: { ignoreUndefinedInQuery }, rows });
    },
  );

  it('hides the row whose inverse one-to-one it leaves out, if it is strict', async () => {
    @Exposed()
    class Driver {
      @PrimaryKey() id!: number;
      @OneToOne(() => Licence, 'driver') licence?: Rel<Licence>;
    }
    @Exposed()
    @Filter({ name: 'valid', cond: { id: 1 }, default: true, strict: true })
    class Licence {
      @PrimaryKey() id!: number;
      @OneToOne(() => Driver, { inversedBy: 'licence' }) driver!: Rel<Driver>;
    }
    const rows = 'insert into driver values (1), (2); insert into licence values (1, 1), (2, 2)';
    await expectSample({ entities: [Driver, Licence], rows }, ['licence']);
  });

  it('hides the row whose required link with a formula it leaves out', async () => {
    @Exposed()
    class Shadow {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Pole, { formula: (columns) => columns.id }) pole!: Rel<Pole>;
    }
    @Exposed()
    @Filter({ name: 'standing', cond: { id: 1 }, default: true })
    class Pole {
      @PrimaryKey() id!: number;
    }
    const rows = 'insert into shadow values (1), (2); insert into pole values (1), (2)';
    await expectSample({ entities: [Shadow, Pole], rows }, ['pole']);
  });

  it('finds the target of a link by the column that referenceColumnName names', async () => {
    @Entity()
    @Filter({ name: 'known', cond: { id: 1 }, default: true })
    class Land {
      @PrimaryKey() id!: number;
      @Property({ unique: true }) code!: number;
    }
    @Exposed()
    class City {
      @PrimaryKey() id!: number;
      @ManyToOne(() => Land, { referenceColumnName: 'code' }) land!: Rel<Land>;
    }
    const rows = 'insert into land values (1, 2), (2, 1); insert into city values (1, 1), (2, 2)';
    await expectSample({ entities: [City, Land], rows });
  });

  it('on the target of a polymorphic or an embedded link leaves out what em.find does', async () => {
    @Entity()
    @Filter({ name: 'live', cond: { id: 1 }, default: true })
    class Poster {
      @PrimaryKey() id!: number;
    }
    @Entity()
    class Banner {
      @PrimaryKey() id!: number;
    }
    @Embeddable()
    class Credit {
      @Property() text!: string;
      @ManyToOne(() => Poster) poster!: Rel<Poster>;
    }
    @Exposed()
    class Vote {
      @PrimaryKey() id!: number;
      @ManyToOne(() => [Poster, Banner]) subject!: Poster | Banner;
    }
    @Exposed()
    class Reprint {
      @PrimaryKey() id!: number;
      @Embedded(() => Credit) credit!: Credit;
    }
    const rows = `insert into poster values (1), (2); insert into banner values (2);
      insert into vote values (1, 'poster', 1), (2, 'poster', 2), (3, 'banner', 2);
      insert into reprint values (1, 'a', 1), (2, 'b', 2)`;
    await withSample({ entities: [Vote, Reprint, Poster, Banner, Credit], rows }, async (app) => {
      const ids = [await app.ids('/Vote'), await app.ids('/Reprint')];
      expect(ids).toEqual([await found(app.em(), Vote), await found(app.em(), Reprint)]);
    });
  });
});

describeOnServer('row-level security that the entity declares', () => {
  it.each([
    ['a filter with rls', {}, true],
    ['policies', { rowLevelSecurity: 'force', policies: [{ using: "holder = 'a'" }] }, false],
  ])('holds with %s', async (_name, options, rls) => {
    @Exposed(options as never)
    @Filter({ name: 'own', cond: ({ holder }) => ({ holder }), rls })
    class Deed {
      @PrimaryKey() id!: number;
      @Property() holder!: string;
    }
    const role = newSchemaName();
    const prepare = (em: EntityManager) => {
      em.setSessionContext({ role });
      em.setFilterParams('own', { holder: 'a' });
      return em;
    };
    const rows = `insert into deed values (1, 'a'), (2, 'b');
      create role ${role}; grant usage on schema $schema to ${role}; grant all on deed to ${role}`;
    await withSample({ entities: [Deed], providers: [preparing(prepare)], rows }, async (app) => {
      try {
        expect([await app.ids('/Deed'), await found(prepare(app.em()), Deed)]).toEqual([['1'], ['1']]);
        await answer(app, app.delete('/Deed/2'), 404);
      } finally {
        await app.sql(`drop owned by ${role}; drop role ${role}`);
      }
    });
  });
});
