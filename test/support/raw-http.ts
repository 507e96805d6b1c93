import { connect } from 'node:net';

/** Sends one request byte for byte, which an HTTP client would tidy first. Text goes as UTF-8. */
export async function sendRaw(
  origin: string,
  target: string | Buffer,
  { method = 'GET', host = 'localhost' } = {},
) {
  const { hostname, port } = new URL(origin);
  const socket = connect(Number(port), hostname);
  const parts = [`${method} `, target, ` HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n`];
  socket.write(Buffer.concat(parts.map((part) => Buffer.from(part))));
  const [head, text] = Buffer.concat(await socket.toArray())
    .toString()
    .split('\r\n\r\n');
  return { status: Number(head.split(' ')[1]), body: text?.startsWith('{') ? JSON.parse(text) : undefined };
}
