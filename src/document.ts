// Objects to documents and back
export { serialize, type SerializeOptions } from '../libs/jsonapi/src/document/serialize.js';
export { deserialize, type DeserializeOptions } from '../libs/jsonapi/src/document/deserialize.js';
export type { MappingOptions, NameMapper, ValueConverter } from '../libs/jsonapi/src/document/mapping.js';
export {
  DocumentWrapper,
  RelationshipWrapper,
  ResourceWrapper,
  wrapperOf,
} from '../libs/jsonapi/src/document/wrappers.js';
export { parseDocument, stringifyDocument } from '../libs/jsonapi/src/document/exact-text.js';
export { ExactNumber } from '../libs/jsonapi/src/document/decimal.js';
export { readLink } from '../libs/jsonapi/src/document/values.js';

// Working on documents
export {
  type DocumentKind,
  validateDocument,
  type ValidateOptions,
} from '../libs/jsonapi/src/document/validation/validate-document.js';
export type { Violation } from '../libs/jsonapi/src/document/validation/check.js';
export { DocumentBuilder } from '../libs/jsonapi/src/document/document-builder.js';
export { type DocumentVisitor, visitDocument } from '../libs/jsonapi/src/document/visit-document.js';
export { sortData, sortIncluded } from '../libs/jsonapi/src/document/sort-document.js';
export { commonStatus } from '../libs/jsonapi/src/document/common-status.js';
export { DocumentError } from '../libs/jsonapi/src/document/document-error.js';
export { type HalResource, toHal } from '../libs/jsonapi/src/document/hal.js';

export {
  ATOMIC_EXTENSION,
  type AtomicOperation,
  type AtomicResult,
  type ErrorObject,
  type JsonApiDocument,
  type JsonApiObject,
  type Link,
  type Linkage,
  type LinkObject,
  type Links,
  MEDIA_TYPE,
  type Meta,
  type RelationshipObject,
  type ResourceIdentifier,
  type ResourceObject,
} from '../libs/jsonapi/src/document/types.js';
