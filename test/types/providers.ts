import {
  type Changes,
  Definition,
  Endpoints,
  type FieldName,
  type FilterExpression,
  filters,
  type ICreateService,
  InjectService,
  type IResourceService,
  type JsonApiContext,
  JsonApiError,
  type ParameterHandlers,
  ResourceDefinition,
  ResourceService,
  type ToManyChange,
  type ToOneChange,
} from 'jsonapi-for-nest';
import { Author, Book, type Review, Tag } from '../support/bookshop.js';

declare function authorIdOf(user: unknown): number | undefined;

@Definition(Book)
export class Right extends ResourceDefinition<Book> {
  override onApplyFilter(existing: FilterExpression<Book> | undefined, context: JsonApiContext) {
    const where = filters(Book);
    const id = authorIdOf(context.user);
    return id ? where.and(existing, where.equals('author.id', id)) : where.none();
  }

  override async onSetToOneRelationship(_book: Book, { target }: ToOneChange<Book>, { em }: JsonApiContext) {
    return target ?? (await em.findOne(Author, 1));
  }

  override onAddToRelationship(_book: Book, change: ToManyChange<Book>) {
    if (change.relationship === 'tags') return change.targets.filter(({ label }) => label !== '');
    return change.targets satisfies readonly Review[];
  }

  override onWriting(book: Book, { user }: JsonApiContext<{ name: string }>) {
    throw new JsonApiError('read-only-field', { detail: `${book.title} is not ${user?.name}'s.` });
  }
}

export class Wrong extends ResourceDefinition<Book> {
  // @ts-expect-error the hook receives a book
  override onWriting(_author: Author) {}

  // @ts-expect-error the filter is for another type
  override onApplyFilter() {
    return filters(Tag).none();
  }

  // @ts-expect-error a book has no such field
  override onApplySparseFieldSet(): FieldName<Author>[] {
    return ['email'];
  }

  // @ts-expect-error the changes must be returned
  override onDeserialize(_changes: Changes<Book>) {}

  // @ts-expect-error a hook that renders cannot be async
  override async onSerialize() {}

  // @ts-expect-error a hook that renders cannot be async
  override async getMeta() {
    return { late: await Promise.resolve(true) };
  }

  // @ts-expect-error there is no such hook
  override onWriteSucceded() {}

  override onRemoveFromRelationship(_book: Book, change: ToManyChange<Book>) {
    // @ts-expect-error until the relationship is checked, the targets may be reviews
    return change.targets.filter(({ label }) => label);
  }

  override queryParameters(): ParameterHandlers<Book> {
    // @ts-expect-error the filter is for another type
    return { label: (text) => filters(Tag).equals('label', text) };
  }
}

// @ts-expect-error the class defines another type
@Definition(Author)
export class Misplaced extends ResourceDefinition<Book> {}

@ResourceService(Tag, { endpoints: Endpoints.Create })
export class Service implements ICreateService<Tag> {
  constructor(@InjectService(Book) private readonly books: IResourceService<Book>) {}

  async create(changes: Changes<Tag>, context: JsonApiContext): Promise<Tag> {
    await this.books.addToRelationship('1', 'tags', [1], context);
    // @ts-expect-error only a to-many can be added to
    await this.books.addToRelationship('1', 'author', [1], context);
    // @ts-expect-error they are changes of a tag
    await this.books.create(changes, context);
    // @ts-expect-error the filter is for another type
    await this.books.getAll({ filter: filters(Tag).all() }, context);
    return changes.applyTo(new Tag());
  }
}

// @ts-expect-error the catalogue has no such code
export const error = new JsonApiError('no-such-code');
