export {
  createOpenApiDocument,
  type OpenApiConfig,
  type OpenApiDocumentOptions,
} from '../libs/jsonapi/src/openapi/create-document.js';
export type { FieldNotes } from '../libs/jsonapi/src/openapi/field-facts.js';
export { type OpenApiOptions, setupOpenApi } from '../libs/jsonapi/src/openapi/setup.js';
