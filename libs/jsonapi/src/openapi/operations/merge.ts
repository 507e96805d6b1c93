// Joins our description of an operation with what the host's `@Api...` decorators say of it.
import { isRecord, MEDIA_TYPE } from '../../../../protocol/src/index.js';
import type { Json } from '../components.js';
import type { Description } from '../description.js';
import { errorDocument } from '../schemas/common-schemas.js';
import { TEXT } from '../schemas/json-schema.js';
import { type Operation, response } from './responses.js';

/** Content of another media type is a default of `@nestjs/swagger`, or a guess from the method's signature. */
function jsonApiContent({ content }: Json = {}): Json | undefined {
  const isOurs = isRecord(content) && Object.keys(content).some((name) => name.startsWith(MEDIA_TYPE));
  return isOurs ? content : undefined;
}

function mergeResponses(description: Description, ours: Operation, hosts: Operation): Operation['responses'] {
  const merged = { ...ours.responses };
  for (const [status, given = {}] of Object.entries(hosts.responses ?? {})) {
    const { description: text, content: _content, ...rest } = given;
    const content = jsonApiContent(given);
    if (!text && !content && Number(status) < 300) continue; // It stands for a route with no decorator.
    const isError = !/^[123]/.test(status);
    const own = isError ? response('An error.', errorDocument(description)) : merged[status];
    const usual = own && own.$ref === undefined ? own : response('Done.');
    merged[status] = { ...usual, ...rest, ...(!!text && { description: text }), ...(content && { content }) };
  }
  return merged;
}

function mergeParameters(description: Description, ours: Operation, hosts: Operation, path: string): Json[] {
  const keyOf = (parameter: Json) => {
    const { name, in: place } = description.components.resolve(parameter);
    return JSON.stringify(name === undefined ? parameter : [place, name]);
  };
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: TEXT,
  }));
  const all = [...inPath, ...(ours.parameters ?? []), ...(hosts.parameters ?? [])];
  const fitsPath = (one: Json) => one.in !== 'path' || inPath.some(({ name }) => name === one.name);
  return [...new Map(all.filter(fitsPath).map((parameter) => [keyOf(parameter), parameter])).values()];
}

/** Where both speak, the host has the last word. */
export function mergeOperation(
  description: Description,
  ours: Operation,
  hosts: Operation,
  path: string,
): Operation {
  const hasOwnBody = !ours.requestBody || jsonApiContent(hosts.requestBody);
  return {
    ...ours,
    ...hosts,
    summary: hosts.summary || ours.summary,
    parameters: mergeParameters(description, ours, hosts, path),
    requestBody: hasOwnBody ? hosts.requestBody : ours.requestBody,
    responses: mergeResponses(description, ours, hosts),
  };
}
