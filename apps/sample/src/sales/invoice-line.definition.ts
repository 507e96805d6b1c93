import { Definition, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { type Context, isAdmin, writes } from '../auth/caller.js';
import { Checkout } from './checkout.resource.js';
import { InvoiceLine } from './invoice-line.entity.js';

@Definition(InvoiceLine)
export class InvoiceLineDefinition extends ResourceDefinition<InvoiceLine> {
  override onAuthorize(context: Context) {
    const mayWrite = isAdmin(context) || context.origin?.resource === Checkout;
    return { view: filters(InvoiceLine).visible('invoice'), ...writes(mayWrite) };
  }
}
