// The built-in services that write. Each makes a `Write` of its call, and gives it to the writer.
import { Injectable } from '@nestjs/common';
import type { RelationshipName, ToManyName } from '../../../protocol/src/index.js';
import type { Changes } from '../request/changes.js';
import type { Context } from '../request/context.js';
import type { JsonApiContext } from '../request/json-api-context.js';
import { BuiltInService, contextFor, WRITER } from './built-in.service.js';
import type {
  IAddToRelationshipService,
  ICreateService,
  IDeleteService,
  IRemoveFromRelationshipService,
  ISetRelationshipService,
  IUpdateService,
  LinkTarget,
  WriteResult,
} from './contracts.js';
import { linkChanges, writeFor } from './writes.js';

/** Has the writer store one call of a built-in service. Gives the entity, or what stands for it in an answer. */
async function write(
  service: BuiltInService,
  context: Context,
  id: string | undefined,
  changes?: Changes,
): Promise<object | undefined> {
  const { entity, result } = await context.transaction(() =>
    service[WRITER].writeOne(writeFor(context, id, changes)),
  );
  context.openTransaction?.rest();
  return entity ?? result;
}

/** The built-in service for `POST /books`. A subclass that may give something else than the entity says so in `Result`. */
@Injectable()
export class CreateService<T, Result extends WriteResult<T> = T>
  extends BuiltInService
  implements ICreateService<T, Result>
{
  async create(changes: Changes<T>, given: JsonApiContext): Promise<Result> {
    const context = contextFor(this, given, 'create');
    return (await write(this, context, undefined, changes as unknown as Changes)) as Result;
  }
}

/** The built-in service for `PATCH /books/1`. A subclass that may give something else than the entity says so in `Result`. */
@Injectable()
export class UpdateService<T, Result extends WriteResult<T> = T>
  extends BuiltInService
  implements IUpdateService<T, Result>
{
  async update(id: string, changes: Changes<T>, given: JsonApiContext): Promise<Result> {
    const context = contextFor(this, given, 'update');
    return (await write(this, context, id, changes as unknown as Changes)) as Result;
  }
}

/** The built-in service for `DELETE /books/1`. */
@Injectable()
export class DeleteService<T> extends BuiltInService implements IDeleteService<T> {
  async delete(id: string, given: JsonApiContext): Promise<WriteResult<never>> {
    await write(this, contextFor(this, given, 'delete'), id);
  }
}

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
