import { Injectable } from '@nestjs/common';
import type { Changes } from '../../request/changes.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { ICreateService, WriteResult } from '../contracts.js';
import { BuiltInService, contextFor, write } from './built-in.service.js';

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
