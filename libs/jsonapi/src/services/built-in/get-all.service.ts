import { Injectable } from '@nestjs/common';
import type { Query } from '../../../../protocol/src/index.js';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { IGetAllService, Page } from '../contracts.js';
import { BuiltInService, contextFor, FINDER } from './built-in.service.js';

/** The built-in service for `GET /books`. */
@Injectable()
export class GetAllService<T> extends BuiltInService implements IGetAllService<T> {
  async getAll(query: Query<T>, given: JsonApiContext): Promise<Page<T>> {
    const context = contextFor(this, given, 'getAll');
    return (await this[FINDER].page(context, { resource: context.subject }, query)) as Page<T>;
  }
}
