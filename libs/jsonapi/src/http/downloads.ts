// The file that a handler answers with.
import type { StreamableFile } from '@nestjs/common';
import type { Context } from '../request/context.js';
import type { ReplyOptions } from '../response/answers/results.js';
import { type HttpResponse, rawResponse } from './adapters/http.js';

export interface FileOptions {
  /** The media type, for the API's description. */
  readonly type?: string;
  /** A property of the resource in the URL. A caller from whom it is hidden does not get the file. */
  readonly field?: string;
}

/** Makes the response ready for Nest to send the file. One that `checks` refuse is closed, since nothing will read it. */
export async function fileAnswer(
  context: Context,
  file: StreamableFile,
  { status, headers = {} }: ReplyOptions,
  checks: Promise<void>,
): Promise<StreamableFile> {
  await checks.catch((error: unknown) => {
    file.getStream().destroy();
    throw error;
  });
  const response = rawResponse(context.adapterArguments?.[0] as HttpResponse);
  if (status !== undefined) response.statusCode = status;
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  return file;
}
