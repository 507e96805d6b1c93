import {
  type Changes,
  Definition,
  type DefinitionContext,
  type Diff,
  type FilterExpression,
  filters,
  type JsonApiContext,
  type Permissions,
  ResourceDefinition,
} from 'jsonapi-for-nest';
import { Author, Book, Tag } from '../support/bookshop.js';

interface Caller {
  authorId: number;
  isEditor?: boolean;
}
type Context = DefinitionContext<Book, Caller>;

const where = filters(Book);

@Definition(Book)
export class Typed extends ResourceDefinition<Book, Caller> {
  override async onAuthorize({ user }: Context): Promise<Permissions<Book>> {
    const own = user && where.equals('author.id', user.authorId);
    return {
      view: where.or(where.visible('author'), where.visible('tags')),
      create: own,
      update: user?.isEditor ?? own,
      afterUpdate: true,
      delete: user?.isEditor,
      fields: { price: { view: own, create: false }, author: { change: false } },
    };
  }

  override onWritten(_book: Book, { user, changes, previous, diff }: Context) {
    user?.authorId satisfies number | undefined;
    changes satisfies Changes<Book> | undefined;
    changes?.get('title') satisfies string | undefined;
    previous?.title satisfies string | undefined;
    diff.title?.to satisfies string | null | undefined;
    diff.author?.from satisfies string | null | undefined;
    diff.tags?.added satisfies readonly string[] | undefined;
    // @ts-expect-error a job may have no user
    void user.authorId;
    // @ts-expect-error the caller has no such claim
    void user?.isAdmin;
    // @ts-expect-error a book has no such field
    changes?.get('email');
    // @ts-expect-error a new row has no previous one
    void previous.title;
    // @ts-expect-error the previous row is for reading
    if (previous) previous.title = '';
    // @ts-expect-error a book has no such field
    void diff.email;
    // @ts-expect-error a to-many has members, not a value
    void diff.tags?.to;
    // @ts-expect-error a field that stays has no entry
    void diff.title.to;
  }

  override onPrepareSerialize(books: readonly Book[], { user }: JsonApiContext<Caller>) {
    void [books, user];
  }

  override onWriting(_book: Book, _context: JsonApiContext) {}
}

@Definition(Book)
export class Inferred extends ResourceDefinition<Book, Caller> {
  override onAuthorize({ user }: Context) {
    if (user?.isEditor) return {};
    return { view: where.visible('author'), delete: false, fields: { price: { view: false } } };
  }
}

@Definition(Book)
export class WithNoTypeOfUser extends ResourceDefinition<Book> {
  override onApplyFilter(existing: FilterExpression<Book> | undefined, { user }: JsonApiContext<Caller>) {
    return user?.isEditor ? existing : where.none();
  }

  override onDeserialize(changes: Changes<Book>, _context: JsonApiContext) {
    return changes;
  }

  override onAuthorize({ user }: JsonApiContext<Caller>) {
    return { delete: user?.isEditor };
  }

  override onWritten(_book: Book, { diff }: DefinitionContext<Book>) {
    diff.title?.from satisfies string | null | undefined;
  }

  override onWriteSucceeded(_book: Book, { user }: Context) {
    user satisfies Caller | undefined;
  }
}

export const asAnyUser: ResourceDefinition<Book> = new Typed();

export class Wrong extends ResourceDefinition<Book, Caller> {
  // @ts-expect-error the permissions must be returned
  override onAuthorize() {}

  // @ts-expect-error the definition has another type of user
  override onWriting(_book: Book, _context: JsonApiContext<{ name: string }>) {}

  // @ts-expect-error the context is for another type
  override onWritten(_book: Book, _context: DefinitionContext<Author, Caller>) {}

  // @ts-expect-error the hook receives books
  override onPrepareSerialize(_authors: readonly Author[]) {}
}

export class Misspelt extends ResourceDefinition<Book, Caller> {
  // @ts-expect-error a book has no such field
  override onAuthorize() {
    return { fields: { prize: { view: false } } };
  }
}

export const wrong: Permissions<Book>[] = [
  // @ts-expect-error there is no such entry
  { read: true },
  // @ts-expect-error the filter is for another type
  { view: filters(Tag).equals('label', 'sea') },
  // @ts-expect-error a rule is no function
  { view: () => true },
  // @ts-expect-error text is no rule
  { view: 'editor' },
  // @ts-expect-error a book has no such field
  { fields: { email: { view: false } } },
  // @ts-expect-error a field has `change`
  { fields: { price: { update: false } } },
  // @ts-expect-error a field takes its rules by name
  { fields: { price: where.all() } },
];

where.visible('author.mentor');
// @ts-expect-error an attribute leads nowhere
where.visible('title');
// @ts-expect-error a book has no such relationship
where.visible('mentor');

// @ts-expect-error a to-one is given by its id
export const diff: Diff<Book> = { author: { from: null, to: new Author() } };
