// Objects to documents and back
export { serialize, type SerializeOptions } from '../libs/protocol/src/index.js';
export { deserialize, type DeserializeOptions } from '../libs/protocol/src/index.js';
export type { MappingOptions, NameMapper, ValueConverter } from '../libs/protocol/src/index.js';
export {
  DocumentWrapper,
  RelationshipWrapper,
  ResourceWrapper,
  wrapperOf,
} from '../libs/protocol/src/index.js';
export { parseDocument, stringifyDocument } from '../libs/protocol/src/index.js';
export { ExactNumber } from '../libs/protocol/src/index.js';
export { readLink } from '../libs/protocol/src/index.js';

// Working on documents
export { type DocumentKind, validateDocument, type ValidateOptions } from '../libs/protocol/src/index.js';
export type { Violation } from '../libs/protocol/src/index.js';
export { DocumentBuilder } from '../libs/protocol/src/index.js';
export { type DocumentVisitor, visitDocument } from '../libs/protocol/src/index.js';
export { sortData, sortIncluded } from '../libs/protocol/src/index.js';
export { commonStatus } from '../libs/protocol/src/index.js';
export { DocumentError } from '../libs/protocol/src/index.js';
export { type HalResource, toHal } from '../libs/protocol/src/index.js';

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
} from '../libs/protocol/src/index.js';
