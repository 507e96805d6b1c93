import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Resource } from 'jsonapi-for-nest';

@Entity()
@Resource()
export class Album {
  @PrimaryKey() id!: number;
  @Attr() @Property({ length: 160 }) title!: string;
  @Attr() @Property({ nullable: true }) year?: number;
  @Property({ nullable: true }) notes?: string; // not marked, so never exposed
}
