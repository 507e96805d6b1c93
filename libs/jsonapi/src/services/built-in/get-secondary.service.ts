import { Injectable } from '@nestjs/common';
import type { Query, RelationshipName } from '../../../../protocol/src/index.js';
import { relationshipNamed } from '../../graph/resource-type.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { IGetSecondaryService, Related } from '../contracts.js';
import { BuiltInService, contextFor, FINDER } from './built-in.service.js';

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
