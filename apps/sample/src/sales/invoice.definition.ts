import { Logger } from '@nestjs/common';
import { Definition, type FilterExpression, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { type Context, requireAdmin } from '../auth/caller.js';
import { Checkout } from './checkout.resource.js';
import { Event } from './event.entity.js';
import { Invoice } from './invoice.entity.js';

const where = filters(Invoice);

@Definition(Invoice)
export class InvoiceDefinition extends ResourceDefinition<Invoice> {
  private readonly logger = new Logger('Invoices');

  override onApplyFilter(existing: FilterExpression<Invoice> | undefined, { user }: Context) {
    if (!user) return where.none();
    if (user.role === 'admin') return existing;
    return where.and(
      existing,
      where.equals(user.role === 'rep' ? 'customer.supportRep' : 'customer', user.id),
    );
  }

  override getMeta() {
    return { currency: 'USD' };
  }

  override onPrepareWrite(invoice: Invoice, { operation }: Context) {
    if (operation === 'create') invoice.invoiceDate = new Date();
  }

  override onWriting(_invoice: Invoice, context: Context) {
    if (context.origin?.resource !== Checkout) requireAdmin(context, 'invoices');
  }

  override onWritten(invoice: Invoice, { operation, em }: Context) {
    if (operation === 'create')
      em.persist(em.create(Event, { name: 'invoice.created', subjectId: invoice.id }));
  }

  override onWriteSucceeded(invoice: Invoice, { operation }: Context) {
    if (operation === 'create') this.logger.log(`invoice.created ${invoice.id}`);
  }
}
