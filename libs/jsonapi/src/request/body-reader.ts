// A stream of bytes to parsed JSON, within the limits.
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate } from 'node:zlib';
import { ExactNumber } from '../document/decimal.js';
import { parseJsonText } from '../document/json-text.js';
import { JsonApiError } from '../errors/json-api-error.js';
import type { Limits } from '../support/limits.js';

const INFLATERS = new Map([
  ['gzip', promisify(gunzip)],
  ['x-gzip', promisify(gunzip)],
  ['deflate', promisify(inflate)],
  ['br', promisify(brotliDecompress)],
]);
const utf8 = new TextDecoder('utf-8', { fatal: true });

const tooLarge = (limit: number) =>
  new JsonApiError('body-too-large', { detail: `A body may have at most ${limit} bytes.` });
const malformed = (detail: string) => new JsonApiError('malformed-body', { detail });

/** Past the limit the rest is read and dropped, so that a client that is still sending gets its answer. */
function collect(stream: Readable, limit: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const cutOff = () => {
      if (!stream.readableEnded) reject(malformed('The body was cut off.'));
    };
    if (stream.destroyed) cutOff();
    stream.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size <= limit) chunks.push(chunk);
      else if (size - chunk.length <= limit) {
        chunks.length = 0;
        reject(tooLarge(limit));
      }
    });
    stream
      .on('end', () => resolve(Buffer.concat(chunks)))
      .on('error', cutOff)
      .on('close', cutOff);
  });
}

export async function readBytes(
  stream: Readable,
  contentEncoding: string | undefined,
  { bodyBytes }: Limits,
): Promise<Buffer> {
  const encoding = contentEncoding?.trim().toLowerCase() ?? 'identity';
  if (encoding === 'identity' || encoding === '') return collect(stream, bodyBytes);
  const inflater = INFLATERS.get(encoding);
  if (!inflater) {
    throw new JsonApiError('unsupported-media-type', {
      detail: 'Send the body as it is, or encoded as gzip, deflate or br.',
      source: { header: 'Content-Encoding' },
    });
  }
  const bytes = await collect(stream, bodyBytes);
  try {
    return await inflater(bytes, { maxOutputLength: bodyBytes });
  } catch (error) {
    const isTooLarge = (error as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE';
    throw isTooLarge ? tooLarge(bodyBytes) : malformed(`The body is not valid ${encoding}.`);
  }
}

/** A leading byte-order mark is dropped. A number that a double would round becomes an `ExactNumber`. */
export function parseBody(bytes: Uint8Array, { jsonDepth, bodyBytes }: Limits): unknown {
  if (bytes.length > bodyBytes) throw tooLarge(bodyBytes);
  let text: string;
  try {
    text = utf8.decode(bytes);
  } catch {
    throw malformed('The body is not UTF-8.');
  }
  try {
    return parseJsonText(text, { maxDepth: jsonDepth, exact: (digits) => new ExactNumber(digits) });
  } catch (error) {
    if (text.slice(0, 4).includes('\0')) throw malformed('The body is not UTF-8. It looks like UTF-16.');
    const { message, name } = error as Error;
    throw malformed(name === 'RangeError' ? message : `The body is not JSON: ${message}.`);
  }
}
