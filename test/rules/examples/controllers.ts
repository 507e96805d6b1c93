import { EntityManager } from '@mikro-orm/postgresql';
import { type CanActivate, Controller, Get, Patch, Post, UseGuards } from '@nestjs/common';
import {
  AllowsQuery,
  type Changes,
  changesOf,
  defineResource,
  Endpoints,
  filters,
  type IMetaProvider,
  InjectService,
  type IResourceService,
  JsonApiBody,
  type JsonApiContext,
  JsonApiController,
  JsonApiCtx,
  JsonApiError,
  JsonApiId,
  type JsonApiOptions,
  MetaProvider,
  Paginate,
  query,
  reply,
  ReturnsResource,
} from 'jsonapi-for-nest';
import { Book, Tag } from '../../support/bookshop.js';

@Controller('api/charts')
export class ChartsController {
  constructor(private readonly em: EntityManager) {}

  @Get('longest')
  @ReturnsResource(Book)
  @AllowsQuery()
  @Paginate({ size: 2 })
  longest() {
    return this.em.find(Book, { pages: { $ne: null } }, { orderBy: { pages: 'desc' }, limit: 50 });
  }

  @Get('bargains')
  @ReturnsResource(Book)
  @AllowsQuery()
  bargains() {
    return reply(query(Book, filters(Book).lessThan('price', '10')), { meta: { currency: 'EUR' } });
  }
}

@JsonApiController(Book)
export class BooksController {
  constructor(@InjectService(Book) private readonly books: IResourceService<Book>) {}

  @Post(':id/publish')
  publish(@JsonApiId() id: string, @JsonApiCtx() context: JsonApiContext) {
    return this.books.update(id, changesOf(Book, { publishedAt: new Date() }), context);
  }

  @Patch(':id')
  update(
    @JsonApiId() id: string,
    @JsonApiBody(Book) changes: Changes<Book>,
    @JsonApiCtx() context: JsonApiContext,
  ) {
    return this.books.update(id, changes.without('price'), context);
  }
}

export const editorsOnly: CanActivate = {
  canActivate: (execution) => !!execution.switchToHttp().getRequest().user?.isEditor,
};

export const GuardedTag = defineResource(Tag, {
  decorators: [{ endpoints: Endpoints.Command, use: [UseGuards(editorsOnly)] }],
});

@MetaProvider()
export class Copyright implements IMetaProvider {
  getMeta() {
    return { copyright: 'The Bookshop' };
  }
}

export class OutOfStock extends Error {}

export const options: JsonApiOptions = {
  mapException: (error) =>
    error instanceof OutOfStock ? new JsonApiError({ status: 409, code: 'out-of-stock' }) : undefined,
};
