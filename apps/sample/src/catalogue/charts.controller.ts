import { Controller, Get } from '@nestjs/common';
import {
  AllowsQuery,
  type IGetAllService,
  InjectService,
  JsonApiCtx,
  ReturnsResource,
  sorts,
} from 'jsonapi-for-nest';
import type { Context } from '../auth/caller.js';
import { Track } from './track.entity.js';

@Controller('api/charts')
export class ChartsController {
  constructor(@InjectService(Track) private readonly tracks: IGetAllService<Track>) {}

  /** Returns a plain array. The client's filter, sort, page, fields and includes are applied to it. */
  @Get('longest')
  @ReturnsResource(Track)
  @AllowsQuery()
  async longest(@JsonApiCtx() context: Context): Promise<readonly Track[]> {
    const sort = [sorts(Track).descending('milliseconds')];
    const { items } = await this.tracks.getAll(
      { sort, page: { kind: 'number', number: 1, size: 50 } },
      context,
    );
    return items;
  }
}
