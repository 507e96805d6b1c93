// The sample's own entities, definitions, service and controller, with no database.
import { expect, it } from '@jest/globals';
import { createClient } from 'jsonapi-for-nest/client';
import { createTestServer } from 'jsonapi-for-nest/testing';
import { ChartsController } from '../../apps/sample/src/catalogue/charts.controller.js';
import { entities } from '../../apps/sample/src/entities.js';
import { CustomerDefinition } from '../../apps/sample/src/people/customer.definition.js';
import { Checkout } from '../../apps/sample/src/sales/checkout.resource.js';
import { CheckoutService } from '../../apps/sample/src/sales/checkout.service.js';
import { InvoiceDefinition } from '../../apps/sample/src/sales/invoice.definition.js';

it('runs a checkout under the access rules', async () => {
  const server = await createTestServer({
    resources: [...entities, Checkout],
    definitions: [CustomerDefinition, InvoiceDefinition],
    providers: [CheckoutService],
    controllers: [ChartsController],
    user: ({ headers }) => ({ role: 'customer', id: Number(headers['x-customer']) }),
    data: {
      customers: [{ id: 1 }, { id: 2 }],
      tracks: [
        { id: 1, milliseconds: 1, unitPrice: 0.99 },
        { id: 2, milliseconds: 2, unitPrice: 1.29 },
      ],
    },
  });
  try {
    const [buyer, other] = ['1', '2'].map((id) =>
      createClient({ baseUrl: server.url, headers: { 'x-customer': id } }),
    );
    const { data: tracks } = await buyer.action('charts', 'longest', { method: 'GET' });
    const { data } = await buyer.create(
      'checkouts',
      { relationships: { tracks } },
      { include: ['invoice.lines'] },
    );
    expect(data.invoice).toMatchObject({
      total: '2.28',
      lines: [{ unitPrice: '1.29' }, { unitPrice: '0.99' }],
    });
    expect((await buyer.list('events')).data).toMatchObject([{ name: 'invoice.created', subjectId: 1 }]);
    expect([(await buyer.list('invoices')).meta.total, (await other.list('invoices')).meta.total]).toEqual([
      1, 0,
    ]);
    expect(server.buildUrl(server.parseRequest('GET', `${server.url}/media-types/1`))).toBe(
      '/api/mediaTypes/1',
    );
  } finally {
    await server.close();
  }
});
