// What the SQL compiler cannot follow is refused at start-up. What MikroORM never writes is served for reading.
import { describe, expect, it } from '@jest/globals';
import { raw, type Rel, Type } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasOne, Resource } from 'jsonapi-for-nest';
import { useApp } from '../support/app.js';
import { idsOf, ref } from '../support/client.js';
import { newSchemaName } from '../support/database.js';
import { answer, expectLinksToWork, expectOrder, found } from './differential.js';
import { refusalOf } from './same-reads.js';

@Entity({ orderBy: { score: 'desc nulls last' } })
@Resource()
class Photo {
  @PrimaryKey() id!: number;
  @Attr() @Property({ type: 'integer', nullable: true }) score?: number | null;
}

@Entity()
@Resource()
class Video {
  @PrimaryKey() id!: number;
}

describe('start-up', () => {
  it('refuses a polymorphic relation', async () => {
    @Entity()
    @Resource()
    class Like {
      @PrimaryKey() id!: number;
      @HasOne(() => Photo) @ManyToOne(() => [Photo, Video]) subject!: Photo | Video;
    }
    expect(await refusalOf(Photo, Video, Like)).toMatch(/Like\.subject.*polymorphic.*base/);
  });

  it('refuses a key that SQL converts', async () => {
    class PackedType extends Type<string, string> {
      override getColumnType = () => 'bytea';
      override convertToDatabaseValueSQL = (key: string) => `convert_to(${key}, 'utf8')`;
    }
    @Entity()
    @Resource()
    class Parcel {
      @PrimaryKey({ type: PackedType }) id!: string;
    }
    expect(await refusalOf(Parcel)).toMatch(/Parcel\.id.*converted in SQL.*@Id/);
  });

  it('refuses an order that is raw SQL', async () => {
    @Entity({ orderBy: { [raw('random()')]: 'asc' } })
    @Resource()
    class Quote {
      @PrimaryKey() id!: number;
    }
    expect(await refusalOf(Quote)).toMatch(/Quote.*raw SQL.*@Formula/);
  });
});

describe('an entity', () => {
  @Entity({ readonly: true })
  @Resource()
  class Country {
    @PrimaryKey() id!: number;
    @Attr() @Property() name!: string;
  }

  @Entity({ view: true, expression: 'select n as id, n * n as square from generate_series(1, 3) n' })
  @Resource()
  class Square {
    @PrimaryKey() id!: number;
    @Attr() @Property() square!: number;
  }

  @Entity()
  @Resource({ exposeAll: true })
  class Remark {
    @PrimaryKey() id!: number;
    @Property() text!: string;
    @ManyToOne(() => [Photo, Video]) subject!: Photo | Video;
  }

  const app = useApp({
    entities: [Photo, Video, Country, Square, Remark],
    async seed(em) {
      await em.insertMany(Photo, [{ score: 1 }, { score: null }, { score: 2 }]);
      await em.insert(Country, { name: 'Peru' });
      em.create(Remark, { text: 'Nice', subject: em.getReference(Photo, 3) });
    },
  });

  it('has the order that it declares, as in em.find', async () => {
    const photos = await app.em().find(Photo, {});
    await expectOrder(
      app,
      '/photos',
      {},
      photos.map(({ id }) => `${id}`),
    );
  });

  it('that is a view or read-only has no endpoints that write', async () => {
    await expectOrder(
      app,
      '/squares',
      { sort: '-square' },
      await found(app.em(), Square, {}, [{ square: 'desc' }]),
    );
    await answer(app, app.delete('/squares/1'), 403);
    await answer(
      app,
      app.patch('/countries/1', { type: 'countries', id: '1', attributes: { name: 'X' } }),
      403,
    );
  });

  it('keeps a polymorphic relation that is not exposed', async () => {
    const { data } = await answer(
      app,
      app.patch('/remarks/1', { type: 'remarks', id: '1', attributes: { text: 'Fine' } }),
    );
    expect([data.attributes, data.relationships]).toEqual([{ text: 'Fine' }, undefined]);
    expect((await app.em().findOneOrFail(Remark, 1)).subject).toMatchObject({ id: 3 });
  });
});

describe('a to-one that a subquery picks', () => {
  // MikroORM writes that subquery without the configured schema, so the entity names its own.
  const schema = newSchemaName();

  @Entity()
  @Resource()
  class Auction {
    @PrimaryKey() id!: number;
    @HasOne()
    @ManyToOne(() => Bid, { through: () => Bid, orderBy: { amount: 'desc' }, nullable: true })
    highest?: Rel<Bid> | null;
  }
  @Entity({ schema })
  @Resource()
  class Bid {
    @PrimaryKey() id!: number;
    @Attr() @Property() amount!: number;
    @HasOne() @ManyToOne(() => Auction) auction!: Rel<Auction>;
  }
  const app = useApp(
    {
      entities: [Auction, Bid],
      async seed(em) {
        await em.insertMany(Auction, [{ id: 1 }, { id: 2 }, { id: 3 }]);
        await em.insertMany(Bid, [
          { auction: 1, amount: 5 },
          { auction: 1, amount: 9 },
          { auction: 2, amount: 7 },
        ]);
      },
    },
    { readOnly: true },
  );

  it('is read as by em.find, and never written', async () => {
    try {
      const auctions = await app.em().find(Auction, {}, { orderBy: { id: 'asc' } });
      const { data, included } = await answer(app, app.get('/auctions', { include: 'highest' }));
      expect(data.map(({ relationships }) => relationships.highest.data?.id)).toEqual(
        auctions.map(({ highest }) => highest?.id.toString()),
      );
      expect(idsOf(included).sort()).toEqual(['2', '3']);
      await expectLinksToWork(app, data[0]);
      await expectOrder(app, '/auctions', { sort: 'highest.amount' }, ['2', '1', '3']);
      await answer(app, app.patch('/auctions/1', data[0]));
      await answer(app, app.patch('/auctions/1/relationships/highest', ref('bids', 1)), 403);
    } finally {
      await app.sql(`drop schema ${schema} cascade`);
    }
  });
});
