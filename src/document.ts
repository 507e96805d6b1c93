// Objects to documents and back
export {
  deserialize,
  type DeserializeOptions,
  DocumentWrapper,
  ExactNumber,
  type MappingOptions,
  type NameMapper,
  parseDocument,
  readLink,
  RelationshipWrapper,
  ResourceWrapper,
  serialize,
  type SerializeOptions,
  stringifyDocument,
  type ValueConverter,
  wrapperOf,
} from '../libs/protocol/src/index.js';

// Working on documents
export {
  commonStatus,
  DocumentBuilder,
  DocumentError,
  type DocumentKind,
  type DocumentVisitor,
  type HalResource,
  sortData,
  sortIncluded,
  toHal,
  validateDocument,
  type ValidateOptions,
  type Violation,
  visitDocument,
} from '../libs/protocol/src/index.js';

// The parts of a document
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
