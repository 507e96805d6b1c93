import { randomUUID } from 'node:crypto';
import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { IsEmail } from 'class-validator';
import { Attr, Endpoints, Resource } from 'jsonapi-for-nest';

/** Anyone can subscribe, and whoever knows the id can unsubscribe. Nobody can read the list. */
@Entity()
@Resource({ endpoints: Endpoints.Create | Endpoints.Delete, clientIds: 'allowed' })
export class Subscription {
  @PrimaryKey({ type: 'uuid' })
  id: string = randomUUID();

  @Attr()
  @Property({ length: 254, unique: true })
  @IsEmail()
  email!: string;

  @Attr({ view: false })
  @Property({ type: 'string', length: 255, nullable: true })
  referralCode?: string | null;

  @Attr({ create: false, change: false })
  @Property({ onCreate: () => new Date() })
  createdAt!: Date;
}
