import { Logger } from '@nestjs/common';
import { Definition, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { type Context, isAdmin, writes } from '../auth/caller.js';
import { Checkout } from './checkout.resource.js';
import { Event } from './event.entity.js';
import { Invoice } from './invoice.entity.js';

@Definition(Invoice)
export class InvoiceDefinition extends ResourceDefinition<Invoice> {
  private readonly logger = new Logger('Invoices');

  override onAuthorize(context: Context) {
    const mayWrite = isAdmin(context) || context.origin?.resource === Checkout;
    return { view: filters(Invoice).visible('customer'), ...writes(mayWrite) };
  }

  override getMeta() {
    return { currency: 'USD' };
  }

  override onPrepareWrite(invoice: Invoice, { operation }: Context) {
    if (operation === 'create') invoice.invoiceDate = new Date();
  }

  override onWritten(invoice: Invoice, { operation, em }: Context) {
    if (operation === 'create')
      em.persist(em.create(Event, { name: 'invoice.created', subjectId: invoice.id }));
  }

  override onWriteSucceeded(invoice: Invoice, { operation }: Context) {
    if (operation === 'create') this.logger.log(`invoice.created ${invoice.id}`);
  }
}
