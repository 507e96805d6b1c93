import { Entity, PrimaryKey, Property } from '@mikro-orm/decorators/legacy';
import { HttpCode, Module, Post } from '@nestjs/common';
import { Attr, changesOf, Definition, Endpoints, filters, Id, InjectService } from 'jsonapi-for-nest';
import { JsonApiBody, JsonApiController, JsonApiCtx, JsonApiId, JsonApiModule } from 'jsonapi-for-nest';
import { Resource, ResourceDefinition } from 'jsonapi-for-nest';
import type { Changes, IUpdateService, JsonApiContext } from 'jsonapi-for-nest';

@Entity()
@Resource()
export class Booking {
  @PrimaryKey() id!: number;
  @Attr({ create: false, change: false }) @Property({ nullable: true }) cancelledFor?: string;
}

@Resource({ endpoints: Endpoints.None })
class Cancellation {
  @Id() id!: number;
  @Attr() reason!: string;
}

@Definition(Cancellation)
class CancellationRules extends ResourceDefinition<Cancellation> {
  override onAuthorize() {
    return { create: true };
  }
}

@Definition(Booking)
class BookingRules extends ResourceDefinition<Booking> {
  override onAuthorize() {
    return { view: true, update: filters(Booking).equals('cancelledFor', null) };
  }
}

@JsonApiController(Booking)
class BookingsController {
  constructor(@InjectService(Booking) private readonly bookings: IUpdateService<Booking>) {}

  @Post(':id/cancel')
  @HttpCode(200)
  cancel(
    @JsonApiId() id: string,
    @JsonApiBody(Cancellation) body: Changes<Cancellation>,
    @JsonApiCtx() context: JsonApiContext,
  ) {
    return this.bookings.update(id, changesOf(Booking, { cancelledFor: body.get('reason') }), context);
  }
}

@Module({
  imports: [JsonApiModule.forFeature([Cancellation])],
  controllers: [BookingsController],
  providers: [BookingRules, CancellationRules],
})
export class BookingsModule {}
