import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Endpoints, Resource } from 'jsonapi-for-nest';

/** An outbox: a row is written in the same transaction as the thing that it tells of. */
@Entity()
@Resource({ endpoints: Endpoints.Query })
export class Event {
  @PrimaryKey()
  id!: number;

  @Attr()
  @Property({ length: 80 })
  name!: string;

  @Attr()
  @Property()
  subjectId!: number;
}
