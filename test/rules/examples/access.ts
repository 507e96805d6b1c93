import {
  Definition,
  type FieldName,
  type FilterExpression,
  filters,
  type JsonApiContext,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { Author, Book, Review } from '../../support/bookshop.js';

export type Context = JsonApiContext<{ authorId: number; isEditor?: boolean }>;

@Definition(Book)
export class DraftsArePrivate extends ResourceDefinition<Book> {
  override onApplyFilter(existing: FilterExpression<Book> | undefined, { user }: Context) {
    if (user?.isEditor) return existing;
    const where = filters(Book);
    const isPublished = where.not(where.equals('publishedAt', null));
    const isOwn = user ? where.equals('author.id', user.authorId) : where.none();
    return where.and(existing, where.or(isPublished, isOwn));
  }
}

@Definition(Author)
export class EmailIsForEditors extends ResourceDefinition<Author> {
  override onApplySparseFieldSet(existing: readonly FieldName<Author>[], { user }: Context) {
    return user?.isEditor ? existing : existing.filter((field) => field !== 'email');
  }
}

@Definition(Review, { allowHiddenResult: true })
export class ReviewsAreForEditors extends ResourceDefinition<Review> {
  override onApplyFilter(existing: FilterExpression<Review> | undefined, { user }: Context) {
    return user?.isEditor ? existing : filters(Review).none();
  }
}
