// What the other libraries take from this one. The public names are in `src/`.
export { commonStatus } from './document/common-status.js';
export {
  compareDecimals,
  type Decimal,
  ExactNumber,
  fitsDouble,
  formatDecimal,
  parseDecimal,
} from './document/decimal.js';
export { deserialize, type DeserializeOptions } from './document/deserialize.js';
export { DocumentBuilder } from './document/document-builder.js';
export { DocumentError } from './document/document-error.js';
export { parseDocument, stringifyDocument } from './document/exact-text.js';
export { type HalResource, toHal } from './document/hal.js';
export { countInexact, parseJsonText } from './document/json-text.js';
export type { MappingOptions, NameMapper, ValueConverter } from './document/mapping.js';
export { pointerTo } from './document/pointer.js';
export { serialize, type SerializeOptions } from './document/serialize.js';
export { sortData, sortIncluded } from './document/sort-document.js';
export {
  ATOMIC_EXTENSION,
  type AtomicOperation,
  type AtomicResult,
  type ErrorObject,
  type ErrorSource,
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
} from './document/types.js';
export type { Violation } from './document/validation/check.js';
export {
  type DocumentKind,
  type RequestKind,
  validateDocument,
  type ValidateOptions,
} from './document/validation/validate-document.js';
export { idText, isObject, itemsOf, type LinkObjects, readLink } from './document/values.js';
export { type DocumentVisitor, visitDocument } from './document/visit-document.js';
export { DocumentWrapper, RelationshipWrapper, ResourceWrapper, wrapperOf } from './document/wrappers.js';
export {
  asClients,
  type AtPath,
  atPath,
  type Comparison,
  type FieldFilter,
  type FieldOperand,
  type FilterExpression,
  type FilterNode,
  ID,
  type PathOperand,
  type TextTest,
  type ValueOperand,
} from './expressions/filter-expression.js';
export { type FilterBuilder, filters } from './expressions/filters.js';
export { includes } from './expressions/includes.js';
export type {
  AcrossPath,
  FieldName,
  FieldPath,
  Plain,
  RelationshipName,
  RelationshipPath,
  TargetOf,
  ToManyName,
  ToManyPath,
  ToOneName,
  TypeAt,
  Unwrapped,
} from './expressions/paths.js';
export { AS_WRITTEN, QueryPrinter, type Vocabulary } from './expressions/print.js';
export {
  type Aggregate,
  type IncludeExpression,
  offsetOf,
  type Pagination,
  type Query,
  type SortExpression,
  type SortKey,
  type Summary,
} from './expressions/query.js';
export { sorts } from './expressions/sorts.js';
export {
  type Class,
  defineMember,
  getOrCreate,
  groupBy,
  isList,
  isRecord,
  isSubclass,
  type MaybePromise,
  present,
  readMember,
  writeMember,
} from './support/objects.js';
export { compareText } from './support/compare-text.js';
export { type NamingStyle, spell } from './support/spelling.js';
export { unreachable } from './support/unreachable.js';
