import { ForbiddenException, Injectable } from '@nestjs/common';
import {
  Definition,
  filters,
  JsonApiError,
  type JsonApiContext,
  type ParameterHandlers,
  ResourceDefinition,
  type SortExpression,
  sorts,
  type ToManyChange,
} from 'jsonapi-for-nest';
import { Book } from '../../support/bookshop.js';

@Injectable()
export class SearchIndex {
  readonly titles = new Map<number, string>();

  add({ id, title }: Book) {
    this.titles.set(id, title);
  }
}

@Definition(Book)
export class BookDefinition extends ResourceDefinition<Book> {
  constructor(private readonly index: SearchIndex) {
    super();
  }

  override onApplySort(existing: SortExpression | undefined) {
    return existing ?? [sorts(Book).ascending('title')];
  }

  override onWriting(book: Book, { operation }: JsonApiContext) {
    if (operation === 'delete' && book.publishedAt) throw new ForbiddenException('A published book stays.');
  }

  override onWriteSucceeded(book: Book, { operation }: JsonApiContext) {
    if (operation !== 'delete') this.index.add(book);
  }
}

@Definition(Book)
export class MoreBookRules extends ResourceDefinition<Book> {
  override queryParameters(): ParameterHandlers<Book> {
    const where = filters(Book);
    return { searchText: (text) => where.containsIgnoreCase('title', text) };
  }

  override onAddToRelationship(_book: Book, change: ToManyChange<Book>, { modelState }: JsonApiContext) {
    if (change.relationship === 'tags' && change.targets.some((tag) => tag.label === 'unused'))
      modelState.add('tags', 'This tag is retired.');
  }

  override onWriting(book: Book) {
    if (Number(book.price) > 100) {
      throw new JsonApiError({
        status: 409,
        code: 'price-needs-approval',
        title: 'Price needs approval',
        source: { pointer: '/data/attributes/price' },
        meta: { limit: '100.00' },
      });
    }
  }
}
