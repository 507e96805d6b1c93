// What a rule of `onAuthorize` costs: the same requests to one app that has rules, and one that has none.
import { CHINOOK_ROWS, createDatabase, sql } from './data.mjs';
import { get, inTurns, loadOn, send } from './load.mjs';
import { startServer } from './servers.mjs';

const change = (type, id, attributes) =>
  send('PATCH', `/api/${type}/${id}`, { data: { type, id: String(id), attributes } });

/** Each gets a line, with its invoice and that one's customer. */
const REQUESTS = {
  'Read an invoice': ({ invoice }) => get(`/api/invoices/${invoice}`),
  "List a customer's invoices": ({ customer }) => get(`/api/invoices?filter[customer]=${customer}`),
  'The same, with lines and tracks': ({ customer }) =>
    get(`/api/invoices?filter[customer]=${customer}&include=lines.track`),
  'Update an invoice': ({ invoice }, n) => change('invoices', invoice, { billingCity: `City ${n}` }),
  'Update a line': ({ line }, n) => change('invoiceLines', line, { quantity: n }),
  'Create an invoice': ({ customer }) =>
    send('POST', '/api/invoices', {
      data: {
        type: 'invoices',
        attributes: { invoiceDate: '2026-01-01T00:00:00Z' },
        relationships: { customer: { data: { type: 'customers', id: String(customer) } } },
      },
    }),
};

export async function* rules(cluster, options) {
  const database = await createDatabase(cluster, options);
  const servers = [
    await startServer('ruled', await database.copy()),
    await startServer('ruled', await database.copy(), { RULES: 'on' }),
  ];
  const lines = await sql(
    database.url,
    `select invoice_line_id as line, invoice_id as invoice, customer_id as customer
      from invoice_line join invoice using (invoice_id) order by md5(invoice_line_id::text)`,
  );
  yield ['Request', 'With no rules', 'With rules', 'Ratio'];
  for (const [name, requestFor] of Object.entries(REQUESTS)) {
    function request(n) {
      const line = lines[n % CHINOOK_ROWS.lines];
      const { headers, ...rest } = requestFor(line, n);
      return { ...rest, headers: { ...headers, 'x-customer': String(line.customer) } };
    }
    const [free, ruled] = await inTurns(
      servers.map(({ origin }) => loadOn(origin, request)),
      options,
    );
    yield [name, Math.round(free), Math.round(ruled), (ruled / free).toFixed(2)];
  }
  for (const server of servers) await server.stop();
}
