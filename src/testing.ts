export {
  createTestServer,
  type DatabaseTestServer,
  type DatabaseTestServerOptions,
  type TestServer,
  type TestServerOptions,
} from '../libs/jsonapi/src/testing/test-server.js';
export type { TestData } from '../libs/jsonapi/src/testing/seeds.js';
export { createTestContext, type TestContextOptions } from '../libs/jsonapi/src/testing/test-context.js';
export { buildUrl, parseRequest, type TestApi } from '../libs/jsonapi/src/testing/test-module.js';
export type { ParsedRequest } from '../libs/jsonapi/src/testing/requests.js';
export { type JsonApiMatchers, jsonApiMatchers } from '../libs/jsonapi/src/testing/matchers.js';
