import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Resource } from 'jsonapi-for-nest';

@Entity()
@Resource({ summaries: true })
export class Invoice {
  @PrimaryKey() id!: number;
  @Attr() @Property({ index: true }) issuedAt!: Date;
  @Attr() @Property() country!: string;
  @Attr() @Property({ type: 'decimal', precision: 10, scale: 2 }) total!: string;
}
