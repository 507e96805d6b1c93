import { Injectable } from '@nestjs/common';
import type { ToManyName } from '../../../../protocol/src/index.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { IRemoveFromRelationshipService, LinkTarget, WriteResult } from '../contracts.js';
import { linkChanges } from '../writes.js';
import { BuiltInService, contextFor, write } from './built-in.service.js';

/** The built-in service for `DELETE /books/1/relationships/tags`. */
@Injectable()
export class RemoveFromRelationshipService<T>
  extends BuiltInService
  implements IRemoveFromRelationshipService<T>
{
  async removeFromRelationship(
    id: string,
    relationship: ToManyName<T>,
    targets: readonly LinkTarget[],
    given: JsonApiContext,
  ): Promise<WriteResult<never>> {
    const context = contextFor(this, given, 'removeFromRelationship');
    await write(this, context, id, linkChanges(context, id, relationship, targets));
  }
}
