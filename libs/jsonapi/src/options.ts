import type { IsolationLevel } from '@mikro-orm/core';
import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { MaybePromise, Meta } from '../../protocol/src/index.js';
import type { JsonApiError } from './errors/json-api-error.js';
import type { FieldFunctions } from './graph/field-function.js';
import type { FilterFunctions } from './graph/filter-function.js';
import type { GraphOptions } from './graph/graph-options.js';
import type { ResourceLinkOptions, ResourceRef } from './graph/resource-options.js';
import type { IdempotencyOptions } from './operations/idempotency.js';
import type { LinkStyle } from './response/links.js';
import type { Limits } from './support/limits.js';

export interface LinkOptions extends ResourceLinkOptions {
  /** Leaves the origin out of links. */
  readonly relative?: boolean;
  /** Stands in place of the request's origin. The global prefix and the namespace follow it. */
  readonly baseUrl?: string;
  /** `canonical` points a `related` link at the target's own endpoint; `nested` unless said. */
  readonly style?: LinkStyle;
  /** The API's description, sent as the top-level link `describedby`: a URL, or a path from the origin. */
  readonly describedBy?: string;
}

export interface JsonApiOptions extends GraphOptions {
  /** The path that everything is served under; `api` unless said. */
  readonly namespace?: string;
  readonly links?: LinkOptions;
  readonly limits?: Partial<Limits>;
  /** The path of the Atomic Operations endpoint, `operations` unless said; or `false` for none. */
  readonly operations?: string | false;
  /** Turns `Idempotency-Key` on. It needs the table from `idempotencyTableSql()`. */
  readonly idempotency?: IdempotencyOptions;
  /** Refuses whatever no definition allows: a type with no view rule has no rows. Use it in production. */
  readonly requirePermissions?: boolean;
  readonly filterFunctions?: FilterFunctions;
  /** Functions that stand wherever a field may: in a filter, a sort and a summary. */
  readonly fieldFunctions?: FieldFunctions;
  readonly ignoreUnknownParameters?: boolean;
  readonly ignoreUnknownFields?: boolean;
  /** An update of a resource that would drop members of a to-many is a 403. */
  readonly guardToMany?: boolean;
  /** Takes bodies sent as `application/json` too. */
  readonly acceptJson?: boolean;
  /** Answers a read with HAL where the client asks for `application/hal+json`. */
  readonly hal?: boolean;
  readonly omitNullAttributes?: boolean;
  /** Sends the top-level `jsonapi` member. */
  readonly jsonapi?: boolean | { readonly meta: Meta };
  /** The URIs of the host's own extensions and profiles. `context.mediaType` has those that a request named. */
  readonly extensions?: readonly string[];
  readonly profiles?: readonly string[];
  /** Gives the answer for an exception of the host's, or nothing to leave it a 500. */
  readonly mapException?: (error: unknown) => JsonApiError | undefined;
  /** Puts the stack of an unexpected error in the answer. For development only. */
  readonly stackTraces?: boolean;
  /** Logs each SQL statement through Nest's logger, at the level `debug`. */
  readonly debug?: boolean;
  /** For writes; the database's default unless said. */
  readonly isolationLevel?: `${IsolationLevel}`;
  /** On unless said. Switch them off for a pooler that does not keep them. */
  readonly preparedStatements?: boolean;
}

/** What Nest must know before any provider exists. */
export interface JsonApiStaticOptions {
  /** Unless said, the entities with `@Resource()` that this app's ORM knows. */
  readonly resources?: readonly ResourceRef[];
  /** The modules that the guards and interceptors in `@Resource({ decorators })` take providers from. */
  readonly imports?: ModuleMetadata['imports'];
  /** The `contextName` of each named MikroORM context that has resources. The unnamed one is always used. */
  readonly ormContexts?: readonly string[];
}

export interface JsonApiAsyncOptions extends JsonApiStaticOptions {
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (...dependencies: never[]) => MaybePromise<JsonApiOptions>;
}
