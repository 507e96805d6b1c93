// The file in the body of a request: the whole body, or one part of a form.
import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { parse } from 'content-type';
import { getOrCreate } from '../../../../protocol/src/index.js';
import { JsonApiError } from '../../errors/json-api-error.js';
import type { Limits } from '../../support/limits.js';
import { Slot } from '../../support/slot.js';
import { quoted } from '../../support/suggest.js';
import type { HttpRequest } from '../http-request.js';
import { malformed, readBytes, tooLarge } from './body-reader.js';

/** A file that a client has sent. Its name and its type are the client's word. */
export interface Upload {
  readonly bytes: Buffer;
  /** In lower case, with no parameters. */
  readonly type: string;
  /** With no folders. Only a file in a form has one. */
  readonly name: string | undefined;
}

export interface UploadOptions {
  /** The media types to take, such as `image/png` or `image/*`; any unless said. */
  readonly types?: readonly string[];
  /** The size of the whole body; the limit `bodyBytes` unless said. */
  readonly maxBytes?: number;
  /** Whether the `update` and `afterUpdate` rules judge the resource in the URL. On unless said. */
  readonly updates?: boolean;
}

export const FORM = 'multipart/form-data';
export const ANY_BYTES = 'application/octet-stream';
const URL_ENCODED = 'application/x-www-form-urlencoded';

export const uploads = new Slot<object, Upload>();

const unsupported = (detail: string) =>
  new JsonApiError('unsupported-media-type', { detail, source: { header: 'Content-Type' } });

const typeIn = (header: string | undefined) => parse(header ?? '').type || ANY_BYTES;

function assertTaken(type: string, { types }: UploadOptions): void {
  const patterns = [type, type.replace(/\/.*/, '/*'), '*/*'];
  if (types && !types.some((taken) => patterns.includes(taken.toLowerCase())))
    throw unsupported(`The file must be of type ${types.join(' or ')}, not ${quoted(type)}.`);
}

/** Where a parser of the host's has read the stream already, this takes the bytes that it left. */
async function bodyOf(request: HttpRequest, limits: Limits): Promise<Buffer> {
  const stream = request.raw ?? (request as unknown as IncomingMessage);
  if (!stream.readableEnded) return readBytes(stream, request.headers['content-encoding'], limits);
  const left = request.rawBody ?? request.body;
  if (!Buffer.isBuffer(left))
    throw new TypeError(
      "Another parser has read the upload, and kept no bytes. Leave this route out of it, or use Nest's option 'rawBody'.",
    );
  if (left.length > limits.bodyBytes) throw tooLarge(limits.bodyBytes);
  return left;
}

/** The text fields become `request.body`, as Nest's own file interceptors leave them. */
async function fileInForm(request: HttpRequest, body: Buffer): Promise<Upload> {
  const headers = { 'content-type': request.headers['content-type'] ?? '' };
  const form = await new Response(body as Uint8Array<ArrayBuffer>, { headers }).formData().catch(() => {
    throw malformed(`The body is not valid ${FORM}.`);
  });
  // A browser sends a file with no name for an input that was left empty.
  const files = [...form.values()].filter((part) => typeof part !== 'string').filter(({ name }) => name);
  const [file] = files;
  if (!file || files.length > 1) throw malformed(`The form must have one file, not ${files.length}.`);
  const fields = new Map<string, string[]>();
  for (const [name, part] of form)
    if (typeof part === 'string') getOrCreate(fields, name, () => []).push(part);
  request.body = Object.fromEntries([...fields].map(([name, all]) => [name, all.length > 1 ? all : all[0]]));
  const name = file.name.split(/[/\\]/).at(-1) ?? '';
  return {
    bytes: Buffer.from(await file.arrayBuffer()),
    type: typeIn(file.type),
    name: /^\.{0,2}$/.test(name) ? undefined : name,
  };
}

/** Reads the whole file. Call it before the transaction, so that a slow client holds no connection. */
export async function receiveUpload(
  request: HttpRequest,
  options: UploadOptions,
  limits: Limits,
): Promise<void> {
  if (uploads.get(request)) return; // An interceptor of the host's may have a request served a second time.
  const type = typeIn(request.headers['content-type']);
  // This is what curl sends unless told otherwise, and Express has taken such a body apart by now.
  if (type === URL_ENCODED) throw unsupported(`Send the file with its own media type, or in ${FORM}.`);
  if (type !== FORM) assertTaken(type, options);
  const bytes = await bodyOf(request, { ...limits, bodyBytes: options.maxBytes ?? limits.bodyBytes });
  if (bytes.length === 0) throw malformed('The body is empty. Send a file.');
  const upload = type === FORM ? await fileInForm(request, bytes) : { bytes, type, name: undefined };
  assertTaken(upload.type, options);
  uploads.set(request, upload);
}

/** What tells one upload from another, whatever the boundary of its form. Empty if the request has none. */
export function identityOfUpload(request: HttpRequest): unknown[] {
  const upload = uploads.get(request);
  return upload ? [upload.name, upload.type, hash('sha256', upload.bytes)] : [];
}
