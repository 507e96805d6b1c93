// Options of a property or an embeddable that few models use. Each is read as `em.find` reads it.
import { describe, expect, it } from '@jest/globals';
import { EntitySchema, quote, raw, type Ref, Type } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Enum,
  Formula,
  PrimaryKey,
  Property,
  SerializedPrimaryKey,
} from '@mikro-orm/decorators/legacy';
import { defineResource } from 'jsonapi-for-nest';
import { answer, found } from './differential.js';
import { expectSameReads, expectSample, Exposed, withSample } from './same-reads.js';

const nullable = true;

class CentsType extends Type<number, number> {
  override getColumnType = () => 'int';
  override compareAsType = () => 'number';
  override convertToDatabaseValue = (amount) => amount && Math.round(amount * 100);
  override convertToJSValue = (cents) => cents && cents / 100;
}

describe('a column', () => {
  it('is found by any option that names it', async () => {
    @Exposed()
    class Sign {
      @PrimaryKey({ name: 'Sign No' }) id!: number;
      @Property({ name: 'select' }) first!: string;
      @Property({ fieldName: 'cost in $1' }) second!: string;
      @Property({ fieldNames: ['c0'], columnTypes: ['char(2)'] }) third!: string;
      @Property({ fieldName: 'first' }) fourth!: string;
      @Property({ fieldName: 'fourth' }) fifth!: string;
    }
    const rows = `insert into sign values (1, 'b', 'c', 'zz', 'e', 'x'), (2, 'a', 'd', 'yy', 'f', 'w')`;
    await expectSample({ entities: [Sign], rows }, ['first', 'second', 'third', 'fourth', 'fifth']);
  });

  it.each([
    [{ type: 'string', runtimeType: 'Date' }, "'2021-06-01T10:00:00.000Z'", "'2020-01-01T00:00:00.000Z'"],
    [{ type: 'date', runtimeType: 'string' }, "'2021-06-01'", "'2020-01-01'"],
    [{ type: 'json', columnType: 'text' }, `'{"a":1}'`, `'[2]'`],
    [{ type: 'string', columnType: 'jsonb' }, `'{"a":1}'`, `'[2]'`],
    [{ type: 'array', columnType: 'text' }, `'{a,b}'`, `'{c}'`],
    [{ type: 'string', array: true }, `'{a,b}'`, `'{c}'`],
    [{ type: 'integer', array: true }, `'{1,2}'`, `'{3}'`],
    [{ type: 'double', columnType: 'text' }, `'1.5'`, `'10'`],
    [{ type: 'string', columnType: 'int' }, '10', '9'],
    [{ type: 'tinyint', unsigned: true }, '10', '-9'],
    [{ type: 'unknown' }, "'b'", "'a'"],
    [{ type: 'string', length: -1 }, "'b'", "'a'"],
  ])('holds in code what %j says', async (options, one, other) => {
    const properties = { id: { type: 'integer', primary: true }, value: { ...options, nullable } };
    const schema = new EntitySchema({ name: 'Cell', properties } as never);
    const entity = schema.meta.class;
    const resources = [defineResource(entity, { type: 'Cell', path: 'Cell', exposeAll: true })];
    const rows = `insert into cell values (1, ${one}), (2, null), (3, ${other})`;
    await withSample({ entities: [schema], options: { resources }, rows }, (app) =>
      expectSameReads(app, entity, ['value']),
    );
  });

  it('is nullable if it is optional', async () => {
    const properties = { id: { type: 'integer', primary: true }, note: { type: 'string', optional: true } };
    const schema = new EntitySchema({ name: 'Slip', properties } as never);
    const resources = [defineResource(schema.meta.class, { type: 'Slip', path: 'Slip', exposeAll: true })];
    await withSample({ entities: [schema], options: { resources } }, async (app) => {
      for (const note of [null, 'a'])
        await answer(app, app.post('/Slip', { type: 'Slip', attributes: { note } }), 201);
      await expectSameReads(app, schema.meta.class, ['note']);
    });
  });

  it('is sorted under its collation', async () => {
    @Exposed()
    class Word {
      @PrimaryKey({ collation: 'POSIX' }) id!: string;
      @Property({ collation: 'C' }) bytewise!: string;
      @Property({ collation: 'und-x-icu' }) natural!: string;
    }
    const rows = `insert into word select word, word, word from unnest(array['b', 'B', 'a', 'Z']) word`;
    await withSample({ entities: [Word], rows }, async (app) => {
      await expectSameReads(app, Word, ['bytewise', 'natural']);
      expect(await app.ids('/Word', { sort: 'natural' })).toEqual(['a', 'b', 'B', 'Z']);
      expect((await app.get('/Word', { filter: 'lessThan(bytewise,natural)' })).status).toBeLessThan(500);
    });
  });

  it('is sorted by a customOrder of any kind, which may leave values out', async () => {
    @Exposed()
    class Chore {
      @PrimaryKey() id!: number;
      @Property({ customOrder: [3, 1], nullable }) rank?: number;
      @Property({ customOrder: [true, false], nullable }) urgent?: boolean;
      @Property({ customOrder: ['z', "o'c", 'a'], nullable }) label?: string;
      @Property({ type: CentsType, customOrder: [250, 100], nullable }) pay?: number;
    }
    const rows = `insert into chore values
      (1, 1, false, 'a', 100), (2, 2, null, 'q', 250), (3, null, true, 'o''c', 5), (4, 3, false, 'z', null)`;
    await expectSample({ entities: [Chore], rows }, ['rank', 'urgent', 'label', 'pay']);
  });

  it('takes the items of an enum in each form', async () => {
    enum Grade {
      Low = 1,
      High = 5,
    }
    enum Tone {
      Warm = 'warm',
      Cold = 'cold',
    }
    @Exposed()
    class Swatch {
      @PrimaryKey() id!: number;
      @Enum(() => Grade) grade!: Grade;
      @Enum({ items: () => Tone, nativeEnumName: 'Tone' }) tone!: Tone;
      @Enum({ items: () => Grade, array: true }) grades!: Grade[];
      @Enum({ columnType: 'text' }) open!: string;
      @Enum({ items: ['a', 'b'], columnType: 'jsonb', array: true }) listed!: string[];
    }
    const rows = `insert into swatch values (1, 5, 'cold', '{1,5}', 'x', '["a"]'), (2, 1, 'warm', '{}', 'w', '[]')`;
    await expectSample({ entities: [Swatch], rows }, ['grade', 'tone', 'grades', 'open', 'listed']);
  });

  it("is the same whatever it tells MikroORM's serializer and schema generator", async () => {
    @Exposed({ comment: 'Plaques' })
    class Plaque {
      @PrimaryKey() id!: number;
      @Property({ serializer: () => 'x', serializedName: 'other', groups: ['admin'] }) text!: string;
      @Property({ index: true, comment: 'Width', extra: 'x', ignoreSchemaChanges: ['type'], unsigned: true })
      width!: number;
    }
    const rows = `insert into plaque values (1, 'b', -1), (2, 'a', 2)`;
    await expectSample({ entities: [Plaque], rows }, ['text', 'width']);
  });
});

