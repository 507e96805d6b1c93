// The file that a handler answers with.
import { StreamableFile } from '@nestjs/common';
import type { AdmittedHandler, FileOptions, Handler } from '../operations/handler.operations.js';
import type { Finish } from '../operations/operation.js';
import type { Context } from '../request/context.js';
import { Reply, type ReplyOptions } from '../response/answers/results.js';
import { type HttpResponse, rawResponse } from './adapters/http.js';

const responseOf = (context: Context) => rawResponse(context.adapterArguments?.[0] as HttpResponse);

/** A rule, a commit or a time limit may yet put an error in the file's place, and then nothing reads it to its end. */
function closeWithResponse(context: Context, file: StreamableFile): void {
  const close = () => void file.getStream().destroy();
  if (context.cancellation.reason) close();
  context.cancellation.listen(close);
  responseOf(context).once('finish', close);
}

/** Makes the response ready for Nest to send the file. */
function fileAnswer(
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

/** What a handler returns is a file to send, or else something to render. */
export function finishOrSendFile(
  context: Context,
  { file, status }: Handler,
  { settle, answer }: AdmittedHandler,
): Finish {
  return async (result) => {
    const [data, options] = result instanceof Reply ? [result.data as unknown, result.options] : [result, {}];
    const isFile = data instanceof StreamableFile;
    if (isFile) closeWithResponse(context, data);
    await settle(data);
    return isFile
      ? fileAnswer(context, data, { ...(file && { type: file.type, status }), ...options })
      : answer(result);
  };
}
