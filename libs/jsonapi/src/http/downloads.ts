// The file that a handler answers with.
import type { StreamableFile } from '@nestjs/common';
import type { Context } from '../request/context.js';
import type { ReplyOptions } from '../response/answers/results.js';
import { type HttpResponse, rawResponse } from './adapters/http.js';

export interface FileOptions {
  /** The media type, for the API's description, and for a file that names none. */
  readonly type?: string;
  /** A property of the resource in the URL. A caller from whom it is hidden does not get the file. */
  readonly field?: string;
}

const responseOf = (context: Context) => rawResponse(context.adapterArguments?.[0] as HttpResponse);

/** A rule, a commit or a time limit may yet put an error in the file's place, and then nothing reads it to its end. */
export function closeWithResponse(context: Context, file: StreamableFile): void {
  const close = () => void file.getStream().destroy();
  if (context.cancellation.reason) close();
  context.cancellation.listen(close);
  responseOf(context).once('finish', close);
}

/** Makes the response ready for Nest to send the file. */
export function fileAnswer(
  context: Context,
  file: StreamableFile,
  { type, status, headers = {} }: ReplyOptions & Pick<FileOptions, 'type'>,
): StreamableFile {
  const response = responseOf(context);
  const isNamed = file.options.type !== undefined || response.hasHeader('Content-Type');
  if (!isNamed && type !== undefined && !type.includes('*')) response.setHeader('Content-Type', type);
  if (status !== undefined) response.statusCode = status;
  // The type may be the word of whoever sent the file, so a browser must not guess at a more dangerous one.
  response.setHeader('X-Content-Type-Options', 'nosniff');
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  return file;
}
