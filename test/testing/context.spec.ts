// A definition, tested with no app.
import { expect, it } from '@jest/globals';
import { Definition, type DefinitionContext, filters, ResourceDefinition } from 'jsonapi-for-nest';
import { createTestContext } from 'jsonapi-for-nest/testing';
import { Author, Book, Tag } from '../support/bookshop.js';

interface User {
  id: number;
}

@Definition(Book)
class BookRules extends ResourceDefinition<Book, User> {
  override onAuthorize({ user }: DefinitionContext<Book, User>) {
    return { update: user && filters(Book).equals('author', user.id) };
  }

  override onWriting(_book: Book, { diff, modelState }: DefinitionContext<Book, User>) {
    if (Number(diff.price?.to) < Number(diff.price?.from)) modelState.add('price', 'A price may only rise.');
  }
}

it('lets authors change their own books', () => {
  const context = createTestContext(Book, { user: { id: 7 } });
  expect(new BookRules().onAuthorize(context)).toEqual({ update: filters(Book).equals('author', 7) });
});

it('refuses a lower price', () => {
  const context = createTestContext<Book, User>(Book, {
    previous: { price: '9.00' },
    changes: { price: '8.00' },
  });
  new BookRules().onWriting(new Book(), context);
  expect(context.modelState.errors.get('price')).toEqual(['A price may only rise.']);
});

it('takes the operation from what it is given', () => {
  const operations = [
    {},
    { changes: {} },
    { changes: {}, previous: {} },
    { operation: 'delete' as const },
  ].map((options) => createTestContext(Book, options).origin);
  expect(operations).toEqual(
    ['getAll', 'create', 'update', 'delete'].map((operation) => ({ resource: Book, operation })),
  );
});

it('has the plain values that differ in its diff, and the links that it is given', () => {
  const [author, publishedAt] = [new Author(), new Date(0)];
  const { changes, diff } = createTestContext(Book, {
    previous: { title: 'Same', pages: 1 },
    changes: { title: 'Same', pages: null, publishedAt, author, tags: [new Tag()] },
    diff: { tags: { added: ['1'], removed: [] } },
  });
  expect(changes?.get('author')).toBe(author);
  expect(diff).toEqual({
    pages: { from: 1, to: null },
    publishedAt: { from: null, to: publishedAt },
    tags: { added: ['1'], removed: [] },
  });
});

it('has an entity manager, a query, a request and a signal where it is given them', async () => {
  const given = { em: {} as never, query: { sort: [] }, request: { headers: {} }, meta: { why: 'test' } };
  const context = createTestContext(Book, { ...given, signal: AbortSignal.abort() });
  for (const [name, value] of Object.entries(given)) expect(context[name]).toBe(value);
  expect(context.signal.aborted).toBe(true);
  expect(() => createTestContext(Book).em).toThrow('context.em exists only');
  expect(await createTestContext(Book).transaction(async () => 'done')).toBe('done');
});
