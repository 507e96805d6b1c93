import { Injectable } from '@nestjs/common';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { IDeleteService, WriteResult } from '../contracts.js';
import { BuiltInService, contextFor, WRITER } from './built-in.service.js';

/** The built-in service for `DELETE /books/1`. */
@Injectable()
export class DeleteService<T> extends BuiltInService implements IDeleteService<T> {
  async delete(id: string, given: JsonApiContext): Promise<WriteResult<never>> {
    const context = contextFor(this, given, 'delete');
    await context.transaction(() => this[WRITER].delete(context, id));
  }
}
