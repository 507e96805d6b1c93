import type { StreamableFile } from '@nestjs/common';
import { type MaybePromise, present } from '../../../protocol/src/index.js';
import { covers, Endpoints } from '../graph/endpoints.js';
import type { ResourceType } from '../graph/resource-type.js';
import { decodeId } from '../graph/wire.js';
import { notFound } from '../reading/lookup.js';
import { type BodySettings, parseBody, type ParsedBody } from '../request/body/parse-body.js';
import type { Context, Endpoint } from '../request/context.js';
import type { HttpRequest } from '../request/http-request.js';
import type { Answer } from '../response/answers/documents.js';

/** An operation as far as it can be read with no storage. */
export interface Parsed {
  readonly context: Context;
  /** For a generated route. */
  readonly endpoint?: Endpoint;
  /** The id in its URL, as code has it. */
  readonly id?: string;
  readonly body?: ParsedBody;
}

/** Renders what a handler returned. */
export type Finish = (result: unknown) => MaybePromise<Answer | StreamableFile>;

/** Nest's guards never see the operations inside an atomic request, or a subtype behind its base, so they are run again. */
export abstract class OperationGuards {
  /** Runs the global guards and those of the endpoint, and gives the request as they left it. A refusal throws. */
  abstract run(context: Context, endpoint: Endpoint, document: unknown): Promise<HttpRequest>;
}

/** The id in code for one in a URL. One that no resource could have is a 404. */
export function idInUrl(resource: ResourceType, sentId: string | undefined): string {
  const id = sentId === undefined ? undefined : decodeId(resource, sentId);
  if (id === undefined) throw notFound(resource);
  return id;
}

/** The id and the body for an endpoint. */
export function parseFor(
  endpoint: Endpoint,
  document: unknown,
  settings: BodySettings,
): Omit<Parsed, 'context'> {
  const id = endpoint.sentId === undefined ? undefined : idInUrl(endpoint.resource, endpoint.sentId);
  return { endpoint, id, body: parseBody(endpoint, id, document, settings) };
}

/** What the service of an operation takes before the context. */
export function parametersOf({ context, endpoint, id }: Parsed): unknown[] {
  const { relationship, operation } = present(endpoint);
  const { query, changes } = context;
  if (relationship)
    return [
      id,
      relationship.key,
      covers(Endpoints.Query, operation) ? query : changes?.values.get(relationship.key),
    ];
  return operation === 'getAll' ? [query] : [id, changes].filter((parameter) => parameter !== undefined);
}
