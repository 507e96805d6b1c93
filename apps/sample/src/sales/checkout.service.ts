import {
  type Changes,
  changesOf,
  type ICreateService,
  InjectService,
  ResourceService,
} from 'jsonapi-for-nest';
import type { Context } from '../auth/caller.js';
import { Checkout } from './checkout.resource.js';
import { InvoiceLine } from './invoice-line.entity.js';
import { Invoice } from './invoice.entity.js';

/** Prices have two decimals, so they add up exactly in cents. */
function sum(prices: readonly string[]): string {
  const cents = prices.reduce((total, price) => total + Math.round(Number(price) * 100), 0);
  return (cents / 100).toFixed(2);
}

@ResourceService(Checkout)
export class CheckoutService implements ICreateService<Checkout> {
  constructor(
    @InjectService(Invoice) private readonly invoices: ICreateService<Invoice, Invoice>,
    @InjectService(InvoiceLine) private readonly lines: ICreateService<InvoiceLine>,
  ) {}

  /** The services share the context, and with it one transaction. Their hooks and validation apply. */
  async create(changes: Changes<Checkout>, context: Context): Promise<Checkout> {
    const checkout = changes.applyTo(new Checkout());
    const total = sum(checkout.tracks.map(({ unitPrice }) => unitPrice));
    const invoice = await this.invoices.create(
      changesOf(Invoice, { customer: context.user?.id, total }),
      context,
    );
    for (const track of checkout.tracks)
      await this.lines.create(
        changesOf(InvoiceLine, { invoice, track, quantity: 1, unitPrice: track.unitPrice }),
        context,
      );
    checkout.invoice = invoice;
    return checkout;
  }
}
