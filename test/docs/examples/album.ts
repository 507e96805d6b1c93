import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, Definition, filters, Resource, ResourceDefinition } from 'jsonapi-for-nest';

@Entity()
@Resource()
export class Album {
  @PrimaryKey() id!: number;
  @Attr() @Property() title!: string;
  @Property() released!: boolean; // not marked, so never exposed
}

@Definition(Album)
export class AlbumRules extends ResourceDefinition<Album> {
  override onAuthorize() {
    return { view: filters(Album).equals('released', true) };
  }
}
