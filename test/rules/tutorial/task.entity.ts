import type { Rel } from '@mikro-orm/core';
import { Entity, ManyToOne, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, HasOne, Resource } from 'jsonapi-for-nest';
import { List } from './list.entity.js';

@Entity()
@Resource()
export class Task {
  @PrimaryKey() id!: number;
  @Attr() @Property({ length: 200 }) title!: string;
  @Attr() @Property({ type: 'boolean' }) done = false;
  @Attr({ create: false, change: false })
  @Property({ type: 'datetime', nullable: true })
  doneAt?: Date | null;
  @HasOne() @ManyToOne(() => List) list!: Rel<List>;
}
