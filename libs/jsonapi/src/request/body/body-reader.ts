// A stream of bytes to parsed JSON, within the limits.
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { brotliDecompress, gunzip, inflate } from 'node:zlib';
import { ExactNumber, parseJsonText } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import type { Limits } from '../../support/limits.js';
import { type Budget, WEIGHT, weightOfJson } from '../budget.js';

const INFLATERS = new Map([
  ['gzip', promisify(gunzip)],
  ['x-gzip', promisify(gunzip)],
  ['deflate', promisify(inflate)],
  ['br', promisify(brotliDecompress)],
]);
const utf8 = new TextDecoder('utf-8', { fatal: true });

/** The document, what is read from it, and the ORM's snapshot of that. */
const COPIES = 3;

export const tooLarge = (limit: number) =>
  new JsonApiError('body-too-large', { detail: `A body may have at most ${limit} bytes.` });
export const malformed = (detail: string) => new JsonApiError('malformed-body', { detail });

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

/** Why some bytes are no UTF-8 text, and what to do, as far as their start tells. */
function wrongEncoding([first, second]: Uint8Array): string | undefined {
  if (first === 0x1f && second === 0x8b) return "The body is gzipped. Send 'Content-Encoding: gzip' with it.";
  const hasMark = (first === 0xff && second === 0xfe) || (first === 0xfe && second === 0xff);
  return hasMark || first === 0 || second === 0
    ? 'The body looks like UTF-16 or UTF-32. Send it as UTF-8.'
    : undefined;
}

function decodeText(bytes: Uint8Array): string {
  const problem = wrongEncoding(bytes);
  if (problem !== undefined) throw malformed(problem);
  try {
    return utf8.decode(bytes);
  } catch {
    throw malformed('The body is not UTF-8. It may have been saved in a code page such as Windows-1252.');
  }
}

/** A leading byte-order mark is dropped. A number that a double would round becomes an `ExactNumber`. */
export function parseJson(bytes: Uint8Array, { jsonDepth, bodyBytes }: Limits, budget: Budget): unknown {
  if (bytes.length > bodyBytes) throw tooLarge(bodyBytes);
  if (bytes.length === 0) throw malformed('The body is empty. Send a JSON:API document.');
  const text = decodeText(bytes);
  budget.spend(text.length * WEIGHT.character + weightOfJson(text) * COPIES);
  try {
    return parseJsonText(text, { maxDepth: jsonDepth, exact: (digits) => new ExactNumber(digits) });
  } catch (error) {
    const { message, name } = error as Error;
    throw malformed(name === 'RangeError' ? message : `The body is not JSON: ${message}.`);
  }
}
