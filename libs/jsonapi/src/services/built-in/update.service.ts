import { Injectable } from '@nestjs/common';
import type { Changes } from '../../request/changes.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { IUpdateService, WriteResult } from '../contracts.js';
import { BuiltInService, contextFor, write } from './built-in.service.js';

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
