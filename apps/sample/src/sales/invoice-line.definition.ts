import { Definition, type FilterExpression, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { type Context, requireAdmin } from '../auth/caller.js';
import { Checkout } from './checkout.resource.js';
import { InvoiceLine } from './invoice-line.entity.js';

const where = filters(InvoiceLine);

@Definition(InvoiceLine)
export class InvoiceLineDefinition extends ResourceDefinition<InvoiceLine> {
  override onApplyFilter(existing: FilterExpression<InvoiceLine> | undefined, { user }: Context) {
    if (!user) return where.none();
    if (user.role === 'admin') return existing;
    return where.and(
      existing,
      where.equals(user.role === 'rep' ? 'invoice.customer.supportRep' : 'invoice.customer', user.id),
    );
  }

  override onWriting(_line: InvoiceLine, context: Context) {
    if (context.origin?.resource !== Checkout) requireAdmin(context, 'invoice lines');
  }
}
