// Shops and their sales, with a column of each kind that a query can look into.
import { Collection, type Rel } from '@mikro-orm/core';
import {
  Embeddable,
  Embedded,
  Entity,
  ManyToOne,
  OneToMany,
  PrimaryKey,
  Property,
} from '@mikro-orm/decorators/legacy';
import { FullTextType } from '@mikro-orm/postgresql';
import { Attr, HasMany, HasOne, Resource } from 'jsonapi-for-nest';

@Entity()
@Resource({ idConverter: { encode: (key) => `s${key}`, decode: (id) => id.slice(1) } })
export class Shop {
  @PrimaryKey() id!: number;
  @Attr() @Property() town!: string;
  @HasMany() @OneToMany(() => Sale, (sale) => sale.shop) sales = new Collection<Sale>(this);
}

@Embeddable()
export class Parcel {
  @Property({ type: 'string[]', nullable: true }) labels?: string[];
  @Property({ type: 'json', nullable: true }) route?: unknown;
}

const cents = { type: 'number', encode: (stored) => stored / 100, decode: (sent) => sent * 100 } as const;

@Entity()
@Resource({ summaries: true })
export class Sale {
  @PrimaryKey() id!: number;
  @Attr() @Property() item!: string;
  @Attr() @Property({ type: 'decimal', precision: 20, scale: 2 }) price!: string;
  @Attr() @Property({ type: 'integer', nullable: true }) quantity?: number;
  @Attr() @Property({ type: 'datetime' }) soldAt!: Date;
  @Attr() @Property({ type: 'datetime', columnType: 'timestamp', nullable: true }) paidAt?: Date;
  @Attr() @Property({ type: 'date', nullable: true }) dueOn?: string;
  @Attr() @Property({ type: 'bigint', nullable: true }) points?: bigint;
  @Attr() @Property({ type: 'float', columnType: 'real', nullable: true }) weight?: number;
  @Attr() @Property({ type: 'boolean', nullable: true }) gift?: boolean;
  @Attr() @Property({ type: 'uuid', nullable: true }) receipt?: string;
  @Attr() @Property({ type: 'interval', nullable: true }) wait?: string;
  @Attr({ converter: cents }) @Property({ type: 'integer', nullable: true }) tip?: number;
  @Attr({ filter: false }) @Property({ type: 'integer', nullable: true }) margin?: number;
  @Attr() @Property({ type: 'string[]', nullable: true }) tags?: string[];
  @Attr() @Property({ type: 'array', columnType: 'smallint[]', nullable: true }) sizes?: number[];
  @Attr() @Property({ type: 'json', nullable: true }) extra?: unknown;
  @Attr({ filter: true }) @Property({ type: 'json', columnType: 'json', nullable: true }) source?: unknown;
  @Attr() @Embedded(() => Parcel, { object: true, nullable: true }) parcel?: Parcel;
  @Attr({ language: 'english' }) @Property({ type: 'text', nullable: true }) review?: string;
  @Attr() @Property({ type: new FullTextType('english'), nullable: true }) words?: string;
  @HasOne() @ManyToOne(() => Shop, { nullable: true }) shop?: Rel<Shop>;
}

export const entities = [Shop, Sale, Parcel];

export async function seed(em) {
  const [oslo, lima] = ['Oslo', 'Lima', 'Kyiv'].map((town, at) => em.create(Shop, { id: at + 1, town }));
  const sell = (id, shop, item, price, soldAt, more = {}) =>
    em.create(Sale, { id, shop, item, price, soldAt: new Date(soldAt), paidAt: new Date(soldAt), ...more });
  sell(1, oslo, 'red kettle', '0.10', '2025-01-31T23:30:00Z', {
    ...{
      quantity: 1,
      dueOn: '2025-02-02',
      points: 2n ** 62n,
      weight: 0.1,
      gift: true,
      tip: 150,
      wait: '1 day',
    },
    ...{ receipt: 'a0000000-0000-4000-8000-000000000000', tags: ['home', 'sale'], sizes: [1, 2] },
    extra: { colour: 'red', size: 9, box: { open: true }, in: 'stock', ports: ['a', 1] },
    source: { app: 'web' },
    parcel: { labels: ['fragile', 'up'], route: { via: 'sea' } },
    review: 'It boils quickly',
    words: 'It boils quickly',
  });
  sell(2, oslo, 'Blue cup', '0.20', '2025-02-01T00:30:00Z', {
    ...{
      quantity: 2,
      dueOn: '2025-02-03',
      points: 2n ** 62n,
      weight: 0.2,
      gift: false,
      tip: 50,
      wait: '2 hours',
    },
    ...{ receipt: '10000000-0000-4000-8000-000000000000', tags: ['home'], sizes: [2] },
    extra: { colour: 'blue', size: 10, box: null, code: '007' },
    review: 'For boiling tea',
    words: 'For boiling tea',
  });
  sell(3, lima, 'red cup', '90071992547409.93', '2025-02-15T12:00:00Z', {
    quantity: 2,
    tags: [],
    extra: { size: 'large', colour: ['red'], "it's": 1 },
  });
  sell(4, null, 'pen', '1.00', '2026-01-01T00:00:00Z');
}

/** The rows of a summary, or the errors in its place. */
export async function tableOf(request) {
  const { body } = await request;
  return body.errors ?? body.meta.summary.rows;
}
