import { Injectable } from '@nestjs/common';
import type { ToManyName } from '../../../../protocol/src/index.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { IAddToRelationshipService, LinkTarget, WriteResult } from '../contracts.js';
import { linkChanges } from '../writes.js';
import { BuiltInService, contextFor, write } from './built-in.service.js';

/** The built-in service for `POST /books/1/relationships/tags`. */
@Injectable()
export class AddToRelationshipService<T> extends BuiltInService implements IAddToRelationshipService<T> {
  async addToRelationship(
    id: string,
    relationship: ToManyName<T>,
    targets: readonly LinkTarget[],
    given: JsonApiContext,
  ): Promise<WriteResult<never>> {
    const context = contextFor(this, given, 'addToRelationship');
    await write(this, context, id, linkChanges(context, id, relationship, targets));
  }
}