describe('a property with code around it', () => {
  it('is not read from its column with hydrate: false', async () => {
    @Exposed()
    class Locker {
      @PrimaryKey() id!: number;
      @Property({ hydrate: false, nullable }) code?: string;
    }
    await withSample({ entities: [Locker], rows: `insert into locker values (1, '1234')` }, async (app) => {
      expect((await app.em().findOneOrFail(Locker, 1)).code).toBeUndefined();
      expect((await answer(app, app.get('/Locker/1'))).data.attributes?.code ?? null).toBeNull();
    });
  });

  it('has the value of a getter that is stored', async () => {
    @Exposed()
    class Guest {
      @PrimaryKey() id!: number;
      @Property() name!: string;
      @Property({ type: 'string', hydrate: false }) get initial() {
        return this.name[0];
      }
    }
    await withSample({ entities: [Guest], rows: `insert into guest values (7, 'Bo', 'B')` }, async (app) => {
      await answer(app, app.post('/Guest', { type: 'Guest', attributes: { name: 'Al' } }), 201);
      await expectSameReads(app, Guest, ['initial']);
      await answer(app, app.patch('/Guest/7', { type: 'Guest', id: '7', attributes: { name: 'Cy' } }));
      expect(await app.ids('/Guest', { 'filter[initial]': 'C' })).toEqual(['7']);
      const attributes = { initial: 'X' };
      await answer(app, app.patch('/Guest/7', { type: 'Guest', id: '7', attributes }), 403);
    });
  });

  it('goes through its getter and setter', async () => {
    @Exposed()
    class Badge {
      @PrimaryKey() id!: number;
      private heldText!: string;
      private heldNote!: string;
      private heldCode!: string;

      @Property({ type: 'string' }) get text() {
        return this.heldText;
      }
      set text(text) {
        this.heldText = text.toUpperCase();
      }
      @Property({ type: 'string', accessor: true }) get note() {
        return this.heldNote;
      }
      set note(note) {
        this.heldNote = note.toUpperCase();
      }
      @Property({ type: 'string', accessor: 'heldCode' }) get code() {
        return `#${this.heldCode}`;
      }
      set code(code) {
        this.heldCode = code.slice(1);
      }
    }
    await withSample(
      { entities: [Badge], rows: `insert into badge values (1, 'a', 'b', 'c')` },
      async (app) => {
        const { text, note, code } = await app.em().findOneOrFail(Badge, 1);
        const expected = { text, note, code };
        expect((await answer(app, app.get('/Badge/1'))).data.attributes).toEqual(expected);
        for (const [name, value] of Object.entries(expected)) {
          const { data } = await answer(app, app.get('/Badge/1', { 'fields[Badge]': name }));
          expect(data.attributes).toEqual({ [name]: value });
        }
      },
    );
  });

  it('has the value of the method that getterName names', async () => {
    @Exposed()
    class Pupil {
      @PrimaryKey() id!: number;
      @Property() name!: string;
      @Property({ name: 'greeting', type: 'string' }) greet() {
        return `Hello, ${this.name}`;
      }
    }
    await withSample({ entities: [Pupil], rows: `insert into pupil values (1, 'Al')` }, async (app) => {
      expect(app.em().getMetadata().get(Pupil).properties['greeting']).toMatchObject({ getterName: 'greet' });
      const { data } = await answer(app, app.get('/Pupil/1'));
      expect(data.attributes.greeting).toBe((await app.em().findOneOrFail(Pupil, 1)).greet());
    });
  });

  it('is the key as text with serializedPrimaryKey', async () => {
    @Exposed()
    class Stub {
      @PrimaryKey() id!: number;
      @SerializedPrimaryKey() serial!: string;
    }
    await expectSample({ entities: [Stub], rows: 'insert into stub values (1), (2)' }, ['serial']);
  });

  it('is filled by a column of its name only if it is persisted', async () => {
    @Exposed()
    class Flyer {
      @PrimaryKey() id!: number;
      @Property({ fieldName: 'shadow' }) text!: string;
      @Property({ persist: false, nullable }) shadow?: string;
      @Property({ persist: false, nullable, fieldName: 'id' }) number?: number;
    }
    const rows = `insert into flyer values (1, 'a'), (2, 'c')`;
    await expectSample({ entities: [Flyer], rows }, ['text', 'shadow', 'number']);
  });
});

