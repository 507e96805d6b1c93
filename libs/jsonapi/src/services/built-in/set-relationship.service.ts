import { Injectable } from '@nestjs/common';
import type { RelationshipName } from '../../../../protocol/src/index.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { ISetRelationshipService, LinkTarget, WriteResult } from '../contracts.js';
import { linkChanges } from '../writes.js';
import { BuiltInService, contextFor, write } from './built-in.service.js';

/** The built-in service for `PATCH /books/1/relationships/tags`. */
@Injectable()
export class SetRelationshipService<T> extends BuiltInService implements ISetRelationshipService<T> {
  async setRelationship(
    id: string,
    relationship: RelationshipName<T>,
    targets: readonly LinkTarget[] | LinkTarget | null,
    given: JsonApiContext,
  ): Promise<WriteResult<never>> {
    const context = contextFor(this, given, 'setRelationship');
    await write(this, context, id, linkChanges(context, id, relationship, targets));
  }
}
