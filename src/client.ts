export { type ClientOptions, createClient } from '../libs/jsonapi/src/client/create-client.js';
export type { Client } from '../libs/jsonapi/src/client/client.js';
export { type Answer, JsonApiClientError } from '../libs/jsonapi/src/client/connection.js';
export type { Page, Result } from '../libs/jsonapi/src/client/results.js';
export type { Batch } from '../libs/jsonapi/src/client/batch.js';
export type { ClientRequest, Middleware } from '../libs/jsonapi/src/client/transport.js';
export type { Route, UrlResolver } from '../libs/jsonapi/src/client/urls.js';

// Types that follow from a schema
export type { ResourceSchema, Schema } from '../libs/jsonapi/src/client/schema.js';
export type {
  CreateInput,
  Identifier,
  Queryable,
  Resource,
  UpdateInput,
} from '../libs/jsonapi/src/client/resources.js';

// Shared with the server and with `/document`
export { type FilterBuilder, filters } from '../libs/jsonapi/src/expressions/filters.js';
export type { FilterExpression } from '../libs/jsonapi/src/expressions/filter-expression.js';
export { sorts } from '../libs/jsonapi/src/expressions/sorts.js';
export { wrapperOf } from '../libs/jsonapi/src/document/wrappers.js';
export type { ErrorObject, JsonApiDocument } from '../libs/jsonapi/src/document/types.js';
