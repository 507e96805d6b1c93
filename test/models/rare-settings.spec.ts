// Settings of the ORM that few apps change. Each holds as in `em.find`.
import { describe, expect, it } from '@jest/globals';
import {
  Collection,
  DefaultLogger,
  EntityManager,
  MikroORM,
  ObjectHydrator,
  type Rel,
  Type,
  types,
  UnderscoreNamingStrategy,
} from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Filter,
  ManyToMany,
  OneToOne,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { SqlEntityManager } from '@mikro-orm/postgresql';
import pg from 'pg';
import { answer, expectOrder, found } from './differential.js';
import { expectSameReads, expectSample, Exposed, withSample } from './same-reads.js';

const nullable = true;

describe('the settings of the ORM', () => {
  class ShoutingStrategy extends UnderscoreNamingStrategy {
    override propertyToColumnName = (name: string) => name.toUpperCase();
    override referenceColumnName = () => 'Key';
    override aliasName = (_name: string, index: number) => `t${index}`;
  }
  class ReversedType extends Type<string, string> {
    override getColumnType = () => 'text';
    override compareAsType = () => 'string';
    override convertToDatabaseValue = (text) => text && [...text].reverse().join('');
    override convertToJSValue = this.convertToDatabaseValue;
  }
  /** MikroORM's own parsers, which keep dates as text, with `overrides` on top. */
  function parsers(overrides: Record<number, (text: string) => unknown>) {
    const kept = [1082, 1114, 1184, 1186];
    const getTypeParser = (oid: number) =>
      overrides[oid] ?? (kept.includes(oid) ? String : pg.types.getTypeParser(oid));
    return { driverOptions: { types: { getTypeParser } } };
  }
  const getMappedType = (name: string, platform) =>
    name === 'string' ? Type.getType(types.text) : platform.getDefaultMappedType(name);
  function afterDiscovered(storage) {
    storage.getByClassName('Show').orderBy = { price: 'asc' };
  }
  function onMetadata({ properties }) {
    if (properties.title) properties.title.type = ReversedType;
  }

  it.each(
    Object.entries({
      forceUndefined: { forceUndefined: true, initNullableProperties: true },
      forceUtcTimezone: { forceUtcTimezone: false },
      'a timezone that forceUtcTimezone overrules': { timezone: '+05:30' },
      forceEntityConstructor: { forceEntityConstructor: true },
      'other ways to make entities': {
        propagationOnPrototype: false,
        processOnCreateHooksEarly: false,
        allowGlobalContext: true,
        discovery: { inferDefaultValues: false },
        serialization: { forceObject: true, includePrimaryKeys: false },
      },
      'other ways to load relations': {
        populateWhere: 'infer',
        autoJoinOneToOneOwner: false,
        loadStrategy: 'joined',
        dataloader: true,
      },
      'other ways to flush': {
        flushMode: 'always',
        persistOnCreate: false,
        populateAfterFlush: false,
        batchSize: 1,
        useBatchInserts: false,
        useBatchUpdates: false,
        validateRequired: false,
        implicitTransactions: false,
      },
      namingStrategy: { namingStrategy: ShoutingStrategy },
      prefixMode: { embeddables: { prefixMode: 'absolute' } },
      getMappedType: { discovery: { getMappedType } },
      onMetadata: { discovery: { onMetadata } },
      afterDiscovered: { discovery: { afterDiscovered } },
      'driverOptions.types for numbers': parsers({ 20: Number, 1700: Number }),
      'driverOptions.types for bigint': parsers({ 20: BigInt }),
      'driverOptions.types for instants': parsers({ 1184: (text) => new Date(text) }),
    }),
  )('hold with %s', async (_name, orm) => {
    @Embeddable()
    class Floor {
      @Property() level!: number;
    }
    @Embeddable()
    class Venue {
      @Property({ columnType: 'timestamp' }) opensAt!: Date;
      @Embedded(() => Floor, { prefix: 'on_' }) floor!: Floor;
    }
    @Exposed()
    @Filter({ name: 'named', cond: { title: { $ne: 'xy' } }, default: true })
    class Show {
      @PrimaryKey({ type: new types.bigint('string') }) id!: string;
      @Property() title!: string;
      @Property({ nullable }) seats?: number;
      @Property({ type: 'bigint' }) views!: bigint;
      @Property({ type: 'decimal', precision: 5, scale: 2 }) price!: string;
      @Property() bookedAt!: Date;
      @Property({ columnType: 'timestamp' }) startsAt!: Date;
      @Embedded(() => Venue, { nullable }) venue?: Venue;
      @OneToOne(() => Show, { nullable, inversedBy: 'sequel' }) prequel?: Rel<Show>;
      @OneToOne(() => Show, 'prequel') sequel?: Rel<Show>;
      @ManyToMany({ entity: () => Show, fixedOrder: true }) similar = new Collection<Show>(this);
    }
    const rows = [
      { title: 'ab', seats: 3, views: '10', price: '10.25', at: '2021-06-01T23:00:00.000Z' },
      { title: 'ba', seats: null, views: '9', price: '9.75', at: '2021-06-01T01:00:00.000Z' },
    ].map(({ at, ...rest }) => ({
      ...rest,
      bookedAt: at,
      startsAt: at,
      venue: rest.seats ? { opensAt: at, floor: { level: 1 } } : null,
    }));
    await withSample({ entities: [Show, Venue, Floor], orm: orm as never }, async (app) => {
      const first = { data: { type: 'Show', id: '1' } };
      const links = [{}, { prequel: first, similar: { data: [first.data] } }];
      for (const [index, attributes] of rows.entries()) {
        const show = { type: 'Show', attributes, relationships: links[index] };
        expect((await answer(app, app.post('/Show', show), 201)).data.attributes).toEqual(attributes);
      }
      await expectSameReads(app, Show, [...Object.keys(rows[0]), 'prequel', 'sequel', 'similar']);
    });
  });

  it('page a timestamp without a zone in their timezone', async () => {
    const orm = { forceUtcTimezone: false, timezone: '+05:30' };
    @Exposed()
    class Bell {
      @PrimaryKey() id!: number;
      @Property({ columnType: 'timestamp' }) at!: Date;
    }
    const rows = `insert into bell values (1, '2021-06-01 12:00'), (2, '2021-06-01 11:00'), (3, '2021-06-01 12:00')`;
    await withSample({ entities: [Bell], orm, rows }, async (app) => {
      await expectOrder(app, '/Bell', { sort: 'at' }, await found(app.em(), Bell, {}, [{ at: 'asc' }]));
      const { at } = (await answer(app, app.get('/Bell/2'))).data.attributes;
      expect(await app.ids('/Bell', { filter: `equals(at,'${at}')` })).toEqual(['2']);
    });
  });

  @Exposed()
  class Chip {
    @PrimaryKey() id!: number;
    @Property() name!: string;
  }
  const chips = { entities: [Chip], rows: `insert into chip values (1, 'a')` };
  const nameOf = async (app) => (await answer(app, app.get('/Chip/1'))).data.attributes.name;

  it('hold with a hydrator of the host', async () => {
    class ShoutingHydrator extends ObjectHydrator {
      override hydrate(...args: Parameters<ObjectHydrator['hydrate']>) {
        super.hydrate(...args);
        args[0]['name'] &&= args[0]['name'].toUpperCase();
      }
    }
    await withSample({ ...chips, orm: { hydrator: ShoutingHydrator as never } }, async (app) => {
      expect([await nameOf(app), (await app.em().findOneOrFail(Chip, 1)).name]).toEqual(['A', 'A']);
    });
  });

  it('hold with an entityManager of the host', async () => {
    class NarrowManager extends SqlEntityManager {
      override async applyFilters(entity, where, ...rest: [never, never]) {
        const filtered = await super.applyFilters(entity, where, ...rest);
        return { $and: [filtered ?? {}, { id: 2 }] } as never;
      }
    }
    const rows = `insert into chip values (1, 'a'), (2, 'b')`;
    await expectSample({ entities: [Chip], orm: { entityManager: NarrowManager as never }, rows });
  });

  it('hold with a context of the host', async () => {
    let current: EntityManager | undefined;
    const orm = { context: () => current, registerRequestContext: false };
    await withSample({ ...chips, orm }, async (app) => {
      current = app.em();
      current.addFilter({ name: 'none', cond: { id: 0 } });
      expect([await app.ids('/Chip'), await found(app.nest.get(MikroORM).em, Chip)]).toEqual([[], []]);
    });
  });

  it.each(['onCreateConnection', 'onReserveConnection'])('prepare the connection with %s', async (hook) => {
    @Exposed()
    class Probe {
      @PrimaryKey() id!: number;
      @Property({ formula: "current_setting('app.hook', true)" }) hook!: string;
    }
    const prepare = (connection) =>
      connection.executeQuery({ sql: `set app.hook = '${hook}'`, parameters: [] });
    await withSample(
      { entities: [Probe], orm: { [hook]: prepare }, rows: 'insert into probe values (1)' },
      async (app) => {
        expect((await answer(app, app.get('/Probe/1'))).data.attributes).toEqual({ hook });
      },
    );
  });

  it('send a read through onQuery and both loggers', async () => {
    const logged = { all: [] as string[], slow: [] as string[] };
    const recording = (lines: string[]) => (options) =>
      Object.assign(new DefaultLogger(options), { logQuery: ({ query }) => void lines.push(query) });
    const orm = {
      onQuery: (sql: string) => `/* marked */ ${sql}`,
      debug: true,
      logger() {},
      loggerFactory: recording(logged.all),
      slowQueryThreshold: 0,
      slowQueryLoggerFactory: recording(logged.slow),
    };
    await withSample({ ...chips, orm }, async (app) => {
      logged.all.length = logged.slow.length = 0;
      await nameOf(app);
      const read = expect.arrayContaining([expect.stringMatching(/marked.*select.*"chip"/)]);
      expect(logged).toEqual({ all: read, slow: read });
    });
  });

  it('keep a read on the primary without preferReadReplicas', async () => {
    const lines: string[] = [];
    const logger = (line: string) => void lines.push(line);
    const orm = {
      replicas: [{ name: 'standby' }],
      preferReadReplicas: false,
      debug: true,
      colors: false,
      logger,
    };
    await withSample({ ...chips, orm }, async (app) => {
      await nameOf(app);
      expect(lines.at(-1)).toMatch(/select.*"chip".*via write connection/);
    });
  });

  it('give no stale row with a global resultCache', async () => {
    await withSample({ ...chips, orm: { resultCache: { global: 60_000 } } }, async (app) => {
      expect(await nameOf(app)).toBe('a');
      await answer(app, app.patch('/Chip/1', { type: 'Chip', id: '1', attributes: { name: 'b' } }));
      expect(await nameOf(app)).toBe('b');
    });
  });

  it('leave a request all or nothing with disableTransactions', async () => {
    await withSample({ ...chips, orm: { disableTransactions: true } }, async (app) => {
      const remove = (id: string) => ({ op: 'remove', ref: { type: 'Chip', id } });
      await answer(app, app.atomic(remove('1'), remove('2')), 404);
      expect(await app.ids('/Chip')).toEqual(['1']);
    });
  });
});
