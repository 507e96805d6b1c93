import { Injectable } from '@nestjs/common';
import type { Query, RelationshipName } from '../../../../protocol/src/index.js';
import { relationshipNamed } from '../../graph/resource-type.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { IGetRelationshipService, Related } from '../contracts.js';
import { BuiltInService, contextFor, FINDER } from './built-in.service.js';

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
