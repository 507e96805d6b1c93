import {
  type Accepted,
  accepted,
  AddToRelationshipService,
  type Changes,
  CreateService,
  DeleteService,
  filters,
  GetAllService,
  GetByIdService,
  GetRelationshipService,
  GetSecondaryService,
  type IResourceService,
  type JsonApiContext,
  JsonApiResourceService,
  type LinkTarget,
  type Page,
  type Query,
  type RelationshipName,
  RemoveFromRelationshipService,
  ResourceService,
  SetRelationshipService,
  type ToManyName,
  UpdateService,
} from 'jsonapi-for-nest';
import { Book, Tag } from '../support/bookshop.js';

declare const context: JsonApiContext;

@ResourceService(Book)
export class Books extends JsonApiResourceService<Book> {
  constructor(private readonly title: string) {
    super();
  }

  override async getAll(query: Query<Book>, context: JsonApiContext): Promise<Page<Book>> {
    const page = await super.getAll(query, context);
    return { ...page, items: page.items.filter(({ title }) => title !== this.title) };
  }

  override create(changes: Changes<Book>, context: JsonApiContext<{ name: string }>): Promise<Book> {
    return super.create(changes.with({ title: context.user?.name }), context);
  }

  override update = (id: string, changes: Changes<Book>, context: JsonApiContext) =>
    super.update(id, changes.without('price'), context);

  override async delete(id: string, context: JsonApiContext) {
    const book: Book = await this.getById(id, context);
    return book.publishedAt ? accepted('/jobs/1') : super.delete(id, context);
  }
}

export const inForce: IResourceService<Book, Book> = new Books('');

export abstract class Audited<T extends object> extends JsonApiResourceService<T> {
  override create(changes: Changes<T>, context: JsonApiContext): Promise<T> {
    return super.create(changes, context);
  }
}

export class Queued extends CreateService<Book, Book | Accepted> {
  override async create(changes: Changes<Book>, context: JsonApiContext) {
    return changes.get('pages') ? super.create(changes, context) : accepted('/jobs/1');
  }
}

export class Tagging extends AddToRelationshipService<Book> {
  override addToRelationship(
    id: string,
    relationship: ToManyName<Book>,
    targets: readonly LinkTarget[],
    context: JsonApiContext,
  ) {
    return super.addToRelationship(id, relationship, targets.slice(0, 3), context);
  }
}

export class Related extends GetSecondaryService<Book> {
  override getSecondary(id: string, name: RelationshipName<Book>, query: Query, context: JsonApiContext) {
    return super.getSecondary(id, name, query, context);
  }
}

export class Wrong extends JsonApiResourceService<Book> {
  // @ts-expect-error they are changes of a book
  override create(_changes: Changes<Tag>): Promise<Book> {
    throw new Error();
  }

  // @ts-expect-error the class does not say that it may give something else than the entity
  override async update() {
    return accepted('/jobs/1');
  }

  // @ts-expect-error a page is more than its items
  override async getAll() {
    return [new Book()];
  }

  // @ts-expect-error there is no such operation
  override getOne() {}
}

export class OnlyDeletes extends DeleteService<Book> {
  override async delete(id: string, context: JsonApiContext) {
    // @ts-expect-error the class has one operation
    await this.getById(id, context);
  }
}

// @ts-expect-error a result is the entity, `Accepted` or nothing
export class Counting extends UpdateService<Book, number> {}

// @ts-expect-error the filter is for another type
void new GetAllService<Book>().getAll({ filter: filters(Tag).all() }, context);
// @ts-expect-error an id is text
void new GetByIdService<Book>().getById(1, context);
// @ts-expect-error a title is no relationship
void new GetRelationshipService<Book>().getRelationship('1', 'title', {}, context);
// @ts-expect-error a tag has no author
void new SetRelationshipService<Tag>().setRelationship('1', 'author', null, context);
// @ts-expect-error only a to-many can be removed from
void new RemoveFromRelationshipService<Book>().removeFromRelationship('1', 'author', [1], context);
