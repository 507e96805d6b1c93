// A model whose tables refuse things: unique values, checks, foreign keys, and rules that the ORM does not know.
import { Cascade, Collection, type Rel } from '@mikro-orm/core';
import {
  Check,
  Entity,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryKey,
  Property,
  Unique,
} from '@mikro-orm/decorators/legacy';
import type { EntityManager } from '@mikro-orm/postgresql';
import { Attr, Endpoints, HasMany, HasOne, Resource } from 'jsonapi-for-nest';

@Entity()
@Resource({ endpoints: Endpoints.Query })
export class Carrier {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
}

@Entity()
@Resource()
export class Depot {
  @PrimaryKey({ length: 8 }) id!: string;
  @Attr() @Property({ type: 'string', nullable: true }) city?: string | null;
  @HasMany({ set: false, remove: false }) @ManyToMany(() => Carrier) carriers = new Collection<Carrier>(this);
  @HasMany()
  @OneToMany(() => Crate, (crate) => crate.depot, { cascade: [Cascade.ALL], orphanRemoval: true })
  crates = new Collection<Crate>(this);
}

@Entity()
@Unique({ properties: ['depot', 'slot'] })
@Check({ name: 'sane_weight', expression: 'gross_weight >= 0' })
@Check({ name: 'tare_below_gross', expression: 'tare <= gross_weight' })
@Resource({ clientIds: 'allowed' })
export class Crate {
  @PrimaryKey() id!: number;
  @Attr({ change: false }) @Property({ type: 'string', nullable: true, unique: true }) barCode?:
    string | null;
  @Attr({ name: 'weight' }) @Property({ type: 'integer', nullable: true }) grossWeight?: number | null;
  @Attr() @Property({ type: 'integer', nullable: true }) tare?: number | null;
  @Attr() @Property({ type: 'integer', nullable: true, check: 'slot > 0' }) slot?: number | null;
  @Attr({ create: false, change: false }) @Property({ type: 'string', default: 'new' }) state!: string;
  @HasOne() @ManyToOne(() => Depot) depot!: Rel<Depot>;
  @HasOne() @ManyToOne(() => Carrier, { nullable: true }) carrier?: Rel<Carrier> | null;
  @HasOne() @OneToOne(() => Seal, { nullable: true, owner: true }) seal?: Rel<Seal> | null;
}

@Entity()
@Resource()
export class Seal {
  @PrimaryKey() id!: number;
  @Attr({ create: false, change: false })
  @Property({ type: 'integer', onUpdate: (seal: Seal) => seal.edits + 1 })
  edits = 0;

  @Attr() @Property({ type: 'string', nullable: true }) colour?: string | null;
}

async function seed(em: EntityManager) {
  await em.insertMany(Carrier, [{ name: 'Rail' }, { name: 'Road' }]);
  await em.insertMany(Depot, [
    { id: 'north', city: 'Oslo' },
    { id: 'south', city: 'Rome' },
  ]);
  await em.insertMany(Seal, [{ colour: 'red', edits: 0 }]);
  await em.insertMany(Crate, [
    { barCode: 'A', grossWeight: 10, tare: 1, slot: 1, depot: 'north', carrier: 1, seal: 1 },
    { barCode: 'B', grossWeight: 20, tare: 2, slot: 2, depot: 'north', carrier: null, seal: null },
  ]);
}

export const depot = { entities: [Carrier, Depot, Crate, Seal], seed };
