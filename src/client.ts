export { type ClientOptions, createClient } from '../libs/client/src/create-client.js';
export type { Client } from '../libs/client/src/client.js';
export { type Answer, JsonApiClientError } from '../libs/client/src/connection.js';
export type { Page, Result } from '../libs/client/src/results.js';
export type { Summary } from '../libs/client/src/summaries.js';
export type { Batch } from '../libs/client/src/batch.js';
export type { ClientRequest, Middleware } from '../libs/client/src/transport.js';
export type { Route, UrlResolver } from '../libs/client/src/urls.js';

// Types that follow from a schema
export type { ResourceSchema, Schema } from '../libs/client/src/schema.js';
export type {
  CreateInput,
  Identifier,
  Permissions,
  Queryable,
  Resource,
  UpdateInput,
} from '../libs/client/src/resources.js';

// Shared with the server and with `/document`
export {
  type ErrorObject,
  type FilterBuilder,
  type FilterExpression,
  filters,
  type JsonApiDocument,
  sorts,
  wrapperOf,
} from '../libs/protocol/src/index.js';
