// A TCP proxy on loopback between an app and its database, which can fail in the ways that a network does.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

export async function startProxy(databaseUrl: string) {
  const target = new URL(databaseUrl);
  const sockets = new Set<Socket>();
  const silenced = new WeakSet<Socket>();
  const flights: string[] = [];
  let isAnswered = true;
  let state: 'up' | 'down' | 'silent' = 'up';
  let trap: { text: string; spring(deliver: () => void): void } | undefined;

  function silence() {
    state = 'silent';
    for (const socket of sockets) silenced.add(socket);
  }

  function cut() {
    for (const socket of sockets) socket.destroy();
  }

  const server = createServer({ noDelay: true }, (app) => {
    if (state === 'down') return void app.resetAndDestroy();
    const database = connect({ host: target.hostname, port: Number(target.port || 5432), noDelay: true });
    for (const [from, to] of [
      [app, database],
      [database, app],
    ]) {
      sockets.add(from);
      if (state === 'silent') silenced.add(from);
      from.on('error', () => {}).on('close', () => (sockets.delete(from), to.end()));
      from.on('data', (bytes) => {
        if (from === app) flights.push(`${isAnswered ? '' : (flights.pop() ?? '')}${bytes}`);
        isAnswered = from !== app;
        const deliver = () => void (silenced.has(from) || to.write(bytes));
        if (from !== app || !trap || !bytes.includes(trap.text)) return deliver();
        const { spring } = trap;
        trap = undefined;
        spring(deliver);
      });
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(target);
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;

  return {
    url: url.href,
    /** What the app has sent, a text for each round trip, while it does one thing at a time. Empty it to count from there. */
    flights,
    /** Closes every connection and refuses new ones. */
    stop: () => ((state = 'down'), cut()),
    /** Keeps every connection open and drops all that is sent. Those connections never work again. */
    silence,
    /** Falls silent when the app sends this text, which gets through only if `isDelivered`. */
    silenceAt(text: string, { isDelivered = false } = {}) {
      trap = { text, spring: (deliver) => (isDelivered && deliver(), silence()) };
    },
    /** Holds this text back when the app sends it, and gives the function that lets it through. */
    holdAt: (text: string) => new Promise<() => void>((spring) => (trap = { text, spring })),
    /** New connections work again. */
    restore: () => ((state = 'up'), (trap = undefined)),
    close: () => (cut(), server.close()),
  };
}
