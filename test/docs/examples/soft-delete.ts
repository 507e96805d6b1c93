import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { Attr, changesOf, Definition, filters, InjectDefaultService } from 'jsonapi-for-nest';
import { Resource, ResourceDefinition, ResourceService } from 'jsonapi-for-nest';
import type { IUpdateService, JsonApiContext } from 'jsonapi-for-nest';

@Entity()
@Resource()
export class Customer {
  @PrimaryKey() id!: number;
  @Attr() @Property() name!: string;
  @Property({ nullable: true }) deletedAt?: Date;
}

@Definition(Customer, { allowHiddenResult: true })
export class HideDeleted extends ResourceDefinition<Customer> {
  override onAuthorize() {
    return { view: filters(Customer).equals('deletedAt', null) };
  }
}

@ResourceService(Customer)
export class SoftDelete {
  constructor(@InjectDefaultService(Customer) private readonly builtIn: IUpdateService<Customer>) {}

  async delete(id: string, context: JsonApiContext) {
    await this.builtIn.update(id, changesOf(Customer, { deletedAt: new Date() }), context);
  }
}
