export { JsonApiModule } from '../libs/jsonapi/src/json-api.module.js';
export { JsonApiInterceptor } from '../libs/jsonapi/src/http/json-api.interceptor.js';
export type {
  JsonApiAsyncOptions,
  JsonApiOptions,
  JsonApiStaticOptions,
  LinkOptions,
} from '../libs/jsonapi/src/options.js';
export type { Limits } from '../libs/jsonapi/src/support/limits.js';
export { type IdempotencyOptions, idempotencyTableSql } from '../libs/jsonapi/src/operations/idempotency.js';

// Resources
export { Attr, HasMany, HasOne, Id, Resource } from '../libs/jsonapi/src/graph/decorators.js';
export { Endpoints, type OperationName } from '../libs/jsonapi/src/graph/endpoints.js';
export { defineResource } from '../libs/jsonapi/src/graph/resource-ref.js';
export { ResourceGraph } from '../libs/jsonapi/src/graph/resource-graph.js';
export type { FieldFunction } from '../libs/jsonapi/src/graph/field-function.js';
export type { FilterFunction } from '../libs/jsonapi/src/graph/filter-function.js';
export type { ValueTypeOptions } from '../libs/jsonapi/src/graph/graph-options.js';
export type { NamingOptions } from '../libs/jsonapi/src/graph/naming.js';
export type { NamingStyle } from '../libs/protocol/src/index.js';
export type {
  AttrOptions,
  Converter,
  FilterRewrite,
  HasManyOptions,
  HasOneOptions,
  IdConverter,
  ResourceConfiguration,
  ResourceOptions,
  ResourceRef,
  ResourceView,
  Rule,
} from '../libs/jsonapi/src/graph/resource-options.js';
export type { Attribute, Relationship, ResourceType } from '../libs/jsonapi/src/graph/resource-type.js';

// Queries
export {
  type FieldFilter,
  type FieldName,
  type FilterBuilder,
  type FilterExpression,
  filters,
  type IncludeExpression,
  includes,
  type Pagination,
  type Query,
  type RelationshipName,
  type SortExpression,
  sorts,
  type ToManyName,
} from '../libs/protocol/src/index.js';

// Definitions
export {
  type ParameterHandlers,
  ResourceDefinition,
  type ToManyChange,
  type ToOneChange,
} from '../libs/jsonapi/src/definitions/resource-definition.js';
export type {
  FieldPermissions,
  Permission,
  Permissions,
} from '../libs/jsonapi/src/definitions/permissions.js';
export type { Diff } from '../libs/jsonapi/src/request/diff.js';
export { createContext } from '../libs/jsonapi/src/request/context.js';
export type { DefinitionContext, JsonApiContext } from '../libs/jsonapi/src/request/json-api-context.js';
export { Changes, changesOf } from '../libs/jsonapi/src/request/changes.js';
export { ModelState } from '../libs/jsonapi/src/request/model-state.js';
export { type ErrorInit, JsonApiError } from '../libs/jsonapi/src/errors/json-api-error.js';
export type { ErrorCode } from '../libs/jsonapi/src/errors/catalogue.js';
export { ConfigurationError } from '../libs/jsonapi/src/errors/configuration-error.js';

// Providers
export {
  Definition,
  getServiceToken,
  InjectDefaultRepository,
  InjectDefaultService,
  InjectService,
  LinkBuilder,
  MetaProvider,
  ResourceRepository,
  ResourceService,
} from '../libs/jsonapi/src/definitions/provider.decorators.js';
export { type Accepted, accepted } from '../libs/jsonapi/src/services/accepted.js';
export type {
  IAddToRelationshipService,
  ICreateService,
  IDeleteService,
  IGetAllService,
  IGetByIdService,
  IGetRelationshipService,
  IGetSecondaryService,
  IRemoveFromRelationshipService,
  IResourceCommandService,
  IResourceQueryService,
  IResourceService,
  ISetRelationshipService,
  IUpdateService,
  LinkTarget,
  Page,
  Related,
} from '../libs/jsonapi/src/services/contracts.js';
export {
  AddToRelationshipService,
  CreateService,
  DeleteService,
  RemoveFromRelationshipService,
  SetRelationshipService,
  UpdateService,
} from '../libs/jsonapi/src/services/command.services.js';
export {
  GetAllService,
  GetByIdService,
  GetRelationshipService,
  GetSecondaryService,
} from '../libs/jsonapi/src/services/query.services.js';
export { JsonApiResourceService } from '../libs/jsonapi/src/services/json-api-resource.service.js';
export { MemoryRepository } from '../libs/jsonapi/src/storage/memory/memory-repository.js';
export { ObjectRepository, type Wanted } from '../libs/jsonapi/src/storage/memory/object-repository.js';
export type { Found, IResourceRepository } from '../libs/jsonapi/src/storage/repository.js';
export type { ReadPlan } from '../libs/jsonapi/src/plans/read-plan.js';
export type { IMetaProvider } from '../libs/jsonapi/src/response/answers/documents.js';
export type { ILinkBuilder, ProposedLink } from '../libs/jsonapi/src/response/links.js';

// Hand-written controllers
export {
  AllowsQuery,
  JsonApiBody,
  JsonApiController,
  JsonApiCtx,
  JsonApiId,
  JsonApiQuery,
  JsonApiUpload,
  Paginate,
  ReturnsFile,
  ReturnsResource,
} from '../libs/jsonapi/src/http/handler.decorators.js';
export type { Upload } from '../libs/jsonapi/src/request/body/uploads.js';
export {
  query,
  type Reply,
  reply,
  type ResourceQuery,
} from '../libs/jsonapi/src/response/answers/results.js';
export type { JsonApiDocument, Links, Meta } from '../libs/protocol/src/index.js';