describe('a value that a write does not send', () => {
  it('comes from onCreate, default, defaultRaw, autoincrement or an identity', async () => {
    @Exposed()
    class Receipt {
      @PrimaryKey({ generated: 'identity' }) id!: number;
      @Property({ onCreate: () => 'made' }) origin!: string;
      @Property({ default: 3 }) copies!: number;
      @Property({ default: raw('2 + 2') }) sheets!: number;
      @Property({ defaultRaw: "upper('a')" }) series!: string;
      @Property({ autoincrement: true }) number!: number;
      @Property({ generated: 'by default as identity' }) ticket!: number;
    }
    await withSample({ entities: [Receipt] }, async (app) => {
      const { data } = await answer(app, app.post('/Receipt', { type: 'Receipt' }), 201);
      expect(data.attributes).toEqual({
        origin: 'made',
        copies: 3,
        sheets: 4,
        series: 'A',
        number: 1,
        ticket: 1,
      });
      await expectSameReads(app, Receipt, Object.keys(data.attributes));
    });
  });

  it("is on the entity for the ORM's hooks with returning", async () => {
    @Exposed()
    class Motto {
      @PrimaryKey() id!: number;
      @Property({ returning: true }) text!: string;
    }
    const seen: string[] = [];
    const record = ({ entity }) => void seen.push(entity.text);
    const rows = `create function shout() returns trigger language plpgsql as 'begin new.text = upper(new.text); return new; end';
      create trigger shout before insert or update on motto for each row execute function shout()`;
    const orm = { subscribers: [{ afterCreate: record, afterUpdate: record }] };
    await withSample({ entities: [Motto], rows, orm }, async (app) => {
      await answer(app, app.post('/Motto', { type: 'Motto', attributes: { text: 'a' } }), 201);
      await answer(app, app.patch('/Motto/1', { type: 'Motto', id: '1', attributes: { text: 'b' } }));
      expect(seen).toEqual(['A', 'B']);
    });
  });

  it('must change with the row if it has concurrencyCheck', async () => {
    @Exposed()
    class Draft {
      @PrimaryKey() id!: number;
      @Property() text!: string;
      @Property({ concurrencyCheck: true }) stamp!: string;
    }
    await withSample({ entities: [Draft], rows: `insert into draft values (1, 'a', 'x')` }, async (app) => {
      const change = (attributes) => app.patch('/Draft/1', { type: 'Draft', id: '1', attributes });
      await expectSameReads(app, Draft, ['stamp']);
      await answer(app, change({ text: 'b', stamp: 'y' }));
      const em = app.em();
      (await em.findOneOrFail(Draft, 1)).text = 'c';
      await expect(em.flush()).rejects.toThrow(/optimistic lock/);
      await answer(app, change({ text: 'c' }), 409);
    });
  });
});

