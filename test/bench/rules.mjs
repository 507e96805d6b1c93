// What the access rules cost: the same rows, read by a customer through the rules and by an admin with no rule.
import { createDatabase, sql } from './data.mjs';
import { get, inTurns, loadOn } from './load.mjs';
import { bearer, startServer } from './servers.mjs';

export async function* rules(cluster, options) {
  const { url } = await createDatabase(cluster, options);
  const [{ id }] = await sql(url, 'select min(invoice_id) as id from invoice where customer_id = 2');
  const server = await startServer('sample', url);
  const reads = {
    'One invoice': `/api/invoices/${id}`,
    "A customer's invoices": '/api/invoices?filter[customer]=2',
    'The same, with lines and tracks': '/api/invoices?filter[customer]=2&include=lines.track',
  };
  yield ['Read', 'As an admin', 'As the customer', 'Customer / admin'];
  for (const [name, path] of Object.entries(reads)) {
    const loads = [bearer('admin', '1'), bearer('customer', '2')].map((token) =>
      loadOn(server.origin, () => get(path, token)),
    );
    const [admin, customer] = await inTurns(loads, options);
    yield [name, Math.round(admin), Math.round(customer), (customer / admin).toFixed(2)];
  }
  await server.stop();
}
