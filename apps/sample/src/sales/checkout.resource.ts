import { randomUUID } from 'node:crypto';
import { UseGuards } from '@nestjs/common';
import { ArrayNotEmpty } from 'class-validator';
import { Endpoints, HasMany, HasOne, Id, Resource } from 'jsonapi-for-nest';
import { CustomersOnlyGuard } from '../auth/customers-only.guard.js';
import { Track } from '../catalogue/track.entity.js';
import { Invoice } from './invoice.entity.js';

/** A command, not a table: `CheckoutService` turns it into an invoice. */
@Resource({ endpoints: Endpoints.Create, decorators: [UseGuards(CustomersOnlyGuard)] })
export class Checkout {
  @Id()
  id: string = randomUUID();

  @HasMany(() => Track)
  @ArrayNotEmpty()
  tracks: Track[] = [];

  @HasOne(() => Invoice, { set: false })
  invoice?: Invoice;
}
