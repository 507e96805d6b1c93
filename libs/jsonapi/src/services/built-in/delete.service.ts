import { Injectable } from '@nestjs/common';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { IDeleteService, WriteResult } from '../contracts.js';
import { BuiltInService, contextFor, write } from './built-in.service.js';

/** The built-in service for `DELETE /books/1`. */
@Injectable()
export class DeleteService<T> extends BuiltInService implements IDeleteService<T> {
  async delete(id: string, given: JsonApiContext): Promise<WriteResult<never>> {
    await write(this, contextFor(this, given, 'delete'), id);
  }
}
