import { Injectable } from '@nestjs/common';
import type { JsonApiContext } from '../../request/json-api-context.js';
import type { IGetByIdService } from '../contracts.js';
import { BuiltInService, contextFor, FINDER } from './built-in.service.js';

/** The built-in service for `GET /books/1`. It throws a 404 for a missing or hidden resource. */
@Injectable()
export class GetByIdService<T> extends BuiltInService implements IGetByIdService<T> {
  async getById(id: string, given: JsonApiContext): Promise<T> {
    return (await this[FINDER].one(contextFor(this, given, 'getById'), id)) as T;
  }
}
