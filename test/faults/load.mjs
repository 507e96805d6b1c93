// A few clients that send checkouts and atomic batches, and keep a record of what they were told.
import { setTimeout as sleep } from 'node:timers/promises';
import { tokenFor } from './cluster.mjs';

const JSON_API = 'application/vnd.api+json';
const CLIENTS = 6;
const PAUSE_MS = 25;
const TOKENS = { customer: tokenFor('customer'), admin: tokenFor('admin') };

export const TRACKS = ['1', '3', '5'];
export const ALBUMS = 3;

export async function send({ origin }, path, { role = 'admin', key, document } = {}) {
  const isAtomic = path === '/operations';
  const response = await fetch(`${origin}/api${path}`, {
    method: document ? 'POST' : 'GET',
    headers: {
      Authorization: `Bearer ${TOKENS[role]}`,
      'Content-Type': isAtomic ? `${JSON_API}; ext="https://jsonapi.org/ext/atomic"` : JSON_API,
      ...(key && { 'Idempotency-Key': key }),
    },
    body: JSON.stringify(document),
  });
  return { status: response.status, body: await response.json() };
}

function checkout() {
  const tracks = { data: TRACKS.map((id) => ({ type: 'tracks', id })) };
  const document = { data: { type: 'checkouts', relationships: { tracks } } };
  return { path: '/checkouts', role: 'customer', document };
}

/** An artist with albums, and an invoice with a line, all marked with `name`. */
function batch(name) {
  const add = (type, attributes, links = {}, lid) => {
    const relationships = Object.fromEntries(Object.entries(links).map(([key, data]) => [key, { data }]));
    return { op: 'add', data: { type, lid, attributes, relationships } };
  };
  const [artist, invoice] = ['artists', 'invoices'].map((type) => ({ type, lid: 'new' }));
  const operations = [
    add('artists', { name }, {}, 'new'),
    ...Array(ALBUMS).fill(add('albums', { title: name }, { artist })),
    add('invoices', { billingCity: name }, { customer: { type: 'customers', id: '2' } }, 'new'),
    add('invoiceLines', { unitPrice: '0.99', quantity: 1 }, { invoice, track: { type: 'tracks', id: '1' } }),
  ];
  return { path: '/operations', document: { 'atomic:operations': operations } };
}

export function startLoad(instances) {
  /** Each write, with the answers that confirmed it. */
  const writes = [];
  /** How often each status came; `lost` counts requests with no answer. */
  const outcomes = {};
  let [isOver, turn] = [false, 0];

  async function attempt(write) {
    const instance = instances[turn++ % instances.length];
    const { status, body } = await send(instance, write.path, write).catch(() => ({ status: 'lost' }));
    outcomes[status] = (outcomes[status] ?? 0) + 1;
    if (status < 300) write.answers.push(body);
    await sleep(status < 300 ? PAUSE_MS : 4 * PAUSE_MS);
  }

  /** A write with a key is sent until it is confirmed, and some once more. One with no key is sent once. */
  async function client() {
    while (!isOver) {
      const number = writes.length;
      const name = `load ${number}`;
      const key = number % 3 === 2 ? undefined : name;
      const write = { ...(number % 3 === 0 ? checkout() : batch(name)), name, key, answers: [] };
      writes.push(write);
      do await attempt(write);
      while (key && write.answers.length < (number % 5 === 0 ? 2 : 1));
    }
  }

  const clients = Promise.all(Array.from({ length: CLIENTS }, client));
  const confirmed = () => writes.filter(({ answers }) => answers.length > 0);
  return { writes, outcomes, confirmed, stop: () => ((isOver = true), clients) };
}