it('reads a formula in each form', async () => {
  @Exposed()
  class Crate {
    @PrimaryKey() id!: number;
    @Property({ fieldName: 'Net Weight' }) weight!: number;
    @Property({ formula: '1 + 1' }) fixed!: number;
    @Formula((columns) => quote`${columns.weight} + 1`) quoted!: number;
    @Formula((alias) => raw(`${alias}.id * ?`, [3])) bound!: number;
    @Formula((_columns, table) => `(select count(*) from generate_series(1, ${table.alias}.id))::int`)
    before!: number;
    @Formula((columns) => `${columns.id} * 150`, { type: CentsType }) price!: number;
    @Formula((columns) => `timestamptz '2020-01-01Z' + ${columns.id} * interval '1 day'`) due!: Date;
    @Formula((columns) => `jsonb_build_object('a', ${columns.id})`, { type: 'json' }) facts!: object;
    @Formula((columns) => `'#' || ${columns.id}`, { type: 'string', lazy: true, ref: true })
    tag!: Ref<string>;
    @Formula((columns) => `-${columns.id}`, { persist: false }) negative!: number;
  }
  const fields = ['fixed', 'quoted', 'bound', 'before', 'price', 'due', 'facts', 'tag', 'negative'];
  await expectSample({ entities: [Crate], rows: 'insert into crate values (1, 9), (2, 4)' }, fields);
});

