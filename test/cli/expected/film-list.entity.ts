import { Entity, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Id, Resource } from 'jsonapi-for-nest';

@Entity({ schema: 'shop', expression: 'select * from shop.film_list' })
@Resource()
export class FilmList {
  @Id()
  @Property({ type: 'integer' })
  id!: number;

  @Attr()
  @Property({ type: 'text', nullable: true })
  title?: string | null;
}
