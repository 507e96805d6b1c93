// The built-in services that read.
import { Injectable } from '@nestjs/common';
import type { Query, RelationshipName } from '../../../protocol/src/index.js';
import { relationshipNamed } from '../graph/resource-type.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { BuiltInService, contextFor, FINDER } from './built-in.service.js';
import type {
  IGetAllService,
  IGetByIdService,
  IGetRelationshipService,
  IGetSecondaryService,
  Page,
  Related,
} from './contracts.js';

/** The built-in service for `GET /books`. */
@Injectable()
export class GetAllService<T> extends BuiltInService implements IGetAllService<T> {
  async getAll(query: Query<T>, given: JsonApiContext): Promise<Page<T>> {
    const context = contextFor(this, given, 'getAll');
    return (await this[FINDER].page(context, { resource: context.subject }, query)) as Page<T>;
  }
}

/** The built-in service for `GET /books/1`. It throws a 404 for a missing or hidden resource. */
@Injectable()
export class GetByIdService<T> extends BuiltInService implements IGetByIdService<T> {
  async getById(id: string, given: JsonApiContext): Promise<T> {
    return (await this[FINDER].one(contextFor(this, given, 'getById'), id)) as T;
  }
}

/** The built-in service for `GET /books/1/tags`. */
@Injectable()
export class GetSecondaryService<T> extends BuiltInService implements IGetSecondaryService<T> {
  async getSecondary(
    id: string,
    relationship: RelationshipName<T>,
    query: Query,
    given: JsonApiContext,
  ): Promise<Related> {
    const context = contextFor(this, given, 'getSecondary');
    return this[FINDER].related(context, id, relationshipNamed(context.subject, relationship), query);
  }
}

/** The built-in service for `GET /books/1/relationships/tags`. */
@Injectable()
export class GetRelationshipService<T> extends BuiltInService implements IGetRelationshipService<T> {
  async getRelationship(
    id: string,
    relationship: RelationshipName<T>,
    query: Query,
    given: JsonApiContext,
  ): Promise<Related> {
    const context = contextFor(this, given, 'getRelationship');
    return this[FINDER].related(context, id, relationshipNamed(context.subject, relationship), query);
  }
}