describe('an embeddable', () => {
  @Embeddable()
  class Spot {
    @Property({ fieldName: 'Row No' }) rowNumber!: number;
    @Property({ nullable }) side?: string;
  }
  const spots = [{ rowNumber: 10, side: 'down' }, { rowNumber: 9, side: 'up' }, { rowNumber: 11 }];

  it.each([
    [{ prefix: 'at_' }, {}],
    [{ prefix: false }, { prefix: false }],
    [{ prefix: 'at_' }, { prefix: 'in_', prefixMode: 'absolute' }],
    [{ prefix: 'at_' }, { prefix: 'in_', prefixMode: 'relative' }],
    [{ fieldName: 'kept' }, { fieldName: 'placed' }],
    [{ object: true, fieldName: 'kept' }, {}],
    [{ object: true, columnType: 'json' }, { fieldName: 'placed' }],
    [{ object: true, prefix: false }, { prefix: 'in_' }],
    [{ lazy: true, object: true }, {}],
  ])('with %j, around one with %j, is read from its columns', async (outer, inner) => {
    const embedded = (entity, options) => ({ kind: 'embedded', entity: () => entity, ...options });
    const shelf = new EntitySchema({
      name: 'Shelf',
      embeddable: true,
      properties: { hallName: { type: 'string' }, homeSpot: embedded(Spot, inner) },
    } as never);
    const schema = new EntitySchema({
      name: 'Tome',
      properties: { id: { type: 'integer', primary: true }, shelf: embedded(shelf, outer) },
    } as never);
    const entity = schema.meta.class;
    const resources = [defineResource(entity, { type: 'Tome', path: 'Tome', exposeAll: true })];
    const seed = (em) => spots.map((homeSpot) => em.create(entity, { shelf: { hallName: 'A', homeSpot } }));
    await withSample({ entities: [schema, shelf, Spot], options: { resources }, seed }, (app) =>
      expectSameReads(app, entity, [
        'shelf',
        'shelf.hallName',
        'shelf.homeSpot.rowNumber',
        'shelf.homeSpot.side',
      ]),
    );
  });

  it('may be JSON inside one that is columns', async () => {
    @Embeddable()
    class Rack {
      @Property() hall!: string;
      @Embedded(() => Spot, { object: true }) homeSpot!: Spot;
    }
    @Exposed()
    class Bottle {
      @PrimaryKey() id!: number;
      @Embedded(() => Rack) rack!: Rack;
    }
    const seed = (em) => spots.map((homeSpot) => em.create(Bottle, { rack: { hall: 'A', homeSpot } }));
    await withSample({ entities: [Bottle, Rack, Spot], seed }, async (app) => {
      // MikroORM itself looks for these members in a column that is not there.
      expect(await app.ids('/Bottle', { sort: 'rack.homeSpot.rowNumber' })).toEqual(['2', '1', '3']);
      expect(await app.ids('/Bottle', { filter: "equals(rack.homeSpot.side,'up')" })).toEqual(['2']);
      await expectSameReads(app, Bottle, ['rack']);
    });
  });

  it('has members with a custom type, a boolean, a date or a native enum', async () => {
    @Embeddable()
    class Fee {
      @Property({ type: CentsType }) amount!: number;
      @Property() isPaid!: boolean;
      @Property({ type: 'date' }) day!: string;
      @Enum({ items: ['low', 'high'], nativeEnumName: 'level' }) level!: string;
    }
    @Exposed()
    class Stall {
      @PrimaryKey() id!: number;
      @Embedded(() => Fee) rent!: Fee;
      @Embedded(() => Fee, { object: true }) deposit!: Fee;
    }
    const fees = [
      { amount: 10.5, isPaid: true, day: '2021-01-02', level: 'low' },
      { amount: 9, isPaid: false, day: '2020-01-02', level: 'high' },
    ];
    const seed = (em) => fees.map((fee) => em.create(Stall, { rent: fee, deposit: fee }));
    const members = ['rent', 'deposit'].flatMap((name) =>
      Object.keys(fees[0]).map((member) => `${name}.${member}`),
    );
    await expectSample({ entities: [Stall, Fee], seed }, members);
  });

  it('compares all of a member in JSON that is longer than its length', async () => {
    @Embeddable()
    class Mark {
      @Property({ length: 3 }) text!: string;
    }
    @Exposed()
    class Cask {
      @PrimaryKey() id!: number;
      @Embedded(() => Mark, { object: true }) mark!: Mark;
    }
    const rows = `insert into cask values (1, '{"text": "abcd"}'), (2, '{"text": "abc"}')`;
    await withSample({ entities: [Cask, Mark], rows }, async (app) => {
      const ids = await app.ids('/Cask', { filter: "equals(mark.text,'abc')" });
      expect(ids).toEqual(await found(app.em(), Cask, { mark: { text: 'abc' } }));
    });
  });

  it('leaves out a member with a formula', async () => {
    @Embeddable()
    class Extent {
      @Property() width!: number;
      @Formula((alias) => `${alias}.extent_width * 2`) doubled!: number;
    }
    @Exposed()
    class Rug {
      @PrimaryKey() id!: number;
      @Embedded(() => Extent) extent!: Extent;
    }
    await withSample({ entities: [Rug, Extent], rows: 'insert into rug values (1, 3)' }, async (app) => {
      expect((await answer(app, app.get('/Rug/1'))).data.attributes).toEqual({ extent: { width: 3 } });
      await answer(app, app.get('/Rug', { sort: 'extent.doubled' }), 400);
    });
  });

  it('is made by its constructor with constructorParams', async () => {
    @Embeddable({ constructorParams: ['low', 'high'] })
    class Span {
      @Property() low: number;
      @Property() high: number;
      constructor(low: number, high: number) {
        [this.low, this.high] = [Math.min(low, high), Math.max(low, high)];
      }
    }
    @Exposed()
    class Gauge {
      @PrimaryKey() id!: number;
      @Embedded(() => Span) span!: Span;
    }
    await withSample({ entities: [Gauge, Span] }, async (app) => {
      const attributes = { span: { low: 1, high: 5 } };
      const { data } = await answer(app, app.post('/Gauge', { type: 'Gauge', attributes }), 201);
      expect(data.attributes).toEqual(attributes);
      await expectSameReads(app, Gauge, ['span', 'span.low']);
    });
  });

  it.each([false, true])(
    'finds its variant by discriminator and discriminatorMap, with object: %s',
    async (object) => {
      @Embeddable({ abstract: true, discriminator: 'kind', discriminatorMap: { 1: 'Cat', 2: 'Dog' } })
      abstract class Pet {
        @Enum({ items: [1, 2] }) kind!: number;
      }
      @Embeddable({ discriminatorValue: 1 })
      class Cat extends Pet {
        @Property() lives!: number;
      }
      @Embeddable({ discriminatorValue: 2 })
      class Dog extends Pet {
        @Property() breed!: string;
      }
      @Exposed()
      class Keeper {
        @PrimaryKey() id!: number;
        @Embedded(() => [Cat, Dog], { object }) pet!: Cat | Dog;
      }
      const pets = [
        { kind: 2, breed: 'Pug' },
        { kind: 1, lives: 9 },
      ];
      const seed = (em) => pets.map((pet) => em.create(Keeper, { pet }));
      await expectSample({ entities: [Keeper, Pet, Cat, Dog], seed }, ['pet', 'pet.kind', 'pet.lives']);
    },
  );

  it('goes through an accessor of its own or of a member', async () => {
    @Embeddable()
    class Label {
      @Property({ type: 'string', accessor: 'text' }) private _text!: string;
      get text() {
        return this._text;
      }
      set text(text) {
        this._text = text;
      }
    }
    @Exposed()
    class Jar {
      @PrimaryKey() id!: number;
      @Embedded(() => Label) label!: Label;
      @Embedded(() => Spot, { accessor: 'spot' }) private _spot!: Spot;
      get spot() {
        return this._spot;
      }
      set spot(spot) {
        this._spot = spot;
      }
    }
    const rows = `insert into jar values (1, 'Jam', 3, 'up')`;
    await withSample({ entities: [Jar, Label, Spot], rows }, async (app) => {
      const { label, spot } = await app.em().findOneOrFail(Jar, 1);
      const { data } = await answer(app, app.get('/Jar/1'));
      expect(data.attributes).toEqual({ label: { text: label.text }, spot: { ...spot } });
      expect(await app.ids('/Jar', { filter: "equals(spot.side,'up')" })).toEqual(['1']);
    });
  });
});
